"""The subgradient method: raise the price of each violated constraint and lower the others, in ever smaller steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..prices import Prices
from ..tuning import Ascent, Effort, Work
from .lagrangian import Duals, Lagrangian, Solution
from .run_state import RunState


class _Stride(NamedTuple):
    """A step of 1 moves a multiplier by `scale`, and by `growth` of itself. None goes above `highest`."""

    scale: float
    growth: float
    highest: float


def price(relaxation: Lagrangian, state: RunState, start: Duals | None = None) -> Duals:
    """Run the subgradient method, for a number of rounds that grows with the servers and is capped by work."""
    state.stage = "pricing"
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
    return ascend(relaxation, state, start, rounds, step)


def ascend(whole: Lagrangian, state: RunState, start: Duals | None, rounds: int, first_step: float) -> Duals:
    """Take this many steps from the duals `start`, and report each round's bound. Returns the last duals."""
    problem = whole.problem
    scale, growth, highest = _stride(whole)
    lowest = np.minimum(problem.least_latency[problem.wanted.node], highest)
    reward = start.reward if start else np.minimum(lowest + scale / 2, highest)
    prices = start.prices if start else Prices.none(problem)
    for_rewards = _Adam(len(reward))
    for_prices = [_Adam(len(each)) for each in prices]
    opened = np.zeros(problem.nodes)
    cached = np.zeros((problem.nodes, problem.items))
    # Later rounds count for more in the average.
    weights = np.exp(Ascent.recent * np.arange(rounds) / rounds)
    core = whole
    for done, weight in enumerate(weights / weights.sum()):
        if state.is_over:
            break
        uses_all_sites = done % Ascent.core_rounds == 0
        is_last = done == rounds - 1
        relaxation = whole if uses_all_sites or is_last else core
        solution = relaxation.solve(reward, prices)
        problem.budget.spend(solution.work + Work.sorting * len(relaxation.servers) * problem.items)
        opened[solution.opened] += weight
        cached[solution.opened] += weight * solution.caches
        if relaxation.is_whole:
            state.add_bound(solution.bound)
        else:
            state.add_step()
        if uses_all_sites and solution.work > Ascent.core_from:
            core = _core(whole, solution, opened > weight)

        shrinking = (Ascent.last_step / first_step) ** (done / rounds)
        step = round(first_step * shrinking, 6)
        length = step * (scale + growth * (reward - lowest))
        reward = reward + length * for_rewards.after(solution.shortfall)
        reward = np.clip(reward, lowest, highest)
        moved = []
        for old, direction, overload in zip(prices, for_prices, solution.overload, strict=True):
            length = step * (scale + growth * old)
            new = old + length * direction.after(overload)
            moved.append(new.clip(0, highest))
        prices = Prices(*moved)
    cached_when_opened = cached / np.maximum(opened, 1e-300)[:, None]
    return Duals(reward, prices, opened, cached_when_opened)


def _stride(relaxation: Lagrangian) -> _Stride:
    if relaxation.served is None:  # Prices are then in units of load, so none need exceed 1.
        return _Stride(scale=1.0, growth=0.0, highest=1.0)
    problem = relaxation.problem
    return _Stride(problem.typical_delay, Ascent.growth, problem.penalty)


class _Adam:
    """The direction of a step: the moving mean of the subgradient over its root mean square (Kingma and Ba, 2015).

    A narrow link is overloaded many times over in a few rounds, and empty in the rest. This evens out its steps.
    """

    def __init__(self, count: int) -> None:
        self.mean = np.zeros(count)
        self.square = np.zeros(count)
        self.weight = 0.0  # Adam's bias correction for `square`.

    def after(self, violation: np.ndarray) -> np.ndarray:
        """The direction, once this violation is taken into account."""
        self.mean += (1 - Ascent.momentum) * (violation - self.mean)
        self.square += (1 - Ascent.memory) * (violation * violation - self.square)
        self.weight += (1 - Ascent.memory) * (1 - self.weight)
        return self.mean / (np.sqrt(self.square / self.weight) + Ascent.least_size)


def _core(whole: Lagrangian, solution: Solution, opened_lately: np.ndarray) -> Lagrangian:
    """The core problem: only the sites that are close to being chosen, if that leaves out many."""
    if len(whole.free) <= 2 * Ascent.core_sites * whole.slots:
        return whole
    count = Ascent.core_sites * whole.slots + Ascent.core_rounds
    best = np.argsort(-solution.worth, kind="stable")[:count]
    kept = np.union1d(best, np.flatnonzero(opened_lately[whole.free]))
    return replace(whole, free=[whole.free[k] for k in kept])
