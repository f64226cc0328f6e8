"""The background solver: a second process, which stays warm between jobs and drops a job that is cancelled.

A thread would not do: it cannot be stopped, and HiGHS hangs if the notebook solves at the same time.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from .._runs.tasks import WORKER_DIED, packed

GRACE_S = 3.0  # How long an interrupted job may take to stop, before its process is killed.
POLL_S = 0.02


class Stopped(Exception):
    """A job raised an error. The arguments are its description, and the frames of the reader's own code."""


class Process:
    """Gives one reply to each job. The first reply, unasked, says that it is ready."""

    def __init__(self) -> None:
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "cdnlib.widgets._worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # An interrupt meant for a cell is not meant for this.
        )
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.usable = True
        threading.Thread(target=self._read, daemon=True).start()
        atexit.register(self.child.kill)

    def _read(self) -> None:
        assert self.child.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.child:
            while True:
                self.replies.put(pickle.load(self.child.stdout))
        self.usable = False
        self.replies.put(RuntimeError(WORKER_DIED))

    def _send(self, job: bytes | None) -> None:
        assert self.child.stdin
        with suppress(OSError, ValueError):  # If it has ended, the reply says so.
            pickle.dump(job, self.child.stdin)
            self.child.stdin.flush()

    def run(self, job: bytes, cancelled: threading.Event) -> Any:
        self._send(job)
        last_wanted = time.monotonic()
        while True:
            with suppress(Empty):
                return self.replies.get(timeout=POLL_S)
            if not cancelled.is_set():
                last_wanted = time.monotonic()
            elif time.monotonic() < last_wanted + GRACE_S:
                self._send(None)
            else:
                self.child.kill()


_process: Process | None = None  # One for all widgets, started by the first job.
_in_use = threading.Lock()


def renew() -> None:
    """Give the next job a new process, which imports a reader's own modules as they are now."""
    if _process:
        _process.usable = False


class Job:
    """A call in the background solver. Jobs take turns."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.done, self._cancelled = threading.Event(), threading.Event()
        if job := packed(partial(function, *arguments)):
            threading.Thread(target=self._run, args=(job,), daemon=True).start()
        else:  # It holds an open file or the like, so it can only run here.
            self._reply = function(*arguments)
            self.done.set()

    def _run(self, job: bytes) -> None:
        global _process
        with _in_use:
            try:
                if _process and not _process.usable:
                    _process.child.kill()
                if not _process or not _process.usable:
                    _process = Process()
                    if failure := _process.replies.get():
                        raise failure
                self._reply = None if self._cancelled.is_set() else _process.run(job, self._cancelled)
            except (OSError, RuntimeError) as error:
                self._reply = error
        self.done.set()

    def cancel(self) -> None:
        self._cancelled.set()

    def result(self) -> Any:
        self.done.wait()
        if isinstance(self._reply, Exception):
            raise self._reply
        return self._reply
