"""What stands at each node: from the table of sites, then from the options, then by default."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...._core.errors import ScenarioError, located, quoted
from ...._core.scenario import Link, Node
from ...._core.wording import plain, some
from ..tables.columns import UNKNOWN, assign, assign_node, doubt_unused, refuse_misspelt, require
from ..tables.evidence import supported
from ..tables.headers import above_data, by_words, read_table
from ..tables.known import strangers
from ..tables.names import Names
from ..tables.notes import default, doubt
from ..tables.options import Options, several
from ..tables.table import optional
from ..tables.text import tidy
from ..tables.totals import without_total_rows
from .geography import Position, among_neighbours
from .network import Network


class Site(NamedTuple):
    """A row of the table. None is not given; an infinite limit is given as no limit."""

    origin: bool | None = None
    candidate: bool | None = None
    storage: float | None = None
    processing: float | None = None
    lat: float | None = None
    lon: float | None = None


def read_sites(source: Any, nodes: Names, options: Options) -> dict[str, Site]:
    roles = ("node", *Site._fields)
    finders = [by_words(options, *roles), above_data(nodes), above_data()]
    table = read_table(source, "sites", options, finders, ["node"], list(nodes.ids))
    assign(table, *roles)
    assign_node(table, nodes)
    refuse_misspelt(table, *roles)
    require(table, "node")
    if len(table.roles) == 1 and (spare := table.spare()):
        numbers = [at for at in spare if table.holds_numbers(at)]
        likely = supported(table, numbers, ("storage", "processing"))
        example = (
            table.option(*likely[0]) if likely else table.option("storage" if numbers else "origin", UNKNOWN)
        )
        cause = f"no column is called {', '.join(Site._fields)}"
        raise table.stop(f"{cause}. Give each of {table.listed(spare)} its role, as in {example}")
    homes = table.texts("node").tolist()
    table = without_total_rows(table, homes, strangers(homes, nodes))
    names = table.unique("node", table.names("node", nodes))
    storage, processing, lat, lon = table.amounts("storage", "processing", "lat", "lon")
    table.report()
    doubt_unused(table, "storage", "processing")
    has_place = ~np.isnan(lat) | ~np.isnan(lon)
    for field, degrees, most in (("lat", lat, 90), ("lon", lon, 360)):
        table.within(field, np.where(has_place, degrees, 0), -most, most, needed=True)
    limits = table.limits("storage", storage), table.limits("processing", processing)
    rows = map(Site, table.flags("origin"), table.flags("candidate"), *limits, optional(lat), optional(lon))
    return dict(zip(names, rows, strict=True))


def place_nodes(network: Network, sites: Mapping[str, Site]) -> dict[str, Position]:
    given = {name: (s.lat, s.lon) for name, s in sites.items() if s.lat is not None and s.lon is not None}
    known = {**network.positions, **given}
    graph = nx.Graph()
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from((edge.a, edge.b) for edge in network.edges if edge.a != edge.b)
    if guessed := among_neighbours(graph, known):
        names = some(guessed, 30)
        doubt(network.place, f"placed these among their neighbours, for want of coordinates: {names}")
    positions = {**known, **guessed}
    if known and (nowhere := [name for name in network.nodes if name not in positions]):
        doubt(network.place, f"these have no coordinates, and no neighbour that has: {some(nowhere, 30)}")
    return positions


def choose_origins(origin: Any, nodes: Names, sites: Mapping[str, Site], links: Sequence[Link]) -> set[str]:
    marked = {name for name, site in sites.items() if site.origin}
    if origin is not None:
        with located("origin"):
            chosen = {nodes.find(tidy(name)) for name in several(origin)}
            if marked and not chosen:
                raise ScenarioError(f"none is wanted, but the table of sites has {quoted(min(marked))}")
        return marked | chosen
    if marked:
        return marked
    degree = Counter(tail for link in links for tail, _ in link.directions)
    allowed = [name for name in nodes.ids if sites.get(name, Site()).origin is not False]
    if not allowed:
        default("there is no origin (the table of sites rules out every node)")
        return set()
    best = max(allowed, key=lambda name: degree[name])
    default(f"the origin is {plain(best)} (the best-connected node)")
    return {best}


def make_node(
    name: str, site: Site, position: Position | None, origin: bool, limits: Mapping[str, float | None]
) -> Node:
    def limit(own: float | None, option: str) -> float | None:
        return limits[option] if own is None else None if own == inf else own

    storage = None if origin else limit(site.storage, "storage")
    processing = limit(site.processing, "origin_processing" if origin else "processing")
    return Node(name, origin, origin or site.candidate is not False, storage, processing, *(position or ()))
