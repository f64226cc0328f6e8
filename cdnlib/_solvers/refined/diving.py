"""A diving heuristic: fix the decisions that are nearest to 0 or 1 in the relaxation, price again, and repeat."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from ..prices import Prices
from ..problem import Caches, Problem
from ..routing import route
from ..tuning import Ascent, Dive
from . import annealing
from .lagrangian import Duals, Lagrangian
from .placement import Placement
from .pricing import ascend, price
from .run_state import RunState


class Dived(NamedTuple):
    """The caches and the prices at the end of a dive."""

    caches: Caches
    prices: Prices


def price_and_dive(whole: Lagrangian, state: RunState) -> tuple[Duals, Dived]:
    """The duals of the whole relaxation, and the end of a dive from them."""
    has_choice_of_sites = whole.slots < len(whole.free)
    merged = whole.merged() if state.problem.is_large and has_choice_of_sites else None
    if merged is None:
        duals = price(whole, state)
        _round(whole, state, duals)
        return duals, dive(whole, state, duals)

    # On a large problem, the sites are chosen with the items merged into classes.
    coarse, expand = merged
    duals = price(coarse, state)
    ascend(whole, state, expand(duals), 1, Ascent.warm_step)  # A first bound, in case time runs out.
    _round(whole, state, expand(duals))
    sites, settled = _choose_sites(coarse, state, duals)
    chosen = replace(whole, opened=sites, free=[])
    settled = ascend(chosen, state, expand(settled), 2 * Dive.rounds, Dive.sites_step)
    dived = _choose_caches(chosen, state, settled)
    return price(whole, state, expand(duals)), dived


def dive(relaxation: Lagrangian, state: RunState, duals: Duals) -> Dived:
    sites, settled = _choose_sites(relaxation, state, duals)
    chosen = replace(relaxation, opened=sites, free=[])
    return _choose_caches(chosen, state, settled)


def _choose_sites(relaxation: Lagrangian, state: RunState, duals: Duals) -> tuple[list[int], Duals]:
    """Fix the sites in batches, starting with those that the relaxation opened most often.

    Returns the sites, and the duals once they are fixed.
    """
    state.stage = "choosing sites"
    if relaxation.slots == len(relaxation.free):
        return relaxation.opened + relaxation.free, duals
    batch = ceil(relaxation.slots / _stages(Dive.sites_work, relaxation, duals))
    while relaxation.slots:
        free = sorted(relaxation.free, key=duals.opened.__getitem__, reverse=True)
        sure = int((duals.opened[free] > Dive.fix_above).sum())
        take = min(relaxation.slots, max(batch, sure))
        opened = relaxation.opened + free[:take]
        still_free = _contenders(free[take:], relaxation.slots - take, duals)
        relaxation = replace(relaxation, opened=opened, free=still_free)
        duals = _reprice(relaxation, state, duals, Dive.sites_step)
    return relaxation.opened, duals


def _contenders(ranked: list[int], slots: int, duals: Duals) -> list[int]:
    """The sites that stay in the dive: the first two for each slot, and any other that is sometimes opened."""
    if not slots:
        return []
    first, others = ranked[: 2 * slots], ranked[2 * slots :]
    return first + [v for v in others if duals.opened[v] > Dive.drop_below]


def _choose_caches(relaxation: Lagrangian, state: RunState, duals: Duals) -> Dived:
    """Given the sites, fix their caches in batches, starting with the least fractional."""
    state.stage = "choosing caches"
    problem, sites = relaxation.problem, relaxation.opened
    packings = dict(relaxation.packings)
    fixed = {}  # The sites that are down to one packing.
    for v in sites:
        rows = packings[v]
        if rows is not None and len(rows) == 1:
            fixed[v] = rows
    batch = ceil(len(sites) / _stages(Dive.caches_work, relaxation, duals))
    while undecided := [v for v in sites if v not in fixed]:
        fractionality = {v: _fractionality(duals.cached[v]) for v in undecided}
        for v in sorted(undecided, key=fractionality.__getitem__)[:batch]:
            fixed[v] = _rounded_cache(problem, v, duals)[None]
        if len(fixed) < len(sites):
            partly_fixed = replace(relaxation, packings=packings | fixed)
            duals = _reprice(partly_fixed, state, duals, Dive.caches_step)
    caches = {v: fixed[v][0] for v in sites}
    return Dived(caches, duals.prices)


def _fractionality(shares: np.ndarray) -> float:
    """0 for a cache of whole items, and the more, the nearer its shares are to a half."""
    return (shares * (1 - shares)).sum()


def _round(whole: Lagrangian, state: RunState, duals: Duals) -> None:
    """Round all decisions at once, in case the run is stopped. Where annealing follows, the dive is soon enough."""
    problem = state.problem
    far_short = state.best.served < Dive.far_short * (whole.served or 0.0)
    if state.is_over or not far_short or annealing.suits(problem):
        return
    most_opened = sorted(whole.free, key=lambda v: -duals.opened[v])
    sites = whole.opened + most_opened[: whole.slots]
    rounded = {v: _rounded_cache(problem, v, duals) for v in sites}
    cost = duals.prices.paths(problem, problem.servers).cost
    caches = Placement(problem, rounded, cost).descend(move_work=0)
    routing = route(problem, caches, problem.penalty, duals.prices, problem.seconds_left, max_work=0)
    state.add_plan(routing)


def _rounded_cache(problem: Problem, site: int, duals: Duals) -> np.ndarray:
    """Fill the cache with the items that the relaxation held most often. Ties go by popularity."""
    shares = duals.cached[site].round(9)
    ranking = np.lexsort((-problem.wanted.popularity, -shares))
    return problem.fill(site, ranking)


def _reprice(relaxation: Lagrangian, state: RunState, duals: Duals, step: float) -> Duals:
    step = Dive.overloaded_step if relaxation.overloaded else step
    return ascend(relaxation, state, duals, Dive.rounds, step)


def _stages(work: float, relaxation: Lagrangian, duals: Duals) -> int:
    """In how many batches this much work can fix the decisions."""
    allowed = work / (Dive.rounds * relaxation.work(duals))
    return int(np.clip(allowed, Dive.fewest_stages, Dive.most_stages))
