"""When nothing is left to decide but the routing, the duals of its LP prove the optimum."""

from time import monotonic

import numpy as np

from ..._core.plan import Plan, with_bound
from ..deliveries import load_served, to_plan
from ..holders import Holders
from ..knapsack import cheapest_shares
from ..prices import Prices
from ..problem import Caches, Problem
from ..routing import Routing, route
from ..tolerances import BOUND_MARGIN, SAME_ROUTED_LOAD
from ..tuning import Effort

PENALTY_STEP = 1e3  # The penalty starts at this many typical delays, and rises by this factor.


def only_choice(problem: Problem) -> Caches | None:
    """The sites and caches, if nothing is left to decide about them."""
    if problem.slots < len(problem.free):
        return None
    caches = {}
    for v in problem.pinned + problem.free:
        packings = problem.packings[v]
        if packings is None or len(packings) > 1:
            return None
        caches[v] = packings[0]
    return caches


def route_exactly(problem: Problem, method: str, caches: Caches) -> Plan:
    """The best plan with these caches. Its bound is recomputed from the LPs' duals, so it holds at any tolerance."""
    deadline = monotonic() + problem.seconds_left + Effort.grace_seconds

    def routed(problem: Problem, penalty: float) -> Routing:
        return route(problem, caches, penalty, seconds=max(0.0, deadline - monotonic()))

    holders = Holders(problem, caches)
    load = holders.groups.load
    if not len(load):
        idle = to_plan(problem, method, caches, [])
        return with_bound(idle, problem.bound(0.0, 0.0))
    # The lower the penalty, the lower the prices, and the less the bound loses to rounding.
    penalty = problem.overhead + PENALTY_STEP * problem.typical_delay
    tried = [routed(problem, penalty)]
    most = min(problem.ceiling, float(load.sum()))
    if tried[0].served < most * (1 - SAME_ROUTED_LOAD):
        without_delays = problem.without_delays()
        fullest = routed(without_delays, 1.0)
        most = min(most, _most_load(Holders(without_delays, caches), fullest.prices))
        enough = fullest.served * (1 - SAME_ROUTED_LOAD)
        while tried[-1].served < enough and penalty < PENALTY_STEP * problem.penalty:
            penalty *= PENALTY_STEP
            tried.append(routed(problem, penalty))

    best = tried[0]
    for routing in tried:
        if routing.beats(best):
            best = routing
    plan = to_plan(problem, method, caches, best.deliveries(problem))
    served = load_served(problem, plan)
    all_prices = [Prices.none(problem), *(routing.prices for routing in tried)]
    least = max(_least_latency(holders, prices, served) for prices in all_prices)
    return with_bound(plan, problem.bound(most, least))


def _most_load(holders: Holders, prices: Prices) -> float:
    """The Lagrangian bound on load, for a problem without delays: a unit earns 1 less its prices, plus all rents."""
    profit = np.maximum(1 - holders.costs(prices).least, 0)
    earned = (profit * holders.groups.load).sum()
    return earned + prices.rent(holders.problem, holders.servers)


def _least_latency(holders: Holders, prices: Prices, served: float) -> float:
    """The Lagrangian bound at these prices: the cost of the cheapest `served` units, minus all rents."""
    least = holders.costs(prices).least
    load = holders.groups.load
    cost = (least * load * cheapest_shares(least, load, served)).sum()
    rent = prices.rent(holders.problem, holders.servers)
    return cost - rent - BOUND_MARGIN * (cost + rent)
