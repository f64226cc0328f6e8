"""The paper's heuristic with four small changes, as a baseline. Notebook 11 explains each of them."""

from collections import Counter, defaultdict
from collections.abc import Container
from heapq import heappop, heappush

from . import Plan, Scenario, User
from .paper.algorithms import TIE, Caches, Residual, fill, slg

__all__ = ["mended"]


def merge_users(scenario: Scenario) -> Scenario:
    loads: dict[str, Counter[str]] = defaultdict(Counter)
    for user in scenario.users:
        loads[user.node].update(user.load)
    return scenario.replace(users=[User(node, node, load) for node, load in loads.items()])


def serve_nearest(left: Residual, urgent: Container[str] = ()) -> Residual:
    requests = sorted(left.waiting(), key=lambda r: (len(left.holders(r.item)), r.item, r.node))
    delays = [left.delay_ms(left.closest(r), r) for r in requests]
    queue = sorted((r.item not in urgent, delays[n], n) for n, r in enumerate(requests))
    while queue:
        can_wait, delay, n = heappop(queue)
        if server := left.closest(requests[n]):
            if (now := left.delay_ms(server, requests[n])) <= delay:
                left.serve(server, requests[n])
            if left.unserved(requests[n]):
                heappush(queue, (can_wait, now, n))
    return left


def nearest_first(scenario: Scenario, caches: Caches) -> Plan:
    return serve_nearest(Residual(scenario, caches)).plan()


def best(plans: list[Plan]) -> Plan:
    least = min(plan.unserved_ratio for plan in plans)
    tied = [plan for plan in plans if plan.unserved_ratio <= least + TIE]
    return min(tied, key=lambda plan: plan.latency_per_served_ms)


def shortages_first(scenario: Scenario, caches: Caches) -> Plan:
    urgent: set[str] = set()
    plans = []
    for _ in range(3):
        left = serve_nearest(Residual(scenario, caches), urgent)
        plans.append(left.plan())
        short = {request.item for request in left.waiting()}
        if short <= urgent:
            break
        urgent |= short
    return best(plans)


def best_cache(left: Residual, site: str, per_size: bool) -> tuple[float, str, list[str]]:
    saved: dict[str, float] = defaultdict(float)
    for request in left.waiting():
        nearer = left.delay_ms(left.closest(request), request) - left.delay_ms(site, request)
        if nearer > 0:  # It is infinite if no other server can reach the user.
            saved[request.item] += request.load * min(nearer, 1e9)
    size = {item.id: item.size if per_size else 1 for item in left.scenario.items}
    cache = fill(left.scenario, site, sorted(size, key=lambda item: -saved[item] / (size[item] or 1e-9)))
    return sum(saved[item] for item in cache), site, cache


def move_replicas(scenario: Scenario, caches: Caches) -> Caches:
    plans = [shortages_first(scenario, caches)]
    for per_size in (True, False):
        for turn in range(len(caches)):
            placed = list(best(plans).caches.items())
            before, after = placed[:turn], placed[turn + 1 :]
            left = Residual(scenario, dict(before + after))
            free = [site for site in scenario.candidates if site not in left.caches]
            for _, site, cache in sorted(best_cache(left, site, per_size) for site in free)[-6:]:
                trial = dict([*before, (site, tuple(cache)), *after])
                if all(trial != plan.caches for plan in plans):
                    plans.append(shortages_first(scenario, trial))
    return best(plans).caches


def mended(scenario: Scenario, seed: int = 0) -> Plan:
    """A method for `solve` and `sweep`. It draws nothing at random, so it ignores `seed`."""
    small = merge_users(scenario)
    caches = slg(small, assign=nearest_first).caches
    return shortages_first(scenario, move_replicas(small, caches))
