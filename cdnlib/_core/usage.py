"""A plan added up by node, server and link. Only the audit has sums of its own, to be independent."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from math import fsum
from typing import NamedTuple

from .decisions import Assignment, Decisions
from .scenario import Scenario

CRUMB = 1e-6  # A smaller share of a request or a limit is a solver's rounding.


class Totals(NamedTuple):
    processed: dict[str, float]  # By each server.
    carried: dict[tuple[str, str], float]  # By each direction of each link.
    received: dict[str, float]  # At each node.


def add_up(assignments: Iterable[Assignment]) -> Totals:
    by_path: dict[tuple[str, ...], float] = defaultdict(float)
    for row in assignments:
        by_path[row.path or (row.server,)] += row.load
    totals = Totals(defaultdict(float), defaultdict(float), defaultdict(float))
    for path, load in by_path.items():
        totals.processed[path[0]] += load
        totals.received[path[-1]] += load
        for ends in pairwise(path):
            totals.carried[ends] += load
    return totals


class Usage:
    """Without a plan, the origins are the only servers and nothing is sent or counted as unserved."""

    def __init__(self, scenario: Scenario, plan: Decisions | None) -> None:
        self.scenario, self.plan = scenario, plan
        self.nodes = {node.id: node for node in scenario.nodes}
        self.asked = dict.fromkeys(self.nodes, 0.0)
        self.unserved = dict.fromkeys(self.nodes, 0.0)
        self.processed = dict.fromkeys((*scenario.origins, *(plan.replicas if plan else ())), 0.0)
        self.carried = dict.fromkeys(scenario.arcs, 0.0)
        for user in scenario.users:
            self.asked[user.node] += fsum(user.load.values())
        if plan is not None:
            processed, carried, received = add_up(plan.assignments)
            self.processed |= processed
            self.carried |= carried
            for node, asked in self.asked.items():
                if asked - received[node] > CRUMB * asked:
                    self.unserved[node] = asked - received[node]

    def server_share(self, server: str) -> float:
        return _share(self.processed.get(server, 0.0), self.nodes[server].processing)

    def link_share(self, ends: tuple[str, str]) -> float:
        return _share(self.carried[ends], self.scenario.arcs[ends].capacity)


def _share(load: float, limit: float | None) -> float:
    """How much of a limit is used: exactly 1 when it is reached, and 0 where there is none."""
    if limit is None:
        return 0.0
    return 1.0 if load >= limit * (1 - CRUMB) else load / limit
