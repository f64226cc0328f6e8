"""What the background solver's process runs: read a job, write one reply."""

import _thread
import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from types import FrameType
from typing import Any, BinaryIO

from .._bottlenecks.diagnosis import summarise_bottlenecks
from .._solvers import audited_plan
from .._sweeps.workers import end_with
from ..paper import n6s8
from ._answers import failure_of
from ._background import INTERRUPT

jobs: SimpleQueue[bytes] = SimpleQueue()
working = False


def load_libraries() -> None:
    """Do each kind of job once, since the solvers import their libraries when first used.

    On Windows, importing SciPy while another thread waits on standard input is reported to deadlock.
    """
    scenario = n6s8(users=2, items=2, replicas=1, origin_processing=0, processing=1)
    for method in ("milp", "refined"):
        summarise_bottlenecks(scenario, audited_plan(scenario, method))


def listen(pipe: BinaryIO) -> None:
    try:
        while True:
            job = pickle.load(pipe)
            if job is INTERRUPT:
                _thread.interrupt_main()
            else:
                jobs.put(job)
    finally:
        os._exit(0)


def interrupt(_: int, frame: FrameType | None) -> None:
    """An import would be left in a broken state, so it runs on. The kernel repeats its request."""
    global working
    packages = {each.f_globals.get("__package__") for each, _ in traceback.walk_stack(frame)}
    if working and "importlib" not in packages:
        working = False
        raise KeyboardInterrupt


def reply_to(job: bytes) -> Any:
    global working
    try:
        try:
            working = True
            return pickle.loads(job)()
        finally:
            working = False
    except (Exception, KeyboardInterrupt) as error:
        return failure_of(error)


def main() -> None:
    # The pipes get new file descriptors, so that whatever a solver prints or reads does not touch them.
    pipe = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(5)  # The kernel comes first, so that the sliders stay quick.
    end_with(int(sys.argv[1]))
    load_libraries()
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=listen, args=(pipe,), daemon=True).start()
    reply = "ready"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = reply_to(jobs.get())


if __name__ == "__main__":
    main()
