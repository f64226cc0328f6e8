"""Run any solver that Pyomo knows, through Pyomo's interface to it."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from math import ceil, inf, isfinite
from subprocess import TimeoutExpired
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverStatus, TerminationCondition

from .._core.errors import ScenarioError, quoted
from .._core.signals import handling
from .copying import Copy
from .settings import Settings
from .tasks import Ending, Outcome, Task

ENDINGS = {
    TerminationCondition.optimal: Ending.FINISHED,
    TerminationCondition.globallyOptimal: Ending.FINISHED,
    TerminationCondition.infeasible: Ending.INFEASIBLE,
    TerminationCondition.unbounded: Ending.UNBOUNDED,
    TerminationCondition.infeasibleOrUnbounded: Ending.INFEASIBLE_OR_UNBOUNDED,
    TerminationCondition.maxTimeLimit: Ending.OUT_OF_TIME,
    TerminationCondition.intermediateNonInteger: Ending.OUT_OF_TIME,
}
LONGEST_LIMIT = 1e6  # Seconds. A longer limit overflows some solvers, and is no limit.
# Their statuses after Ctrl-C. Pyomo reports these only as an error.
GUROBI_INTERRUPTED = 11
CPLEX_ABORTED = (13, 113, 114)


def run(copy: Copy, task: Task, settings: Settings) -> Outcome:
    _pose(copy, task)
    solver = pyo.SolverFactory(settings.solver)
    try:
        result = _call(solver, copy, task, settings)
    except TimeoutExpired:
        return Outcome(Ending.OUT_OF_TIME)
    except Exception as error:  # Each solver has errors of its own.
        raise ScenarioError(f"the solver {quoted(settings.solver)} failed: {error}") from error
    finally:
        if settings.family == "highs":
            # Or the reader's own runs could no longer choose their number of threads.
            highspy.Highs.resetGlobalScheduler(True)
    if _was_interrupted(solver, result):
        raise KeyboardInterrupt
    return _outcome(copy, task, result)


def _pose(copy: Copy, task: Task) -> None:
    """Make the copy state the task."""
    region = task.region
    lows, highs = (region.low / copy.units).tolist(), (region.high / copy.units).tolist()
    for variable, low, high, whole in zip(copy.variables, lows, highs, region.whole, strict=True):
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = (low, high)
    for position, variable in enumerate(copy.variables):
        is_given = task.warm_start is not None and region.whole[position]
        variable.set_value(task.warm_start[position] if is_given else None, skip_validation=True)  # type: ignore[index]

    for part in (copy.cuts, *copy.sos):
        (part.deactivate if region.is_routing else part.activate)()
    for goal, objective in copy.goals.items():
        (objective.activate if goal is task.goal else objective.deactivate)()

    copy.extra.del_component("held")
    copy.extra.held = pyo.ConstraintList()
    for goal, most in task.held.items():
        copy.extra.held.add(copy.goals[goal].expr <= most / copy.goal_units[goal])


def _call(solver: Any, copy: Copy, task: Task, settings: Settings) -> Any:
    seconds = task.seconds if task.seconds < LONGEST_LIMIT else inf
    arguments = {"load_solutions": False, "tee": settings.tee, "options": settings.all_options(seconds)}
    if seconds < inf and settings.dialect.seconds is None:
        arguments["timelimit"] = ceil(seconds) if settings.family == "glpk" else seconds
    can_start_warm = getattr(solver, "warm_start_capable", lambda: False)()
    if task.warm_start is not None and task.region.whole.any() and can_start_warm:
        arguments["warmstart"] = True
    if settings.solver.endswith("_persistent"):
        solver.set_instance(copy.model)
    is_a_program = settings.family in ("cbc", "glpk") or bool(getattr(solver, "executable", str)())
    with _ending_with_us() if is_a_program else nullcontext():
        return solver.solve(copy.model, **arguments)


class _Terminated(BaseException):
    """SIGTERM has arrived."""


@contextmanager
def _ending_with_us() -> Iterator[None]:
    """Let SIGTERM end a solver's program too. Python kills a program that it waits for only on an exception."""
    if signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:  # Someone else has taken charge of it.
        yield
        return

    def leave(*_: object) -> None:
        raise _Terminated

    try:
        with handling(leave, signal.SIGTERM):
            yield
    except _Terminated:
        signal.raise_signal(signal.SIGTERM)


def _was_interrupted(solver: Any, result: Any) -> bool:
    """Whether the solver took Ctrl-C for itself, and only stopped."""
    if result.solver.termination_condition == TerminationCondition.userInterrupt:
        return True
    if "terminated by the user" in str(result.solver.termination_message):
        return True
    native = vars(solver).get("_solver_model") or vars(solver).get("_cplex_model")
    if hasattr(native, "solution"):
        return native.solution.get_status() in CPLEX_ABORTED
    if hasattr(native, "optimize"):
        return getattr(native, "Status", None) == GUROBI_INTERRUPTED
    log = getattr(vars(solver).get("_last_results_object"), "solver_log", None)
    return "KeyboardInterrupt" in str(log)  # HiGHS only logs it.


def _outcome(copy: Copy, task: Task, result: Any) -> Outcome:
    condition = result.solver.termination_condition
    ending = ENDINGS.get(condition, Ending.STOPPED)
    if not ending.may_have_solution:
        return Outcome(ending)
    unit = copy.goal_units[task.goal]
    bound = _number(result.problem.lower_bound, -inf) * unit
    if ending is not Ending.FINISHED and not task.region.whole.any():
        bound = -inf  # For an LP that was stopped, Pyomo gives the last value as the bound.
    has_values = len(result.solution) and len(result.solution(0).variable)
    if not has_values or condition == TerminationCondition.intermediateNonInteger:
        return Outcome(ending, bound=bound)

    for variable in copy.variables:
        variable.set_value(None)
    result.solver.status = SolverStatus.ok  # Or Pyomo warns of any solution that is not proven.
    copy.model.solutions.load_from(result)
    found = np.array([variable.value for variable in copy.variables], dtype=float) * copy.units
    values = np.where(np.isnan(found), task.region.nearest_to_zero(), found)
    return Outcome(ending, values, _number(result.problem.upper_bound, inf) * unit, bound)


def _number(reported: Any, otherwise: float) -> float:
    return float(reported) if isinstance(reported, int | float) and isfinite(reported) else otherwise
