"""For an incumbent that falls short of the upper bound on load: tighten that bound, and serve more load."""

from dataclasses import replace

import numpy as np

from ..prices import Prices
from ..problem import Caches
from ..tolerances import REACHED_BOUND
from ..tuning import Anneal, Dive
from . import annealing
from .covering import cover
from .diving import dive, price_and_dive
from .lagrangian import Duals, Lagrangian
from .pricing import ascend
from .run_state import RunState
from .search import Search


def serve_more(search: Search, for_latency: Duals, random: np.random.RandomState) -> Duals:
    """Returns the duals that should guide the restarts."""
    problem, state = search.problem, search.state
    has_origin = problem.most_output[problem.origins].any()
    if not has_origin and (covered := cover(problem, state.best.caches, random)):
        search.descend(search.evaluate(covered, state.best.prices), search.short_allowance)
    if state.is_over or not state.falls_short:
        return for_latency

    whole = Lagrangian.of(problem, None, overloaded=True)
    for_load, (caches, prices) = price_and_dive(whole, state)
    prices = Prices(*(price * problem.penalty for price in prices))  # From units of load to ms.
    if not annealing.suits(problem):
        search.improve(caches, prices, for_load.opened)
    elif state.falls_short and not state.is_over:
        starts = [caches, state.best.caches]
        search.evaluate(caches, prices)
        _anneal(search, whole, for_load, starts, random)
        is_far_short = state.best.served < state.load_bound * (1 - Anneal.wide_gap)
        if is_far_short and search.work > search.allowance:
            return for_load  # So far from the bound, plans seldom tie in load, and latency decides nothing.
        state.stage = "searching"
        search.descend(state.best, search.short_allowance)
    if state.is_over or state.load_bound == problem.ceiling:
        return for_latency

    # The first dive aimed at a load that no plan serves. Aim at the incumbent's load instead.
    served = state.best.served
    duals, dived = price_and_dive(Lagrangian.of(problem, served, overloaded=True), state)
    needed = served if annealing.suits(problem) else 0.0
    search.improve(dived.caches, dived.prices, duals.opened, needed)
    return duals


def _anneal(
    search: Search, whole: Lagrangian, duals: Duals, starts: list[Caches], random: np.random.RandomState
) -> None:
    """Anneal from each start, and then from new dives. The budget grows with the gap in load."""
    state = search.state
    at_first = state.best.served
    gap = 1 - at_first / state.load_bound
    work = _annealing_budget(search, gap)
    temperature = Anneal.temperature * gap * state.load_bound
    annealer = annealing.Annealing(search.problem, duals.opened, temperature, work, random)

    def has_gained() -> bool:
        return state.best.served > at_first * (1 + REACHED_BOUND)

    for attempt in range(Anneal.most_starts):
        if attempt < len(starts):
            caches = starts[attempt]
        elif not has_gained():
            break  # Then the bound is loose, and the work is better spent on latency.
        elif annealer.share_done < Anneal.last_dive:
            caches = _dive_elsewhere(whole, state, duals, random)
            annealer.lp.work += Anneal.dive_work
        else:
            caches = state.best.caches
        if annealer.share_done >= 1 or state.is_over or not state.falls_short:
            break
        state.stage = "annealing"
        search.evaluate(annealer.run(caches), state.best.prices)
    if has_gained():
        search.work += min(annealer.lp.work, work) + Anneal.dive_work


def _annealing_budget(search: Search, gap: float) -> float:
    """The work allowed, where this share of the bound on load is not served."""
    cap = Anneal.work_per_size * annealing.lp_size(search.problem)
    at_a_wide_gap = min(Anneal.work * search.allowance, cap)
    share = min(1, gap / Anneal.wide_gap)
    return max(at_a_wide_gap * share, Anneal.least_work)


def _dive_elsewhere(
    whole: Lagrangian, state: RunState, duals: Duals, random: np.random.RandomState
) -> Caches:
    """Dive without a few of the incumbent's sites, mostly those that the relaxation seldom opened."""
    in_use = [v for v in whole.free if v in state.best.caches]
    in_use.sort(key=lambda v: duals.opened[v] + random.random_sample() / 2)
    spare_sites = len(whole.free) - whole.slots
    banned = in_use[: min(Anneal.banned_sites, spare_sites)]
    rest = replace(whole, free=[v for v in whole.free if v not in banned])
    repriced = ascend(rest, state, duals, 2 * Dive.rounds, 2 * Dive.overloaded_step)
    return dive(rest, state, repriced).caches
