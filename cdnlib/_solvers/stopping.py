"""What can end a solve before its time limit: a budget that several solves share, and Ctrl-C."""

import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from math import inf
from time import monotonic

from .._core.signals import handling

ECHO_SECONDS = 0.1  # A signal this soon after the first is the same one: `timeout` sends it twice.


class CtrlC:
    """Ctrl-C in the `cdnlib` command, where SIGTERM does the same. One that is not `heard` is never pressed."""

    def __init__(self) -> None:
        self.pressed_at = inf
        self.signal_number = int(signal.SIGINT)
        self._is_deferred = False

    @property
    def was_pressed(self) -> bool:
        return self.pressed_at < inf

    def heard(self) -> AbstractContextManager[None]:
        """Within the block, either signal raises KeyboardInterrupt."""
        return handling(self._hear, signal.SIGINT, signal.SIGTERM)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """The KeyboardInterrupt comes at the end of the block, or at a second Ctrl-C."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False
        if self.was_pressed:
            raise KeyboardInterrupt

    def _hear(self, number: int, _: object) -> None:
        if not self.was_pressed:
            self.pressed_at = monotonic()
            self.signal_number = number
            if not self._is_deferred:
                raise KeyboardInterrupt
        elif number == signal.SIGINT and monotonic() > self.pressed_at + ECHO_SECONDS:
            raise KeyboardInterrupt


class OverBudget(Exception):
    """The solve that was under way has no result."""


class Budget:
    """Counts the work of the solves that are given it. By default it sets no limit.

    Past its `work` or its `seconds`, a solve raises `OverBudget`. After `ctrl_c`, it returns its best plan so far.
    """

    def __init__(self, work: float = inf, seconds: float = inf, ctrl_c: CtrlC | None = None) -> None:
        self.spent = 0
        self.ctrl_c = ctrl_c or CtrlC()
        self._work = work
        self._deadline = monotonic() + seconds

    @property
    def work_left(self) -> float:
        return self._work - self.spent

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - monotonic())

    def spend(self, work: float) -> None:
        self.spent += int(work)
        if self.work_left < 0 or not self.seconds_left:
            raise OverBudget
