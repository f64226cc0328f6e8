"""The LP relaxation of a program, with bounds that hold whatever the solver's tolerances.

Any multipliers for the rows give a bound, since every variable has finite bounds (Neumaier and Shcherbina, 2004).
So HiGHS only proposes multipliers. The bound is recomputed here, minus the largest possible rounding error.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import highs
from ..highs import Status
from ..tolerances import EPSILON, FLOOR_MARGIN, HIGHS_TOLERANCE, SUM_ERROR
from ..tuning import Proof, Work
from .program import Program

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


class Relaxation:
    """One LP that stays loaded, so that each solve is warm-started from the last."""

    def __init__(self, program: Program) -> None:
        self.program, self.problem = program, program.problem
        self.matrix = program.matrix()
        self.everything = self._box = Box(program.low.copy(), program.high.copy())
        self._transposed = self.matrix.T
        self._magnitudes = abs(self.matrix).T
        self._column_error = (np.diff(self.matrix.indptr) + 2) * EPSILON
        self.goal = Goal(program.latency)
        self.rows = self._row_limits(0.0)
        # Untyped, because the stubs of highspy lack some of its methods.
        self.lp: Any = highs.load(np.zeros(len(program.low)), self.matrix, self.rows, self.everything)
        highs.configure(self.lp, **QUICK)

    def aim(self, goal: Goal, margin: float = FLOOR_MARGIN) -> None:
        self.goal = goal
        self.rows = self._row_limits(goal.floor, margin)
        rows, columns = (np.arange(count, dtype=np.int32) for count in self.matrix.shape)
        self.lp.changeColsCost(len(columns), columns, np.minimum(goal.cost / goal.scale, LARGEST_COST))
        self.lp.changeRowsBounds(len(rows), rows, *self.rows)

    def _row_limits(self, floor: float, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        low = np.append(self.program.row_low, -np.inf)
        high = np.append(self.program.row_high, np.inf)
        if len(demand := self.program.demand_rows) and floor >= self.problem.total:
            # To serve everything is to meet each demand, and the simplex method is far quicker when told so.
            low[demand] = high[demand] * (1 - margin)
        elif floor:
            low[-1] = floor * (1 - margin)
        return low, high

    def report(self, value: float, bound: float) -> None:
        """Pass the incumbent's value and the bound to the progress line."""
        progress = self.problem.progress
        if not self.goal.floor:
            progress.found(-value)
            progress.limited(-bound)
        elif value < np.inf:
            progress.found(self.goal.floor, value, bound)

    def route(self, choices: np.ndarray, least_seconds: float = Proof.least_routing_seconds) -> Relaxed:
        """Solve with the decisions fixed to `choices`. The LP gets `least_seconds` even after the deadline."""
        decisions = slice(self.program.decisions)
        whole = choices[decisions].round()
        box = self.everything.within(decisions, whole, whole)
        return self.solve(box, seconds=max(self.problem.seconds_left, least_seconds))

    def solve(self, box: Box, cutoff: float = np.inf, seconds: float | None = None) -> Relaxed:
        """May stop with no solution as soon as the bound reaches `cutoff`."""
        changed = np.flatnonzero((box.low != self._box.low) | (box.high != self._box.high)).astype(np.int32)
        self.lp.changeColsBounds(len(changed), changed, box.low[changed], box.high[changed])
        self._box = box
        relaxed = self._run(cutoff, seconds)
        if np.isnan(relaxed.value) and self.program.may_go_on:
            self.lp.clearSolver()
            highs.configure(self.lp, **CAREFUL)
            relaxed = self._run(np.inf, seconds)
        return relaxed

    def _run(self, cutoff: float, seconds: float | None) -> Relaxed:
        cost, scale = self.goal.cost, self.goal.scale
        highs.configure(self.lp, objective_bound=cutoff / scale)
        # An LP with a time limit of its own is also exempt from the work limit.
        work = self.program.work_left if seconds is None else np.inf
        each = Work.relaxation_iteration(self.matrix.shape[0])
        highs.configure(self.lp, simplex_iteration_limit=int(np.clip(work / each, 0, highs.NO_LIMIT)))
        seconds_left = self.problem.seconds_left if seconds is None else seconds
        status = highs.run(self.lp, seconds_left, self.problem.progress.show)
        self.program.work_left -= Work.warm_lp + each * highs.iterations(self.lp)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            # Check the Farkas certificate: the dual ray must give a positive bound for a zero objective.
            _, found, ray = self.lp.getDualRay()
            proven = found and self._dual_bound(np.zeros_like(cost), np.asarray(ray))[0] > 0
            return Relaxed(np.inf, np.inf if proven else -np.inf)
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

    def _dual_bound(self, cost: np.ndarray, duals: np.ndarray) -> tuple[float, np.ndarray]:
        """The bound that these multipliers prove, and reduced costs that are never too high."""
        limits = np.where(duals > 0, *self.rows)
        duals, limits = np.where(np.isfinite(limits), (duals, limits), 0.0)
        error = self._column_error * (abs(cost) + self._magnitudes @ abs(duals))
        reduced = cost - self._transposed @ duals - error
        terms = np.concatenate([duals * limits, reduced * np.where(reduced > 0, *self._box)])
        bound = terms.sum() - SUM_ERROR * abs(terms).sum()
        return (float(bound) if np.isfinite(bound) else -np.inf), reduced
