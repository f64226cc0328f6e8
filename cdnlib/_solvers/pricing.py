"""Lower bounds by Lagrangian relaxation: put a price on demand, processing and links, and let each site go it alone.

With prices u (demand), π (processing) and μ (links), item y is worth

    P[v, y] = Σ_n D[n, y] · max(0, u[n, y] − d[v, n] − π[v])

at site v, where d is the latency when each link costs its delay plus μ. A site is worth its best cache plus π · G.
Whatever the prices, no plan beats  Σ u · D − the worth of the best sites − Σ μ · F.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from time import monotonic

import numpy as np

from .flows import Prices
from .problem import Problem

CHUNK = 100_000  # Numbers worked on at once: few enough to stay in the processor's cache.
MOMENTUM = 0.8
LAST_STEP = 0.01  # Steps are measured in typical delays.


@dataclass
class Market:
    """What a run of pricing may choose from, and what it bounds.

    With `spare` a number, it bounds the latency of plans that leave no more than that unserved.
    With `spare` None, it ignores delay and bounds the load unserved.
    """

    problem: Problem
    opened: list[int]
    free: list[int]
    slots: int
    packings: Mapping[int, np.ndarray | None]
    spare: float | None

    def __post_init__(self) -> None:
        problem = self.problem
        self.servers = np.array([*problem.origins, *self.opened, *self.free], dtype=int)
        self.sure = len(self.servers) - len(self.free)
        self.timed = self.spare is not None
        limits = problem.processing[self.servers], problem.capacity
        self.processing, self.capacity = (np.where(np.isfinite(limit), limit, 0.0) for limit in limits)
        self.priced = np.isfinite(np.concatenate(limits))
        self.paths: tuple[np.ndarray, np.ndarray] | None = None
        everything = np.ones((1, problem.items), dtype=bool)
        groups: dict[int, tuple[np.ndarray | None, list[int]]] = {}  # Sites that share their packings.
        for row, v in enumerate(self.servers.tolist()):
            options = self.packings.get(v, everything)
            groups.setdefault(id(options), (options, []))[1].append(row)
        self.groups = [
            (None if options is None else options.astype(float), np.array(rows))
            for options, rows in groups.values()
        ]

    def trade(self, u: np.ndarray, pi: np.ndarray, mu: np.ndarray) -> "Trade":
        """Let every site answer these prices as well as it can."""
        problem, demand = self.problem, self.problem.demand
        if self.paths is None or problem.links_can_fill:
            self.paths = problem.shortest_paths(self.servers, problem.delay * self.timed + mu)
        distance, before = self.paths
        cost = distance + (pi + problem.overhead * self.timed)[:, None]
        gain = gains(demand, u, cost)
        caches = self._best_caches(gain)
        worth = (gain * caches).sum(axis=1) + pi * self.processing
        best_free = self.sure + np.argsort(-worth[self.sure :], kind="stable")[: self.slots]
        opened = np.concatenate([np.arange(self.sure), best_free])

        met, sent = np.zeros_like(u), np.zeros((len(opened), problem.nodes))
        for part in _parts(len(opened), u.size):
            share = (u > cost[opened[part], :, None]) * caches[opened[part], None, :]
            met += share.sum(axis=0)
            sent[part] = np.einsum("vny,ny->vn", share, demand)
        owed = 1 - self._dropped(u)
        income, outlay = (u * demand * owed).sum(), worth[opened].sum() + (mu * self.capacity).sum()
        overload = np.zeros(len(pi))
        overload[opened] = sent.sum(axis=1) - self.processing[opened]
        overflow = np.zeros_like(mu)
        if problem.links_can_fill:
            _, arc, load = problem.along_trees(before[opened], sent)
            overflow = np.bincount(arc, load, len(mu)) - self.capacity
        # The allowance keeps rounding from lifting the bound above the truth.
        bound = float(income - outlay - 1e-10 * (income + outlay))
        return Trade(bound, opened, caches, owed - met, np.concatenate([overload, overflow]) * self.priced)

    def _best_caches(self, gain: np.ndarray) -> np.ndarray:
        """Exact where the packings are known, and otherwise fractional. A greedy cache would void the bound."""
        caches = np.zeros_like(gain)
        for options, rows in self.groups:
            if options is None:
                caches[rows] = _fractional_knapsack(
                    gain[rows], self.problem.size, self.problem.storage[self.servers[rows]]
                )
            else:
                caches[rows] = options[np.einsum("vy,ky->vk", gain[rows], options).argmax(axis=1)]
        return caches

    def _dropped(self, u: np.ndarray) -> np.ndarray | float:
        """The share of each demand that is let off: the dearest, up to the spare load."""
        if not self.spare:
            return 0.0
        demand = self.problem.demand.ravel()
        order = np.argsort(-u.ravel(), kind="stable")
        dropped = np.empty(u.size)
        dropped[order] = _share_within(demand[order], self.spare)
        return dropped.reshape(u.shape)


@dataclass
class Trade:
    bound: float
    opened: np.ndarray
    caches: np.ndarray
    shortfall: np.ndarray  # The share of each demand that nobody took on; negative where several did.
    excess: np.ndarray  # The load over the limit, for each server and then each arc.


@dataclass
class Quote:
    """What pricing found: its best bound and prices, and how often it chose each site and each item there."""

    bound: float
    u: np.ndarray
    prices: Prices
    opened: np.ndarray
    cached: np.ndarray


def price(
    market: Market,
    rounds: int,
    seconds: float,
    start: Quote | None = None,
    first_step: float = 1.0,
    watch: Callable[[float], object] = lambda bound: None,
) -> Quote:
    """Raise each price whose limit is overrun, and lower the others, in ever smaller steps."""
    problem, servers = market.problem, market.servers
    scale = problem.typical_delay if market.timed else 1.0
    if start is None:
        u = np.full(problem.demand.shape, (problem.overhead + scale) if market.timed else 0.5)
        tolls = np.zeros(len(servers) + len(problem.tail))
    else:
        u, tolls = start.u, np.concatenate([start.prices.processing[servers], start.prices.link])
    wanted = problem.demand > 0
    limits = np.maximum(
        np.concatenate([market.processing, market.capacity]), 1e-3 * problem.total / problem.nodes
    )
    push_u, push_tolls = np.zeros_like(u), np.zeros_like(tolls)
    opened, cached = np.zeros(problem.nodes), np.zeros((problem.nodes, problem.items))
    best, began = (-np.inf, u, tolls), monotonic()
    last_step = LAST_STEP if market.timed else LAST_STEP / 10
    for done in range(rounds):
        trade = market.trade(u, tolls[: len(servers)], tolls[len(servers) :])
        if trade.bound > best[0]:
            best = trade.bound, u, tolls
        weight = max(1 / (done + 1), min(1, 6 / rounds))
        opened *= 1 - weight
        cached *= 1 - weight
        opened[servers[trade.opened]] += weight
        cached[servers[trade.opened]] += weight * trade.caches[trade.opened]
        watch(best[0])
        # Short of time, the steps shrink by the clock, so that the prices still settle.
        way = max(done / rounds, (monotonic() - began) / seconds if seconds else 1)
        if way >= 1:
            break
        step = scale * round(first_step * (last_step / first_step) ** way, 6)
        push_u = MOMENTUM * push_u + (1 - MOMENTUM) * trade.shortfall
        push_tolls = MOMENTUM * push_tolls + (1 - MOMENTUM) * np.minimum(trade.excess / limits, 3)
        u = np.clip(u + step * push_u, 0, np.inf if market.timed else 1.0) * wanted
        tolls = np.maximum(tolls + step * push_tolls, 0)
    bound, u, tolls = best
    processing = np.zeros(problem.nodes)
    processing[servers] = tolls[: len(servers)]
    return Quote(bound, u, Prices(processing, tolls[len(servers) :]), opened, cached)


def gains(demand: np.ndarray, u: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """P[v, y]: what item y earns at each site v that reaches node n for `cost[v, n]`."""
    gain = np.empty((len(cost), demand.shape[1]))
    for part in _parts(len(cost), u.size):
        margin = u - cost[part, :, None]
        gain[part] = np.einsum("vny,ny->vy", np.maximum(margin, 0, out=margin), demand)
    return gain


def _parts(count: int, size: int) -> list[slice]:
    length = max(1, CHUNK // size)
    return [slice(start, start + length) for start in range(0, count, length)]


def _fractional_knapsack(gain: np.ndarray, size: np.ndarray, room: np.ndarray) -> np.ndarray:
    fits = size <= room[:, None]
    order = np.argsort(
        -np.divide(gain, size, out=np.full_like(gain, np.inf), where=size > 0), axis=1, kind="stable"
    )
    shares = np.empty_like(gain)
    np.put_along_axis(
        shares, order, _share_within(np.take_along_axis(size * fits, order, axis=1), room[:, None]), axis=1
    )
    return shares * fits


def _share_within(sizes: np.ndarray, room: np.ndarray | float) -> np.ndarray:
    """How much of each size, taken in order, lies within the room."""
    left = room - (sizes.cumsum(axis=-1) - sizes)
    return np.clip(np.divide(left, sizes, out=np.ones_like(sizes), where=sizes > 0), 0, 1)
