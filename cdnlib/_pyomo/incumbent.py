"""The best solution so far, the bounds that the solver has proved, and the gap between them."""

from collections.abc import Mapping
from math import fsum, inf
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from .._core.plan import PROOF_TOLERANCE
from .contents import Contents, Goal
from .scaling import Sizes

# These are shares of a goal's value.
SAME_VALUE = {Goal.OBJECTIVE: 1e-9, Goal.LOAD: 1e-7, Goal.LATENCY: 1e-9}  # Closer solutions tie.
HELD_SLACK = 1e-9  # What an earlier goal may lose in the search for a later one.
CLOSED_GAP = 1e-8  # A solver whose own gap is below this has finished its proof.
# For those shares, the value counts as within this factor of the goal's least term. So a value of zero still allows
# for rounding, and beside a large penalty no allowance reaches more than a tenth of any term.
RANGE_OF_VALUES = 1e4
ROUNDED_SUM = 1e-14  # The share of its terms by which floating point may miss a goal's value.


class Proof(NamedTuple):
    """No solution is below `bound`. It `is_complete` if the solver had a solution at that bound."""

    bound: float = -inf
    is_complete: bool = False


class Incumbent:
    """The best solution that has passed the check. A goal's value never includes its constant."""

    def __init__(self, contents: Contents, sizes: Sizes) -> None:
        self._contents = contents
        terms = {goal: sizes.of_terms(form).values() or [1.0] for goal, form in contents.goal_forms.items()}
        self._least_term = {goal: min(terms[goal]) for goal in Goal}
        self._largest_term = {goal: max(terms[goal]) for goal in Goal}
        self._proofs = dict.fromkeys(Goal, Proof())
        self._rounding = dict.fromkeys(Goal, 0.0)
        self.exists = False
        self.values = np.zeros(0)
        self.reached = dict.fromkeys(Goal, inf)

    def consider(self, values: np.ndarray) -> None:
        """Keep a solution if it is better than the incumbent."""
        reached = {goal: self._value(goal, values) for goal in Goal}
        if self.exists and not self._is_better(reached):
            return
        self.exists = True
        self.values = values
        self.reached = reached
        for goal in Goal:
            sum_of_terms = float(abs(self._contents.coefficients(goal) * values).sum())
            self._rounding[goal] = ROUNDED_SUM * max(sum_of_terms, self._largest_term[goal])

    def note_bound(self, goal: Goal, bound: float, objective: float = inf) -> None:
        """Keep a bound if it is the tightest so far. `objective` is that of the solution that came with it."""
        is_complete = bound > -inf and objective <= self._loosened(goal, bound, CLOSED_GAP)
        self._proofs[goal] = max(self._proofs[goal], Proof(bound, is_complete))

    def gap_in(self, goal: Goal) -> float:
        """The relative gap between the incumbent and the bound: 0 if that is a proof, and infinite with no bound."""
        bound, is_complete = self._proofs[goal]
        value = self.reached[goal]
        if value == inf or bound == -inf:
            return inf
        if self._loosened(goal, value, PROOF_TOLERANCE) < bound:
            return inf  # A solution that beats a bound refutes it.
        # After a complete proof, what is left is only the effect of making the solver's values exact.
        is_closed = value <= self._loosened(goal, bound, PROOF_TOLERANCE if is_complete else CLOSED_GAP)
        if is_closed and self.can_see_every_term(goal):
            return 0.0
        with_constant = abs(value + self._contents.goal_forms[goal].constant)
        return max(value - bound, self._rounding[goal]) / with_constant if with_constant else inf

    def can_see_every_term(self, goal: Goal) -> bool:
        """Whether floating point is fine enough for a proof, as it is not beside a penalty of 1e15."""
        return self._rounding[goal] <= self._least_term[goal] / 10

    def is_no_worse(self, goal: Goal, value: float, other: float) -> bool:
        return value <= self._loosened(goal, other, SAME_VALUE[goal])

    def limits(self, reached: Mapping[Goal, float]) -> dict[Goal, float]:
        """The limits that hold goals at these values. A constant goal needs none."""
        varying = [goal for goal in reached if not self._contents.goal_forms[goal].is_constant]
        return {goal: self._loosened(goal, reached[goal], HELD_SLACK) for goal in varying}

    def _loosened(self, goal: Goal, value: float, share: float) -> float:
        """The value, worse by a share and by rounding."""
        least = self._least_term[goal]
        size = min(max(abs(value), least / RANGE_OF_VALUES), least * RANGE_OF_VALUES)
        return value + max(share * size, min(self._rounding[goal], least / 10))

    def _value(self, goal: Goal, values: np.ndarray) -> float:
        contents = self._contents
        form = contents.goal_forms[goal]
        if not form.nonlinear:
            return fsum(contents.coefficients(goal) * values)
        contents.store(values)
        return float(pyo.value(contents.goals[goal])) - form.constant

    def _is_better(self, reached: Mapping[Goal, float]) -> bool:
        for goal in self._contents.ranking:
            if not self.is_no_worse(goal, reached[goal], self.reached[goal]):
                return False
            if not self.is_no_worse(goal, self.reached[goal], reached[goal]):
                return True
        return False
