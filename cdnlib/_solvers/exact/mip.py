"""The MIP solver of HiGHS, for models that our branch and bound does not finish, and when its bound is trusted."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._core.highs_runs import EXACT_SEARCH, FEASIBLE, LEAN_SEARCH, Status, set_options
from .. import highs
from ..tolerances import CLOSED_BRANCH
from .branching import BranchAndBound, Outcome
from .relaxation import Relaxation

# Its bound cannot be checked. It is trusted only if every number of the model lies within this factor of 1, far from
# the solver's tolerances. Costs are capped at this factor, which can only lower the bound.
TRUSTED_RANGE = 1e6
COST_OF_A_UNIT = 100  # Costs are scaled up to this, so that the tolerance on them is 1e-9 of a typical one.
SAFETY_MARGIN = 1e-7  # Subtracted from its bound, as a share of the objective: 100 times that tolerance.
TUNED = {"mip_rel_gap": CLOSED_BRANCH, **EXACT_SEARCH, **LEAN_SEARCH}


def branch_first(relaxation: Relaxation, start: np.ndarray | None) -> Outcome:
    """For a tight relaxation: run our branch and bound, and then HiGHS if that did not finish."""
    first = BranchAndBound(relaxation, start).run()
    # The work of HiGHS cannot be counted, so a search with a work limit never calls it.
    has_work_limit = relaxation.model.work_left < np.inf
    if first.finished or not relaxation.problem.seconds_left or has_work_limit:
        return first
    start = start if first.solution is None else first.solution
    return _combined(first, branch_and_cut(relaxation, start))


def highs_first(relaxation: Relaxation, start: np.ndarray | None) -> Outcome:
    """For a weak relaxation: run HiGHS, and then our branch and bound only if its bound is not trusted."""
    first = branch_and_cut(relaxation, start)
    if first.bound > -np.inf or not relaxation.problem.seconds_left:
        return first
    start = start if first.solution is None else first.solution
    return _combined(first, BranchAndBound(relaxation, start).run())


def _combined(first: Outcome, second: Outcome) -> Outcome:
    solution = first.solution if second.solution is None else second.solution
    return Outcome(solution, max(first.bound, second.bound), second.finished)


def branch_and_cut(
    relaxation: Relaxation, start: np.ndarray | None, options: Mapping[str, Any] = TUNED
) -> Outcome:
    """Run the MIP solver of HiGHS. The bound is minus infinity where it is not trusted."""
    goal, problem = relaxation.goal, relaxation.problem
    count = relaxation.model.decisions
    if not problem.seconds_left:
        return Outcome(None, -np.inf, False)
    if not count:  # HiGHS would take it for an LP, and give no bound.
        return BranchAndBound(relaxation, None).run()
    decisions = np.arange(count, dtype=np.int32)
    cost = COST_OF_A_UNIT * np.minimum(goal.cost / goal.scale, TRUSTED_RANGE)
    mip = highs.load(cost, relaxation.matrix, relaxation.rows, relaxation.everything)
    set_options(mip, options)
    mip.changeColsIntegrality(count, decisions, np.ones(count, dtype=np.uint8))
    if start is not None:
        mip.setSolution(count, decisions, start[:count].round())
    if problem.progress.is_shown:
        mip.cbMipInterrupt.subscribe(partial(_report, relaxation, _is_well_scaled(relaxation)))
    status = highs.run(mip, problem.budget, problem.seconds_left, may_leave=True)
    if status == Status.kInterrupt:
        return Outcome(None, -np.inf, False)
    info = mip.getInfo()
    found = info.primal_solution_status == FEASIBLE
    solution = np.array(mip.getSolution().col_value) if found else None
    infeasible = status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
    if infeasible and goal.floor_is_guess and start is None:
        return Outcome(None, np.inf, True)  # This only rejects the guessed load. No bound uses it.
    bound = -np.inf
    if status in (Status.kOptimal, Status.kTimeLimit) and _is_well_scaled(relaxation):
        margin = SAFETY_MARGIN * (goal.floor or problem.ceiling)
        bound = goal.scale * (info.mip_dual_bound / COST_OF_A_UNIT - margin)
    return Outcome(solution, bound, status == Status.kOptimal)


def _report(relaxation: Relaxation, trusted: bool, event: Any) -> None:
    """Pass the state of HiGHS's search to the progress line."""
    scale = relaxation.goal.scale / COST_OF_A_UNIT
    value = scale * event.data_out.mip_primal_bound
    bound = scale * event.data_out.mip_dual_bound if trusted else -np.inf
    relaxation.report(value, bound)


def _is_well_scaled(relaxation: Relaxation) -> bool:
    """Whether every coefficient, limit and bound is within the trusted range."""
    numbers = np.concatenate([relaxation.matrix.data, *relaxation.rows, *relaxation.everything])
    sizes = abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return bool(sizes.min() >= 1 / TRUSTED_RANGE and sizes.max() <= TRUSTED_RANGE)
