"""The paper's heuristic with four small changes, as a baseline. Notebook 11 measures what each of them gains.

1. The nearest request goes first: `nearest_first`.
2. Items that ran short go first next time: `shortages_first`.
3. A replica caches what the others lack: `best_cache`.
4. Each replica may move: `move_replicas`.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from heapq import heappop, heappush

from . import Plan, Scenario
from ._core.merging import merge_users
from .paper.algorithms import TIE, Caches, Residual, fill, slg
from .paper.residual import Request

__all__ = ["mended"]

MOST_TRIES = 3  # How often the load is assigned for one set of caches, at most.
SITES_TRIED = 6  # How many sites get a full trial when a replica may move.
OUT_OF_REACH_MS = 1e9  # What a copy saves a user whom no other server can reach.
TINY_SIZE = 1e-9  # Stands in for a size of zero, by which we cannot divide.


def serve_nearest(left: Residual, urgent: Container[str] = ()) -> Residual:
    """Serve all that can be served: `urgent` items first, and then the nearest requests. Returns `left`."""

    def scarce_first(request: Request) -> tuple[int, str, str]:
        copies = len(left.holders(request.item))
        return copies, request.item, request.node

    queue: list[tuple[bool, float, int, Request]] = []
    requests = sorted(left.waiting(), key=scarce_first)
    for position, request in enumerate(requests):
        can_wait = request.item not in urgent
        delay = left.delay_ms(left.closest(request), request)
        heappush(queue, (can_wait, delay, position, request))

    while queue:
        can_wait, delay_when_queued, position, request = heappop(queue)
        if server := left.closest(request):
            delay = left.delay_ms(server, request)
            if delay <= delay_when_queued:
                left.serve(server, request)
            if left.unserved(request):
                heappush(queue, (can_wait, delay, position, request))
    return left


def nearest_first(scenario: Scenario, caches: Caches) -> Plan:
    """An assignment rule: the plan in which the nearest request always goes first."""
    left = Residual(scenario, caches)
    return serve_nearest(left).plan()


def best(plans: list[Plan]) -> Plan:
    """The plan that serves the most load. Ties go to the lower latency, then to the earlier plan."""
    least = min(plan.unserved_ratio for plan in plans)
    tied = [plan for plan in plans if plan.unserved_ratio <= least + TIE]
    return min(tied, key=lambda plan: plan.latency_per_served_ms)


def shortages_first(scenario: Scenario, caches: Caches) -> Plan:
    """An assignment rule: the best of a few tries, in each of which the items that ran short before go first."""
    urgent: set[str] = set()
    plans = []
    for _ in range(MOST_TRIES):
        left = serve_nearest(Residual(scenario, caches), urgent)
        plans.append(left.plan())
        short = {request.item for request in left.waiting()}
        if short.issubset(urgent):
            break
        urgent |= short
    return best(plans)


def savings(left: Residual, site: str) -> dict[str, float]:
    """For each item, the latency that a copy at `site` would save the waiting requests, if nothing filled up."""
    saved: dict[str, float] = defaultdict(float)
    for request in left.waiting():
        without_copy = left.delay_ms(left.closest(request), request)
        nearer_by = without_copy - left.delay_ms(site, request)
        if nearer_by > 0:
            saved[request.item] += request.load * min(nearer_by, OUT_OF_REACH_MS)
    return saved


def best_cache(left: Residual, site: str, per_size: bool) -> tuple[float, str, list[str]]:
    """Fill a cache with the items that save the most latency, or the most for their size.

    Returns the site's offer: the latency that its cache saves, the site, and the cache.
    """
    saved = savings(left, site)
    worth = {}
    for item in left.scenario.items:
        size = item.size or TINY_SIZE
        worth[item.id] = saved[item.id] / size if per_size else saved[item.id]
    ranking = sorted(worth, key=lambda item: -worth[item])
    cache = fill(left.scenario, site, ranking)
    saving = sum(saved[item] for item in cache)
    return saving, site, cache


def promising_moves(scenario: Scenario, caches: Caches, replica: int, per_size: bool) -> Iterator[Caches]:
    """All the caches, with the one at position `replica` refilled at each of the sites that offer the most."""
    placed = list(caches.items())
    before, after = placed[:replica], placed[replica + 1 :]
    others = dict(before + after)
    left = Residual(scenario, others)
    free = [site for site in scenario.candidates if site not in others]
    offers = sorted(best_cache(left, site, per_size) for site in free)
    for _, site, cache in offers[-SITES_TRIED:]:
        moved = site, tuple(cache)
        yield dict([*before, moved, *after])


def move_replicas(scenario: Scenario, caches: Caches) -> Caches:
    """Let each replica in turn move and refill, once by each ranking. Returns the best caches that were tried."""
    plans = [shortages_first(scenario, caches)]
    for per_size in (True, False):
        for replica in range(len(caches)):
            best_so_far = best(plans).caches
            for trial in promising_moves(scenario, best_so_far, replica, per_size):
                is_new = all(trial != plan.caches for plan in plans)
                if is_new:
                    plans.append(shortages_first(scenario, trial))
    return best(plans).caches


def mended(scenario: Scenario, seed: int = 0) -> Plan:
    """A method for `solve` and `sweep`. It draws nothing at random, so it ignores `seed`."""
    merged = merge_users(scenario)
    greedy = slg(merged, assign=nearest_first)
    caches = move_replicas(merged, greedy.caches)
    return shortages_first(scenario, caches)
