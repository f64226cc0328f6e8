"""Lexicographic optimisation of either MILP: maximise the load served, then minimise latency, and bound both."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._core.plan import PROOF_TOLERANCE, Bound, Plan, with_bound
from ..deliveries import to_plan
from ..problem import Problem
from ..tolerances import CLOSED_BRANCH, FLOOR_MARGIN, SAME_PLANNED_LOAD, SAME_SIZE
from ..tuning import Proof
from .branching import Outcome
from .program import Program
from .relaxation import Goal, Relaxation

RESCALE_FACTOR = 10  # Costs are rescaled if the mean latency is further than this factor from their scale.

Minimise = Callable[[Relaxation, np.ndarray | None], Outcome]
Read = Callable[[np.ndarray], Plan]


def can_serve(problem: Problem) -> bool:
    """Whether any server could send any request. A bound with a rounding margin could not prove that none can."""
    holds = problem.size <= problem.storage[problem.servers, None]
    for v, held in problem.holdings(problem.pinned_caches).items():
        holds[problem.row[v]] = held
    holds[problem.processing[problem.servers] == 0] = False
    return bool(holds.any() and (holds & (np.isfinite(problem.latency) @ (problem.demand > 0))).any())


def idle_plan(problem: Problem, method: str) -> Plan:
    """The optimum where nothing can be served."""
    empty = {v: np.zeros(problem.items, dtype=bool) for v in problem.pinned}
    return with_bound(to_plan(problem, method, empty | problem.pinned_caches, []), Bound(0.0, 0.0))


def prove(program: Program, minimise: Minimise, read: Read, start: Plan | None = None) -> Plan | None:
    """The best plan with its bound, or None if none was found. Cuts may be added to the program."""
    while True:
        with suppress(Overflow):
            return _prove(Relaxation(program), minimise, read, start)


class Overflow(Exception):
    """A cache fitted only thanks to the solver's tolerance. It has been cut off, and the search must start again."""


def _prove(relaxation: Relaxation, minimise: Minimise, read: Read, start: Plan | None) -> Plan | None:
    program, problem = relaxation.program, relaxation.problem
    most = problem.total if problem.ceiling >= problem.total * (1 - FLOOR_MARGIN) else problem.ceiling
    choices = None if start is None else program.choices(problem.numbered(start.caches))
    plan = None
    # Usually some plan reaches the upper bound on load, and then one search proves both objectives.
    if start is None or start.served / problem.unit >= most * (1 - SAME_PLANNED_LOAD):
        guess = Goal(program.latency, most, _scale(program, start), floor_is_guess=True)
        plan = _least_latency(relaxation, minimise, read, guess, choices, most, start)
    if plan is None or plan.served / problem.unit < most * (1 - PROOF_TOLERANCE):
        relaxation.aim(Goal(-program.served))
        choices, bound, _ = minimise(relaxation, choices)
        most = min(most, -bound * (1 + FLOOR_MARGIN))
        choices = None if _timed_out_at(start, program, choices) else choices
        if choices is not None and (fullest := relaxation.route(choices)).solution is not None:
            floor = problem.total if -fullest.value >= problem.total * (1 - FLOOR_MARGIN) else -fullest.value
            goal = Goal(program.latency, floor, _scale(program, start))
            plan = _least_latency(relaxation, minimise, read, goal, choices, most, start)
    if plan is None:
        return start and best_of(with_bound(start, problem.bound(most, 0.0)), start)
    return best_of(plan, start)


def _scale(program: Program, plan: Plan | None) -> float:
    """A typical latency, by which costs are divided: the solver's tolerances are made for costs near 1."""
    if plan is not None and plan.latency_per_served_ms:
        return plan.latency_per_served_ms
    return float(np.median(program.latency[program.latency > 0])) if program.latency.any() else 1.0


def _least_latency(
    relaxation: Relaxation,
    minimise: Minimise,
    read: Read,
    goal: Goal,
    choices: np.ndarray | None,
    most: float,
    start: Plan | None,
) -> Plan | None:
    program, problem = relaxation.program, relaxation.problem
    best = None
    for _ in range(Proof.attempts):
        relaxation.aim(goal)
        found, least, _ = minimise(relaxation, choices)
        choices = choices if found is None else found
        if start is not None and _timed_out_at(start, program, choices):
            plan = start
        elif choices is None or (solution := _polish(relaxation, choices, most)) is None:
            break
        elif forbid_overflow(program, solution):
            raise Overflow
        else:
            plan = read(solution)
        # The bound holds only for plans that serve at least the goal's floor.
        served = plan.served / problem.unit
        reached = served >= goal.floor * (1 - FLOOR_MARGIN / 2) and least < np.inf
        best = best_of(with_bound(plan, problem.bound(most, least if reached else 0.0)), best)
        scale = _scale(program, plan)
        well_scaled = 1 / RESCALE_FACTOR < scale / goal.scale < RESCALE_FACTOR
        if best.status == "optimal" or not program.may_go_on or (reached and well_scaled):
            break
        goal = Goal(goal.cost, min(goal.floor, served), scale)
    return best


def _timed_out_at(start: Plan | None, program: Program, choices: np.ndarray | None) -> bool:
    """Whether time has run out with the decisions of the warm start, which need no second routing."""
    if start is None or choices is None or program.problem.seconds_left:
        return False
    given = program.choices(program.problem.numbered(start.caches))
    return np.array_equal(choices[: program.decisions].round(), given)


def _polish(relaxation: Relaxation, choices: np.ndarray, most: float) -> np.ndarray | None:
    """Route again with the binaries exactly 0 or 1, which undoes the floor's margin and the integer tolerance."""
    goal = relaxation.goal
    if goal.floor >= most * (1 - 2 * CLOSED_BRANCH):
        relaxation.aim(goal, margin=0.0)
        if (routed := relaxation.route(choices).solution) is not None:
            return routed
    relaxation.aim(Goal(-relaxation.program.served))
    if (fullest := relaxation.route(choices)).solution is None:
        return None
    for margin in (0.0, SAME_PLANNED_LOAD):
        relaxation.aim(goal._replace(floor=-fullest.value), margin)
        if (routed := relaxation.route(choices).solution) is not None:
            return routed
    return fullest.solution


def forbid_overflow(program: Program, solution: np.ndarray) -> bool:
    """Cut off any cache that fits only thanks to the solver's tolerance, and say whether there was one."""
    size = program.problem.size
    storage = program.problem.storage * (1 + SAME_SIZE)
    too_full = {v: held for v, held in program.caches(solution).items() if size[held].sum() > storage[v]}
    for v, held in too_full.items():
        program.at_most([held.sum() - 1], (0, 1, program.cached[program.sites.index(v), held]))
    return bool(too_full)


def best_of(plan: Plan, other: Plan | None) -> Plan:
    """The plan that serves more or, at equal load, has less latency, with the tightest valid bounds of both."""
    if other is None:
        return plan
    if abs(plan.served - other.served) > SAME_PLANNED_LOAD * plan.served:
        best = max(plan, other, key=lambda p: p.served)
    else:
        best = min(plan, other, key=lambda p: (p.status != "optimal", p.mean_latency_ms))
    proofs = [(p.served, p.bound) for p in (plan, other) if p.bound]
    # A bound on the latency of plans that serve some load holds too for those that serve more.
    # A tenth of the bound's margin is used here, for loads that differ only by rounding.
    as_much = best.served * (1 + FLOOR_MARGIN / 10)
    least = max((bound.mean_latency_ms for served, bound in proofs if served <= as_much), default=0.0)
    return with_bound(best, Bound(min(bound.served for _, bound in proofs), least))
