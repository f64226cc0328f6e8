"""A scenario as the solvers see it: numbered nodes, arcs and items, with load rescaled to be near 1.

Besides the paper's terms, the solvers use these:

    site      a node that may get a replica. A server is a replica or an origin.
    arc       one direction of a link.
    entry     a node's load for an item, where that is not zero.
    group     a node's entries for the items that have the same holders. They are routed as one.
    pair      a server, and an entry or a group that it may serve.
    packing   a cache in which nothing more fits.
    price     the dual price of a server's or a link's capacity, for a unit of load. Rent is price × capacity.
    tree      the cheapest paths from one server: for each node, the node before it. It is negative for none.
    work      effort, counted in numbers processed and not in seconds.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .._core.packings import full_packings
from .._core.pins import checked_pins
from .._core.plan import Bound
from .._core.scaling import scaled, scaled_limits, typical_load
from .._core.scenario import Link, Scenario
from . import knapsack
from .demand import Demand
from .progress import Progress
from .stopping import Budget
from .tolerances import BOUND_MARGIN
from .tuning import Effort, Work

# Each replica, in the order chosen, with a mask of the items that it holds.
Caches = dict[int, np.ndarray]

# A distance this many times the shortest tenth of all says nothing about their scale.
OUTLYING_DISTANCE = 100
PENALTY_IN_DELAYS = 1e4  # A unit unserved costs as much as this many of the longest delays.


class Paths(NamedTuple):
    """The cheapest paths from some nodes. Both are tables [source, node]."""

    cost: np.ndarray
    trees: np.ndarray


class Merged(NamedTuple):
    """A problem whose items are classes of another's."""

    problem: "Problem"
    class_of: np.ndarray  # For each item of the other problem.
    entry_of: np.ndarray  # For each of its entries.


class Problem:
    """The paper's parameters as arrays. An absent limit is infinite, and so is one that cannot be reached."""

    def __init__(
        self,
        scenario: Scenario,
        replicas: Iterable[str] | None = None,
        caches: Mapping[str, Iterable[str]] | None = None,
        time_limit: float | None = None,
        budget: Budget | None = None,
    ) -> None:
        self.budget = budget or Budget()
        self.time_limit = np.inf if time_limit is None else time_limit
        self.deadline = monotonic() + self.time_limit
        self.scenario = scenario
        self.node_index = {node.id: n for n, node in enumerate(scenario.nodes)}
        self.item_index = {item.id: y for y, item in enumerate(scenario.items)}
        self.nodes = len(scenario.nodes)
        self.items = len(scenario.items)
        self.origins = [self.node_index[name] for name in scenario.origins]
        self.overhead = scenario.access_ms + scenario.processing_ms
        self._read_demand()
        self.budget.spend(Work.request * len(self.request_load) + Work.link * len(scenario.links))
        self.progress = Progress(self.total, self.unit)

        self.size = np.array([item.size for item in scenario.items], dtype=float)
        self.smallest_part = self.size  # Differs only where items are merged.
        self.storage = np.array([scenario.room(node.id) for node in scenario.nodes])
        self.storage[self.storage >= self.size.sum()] = np.inf
        self.processing = self._scaled_limits([node.processing for node in scenario.nodes])
        self._read_arcs()
        self._pin(replicas, caches)

    def _scaled_limits(self, limits: list[float | None]) -> np.ndarray:
        return scaled_limits(limits, self.unit, self.scenario.total_load)

    def _read_arcs(self) -> None:
        """Number the arcs that can carry load, in the order of their `tail` and then of their `head`."""
        by_ends: dict[tuple[int, int], Link] = {}
        for (a, b), link in self.scenario.arcs.items():
            if link.capacity != 0:
                by_ends[self.node_index[a], self.node_index[b]] = link
        self.arcs = {ends: k for k, ends in enumerate(sorted(by_ends))}
        links = [by_ends[ends] for ends in self.arcs]
        self.tail = np.array([tail for tail, _ in self.arcs], dtype=np.int32)
        self.head = np.array([head for _, head in self.arcs], dtype=np.int32)
        self.delay = np.array([link.delay_ms for link in links], dtype=float)
        self.capacity = self._scaled_limits([link.capacity for link in links])
        self.links_can_fill = bool(np.isfinite(self.capacity).any())

    def _read_demand(self) -> None:
        """List each request (user, item, load), and add them up into `demand[node, item]`."""
        users = self.scenario.users
        self.home = np.array([self.node_index[user.node] for user in users], dtype=int)
        items_asked = [len(user.load) for user in users]
        asker = np.repeat(np.arange(len(users)), items_asked)
        item = np.array([self.item_index[name] for user in users for name in user.load], dtype=int)
        load = np.array([amount for user in users for amount in user.load.values()], dtype=float)
        has_load = load > 0
        self.request_user = asker[has_load]
        self.request_item = item[has_load]
        self.request_load = load[has_load]
        # Where each request is in the table [node, item], counted row by row.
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
        unpinned = [name for name in self.scenario.candidates if name not in self.pins.sites]
        others = [self.node_index[name] for name in unpinned]
        replicas_left = self.scenario.replicas - len(self.pinned)
        self.slots = 0 if self.pins.no_others else min(replicas_left, len(others))
        self.free = others if self.slots else []
        self.servers = [*self.origins, *self.pinned, *self.free]  # Every node that may have a server.
        self.row = {v: row for row, v in enumerate(self.servers)}

    @property
    def replicas(self) -> int:
        """How many replicas a plan has."""
        return len(self.pinned) + self.slots

    @property
    def fixed_servers(self) -> int:
        """How many servers every plan has. They are the first of `servers`."""
        return len(self.origins) + len(self.pinned)

    @property
    def seconds_left(self) -> float:
        return self.seconds_until(0.0)

    def seconds_until(self, grace: float) -> float:
        """The time left until `grace` seconds after the deadline."""
        deadline = min(self.deadline, self.budget.ctrl_c.pressed_at)
        return max(0.0, deadline + grace - monotonic())

    def without_delays(self) -> "Problem":
        """The same problem with no latency, in which only the load served counts."""
        twin = copy(self)
        twin.delay = np.zeros_like(self.delay)
        twin.overhead = 0.0
        twin.typical_delay = 1.0
        within_reach = np.isfinite(self.latency)
        twin.paths = self.paths._replace(cost=np.where(within_reach, 0.0, np.inf))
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
        outgoing = np.bincount(self.tail, self.capacity, self.nodes)
        way_out = self.node_load + outgoing
        way_out = np.where(way_out < self.total, way_out, np.inf)
        return np.minimum(self.processing, way_out)

    def merged(self, classes: int) -> Merged:
        """A smaller problem, in which similar items form a class that can be cached in part."""
        class_of = self._classes_of_items(classes)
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
        entry_of = entry[self.wanted.node, class_of[self.wanted.item]]
        return Merged(twin, class_of, entry_of)

    def _classes_of_items(self, classes: int) -> np.ndarray:
        """The class of each item, by its popularity for its size. The popular classes are the smallest."""
        density = knapsack.density(self.wanted.popularity, self.size)
        order = np.argsort(-density, kind="stable")
        share_so_far = self.size[order].cumsum() / (self.size.sum() or 1)
        band = np.ceil(classes * np.sqrt(share_so_far))
        _, without_gaps = np.unique(band, return_inverse=True)
        class_of = np.empty(self.items, dtype=int)
        class_of[order] = without_gaps
        return class_of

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
        undecided = [v for v in self.pinned + self.free if v not in self.pinned_caches]
        rooms = {v: float(self.storage[v]) for v in undecided}
        by_room = {room: full_packings(self.size, wanted, room) for room in set(rooms.values())}
        listed = {v: by_room[room] for v, room in rooms.items()}
        pinned = {v: held[None] for v, held in self.pinned_caches.items()}
        return {**listed, **pinned}

    @cached_property
    def paths(self) -> Paths:
        """The paths of least latency from each of `servers`."""
        distance, trees = self.shortest_paths(self.servers, self.delay)
        return Paths(distance + self.overhead, trees)

    @property
    def latency(self) -> np.ndarray:
        """The least latency from each of `servers` to each node."""
        return self.paths.cost

    @cached_property
    def least_latency(self) -> np.ndarray:
        """The latency to each node from the closest of `servers`."""
        return self.latency.min(axis=0)

    @cached_property
    def ceiling(self) -> float:
        """An upper bound on the load served: what is within reach, and what the best servers can process and send."""
        is_wanted = self.demand.any(axis=0)
        smallest = self.size[is_wanted].min(initial=np.inf)
        useful = self.storage >= smallest
        useful[self.origins] = True
        output = np.where(useful, self.most_output, 0.0)
        best_free = np.sort(output[self.free])[::-1][: self.slots]
        supply = output[self.origins + self.pinned].sum() + best_free.sum()
        if not supply:
            return 0.0
        can_send = output[self.servers] > 0
        is_reached = np.isfinite(self.latency[can_send].min(axis=0))
        is_cut_off = ~is_reached & (self.node_load > 0)
        within_reach = self.node_load[is_reached].sum() if is_cut_off.any() else self.total
        return float(min(supply, within_reach))

    @cached_property
    def typical_delay(self) -> float:
        """The scale of prices: about how far content travels between neighbouring servers."""
        distance = self.latency[:, self.node_load > 0] - self.overhead
        apart = np.sort(distance[np.isfinite(distance) & (distance > 0)])
        if not len(apart):
            return float(self.delay.max(initial=0)) or self.overhead or 1.0
        # A link that was made very long to keep load off it says nothing about the scale.
        shortest_tenth = apart[len(apart) // 10]
        apart = apart[apart <= OUTLYING_DISTANCE * shortest_tenth]
        servers = max(1, len(self.origins) + self.replicas)
        return float(apart.mean() / np.sqrt(servers))

    @cached_property
    def penalty(self) -> float:
        """A cost for a unit unserved, so far above any detour that serving load comes first."""
        longest = float(self.delay.max(initial=0))
        return PENALTY_IN_DELAYS * max(self.typical_delay, longest) + self.overhead

    def bound(self, most: float, least_latency: float) -> Bound:
        """A bound on the load served and the total latency, in the user's terms."""
        total = self.scenario.total_load
        may_serve_all = most >= self.total * (1 - BOUND_MARGIN)
        served = total if may_serve_all else most * self.unit
        mean_latency = least_latency * self.unit / total if total else 0.0
        return Bound(served, mean_latency)

    def numbered(self, caches: Mapping[str, Iterable[str]]) -> Caches:
        """Caches that are given by the scenario's ids, as the solvers hold them."""
        masks = {}
        for site, items in caches.items():
            held = np.zeros(self.items, dtype=bool)
            held[[self.item_index[name] for name in items]] = True
            masks[self.node_index[site]] = held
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
        """The items that somebody wants, the most popular first."""
        popularity = self.wanted.popularity
        ranking = np.argsort(-popularity, kind="stable")
        return ranking[: np.count_nonzero(popularity)]

    def holdings(self, caches: Caches) -> Caches:
        """What every server holds, the origins first."""
        everything = np.ones(self.items, dtype=bool)
        return dict.fromkeys(self.origins, everything) | caches

    @cached_property
    def _graph(self) -> csr_array:
        return _as_graph(self.nodes, self.tail, self.head, self.delay.copy())

    def shortest_paths(self, sources: Iterable[int], lengths: np.ndarray) -> Paths:
        """From each source to each node. `lengths` has one for each arc, or a row of them for each source."""
        starts = np.fromiter(sources, dtype=int)
        if lengths.ndim == 1:
            self._graph.data[:] = lengths
            return Paths(*dijkstra(self._graph, indices=starts, return_predecessors=True))

        # Each source gets a copy of the network, and one search covers them all.
        offset = self.nodes * np.arange(len(starts), dtype=np.int32)[:, None]
        tails = (self.tail + offset).ravel()
        heads = (self.head + offset).ravel()
        copies = _as_graph(len(starts) * self.nodes, tails, heads, lengths.ravel())
        roots = starts + offset[:, 0]
        distance, before, _ = dijkstra(copies, indices=roots, return_predecessors=True, min_only=True)
        shape = -1, self.nodes
        return Paths(distance.reshape(shape), before.reshape(shape) - offset)

    def along_trees(self, trees: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """Send `sent[tree, node]` down the trees, and return the load that enters each node."""
        # All trees are laid end to end, and their roots get one more parent, past the end.
        past_the_end = sent.size
        has_parent = trees >= 0
        offset = self.nodes * np.arange(len(trees))[:, None]
        parent = np.where(has_parent, trees + offset, past_the_end)
        parent = np.append(parent, past_the_end)
        through = np.append(sent, 0.0)
        while parent.min() < past_the_end:  # Each pass doubles the depth that has been added up.
            through = through + np.bincount(parent, through)
            parent = parent[parent]
        return through[:-1].reshape(sent.shape) * has_parent

    def link_loads(self, trees: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """The load that each tree puts on each arc."""
        entering = self.along_trees(trees, sent)
        is_in_tree = trees[:, self.head] == self.tail
        return entering[:, self.head] * is_in_tree


def _as_graph(nodes: int, tail: np.ndarray, head: np.ndarray, lengths: np.ndarray) -> csr_array:
    """The graph of these arcs for SciPy. They must be in the order of their tails."""
    first_arc = np.searchsorted(tail, np.arange(nodes + 1)).astype(np.int32)
    return csr_array((lengths, head, first_arc), shape=(nodes, nodes))
