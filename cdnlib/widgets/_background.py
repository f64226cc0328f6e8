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
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import psutil

from .._runs.code import snapshot
from .._runs.tasks import WORKER_DIED, packed

GRACE_S = 3.0  # How long an interrupted job may take to stop, before its process is killed.
POLL_S = 0.02


class Stopped(Exception):
    """A job raised an error. The arguments are its description, and the frames of the reader's own code."""


class KernelOnly(Exception):
    """The background solver cannot load a job, or its code is not the kernel's."""


def kill(process: psutil.Process) -> None:
    """End a process and those that it has started, such as another solver's program."""
    with suppress(psutil.Error):
        for each in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                each.kill()


class Process:
    """Sends a first reply when it is ready, and then one for each job. `code` is the kernel's at its start."""

    def __init__(self, code: str) -> None:
        self.child = psutil.Popen(
            [sys.executable, "-P", "-m", "cdnlib.widgets._worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # So that interrupting a cell does not interrupt it.
        )
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.usable = True
        self.code = code
        threading.Thread(target=self._read, daemon=True).start()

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
        """The job's reply. Once it is cancelled, it is asked to stop, and after a while it is killed."""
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
                kill(self.child)


_process: Process | None = None  # One for all widgets, started by the first job.
_in_use = threading.Lock()


def renew(methods: list[Any]) -> None:
    """For changed code or a reader's own, give the next job a new process, which imports the files again."""
    if _process and (any(map(callable, methods)) or _process.code != snapshot()):
        _process.usable = False


class Job:
    """A call in the background solver, or in the kernel if it cannot run there. Jobs run one at a time."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.done = threading.Event()
        self.cancelled = threading.Event()
        self._call = partial(function, *arguments)
        self._reply: Any = KernelOnly()
        if job := packed((self._call, snapshot(arguments))):  # type: ignore[arg-type]
            threading.Thread(target=self._run, args=(job, snapshot()), daemon=True).start()
        else:  # It holds an open file or the like.
            self.done.set()

    def _run(self, job: bytes, code: str) -> None:
        global _process
        with _in_use:
            try:
                if _process and not _process.usable:
                    kill(_process.child)
                if not _process or not _process.usable:
                    _process = Process(code)
                    if failure := _process.replies.get():
                        raise failure
                self._reply = None if self.cancelled.is_set() else _process.run(job, self.cancelled)
            except (OSError, RuntimeError) as error:
                self._reply = error
        self.done.set()

    def cancel(self) -> None:
        self.cancelled.set()

    def result(self) -> Any:
        """Wait for the call's answer. If the call has failed, its error is raised here."""
        self.done.wait()
        if isinstance(self._reply, KernelOnly):
            return self._call()
        if isinstance(self._reply, Exception):
            raise self._reply
        return self._reply
