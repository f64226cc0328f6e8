"""The subgradient method: raise the price of each violated constraint and lower the others, in ever smaller steps."""

from dataclasses import replace

import numpy as np

from ..prices import Prices
from ..progress import Budget
from ..tuning import Ascent, Effort, Work
from .lagrangian import Duals, Lagrangian, Solution
from .record import Record


def price(relaxation: Lagrangian, record: Record, start: Duals | None = None) -> Duals:
    """Run the subgradient method, for a number of rounds that grows with the servers and is capped by work."""
    record.stage = "pricing"
    work = relaxation.work(start)
    needed = min(Effort.rounds + Effort.rounds_per_server * len(relaxation.servers), Effort.most_rounds)
    step = Ascent.first_step
    if start:
        needed, step = Effort.rounds, Ascent.warm_step
    elif relaxation.served is None:
        needed = max(needed, min(2 * needed, int(Effort.load_work / work)))
        step = Ascent.load_step
    allowed = int(Effort.pricing_work / work)
    rounds = max(min(needed, allowed), Effort.fewest_rounds)
    return ascend(relaxation, record, start, rounds, step)


def ascend(whole: Lagrangian, record: Record, start: Duals | None, rounds: int, first_step: float) -> Duals:
    problem = whole.problem
    if whole.served is None:  # Prices are then in units of load, so none need exceed 1.
        scale, growth, highest = 1.0, 0.0, 1.0
    else:
        scale, growth, highest = problem.typical_delay, Ascent.growth, problem.penalty
    lowest = np.minimum(problem.least_latency[problem.wanted.node], highest)
    reward = start.reward if start else np.minimum(lowest + scale / 2, highest)
    prices = start.prices if start else Prices.none(problem)
    for_rewards = _Adam(len(reward))
    for_prices = [_Adam(len(each)) for each in prices]
    opened = np.zeros(problem.nodes)
    cached = np.zeros((problem.nodes, problem.items))
    weights = np.exp(Ascent.recent * np.arange(rounds) / rounds)
    core = whole
    for done, weight in enumerate(weights / weights.sum()):
        if record.is_over:
            break
        uses_all_sites = done % Ascent.core_rounds == 0
        relaxation = whole if uses_all_sites or done == rounds - 1 else core
        solution = relaxation.solve(reward, prices)
        Budget.spend(solution.work + Work.sorting * len(relaxation.servers) * problem.items)
        opened[solution.opened] += weight
        cached[solution.opened] += weight * solution.caches
        if relaxation.is_whole:
            record.add_bound(solution.bound)
        else:
            record.add_step()
        if uses_all_sites and solution.work > Ascent.core_from:
            core = _core(whole, solution, opened > weight)

        step = round(first_step * (Ascent.last_step / first_step) ** (done / rounds), 6)
        up = for_rewards.after(solution.shortfall)
        reward = np.clip(reward + step * (scale + growth * (reward - lowest)) * up, lowest, highest)
        moved = []
        for old, direction, overload in zip(prices, for_prices, solution.overload, strict=True):
            moved.append(old + step * (scale + growth * old) * direction.after(overload))
        prices = Prices(*(price.clip(0, highest) for price in moved))
    return Duals(reward, prices, opened, cached / np.maximum(opened, 1e-300)[:, None])


class _Adam:
    """The direction of a step: the moving mean of the subgradient over its root mean square (Kingma and Ba, 2015).

    A narrow link is overloaded many times over in a few rounds, and empty in the rest. This evens out its steps.
    """

    def __init__(self, count: int) -> None:
        self.mean, self.square = np.zeros(count), np.zeros(count)
        self.weight = 0.0  # Adam's bias correction for `square`.

    def after(self, violation: np.ndarray) -> np.ndarray:
        self.mean += (1 - Ascent.momentum) * (violation - self.mean)
        self.square += (1 - Ascent.memory) * (violation * violation - self.square)
        self.weight += (1 - Ascent.memory) * (1 - self.weight)
        return self.mean / (np.sqrt(self.square / self.weight) + Ascent.least_size)


def _core(whole: Lagrangian, solution: Solution, opened_lately: np.ndarray) -> Lagrangian:
    """The core problem: only the sites that are close to being chosen, if that leaves out many."""
    if len(whole.free) <= 2 * Ascent.core_sites * whole.slots:
        return whole
    best = np.argsort(-solution.worth, kind="stable")[: Ascent.core_sites * whole.slots + Ascent.core_rounds]
    kept = np.union1d(best, np.flatnonzero(opened_lately[whole.free]))
    return replace(whole, free=[whole.free[k] for k in kept])
