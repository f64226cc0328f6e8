"""One time limit for a whole call."""

from math import inf
from time import monotonic

from .._core.errors import number


class OutOfTime(Exception):
    """The time limit ran out while the model was being read."""


class Clock:
    def __init__(self, time_limit: float | None) -> None:
        seconds = inf if time_limit is None else number("time_limit", time_limit, high=inf)
        self._deadline = monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - monotonic())

    def check(self) -> None:
        if not self.seconds_left:
            raise OutOfTime
