"""A network as its source lists it, and the steps that turn that list into a scenario's links."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import fsum, inf
from typing import NamedTuple

import networkx as nx

from ...._core.errors import ScenarioError, at_most, located, quoted
from ...._core.scenario import LIMITS, Link
from ...._core.wording import counted, some
from ....paper import KM_PER_MS
from ..tables.dialects import setting
from ..tables.notes import doubt, understood
from ..tables.units import Unit
from .geography import Position, great_circle_km

MAX_EDGES = 10 * LIMITS["links"]  # As listed, before they merge.


class Edge(NamedTuple):
    """A link as listed. None is not given; an infinite capacity is given as no limit."""

    a: str
    b: str
    delay_ms: float | None
    capacity: float | None
    one_way: bool


@dataclass
class Network:
    name: str
    place: str
    nodes: list[str]
    edges: list[Edge]
    positions: dict[str, Position] = field(default_factory=dict)
    traffic: dict[str, float] = field(default_factory=dict)  # What each node sends and receives.
    # Whether a to b and b to a are the two directions of one link. An undirected graph has no such pairs.
    lists_directions: bool = True
    why_no_delay: str = "it has no delay_ms or km, and its ends have no coordinates"
    delay_options: str = ""  # A sentence on an unused column that may hold the delay.
    capacity_unit: Unit | None = None


def check_size(place: str, nodes: int, edges: int) -> None:
    with located(place):
        at_most(LIMITS["nodes"], nodes, "nodes")
        at_most(MAX_EDGES, edges, "listed links")


def make_links(
    network: Network,
    positions: Mapping[str, Position],
    delay_ms: float | None = None,
    capacity: float | None = None,
    capacity_scale: float = 1.0,
    two_way: bool = False,
) -> list[Link]:
    """`delay_ms` and `capacity` are for the edges that have none. The others' capacity is scaled."""
    if loops := dict.fromkeys(edge.a for edge in network.edges if edge.a == edge.b):
        doubt(network.place, f"dropped self-loops at {some(loops)}")
    edges = [
        Edge(a, b, delay, capacity if own is None else own * capacity_scale, one_way and not two_way)
        for a, b, delay, own, one_way in network.edges
        if a != b
    ]
    links = _merge(network, _with_delays(network, edges, positions, delay_ms))
    with located(network.place):
        at_most(LIMITS["links"], len(links), "links")
    if one_way := [f"{link.a} to {link.b}" for link in links if link.one_way]:
        remedy = f"If they run both ways, give {setting('two_way', True)}"
        doubt(network.place, f"it has {counted(len(one_way), 'one-way link')}: {some(one_way, 3)}. {remedy}")
    graph = nx.Graph((link.a, link.b) for link in links)
    graph.add_nodes_from(network.nodes)
    if len(pieces := sorted(nx.connected_components(graph), key=len, reverse=True)) > 1:
        apart = [name for name in network.nodes if name not in pieces[0]]
        doubt(network.place, f"the network is in {len(pieces)} pieces. Outside the largest: {some(apart)}")
    return links


def _with_delays(
    network: Network, edges: list[Edge], positions: Mapping[str, Position], fallback: float | None
) -> list[Edge]:
    def delay(edge: Edge) -> float | None:
        if edge.delay_ms is None and edge.a in positions and edge.b in positions:
            # Rounding hides the last bits of a sine, which differ between processors.
            return round(great_circle_km(positions[edge.a], positions[edge.b]) / KM_PER_MS, 9)
        return edge.delay_ms

    without_own = sum(edge.delay_ms is None for edge in edges)
    edges = [edge._replace(delay_ms=delay(edge)) for edge in edges]
    lacking = [edge for edge in edges if edge.delay_ms is None]
    if lacking and fallback is None:
        raise ScenarioError(
            f"{network.place}: nothing gives a delay for {counted(len(lacking), 'link')}, such as"
            f" {quoted(lacking[0].a)} to {quoted(lacking[0].b)}: {network.why_no_delay}."
            f" Give one with {setting('delay_ms')}.{network.delay_options}"
        )
    counts = {"coordinates": without_own - len(lacking), "the delay that you gave": len(lacking)}
    for source, count in counts.items():
        if count:
            understood(f"{network.place}: took the delay of {counted(count, 'link')} from {source}.")
    if fallback is not None and not lacking:
        doubt(network.place, "every link has a delay of its own, so the delay that you gave is not used")
    return [edge._replace(delay_ms=fallback) if edge.delay_ms is None else edge for edge in edges]


def _merge(network: Network, edges: list[Edge]) -> list[Link]:
    groups: dict[frozenset[str], list[Edge]] = defaultdict(list)
    for edge in edges:
        groups[frozenset((edge.a, edge.b))].append(edge)
    links, parallel = [], []
    paired: list[str] = []
    unequal: list[str] = []
    for group in groups.values():
        a, b = group[0].a, group[0].b
        there, back = [edge for edge in group if edge.a == a], [edge for edge in group if edge.a == b]
        if any(edge.one_way for edge in group):
            there = [edge for edge in group if edge.a == a or not edge.one_way]
            back = [edge for edge in group if edge.a == b or not edge.one_way]
            ways = [(a, b, there), (b, a, back)]
            links += [Link(tail, head, *_together(way), one_way=True) for tail, head, way in ways if way]
        elif network.lists_directions and len(there) == len(back):
            (delay, most), (other_delay, other) = _together(there), _together(back)
            least = min((limit for limit in (most, other) if limit is not None), default=None)
            links.append(Link(a, b, max(delay, other_delay), least))
            # A capacity that is written on just one of the two rows is no disagreement.
            differ = delay != other_delay or (None not in (most, other) and most != other)
            (unequal if differ else paired).append(f"{a}–{b}")
        else:
            there = group
            links.append(Link(a, b, *_together(group)))
        if max(len(there), len(back)) > 1:
            parallel.append(f"{a}–{b}")
    if paired:
        understood(f"{network.place}: a link listed once in each direction is one link: {some(paired, 3)}.")
    for pairs, message in (
        (parallel, "merged parallel links, adding their capacities and keeping the least delay"),
        (unequal, "the two directions differ, so kept the worse values (one_way would keep both)"),
    ):
        if pairs:
            doubt(network.place, f"{message}: {some(pairs, 3)}")
    return links


def _together(edges: list[Edge]) -> tuple[float, float | None]:
    """The delay and the capacity of parallel edges."""
    capacity = fsum(inf if edge.capacity is None else edge.capacity for edge in edges)
    return min(edge.delay_ms or 0.0 for edge in edges), None if capacity == inf else capacity
