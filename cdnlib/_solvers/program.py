"""A Pyomo model as matrices, and two ways to minimise over it with a proof."""

from collections.abc import Mapping
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import vstack

from . import highs
from .highs import Status
from .problem import Problem

GAP = 1e-7
MAX_BRANCHES = 2_000  # Past this many, the cuts and heuristics of HiGHS earn their cost.
WHOLE = 1e-9
# Restarts and sub-MIP heuristics cost more than they find on these models.
TUNED = {
    "mip_rel_gap": GAP,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class Outcome(NamedTuple):
    """The best solution found, if any, and a proven lower bound: infinite when there is no solution."""

    solution: np.ndarray | None
    bound: float
    finished: bool


class Program:
    """Any model with the objectives `served` and `latency` and the binaries `placed`."""

    def __init__(self, problem: Problem, model: Any) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
        self.problem, self.variables = problem, form.columns
        objectives = dict(
            zip((objective.name for objective in form.objectives), form.c.toarray(), strict=True)
        )
        self.served, self.latency = objectives["served"], objectives["latency"]
        self.binary = np.flatnonzero([variable.is_binary() for variable in self.variables]).astype(np.int32)
        self.is_site = np.array(
            [self.variables[j].parent_component() is model.placed for j in self.binary], bool
        )
        bounds = np.array([variable.bounds for variable in self.variables], dtype=float)
        self.columns = bounds[:, 0].copy(), np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        sense, limit = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        # Row 0 is a floor on the load served.
        self.rows = (
            np.r_[0, np.where(sense <= 0, limit, -np.inf)],
            np.r_[np.inf, np.where(sense >= 0, limit, np.inf)],
        )
        self.matrix = vstack([self.served[None], form.A]).tocsc().astype(float)
        self.lp = highs.load(self.latency, self.matrix, self.rows, self.columns)

    def choices(self) -> np.ndarray:
        """The values that the model's binaries hold now."""
        return np.array([self.variables[j].value or 0 for j in self.binary], dtype=float)

    def store(self, solution: np.ndarray) -> None:
        for variable, value in zip(self.variables, solution.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def relax(self, cost: np.ndarray, floor: float = 0.0, choices: np.ndarray | None = None) -> Outcome:
        """Solve the LP relaxation or, given `choices` for the binaries, the LP that is left."""
        self.lp.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.lp.changeRowBounds(0, floor, np.inf)
        if choices is None:
            return self._within(
                self.columns[0][self.binary], self.columns[1][self.binary], self.problem.seconds_left
            )
        return self._within(choices.round(), choices.round(), max(self.problem.seconds_left, 1.0))

    def _within(self, low: np.ndarray, high: np.ndarray, seconds: float) -> Outcome:
        self.lp.changeColsBounds(len(self.binary), self.binary, low, high)
        status = highs.run(self.lp, seconds)
        if status == Status.kOptimal:
            return Outcome(np.array(self.lp.getSolution().col_value), self.lp.getObjectiveValue(), True)
        infeasible = status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
        return Outcome(None, np.inf if infeasible else -np.inf, infeasible)

    def branch(self, cost: np.ndarray, floor: float, start: np.ndarray | None) -> Outcome:
        """Best-first branch and bound, on sites before items. A tight model needs only a few warm LPs."""
        best = None if start is None else self.relax(cost, floor, start).solution
        value = np.inf if best is None else float(cost @ best)
        root, order = self.relax(cost, floor), count()
        if root.solution is None:
            return Outcome(best, root.bound if best is None else -np.inf, root.finished and best is None)
        # Bounds are compared in steps of the gap; among equals, the newest branch goes first.
        step = GAP * abs(root.bound) or GAP
        low, high = (bounds[self.binary] for bounds in self.columns)
        heap = [(0, 0, root.bound, low, high, self.lp.getBasis())]
        for _ in range(MAX_BRANCHES):
            while heap and heap[0][2] >= value - step:
                heappop(heap)
            if not heap:
                return Outcome(best, value - GAP * abs(root.bound), True)
            *_, low, high, basis = heap[0]
            self.lp.setBasis(basis)
            solution, bound, finished = self._within(low, high, self.problem.seconds_left)
            if not finished:
                break
            heappop(heap)
            if solution is None or bound >= value - step:
                continue
            chosen = solution[self.binary]
            doubt = np.where(low < high, np.minimum(chosen, 1 - chosen), 0)
            if doubt.max(initial=0) < WHOLE:
                best, value = solution, bound
                continue
            open_sites = self.is_site & (doubt >= WHOLE)
            j, basis = np.argmax(chosen * open_sites if open_sites.any() else doubt), self.lp.getBasis()
            for side in (0, 1):
                low, high = low.copy(), high.copy()
                low[j] = high[j] = side
                heappush(heap, (round((bound - root.bound) / step), -next(order), bound, low, high, basis))
        return Outcome(best, min([value - step, *(branch[2] for branch in heap)]), False)

    def hand_over(
        self, cost: np.ndarray, floor: float, start: np.ndarray | None, options: Mapping[str, Any] = TUNED
    ) -> Outcome:
        """Let the branch and cut of HiGHS do it all."""
        mip = highs.load(cost, self.matrix, self.rows, self.columns)
        highs.configure(mip, **options)
        mip.changeRowBounds(0, floor, np.inf)
        mip.changeColsIntegrality(len(self.binary), self.binary, np.ones(len(self.binary), dtype=np.uint8))
        if start is not None:
            mip.setSolution(len(self.binary), self.binary, start.round())
        status = highs.run(mip, self.problem.seconds_left)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return Outcome(None, np.inf, True)
        info, feasible = mip.getInfo(), 2
        solution = np.array(mip.getSolution().col_value) if info.primal_solution_status == feasible else None
        trusted = status in (Status.kOptimal, Status.kTimeLimit) and len(self.binary)
        return Outcome(solution, info.mip_dual_bound if trusted else -np.inf, status == Status.kOptimal)

    def minimise(self, cost: np.ndarray, floor: float, start: np.ndarray | None) -> Outcome:
        """Branch, and hand over if that is not enough."""
        first = self.branch(cost, floor, start)
        if first.finished or not self.problem.seconds_left:
            return first
        second = self.hand_over(cost, floor, start if first.solution is None else first.solution[self.binary])
        solution = first.solution if second.solution is None else second.solution
        return Outcome(solution, max(first.bound, second.bound), second.finished)
