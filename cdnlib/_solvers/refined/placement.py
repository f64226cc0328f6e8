"""Sites and caches when each entry of demand goes to its cheapest holder, so that no move needs an LP."""

import heapq
from collections.abc import Callable

import numpy as np

from ..knapsack import SORT_WORK, best_cache, density, fractional_caches
from ..problem import Caches, Problem

WORTHWHILE = 1e-5  # A sweep over the replicas that saves a smaller share of the latency is the last.
MAX_SWEEPS = 12
SITES_TRIED = 3  # A replica's most promising new sites, which get an exact knapsack.
CALL_WORK = 200_000  # What numpy's overhead for one knapsack would do in array work.


def greedy(problem: Problem, may_go_on: Callable[[], bool]) -> Caches:
    """Keep adding the copy that saves most latency for its size. A site opens with its first copy."""
    demand, size, sites = problem.wanted, problem.size, problem.pinned + problem.free
    paid = Placement(problem, problem.pinned_caches, problem.latency).cheapest
    cost = problem.latency[len(problem.origins) :]
    gain, by_node = demand.offers(paid, cost).gains().T.copy(), cost.T.copy()
    room = np.array([-1.0 if v in problem.pinned_caches else problem.storage[v] for v in sites])
    held = np.zeros((len(sites), problem.items), dtype=bool)
    opened = dict.fromkeys(range(len(problem.pinned)))
    replicas = len(problem.pinned) + problem.slots

    def best_copy(y: int) -> tuple[float, int, int]:
        possible = gain[y] * (size[y] <= room)
        row = int(possible.argmax())
        return -float(density(possible[row], size[y])), row, y

    heap = sorted(best_copy(y) for y in np.flatnonzero(demand.popularity).tolist())
    while heap[0][0] < 0 and may_go_on():
        _, row, y = heap[0]
        if size[y] <= room[row]:
            entries = slice(demand.starts[y], demand.starts[y + 1])
            node, load, old = demand.node[entries], demand.load[entries], paid[entries].copy()
            new = paid[entries] = np.minimum(old, cost[row, node])
            changed = np.flatnonzero(new < old)
            if 2 * len(changed) >= len(node):
                gain[y] = np.einsum("e,ev->v", load, np.maximum(new[:, None] - by_node[node], 0))
            else:
                lost = old[changed, None] - np.maximum(by_node[node[changed]], new[changed, None])
                gain[y] -= np.einsum("e,ev->v", load[changed], np.maximum(lost, 0))
            gain[y, row] = 0
            if len(changed):
                held[row, y], room[row] = True, room[row] - size[y]
                if row not in opened:
                    opened[row] = None
                    if len(opened) == replicas:
                        room[~np.isin(np.arange(len(sites)), list(opened))] = -1
        heapq.heapreplace(heap, best_copy(y))
    spare = [row for row in range(len(sites)) if row not in opened]
    return {sites[row]: problem.topped_up(sites[row], held[row]) for row in [*opened, *spare][:replicas]}


class Placement:
    """Keeps the cheapest and second-cheapest holder of each entry, after Whitaker's fast interchange.

    `cost[row, node]` has a row for each of `problem.servers`.
    """

    def __init__(self, problem: Problem, caches: Caches, cost: np.ndarray) -> None:
        self.problem, self.cost, self.demand, self.work = problem, cost, problem.wanted, 0
        self.servers = problem.servers
        self.held = {problem.row[v]: held for v, held in problem.holdings(caches).items()}
        self.cheapest, self.second = (np.full(len(self.demand), problem.penalty) for _ in range(2))
        self.holder = np.full(len(self.demand), -1)
        self._gains: np.ndarray | None = None
        for row, held in self.held.items():
            self._offer(row, held)

    @property
    def caches(self) -> Caches:
        return {
            self.servers[row]: held for row, held in self.held.items() if row >= len(self.problem.origins)
        }

    def descend(self, may_go_on: Callable[[], bool], move_work: float) -> Caches:
        """Repack each replica given the others. Until `move_work` is done, move it too if that saves more."""
        problem, fixed = self.problem, len(self.problem.origins) + len(self.problem.pinned)
        for _ in range(MAX_SWEEPS):
            saved, self._gains = 0.0, None
            for v in self.caches:
                if v not in problem.pinned_caches and may_go_on():
                    row = problem.row[v]
                    saved += self._improve(row, may_move=row >= fixed and self.work < move_work)
            if saved <= WORTHWHILE * (self.demand.load * self.cheapest)[self.holder >= 0].sum():
                break
        return self.caches

    def _improve(self, row: int, may_move: bool) -> float:
        """Give this replica its best site and cache, and return the saving."""
        problem, demand, own = self.problem, self.demand, np.flatnonzero(self.holder == row)
        loss = (demand.load[own] * (self.second[own] - self.cheapest[own])).sum()
        best, choice = loss * (1 + 1e-9), None
        for site in [row, *(self._promising(own, best) if may_move else [])]:
            entries = np.flatnonzero((self.cost[site] < problem.penalty)[demand.node])
            without = np.where(self.holder[entries] == row, self.second[entries], self.cheapest[entries])
            saving = demand.load[entries] * np.maximum(without - self.cost[site][demand.node[entries]], 0)
            gain = np.bincount(demand.item[entries], saving, demand.items)
            self.work += CALL_WORK + len(demand) + 10 * len(entries) + SORT_WORK * demand.items
            if gain.sum() > best:
                cache = best_cache(gain, problem.size, problem.storage[self.servers[site]])
                if gain[cache].sum() > best:
                    best, choice = gain[cache].sum(), (site, cache)
        if choice is None:
            return 0.0
        site, cache = choice[0], problem.topped_up(self.servers[choice[0]], choice[1])
        kept = self.held[row] & cache & (site == row)
        self._withdraw(row, self.held[row] & ~kept)
        if site != row:
            del self.held[row]
            self._gains = None
        self.held[site] = cache
        self._offer(site, cache & ~kept)
        return float(best - loss)

    def _promising(self, own: np.ndarray, loss: float) -> list[int]:
        """The vacant sites that may gain more than `loss` once the holder of the entries `own` is gone."""
        problem = self.problem
        if len(self.held) == len(self.servers):
            return []
        if (
            self._gains is None
        ):  # Repacking leaves this a little stale, which the exact knapsack makes up for.
            offers = self.demand.offers(self.cheapest, self.cost)
            self._gains, self.work = offers.gains(), self.work + offers.work
            self._vacant = np.setdiff1d(np.arange(len(self.servers)), list(self.held), assume_unique=True)
        orphans = self.demand.subset(own)
        before, after = (orphans.offers(paid[own], self.cost) for paid in (self.cheapest, self.second))
        gain = (self._gains + (after.gains() - before.gains()))[self._vacant]
        self.work += CALL_WORK + before.work + after.work + self._gains.size
        hopeful = gain.sum(axis=1) > loss
        if not hopeful.any():
            return []
        gain, rows = gain[hopeful], self._vacant[hopeful]
        room = problem.storage[self.servers][rows]
        worth = (gain * fractional_caches(gain, problem.size, room, problem.size <= room[:, None])).sum(
            axis=1
        )
        self.work += SORT_WORK * gain.size
        return [int(rows[k]) for k in np.argsort(-worth, kind="stable")[:SITES_TRIED] if worth[k] > loss]

    def _offer(self, row: int, items: np.ndarray) -> None:
        entries = self.demand.entries_of(np.flatnonzero(items))
        cost, cheapest = self.cost[row][self.demand.node[entries]], self.cheapest[entries]
        self.second[entries] = np.minimum(self.second[entries], np.maximum(cost, cheapest))
        self.cheapest[entries] = np.minimum(cost, cheapest)
        self.holder[entries[cost < cheapest]] = row
        self.work += 10 * len(entries)

    def _withdraw(self, row: int, items: np.ndarray) -> None:
        """Take these items out of a cache, and find new holders for the entries that counted on it."""
        demand, self.held[row] = self.demand, self.held[row] & ~items
        entries = demand.entries_of(np.flatnonzero(items))
        entries = entries[self.cost[row][demand.node[entries]] <= self.second[entries]]
        rows, held = np.array(list(self.held)), np.array(list(self.held.values()))
        cost = np.where(held[:, demand.item[entries]], self.cost[rows[:, None], demand.node[entries]], np.inf)
        nearest, columns, penalty = cost.argmin(axis=0), np.arange(len(entries)), self.problem.penalty
        self.cheapest[entries] = np.minimum(cost[nearest, columns], penalty)
        self.holder[entries] = np.where(self.cheapest[entries] < penalty, rows[nearest], -1)
        cost[nearest, columns] = penalty
        self.second[entries] = np.minimum(cost.min(axis=0), penalty)
        self.work += CALL_WORK + 5 * cost.size
