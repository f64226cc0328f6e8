"""From prices to a plan: fix the decisions that the relaxation is surest of, let the prices settle, and repeat."""

from dataclasses import replace
from math import ceil

import numpy as np

from ..problem import Caches
from .lagrangian import Duals, Lagrangian, Watch, ascend

ROUNDS = 20  # Of pricing, after each stage.
SITES_STEP, CACHES_STEP = 0.07, 0.15  # Their first steps. Larger ones would undo what the prices have learnt.
MIN_STAGES, MAX_STAGES = 2, 20  # Between these, a dive has as many stages as its work allows:
SITES_WORK, CACHES_WORK = 2e10, 2e9  # more for the sites, which repacking cannot mend later.
SURE, HOPELESS = 0.8, 0.01  # A site that is opened this often is fixed at once, or dropped.


def choose_sites(relaxation: Lagrangian, duals: Duals, watch: Watch) -> tuple[list[int], Duals]:
    """The sites that were opened most often come first."""
    if relaxation.slots == len(relaxation.free):
        return relaxation.opened + relaxation.free, duals
    batch = ceil(relaxation.slots / _stages(SITES_WORK, relaxation, duals))
    while relaxation.slots:
        free = sorted(relaxation.free, key=duals.opened.__getitem__, reverse=True)
        take = min(relaxation.slots, max(batch, int((duals.opened[free] > SURE).sum())))
        left = relaxation.slots - take
        hopeful = [v for k, v in enumerate(free[take:]) if k < 2 * left or duals.opened[v] > HOPELESS]
        relaxation = replace(relaxation, opened=relaxation.opened + free[:take], free=hopeful if left else [])
        duals = ascend(relaxation, duals, ROUNDS, SITES_STEP, watch)
    return relaxation.opened, duals


def choose_caches(relaxation: Lagrangian, duals: Duals, watch: Watch) -> tuple[Caches, Duals]:
    """For a relaxation whose sites are fixed. The caches that are nearest to whole come first."""
    problem, sites, packings = relaxation.problem, relaxation.opened, dict(relaxation.packings)
    fixed = {v: rows for v in sites if (rows := packings[v]) is not None and len(rows) == 1}
    batch = ceil(len(sites) / _stages(CACHES_WORK, relaxation, duals))
    while undecided := [v for v in sites if v not in fixed]:
        doubt = {v: (duals.cached[v] * (1 - duals.cached[v])).sum() for v in undecided}
        for v in sorted(undecided, key=doubt.__getitem__)[:batch]:
            ranking = np.lexsort((-problem.wanted.popularity, -duals.cached[v].round(9)))
            fixed[v] = problem.fill(v, ranking)[None]
        if len(fixed) < len(sites):
            duals = ascend(replace(relaxation, packings=packings | fixed), duals, ROUNDS, CACHES_STEP, watch)
    return {v: fixed[v][0] for v in sites}, duals


def _stages(work: float, relaxation: Lagrangian, duals: Duals) -> int:
    return int(np.clip(work / (ROUNDS * relaxation.work(duals)), MIN_STAGES, MAX_STAGES))
