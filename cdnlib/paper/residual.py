"""The bookkeeping under the algorithms: what is left of each request, server and link."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from heapq import heappop, heappush
from itertools import pairwise
from math import inf

import numpy as np

from .._core.errors import unknown
from .._core.plan import Assignment, Plan, make_plan
from .._core.scaling import scaled, scaled_limits, typical_load
from .._core.scenario import Scenario

TICKS_PER_MS = 10**9  # Delays are added as whole ticks, so that equal paths tie exactly.
USED_UP = 1e-9  # A smaller share of a request or a limit is rounding, and counts as nothing.
REMEMBERED_DELAYS = 1_000_000  # Bounds the memory of the shortest paths that trials share.

Tree = tuple[list[float], list[int]]  # For each node: the ticks to it, and the node before it.

_assignment = partial(tuple.__new__, Assignment)  # Twice as quick as Assignment(...).


@dataclass(frozen=True, eq=False, slots=True)
class Request:
    """One user's load for one item."""

    user: str
    node: str
    item: str
    load: float


def popularity(scenario: Scenario, node: str | None = None) -> dict[str, float]:
    """The load for each item at one node, or at all of them. 1 is an average node's load for an item."""
    tables = _tables(scenario)
    if node is None:
        return dict(zip(tables.by_item, tables.demand_everywhere.round(8).tolist(), strict=True))
    if node not in tables.number:
        raise unknown("node", node, tables.number)
    return dict(zip(tables.by_item, tables.demand[tables.number[node]].round(9).tolist(), strict=True))


class Residual:
    """An assignment in progress, from the origins and `caches`. It never lets a limit be broken."""

    def __init__(self, scenario: Scenario, caches: Mapping[str, Sequence[str]]) -> None:
        self.scenario, self.caches = scenario, caches
        self.assignments: list[Assignment] = []
        self._tables = tables = _tables(scenario)
        self._load = tables.load.copy()
        self._processing = tables.processing.copy()
        self._capacity = tables.capacity.copy()
        self._full: frozenset[int] = frozenset()
        self._closest: dict[tuple[str, str], str | None] = {}
        self._routes: dict[tuple[str, str], tuple[tuple[str, ...], list[int]]] = {}
        self._holders: dict[str, list[str]] = {item: [] for item in tables.by_item}
        for site in caches:
            if site not in tables.number:
                raise unknown("node", site, tables.number)
        for server in sorted({*scenario.origins, *caches}, key=tables.number.__getitem__):
            for item in tables.by_item if server in scenario.origins else caches[server]:
                if item not in self._holders:
                    raise unknown("item", item, self._holders)
                self._holders[item].append(server)

    def waiting(self, item: str | None = None) -> list[Request]:
        """The requests with load left, for one item or for all, in the order of users and then of items."""
        if item is not None and item not in self._holders:
            raise unknown("item", item, self._holders)
        requests = self._load if item is None else self._tables.by_item[item]
        return [request for request in requests if self._load[request]]

    def unserved(self, request: Request) -> float:
        """The load of a request that is still to be served."""
        return request.load * self._load[request] / self._tables.load[request]

    def holders(self, item: str) -> list[str]:
        """The servers that hold an item, in node order."""
        if item not in self._holders:
            raise unknown("item", item, self._holders)
        return self._holders[item]

    def delay_ms(self, server: str | None, request: Request) -> float:
        """The delay to the user over the links that have capacity left. Infinite with no way, or no server."""
        if server is None:
            return inf
        return self._tables.tree(server, self._full)[0][self._tables.number[request.node]] / TICKS_PER_MS

    def closest(self, request: Request) -> str | None:
        """The closest server that holds the item and has processing left, if any. Ties go by node order."""
        key = request.node, request.item
        if key not in self._closest:
            best, least, node = None, inf, self._tables.number[request.node]
            for server in self._holders[request.item]:
                if (
                    self._processing[server]
                    and (delay := self._tables.tree(server, self._full)[0][node]) < least
                ):
                    best, least = server, delay
            self._closest[key] = best
        return self._closest[key]

    def serve(self, server: str, request: Request) -> None:
        """One turn: send as much along one shortest path as the load, the server and the path allow."""
        if (route := self._routes.get(ends := (server, request.node))) is None:
            route = self._routes[ends] = self._tables.route(*ends, self._full)
        (path, arcs), capacity = route, self._capacity
        wanted, spare = self._load[request], self._processing[server]
        amount = wanted if wanted < spare else spare
        for arc in arcs:
            if capacity[arc] < amount:
                amount = capacity[arc]
        if not amount or not path or server not in self._holders[request.item]:
            return

        # Most of a heuristic's time is spent here, so the three subtractions are written out.
        crumb = USED_UP * amount
        self._load[request] = wanted - amount if wanted - amount > crumb else 0.0
        self._processing[server] = spare - amount
        if spare - amount <= crumb:
            self._processing[server] = 0.0
            self._closest.clear()
        for arc in arcs:
            capacity[arc] -= amount
            if capacity[arc] <= crumb:
                self._full |= {arc}
                self._closest.clear()
                self._routes.clear()
        load = request.load * (amount / self._tables.load[request])
        self.assignments.append(_assignment((request.user, request.item, server, load, path)))

    def plan(self) -> Plan:
        """The plan so far."""
        return make_plan(self.scenario, "slg", self.caches, self.assignments)


class _Tables:
    """What every assignment in one scenario starts from, and the shortest paths that they share."""

    def __init__(self, scenario: Scenario) -> None:
        self.nodes = [node.id for node in scenario.nodes]
        self.number = {node: n for n, node in enumerate(self.nodes)}
        column = {item.id: y for y, item in enumerate(scenario.items)}
        self.by_item: dict[str, list[Request]] = {item: [] for item in column}
        requests, demand = [], np.zeros((len(self.nodes), len(column)))
        for user in scenario.users:
            for item in sorted(user.load, key=column.__getitem__):
                if load := user.load[item]:
                    requests.append(Request(user.id, user.node, item, load))
                    self.by_item[item].append(requests[-1])
                    demand[self.number[user.node], column[item]] += load
        unit, total = typical_load(demand), scenario.total_load
        self.demand = scaled(demand, unit)
        self.demand_everywhere = self.demand.sum(axis=0)
        loads = scaled([request.load for request in requests], unit)
        self.load = dict(zip(requests, loads.tolist(), strict=True))
        processing = scaled_limits([node.processing for node in scenario.nodes], unit, total)
        self.processing = dict(zip(self.nodes, processing.tolist(), strict=True))

        links = {ends: link for ends, link in scenario.arcs.items() if link.capacity != 0}
        self.arc = {ends: arc for arc, ends in enumerate(links)}
        self.capacity = scaled_limits([link.capacity for link in links.values()], unit, total).tolist()
        self.leaving: list[list[tuple[int, int, int]]] = [[] for _ in self.nodes]
        for (a, b), link in links.items():
            ticks = round(link.delay_ms * TICKS_PER_MS)
            self.leaving[self.number[a]].append((self.arc[a, b], self.number[b], ticks))
        self.tree = lru_cache(maxsize=REMEMBERED_DELAYS // len(self.nodes))(self._tree)

    def _tree(self, server: str, full: frozenset[int]) -> Tree:
        """Dijkstra's algorithm, written out for its tie rule: the earlier node before the end wins."""
        if server not in self.number:
            raise unknown("node", server, self.number)
        delay, before = [inf] * len(self.nodes), [-1] * len(self.nodes)
        delay[self.number[server]] = 0
        heap, settled = [(0, self.number[server])], set()
        while heap:
            so_far, node = heappop(heap)
            if node in settled:
                continue
            settled.add(node)
            for arc, head, ticks in self.leaving[node]:
                if arc in full or head in settled or so_far + ticks > delay[head]:
                    continue
                if so_far + ticks < delay[head] or node < before[head]:
                    delay[head], before[head] = so_far + ticks, node
                    heappush(heap, (so_far + ticks, head))
        return delay, before

    def route(self, server: str, node: str, full: frozenset[int]) -> tuple[tuple[str, ...], list[int]]:
        """The shortest path around the `full` arcs, and its arcs. Both are empty if there is none."""
        delay, before = self.tree(server, full)
        if delay[self.number[node]] == inf:
            return (), []
        backwards = [node]
        while backwards[-1] != server:
            backwards.append(self.nodes[before[self.number[backwards[-1]]]])
        path = tuple(reversed(backwards))
        return path, [self.arc[ends] for ends in pairwise(path)]


_tables = lru_cache(maxsize=1)(_Tables)  # Algorithm 1 assigns the load of one scenario many times in a row.
