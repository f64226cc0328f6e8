"""Routes one plan's caches again and again, while links and servers are widened or fail."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np

from ..._bottlenecks.rerouting import Change, Outcome, Part, link_part, settled, widened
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
_CRACK = 1e-5  # Of all load.


class _Routed(NamedTuple):
    """The load served and its total latency, in the unit of the `problem`."""

    problem: Problem
    served: float
    latency: float
    prices: Prices


class Router:
    """Where links can fill, each routing is a warm start from the basis of the one `before` any change."""

    def __init__(self, scenario: Scenario, plan: Plan, budget: Budget) -> None:
        self.plan = plan
        self.budget = budget
        self._problem = Problem(scenario, plan.replicas, plan.caches, budget=budget)
        self._holders = _holders_for_warm_starts(self._problem)
        self._basis = None
        self.before = self.outcome(scenario)

    def outcome(self, changed: Scenario) -> Outcome:
        problem, served, latency, _ = self._routed(changed)
        if not settled(served, problem.total):
            return Outcome(served=0.0, latency_per_served_ms=0.0)
        return Outcome(served * problem.unit, latency / served)

    def prices(self, changed: Scenario) -> dict[Sequence[str], Change]:
        """What one more unit of each arc and server would change: the load served, and the total latency."""
        # The LP leaves out a part whose capacity is 0, so open it a crack to learn its price.
        shut = [link_part(link) for link in changed.links if link.capacity == 0]
        shut += [Part("server", node.id, (node.id,)) for node in changed.nodes if node.processing == 0]
        problem, _, _, prices = self._routed(widened(changed, shut, _CRACK * changed.total_load))
        keys = [*_arcs(problem), *problem.node_index]
        worth: dict[Sequence[str], Change] = {}
        for key, price in zip(keys, [*prices.link, *prices.processing], strict=True):
            # A price is penalty × load gained − latency added, and the load gained is a simple fraction.
            gained = float(Fraction(price / problem.penalty).limit_denominator(20))
            worth[key] = Change(gained, float(gained * problem.penalty - price))
        return worth

    def _routed(self, changed: Scenario) -> _Routed:
        return self._from_warm_start(changed) or self._afresh(changed)

    def _from_warm_start(self, changed: Scenario) -> _Routed | None:
        if self._holders is None:
            return None
        problem = copy(self._problem)
        capacities = [changed.arcs[ends].capacity for ends in _arcs(problem)]
        problem.capacity = scaled_limits(capacities, problem.unit, inf)
        problem.processing = scaled_limits([v.processing for v in changed.nodes], problem.unit, inf)
        servers, groups = self._holders.servers, self._holders.groups
        every_arc = np.ones((len(servers), len(problem.tail)), dtype=bool)
        flows = solve_flows(problem, servers, groups, every_arc, problem.penalty, inf, self._basis)
        if flows is None:
            return None
        self._basis = self._basis or flows.basis
        return _Routed(problem, float(flows.sent.sum()), flows.latency, flows.prices)

    def _afresh(self, changed: Scenario) -> _Routed:
        problem = Problem(changed, self.plan.replicas, self.plan.caches, budget=self.budget)
        if not problem.ceiling:
            return _Routed(problem, 0.0, 0.0, Prices.none(problem))
        alive = {site: held for site, held in problem.pinned_caches.items() if problem.processing[site]}
        routing = route(problem, alive, problem.penalty)
        return _Routed(problem, routing.served, routing.latency, routing.prices)


def _holders_for_warm_starts(problem: Problem) -> Holders | None:
    """Who can serve whom in the whole LP. None if warm starts do not suit the problem."""
    # A link of capacity 0 is not in the LP, and so could not be widened there.
    has_every_arc = len(problem.tail) == len(problem.scenario.arcs)
    if not (problem.links_can_fill and problem.ceiling and has_every_arc):
        return None
    holders = Holders(problem, problem.pinned_caches)
    pairs = len(holders.groups.group)
    flows = len(holders.servers) * len(problem.tail)
    return holders if pairs and pairs + flows <= _MOST_VARIABLES else None


def _arcs(problem: Problem) -> list[tuple[str, str]]:
    ids = list(problem.node_index)
    return [(ids[a], ids[b]) for a, b in zip(problem.tail, problem.head, strict=True)]
