"""What one run of a solver is asked, and what it answers. Both are in the reader's units."""

from collections.abc import Mapping
from enum import Enum
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .reading import Goal, Reading


class Region(NamedTuple):
    """Where to search: bounds for each variable, and which of them must be whole numbers."""

    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray
    is_routing: bool = False  # Then the bounds settle the special ordered sets, and the cuts are of no use.

    @classmethod
    def of(cls, reading: Reading) -> "Region":
        return cls(reading.low, reading.high, reading.whole)

    def pinned(self, which: np.ndarray, values: np.ndarray) -> "Region":
        """This region with some variables kept at their values, or as near to them as their bounds allow."""
        kept = np.clip(values, self.low, self.high)
        return self._replace(low=np.where(which, kept, self.low), high=np.where(which, kept, self.high))

    def relaxed(self) -> "Region":
        return self._replace(whole=np.zeros_like(self.whole))

    def nearest_to_zero(self) -> np.ndarray:
        """The values that variables get where nothing decides them."""
        return np.clip(0.0, self.low, self.high)


class Task(NamedTuple):
    """Minimise `goal` within `region`, while each goal in `held` stays at most at its value there."""

    goal: Goal
    region: Region
    held: Mapping[Goal, float] = {}
    seconds: float = inf
    warm_start: np.ndarray | None = None
    wants_duals: bool = False
    is_second_opinion: bool = False


class Ending(Enum):
    FINISHED = "finished"  # At the optimum, or within the gap that it was allowed.
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    OUT_OF_TIME = "out of time"
    STOPPED = "stopped"  # By another limit, or by a failure.

    @property
    def may_have_solution(self) -> bool:
        return self in (Ending.FINISHED, Ending.OUT_OF_TIME, Ending.STOPPED)


class Outcome(NamedTuple):
    """`values` is the best solution found, if any, and `objective` the solver's value for it. None is below `bound`."""

    ending: Ending
    values: np.ndarray | None = None
    objective: float = inf
    bound: float = -inf
    duals: Mapping[Any, float] | None = None  # For each of the reader's constraints.
