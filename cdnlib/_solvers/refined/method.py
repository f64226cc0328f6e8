"""The steps of `refined`, numbered as in docs/methods.md. A time limit only cuts them short."""

from dataclasses import replace

import numpy as np
from tqdm import tqdm

from ..._core.plan import Bound, Plan, with_bound
from .. import heuristics
from ..deliveries import to_plan
from ..prices import Prices
from ..problem import Problem
from ..tuning import Ascent, Dive, Effort
from . import diving, pinned
from .greedy import greedy
from .lagrangian import Duals, Lagrangian
from .pricing import ascend, price
from .record import Record
from .restarts import restart
from .search import Search

METHOD = "refined"


def solve(
    problem: Problem, seed: int = 0, progress: bool = False, turns: int = Effort.heuristic_turns
) -> Plan:
    layout = "refined: {desc}, step {n} [{elapsed}]"
    with tqdm(disable=not progress, delay=3, mininterval=1, leave=False, bar_format=layout) as bar:
        return run(Record(problem, bar), seed, turns)


def history(problem: Problem, seed: int) -> tuple[Plan, list[tuple[str, float, float]]]:
    """The plan, and how the run closed in on it."""
    record = Record(problem, tqdm(disable=True))
    plan = run(record, seed, Effort.heuristic_turns)
    return plan, record.history(plan)


def run(record: Record, seed: int, turns: int) -> Plan:
    problem = record.problem
    if not problem.ceiling:
        idle = {v: problem.fill(v, np.zeros(0, dtype=int)) for v in problem.pinned}
        return with_bound(to_plan(problem, METHOD, idle, []), Bound(0.0, 0.0))
    if (caches := pinned.only_choice(problem)) is not None:
        return pinned.route_exactly(problem, METHOD, caches)
    problem.deadline -= Effort.seconds_per_request * len(problem.request_load)
    search = Search(record)

    # 1. Start greedily, and 2. route.
    start(search, turns)
    if record.is_over or record.gap <= Effort.close_enough:
        return record.plan(METHOD)

    # 3. Price, 4. dive and 5. search: for the least latency at the most load that seems possible.
    duals = attempt(search, served=record.most)
    if record.falls_short:  # Then for the most load,
        attempt(search, served=None)
    if record.falls_short and record.most < problem.ceiling:  # and for the least latency at the load reached.
        duals = attempt(search, served=record.best.served)

    # 6. Restart.
    restart(search, duals, seed)
    if not record.has_priced(record.best.served):
        price(Lagrangian.of(problem, record.best.served), record)
    return record.plan(METHOD)


def start(search: Search, turns: int) -> None:
    """The first plans, which may run past the deadline. The paper's heuristic gives one if it takes so few turns."""
    problem, record = search.problem, search.record
    caches = greedy(problem)
    search.evaluate(caches, None, Effort.grace_seconds, search.budget / 4)
    if len(problem.request_load) <= turns and heuristics.turns(problem.scenario, problem.pins) <= turns:
        caches = problem.numbered(heuristics.solve(problem.scenario, pins=problem.pins).caches)
        search.evaluate(caches, None, grace=np.inf)
    record.stage = "searching"
    record.add_step()
    if record.best.prices.are_zero:
        search.descend(record.best, search.budget / 4)


def attempt(search: Search, served: float | None) -> Duals:
    """Aim for the least latency at this load, or with None for the most load."""
    record = search.record
    whole = Lagrangian.of(search.problem, served)
    if search.problem.is_large and whole.slots < len(whole.free) and (merged := whole.merged()):
        coarse, expand = merged
        duals = price(coarse, record)
        ascend(whole, record, expand(duals), 1, Ascent.warm_step)  # A first bound, in case time runs out.
        sites, settled = diving.choose_sites(coarse, record, duals)
        record.stage = "choosing caches"
        chosen = replace(whole, opened=sites, free=[])
        settled = ascend(chosen, record, expand(settled), 2 * Dive.rounds, Dive.sites_step)
        _fill_and_search(search, chosen, settled, duals)
        return price(whole, record, expand(duals))
    duals = price(whole, record)
    sites, settled = diving.choose_sites(whole, record, duals)
    _fill_and_search(search, replace(whole, opened=sites, free=[]), settled, duals)
    return duals


def _fill_and_search(search: Search, chosen: Lagrangian, duals: Duals, first: Duals) -> None:
    """Fill the caches at the `chosen` sites, and search from there among the sites that `first` favours."""
    if search.record.is_over:
        return
    caches, duals = diving.choose_caches(chosen, search.record, duals)
    unit = search.problem.penalty if chosen.served is None else 1.0  # Without delays, prices are in load.
    prices = Prices(duals.prices.processing * unit, duals.prices.link * unit)
    search.improve(caches, prices, first.opened)
