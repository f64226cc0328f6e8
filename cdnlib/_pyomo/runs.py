"""What one run of a solver is asked, and what it answers."""

from collections.abc import Mapping
from enum import Enum
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .contents import Contents, Goal


class Region(NamedTuple):
    """Where to search: bounds for each variable, and which of them must be whole numbers."""

    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray

    @classmethod
    def of(cls, contents: Contents) -> "Region":
        return cls(contents.low, contents.high, contents.whole)

    def pinned(self, which: np.ndarray, values: np.ndarray) -> "Region":
        """This region with some variables kept at their values, or as near to them as their bounds allow."""
        kept = np.clip(values, self.low, self.high)
        return self._replace(low=np.where(which, kept, self.low), high=np.where(which, kept, self.high))

    def relaxed(self) -> "Region":
        return self._replace(whole=np.zeros_like(self.whole))


class Question(NamedTuple):
    """Minimise `goal` within `region`, while each goal in `held` stays at most at its value there.

    These are in the reader's units. A goal's value never includes its constant, which could swamp its terms.
    """

    goal: Goal
    region: Region
    held: Mapping[Goal, float] = {}
    warm_start: np.ndarray | None = None


class Program(NamedTuple):
    """A question's linear part, in the solver's units: minimise `cost · x`, with `matrix · x` within its limits."""

    cost: np.ndarray
    matrix: csr_array
    row_low: np.ndarray
    row_high: np.ndarray
    region: Region
    constant: float = 0.0  # Added to the cost.
    warm_start: np.ndarray | None = None


class Turn(NamedTuple):
    """When a run should end. HiGHS goes on until `latest` while it has no solution, so that its work is not lost."""

    ends: float = inf
    latest: float = inf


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


class Answer(NamedTuple):
    """`values` is the best solution found, if any, and `objective` the solver's value for it. None is below `bound`."""

    ending: Ending
    values: np.ndarray | None = None
    objective: float = inf
    bound: float = -inf
