"""Tell what kind of network the user has named, and read it."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from ...._core.errors import ScenarioError, located, quoted
from ...._core.files import parse_json
from ...._core.scenario import Node
from ....paper import cost239
from ....paper.backbones import load_topology
from ..account import Reading
from ..text import fold, read_bytes
from .graph_files import parse_gml, parse_graphml, parse_node_link
from .graphs import from_graph
from .link_tables import from_table
from .network import Network

MAX_NETWORK_BYTES = 30_000_000
_START_BYTES = 4000
_GML = re.compile(rb"^[ \t]*graph\s*\[", re.MULTILINE)
_DECLARED_ENCODING = re.compile(rb"""(?i)\s*<\?xml[^>]*encoding=["']((?:iso-8859|windows)-\d+)["']""")


def read_network(source: Any, reading: Reading) -> Network:
    if isinstance(source, nx.Graph):
        return from_graph(source, str(source.name or "network"), "network", reading, _is_numbered(source))
    if isinstance(source, pd.DataFrame):
        return from_table(source, "network", reading)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"network must be a name, a file, a graph or a DataFrame, not {quoted(source)}")
    place = os.fspath(source)
    if os.path.isfile(place) or Path(place).suffix:
        return _from_file(place, reading)
    if fold(place) == "cost239":
        paper = cost239()
        delays = {(link.a, link.b): {"delay_ms": link.delay_ms} for link in paper.links}
        return from_graph(_graph(paper.nodes, delays), "COST239", place, reading, use_labels=False)

    topology = load_topology(place, "file or network")
    lengths = {ends: {"km": km} for ends, km in topology.km.items()}
    network = from_graph(
        _graph(topology.nodes, lengths), topology.name, topology.name, reading, use_labels=False
    )
    network.traffic = topology.traffic
    return network


def _graph(nodes: Iterable[Node], links: Mapping[tuple[str, str], Mapping[str, Any]]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from((node.id, {"lat": node.lat, "lon": node.lon}) for node in nodes)
    graph.add_edges_from((a, b, attributes) for (a, b), attributes in links.items())
    return graph


def _is_numbered(graph: nx.Graph) -> bool:
    """If so, its labels are better ids than its keys."""
    return all(str(node).isdigit() for node in graph)


def _from_file(place: str, reading: Reading) -> Network:
    path = Path(re.sub(r"(?i)\.gz$", "", place))
    name = path.stem.encode(errors="replace").decode()
    suffix = path.suffix.lower()
    raw = read_bytes(place, MAX_NETWORK_BYTES)
    start = raw[:_START_BYTES].replace(b"\0", b"")  # So that UTF-16 looks like ASCII.
    is_graphml = suffix == ".graphml" or b"<graphml" in start
    if is_graphml or suffix == ".gml" or _GML.search(start):
        declared = _DECLARED_ENCODING.match(raw)
        text = reading.options.decode(raw, place, declared[1].decode() if declared else None)
        with located(place):
            graph = parse_graphml(text) if is_graphml else parse_gml(text)
        return from_graph(graph, name, place, reading, use_labels=True)
    if suffix == ".json":
        with located(place):
            graph = parse_node_link(parse_json(raw))
        return from_graph(graph, name, place, reading, _is_numbered(graph))
    return from_table(place, name, reading)
