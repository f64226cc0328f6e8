"""A plan added up by node, server and link, as the map shows it."""

from collections import defaultdict
from itertools import pairwise
from math import fsum

from .plan import Plan
from .scenario import Scenario

CRUMB = 1e-6  # A smaller share of a request or a limit is a solver's rounding.


class Usage:
    """Without a plan, the origins are the only servers and nothing is sent or counted as unserved."""

    def __init__(self, scenario: Scenario, plan: Plan | None) -> None:
        self.scenario, self.plan = scenario, plan
        self.nodes = {node.id: node for node in scenario.nodes}
        self.asked = dict.fromkeys(self.nodes, 0.0)
        self.unserved = dict.fromkeys(self.nodes, 0.0)
        self.processed = dict.fromkeys((*scenario.origins, *(plan.replicas if plan else ())), 0.0)
        self.carried = dict.fromkeys(scenario.arcs, 0.0)
        for user in scenario.users:
            self.asked[user.node] += fsum(user.load.values())
        if plan is not None:
            self._add_up(plan)

    def _add_up(self, plan: Plan) -> None:
        by_path: dict[tuple[str, ...], float] = defaultdict(float)
        for row in plan.assignments:
            by_path[row.path] += row.load
        left = self.asked.copy()
        for path, load in by_path.items():
            self.processed[path[0]] += load
            left[path[-1]] -= load
            for ends in pairwise(path):
                self.carried[ends] += load
        self.unserved = {v: load if load > CRUMB * self.asked[v] else 0.0 for v, load in left.items()}

    def server_share(self, server: str) -> float:
        return _share(self.processed[server], self.nodes[server].processing)

    def link_share(self, ends: tuple[str, str]) -> float:
        return _share(self.carried[ends], self.scenario.arcs[ends].capacity)


def _share(load: float, limit: float | None) -> float:
    """How much of a limit is used: exactly 1 when it is reached, and 0 where there is none."""
    if limit is None:
        return 0.0
    return 1.0 if load >= limit * (1 - CRUMB) else load / limit
