"""From prices to a plan: fix the decisions that the relaxation is surest of, let the prices settle, and repeat."""

from dataclasses import replace
from math import ceil

import numpy as np

from ..problem import Caches
from ..tuning import Dive
from .lagrangian import Duals, Lagrangian
from .pricing import ascend
from .record import Record


def choose_sites(relaxation: Lagrangian, record: Record, duals: Duals) -> tuple[list[int], Duals]:
    """The sites that were opened most often come first."""
    record.stage = "choosing sites"
    if relaxation.slots == len(relaxation.free):
        return relaxation.opened + relaxation.free, duals
    batch = ceil(relaxation.slots / _stages(Dive.sites_work, relaxation, duals))
    while relaxation.slots:
        free = sorted(relaxation.free, key=duals.opened.__getitem__, reverse=True)
        sure = int((duals.opened[free] > Dive.sure).sum())
        take = min(relaxation.slots, max(batch, sure))
        left = relaxation.slots - take
        hopeful = [v for k, v in enumerate(free[take:]) if k < 2 * left or duals.opened[v] > Dive.hopeless]
        relaxation = replace(relaxation, opened=relaxation.opened + free[:take], free=hopeful if left else [])
        duals = ascend(relaxation, record, duals, Dive.rounds, Dive.sites_step)
    return relaxation.opened, duals


def choose_caches(relaxation: Lagrangian, record: Record, duals: Duals) -> tuple[Caches, Duals]:
    """For a relaxation whose sites are fixed. The caches that are nearest to whole come first."""
    record.stage = "choosing caches"
    problem, sites = relaxation.problem, relaxation.opened
    packings = dict(relaxation.packings)
    fixed = {v: rows for v in sites if (rows := packings[v]) is not None and len(rows) == 1}
    batch = ceil(len(sites) / _stages(Dive.caches_work, relaxation, duals))
    while undecided := [v for v in sites if v not in fixed]:
        doubt = {v: (duals.cached[v] * (1 - duals.cached[v])).sum() for v in undecided}
        for v in sorted(undecided, key=doubt.__getitem__)[:batch]:
            ranking = np.lexsort((-problem.wanted.popularity, -duals.cached[v].round(9)))
            fixed[v] = problem.fill(v, ranking)[None]
        if len(fixed) < len(sites):
            narrowed = replace(relaxation, packings=packings | fixed)
            duals = ascend(narrowed, record, duals, Dive.rounds, Dive.caches_step)
    return {v: fixed[v][0] for v in sites}, duals


def _stages(work: float, relaxation: Lagrangian, duals: Duals) -> int:
    allowed = work / (Dive.rounds * relaxation.work(duals))
    return int(np.clip(allowed, Dive.fewest_stages, Dive.most_stages))
