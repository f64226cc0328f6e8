"""The background solver: a second process, which is reused from job to job and stops a job that is cancelled.

A thread would not do: it cannot be stopped, and HiGHS can hang if the notebook solves at the same time.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

GRACE_S = 3.0  # How long an interrupted job may take to stop, before its process is killed.
POLL_S = 0.02
INTERRUPT = None  # Sent in place of a job.


class SolverDied(Exception):
    pass


class Process:
    """Sends a first reply when it is ready, and then one for each job."""

    def __init__(self) -> None:
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "cdnlib.widgets._background_main", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # So that interrupting a cell does not interrupt it.
        )
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.has_ended = False
        threading.Thread(target=self._read, daemon=True).start()
        self.replies.get()

    def _read(self) -> None:
        assert self.child.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.child:
            while True:
                self.replies.put(pickle.load(self.child.stdout))
        self.has_ended = True
        self.replies.put(None)

    def _send(self, job: bytes | None) -> None:
        assert self.child.stdin
        with suppress(OSError, ValueError):  # If it has ended, `run` says so.
            pickle.dump(job, self.child.stdin)
            self.child.stdin.flush()

    def run(self, job: bytes, cancelled: threading.Event) -> Any:
        """The job's reply, or None if there is none. A cancelled job is asked to stop, and later killed."""
        self._send(job)
        last_wanted = time.monotonic()
        while not self.has_ended:
            with suppress(Empty):
                return self.replies.get(timeout=POLL_S)
            if not cancelled.is_set():
                last_wanted = time.monotonic()
            elif time.monotonic() < last_wanted + GRACE_S:
                self._send(INTERRUPT)
            else:
                self.child.kill()
        return None


_process: Process | None = None  # One for all widgets, started by the first job.
_in_use = threading.Lock()


class Job:
    """A call in the background solver. It must not return None. Jobs run one at a time."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.done = threading.Event()
        self._cancelled = threading.Event()
        self._reply: Any = None
        threading.Thread(target=self._run, args=(pickle.dumps(call),), daemon=True).start()

    def _run(self, job: bytes) -> None:
        global _process
        with _in_use, suppress(OSError):  # If no process can be started, `result` says so.
            if not _process or _process.has_ended:
                _process = Process()
            if not self._cancelled.is_set():
                self._reply = _process.run(job, self._cancelled)
        self.done.set()

    def cancel(self) -> None:
        self._cancelled.set()

    def result(self) -> Any:
        """Wait for the call's answer."""
        self.done.wait()
        if self._reply is None:
            raise SolverDied("the background solver crashed, or was ended for taking too much memory")
        return self._reply
