"""Lower bounds by Lagrangian relaxation: put a price on demand, processing and links, and let each site plan alone.

With prices u (demand), π (processing) and μ (links), item y gains

    P[v, y] = Σ_n D[n, y] · max(0, u[n, y] − d[v, n] − π[v])

at site v, where d is the latency when each link costs its delay plus μ. A site is worth its best cache plus π · G.
Whatever the prices, no plan beats  Σ u · D − the worth of the best sites − Σ μ · F.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..flows import Prices
from ..knapsack import SORT_WORK, cheapest_shares, fractional_caches
from ..problem import ROUNDING, Problem

PATH_WORK = 40  # What Dijkstra's algorithm takes for one arc would do this much array work.
MOMENTUM = 0.8
LAST_STEP = 0.005  # A step of 1 moves a price by a typical delay, and by GROWTH of itself.
GROWTH = 0.2  # So that a price can climb to a delay of any order.
MAX_OVERLOAD = 3  # A limit that is overrun more times than this raises its price no faster.
RECENT = 6  # Averages forget at such a rate that they span about 1 / RECENT of the rounds.
CORE_FROM = 2_000_000  # Work in a round. With more, most rounds leave out the sites that are far from chosen.
CORE_ROUNDS = 10  # Every so many rounds, all sites are looked at again.
CORE_SITES = 3  # For each replica.
MIN_SHRINKING = 4  # Merging items must cut the entries by this factor to be worth a detour.


class DualBound(NamedTuple):
    """No plan that serves `served` has less latency than `value`. Each unit less saves at most `slope`.

    With `served` None, no plan leaves less than `value` unserved.
    """

    served: float | None
    value: float
    slope: float

    def at(self, served: float) -> float:
        return self.value - self.slope * max(0.0, (self.served or 0.0) - served)


Watch = Callable[[DualBound | None], object]


class Solution(NamedTuple):
    """The relaxation's optimum at one set of prices."""

    bound: DualBound
    worth: np.ndarray  # Of each free site.
    opened: np.ndarray  # Nodes.
    caches: np.ndarray  # For each of those, the share of each item.
    shortfall: np.ndarray  # The share of each entry that nobody served; negative where several did.
    overload: Prices  # The load over each limit, as a share of it.
    work: int


class Duals(NamedTuple):
    """Where the prices ended, how often each node was `opened`, and what share of each item it `cached` then."""

    u: np.ndarray
    prices: Prices
    opened: np.ndarray
    cached: np.ndarray


@dataclass
class Lagrangian:
    """Plans with replicas at the sites `opened`, and at as many of the `free` sites as are allowed.

    It bounds the latency of those that serve the load `served`. With None, the problem must have no delays,
    and it bounds the load unserved.
    """

    problem: Problem
    opened: list[int]
    free: list[int]
    packings: Mapping[int, np.ndarray | None]
    served: float | None

    def __post_init__(self) -> None:
        problem = self.problem
        self.servers = [*problem.origins, *self.opened, *self.free]
        self.slots = len(problem.pinned) + problem.slots - len(self.opened)
        everything = np.ones((1, problem.items), dtype=bool)
        groups: dict[int, tuple[np.ndarray | None, list[int]]] = {}  # Sites that share their packings.
        for row, v in enumerate(self.servers):
            options = self.packings.get(v, everything)
            groups.setdefault(id(options), (options, []))[1].append(row)
        self._groups = [
            (None if options is None else options.astype(float), np.array(rows))
            for options, rows in groups.values()
        ]
        self._nodes, self._unpriced = (
            np.array(self.servers),
            Prices.none(problem).costs(problem, self.servers),
        )

    def merged(self, classes: int) -> tuple["Lagrangian", Callable[[Duals], Duals]] | None:
        """The same with the items merged into classes, and how to carry its duals back, if it is much smaller."""
        coarse, class_of, entry_of = self.problem.merged(classes)
        if MIN_SHRINKING * len(coarse.wanted) > len(self.problem.wanted):
            return None
        pinned = {v: shares[None] for v, shares in coarse.pinned_caches.items()}

        def expand(duals: Duals) -> Duals:
            return duals._replace(u=duals.u[entry_of], cached=duals.cached[:, class_of])

        return replace(self, problem=coarse, packings=dict.fromkeys(self.packings) | pinned), expand

    def work(self, duals: Duals | None) -> float:
        """About what a round takes at these prices, or at most if there are none yet."""
        problem, demand = self.problem, self.problem.wanted
        u = duals.u if duals else np.full(len(demand), problem.penalty)
        cost = duals.prices.costs(problem, self.servers)[0] if duals else self._unpriced[0]
        paths = PATH_WORK * len(problem.tail) * problem.links_can_fill
        return demand.offers(u, cost).work + len(self.servers) * (SORT_WORK * problem.items + paths) + 1

    def solve(self, u: np.ndarray, prices: Prices) -> Solution:
        problem, demand, sure = self.problem, self.problem.wanted, len(self.servers) - len(self.free)
        cost, before = self._unpriced if prices.are_zero else prices.costs(problem, self.servers)
        offers = demand.offers(u, cost)
        gain = offers.gains()
        caches = self._best_caches(gain)
        pi = prices.processing[self._nodes]
        worth = np.einsum("vy,vy->v", gain, caches) + pi * np.where(
            pi > 0, problem.processing[self._nodes], 0
        )
        rows = np.concatenate(
            [np.arange(sure), sure + np.argsort(-worth[sure:], kind="stable")[: self.slots]]
        )
        opened, caches = self._nodes[rows], caches[rows]
        met, sent = offers.taken(rows, caches)

        # Where some load may go unserved, that with the highest prices does.
        served = problem.total if self.served is None else self.served
        owed = cheapest_shares(u, demand.load, served) if served < problem.total else 1.0
        income, outlay = np.einsum("e,e", u * owed, demand.load), worth[rows].sum() + prices.rent(problem, [])
        value = float(income - outlay - ROUNDING * (income + outlay))
        bound = DualBound(self.served, value, float(u.max(where=owed > 0, initial=0)))

        overload = Prices.none(problem)
        overload.processing[opened] = _overload(problem, sent.sum(axis=1), problem.processing[opened])
        if problem.links_can_fill:
            overload.link[:] = _overload(problem, problem.link_loads(before[rows], sent), problem.capacity)
        return Solution(bound, worth[sure:], opened, caches, owed - met, overload, offers.work)

    def _best_caches(self, gain: np.ndarray) -> np.ndarray:
        """Exact where the packings are known, and otherwise fractional. A greedy cache would void the bound."""
        problem, caches = self.problem, np.empty_like(gain)
        for options, rows in self._groups:
            if options is None:
                room = problem.storage[self._nodes[rows]]
                fits = problem.smallest_part <= room[:, None]
                caches[rows] = fractional_caches(gain[rows], problem.size, room, fits)
            else:
                caches[rows] = options[np.einsum("vy,ky->vk", gain[rows], options).argmax(axis=1)]
        return caches


def _overload(problem: Problem, load: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """As a share of the limit, or of a thousandth of a node's load where the limit is less. -1 if there is none."""
    unit = _clip(limit, 1e-3 * problem.total / problem.nodes, problem.total)
    return _clip((load - limit) / unit, -1, MAX_OVERLOAD)


def _clip(values: np.ndarray, low: np.ndarray | float, high: float) -> np.ndarray:
    """As `np.clip`, without its overhead on small arrays."""
    return np.minimum(np.maximum(values, low), high)


def ascend(
    whole: Lagrangian,
    start: Duals | None,
    rounds: int,
    first_step: float,
    watch: Watch,
) -> Duals:
    """The subgradient method: raise each price whose limit is overrun, and lower the others, in ever smaller steps.

    After each round, `watch` gets the bound, or None if that round left out some sites.
    """
    problem, timed = whole.problem, whole.served is not None
    scale, growth, highest = (problem.typical_delay, GROWTH, problem.penalty) if timed else (1.0, 0.0, 1.0)
    last_step = LAST_STEP if timed else LAST_STEP / 5
    lowest = np.minimum(problem.least_latency[problem.wanted.node], highest)
    u, prices = (
        (start.u, start.prices) if start else (np.minimum(lowest + scale / 2, highest), Prices.none(problem))
    )
    push, push_prices = np.zeros_like(u), Prices.none(problem)
    opened, cached = np.zeros(problem.nodes), np.zeros((problem.nodes, problem.items))
    core, weights = whole, np.exp(RECENT * np.arange(rounds) / rounds)
    for done, weight in enumerate(weights / weights.sum()):
        relaxation = core if done % CORE_ROUNDS and done < rounds - 1 else whole
        solution = relaxation.solve(u, prices)
        opened[solution.opened] += weight
        cached[solution.opened] += weight * solution.caches
        watch(solution.bound if relaxation is whole else None)
        if (
            done % CORE_ROUNDS == 0
            and solution.work > CORE_FROM
            and len(whole.free) > 2 * CORE_SITES * whole.slots
        ):
            best = np.argsort(-solution.worth, kind="stable")[: CORE_SITES * whole.slots + CORE_ROUNDS]
            recent = np.flatnonzero(opened[whole.free] > weight)
            core = replace(whole, free=[whole.free[k] for k in np.union1d(best, recent)])

        step = round(first_step * (last_step / first_step) ** (done / rounds), 6)
        push = MOMENTUM * push + (1 - MOMENTUM) * solution.shortfall
        u = _clip(u + step * (scale + growth * (u - lowest)) * push, lowest, highest)
        moved = []
        for price, drift, overload in zip(prices, push_prices, solution.overload, strict=True):
            drift += (1 - MOMENTUM) * (overload - drift)
            moved.append(_clip(price + step * (scale + growth * price) * drift, 0, highest))
        prices = Prices(*moved)
    return Duals(u, prices, opened, cached / np.maximum(opened, 1e-300)[:, None])
