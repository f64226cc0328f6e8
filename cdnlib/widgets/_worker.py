"""The background solver's script: read a job, write one reply. A job of None interrupts the last one."""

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

import psutil

from .._core.errors import ScenarioError
from .._core.tracebacks import described, own_frames
from .._limits.lifting import in_short
from .._runs.code import snapshot
from .._runs.workers import end_with
from ..paper import n6s8
from ._answers import audited
from ._background import KernelOnly, Stopped, kill

jobs: SimpleQueue[bytes] = SimpleQueue()
working = False


def load_libraries() -> None:
    """Do each kind of job once, since the solvers import their libraries when first used.

    On Windows, importing SciPy while another thread waits on standard input is reported to deadlock.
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
        kill(psutil.Process())


def interrupt(_: int, frame: FrameType | None) -> None:
    """An import or Pyomo would be left in a broken state, so those run on. The kernel repeats its request."""
    global working
    packages = {each.f_globals.get("__package__") or "" for each, _ in traceback.walk_stack(frame)}
    is_fragile = any(name.startswith(("importlib", "pyomo")) for name in packages)
    if working and not is_fragile:
        working = False
        raise KeyboardInterrupt


def outcome(job: bytes) -> Any:
    """The reply to a job: its answer, its error, or `KernelOnly` if the kernel would run other code."""
    global working
    try:
        call, kernels_code = pickle.loads(job)
        if snapshot(call.args) != kernels_code:
            return KernelOnly()
    except Exception:
        return KernelOnly()
    try:
        try:
            working = True
            return call()
        finally:
            working = False
    except ScenarioError as error:
        return error
    except (Exception, KeyboardInterrupt) as error:
        return Stopped(described(error), own_frames(error))  # The error itself might not pickle.


def main() -> None:
    # The pipes get new file descriptors, so that whatever a solver prints or reads does not touch them.
    pipe = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(5)  # The kernel comes first, so that the sliders stay quick.
    end_with(int(sys.argv[1]), lambda: kill(psutil.Process()))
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
