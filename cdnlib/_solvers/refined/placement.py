"""Local search over sites and caches in which each entry goes to its cheapest holder, so that no move needs an LP."""

import numpy as np

from ..knapsack import best_cache, fractional_caches
from ..problem import Caches, Problem
from ..tolerances import BETTER_CACHE
from ..tuning import Moves, Work
from .margins import margins

NOBODY = -1  # The holder of an entry that no server can serve.


class Placement:
    """Keeps the cheapest and second-cheapest holder of each entry, after Whitaker's fast interchange.

    `cost[row, node]` has a row for each of `problem.servers`.
    """

    def __init__(self, problem: Problem, caches: Caches, cost: np.ndarray) -> None:
        self.problem = problem
        self.cost = cost
        self.demand = problem.wanted
        self.servers = problem.servers
        self.work = 0
        self.held = {problem.row[v]: held for v, held in problem.holdings(caches).items()}
        # For each entry: its two least costs, and the row of the holder with the least.
        self.cheapest = np.full(len(self.demand), problem.penalty)
        self.second = self.cheapest.copy()
        self.holder = np.full(len(self.demand), NOBODY)
        self._gains: np.ndarray | None = None
        for row, held in self.held.items():
            self._add(row, held)

    @property
    def caches(self) -> Caches:
        origins = len(self.problem.origins)
        return {self.servers[row]: held for row, held in self.held.items() if row >= origins}

    def descend(self, move_work: float) -> Caches:
        """Repack each replica given the others. Until `move_work` is done, move it too if that saves more."""
        problem = self.problem
        for _ in range(Moves.most_sweeps):
            saved = 0.0
            self._gains = None
            for v in self.caches:
                if v not in problem.pinned_caches and problem.seconds_left:
                    row = problem.row[v]
                    may_move = row >= problem.fixed_servers and self.work < move_work
                    saved += self._improve(row, may_move)
            entry_costs = self.demand.load * self.cheapest
            if saved <= Moves.worthwhile * entry_costs[self.holder != NOBODY].sum():
                break
        return self.caches

    def _improve(self, row: int, may_move: bool) -> float:
        """Give this replica its best site and cache, and return the saving."""
        problem, demand = self.problem, self.demand
        own = np.flatnonzero(self.holder == row)
        detour = self.second[own] - self.cheapest[own]
        loss = (demand.load[own] * detour).sum()  # What it would cost to take the replica away.
        best = loss * (1 + BETTER_CACHE)
        choice = None
        elsewhere = self._promising(own, best) if may_move else []
        for site in [row, *elsewhere]:
            gain = self._gain_in_place_of(row, site)
            if gain.sum() > best:
                cache = best_cache(gain, problem.size, problem.storage[self.servers[site]])
                if gain[cache].sum() > best:
                    best = gain[cache].sum()
                    choice = site, cache
        if choice is None:
            return 0.0
        site, cache = choice
        self._move(row, site, problem.topped_up(self.servers[site], cache))
        return float(best - loss)

    def _gain_in_place_of(self, row: int, site: int) -> np.ndarray:
        """What a copy of each item at `site` would save, if the replica in `row` were gone."""
        demand = self.demand
        cost = self.cost[site]
        within_reach = cost < self.problem.penalty
        entries = np.flatnonzero(within_reach[demand.node])
        is_displaced = self.holder[entries] == row
        without = np.where(is_displaced, self.second[entries], self.cheapest[entries])
        nearer_by = np.maximum(without - cost[demand.node[entries]], 0)
        saving = demand.load[entries] * nearer_by
        self.work += Work.knapsack + len(demand) + Work.entry * len(entries) + Work.sorting * demand.items
        return np.bincount(demand.item[entries], saving, demand.items)

    def _move(self, row: int, site: int, cache: np.ndarray) -> None:
        """Put the replica in `row` at `site`, which may be where it is, with this cache."""
        kept = self.held[row] & cache & (site == row)
        self._withdraw(row, self.held[row] & ~kept)
        if site != row:
            del self.held[row]
            self._gains = None
        self.held[site] = cache
        self._add(site, cache & ~kept)

    def _promising(self, own: np.ndarray, loss: float) -> list[int]:
        """The vacant sites that may gain more than `loss` once the holder of the entries `own` is gone."""
        problem = self.problem
        if len(self.held) == len(self.servers):
            return []
        # Repacking leaves these gains a little stale, which the exact knapsack makes up for.
        if self._gains is None:
            margin = margins(self.demand, self.cheapest, self.cost)
            self._gains = margin.gains()
            self.work += margin.work
            all_rows = np.arange(len(self.servers))
            self._vacant = np.setdiff1d(all_rows, list(self.held), assume_unique=True)
        displaced = self.demand.subset(own)
        before = margins(displaced, self.cheapest[own], self.cost)
        after = margins(displaced, self.second[own], self.cost)
        from_displaced = after.gains() - before.gains()
        gain = (self._gains + from_displaced)[self._vacant]
        self.work += Work.knapsack + before.work + after.work + self._gains.size
        may_gain = gain.sum(axis=1) > loss
        if not may_gain.any():
            return []
        gain, rows = gain[may_gain], self._vacant[may_gain]
        room = problem.storage[self.servers][rows]
        caches = fractional_caches(gain, problem.size, room, problem.size <= room[:, None])
        worth = (gain * caches).sum(axis=1)
        self.work += Work.sorting * gain.size
        best = np.argsort(-worth, kind="stable")[: Moves.sites_tried]
        return [int(rows[k]) for k in best if worth[k] > loss]

    def _add(self, row: int, items: np.ndarray) -> None:
        """Update the entries of these items, now that this server holds them."""
        entries = self.demand.entries_of(np.flatnonzero(items))
        cost = self.cost[row][self.demand.node[entries]]
        cheapest = self.cheapest[entries]
        self.second[entries] = np.minimum(self.second[entries], np.maximum(cost, cheapest))
        self.cheapest[entries] = np.minimum(cost, cheapest)
        self.holder[entries[cost < cheapest]] = row
        self.work += Work.entry * len(entries)

    def _withdraw(self, row: int, items: np.ndarray) -> None:
        """Take these items out of a cache, and update the entries for which it was the first or second choice."""
        demand, penalty = self.demand, self.problem.penalty
        self.held[row] = self.held[row] & ~items
        entries = demand.entries_of(np.flatnonzero(items))
        from_here = self.cost[row][demand.node[entries]]
        entries = entries[from_here <= self.second[entries]]

        # The cost of each of these entries from each server that holds its item.
        rows = np.array(list(self.held))
        held = np.array(list(self.held.values()))
        holds = held[:, demand.item[entries]]
        cost = self.cost[rows[:, None], demand.node[entries]]
        cost = np.where(holds, cost, np.inf)

        nearest = cost.argmin(axis=0)
        columns = np.arange(len(entries))
        self.cheapest[entries] = np.minimum(cost[nearest, columns], penalty)
        self.holder[entries] = np.where(self.cheapest[entries] < penalty, rows[nearest], NOBODY)
        cost[nearest, columns] = penalty
        self.second[entries] = np.minimum(cost.min(axis=0), penalty)
        self.work += Work.knapsack + 5 * cost.size
