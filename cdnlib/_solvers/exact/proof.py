"""Lexicographic optimisation of either MILP: maximise the load served, then minimise latency, and bound both."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._core.plan import PROOF_TOLERANCE, Bound, Plan, with_bound
from ..deliveries import to_plan
from ..problem import Caches, Problem
from ..tolerances import CLOSED_BRANCH, FLOOR_MARGIN, SAME_PLANNED_LOAD, SAME_SIZE
from ..tuning import Proof
from .branching import Outcome
from .program import Program
from .relaxation import Goal, Relaxation

RESCALE_FACTOR = 10  # Costs are rescaled if the mean latency is further than this factor from their scale.

Minimise = Callable[[Relaxation, np.ndarray | None], Outcome]  # A search, given the decisions to start from.
Read = Callable[[np.ndarray], Plan]  # From a solution to its plan.


def can_serve(problem: Problem) -> bool:
    """Whether any server could send any request. A bound with a rounding margin could not prove that none can."""
    holds = problem.size <= problem.storage[problem.servers, None]
    for v, held in problem.holdings(problem.pinned_caches).items():
        holds[problem.row[v]] = held
    holds[problem.processing[problem.servers] == 0] = False
    if not holds.any():
        return False
    wanted_within_reach = np.isfinite(problem.latency) @ (problem.demand > 0)  # [server, item]
    return bool((holds & wanted_within_reach).any())


def idle_plan(problem: Problem, method: str) -> Plan:
    """The optimum where nothing can be served."""
    empty = {v: np.zeros(problem.items, dtype=bool) for v in problem.pinned}
    plan = to_plan(problem, method, empty | problem.pinned_caches, [])
    return with_bound(plan, Bound(0.0, 0.0))


def prove(program: Program, minimise: Minimise, read: Read, start: Plan | None = None) -> Plan | None:
    """The best plan with its bound, or None if none was found. Cuts may be added to the program."""
    while True:
        with suppress(Overflow):
            return _prove(Relaxation(program), minimise, read, start)


class Overflow(Exception):
    """A cache fitted only thanks to the solver's tolerance. It has been cut off, and the search must start again."""


def _prove(relaxation: Relaxation, minimise: Minimise, read: Read, start: Plan | None) -> Plan | None:
    program, problem = relaxation.program, relaxation.problem
    most = _rounded_up_to_all(problem, problem.ceiling)
    choices = None if start is None else _choices_of(program, start)
    scale = _scale(program, start)
    plan = None

    # Usually some plan reaches the upper bound on load, and then one search proves both objectives.
    if start is None or _served(problem, start) >= most * (1 - SAME_PLANNED_LOAD):
        guess = Goal(program.latency, most, scale, floor_is_guess=True)
        plan = _least_latency(relaxation, minimise, read, guess, choices, most, start)

    # Otherwise one search finds the most load, and another the least latency at that load.
    if plan is None or _served(problem, plan) < most * (1 - PROOF_TOLERANCE):
        relaxation.aim(Goal(-program.served))
        choices, bound, _ = minimise(relaxation, choices)
        most = min(most, -bound * (1 + FLOOR_MARGIN))
        if choices is not None and not _timed_out_at(start, program, choices):
            fullest = relaxation.route(choices)
            if fullest.solution is not None:
                floor = _rounded_up_to_all(problem, -fullest.value)
                goal = Goal(program.latency, floor, scale)
                plan = _least_latency(relaxation, minimise, read, goal, choices, most, start)

    if plan is None and start is not None:
        plan = with_bound(start, problem.bound(most, 0.0))
    return None if plan is None else best_of(plan, start)


def _rounded_up_to_all(problem: Problem, load: float) -> float:
    """The total load if this one differs from it only by rounding, and otherwise this one."""
    return problem.total if load >= problem.total * (1 - FLOOR_MARGIN) else load


def _served(problem: Problem, plan: Plan) -> float:
    return plan.served / problem.unit


def _choices_of(program: Program, plan: Plan) -> np.ndarray:
    caches = program.problem.numbered(plan.caches)
    return program.choices(caches)


def _scale(program: Program, plan: Plan | None) -> float:
    """A typical latency, by which costs are divided: the solver's tolerances are made for costs near 1."""
    if plan is not None and plan.latency_per_served_ms:
        return plan.latency_per_served_ms
    latencies = program.latency[program.latency > 0]
    return float(np.median(latencies)) if program.latency.any() else 1.0


def _least_latency(
    relaxation: Relaxation,
    minimise: Minimise,
    read: Read,
    goal: Goal,
    choices: np.ndarray | None,
    most: float,
    start: Plan | None,
) -> Plan | None:
    """The best plan found for the goal, with its bound, or None. No plan serves more than `most`.

    A search is repeated if its plan falls short of the goal's floor, or if its costs were badly scaled.
    """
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
        served = _served(problem, plan)
        reached = served >= goal.floor * (1 - FLOOR_MARGIN / 2) and least < np.inf
        bound = problem.bound(most, least if reached else 0.0)
        best = best_of(with_bound(plan, bound), best)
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
    decisions = choices[: program.decisions].round()
    return np.array_equal(decisions, _choices_of(program, start))


def _polish(relaxation: Relaxation, choices: np.ndarray, most: float) -> np.ndarray | None:
    """Route again with the binaries exactly 0 or 1, which undoes the floor's margin and the integer tolerance.

    Returns the solution, or None if these choices could not be routed.
    """
    goal = relaxation.goal
    if goal.floor >= most * (1 - 2 * CLOSED_BRANCH):
        relaxation.aim(goal, margin=0.0)
        if (routed := relaxation.route(choices).solution) is not None:
            return routed
    relaxation.aim(Goal(-relaxation.program.served))
    fullest = relaxation.route(choices)
    if fullest.solution is None:
        return None
    for margin in (0.0, SAME_PLANNED_LOAD):
        relaxation.aim(goal._replace(floor=-fullest.value), margin)
        if (routed := relaxation.route(choices).solution) is not None:
            return routed
    return fullest.solution


def _too_full(program: Program, solution: np.ndarray) -> Caches:
    """The solution's caches that hold more than fits."""
    size = program.problem.size
    storage = program.problem.storage * (1 + SAME_SIZE)
    caches = program.caches(solution)
    return {v: held for v, held in caches.items() if size[held].sum() > storage[v]}


def forbid_overflow(program: Program, solution: np.ndarray) -> bool:
    """Cut off any cache that fits only thanks to the solver's tolerance, and say whether there was one."""
    too_full = _too_full(program, solution)
    for v, held in too_full.items():
        copies = program.cached[program.sites.index(v), held]
        program.at_most([held.sum() - 1], (0, 1, copies))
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
    on_latency = [bound.mean_latency_ms for served, bound in proofs if served <= as_much]
    on_load = [bound.served for _, bound in proofs]
    return with_bound(best, Bound(min(on_load), max(on_latency, default=0.0)))
