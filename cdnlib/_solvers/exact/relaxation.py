"""The LP relaxation of the model, with bounds that hold whatever the solver's tolerances.

Any multipliers for the rows give a bound, since every variable has finite bounds (Neumaier and Shcherbina, 2004).
So HiGHS only proposes multipliers. The bound is recomputed here, minus the largest possible rounding error.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._core.highs_runs import HIGHS_TOLERANCE, Status, set_options
from .. import highs
from ..tolerances import EPSILON, FLOOR_MARGIN, SUM_ERROR
from ..tuning import Proof, Work
from .compact import Compact

LARGEST_COST = 1e9  # In units of the goal's scale. HiGHS gets capped costs, and the bound the true ones.
QUICK = {"dual_feasibility_tolerance": HIGHS_TOLERANCE, **highs.WARM}
CAREFUL = {"simplex_scale_strategy": 2}  # For a second try, after the first has failed.


class Goal(NamedTuple):
    """Minimise `cost` and serve at least `floor`. `scale` is a typical cost of a unit of load."""

    cost: np.ndarray
    floor: float = 0.0
    scale: float = 1.0
    floor_is_guess: bool = False


class Box(NamedTuple):
    """Lower and upper bounds for every variable."""

    low: np.ndarray
    high: np.ndarray

    def within(self, variables: Any, low: Any, high: Any) -> "Box":
        """A copy, in which these variables have new bounds."""
        box = Box(self.low.copy(), self.high.copy())
        box.low[variables], box.high[variables] = low, high
        return box


class Relaxed(NamedTuple):
    """`value` is the objective that HiGHS reports: infinite if infeasible, and NaN if it failed. `bound` is proven.

    Moving a variable one unit from its cheaper bound raises `bound` by at least the size of its `reduced` cost.
    """

    value: float
    bound: float
    solution: np.ndarray | None = None
    reduced: np.ndarray | None = None


class SafeBound(NamedTuple):
    """The bound that some multipliers prove, and reduced costs that are never too high."""

    value: float
    reduced: np.ndarray


class Relaxation:
    """One LP that stays loaded, so that each solve is warm-started from the last."""

    def __init__(self, model: Compact) -> None:
        self.model = model
        self.problem = model.problem
        self.matrix = model.matrix()
        self.everything = self._box = Box(model.low.copy(), model.high.copy())
        self._transposed = self.matrix.T
        self._magnitudes = abs(self.matrix).T
        terms_in_column = np.diff(self.matrix.indptr)
        self._column_error = (terms_in_column + 2) * EPSILON
        self.goal = Goal(model.latency)
        self.rows = self._row_limits(0.0)
        # Untyped, because the stubs of highspy lack some of its methods.
        self.lp: Any = highs.load(np.zeros(len(model.low)), self.matrix, self.rows, self.everything)
        set_options(self.lp, QUICK)

    def aim(self, goal: Goal, margin: float = FLOOR_MARGIN) -> None:
        """Load a new goal. A solution may fall short of its floor by the share `margin`."""
        self.goal = goal
        self.rows = self._row_limits(goal.floor, margin)
        rows, columns = (np.arange(count, dtype=np.int32) for count in self.matrix.shape)
        cost = np.minimum(goal.cost / goal.scale, LARGEST_COST)
        self.lp.changeColsCost(len(columns), columns, cost)
        self.lp.changeRowsBounds(len(rows), rows, *self.rows)

    def _row_limits(self, floor: float, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits of the rows, such that the load served is at least `floor`."""
        low = np.append(self.model.row_low, -np.inf)
        high = np.append(self.model.row_high, np.inf)
        demand = self.model.demand_rows
        if floor >= self.problem.total:
            # To serve everything is to meet each demand, and the simplex method is far quicker when told so.
            low[demand] = high[demand] * (1 - margin)
        elif floor:
            low[-1] = floor * (1 - margin)
        return low, high

    def report(self, value: float, bound: float) -> None:
        """Pass the incumbent's value and the bound to the progress line."""
        progress = self.problem.progress
        if not self.goal.floor:
            progress.note(-value, load_bound=-bound)
        elif value < np.inf:
            progress.note(self.goal.floor, value, latency_bound=bound)

    def route(self, choices: np.ndarray, least_seconds: float = Proof.least_routing_seconds) -> Relaxed:
        """Solve with the decisions fixed to `choices`. The LP gets `least_seconds` even after the deadline."""
        decisions = slice(self.model.decisions)
        whole = choices[decisions].round()
        box = self.everything.within(decisions, whole, whole)
        return self.solve(box, seconds=max(self.problem.seconds_left, least_seconds))

    def solve(self, box: Box, cutoff: float = np.inf, seconds: float | None = None) -> Relaxed:
        """May stop with no solution as soon as the bound reaches `cutoff`."""
        differs = (box.low != self._box.low) | (box.high != self._box.high)
        changed = np.flatnonzero(differs).astype(np.int32)
        self.lp.changeColsBounds(len(changed), changed, box.low[changed], box.high[changed])
        self._box = box
        relaxed = self._run(cutoff, seconds)
        if np.isnan(relaxed.value) and self.model.may_go_on:
            self.lp.clearSolver()
            set_options(self.lp, CAREFUL)
            relaxed = self._run(np.inf, seconds)
        return relaxed

    def _run(self, cutoff: float, seconds: float | None) -> Relaxed:
        cost, scale = self.goal.cost, self.goal.scale
        set_options(self.lp, {"objective_bound": cutoff / scale})
        status = self._run_within_limits(seconds)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return Relaxed(np.inf, np.inf if self._is_proven_infeasible() else -np.inf)
        if status not in (Status.kOptimal, Status.kObjectiveBound, Status.kUnknown):
            return Relaxed(np.nan, -np.inf)
        answer = self.lp.getSolution()
        bound, reduced = self._dual_bound(cost, np.array(answer.row_dual) * scale)
        if status == Status.kObjectiveBound:
            return Relaxed(bound, bound) if bound >= cutoff else self._run(np.inf, seconds)
        if status == Status.kUnknown and self.lp.getInfo().num_primal_infeasibilities:
            return Relaxed(np.nan, bound)
        solution = np.clip(answer.col_value, *self._box)
        return Relaxed(float(np.sum(cost * solution)), bound, solution, reduced)

    def _run_within_limits(self, seconds: float | None) -> Status:
        """Run HiGHS, and count its work. An LP with a time limit of its own is exempt from the work limit."""
        work = self.model.work_left if seconds is None else np.inf
        each = Work.relaxation_iteration(self.matrix.shape[0])
        affordable = int(np.clip(work / each, 0, highs.NO_LIMIT))
        set_options(self.lp, {"simplex_iteration_limit": affordable})
        seconds_left = self.problem.seconds_left if seconds is None else seconds
        status = highs.run(self.lp, self.problem.budget, seconds_left)
        self.model.work_left -= Work.warm_lp + each * highs.iterations(self.lp)
        return status

    def _is_proven_infeasible(self) -> bool:
        """Check the Farkas certificate: the dual ray must give a positive bound for a zero objective."""
        _, found, ray = self.lp.getDualRay()
        no_cost = np.zeros_like(self.goal.cost)
        return found and self._dual_bound(no_cost, np.asarray(ray)).value > 0

    def _dual_bound(self, cost: np.ndarray, duals: np.ndarray) -> SafeBound:
        # A multiplier's sign says which of its row's limits it prices. An absent limit can have no price.
        row_low, row_high = self.rows
        limits = np.where(duals > 0, row_low, row_high)
        has_limit = np.isfinite(limits)
        duals = np.where(has_limit, duals, 0.0)
        limits = np.where(has_limit, limits, 0.0)

        error = self._column_error * (abs(cost) + self._magnitudes @ abs(duals))
        reduced = cost - self._transposed @ duals - error
        cheaper_bound = np.where(reduced > 0, self._box.low, self._box.high)
        terms = np.concatenate([duals * limits, reduced * cheaper_bound])
        bound = terms.sum() - SUM_ERROR * abs(terms).sum()
        return SafeBound(float(bound) if np.isfinite(bound) else -np.inf, reduced)
