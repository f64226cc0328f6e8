"""Check a plan against the paper's constraints. Shares no code with a solver, nor with a plan's metrics."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from .decisions import EDITED_MODEL, LITERAL_MODEL
from .errors import ScenarioError, quoted
from .plan import Plan
from .scenario import Scenario

TOLERANCE = 1e-7  # Relative to each limit, so that the unit of load does not matter.
CLOSED_GAP = 1e-5  # A plan this close to its bound, relatively, is optimal.


class Violation(NamedTuple):
    """A broken constraint. `equation` is the paper's number for it; 1 is the objective."""

    equation: int
    message: str

    def __str__(self) -> str:
        return f"({self.equation}) {self.message}"


def audit(scenario: Scenario, plan: Plan) -> list[Violation]:
    """The constraints that `plan` violates; empty when it is valid."""
    found = [*_placement(scenario, plan), *_caching(scenario, plan)]
    broken_routes = list(dict.fromkeys(_routes(scenario, plan)))
    found += [*broken_routes, *_demand(scenario, plan), *_capacities(scenario, plan)]
    if not broken_routes:  # Latency has no meaning on a path that does not exist.
        found += _objective(scenario, plan)
    return found


def check_fit(scenario: Scenario, plan: Plan) -> None:
    """Refuse a plan that a user has paired with the wrong scenario."""
    if not isinstance(scenario, Scenario) or not isinstance(plan, Plan):
        raise ScenarioError(f"expected a Scenario and a Plan, not {quoted(scenario)} and {quoted(plan)}")
    if plan.method in (EDITED_MODEL, LITERAL_MODEL) and plan._scenario == scenario:
        return  # It was checked against this scenario's Pyomo model, which a reader may have loosened.
    if violations := audit(scenario, plan):
        raise ScenarioError(f"the plan does not fit this scenario: {violations[0]}")


def _exceeds(amount: float, limit: float | None) -> bool:
    return limit is not None and not amount <= limit * (1 + TOLERANCE)


def _placement(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    if plan.status == "relaxed":
        yield Violation(7, "the solution is relaxed: it has a fraction of a replica or of a copy")
    if len(plan.replicas) > scenario.replicas:
        yield Violation(12, f"{len(plan.replicas)} replicas are placed, but the limit is {scenario.replicas}")
    for site, count in Counter(plan.replicas).items():
        if site in scenario.origins:
            yield Violation(13, f"{quoted(site)} is an origin, so it cannot be a replica")
        elif site not in scenario.candidates:
            yield Violation(12, f"{quoted(site)} is not a candidate site")
        if count > 1:
            yield Violation(12, f"{quoted(site)} has {count} replicas")


def _caching(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    size = {item.id: item.size for item in scenario.items}
    storage = {node.id: node.storage for node in scenario.nodes}
    for site, items in plan.caches.items():
        if site in scenario.origins:
            yield Violation(4, f"the origin {quoted(site)} holds every item, so it has no cache to choose")
        elif site not in plan.replicas:
            yield Violation(7, f"{quoted(site)} has a cache but no replica")
        for item in items:
            if item not in size:
                yield Violation(3, f"{quoted(site)} caches the unknown item {quoted(item)}")
        used = sum(size.get(item, 0) for item in items)
        if _exceeds(used, storage.get(site)):
            yield Violation(3, f"{quoted(site)} stores {used:.9g}, but has room for {storage[site]:.9g}")


def _routes(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    home = {user.id: user.node for user in scenario.users}
    for user, server, path in dict.fromkeys((row.user, row.server, row.path) for row in plan.assignments):
        if user not in home:
            yield Violation(8, f"the unknown user {quoted(user)} is served")
        elif not path or path[0] != server or path[-1] != home[user]:
            yield Violation(2, f"{quoted(path)} does not lead from {quoted(server)} to {quoted(user)}")
        for a, b in pairwise(path):
            if (a, b) not in scenario.arcs:
                yield Violation(2, f"no link runs from {quoted(a)} to {quoted(b)}")


def _demand(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    cached = {site: set(plan.caches.get(site, ())) for site in plan.replicas}
    for server, item in dict.fromkeys((row.server, row.item) for row in plan.assignments):
        if server in scenario.origins:
            continue
        if server not in cached:
            yield Violation(6, f"{quoted(server)} serves {quoted(item)} but has no server")
        elif item not in cached[server]:
            yield Violation(5, f"{quoted(server)} serves {quoted(item)} but does not cache it")
    received: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in plan.assignments:
        if not row.load >= 0:
            yield Violation(8, f"{quoted(row.user)} gets a load of {row.load} of {quoted(row.item)}")
        received[row.user][row.item] += row.load
    for user in scenario.users:
        for item, load in received[user.id].items():
            asked = user.load.get(item, 0.0)
            if _exceeds(load, asked):
                yield Violation(8, f"{quoted(user.id)} gets {load:.9g} of {quoted(item)}, over {asked:.9g}")


def _capacities(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    processed: dict[str, float] = defaultdict(float)
    carried: dict[tuple[str, str], float] = defaultdict(float)
    for row in plan.assignments:
        processed[row.server] += row.load
        for ends in pairwise(row.path):
            carried[ends] += row.load
    for (a, b), link in scenario.arcs.items():
        load = carried[a, b]
        if _exceeds(load, link.capacity):
            yield Violation(9, f"{quoted(a)} to {quoted(b)} carries {load:.9g}, over {link.capacity:.9g}")
    for node in scenario.nodes:
        load = processed[node.id]
        if _exceeds(load, node.processing):
            message = f"{quoted(node.id)} serves {load:.9g}, over {node.processing:.9g}"
            yield Violation(10 if node.origin else 11, message)


def _objective(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    total = scenario.total_load
    served = sum(row.load for row in plan.assignments)
    arcs = scenario.arcs
    on_links = sum(row.load * arcs[ends].delay_ms for row in plan.assignments for ends in pairwise(row.path))
    latency = served * (scenario.access_ms + scenario.processing_ms) + on_links
    true_values = {
        "served": served,
        "unserved_ratio": 1 - served / total if total else 0.0,
        "mean_latency_ms": latency / total if total else 0.0,
        "latency_per_served_ms": latency / served if served else 0.0,
    }
    for name, true in true_values.items():
        stated = getattr(plan, name)
        allowed_near_zero = 1e-6 if name == "unserved_ratio" else 0.0
        if not isclose(stated, true, rel_tol=1e-6, abs_tol=allowed_near_zero):
            yield Violation(1, f"{name} is given as {stated:.9g}, but the assignments make it {true:.9g}")
    most, least = plan.bound or (None, 0.0)
    if _exceeds(plan.served, most) or _exceeds(least, plan.mean_latency_ms):
        yield Violation(1, "the plan beats its own bound")
    if plan.status == "optimal" and not _is_proven(plan):
        yield Violation(1, "the plan is called optimal, but no bound proves it")


def _is_proven(plan: Plan) -> bool:
    """Whether the plan meets its bound or, if it has none, whether a solver left no gap in a changed model."""
    if plan.bound is None:
        return plan.solver_gap == 0
    serves_most = plan.served >= plan.bound.served * (1 - CLOSED_GAP)
    is_quickest = plan.bound.mean_latency_ms >= plan.mean_latency_ms * (1 - CLOSED_GAP)
    return serves_most and is_quickest
