"""The best solution so far, the bounds that the solver has proved, and the gap between them."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from .._core.plan import PROOF_TOLERANCE, Assignment
from .printed import Printed
from .reading import Goal
from .scaling import Sizes

# These are shares of a goal's value.
SAME_VALUE = {Goal.OBJECTIVE: 1e-9, Goal.LOAD: 1e-7, Goal.LATENCY: 1e-9}  # Closer solutions tie.
CLOSED_GAP = 1e-8  # A solver whose own gap is below this has finished its proof.
# A share of zero would allow for no rounding. So a goal's value counts as at least this much of its least term.
NEAR_ZERO = 1e-4


class Solution(NamedTuple):
    """Values that have passed the check, and what they give for each goal."""

    values: np.ndarray
    goals: Mapping[Goal, float]
    assignments: Sequence[Assignment] | None = None  # Those of the start, if it is unchanged.


class Proof(NamedTuple):
    """No solution is below `bound`. It `is_complete` if the solver had a solution at that bound."""

    bound: float = -inf
    is_complete: bool = False


class Record:
    """What the runs of a solver on one model have found.

    Attributes:
        ranking: The goals in the order in which they count.
        to_prove: Those of them that do more than break ties.
        best: The incumbent, which is the best solution so far.
    """

    def __init__(self, printed: Printed, sizes: Sizes) -> None:
        self._reading = reading = printed.reading
        self._least_terms = {goal: sizes.of_goal(form) for goal, form in reading.goal_forms.items()}
        self._proofs = {goal: Proof() for goal in Goal}
        self.best: Solution | None = None
        if printed.puts_load_first:
            self.ranking = self.to_prove = [Goal.LOAD, Goal.LATENCY]
        else:
            self.ranking = [Goal.OBJECTIVE, Goal.LOAD, Goal.LATENCY]
            self.to_prove = [Goal.OBJECTIVE]

    def consider(self, values: np.ndarray, assignments: Sequence[Assignment] | None = None) -> None:
        """Keep a solution if it is better than the incumbent."""
        self._reading.store(values)
        goals = {goal: float(pyo.value(expression)) for goal, expression in self._reading.goals.items()}
        if self.best is None or self._is_better(goals, self.best.goals):
            self.best = Solution(values, goals, assignments)

    def note_bound(self, goal: Goal, bound: float, objective: float = inf) -> None:
        """Keep a bound if it is the tightest so far. `objective` is that of the solution that came with it."""
        is_complete = bound > -inf and objective <= self.loosened(goal, bound, CLOSED_GAP)
        self._proofs[goal] = max(self._proofs[goal], Proof(bound, is_complete))

    def value(self, goal: Goal) -> float:
        """The incumbent's value, which is infinite while there is none."""
        return self.best.goals[goal] if self.best else inf

    def gap(self) -> float:
        """The relative gap in the first goal that is not proven, or 0 if all are."""
        return next(filter(None, map(self.gap_in, self.to_prove)), 0.0)

    def gap_in(self, goal: Goal) -> float:
        """The relative gap between the incumbent and the bound: 0 if that is a proof, and infinite with no bound."""
        bound, is_complete = self._proofs[goal]
        value = self.value(goal)
        if value == inf or bound == -inf:
            return inf
        if self.loosened(goal, value, PROOF_TOLERANCE) < bound:
            return inf  # A solution that beats a bound refutes it.
        # After a complete proof, what is left is only the effect of making the solver's values exact.
        if value <= self.loosened(goal, bound, PROOF_TOLERANCE if is_complete else CLOSED_GAP):
            return 0.0
        return (value - bound) / abs(value) if value else inf

    def is_no_worse(self, goal: Goal, value: float, other: float) -> bool:
        return value <= self.loosened(goal, other, SAME_VALUE[goal])

    def loosened(self, goal: Goal, value: float, share: float) -> float:
        """The value, worse by a share. A goal's constant takes no part, so that it can hide no difference."""
        varying_part = abs(value - self._reading.goal_forms[goal].constant)
        return value + share * max(varying_part, NEAR_ZERO * self._least_terms[goal])

    def limits(self, reached: Mapping[Goal, float], slack: float) -> dict[Goal, float]:
        """The limits that hold goals at the values that they have reached. A constant goal needs none."""
        varying = [goal for goal in reached if not self._reading.goal_forms[goal].is_constant]
        return {goal: self.loosened(goal, reached[goal], slack) for goal in varying}

    def _is_better(self, new: Mapping[Goal, float], old: Mapping[Goal, float]) -> bool:
        for goal in self.ranking:
            if not self.is_no_worse(goal, new[goal], old[goal]):
                return False
            if not self.is_no_worse(goal, old[goal], new[goal]):
                return True
        return False
