"""The background solver's script: read a job, write one reply. A job of None interrupts the last one."""

import _thread
import os
import pickle
import signal
import threading
from queue import SimpleQueue
from typing import Any, BinaryIO

from .._core.errors import ScenarioError
from .._core.tracebacks import described, own_frames
from .._limits.lifting import in_short
from ..paper import n6s8
from ._answers import audited
from ._background import Stopped

jobs: SimpleQueue[bytes] = SimpleQueue()
working = False


def load_libraries() -> None:
    """Do each kind of job once, since the solvers import as they go.

    An interrupt would leave an import broken. And on Windows, importing SciPy while another thread
    waits on standard input is reported to deadlock.
    """
    scenario = n6s8(users=2, items=2, replicas=1, origin_processing=0, processing=1)
    for method in ("milp", "refined"):
        in_short(scenario, audited(scenario, method, 0, None, None))


def listen(pipe: BinaryIO) -> None:
    try:
        while True:
            if (job := pickle.load(pipe)) is None:
                _thread.interrupt_main()
            else:
                jobs.put(job)
    finally:
        os._exit(0)  # The pipe closes when the kernel ends, however it ends.


def interrupt(*_: object) -> None:
    global working
    if working:
        working = False
        raise KeyboardInterrupt


def outcome(job: bytes) -> Any:
    global working
    try:
        try:
            working = True
            return pickle.loads(job)()
        finally:
            working = False
    except ScenarioError as error:
        return error
    except (Exception, KeyboardInterrupt) as error:
        return Stopped(described(error), own_frames(error))  # The error itself might not pickle.


def main() -> None:
    # The pipes get descriptors of their own, out of the way of whatever a solver prints or reads.
    pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(5)  # The next picture matters more than this answer.
    load_libraries()
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=listen, args=(pipe,), daemon=True).start()
    reply = None
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = outcome(jobs.get())


if __name__ == "__main__":
    main()
