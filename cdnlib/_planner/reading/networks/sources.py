"""Tell what kind of network the user has named, and read it."""

import json
import os
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd
import topohub

from .... import paper
from ...._core.errors import ScenarioError, located, quoted, unknown
from ...._core.files import parse_json
from ..tables.formats import beginning, read_unpacked, refuse_known_format
from ..tables.names import doubt_alike
from ..tables.notes import unrecorded
from ..tables.options import Options
from ..tables.text import decode, fold
from .edge_tables import read_edge_table
from .graph_files import parse_gml, parse_graphml, parse_node_link
from .graphs import from_graph
from .network import Edge, Network

MAX_NETWORK_BYTES = 30_000_000
_GML = re.compile(rb"^[ \t]*graph\s*\[", re.MULTILINE)
_JSON = re.compile(rb'\s*\{\s*"')


def read_network(source: Any, options: Options, has_other_delays: bool = False) -> Network:
    """`has_other_delays` says that the user has given a delay for the links that have none."""
    if isinstance(source, nx.Graph):
        name = str(source.name or "network")
        return from_graph(source, name, "network", options, has_other_delays, _is_numbered(source))
    if isinstance(source, pd.DataFrame):
        return read_edge_table(source, "network", options, has_other_delays)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"network must be a name, a file, a graph or a DataFrame, not {quoted(source)}")
    place = os.fspath(source)
    if os.path.isfile(place):
        return _from_file(place, options, has_other_delays)
    return _cost239() if fold(place) == "cost239" else _from_topohub(place, options)


def is_network(source: Any, options: Options) -> bool:
    try:
        with unrecorded():
            read_network(source, options, has_other_delays=True)
    except ScenarioError:
        return False
    return True


def _is_numbered(graph: nx.Graph) -> bool:
    """If so, its labels are better ids than its keys."""
    return all(str(node).isdigit() for node in graph)


def _cost239() -> Network:
    known = paper.cost239()
    edges = [Edge(link.a, link.b, link.delay_ms, None, False) for link in known.links]
    positions: Any = {node.id: (node.lat, node.lon) for node in known.nodes}
    return Network("COST239", "cost239", list(positions), edges, positions)


def _from_topohub(name: str, options: Options) -> Network:
    folder = Path(str(files(topohub))) / "data"
    names = sorted(path.relative_to(folder).as_posix()[:-5] for path in folder.rglob("*.json"))
    exact = next((known for known in names if fold(known) == fold(name)), None)
    if exact is None:
        ending = [known for known in names if fold(known).endswith(f"/{fold(name)}")][:1]
        if ending:
            hint = f"Did you mean {quoted(ending[0])}?"
            raise ScenarioError(f"no file or network is called {quoted(name)}. {hint}")
        if os.path.splitext(name)[1] or os.path.isdir(name):
            with located(name):
                read_unpacked(name, MAX_NETWORK_BYTES)  # Raises, with the system's reason.
        raise unknown("file or network", name, ["cost239", *names])
    # topohub.get would read its UTF-8 file in the locale's code page, and leave it open.
    graph = nx.node_link_graph(json.loads((folder / f"{exact}.json").read_bytes()), edges="edges")
    return from_graph(graph, exact, exact, options, True)


def _from_file(place: str, options: Options, has_other_delays: bool) -> Network:
    path = Path(re.sub(r"(?i)\.gz$", "", place))
    name, suffix = path.stem.encode(errors="replace").decode(), path.suffix.lower()
    with located(place):
        raw = read_unpacked(place, MAX_NETWORK_BYTES)
        start = beginning(raw)
        is_graphml = b"<graphml" in start
        if not is_graphml:
            refuse_known_format(raw)
    use_labels = True
    if is_graphml or suffix in (".graphml", ".gml") or _GML.search(start):
        text = decode(raw, place, options.encoding)
        with located(place):
            graph = parse_graphml(text, place) if is_graphml or suffix == ".graphml" else parse_gml(text)
    elif suffix == ".json" or _JSON.match(start):
        with located(place):
            graph = parse_node_link(parse_json(raw))
        use_labels = _is_numbered(graph)
    else:
        return read_edge_table(place, name, options, has_other_delays)
    network = from_graph(graph, name, place, options, has_other_delays, use_labels)
    doubt_alike(place, network.nodes)
    return network
