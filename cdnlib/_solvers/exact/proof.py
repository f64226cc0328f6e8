"""Lexicographic optimisation of the compact MILP: maximise the load served, then minimise latency, and bound both."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._core.plan import PROOF_TOLERANCE, Bound, Plan, with_bound
from ..deliveries import to_plan
from ..problem import Caches, Problem
from ..tolerances import CLOSED_BRANCH, FLOOR_MARGIN, SAME_PLANNED_LOAD, SAME_SIZE
from ..tuning import Proof
from . import compact, mip
from .branching import Outcome
from .compact import Compact
from .relaxation import Goal, Relaxation

RESCALE_FACTOR = 10  # Costs are rescaled if the mean latency is further than this factor from their scale.

Minimise = Callable[[Relaxation, np.ndarray | None], Outcome]  # A search, given the decisions to start from.


def solve(problem: Problem, start: Plan | None = None, work: float = np.inf) -> Plan | None:
    """The best plan found, with its bound. `work` limits the search only if the packings can be listed."""
    if not can_serve(problem):
        return idle_plan(problem, "milp")
    packings = compact.few_packings(problem)
    model = compact.build(problem, packings)
    if packings is not None:
        compact.add_item_limits(model)
        compact.count_copies(model)
    # A search that has no plan after half of its work is far from a proof.
    model.work_left = model.work_once_solved = work / 2
    minimise = mip.highs_first if packings is None else mip.branch_first
    return prove(model, minimise, start)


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


def prove(model: Compact, minimise: Minimise, start: Plan | None = None) -> Plan | None:
    """The best plan with its bound, or None if none was found. Cuts may be added to the model."""
    while True:
        with suppress(Overflow):
            return _prove(Relaxation(model), minimise, start)


class Overflow(Exception):
    """A cache fitted only thanks to the solver's tolerance. It has been cut off, and the search must start again."""


def _prove(relaxation: Relaxation, minimise: Minimise, start: Plan | None) -> Plan | None:
    model, problem = relaxation.model, relaxation.problem
    load_bound = _rounded_up_to_all(problem, problem.ceiling)
    choices = None if start is None else _choices_of(model, start)
    scale = _scale(model, start)
    plan = None

    # Usually some plan reaches the upper bound on load, and then one search proves both objectives.
    if start is None or _served(problem, start) >= load_bound * (1 - SAME_PLANNED_LOAD):
        guess = Goal(model.latency, load_bound, scale, floor_is_guess=True)
        plan = _least_latency(relaxation, minimise, guess, choices, load_bound, start)

    # Otherwise one search finds the most load, and another the least latency at that load.
    if plan is None or _served(problem, plan) < load_bound * (1 - PROOF_TOLERANCE):
        relaxation.aim(Goal(-model.served))
        choices, bound, _ = minimise(relaxation, choices)
        load_bound = min(load_bound, -bound * (1 + FLOOR_MARGIN))
        if choices is not None and not _timed_out_at(start, model, choices):
            fullest = relaxation.route(choices)
            if fullest.solution is not None:
                floor = _rounded_up_to_all(problem, -fullest.value)
                goal = Goal(model.latency, floor, scale)
                plan = _least_latency(relaxation, minimise, goal, choices, load_bound, start)

    if plan is None and start is not None:
        plan = with_bound(start, problem.bound(load_bound, 0.0))
    return None if plan is None else best_of(plan, start)


def _rounded_up_to_all(problem: Problem, load: float) -> float:
    """The total load if this one differs from it only by rounding, and otherwise this one."""
    return problem.total if load >= problem.total * (1 - FLOOR_MARGIN) else load


def _served(problem: Problem, plan: Plan) -> float:
    return plan.served / problem.unit


def _choices_of(model: Compact, plan: Plan) -> np.ndarray:
    caches = model.problem.numbered(plan.caches)
    return model.choices(caches)


def _scale(model: Compact, plan: Plan | None) -> float:
    """A typical latency, by which costs are divided: the solver's tolerances are made for costs near 1."""
    if plan is not None and plan.latency_per_served_ms:
        return plan.latency_per_served_ms
    latencies = model.latency[model.latency > 0]
    return float(np.median(latencies)) if model.latency.any() else 1.0


def _least_latency(
    relaxation: Relaxation,
    minimise: Minimise,
    goal: Goal,
    choices: np.ndarray | None,
    load_bound: float,
    start: Plan | None,
) -> Plan | None:
    """The best plan found for the goal, with its bound, or None. No plan serves more than `load_bound`.

    A search is repeated if its plan falls short of the goal's floor, or if its costs were badly scaled.
    """
    model, problem = relaxation.model, relaxation.problem
    best = None
    for _ in range(Proof.attempts):
        relaxation.aim(goal)
        found, least, _ = minimise(relaxation, choices)
        choices = choices if found is None else found
        if choices is None:
            break
        if start is not None and _timed_out_at(start, model, choices):
            plan = start
        else:
            solution = _polish(relaxation, choices, load_bound)
            if solution is None:
                break
            if _forbid_overflow(model, solution):
                raise Overflow
            plan = compact.read(model, solution)
        # The bound holds only for plans that serve at least the goal's floor.
        served = _served(problem, plan)
        reached = served >= goal.floor * (1 - FLOOR_MARGIN / 2) and least < np.inf
        bound = problem.bound(load_bound, least if reached else 0.0)
        best = best_of(with_bound(plan, bound), best)
        scale = _scale(model, plan)
        well_scaled = 1 / RESCALE_FACTOR < scale / goal.scale < RESCALE_FACTOR
        if best.status == "optimal" or not model.may_go_on or (reached and well_scaled):
            break
        goal = Goal(goal.cost, min(goal.floor, served), scale)
    return best


def _timed_out_at(start: Plan | None, model: Compact, choices: np.ndarray) -> bool:
    """Whether time has run out with the decisions of the warm start, which need no second routing."""
    if start is None or model.problem.seconds_left:
        return False
    decisions = choices[: model.decisions].round()
    return np.array_equal(decisions, _choices_of(model, start))


def _polish(relaxation: Relaxation, choices: np.ndarray, load_bound: float) -> np.ndarray | None:
    """Route again with the binaries exactly 0 or 1, which undoes the floor's margin and the integer tolerance.

    Returns the solution, or None if these choices could not be routed.
    """
    goal = relaxation.goal
    if goal.floor >= load_bound * (1 - 2 * CLOSED_BRANCH):
        relaxation.aim(goal, margin=0.0)
        if (routed := relaxation.route(choices).solution) is not None:
            return routed
    relaxation.aim(Goal(-relaxation.model.served))
    fullest = relaxation.route(choices)
    if fullest.solution is None:
        return None
    for margin in (0.0, SAME_PLANNED_LOAD):
        relaxation.aim(goal._replace(floor=-fullest.value), margin)
        if (routed := relaxation.route(choices).solution) is not None:
            return routed
    return fullest.solution


def _too_full(model: Compact, solution: np.ndarray) -> Caches:
    """The solution's caches that hold more than fits."""
    size = model.problem.size
    storage = model.problem.storage * (1 + SAME_SIZE)
    caches = model.caches(solution)
    return {v: held for v, held in caches.items() if size[held].sum() > storage[v]}


def _forbid_overflow(model: Compact, solution: np.ndarray) -> bool:
    """Cut off any cache that fits only thanks to the solver's tolerance, and say whether there was one."""
    too_full = _too_full(model, solution)
    for v, held in too_full.items():
        copies = model.cached[model.sites.index(v), held]
        model.at_most([held.sum() - 1], (0, 1, copies))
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
