"""Without an origin, an item that no cache holds is not served at all. Finding room for it is bin packing."""

import numpy as np

from ..knapsack import best_cache, density, fill
from ..problem import Caches, Problem
from ..tuning import Moves


def cover(problem: Problem, caches: Caches, random: np.random.RandomState) -> Caches | None:
    """Caches that together cover more of the demand, or None if none are found.

    Second copies are dropped. Then two caches at a time are refilled, from their own items and the missing ones.
    Each is packed as full as possible, so that the items left over get smaller until they fit somewhere.
    """
    size, storage = problem.size, problem.storage
    sites = [v for v in caches if v not in problem.pinned_caches]
    missing = _worth_holding(problem, storage[sites].sum())
    single = {}  # The caches without second copies.
    for v in sites:
        single[v] = caches[v] & missing
        missing &= ~caches[v]

    for _ in range(Moves.covering_tries if len(sites) > 1 else 0):
        if not missing.any() or not problem.seconds_left:
            break
        a, b = random.permutation(sites)[:2].tolist()
        pool = single[a] | single[b] | missing
        bulk = size * random.uniform(1, 1 + Moves.covering_noise, len(size))
        first = best_cache(pool * bulk, size, storage[a])
        second = best_cache((pool & ~first) * bulk, size, storage[b])
        left = pool & ~first & ~second
        tolerance = 1 + Moves.covering_slack * random.exponential()
        if size[left].sum() <= size[missing].sum() * tolerance:
            single[a], single[b] = first, second
            missing = left

    found = caches | {v: problem.topped_up(v, held) for v, held in single.items()}
    return found if _covered(problem, found) > _covered(problem, caches) else None


def _worth_holding(problem: Problem, room: float) -> np.ndarray:
    """A mask of the items that one large cache would hold, beside the pinned caches."""
    popularity = problem.wanted.popularity
    wanted = popularity > 0
    for held in problem.pinned_caches.values():
        wanted &= ~held
    worth = density(popularity * wanted, problem.size)
    ranking = np.argsort(-worth, kind="stable")[: wanted.sum()]
    return fill(problem.size, room, ranking)


def _covered(problem: Problem, caches: Caches) -> float:
    """The load for the items that some cache holds."""
    is_held = np.any(list(caches.values()), axis=0)
    return float(problem.wanted.popularity[is_held].sum())
