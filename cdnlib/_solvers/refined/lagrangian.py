"""Lower bounds by Lagrangian relaxation: with demand, processing and links priced, each site is one knapsack.

The multipliers are a reward r for each entry, and prices π (processing) and μ (links). Item y gains

    P[v, y] = Σ_n D[n, y] · max(0, r[n, y] − d[v, n] − π[v])

at site v, where d is the latency when each link costs its delay plus μ. A site is worth its best cache plus π · G.
Whatever the prices, no plan has less latency than  Σ r · D − the worth of the best sites − Σ μ · F.

This lets a site that is half open use the whole capacity of its links. So on an overloaded network each arc gets one
more price, σ. Only a replica at the arc's tail pays it, and σ · F is added to that site's worth.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..knapsack import cheapest_shares, fractional_caches
from ..prices import Prices
from ..problem import Problem
from ..tolerances import BOUND_MARGIN
from ..tuning import Ascent, Effort, Work
from .margins import margins


class DualBound(NamedTuple):
    """No plan that serves `served` has less latency than `value`. Each unit less saves at most `slope`.

    With `served` None, no plan leaves less than `value` unserved.
    """

    served: float | None
    value: float
    slope: float

    def at(self, served: float) -> float:
        return self.value - self.slope * max(0.0, (self.served or 0.0) - served)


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
    """The last multipliers, and the averaged solution: how often each node was `opened`, and what it `cached`."""

    reward: np.ndarray
    prices: Prices
    opened: np.ndarray
    cached: np.ndarray


@dataclass
class Lagrangian:
    """The relaxation for plans with replicas at the sites `opened`, and at as many `free` sites as are allowed.

    It bounds the latency of those that serve the load `served`. With None, the problem must have no delays,
    and it bounds the load unserved. If the network is known to be `overloaded`, σ is used too.
    """

    problem: Problem
    opened: list[int]
    free: list[int]
    packings: Mapping[int, np.ndarray | None]
    served: float | None
    overloaded: bool = False
    is_whole: bool = field(default=False, init=False)  # Whether its bounds hold for every plan.

    @classmethod
    def of(cls, problem: Problem, served: float | None, overloaded: bool = False) -> "Lagrangian":
        """The relaxation of the whole problem."""
        packings = problem.packings
        problem = (problem.without_delays() if served is None else problem).with_output_limits()
        whole = cls(problem, problem.pinned, problem.free, packings, served, overloaded)
        whole.is_whole = True
        return whole

    def __post_init__(self) -> None:
        problem = self.problem
        self.servers = [*problem.origins, *self.opened, *self.free]
        self.slots = len(problem.pinned) + problem.slots - len(self.opened)
        self._fixed = len(problem.origins) + len(problem.pinned)  # The servers that every plan has.
        affordable = len(problem.servers) * len(problem.tail) <= Ascent.most_shares
        self._prices_shares = self.overloaded and problem.slots < len(problem.free) and affordable
        self._nodes = np.array(self.servers)
        self._unpriced = Prices.none(problem).costs(problem, self.servers)
        everything = np.ones((1, problem.items), dtype=bool)
        alike: dict[int, tuple[np.ndarray | None, list[int]]] = {}  # Sites that share their packings.
        for row, v in enumerate(self.servers):
            packings = self.packings.get(v, everything)
            alike.setdefault(id(packings), (packings, []))[1].append(row)
        self._alike = [
            (None if packings is None else packings.astype(float), np.array(rows))
            for packings, rows in alike.values()
        ]

    def merged(self) -> tuple["Lagrangian", Callable[[Duals], Duals]] | None:
        """This relaxation with items merged into classes, and a function that expands its duals. None if too large."""
        coarse, class_of, entry_of = self.problem.merged(Effort.classes)
        if Effort.least_shrinking * len(coarse.wanted) > len(self.problem.wanted):
            return None
        pinned = {v: shares[None] for v, shares in coarse.pinned_caches.items()}

        def expand(duals: Duals) -> Duals:
            return duals._replace(reward=duals.reward[entry_of], cached=duals.cached[:, class_of])

        return replace(self, problem=coarse, packings=dict.fromkeys(self.packings) | pinned), expand

    def work(self, duals: Duals | None) -> float:
        """Estimate the work of one round at these duals. Without any, give an upper estimate."""
        problem, demand = self.problem, self.problem.wanted
        reward = duals.reward if duals else np.full(len(demand), problem.penalty)
        cost, _ = duals.prices.costs(problem, self.servers) if duals else self._unpriced
        per_server = Work.sorting * problem.items + Work.path * len(problem.tail) * problem.links_can_fill
        return margins(demand, reward, cost).work + len(self.servers) * per_server + 1

    def solve(self, reward: np.ndarray, prices: Prices) -> Solution:
        problem, demand = self.problem, self.problem.wanted

        # Solve each site's knapsack.
        cost, trees = self._unpriced if prices.are_zero else prices.costs(problem, self.servers)
        margin = margins(demand, reward, cost)
        gain = margin.gains()
        caches = self._best_caches(gain)
        worth = np.einsum("vy,vy->v", gain, caches) + prices.server_rents(problem)[self._nodes]

        # Open the sites that are worth most.
        sure = len(self.servers) - len(self.free)
        best_free = sure + np.argsort(-worth[sure:], kind="stable")[: self.slots]
        rows = np.concatenate([np.arange(sure), best_free])
        opened, caches = self._nodes[rows], caches[rows]

        # If some load may go unserved, drop the entries with the highest rewards.
        served = problem.total if self.served is None else self.served
        owed = cheapest_shares(reward, demand.load, served) if served < problem.total else 1.0
        income = np.einsum("e,e", reward * owed, demand.load)
        outlay = worth[rows].sum() + prices.link_rent(problem)
        value = float(income - outlay - BOUND_MARGIN * (income + outlay))
        bound = DualBound(self.served, value, float(reward.max(where=owed > 0, initial=0)))

        # The violations of the relaxed constraints are the subgradient.
        met, sent = margin.taken(rows, caches)
        overload = Prices.none(problem)
        overload.processing[opened] = _overload(problem, sent.sum(axis=1), problem.processing[opened])
        if problem.links_can_fill:
            carried = problem.link_loads(trees[rows], sent)
            overload.link[:] = _overload(problem, carried.sum(axis=0), problem.capacity)
            if self._prices_shares:
                row, arc = np.nonzero((problem.tail == opened[:, None]) & (rows >= self._fixed)[:, None])
                overload.share[arc] = _overload(problem, carried[row, arc], problem.capacity[arc])
        return Solution(bound, worth[sure:], opened, caches, owed - met, overload, margin.work)

    def _best_caches(self, gain: np.ndarray) -> np.ndarray:
        """Exact where the packings are known, and otherwise fractional. A greedy cache would make the bound invalid."""
        problem = self.problem
        caches = np.empty_like(gain)
        for packings, rows in self._alike:
            if packings is None:
                room = problem.storage[self._nodes[rows]]
                fits = problem.smallest_part <= room[:, None]
                caches[rows] = fractional_caches(gain[rows], problem.size, room, fits)
            else:
                caches[rows] = packings[np.einsum("vy,ky->vk", gain[rows], packings).argmax(axis=1)]
        return caches


def _overload(problem: Problem, load: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The excess as a share of the limit, or of 0.1% of a node's mean load if that is more. -1 without a limit."""
    unit = np.clip(limit, 1e-3 * problem.total / problem.nodes, problem.total)
    return np.maximum((load - limit) / unit, -1)
