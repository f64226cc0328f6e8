"""The books that closest-first assignment keeps: what is left of each request, server and link."""

from collections.abc import Iterable
from functools import lru_cache
from heapq import heappop, heappush
from math import inf

import numpy as np

from .._core.plan import Assignment, Plan, make_plan
from .deliveries import named_caches
from .problem import Caches, Problem

TICKS_PER_MS = 10**9  # Delays are added as whole ticks, so that equal paths tie exactly.
CRUMB = 1e-9  # A smaller share of a request or a limit is rounding, and counts as nothing.

Tree = tuple[list[float], list[int]]  # For each node: the delay to it, and the last arc on the way.


class Books:
    """What every ledger of one problem starts from, and the shortest paths that they share."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.tail: list[int] = problem.tail.tolist()
        self.load: list[float] = problem.scaled(problem.request_load).tolist()
        self.item: list[int] = problem.request_item.tolist()
        self.node: list[int] = problem.home[problem.request_user].tolist()
        self.by_user: list[int] = np.lexsort((problem.request_item, problem.request_user)).tolist()
        self.by_item: list[list[int]] = [[] for _ in range(problem.items)]
        for request in self.by_user:
            self.by_item[self.item[request]].append(request)
        self._leaving: list[list[tuple[int, int, int]]] = [[] for _ in range(problem.nodes)]
        for arc, (head, delay) in enumerate(zip(problem.head.tolist(), problem.delay.tolist(), strict=True)):
            self._leaving[self.tail[arc]].append((arc, head, round(delay * TICKS_PER_MS)))
        self.tree = lru_cache(maxsize=1_000_000 // problem.nodes)(self._tree)

    def _tree(self, server: int, full: frozenset[int]) -> Tree:
        """Dijkstra's algorithm, written out for its tie rule: the earlier node before the end wins."""
        delay, last = [inf] * len(self._leaving), [-1] * len(self._leaving)
        delay[server], heap, settled = 0, [(0, server)], set()
        while heap:
            so_far, node = heappop(heap)
            if node not in settled:
                settled.add(node)
                for arc, head, ticks in self._leaving[node]:
                    if arc in full or head in settled or so_far + ticks > delay[head]:
                        continue
                    if so_far + ticks < delay[head] or node < self.tail[last[head]]:
                        delay[head], last[head] = so_far + ticks, arc
                        heappush(heap, (so_far + ticks, head))
        return delay, last


class Ledger:
    """One assignment in progress. A request is one user's load for one item."""

    def __init__(self, books: Books, caches: Caches) -> None:
        self.books, self.caches, problem = books, caches, books.problem
        self.load = books.load.copy()
        self.processing: list[float] = problem.processing.tolist()
        self.capacity: list[float] = problem.capacity.tolist()
        self.served = self.latency = 0.0
        self.turns: list[tuple[int, int, float, list[int]]] = []
        self._full: frozenset[int] = frozenset()
        self._closest: dict[tuple[int, int], int | None] = {}
        self._holders: list[list[int]] = [[] for _ in range(problem.items)]
        for server, held in sorted(problem.holdings(caches).items()):
            for item in np.flatnonzero(held).tolist():
                self._holders[item].append(server)

    def waiting(self, requests: Iterable[int]) -> list[int]:
        return [request for request in requests if self.load[request]]

    def delay(self, server: int, request: int) -> float:
        """The delay to the user over the links that have capacity left."""
        return self.books.tree(server, self._full)[0][self.books.node[request]]

    def closest(self, request: int) -> int | None:
        """The closest server that holds the item and has processing left. Ties go by node order."""
        key = self.books.node[request], self.books.item[request]
        if key not in self._closest:
            best, least = None, inf
            for server in self._holders[key[1]]:
                if self.processing[server] and (delay := self.delay(server, request)) < least:
                    best, least = server, delay
            self._closest[key] = best
        return self._closest[key]

    def serve(self, server: int, request: int) -> None:
        """One turn: send as much along one shortest path as the load, the server and the path allow."""
        delay, last = self.books.tree(server, self._full)
        node = end = self.books.node[request]
        amount, path = min(self.load[request], self.processing[server]), []
        if not amount or delay[end] == inf:
            return
        while node != server:
            path.append(last[node])
            amount, node = min(amount, self.capacity[last[node]]), self.books.tail[last[node]]
        _spend(self.load, request, amount)
        if _spend(self.processing, server, amount):
            self._closest.clear()
        for arc in path:
            if _spend(self.capacity, arc, amount):
                self._full |= {arc}
                self._closest.clear()
        self.served += amount
        self.latency += amount * (self.books.problem.overhead + delay[end] / TICKS_PER_MS)
        self.turns.append((request, server, amount, path))

    def plan(self, method: str) -> Plan:
        problem = self.books.problem
        scenario, heads = problem.scenario, problem.head.tolist()
        rows = [
            Assignment(
                user=scenario.users[problem.request_user[request]].id,
                item=scenario.items[self.books.item[request]].id,
                server=scenario.nodes[server].id,
                load=float(problem.request_load[request]) * (amount / self.books.load[request]),
                path=tuple(scenario.nodes[n].id for n in (server, *(heads[arc] for arc in reversed(path)))),
            )
            for request, server, amount, path in self.turns
        ]
        return make_plan(scenario, method, named_caches(problem, self.caches), rows)


def _spend(left: list[float], index: int, amount: float) -> bool:
    """Take `amount` off, and say whether that used it up."""
    rest = left[index] - amount
    left[index] = rest if rest > CRUMB * amount else 0.0
    return not left[index]
