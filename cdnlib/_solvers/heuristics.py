"""The paper's four heuristics by name, with pinned decisions and a limit on the problem's size."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._core.errors import ScenarioError, unknown
from .._core.pins import Pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from ..paper import algorithms
from .stopping import CtrlC

NAMES = ("slg-uvp-server", "slg-uvp-user", "slg-random-server", "slg-random-user")
MAX_TURNS = 300_000_000  # Requests × trial assignments: several minutes.
NO_PINS = Pins([], {}, no_others=False)


def rules(scenario: Scenario, method: str, seed: int) -> tuple[algorithms.Rank, algorithms.Assign]:
    """The caching rule and the assignment rule that a method's name stands for."""
    if method not in NAMES:
        raise unknown("heuristic", method, NAMES)
    _, caching, assignment = method.split("-")
    rank = algorithms.cache_by_popularity if caching == "uvp" else algorithms.cache_at_random(scenario, seed)
    assign = algorithms.assign_by_server if assignment == "server" else algorithms.assign_by_user
    return rank, assign


def turns(scenario: Scenario, pins: Pins = NO_PINS) -> int:
    """Estimate the turns of Algorithm 1. A turn is one request in one trial assignment."""
    requests = sum(load > 0 for user in scenario.users for load in user.load.values())
    free = 0 if pins.no_others else len(scenario.candidates) - len(pins.sites)
    rounds = min(free, scenario.replicas - len(pins.sites))
    trials = 1 + free * rounds
    return requests * trials


def solve(
    scenario: Scenario,
    method: str = NAMES[0],
    seed: int = 0,
    pins: Pins = NO_PINS,
    time_limit: float | None = None,
    ctrl_c: CtrlC | None = None,
) -> Plan:
    if (count := turns(scenario, pins)) > MAX_TURNS:
        raise ScenarioError(
            f"{method} would take {count:,} turns (requests × replicas × sites),"
            f' over its limit of {MAX_TURNS:,}. Use the method "refined".'
        )
    rank, assign = rules(scenario, method, seed)
    placed = {site: algorithms.fill(scenario, site, rank(scenario, site)) for site in pins.sites}
    placed.update(pins.caches)
    if pins.no_others:
        return replace(assign(scenario, placed), method=method)
    choose = algorithms.best_site  # Looked up now, since a cell may have replaced it.
    grow = partial(algorithms.slg, scenario, rank, choose=choose, placed=placed, time_limit=time_limit)
    plan = grow(assign) if ctrl_c is None else _best_until(ctrl_c, grow, assign)
    return replace(plan, method=method)


def _best_until(
    ctrl_c: CtrlC, heuristic: Callable[[algorithms.Assign], Plan], assign: algorithms.Assign
) -> Plan:
    """Run the heuristic. After Ctrl-C, return the best of its trial assignments, each of which is a plan."""
    best: Plan | None = None

    def merit(plan: Plan) -> tuple[float, float]:
        return plan.served, -plan.mean_latency_ms

    def watched(scenario: Scenario, caches: algorithms.Caches) -> Plan:
        nonlocal best
        plan = assign(scenario, caches)
        best = plan if best is None else max(best, plan, key=merit)
        if ctrl_c.was_pressed:
            raise InterruptedError
        return plan

    try:
        return heuristic(watched)
    except InterruptedError:
        assert best is not None
        return best
