"""A scenario as the solvers see it: numbered nodes, arcs and items, with load in a handy unit."""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from time import monotonic

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .._core.errors import ScenarioError, located, quoted, unknown
from .._core.plan import Bound
from .._core.scenario import Scenario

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
        self.deadline = np.inf if time_limit is None else monotonic() + time_limit
        self.scenario = scenario
        self.node_index = {node.id: n for n, node in enumerate(scenario.nodes)}
        self.item_index = {item.id: y for y, item in enumerate(scenario.items)}
        self.nodes, self.items = len(scenario.nodes), len(scenario.items)
        self.origins = [self.node_index[name] for name in scenario.origins]
        self.overhead = scenario.access_ms + scenario.processing_ms
        self._read_demand()

        self.size = np.array([item.size for item in scenario.items], dtype=float)
        # The allowance lets 0.1 and 0.2 fit in 0.3.
        self.storage = _limits([node.storage for node in scenario.nodes]) * (1 + 1e-12)
        self.storage[self.storage >= self.size.sum()] = np.inf
        self.processing = self._load_limits([node.processing for node in scenario.nodes])

        arcs = {ends: link for ends, link in scenario.arcs.items() if link.capacity != 0}
        ends = sorted(arcs, key=lambda pair: (self.node_index[pair[0]], self.node_index[pair[1]]))
        self.tail = np.array([self.node_index[a] for a, _ in ends], dtype=np.int32)
        self.head = np.array([self.node_index[b] for _, b in ends], dtype=np.int32)
        self.delay = np.array([arcs[pair].delay_ms for pair in ends], dtype=float)
        self.capacity = self._load_limits([arcs[pair].capacity for pair in ends])
        self._pin(replicas, {} if caches is None else caches)

    def _read_demand(self) -> None:
        """List each request (user, item, load), and add them up into `demand[node, item]`."""
        users = self.scenario.users
        self.home = np.array([self.node_index[user.node] for user in users], dtype=int)
        asker = np.repeat(np.arange(len(users)), [len(user.load) for user in users])
        item = np.array([self.item_index[name] for user in users for name in user.load], dtype=int)
        load = np.array([amount for user in users for amount in user.load.values()], dtype=float)
        self.request_user, self.request_item, self.request_load = (
            asker[load > 0],
            item[load > 0],
            load[load > 0],
        )
        self.request_cell = self.home[self.request_user] * self.items + self.request_item
        demand = np.bincount(self.request_cell, self.request_load, self.nodes * self.items)
        # Solver tolerances are absolute, so the mean load of a node and item is made 1.
        self.unit = float(demand[demand > 0].mean()) if demand.any() else 1.0
        self.demand = self.scaled(demand).reshape(self.nodes, self.items)
        self.total = float(self.demand.sum())

    def scaled(self, load: np.ndarray) -> np.ndarray:
        """Load in the solvers' unit, cut to 36 bits so that the user's unit leaves no trace."""
        mantissa, exponent = np.frexp(load / self.unit)
        return np.ldexp(np.round(mantissa * 2.0**36), exponent - 36)

    def _load_limits(self, given: list[float | None]) -> np.ndarray:
        limits = _limits(given)
        return self.scaled(np.where(limits >= self.scenario.total_load * (1 - 1e-12), np.inf, limits))

    def _pin(self, replicas: Iterable[str] | None, caches: Mapping[str, Iterable[str]]) -> None:
        """Set `pinned` sites, their `pinned_caches`, the `free` sites and the `slots` left for those."""
        if not isinstance(caches, Mapping):
            raise ScenarioError(f"caches must map nodes to lists of items, not {quoted(caches)}")
        with located("caches"):
            self.pinned_caches = self.numbered(caches)
        with located("replicas"):
            self.pinned = [self._site(name) for name in _distinct(caches if replicas is None else replicas)]
            for name in caches:
                if self.node_index[name] not in self.pinned:
                    raise ScenarioError(f"{quoted(name)} has a pinned cache, so it must be listed")
            if len(self.pinned) > self.scenario.replicas:
                raise ScenarioError(
                    f"{len(self.pinned)} are pinned, but the scenario allows {self.scenario.replicas}"
                )
        candidates = [self.node_index[name] for name in self.scenario.candidates] if replicas is None else []
        self.free = [v for v in candidates if v not in self.pinned]
        self.slots = min(self.scenario.replicas - len(self.pinned), len(self.free))
        if not self.slots:
            self.free = []

    def _site(self, name: str) -> int:
        if not isinstance(name, str) or name not in self.node_index:
            raise unknown("node", name, self.node_index)
        if name not in self.scenario.candidates:
            raise ScenarioError(
                f"{quoted(name)} is {'an origin' if name in self.scenario.origins else 'closed'}"
            )
        return self.node_index[name]

    def _cache(self, site: str, names: Iterable[str]) -> np.ndarray:
        held = np.zeros(self.items, dtype=bool)
        for name in _distinct(names):
            if name not in self.item_index:
                raise unknown("item", name, self.item_index)
            held[self.item_index[name]] = True
        if not self.fits(self.node_index[site], held):
            raise ScenarioError(f"the items pinned at {quoted(site)} do not fit its storage")
        return held

    @property
    def servers(self) -> list[int]:
        """Every node that may have a server."""
        return [*self.origins, *self.pinned, *self.free]

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - monotonic())

    def without_deadline(self) -> "Problem":
        twin = copy(self)
        twin.deadline = np.inf
        return twin

    def without_delays(self) -> "Problem":
        twin = copy(self)
        twin.delay, twin.overhead, twin.typical_delay = np.zeros_like(self.delay), 0.0, 1.0
        return twin

    @property
    def links_can_fill(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    @cached_property
    def ceiling(self) -> float:
        """No plan serves more: the load within reach, or what the best servers can process and send out."""
        smallest = self.size[self.demand.any(axis=0)].min(initial=np.inf)
        way_out = self.demand.sum(axis=1) + np.bincount(self.tail, self.capacity, self.nodes)
        useful = self.storage >= smallest
        useful[self.origins] = True
        output = np.where(useful, np.minimum(self.processing, way_out), 0.0)
        supply = (
            output[self.origins + self.pinned].sum() + np.sort(output[self.free])[::-1][: self.slots].sum()
        )
        if not supply:
            return 0.0
        self._graph.data[:] = self.delay
        reach = dijkstra(self._graph, indices=[v for v in self.servers if output[v]], min_only=True)
        return float(min(supply, self.demand[np.isfinite(reach)].sum()))

    @cached_property
    def typical_delay(self) -> float:
        """The scale of prices: about how far content travels between neighbouring servers."""
        sample = np.unique(np.linspace(0, self.nodes - 1, 30).astype(int))
        distance = self.shortest_paths(sample, self.delay)[0]
        apart = distance[np.isfinite(distance) & (distance > 0)]
        if not len(apart):
            return float(self.delay.max(initial=0)) or self.overhead or 1.0
        return float(apart.mean() / np.sqrt(max(1, len(self.origins) + len(self.pinned) + self.slots)))

    @cached_property
    def penalty(self) -> float:
        """A cost for a unit unserved, so far above any detour that serving load comes first."""
        return 1e4 * max(self.typical_delay, float(self.delay.max(initial=0))) + self.overhead

    def bound(self, most: float, least_latency: float) -> Bound:
        """A bound on the load served and the total latency, in the user's terms."""
        total = self.scenario.total_load
        served = total if most >= self.total * (1 - 1e-10) else most * self.unit
        return Bound(served, least_latency * self.unit / total if total else 0.0)

    def numbered(self, caches: Mapping[str, Iterable[str]]) -> Caches:
        return {self._site(name): self._cache(name, held) for name, held in caches.items()}

    def fits(self, site: int, held: np.ndarray) -> bool:
        return bool(self.size[held].sum() <= self.storage[site])

    def fill(self, site: int, ranking: np.ndarray) -> np.ndarray:
        """Go down the whole ranking, and take each item that still fits. A pinned cache stays as it is."""
        if site in self.pinned_caches:
            return self.pinned_caches[site]
        held, room = np.zeros(self.items, dtype=bool), float(self.storage[site])
        for y, size in zip(ranking.tolist(), self.size[ranking].tolist(), strict=True):
            if size <= room:
                held[y], room = True, room - size
        return held

    def holdings(self, caches: Caches) -> Caches:
        """What every server holds, the origins first."""
        return {**dict.fromkeys(self.origins, np.ones(self.items, dtype=bool)), **caches}

    @cached_property
    def _graph(self) -> csr_array:
        starts = np.searchsorted(self.tail, np.arange(self.nodes + 1)).astype(np.int32)
        return csr_array((self.delay.copy(), self.head, starts), shape=(self.nodes, self.nodes))

    def shortest_paths(self, sources: Iterable[int], lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each source to each node: the distance, and the node before the last (negative for none)."""
        self._graph.data[:] = lengths
        return dijkstra(self._graph, indices=np.fromiter(sources, dtype=int), return_predecessors=True)

    def along_trees(self, before: np.ndarray, sent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Send `sent[tree, node]` down trees of shortest paths. For each arc of each: the tree, the arc, its load."""
        tree, node = np.nonzero(before >= 0)
        cell, parent = tree * self.nodes + node, tree * self.nodes + before[tree, node]
        moving = through = sent.ravel()[cell]
        while moving.any():
            moving = np.bincount(parent, moving, sent.size)[cell]
            through = through + moving
        return tree, self.arc(before[tree, node], node), through

    def arc(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """The numbers of the arcs with these ends."""
        return np.searchsorted(self.tail * self.nodes + self.head, tail * self.nodes + head)


def _limits(given: list[float | None]) -> np.ndarray:
    return np.array([np.inf if limit is None else limit for limit in given], dtype=float)


def _distinct(names: Iterable[str]) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise ScenarioError(f"expected a list of ids, not {quoted(names)}")
    seen: dict[str, None] = {}
    for name in sorted(names, key=str) if isinstance(names, set | frozenset) else names:
        if not isinstance(name, str):
            raise ScenarioError(f"ids are text, not {quoted(name)}")
        if name in seen:
            raise ScenarioError(f"{quoted(name)} is repeated")
        seen[name] = None
    return list(seen)
