"""Run any other solver that Pyomo knows, on a new Pyomo model that states the question in the solver's units."""

from math import ceil, inf, isfinite
from subprocess import TimeoutExpired
from time import monotonic
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.opt import SolverStatus, TerminationCondition

from .._core.errors import ScenarioError, quoted
from .contents import Goal
from .runs import Answer, Ending, Program, Question, Turn
from .scaled_model import ScaledModel
from .settings import Settings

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
# CBC may stop a little after its own limit. Pyomo kills it at `timelimit`, and its best solution is then lost.
CBC_GRACE_SECONDS = 10.0
CPLEX_ABORTED = (13, 113, 114)  # Its statuses after Ctrl-C.


def search(
    program: Program, scaled: ScaledModel, question: Question, settings: Settings, turn: Turn
) -> Answer:
    model = _linear_model(program)
    _add_nonlinear_parts(model, program, scaled, question)
    _add_ordered_sets(model, scaled)
    solver = pyo.SolverFactory(settings.solver)
    try:
        result = _call(solver, model, program, settings, turn.ends - monotonic())
    except TimeoutExpired:
        return Answer(Ending.OUT_OF_TIME)
    except Exception as error:  # Each solver has errors of its own.
        raise ScenarioError(f"the solver {quoted(settings.solver)} failed: {error}") from error
    if _was_interrupted(solver, result):
        raise KeyboardInterrupt
    return _answer(model, program, result)


def _linear_model(program: Program) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)))
    for position, (low, high, whole) in enumerate(zip(*map(np.ndarray.tolist, program.region), strict=True)):
        x = model.x[position]
        x.domain = pyo.Integers if whole else pyo.Reals
        x.bounds = (low, high)
        if whole and program.warm_start is not None:
            x.set_value(float(program.warm_start[position]), skip_validation=True)

    def total(positions: np.ndarray, coefficients: np.ndarray) -> Any:
        terms = zip(positions.tolist(), coefficients.tolist(), strict=True)
        return pyo.quicksum(a * model.x[position] for position, a in terms)

    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for k, (low, high) in enumerate(zip(program.row_low.tolist(), program.row_high.tolist(), strict=True)):
        row = slice(matrix.indptr[k], matrix.indptr[k + 1])
        _require(model, low, total(matrix.indices[row], matrix.data[row]), high)
    priced = np.flatnonzero(program.cost)
    model.goal = pyo.Objective(expr=total(priced, program.cost[priced]) + program.constant)
    return model


def _require(model: Any, low: float, body: Any, high: float) -> None:
    model.rows.add(body == low if low == high else (low, body, high))


def _add_nonlinear_parts(model: Any, program: Program, scaled: ScaledModel, question: Question) -> None:
    contents = scaled.contents
    units = scaled.units.tolist()
    ours = {id(theirs): units[k] * model.x[k] for k, theirs in enumerate(contents.variables)}
    ours |= {id(theirs): value for theirs, value in contents.fixed.items()}

    def in_our_terms(goal: Goal) -> Any:
        varying = replace_expressions(contents.goals[goal], ours) - contents.goal_forms[goal].constant
        return varying / scaled.goal_units[goal]

    for constraint, row in contents.rows.items():
        if row.form.nonlinear:
            _require(model, row.low, replace_expressions(constraint.body, ours), row.high)
    for goal, most in question.held.items():
        if contents.goal_forms[goal].nonlinear:
            _require(model, -inf, in_our_terms(goal), most / scaled.goal_units[goal])
    if contents.goal_forms[question.goal].nonlinear:
        model.goal.set_value(in_our_terms(question.goal) + program.constant)


def _add_ordered_sets(model: Any, scaled: ScaledModel) -> None:
    contents = scaled.contents
    model.fixed_members = pyo.VarList()

    def ours(theirs: Any) -> Any:
        if (position := contents.position(theirs)) is not None:
            return model.x[position]
        member = model.fixed_members.add()
        member.bounds = (theirs.value, theirs.value)
        return member

    for number, constraint in enumerate(contents.sos):
        members, weights = zip(*constraint.get_items(), strict=True)
        stated = ([ours(member) for member in members], list(weights))
        ordered_set = pyo.SOSConstraint(rule=lambda _, stated=stated: stated, sos=constraint.level)
        model.add_component(f"ordered_set_{number}", ordered_set)


def _call(solver: Any, model: Any, program: Program, settings: Settings, seconds: float) -> Any:
    seconds = max(seconds, 0.01) if seconds < LONGEST_LIMIT else inf  # Some take a limit of 0 for none.
    arguments = {"load_solutions": False, "tee": settings.tee, "options": settings.all_options(seconds)}
    if seconds < inf and settings.family == "cbc":
        arguments["timelimit"] = seconds + CBC_GRACE_SECONDS
    elif seconds < inf and settings.dialect.seconds is None:
        arguments["timelimit"] = ceil(seconds) if settings.family == "glpk" else seconds
    can_start_warm = getattr(solver, "warm_start_capable", lambda: False)()
    if program.warm_start is not None and program.region.whole.any() and can_start_warm:
        arguments["warmstart"] = True
    if settings.solver.endswith("_persistent"):
        solver.set_instance(model)
    return solver.solve(model, **arguments)


def _was_interrupted(solver: Any, result: Any) -> bool:
    """Whether the solver took Ctrl-C for itself, and only stopped."""
    if result.solver.termination_condition == TerminationCondition.userInterrupt:
        return True
    cplex = vars(solver).get("_solver_model")  # It is private, but Pyomo's result says only "error".
    if hasattr(cplex, "solution"):
        return cplex.solution.get_status() in CPLEX_ABORTED
    return "terminated by the user" in str(result.solver.termination_message)


def _answer(model: Any, program: Program, result: Any) -> Answer:
    condition = result.solver.termination_condition
    ending = ENDINGS.get(condition, Ending.STOPPED)
    if not ending.may_have_solution:
        return Answer(ending)
    bound = _number(result.problem.lower_bound, -inf)
    if ending is not Ending.FINISHED and not program.region.whole.any():
        bound = -inf  # For an LP that was stopped, Pyomo gives the last value as the bound.
    has_values = len(result.solution) and len(result.solution(0).variable)
    if not has_values or condition == TerminationCondition.intermediateNonInteger:
        return Answer(ending, bound=bound)

    for x in model.x.values():
        x.set_value(None)
    result.solver.status = SolverStatus.ok  # Or Pyomo warns of any solution that is not proven.
    model.solutions.load_from(result)
    found = np.array([x.value for x in model.x.values()], dtype=float)
    undecided = np.clip(0.0, program.region.low, program.region.high)
    values = np.where(np.isnan(found), undecided, found)
    return Answer(ending, values, _number(result.problem.upper_bound, inf), bound)


def _number(reported: Any, otherwise: float) -> float:
    return float(reported) if isinstance(reported, int | float) and isfinite(reported) else otherwise
