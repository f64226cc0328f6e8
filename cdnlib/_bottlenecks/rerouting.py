"""Keep a plan's caches, change the network, and route again: the step that every question repeats."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from .._core.plan import Plan
from .._core.scenario import Link, Node, Scenario
from .._solvers import solve_by_name
from .._solvers.stopping import Budget

TOLERANCE = 1e-6  # A smaller relative difference is the solver's rounding.
Caches = dict[str, tuple[str, ...]]


class Part(NamedTuple):
    """A link, in both its directions, or a server."""

    kind: str
    name: str
    keys: tuple[Sequence[str], ...]  # The ends of each direction of the link, or the node of the server.


class Outcome(NamedTuple):
    """What `change` needs to know of a routing, where no plan was written out."""

    served: float
    latency_per_served_ms: float


class Change(NamedTuple):
    """How a plan differs from another: in load served, and in the latency of what is served."""

    served: float
    latency_ms: float

    @property
    def helps(self) -> bool:
        return self.served > 0 or (self.served == 0 and self.latency_ms < 0)


def link_part(link: Link) -> Part:
    return Part("link", f"{link.a} {'→' if link.one_way else '–'} {link.b}", link.directions)


def parts_of(scenario: Scenario, plan: Plan) -> list[Part]:
    """The links, the origins and the plan's replicas."""
    origins = [Part("origin", v, (v,)) for v in scenario.origins]
    replicas = [Part("replica", v, (v,)) for v in plan.replicas]
    return [*map(link_part, scenario.links), *origins, *replicas]


def caches_of(plan: Plan) -> Caches:
    return {site: plan.caches.get(site, ()) for site in plan.replicas}


def route(scenario: Scenario, caches: Mapping[str, Iterable[str]], budget: Budget) -> Plan:
    """With every decision pinned, this is one exact LP."""
    return solve_by_name(scenario, "refined", budget, replicas=list(caches), caches=caches)


def widened(scenario: Scenario, parts: Collection[Part], step: float) -> Scenario:
    """Add `step` to the capacity of each part. Infinity lifts the limit, and minus infinity makes the part fail."""
    keys = {key for part in parts for key in part.keys}

    def more(limit: float | None) -> float | None:
        if step == -inf:
            return 0.0
        if limit is None or step == inf:
            return None
        return limit + step

    def wider_link(link: Link) -> Link:
        is_chosen = (link.a, link.b) in keys
        return replace(link, capacity=more(link.capacity)) if is_chosen else link

    def wider_node(node: Node) -> Node:
        is_chosen = node.id in keys
        return replace(node, processing=more(node.processing)) if is_chosen else node

    links = [wider_link(link) for link in scenario.links]
    nodes = [wider_node(node) for node in scenario.nodes]
    return scenario.replace(links=links, nodes=nodes)


def change(scenario: Scenario, before: Plan | Outcome, after: Plan | Outcome) -> Change:
    served = after.served - before.served
    latency = after.latency_per_served_ms - before.latency_per_served_ms
    usual_latency = max(before.latency_per_served_ms, after.latency_per_served_ms)
    return Change(settled(served, scenario.total_load), settled(latency, usual_latency))


def settled(value: float, scale: float) -> float:
    """Without the solver's rounding, so that equal results tie and a ranking is the same everywhere."""
    return 0.0 if abs(value) <= TOLERANCE * scale else float(f"{value:.7g}")
