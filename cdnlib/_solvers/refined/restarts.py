"""Iterated local search: perturb the incumbent at random, and search again from there."""

import numpy as np

from ..problem import Caches
from ..tuning import Effort, Restart
from .lagrangian import Duals
from .search import Search, two_replicas


def restart(search: Search, duals: Duals, random: np.random.RandomState) -> None:
    """Search from one random change after another, until the budget is spent or nothing new is found."""
    state = search.state
    state.stage = "restarting"
    repeats = 0
    while repeats < Effort.most_repeats and not state.is_over:
        work_left = _budget(search) - search.work
        if work_left <= 0:
            break
        known = len(search.seen)
        caches = _perturbed(search, duals, random)
        start = search.evaluate(caches, state.best.prices, max_work=work_left)
        search.descend(start, work_left)
        repeats = repeats + 1 if len(search.seen) == known else 0


def _budget(search: Search) -> float:
    """The work allowed, which shrinks with the proven gap."""
    gap = search.state.gap
    wide = Effort.wide_gap_without_lp if search.state.best.prices.are_zero else Effort.wide_gap
    least = Effort.hard_work if gap > Effort.hard_gap else 0
    return max(search.allowance * min(1, gap / wide), least)


def _perturbed(search: Search, duals: Duals, random: np.random.RandomState) -> Caches:
    """A change that a search of one replica at a time would not make: swap two caches, move one, or refill two."""
    problem = search.problem
    caches = dict(search.state.best.caches)
    chance = random.random_sample()
    a, b = two_replicas(caches, random)
    vacant = [v for v in search.sites if v not in caches]

    def like(site: int, held: np.ndarray) -> np.ndarray:
        """As much of this cache as fits there."""
        tie_breaks = random.random_sample(problem.items)
        held_first = np.lexsort((tie_breaks, ~held))
        return problem.fill(site, held_first)

    def drawn(weights: np.ndarray) -> np.ndarray:
        """A random ranking that favours high weights."""
        luck = random.exponential(size=len(weights))
        scores = (weights + Restart.least_weight) * luck
        return np.argsort(-scores, kind="stable")

    if chance < Restart.swap_below and a != b:
        caches[a], caches[b] = like(a, caches[b]), like(b, caches[a])
    elif chance < Restart.move_below and vacant and a not in problem.pinned:
        site = vacant[drawn(duals.opened[vacant])[0]]
        caches[site] = like(site, caches.pop(a))
    else:
        for site in (a, b):
            caches[site] = problem.fill(site, drawn(duals.cached[site]))
    return caches
