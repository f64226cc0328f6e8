"""Solve a Pyomo model, whatever was added to it. The chosen solver gets the MILPs, and SciPy the LPs."""

from dataclasses import replace
from math import ceil, inf
from subprocess import TimeoutExpired
from time import monotonic
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy.optimize import milp
from scipy.sparse import vstack

from .._core.errors import ScenarioError, number, quoted, unknown
from .._core.plan import PROOF_TOLERANCE, Plan, make_plan
from .._core.scaling import typical_load
from .cuts import tighten
from .plan import read_assignments
from .rows import Rows

# Each solver must leave no gap. In HiGHS, restarts, sub-MIP heuristics and its own cuts cost more than they save.
HIGHS: dict[str, Any] = {"mip_rel_gap": 0, "mip_abs_gap": 0, "mip_feasibility_tolerance": 1e-9}
HIGHS |= {"mip_allow_restart": False, "mip_pscost_minreliable": 0, "mip_pool_soft_limit": 1}
HIGHS |= {f"mip_heuristic_run_{h}": False for h in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}
HIGHS |= {"mip_allow_cut_separation_at_nodes": False, "parallel": "off"}
OPTIONS = {"highs": HIGHS, "gurobi": {"MIPGap": 0}, "cplex": {"mip_tolerances_mipgap": 0}}
TINY = 1e-7
FAULTS = {1: "maxTimeLimit", 2: "infeasible", 3: "unbounded"}  # Pyomo's words for the statuses of SciPy.


def solve(model: Any, *, solver: str = "highs", time_limit: float | None = None) -> Plan:
    """The best plan of a model from `build` or `compact`, with whatever you have added, fixed or deactivated.

    Under objective (1) as printed, load comes first and latency second. Any other objective is solved as it
    stands, and load and latency only break ties between routings. The variables keep the solution's values.

    The status is "optimal" only if the solver proved it, for the model as changed. The plan has no `bound`, since
    that would not hold for the scenario. If the plan breaks a limit of the scenario, `audit` names it.

    Args:
        solver: Pyomo's name for an installed MILP solver, such as "highs", "cbc", "glpk" or "gurobi".
        time_limit: Seconds, after which the best plan so far is returned.

    Raises:
        ScenarioError: If the model is infeasible, unbounded or not linear, if the solver is missing, or if time
            runs out before there is a plan.
    """
    deadline = monotonic() + (inf if time_limit is None else number("time_limit", time_limit, high=inf))
    if not isinstance(model, pyo.Block) or not hasattr(model, "scenario"):
        raise ScenarioError(f"expected a model from build or compact, not {quoted(model)}")
    if solver not in list(pyo.SolverFactory):
        raise unknown("solver", solver, list(pyo.SolverFactory))
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        raise ScenarioError(f'the solver "{solver}" is not installed. "highs" comes with cdnlib.')
    form = Rows(model)
    tighten(model, form)
    unit = typical_load(np.nan_to_num([form.bounds[j][1] for j in form.goals[1]], posinf=0))
    search = _Search(form, unit, solver, deadline)
    solution, proven = search.best() if form.column else (np.zeros(0), True)
    form.store(solution * search.units)
    rows, cycle = read_assignments(model, unit)
    if cycle:
        raise ScenarioError("the model's solution sends load round in a cycle, which no plan can do")
    sites = [v for v in model.scenario.candidates if model.placed[v].value]
    caches = {v: [y.id for y in model.scenario.items if model.cached[v, y.id].value] for v in sites}
    plan = make_plan(model.scenario, "model.solve", caches, rows)
    return replace(plan, status="optimal" if proven else "feasible", solver_gap=0.0 if proven else inf)


class _Search:
    """The scaled rows, and the goals in the order in which they count."""

    def __init__(self, form: Rows, unit: float, solver: str, deadline: float) -> None:
        self.form, self.whole, self.solver, self.deadline = form, sorted(form.whole), solver, deadline
        self.matrix, self.limits, goals, self.units = form.scaled(unit)
        self.bounds = np.reshape(form.bounds, (-1, 2)) / self.units[:, None]
        # A limit within the solvers' tolerance of zero can make them call a model infeasible, so it becomes zero.
        self.ignored = self.limits[(self.limits > 0) & (self.limits < TINY)].sum()
        self.limits[abs(self.limits) < TINY] = self.bounds[abs(self.bounds) < TINY] = 0
        # The least cost in each goal is made 1, so that no tolerance hides it.
        scaled = [g / max(abs(g[g != 0]).min(), abs(g).max() / 1e9) if g.any() else g for g in goals]
        self.goals = scaled[1:] if form.as_printed else scaled

    def best(self) -> tuple[np.ndarray, bool]:
        first, second = self.goals[:2]
        relaxed = self.lp(first, self.bounds, [], time_limit=max(self.deadline - monotonic(), 0))
        self.ending = FAULTS.get(relaxed.status, relaxed.message)
        if relaxed.success and self.form.as_printed and self.deadline == inf:
            # Some plan usually serves as much as the relaxation, and then one search proves both objectives.
            solution, proven = self.mip(second, relaxed.fun)
            if proven:
                return solution, True
        solution, proven = self.mip(first) if relaxed.success else (None, False)
        if solution is None:
            late = self.ending == "maxTimeLimit" or monotonic() >= self.deadline
            why = (
                " within the time limit" if late else f'. The solver reports "{self.ending}" for this model.'
            )
            raise ScenarioError(f"no plan was found{why}")
        if proven and self.form.as_printed:
            quicker, proven = self.mip(second, first @ solution)
            if proven or quicker is not None and second @ quicker < second @ solution:
                solution = quicker
        return solution, proven

    def lp(self, cost: np.ndarray, bounds: np.ndarray, held: list[Any], **options: float) -> Any:
        rows = [(self.matrix, -inf, self.limits), *held]
        return milp(cost, bounds=bounds.T, constraints=rows, options=options)

    def mip(self, cost: np.ndarray, first_at_most: float = inf) -> tuple[Any, bool]:
        """The solver's decisions, made exactly whole and routed for each goal in turn, and whether that is proven."""
        copy = _in_pyomo(self, cost, first_at_most + 1e-9 * abs(first_at_most))
        options = next((chosen for name, chosen in OPTIONS.items() if name in self.solver), {})
        seconds = max(self.deadline - monotonic(), 0.01)
        limit = None if seconds > 1e6 else ceil(seconds) if self.solver == "glpk" else seconds
        solver = pyo.SolverFactory(self.solver)
        if self.solver.endswith("_persistent"):
            solver.set_instance(copy)
        try:
            result = solver.solve(copy, load_solutions=False, options=options, timelimit=limit)
        except TimeoutExpired:
            return None, False
        if "KeyboardInterrupt" in getattr(vars(solver).get("_last_results_object"), "solver_log", ""):
            raise KeyboardInterrupt  # HiGHS stops at Ctrl-C, but only logs it.
        self.ending = str(result.solver.termination_condition)
        if not len(result.solution):
            return None, False
        result.solver.status = pyo.SolverStatus.ok  # Or Pyomo warns of any solution that is not proven.
        copy.solutions.load_from(result)
        bounds, solution = self.bounds.copy(), None
        held: list[Any] = []
        for j in self.whole:
            bounds[j] = round(np.clip(copy.x[j].value or 0, *bounds[j]))
        for goal in self.goals:
            if (routed := self.lp(goal, bounds, held)).success:
                solution = routed.x
                held.append((goal, -inf, routed.fun))
            elif solution is None:
                return None, False
        bound = result.problem.lower_bound if self.ending == "optimal" else -inf
        reached = [(cost @ solution, bound - self.ignored), (self.goals[0] @ solution, first_at_most)]
        return solution, all(value <= aim + PROOF_TOLERANCE * abs(value) + 1e-9 for value, aim in reached)


def _in_pyomo(search: _Search, cost: np.ndarray, first_at_most: float) -> Any:
    copy = pyo.ConcreteModel()
    copy.x = pyo.Var(range(len(cost)), bounds=lambda _, j: tuple(search.bounds[j].tolist()))
    for j in search.whole:
        copy.x[j].domain = pyo.Integers
    rows = vstack([search.matrix, [search.goals[0]], [cost]]).tolil()
    x, copy.rows = list(copy.x.values()), pyo.ConstraintList()
    terms = zip(rows.rows, rows.data, strict=True)
    sums = [LinearExpression(linear_coefs=a, linear_vars=[x[j] for j in columns]) for columns, a in terms]
    for total, limit in zip(sums, [*search.limits, first_at_most], strict=False):
        if total.nargs() and limit < inf:
            copy.rows.add(total <= float(limit))
    copy.cost = pyo.Objective(expr=sums[-1])
    return copy
