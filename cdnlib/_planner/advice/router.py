"""Routes one plan's caches again and again, while links and servers are widened or fail."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from math import inf

import numpy as np

from ..._bottlenecks.rerouting import Outcome, Part, link_part, settled, widened
from ..._core.plan import Plan
from ..._core.scaling import scaled_limits
from ..._core.scenario import Scenario
from ..._solvers.flows import solve_flows
from ..._solvers.holders import Holders
from ..._solvers.prices import Prices
from ..._solvers.problem import Problem
from ..._solvers.routing import route
from ..._solvers.stopping import Budget

_MOST_VARIABLES = 150_000  # A larger LP is better solved from a shortlist.


class Router:
    """Where links can fill, each routing is a warm start from the basis of the one `before` any change."""

    def __init__(self, scenario: Scenario, plan: Plan, budget: Budget) -> None:
        self.plan = plan
        self.budget = budget
        self.basis = None
        problem = self.problem = Problem(scenario, plan.replicas, plan.caches, budget=budget)
        # A link of capacity 0 is not in the LP, and so could not be widened there.
        self.is_warm = problem.links_can_fill and problem.ceiling and len(problem.tail) == len(scenario.arcs)
        if self.is_warm:
            self.holders = Holders(problem, problem.pinned_caches)
            self.usable = np.ones((len(self.holders.servers), len(problem.tail)), dtype=bool)
            self.is_warm = 0 < len(self.holders.groups.group) <= _MOST_VARIABLES - self.usable.size
        self.before = self.outcome(scenario)

    def outcome(self, changed: Scenario) -> Outcome:
        problem, served, latency, _ = self._routed(changed)
        served = served if settled(served, problem.total) else 0.0
        return Outcome(served * problem.unit, served and latency / served)

    def prices(self, changed: Scenario) -> dict[Sequence[str], tuple[float, float]]:
        """What one more unit of each arc and server would change: the load served, and the total latency."""
        # The LP leaves out a part whose capacity is 0, so open it a crack to learn its price.
        shut = [link_part(link) for link in changed.links if link.capacity == 0]
        shut += [Part("server", node.id, (node.id,)) for node in changed.nodes if node.processing == 0]
        problem, _, _, prices = self._routed(widened(changed, shut, 1e-5 * changed.total_load))
        keys, worth = [*_arcs(problem), *problem.node_index], {}
        for key, price in zip(keys, [*prices.link, *prices.processing], strict=True):
            # A price is penalty × load gained − latency added, and the load gained is a simple fraction.
            gained = float(Fraction(price / problem.penalty).limit_denominator(20))
            worth[key] = gained, float(gained * problem.penalty - price)
        return worth

    def _routed(self, changed: Scenario) -> tuple[Problem, float, float, Prices]:
        if self.is_warm:
            problem, servers, groups = copy(self.problem), self.holders.servers, self.holders.groups
            capacities = [changed.arcs[ends].capacity for ends in _arcs(problem)]
            problem.capacity = scaled_limits(capacities, problem.unit, inf)
            problem.processing = scaled_limits([v.processing for v in changed.nodes], problem.unit, inf)
            if flows := solve_flows(problem, servers, groups, self.usable, problem.penalty, inf, self.basis):
                self.basis = self.basis or flows.basis
                return problem, float(flows.sent.sum()), flows.latency, flows.prices
        problem = Problem(changed, self.plan.replicas, self.plan.caches, budget=self.budget)
        if not problem.ceiling:
            return problem, 0.0, 0.0, Prices.none(problem)
        alive = {site: held for site, held in problem.pinned_caches.items() if problem.processing[site]}
        routing = route(problem, alive, problem.penalty)
        return problem, routing.served, routing.latency, routing.prices


def _arcs(problem: Problem) -> list[tuple[str, str]]:
    ids = list(problem.node_index)
    return [(ids[a], ids[b]) for a, b in zip(problem.tail, problem.head, strict=True)]
