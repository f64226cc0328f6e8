"""Lower bounds by Lagrangian relaxation: with demand, processing and links priced, each site is one knapsack.

The multipliers are a reward r for each entry, and prices π (processing) and μ (links). Item y gains

    P[v, y] = Σ_n D[n, y] · max(0, r[n, y] − d[v, n] − π[v])

at site v, where d is the latency when each link costs its delay plus μ. A site is worth its best cache plus π · G.
Whatever the prices, no plan has less latency than  Σ r · D − the worth of the best sites − Σ μ · F.

This lets a site that is half open use the whole capacity of its links. So on an overloaded network each arc gets one
more price, σ. Only a replica at the arc's tail pays it, and σ · F is added to that site's worth.
"""

from collections import defaultdict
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

LEAST_LIMIT = 1e-3  # An overload is measured against at least this share of a node's mean load.


class DualBound(NamedTuple):
    """No plan that serves `served` has less latency than `value`. Each unit less saves at most `slope`.

    With `served` None, no plan leaves less than `value` unserved.
    """

    served: float | None
    value: float
    slope: float

    def at(self, served: float) -> float:
        """The bound on the latency of plans that serve this load."""
        less = max(0.0, (self.served or 0.0) - served)
        return self.value - self.slope * less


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


class _Alike(NamedTuple):
    """The `rows` of the servers that share their `packings`. Those are None if there are too many to list."""

    packings: np.ndarray | None
    rows: np.ndarray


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
        if served is None:
            problem = problem.without_delays()
        problem = problem.with_output_limits()
        whole = cls(problem, problem.pinned, problem.free, packings, served, overloaded)
        whole.is_whole = True
        return whole

    def __post_init__(self) -> None:
        problem = self.problem
        self.servers = [*problem.origins, *self.opened, *self.free]
        self.slots = problem.replicas - len(self.opened)
        affordable = len(problem.servers) * len(problem.tail) <= Ascent.most_shares
        has_choice_of_sites = problem.slots < len(problem.free)
        self._prices_shares = self.overloaded and has_choice_of_sites and affordable
        self._nodes = np.array(self.servers)
        self._unpriced = Prices.none(problem).paths(problem, self.servers)
        self._alike = self._servers_by_packings()

    def _servers_by_packings(self) -> list[_Alike]:
        of_an_origin = np.ones((1, self.problem.items), dtype=bool)
        packings = [self.packings.get(v, of_an_origin) for v in self.servers]
        rows_by_identity = defaultdict(list)
        for row, table in enumerate(packings):
            rows_by_identity[id(table)].append(row)
        alike = []
        for rows in rows_by_identity.values():
            table = packings[rows[0]]
            as_numbers = None if table is None else table.astype(float)
            alike.append(_Alike(as_numbers, np.array(rows)))
        return alike

    def merged(self) -> tuple["Lagrangian", Callable[[Duals], Duals]] | None:
        """This relaxation with items merged into classes, and a function that expands its duals. None if too large."""
        coarse, class_of, entry_of = self.problem.merged(Effort.classes)
        if Effort.least_shrinking * len(coarse.wanted) > len(self.problem.wanted):
            return None
        pinned = {v: shares[None] for v, shares in coarse.pinned_caches.items()}

        def expand(duals: Duals) -> Duals:
            return duals._replace(reward=duals.reward[entry_of], cached=duals.cached[:, class_of])

        unlisted = dict.fromkeys(self.packings)
        return replace(self, problem=coarse, packings=unlisted | pinned), expand

    def work(self, duals: Duals | None) -> float:
        """Estimate the work of one round at these duals. Without any, give an upper estimate."""
        problem, demand = self.problem, self.problem.wanted
        reward = duals.reward if duals else np.full(len(demand), problem.penalty)
        paths = duals.prices.paths(problem, self.servers) if duals else self._unpriced
        priced_arcs = len(problem.tail) if problem.links_can_fill else 0
        per_server = Work.sorting * problem.items + Work.path * priced_arcs
        return margins(demand, reward, paths.cost).work + len(self.servers) * per_server + 1

    def solve(self, reward: np.ndarray, prices: Prices) -> Solution:
        """The relaxation's optimum at these multipliers, with its bound and its subgradient."""
        problem, demand = self.problem, self.problem.wanted

        # Solve each site's knapsack.
        cost, trees = self._unpriced if prices.are_zero else prices.paths(problem, self.servers)
        margin = margins(demand, reward, cost)
        gain = margin.gains()
        caches = self._best_caches(gain)
        rents = prices.server_rents(problem)[self._nodes]
        worth = np.einsum("vy,vy->v", gain, caches) + rents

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
        slope = float(reward.max(where=owed > 0, initial=0))
        bound = DualBound(self.served, value, slope)

        # The violations of the relaxed constraints are the subgradient.
        met, sent = margin.taken(rows, caches)
        overload = self._overloads(rows, sent, trees)
        return Solution(bound, worth[sure:], opened, caches, owed - met, overload, margin.work)

    def _overloads(self, rows: np.ndarray, sent: np.ndarray, trees: np.ndarray) -> Prices:
        """The overload of each priced limit, if the servers in these rows send `sent[server, node]`."""
        problem = self.problem
        opened = self._nodes[rows]
        overload = Prices.none(problem)
        overload.processing[opened] = _overload(problem, sent.sum(axis=1), problem.processing[opened])
        if problem.links_can_fill:
            carried = problem.link_loads(trees[rows], sent)
            overload.link[:] = _overload(problem, carried.sum(axis=0), problem.capacity)
            if self._prices_shares:
                leaves_server = problem.tail == opened[:, None]
                is_optional = rows >= problem.fixed_servers
                row, arc = np.nonzero(leaves_server & is_optional[:, None])
                overload.share[arc] = _overload(problem, carried[row, arc], problem.capacity[arc])
        return overload

    def _best_caches(self, gain: np.ndarray) -> np.ndarray:
        """The share of each item that each server holds, for the most gain.

        A cache is exact where the packings are known, and otherwise fractional. A greedy one would spoil the bound.
        """
        problem = self.problem
        caches = np.empty_like(gain)
        for packings, rows in self._alike:
            if packings is None:
                room = problem.storage[self._nodes[rows]]
                fits = problem.smallest_part <= room[:, None]
                caches[rows] = fractional_caches(gain[rows], problem.size, room, fits)
            else:
                gain_of_packing = np.einsum("vy,ky->vk", gain[rows], packings)
                caches[rows] = packings[gain_of_packing.argmax(axis=1)]
        return caches


def _overload(problem: Problem, load: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The excess as a share of the limit. It is -1 without a limit."""
    unit = np.clip(limit, LEAST_LIMIT * problem.total / problem.nodes, problem.total)
    return np.maximum((load - limit) / unit, -1)
