"""The script of the solver's process: read a job, write one reply. A job of None interrupts the last one."""

import _thread
import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue
from typing import Any

import cdnlib

jobs: SimpleQueue[tuple[cdnlib.Scenario, str, dict[str, Any]]] = SimpleQueue()
solving = False


def listen() -> None:
    try:
        while True:
            if (job := pickle.load(sys.stdin.buffer)) is None:
                _thread.interrupt_main()
            else:
                jobs.put(job)
    finally:
        os._exit(0)  # The pipe closes when the kernel ends, however it ends.


def interrupt(*_: object) -> None:
    global solving
    if solving:
        solving = False
        raise KeyboardInterrupt


def outcome(scenario: cdnlib.Scenario, method: str, options: dict[str, Any]) -> cdnlib.Plan | Exception:
    global solving
    try:
        try:
            solving = True
            return cdnlib.solve(scenario, method, progress=False, **options)
        finally:
            solving = False
    except cdnlib.ScenarioError as error:
        return error
    except (Exception, KeyboardInterrupt) as error:
        return RuntimeError(f"{method} stopped with {error!r}")  # The error itself might not pickle.


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the replies.
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=listen, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)  # The next picture matters more than this answer.
    # Load the solvers before saying "ready": an interrupted import would leave them broken.
    for method in ("milp", "refined"):
        reply = outcome(cdnlib.paper.n6s8(users=2, items=2, replicas=1), method, {})
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = outcome(*jobs.get())


if __name__ == "__main__":
    main()
