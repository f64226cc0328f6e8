"""The bookkeeping under the algorithms: what is left of each request, server and link."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from heapq import heappop, heappush
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from .._core.errors import unknown
from .._core.plan import Assignment, Plan, make_plan
from .._core.scaling import scaled, scaled_limits, typical_load
from .._core.scenario import Scenario

TICKS_PER_MS = 10**9  # Delays are added as whole ticks, so that equal paths tie exactly.
USED_UP = 1e-9  # A smaller share of a request or a limit is rounding, and counts as nothing.
REMEMBERED_DELAYS = 1_000_000  # Bounds the memory of the shortest paths that trials share.

Route = tuple[tuple[str, ...], list[int]]  # The nodes of a path, and the numbers of its arcs.

_assignment = partial(tuple.__new__, Assignment)  # Twice as quick as Assignment(...).


@dataclass(frozen=True, eq=False, slots=True)
class Request:
    """One user's load for one item."""

    user: str
    node: str
    item: str
    load: float


class Tree(NamedTuple):
    """The shortest paths from one server. Both lists go by the nodes' numbers."""

    ticks: list[float]  # The delay to each node.
    before: list[int]  # The node before it on its path.


def popularity(scenario: Scenario, node: str | None = None) -> dict[str, float]:
    """The load for each item at one node, or at all of them. 1 is an average node's load for an item."""
    tables = _tables(scenario)
    # Rounding lets equal loads tie, in whatever order they were added up.
    if node is None:
        loads = tables.demand_everywhere.round(8)
    elif node in tables.number:
        loads = tables.demand[tables.number[node]].round(9)
    else:
        raise unknown("node", node, tables.number)
    return dict(zip(tables.items, loads.tolist(), strict=True))


class Residual:
    """An assignment in progress, from the origins and `caches`. It never lets a limit be broken."""

    def __init__(self, scenario: Scenario, caches: Mapping[str, Sequence[str]]) -> None:
        self.scenario = scenario
        self.caches = caches
        self.assignments: list[Assignment] = []
        self._tables = _tables(scenario)
        self._holders = _holders_of_items(scenario, caches)

        # What is left, in the unit of the tables.
        self._load = self._tables.load.copy()
        self._processing = self._tables.processing.copy()
        self._capacity = self._tables.capacity.copy()
        self._full_arcs: frozenset[int] = frozenset()

        # Answers that hold until a server or an arc fills.
        self._closest: dict[tuple[str, str], str | None] = {}  # By node and item.
        self._routes: dict[tuple[str, str], Route] = {}  # By server and node.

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
        tree = self._tables.tree(server, self._full_arcs)
        node = self._tables.number[request.node]
        return tree.ticks[node] / TICKS_PER_MS

    def closest(self, request: Request) -> str | None:
        """The closest server that holds the item and has processing left, if any. Ties go by node order."""
        key = request.node, request.item
        if key not in self._closest:
            node = self._tables.number[request.node]
            best, least = None, inf
            for server in self._holders[request.item]:
                if self._processing[server]:
                    ticks = self._tables.tree(server, self._full_arcs).ticks[node]
                    if ticks < least:
                        best, least = server, ticks
            self._closest[key] = best
        return self._closest[key]

    def serve(self, server: str, request: Request) -> None:
        """One turn: send as much along one shortest path as the load, the server and the path allow."""
        ends = server, request.node
        route = self._routes.get(ends)
        if route is None:
            route = self._routes[ends] = self._tables.route(server, request.node, self._full_arcs)
        path, arcs = route

        # Most of a heuristic's time is spent here, so the minimum and the three subtractions are written out.
        wanted = self._load[request]
        spare = self._processing[server]
        capacity = self._capacity
        amount = wanted if wanted < spare else spare
        for arc in arcs:
            if capacity[arc] < amount:
                amount = capacity[arc]
        if not amount or not path or server not in self._holders[request.item]:
            return

        crumb = USED_UP * amount
        self._load[request] = wanted - amount if wanted - amount > crumb else 0.0
        self._processing[server] = spare - amount
        if spare - amount <= crumb:
            self._processing[server] = 0.0
            self._closest.clear()
        for arc in arcs:
            capacity[arc] -= amount
            if capacity[arc] <= crumb:
                self._full_arcs |= {arc}
                self._closest.clear()
                self._routes.clear()

        share = amount / self._tables.load[request]
        row = request.user, request.item, server, request.load * share, path
        self.assignments.append(_assignment(row))

    def plan(self) -> Plan:
        """The plan so far."""
        return make_plan(self.scenario, "slg", self.caches, self.assignments)


def _holders_of_items(scenario: Scenario, caches: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """For each item, the origins and the replicas that hold it, in node order."""
    tables = _tables(scenario)
    for site in caches:
        if site not in tables.number:
            raise unknown("node", site, tables.number)
    holders: dict[str, list[str]] = {item: [] for item in tables.items}
    servers = sorted({*scenario.origins, *caches}, key=tables.number.__getitem__)
    for server in servers:
        held = tables.items if server in scenario.origins else caches[server]
        for item in held:
            if item not in holders:
                raise unknown("item", item, holders)
            holders[item].append(server)
    return holders


def _requests(scenario: Scenario, item_number: Mapping[str, int]) -> list[Request]:
    """Every request that has some load, in the order of users and then of items."""
    return [
        Request(user.id, user.node, item, user.load[item])
        for user in scenario.users
        for item in sorted(user.load, key=item_number.__getitem__)
        if user.load[item]
    ]


class _Tables:
    """What every assignment in one scenario starts from, and the shortest paths that they share.

    Nodes and arcs are numbered. An arc is one direction of a link. Loads and limits are in units of a typical
    load, so that the scenario's own unit cannot decide a tie.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.nodes = [node.id for node in scenario.nodes]
        self.items = [item.id for item in scenario.items]
        self.number = {node: n for n, node in enumerate(self.nodes)}
        item_number = {item: y for y, item in enumerate(self.items)}

        requests = _requests(scenario, item_number)
        self.by_item: dict[str, list[Request]] = {item: [] for item in self.items}
        demand = np.zeros((len(self.nodes), len(self.items)))
        for request in requests:
            self.by_item[request.item].append(request)
            demand[self.number[request.node], item_number[request.item]] += request.load

        unit = typical_load(demand)
        self.demand = scaled(demand, unit)
        self.demand_everywhere = self.demand.sum(axis=0)
        loads = scaled([request.load for request in requests], unit)
        self.load = dict(zip(requests, loads.tolist(), strict=True))

        def limits(given: list[float | None]) -> list[float]:
            return scaled_limits(given, unit, scenario.total_load).tolist()

        processing = limits([node.processing for node in scenario.nodes])
        self.processing = dict(zip(self.nodes, processing, strict=True))
        open_arcs = {ends: link for ends, link in scenario.arcs.items() if link.capacity != 0}
        self.arc = {ends: arc for arc, ends in enumerate(open_arcs)}
        self.capacity = limits([link.capacity for link in open_arcs.values()])

        # For each node, the arcs that leave it: the arc's number, the node that it leads to, and its delay.
        self.leaving: list[list[tuple[int, int, int]]] = [[] for _ in self.nodes]
        for (tail, head), link in open_arcs.items():
            arc = self.arc[tail, head]
            ticks = round(link.delay_ms * TICKS_PER_MS)
            self.leaving[self.number[tail]].append((arc, self.number[head], ticks))
        remembered_trees = REMEMBERED_DELAYS // len(self.nodes)
        self.tree = lru_cache(maxsize=remembered_trees)(self._tree)

    def _tree(self, server: str, full: frozenset[int]) -> Tree:
        """The shortest paths from a server, around the `full` arcs.

        This is Dijkstra's algorithm, written out for its tie rule: the earlier node before the end wins.
        """
        if server not in self.number:
            raise unknown("node", server, self.number)
        start = self.number[server]
        delay = [inf] * len(self.nodes)
        before = [-1] * len(self.nodes)
        delay[start] = 0
        heap = [(0, start)]
        settled = set()
        while heap:
            so_far, node = heappop(heap)
            if node in settled:
                continue
            settled.add(node)
            for arc, head, ticks in self.leaving[node]:
                if arc in full or head in settled:
                    continue
                this_way = so_far + ticks
                if this_way > delay[head]:
                    continue
                if this_way < delay[head] or node < before[head]:
                    delay[head] = this_way
                    before[head] = node
                    heappush(heap, (this_way, head))
        return Tree(delay, before)

    def route(self, server: str, node: str, full: frozenset[int]) -> Route:
        """The shortest path around the `full` arcs, and its arcs. Both are empty if there is none."""
        tree = self.tree(server, full)
        at = self.number[node]
        if tree.ticks[at] == inf:
            return (), []
        backwards = [node]
        while backwards[-1] != server:
            at = tree.before[at]
            backwards.append(self.nodes[at])
        path = tuple(reversed(backwards))
        return path, [self.arc[ends] for ends in pairwise(path)]


_tables = lru_cache(maxsize=1)(_Tables)  # Algorithm 1 assigns the load of one scenario many times in a row.
