"""The subgradient method: raise each price whose limit is overrun, and lower the others, in ever smaller steps."""

from dataclasses import replace

import numpy as np

from ..prices import Prices
from ..tuning import Ascent, Effort
from .lagrangian import Duals, Lagrangian, Solution, clip
from .record import Record


def price(relaxation: Lagrangian, record: Record, start: Duals | None = None) -> Duals:
    """Let the prices settle, in as many rounds as the problem needs and its size allows."""
    record.stage = "pricing"
    needed = Effort.rounds
    if not start:
        needed = min(needed + Effort.rounds_per_server * len(relaxation.servers), Effort.most_rounds)
    allowed = int(Effort.pricing_work / relaxation.work(start))
    rounds = max(min(needed, allowed), Effort.fewest_rounds)
    return ascend(relaxation, record, start, rounds, Ascent.warm_step if start else Ascent.first_step)


def ascend(whole: Lagrangian, record: Record, start: Duals | None, rounds: int, first_step: float) -> Duals:
    problem = whole.problem
    if whole.served is None:  # Prices are then in load, and a unit of it is worth 1.
        scale, growth, highest, last_step = 1.0, 0.0, 1.0, Ascent.last_step / 5
    else:
        scale, growth, highest, last_step = (
            problem.typical_delay,
            Ascent.growth,
            problem.penalty,
            Ascent.last_step,
        )
    lowest = np.minimum(problem.least_latency[problem.wanted.node], highest)
    reward = start.reward if start else np.minimum(lowest + scale / 2, highest)
    prices = start.prices if start else Prices.none(problem)
    push, push_prices = np.zeros_like(reward), Prices.none(problem)
    opened = np.zeros(problem.nodes)
    cached = np.zeros((problem.nodes, problem.items))
    weights = np.exp(Ascent.recent * np.arange(rounds) / rounds)
    core = whole
    for done, weight in enumerate(weights / weights.sum()):
        if record.is_over:
            break
        looks_at_all = done % Ascent.core_rounds == 0
        relaxation = whole if looks_at_all or done == rounds - 1 else core
        solution = relaxation.solve(reward, prices)
        opened[solution.opened] += weight
        cached[solution.opened] += weight * solution.caches
        if relaxation.is_whole:
            record.add_bound(solution.bound)
        else:
            record.add_step()
        if looks_at_all and solution.work > Ascent.core_from:
            core = _core(whole, solution, opened > weight)

        step = round(first_step * (last_step / first_step) ** (done / rounds), 6)
        push = Ascent.momentum * push + (1 - Ascent.momentum) * solution.shortfall
        reward = clip(reward + step * (scale + growth * (reward - lowest)) * push, lowest, highest)
        moved = []
        for old, drift, overload in zip(prices, push_prices, solution.overload, strict=True):
            drift += (1 - Ascent.momentum) * (overload - drift)
            moved.append(clip(old + step * (scale + growth * old) * drift, 0, highest))
        prices = Prices(*moved)
    return Duals(reward, prices, opened, cached / np.maximum(opened, 1e-300)[:, None])


def _core(whole: Lagrangian, solution: Solution, opened_lately: np.ndarray) -> Lagrangian:
    """The same with only the sites that are near to being chosen, if that leaves out many."""
    if len(whole.free) <= 2 * Ascent.core_sites * whole.slots:
        return whole
    best = np.argsort(-solution.worth, kind="stable")[: Ascent.core_sites * whole.slots + Ascent.core_rounds]
    kept = np.union1d(best, np.flatnonzero(opened_lately[whole.free]))
    return replace(whole, free=[whole.free[k] for k in kept])
