"""Run HiGHS on a linear program.

Pyomo's own interface to HiGHS would ignore a misspelt option, swallow Ctrl-C, and fix the number of threads for the
reader's later use of HiGHS.
"""

from collections.abc import Mapping
from math import inf, log2
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from .._core.highs_runs import FEASIBLE, Status, load_program, new_highs, run_highs
from .runs import Answer, Ending, Program, Turn
from .scaling import unit_for
from .settings import Settings

ENDINGS = {
    Status.kOptimal: Ending.FINISHED,
    Status.kInfeasible: Ending.INFEASIBLE,
    Status.kUnbounded: Ending.UNBOUNDED,
    Status.kUnboundedOrInfeasible: Ending.INFEASIBLE_OR_UNBOUNDED,
    Status.kTimeLimit: Ending.OUT_OF_TIME,
}
CLEAR_OF_TOLERANCE = 1e4
ITERATIONS_FOR_EACH = 20  # Row and column of an LP. It has stalled if it needs more.


class LpSolution(NamedTuple):
    values: np.ndarray
    reduced_costs: np.ndarray  # Of the variables.
    duals: np.ndarray  # Of the rows.


def search(program: Program, settings: Settings, turn: Turn) -> Answer:
    if not len(program.cost):  # HiGHS only calls such a model empty.
        return Answer(Ending.FINISHED, np.zeros(0), program.constant, program.constant)
    options = settings.all_options(max(0.0, turn.latest - monotonic()))
    is_milp = program.region.whole.any()
    unit = _unit_of_cost(program.cost, float(options["mip_feasibility_tolerance"])) if is_milp else 1.0
    highs = _loaded(program._replace(cost=program.cost / unit, constant=program.constant / unit), options)
    if settings.tee:  # Through Python, so that the log also reaches a notebook.
        highs.cbLogging.subscribe(lambda event: print(event.message, end="", flush=True))
    if program.warm_start is not None and is_milp:
        whole = np.flatnonzero(program.region.whole).astype(np.int32)
        highs.setSolution(len(whole), whole, program.warm_start[whole])
    found: list[Any] = []
    highs.cbMipImprovingSolution.subscribe(found.append)
    status = run_highs(highs, should_stop=lambda: bool(found) and monotonic() > turn.ends)

    ending = ENDINGS.get(status, Ending.STOPPED)
    if not ending.may_have_solution:
        return Answer(ending)
    info = highs.getInfo()
    objective = info.objective_function_value * unit
    if is_milp:
        bound = info.mip_dual_bound * unit if info.valid else -inf
    else:
        bound = objective if ending is Ending.FINISHED else -inf
    if info.primal_solution_status != FEASIBLE and ending is not Ending.FINISHED:
        return Answer(ending, bound=bound)
    return Answer(ending, np.array(highs.getSolution().col_value), objective, bound)


def _unit_of_cost(cost: np.ndarray, tolerance: float) -> float:
    """Beside a large penalty, rounding exceeds HiGHS's tolerance for reduced costs, and its simplex method stalls.

    So the costs are made smaller, as far as the least of them stays well above that tolerance.
    """
    sizes = abs(cost[cost != 0])
    if unit_for(sizes.max(initial=1)) == 1:
        return 1.0
    return 2.0 ** max(0, round(log2(min(sizes.max(), sizes.min() / (CLEAR_OF_TOLERANCE * tolerance)))))


def solve_lp(program: Program) -> LpSolution | None:
    """Its optimum, if it has one. This prints no log, and neither a time limit nor a reader's option can stop it."""
    if not len(program.cost):
        return LpSolution(np.zeros(0), np.zeros(0), np.zeros(0))
    most_iterations = 1000 + ITERATIONS_FOR_EACH * sum(program.matrix.shape)
    highs = _loaded(program, {**Settings().all_options(inf), "simplex_iteration_limit": most_iterations})
    if run_highs(highs) != Status.kOptimal:
        return None
    solution = highs.getSolution()
    return LpSolution(*map(np.array, (solution.col_value, solution.col_dual, solution.row_dual)))


def _loaded(program: Program, options: Mapping[str, Any]) -> Any:
    highs = new_highs(options)
    low, high, whole = program.region
    rows = (program.row_low, program.row_high)
    load_program(highs, program.cost, program.matrix.tocsc(), rows, (low, high), whole, program.constant)
    return highs
