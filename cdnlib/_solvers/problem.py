"""A scenario as the solvers see it: numbered nodes, arcs and items, with load rescaled to be near 1.

Besides the paper's terms, the solvers use these:

    site      a node that may get a replica. A server is a replica or an origin.
    arc       one direction of a link.
    entry     a node's load for an item, where that is not zero.
    group     a node's entries for the items that have the same holders. They are routed as one.
    pair      a server, and an entry or a group that it may serve.
    packing   a cache in which nothing more fits.
    price     the dual price of a server's or a link's capacity, for a unit of load. Rent is price × capacity.
    work      effort, counted in numbers processed and not in seconds.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from time import monotonic

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .._core.packings import full_packings
from .._core.pins import checked_pins
from .._core.plan import Bound
from .._core.scaling import scaled, scaled_limits, typical_load
from .._core.scenario import Scenario
from . import knapsack
from .demand import Demand
from .progress import Budget, CtrlC, Progress
from .tolerances import BOUND_MARGIN
from .tuning import Effort, Work

# Each replica, in the order chosen, with a mask of the items that it holds.
Caches = dict[int, np.ndarray]


class Problem:
    """The paper's parameters as arrays. An absent limit is infinite, and so is one that cannot be reached."""

    def __init__(
        self,
        scenario: Scenario,
        replicas: Iterable[str] | None = None,
        caches: Mapping[str, Iterable[str]] | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.time_limit = np.inf if time_limit is None else time_limit
        self.deadline = monotonic() + self.time_limit
        self.scenario, total_load = scenario, scenario.total_load
        self.node_index = {node.id: n for n, node in enumerate(scenario.nodes)}
        self.item_index = {item.id: y for y, item in enumerate(scenario.items)}
        self.nodes, self.items = len(scenario.nodes), len(scenario.items)
        self.origins = [self.node_index[name] for name in scenario.origins]
        self.overhead = scenario.access_ms + scenario.processing_ms
        self._read_demand()
        Budget.spend(Work.request * len(self.request_load) + Work.link * len(scenario.links))
        self.progress = Progress(self.total, self.unit)

        self.size = np.array([item.size for item in scenario.items], dtype=float)
        self.smallest_part = self.size  # Differs only where items are merged.
        self.storage = np.array([scenario.room(node.id) for node in scenario.nodes])
        self.storage[self.storage >= self.size.sum()] = np.inf
        self.processing = scaled_limits([n.processing for n in scenario.nodes], self.unit, total_load)

        index = self.node_index
        links = {(index[a], index[b]): link for (a, b), link in scenario.arcs.items() if link.capacity != 0}
        self.arcs = {ends: k for k, ends in enumerate(sorted(links))}  # The number of each (tail, head).
        self.tail = np.array([tail for tail, _ in self.arcs], dtype=np.int32)
        self.head = np.array([head for _, head in self.arcs], dtype=np.int32)
        self.delay = np.array([links[ends].delay_ms for ends in self.arcs], dtype=float)
        self.capacity = scaled_limits([links[ends].capacity for ends in self.arcs], self.unit, total_load)
        self.links_can_fill = bool(np.isfinite(self.capacity).any())
        self._pin(replicas, caches)

    def _read_demand(self) -> None:
        """List each request (user, item, load), and add them up into `demand[node, item]`."""
        users = self.scenario.users
        self.home = np.array([self.node_index[user.node] for user in users], dtype=int)
        asker = np.repeat(np.arange(len(users)), [len(user.load) for user in users])
        item = np.array([self.item_index[name] for user in users for name in user.load], dtype=int)
        load = np.array([amount for user in users for amount in user.load.values()], dtype=float)
        self.request_user = asker[load > 0]
        self.request_item = item[load > 0]
        self.request_load = load[load > 0]
        self.request_cell = self.home[self.request_user] * self.items + self.request_item
        demand = np.bincount(self.request_cell, self.request_load, self.nodes * self.items)
        # Solver tolerances are absolute, so the mean load of a node and item is made 1.
        self.unit = typical_load(demand)
        self.demand = scaled(demand, self.unit).reshape(self.nodes, self.items)
        self.node_load = self.demand.sum(axis=1)
        self.total = float(self.demand.sum())

    def _pin(self, replicas: Iterable[str] | None, caches: Mapping[str, Iterable[str]] | None) -> None:
        """Set `pinned` sites, their `pinned_caches`, the `free` sites and the `slots` left for those."""
        self.pins = checked_pins(self.scenario, replicas, caches)
        self.pinned = [self.node_index[name] for name in self.pins.sites]
        self.pinned_caches = self.numbered(self.pins.caches)
        others = [self.node_index[name] for name in self.scenario.candidates if name not in self.pins.sites]
        self.slots = 0 if self.pins.no_others else min(self.scenario.replicas - len(self.pinned), len(others))
        self.free = others if self.slots else []
        self.servers = [*self.origins, *self.pinned, *self.free]  # Every node that may have a server.
        self.row = {v: row for row, v in enumerate(self.servers)}

    @property
    def seconds_left(self) -> float:
        return self.seconds_until(0.0)

    def seconds_until(self, grace: float) -> float:
        """The time left until `grace` seconds after the deadline."""
        return max(0.0, min(self.deadline, CtrlC.pressed_at) + grace - monotonic())

    def without_delays(self) -> "Problem":
        twin = copy(self)
        twin.delay = np.zeros_like(self.delay)
        twin.overhead = 0.0
        twin.typical_delay = 1.0
        latency, trees = self.paths
        twin.paths = np.where(np.isfinite(latency), 0.0, np.inf), trees
        twin.least_latency = twin.latency.min(axis=0)
        return twin

    def with_output_limits(self) -> "Problem":
        """An equivalent problem with a tighter relaxation: a half-open replica gets half of its links' capacity."""
        twin = copy(self)
        twin.processing = self.processing.copy()
        if self.slots < len(self.free) and self.links_can_fill:
            twin.processing[self.free] = self.most_output[self.free]
        return twin

    @cached_property
    def most_output(self) -> np.ndarray:
        """The most load that a server at each node can serve, given its processing and its outgoing links."""
        way_out = self.node_load + np.bincount(self.tail, self.capacity, self.nodes)
        return np.minimum(self.processing, np.where(way_out < self.total, way_out, np.inf))

    def merged(self, classes: int) -> tuple["Problem", np.ndarray, np.ndarray]:
        """A smaller problem, in which items of similar popularity per size form a class that can be cached in part.

        Also returns where each item and each entry of `wanted` went. The popular classes are the smallest.
        """
        order = np.argsort(-knapsack.density(self.wanted.popularity, self.size), kind="stable")
        share = self.size[order].cumsum() / (self.size.sum() or 1)
        class_of = np.empty(self.items, dtype=int)
        class_of[order] = np.unique(np.ceil(classes * np.sqrt(share)), return_inverse=True)[1]
        twin = copy(self)
        twin.size = np.bincount(class_of, self.size)
        twin.items = len(twin.size)
        twin.demand = self.wanted.grouped(class_of)
        twin.wanted = Demand.from_table(twin.demand)
        twin.smallest_part = np.full(twin.items, np.inf)
        np.minimum.at(twin.smallest_part, class_of, self.size)
        members = np.bincount(class_of)
        pinned = self.pinned_caches.items()
        twin.pinned_caches = {v: np.bincount(class_of, held) / members for v, held in pinned}
        entry = np.zeros(twin.demand.shape, dtype=int)
        entry[twin.wanted.node, twin.wanted.item] = np.arange(len(twin.wanted))
        return twin, class_of, entry[self.wanted.node, class_of[self.wanted.item]]

    @cached_property
    def wanted(self) -> Demand:
        return Demand.from_table(self.demand)

    @cached_property
    def pairs(self) -> int:
        """The problem's size: its servers × its entries."""
        return len(self.servers) * len(self.wanted)

    @property
    def is_large(self) -> bool:
        return self.pairs > Effort.large

    @cached_property
    def packings(self) -> dict[int, np.ndarray | None]:
        """For each site, a row of booleans for each packing. None where there are too many to list."""
        wanted = np.flatnonzero(self.demand.any(axis=0))
        rooms = {v: float(self.storage[v]) for v in self.pinned + self.free if v not in self.pinned_caches}
        by_room = {room: full_packings(self.size, wanted, room) for room in set(rooms.values())}
        pinned = {v: held[None] for v, held in self.pinned_caches.items()}
        return {**{v: by_room[room] for v, room in rooms.items()}, **pinned}

    @cached_property
    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The `latency`, and its trees as `shortest_paths` gives them."""
        distance, before = self.shortest_paths(self.servers, self.delay)
        return distance + self.overhead, before

    @property
    def latency(self) -> np.ndarray:
        """The least latency from each of `servers` to each node."""
        return self.paths[0]

    @cached_property
    def least_latency(self) -> np.ndarray:
        """The latency to each node from the closest of `servers`."""
        return self.latency.min(axis=0)

    @cached_property
    def ceiling(self) -> float:
        """An upper bound on the load served: what is within reach, and what the best servers can process and send."""
        smallest = self.size[self.demand.any(axis=0)].min(initial=np.inf)
        useful = self.storage >= smallest
        useful[self.origins] = True
        output = np.where(useful, self.most_output, 0.0)
        best_free = np.sort(output[self.free])[::-1][: self.slots]
        supply = output[self.origins + self.pinned].sum() + best_free.sum()
        if not supply:
            return 0.0
        reach = self.latency[output[self.servers] > 0].min(axis=0)
        out_of_reach = np.isinf(reach) & (self.node_load > 0)
        within_reach = self.node_load[np.isfinite(reach)].sum() if out_of_reach.any() else self.total
        return float(min(supply, within_reach))

    @cached_property
    def typical_delay(self) -> float:
        """The scale of prices: about how far content travels between neighbouring servers."""
        distance = self.latency[:, self.node_load > 0] - self.overhead
        apart = np.sort(distance[np.isfinite(distance) & (distance > 0)])
        if not len(apart):
            return float(self.delay.max(initial=0)) or self.overhead or 1.0
        # A link that was made very long to keep load off it says nothing about the scale.
        apart = apart[apart <= 100 * apart[len(apart) // 10]]
        return float(apart.mean() / np.sqrt(max(1, len(self.origins) + len(self.pinned) + self.slots)))

    @cached_property
    def penalty(self) -> float:
        """A cost for a unit unserved, so far above any detour that serving load comes first."""
        return 1e4 * max(self.typical_delay, float(self.delay.max(initial=0))) + self.overhead

    def bound(self, most: float, least_latency: float) -> Bound:
        """A bound on the load served and the total latency, in the user's terms."""
        total = self.scenario.total_load
        served = total if most >= self.total * (1 - BOUND_MARGIN) else most * self.unit
        return Bound(served, least_latency * self.unit / total if total else 0.0)

    def numbered(self, caches: Mapping[str, Iterable[str]]) -> Caches:
        masks = {self.node_index[site]: np.zeros(self.items, dtype=bool) for site in caches}
        for held, names in zip(masks.values(), caches.values(), strict=True):
            held[[self.item_index[name] for name in names]] = True
        return masks

    def fill(self, site: int, ranking: np.ndarray) -> np.ndarray:
        """Go down the whole ranking, and take each item that still fits. A pinned cache stays as it is."""
        if site in self.pinned_caches:
            return self.pinned_caches[site]
        return knapsack.fill(self.size, self.storage[site], ranking)

    def topped_up(self, site: int, held: np.ndarray) -> np.ndarray:
        """This cache, with the most popular of the other items in the room that it leaves."""
        others = self._by_popularity[~held[self._by_popularity]]
        return self.fill(site, np.concatenate([np.flatnonzero(held), others]))

    @cached_property
    def _by_popularity(self) -> np.ndarray:
        return np.argsort(-self.wanted.popularity, kind="stable")[: np.count_nonzero(self.wanted.popularity)]

    def holdings(self, caches: Caches) -> Caches:
        """What every server holds, the origins first."""
        return {**dict.fromkeys(self.origins, np.ones(self.items, dtype=bool)), **caches}

    @cached_property
    def _graph(self) -> csr_array:
        starts = np.searchsorted(self.tail, np.arange(self.nodes + 1)).astype(np.int32)
        return csr_array((self.delay.copy(), self.head, starts), shape=(self.nodes, self.nodes))

    def shortest_paths(self, sources: Iterable[int], lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each source to each node: the distance, and the node before the last (negative for none).

        `lengths` has one for each arc, or a row of them for each source.
        """
        starts = np.fromiter(sources, dtype=int)
        if lengths.ndim == 1:
            self._graph.data[:] = lengths
            return dijkstra(self._graph, indices=starts, return_predecessors=True)
        # Each source gets a copy of the network, and one search covers them all.
        offset = self.nodes * np.arange(len(starts), dtype=np.int32)[:, None]
        first_arc = np.searchsorted((self.tail + offset).ravel(), np.arange(offset.size * self.nodes + 1))
        layout = lengths.ravel(), (self.head + offset).ravel(), first_arc.astype(np.int32)
        copies = csr_array(layout, shape=(offset.size * self.nodes,) * 2)
        distance, before, _ = dijkstra(copies, True, starts + offset[:, 0], True, min_only=True)
        return distance.reshape(-1, self.nodes), before.reshape(-1, self.nodes) - offset

    def along_trees(self, before: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """Send `sent[tree, node]` down trees of shortest paths, and return the load that enters each node."""
        # All trees are laid end to end, and their roots get one more parent, past the end.
        offset = self.nodes * np.arange(len(before))[:, None]
        parent = np.append(np.where(before >= 0, before + offset, sent.size), sent.size)
        through = np.append(sent, 0.0)
        while parent.min() < sent.size:  # Each pass doubles the depth that has been added up.
            through = through + np.bincount(parent, through)
            parent = parent[parent]
        return through[:-1].reshape(sent.shape) * (before >= 0)

    def link_loads(self, before: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """The load that each tree puts on each arc."""
        return self.along_trees(before, sent)[:, self.head] * (before[:, self.head] == self.tail)
