"""Shadow prices: what one more unit of a link's or a server's capacity is worth, with the plan's caches fixed."""

from fractions import Fraction

from .._core.plan import Plan
from .._core.scenario import Scenario
from .problem import Problem
from .routing import route

Worth = tuple[float, float]  # The change in load served, and in total latency.


def shadow_prices(scenario: Scenario, plan: Plan) -> tuple[dict[tuple[str, str], Worth], dict[str, Worth]]:
    """The shadow price of each arc, and of each server."""
    problem = Problem(scenario, plan.replicas, plan.caches)
    caches = problem.pinned_caches
    ids = [node.id for node in scenario.nodes]
    if not problem.ceiling:
        return {}, {}
    routing = route(problem, caches, problem.penalty)

    def split(price: float) -> Worth:
        # A price is penalty × load gained − latency added, and the load gained is a simple fraction.
        gained = float(Fraction(price / problem.penalty).limit_denominator(20))
        return gained, float(gained * problem.penalty - price)

    arcs = zip(problem.tail, problem.head, routing.prices.link, strict=True)
    links = {(ids[a], ids[b]): split(price) for a, b, price in arcs}
    return links, {ids[v]: split(routing.prices.processing[v]) for v in problem.holdings(caches)}
