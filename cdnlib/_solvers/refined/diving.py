"""A diving heuristic: fix the decisions that are nearest to 0 or 1 in the relaxation, price again, and repeat."""

from dataclasses import replace
from math import ceil

import numpy as np

from ..prices import Prices
from ..problem import Caches, Problem
from ..routing import route
from ..tuning import Ascent, Dive
from . import annealing
from .lagrangian import Duals, Lagrangian
from .placement import Placement
from .pricing import ascend, price
from .record import Record


def price_and_dive(whole: Lagrangian, record: Record) -> tuple[Duals, Caches, Prices]:
    """The duals of the whole relaxation, and the caches and prices at the end of a dive from them."""
    merged = whole.merged() if record.problem.is_large and whole.slots < len(whole.free) else None
    if merged is None:
        duals = price(whole, record)
        _round(whole, record, duals)
        return duals, *dive(whole, record, duals)

    # On a large problem, the sites are chosen with the items merged into classes.
    coarse, expand = merged
    duals = price(coarse, record)
    ascend(whole, record, expand(duals), 1, Ascent.warm_step)  # A first bound, in case time runs out.
    _round(whole, record, expand(duals))
    sites, settled = _choose_sites(coarse, record, duals)
    chosen = replace(whole, opened=sites, free=[])
    settled = ascend(chosen, record, expand(settled), 2 * Dive.rounds, Dive.sites_step)
    caches, prices = _choose_caches(chosen, record, settled)
    return price(whole, record, expand(duals)), caches, prices


def dive(relaxation: Lagrangian, record: Record, duals: Duals) -> tuple[Caches, Prices]:
    sites, settled = _choose_sites(relaxation, record, duals)
    return _choose_caches(replace(relaxation, opened=sites, free=[]), record, settled)


def _choose_sites(relaxation: Lagrangian, record: Record, duals: Duals) -> tuple[list[int], Duals]:
    """Fix the sites in batches, starting with those that the relaxation opened most often."""
    record.stage = "choosing sites"
    if relaxation.slots == len(relaxation.free):
        return relaxation.opened + relaxation.free, duals
    batch = ceil(relaxation.slots / _stages(Dive.sites_work, relaxation, duals))
    while relaxation.slots:
        free = sorted(relaxation.free, key=duals.opened.__getitem__, reverse=True)
        sure = int((duals.opened[free] > Dive.fix_above).sum())
        take = min(relaxation.slots, max(batch, sure))
        left = relaxation.slots - take
        kept = [v for k, v in enumerate(free[take:]) if k < 2 * left or duals.opened[v] > Dive.drop_below]
        relaxation = replace(relaxation, opened=relaxation.opened + free[:take], free=kept if left else [])
        duals = _reprice(relaxation, record, duals, Dive.sites_step)
    return relaxation.opened, duals


def _choose_caches(relaxation: Lagrangian, record: Record, duals: Duals) -> tuple[Caches, Prices]:
    """Given the sites, fix their caches in batches, starting with the least fractional."""
    record.stage = "choosing caches"
    problem, sites = relaxation.problem, relaxation.opened
    packings = dict(relaxation.packings)
    fixed = {v: rows for v in sites if (rows := packings[v]) is not None and len(rows) == 1}
    batch = ceil(len(sites) / _stages(Dive.caches_work, relaxation, duals))
    while undecided := [v for v in sites if v not in fixed]:
        fractionality = {v: (duals.cached[v] * (1 - duals.cached[v])).sum() for v in undecided}
        for v in sorted(undecided, key=fractionality.__getitem__)[:batch]:
            fixed[v] = _rounded_cache(problem, v, duals)[None]
        if len(fixed) < len(sites):
            duals = _reprice(replace(relaxation, packings=packings | fixed), record, duals, Dive.caches_step)
    return {v: fixed[v][0] for v in sites}, duals.prices


def _round(whole: Lagrangian, record: Record, duals: Duals) -> None:
    """Round all decisions at once, in case the run is stopped. Where annealing follows, the dive is soon enough."""
    problem = record.problem
    far_short = record.best.served < Dive.far_short * (whole.served or 0.0)
    if record.is_over or not far_short or annealing.suits(problem):
        return
    sites = whole.opened + sorted(whole.free, key=lambda v: -duals.opened[v])[: whole.slots]
    cost, _ = duals.prices.costs(problem, problem.servers)
    caches = Placement(problem, {v: _rounded_cache(problem, v, duals) for v in sites}, cost).descend(0)
    record.add_plan(route(problem, caches, problem.penalty, duals.prices, problem.seconds_left, max_work=0))


def _rounded_cache(problem: Problem, site: int, duals: Duals) -> np.ndarray:
    return problem.fill(site, np.lexsort((-problem.wanted.popularity, -duals.cached[site].round(9))))


def _reprice(relaxation: Lagrangian, record: Record, duals: Duals, step: float) -> Duals:
    step = Dive.overloaded_step if relaxation.overloaded else step
    return ascend(relaxation, record, duals, Dive.rounds, step)


def _stages(work: float, relaxation: Lagrangian, duals: Duals) -> int:
    allowed = work / (Dive.rounds * relaxation.work(duals))
    return int(np.clip(allowed, Dive.fewest_stages, Dive.most_stages))
