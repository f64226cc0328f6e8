"""Solving in a second process, which stays warm between jobs and drops a job that nobody wants any more.

A thread would not do: it cannot be stopped, and HiGHS hangs if the notebook solves at the same time.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._core.plan import Plan
from .._core.scenario import Scenario

GRACE_S = 3.0  # How long an interrupted job may take to stop, before its process is killed.
POLL_S = 0.03


class Abandoned(Exception):
    """The controls have moved on."""


class Process:
    """Owes at most one reply at a time. The first says only that it is ready."""

    def __init__(self) -> None:
        self.child = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("_worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            start_new_session=True,  # An interrupt meant for a cell is not meant for this.
        )
        self.replied, self.ended = threading.Event(), False
        self.reply: Plan | Exception | None = None
        threading.Thread(target=self._read, daemon=True).start()
        atexit.register(self.child.kill)

    def _read(self) -> None:
        assert self.child.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.child:
            while True:
                self.reply = pickle.load(self.child.stdout)
                self.replied.set()
        self.reply = RuntimeError("the solver's process ended, perhaps for lack of memory")
        self.ended = True
        self.replied.set()

    def _send(self, job: object) -> None:
        assert self.child.stdin
        with suppress(OSError, ValueError):  # If it has ended, the reply says so.
            pickle.dump(job, self.child.stdin)
            self.child.stdin.flush()

    def _kill_unless(self, replied: threading.Event) -> None:
        if not replied.wait(GRACE_S):
            self.child.kill()

    def wait(self, check: Callable[[], None]) -> None:
        while not (self.replied.wait(POLL_S) or self.ended):
            check()

    def run(self, job: object, check: Callable[[], None]) -> Plan:
        replied = self.replied = threading.Event()
        self._send(job)
        try:
            self.wait(check)
        except Abandoned:
            self._send(None)
            threading.Thread(target=self._kill_unless, args=(replied,), daemon=True).start()
            raise
        if isinstance(self.reply, Exception):
            raise self.reply
        assert self.reply is not None
        return self.reply


_process: Process | None = None  # One for all widgets, started by the first job.
_in_use = threading.Lock()


def solve_apart(scenario: Scenario, method: str, options: dict[str, Any], check: Callable[[], None]) -> Plan:
    """Wait for `solve`'s answer. `check` is called meanwhile, and raises `Abandoned` to drop the job."""
    global _process
    while not _in_use.acquire(timeout=POLL_S):
        check()
    try:
        if _process:
            _process.wait(check)
        if not _process or _process.ended:
            _process = Process()
            _process.wait(check)
        check()
        return _process.run((scenario, method, options), check)
    finally:
        _in_use.release()
