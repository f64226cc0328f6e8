"""Tell what kind of network the user has named, and read it."""

import json
import os
import re
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd
import topohub

from .. import paper
from .._core.errors import ScenarioError, located, quoted, unknown
from .._core.files import read_bytes
from .._core.wording import some
from .graphs import from_graph, parse_gml, parse_graphml
from .headers import Header, Top, filled, read_table
from .network import EDGE_COLUMNS, Edge, Network, check_size, read_edges
from .notes import note
from .numbers import is_number
from .table import Dialect, keys
from .text import decode, fold, skeleton

MAX_NETWORK_BYTES = 30_000_000
_ROCKETFUEL = ["a", "b", "delay_ms"]
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def read_network(source: Any, dialect: Dialect) -> Network:
    if isinstance(source, nx.Graph):
        numbered = all(str(node).isdigit() for node in source)  # Then its labels are better ids.
        return from_graph(source, str(source.name or "network"), "network", dialect, use_labels=numbered)
    if isinstance(source, pd.DataFrame):
        return _from_edge_table(source, "network", dialect)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"network must be a name, a file, a graph or a DataFrame, not {quoted(source)}")
    place = os.fspath(source)
    if os.path.isfile(place):
        return _from_file(place, dialect)
    return _cost239() if fold(place) == "cost239" else _from_topohub(place, dialect)


def _cost239() -> Network:
    known = paper.cost239()
    edges = [Edge(link.a, link.b, link.delay_ms, None, False) for link in known.links]
    positions: Any = {node.id: (node.lat, node.lon) for node in known.nodes}
    return Network("COST239", "cost239", list(positions), edges, positions)


def _from_topohub(name: str, dialect: Dialect) -> Network:
    folder = Path(str(files(topohub))) / "data"
    names = sorted(path.relative_to(folder).as_posix()[:-5] for path in folder.rglob("*.json"))
    exact = next((known for known in names if fold(known) == fold(name)), None)
    if exact is None:
        ending = [known for known in names if fold(known).endswith(f"/{fold(name)}")][:1]
        if ending:
            raise ScenarioError(
                f"no file or network is called {quoted(name)}. Did you mean {quoted(ending[0])}?"
            )
        if os.path.splitext(name)[1] or os.path.isdir(name):
            with located(name):
                read_bytes(name)  # Raises, with the system's reason.
        raise unknown("file or network", name, ["cost239", *names])
    # topohub.get would read its UTF-8 file in the locale's code page, and leave it open.
    graph = nx.node_link_graph(json.loads((folder / f"{exact}.json").read_bytes()), edges="edges")
    return from_graph(graph, exact, exact, dialect)


def _from_file(place: str, dialect: Dialect) -> Network:
    name, suffix = Path(place).stem.encode(errors="replace").decode(), Path(place).suffix.lower()
    with located(place):
        raw = read_bytes(place, MAX_NETWORK_BYTES)
    start = raw[:4000].replace(b"\0", b"").decode("ascii", "ignore")
    is_graphml = suffix == ".graphml" or "<graphml" in start
    if is_graphml or suffix == ".gml" or _GML.search(start):
        text = decode(raw, place, dialect.encoding)
        with located(place):
            graph = parse_graphml(text) if is_graphml else parse_gml(text)
        return from_graph(graph, name, place, dialect)
    if suffix == ".json":
        raise ScenarioError(f"{place}: JSON is not a network format. A scenario goes to `cdnlib plan`.")
    return _from_edge_table(place, name, dialect)


def _named_ends(top: Top) -> Header | None:
    # In a list without a header, "a b 1" is a link.
    fitting = (found for found in top if {"a", "b"} <= set(keys(found[1])))
    return next((found for found in fitting if not any(map(is_number, found[1]))), None)


def _no_header(top: Top) -> Header | None:
    """Rocketfuel's form: every line is `a b delay_ms`."""
    for line, row in top:
        if line == 0:  # A DataFrame's labels are never data.
            break
        if filled(row) == 3 == filled(row[:3]) and is_number(row[2]):
            return line - 1, _ROCKETFUEL
        if filled(row) == 3 or any(
            map(is_number, row[2:3])
        ):  # A header or data of another form: not a title.
            break
    return None


def _from_edge_table(source: Any, name: str, dialect: Dialect) -> Network:
    wanted = "the columns a, b, and delay_ms or km"
    table = read_table(source, "links", dialect, [_named_ends, _no_header], wanted)
    if table.assumed_header:
        note(table.where(0), "there is no header, so the columns are read as a, b and delay_ms")
    table.expect(["a", "b"], EDGE_COLUMNS)
    ends = list(zip(table.names("a"), table.names("b"), strict=True))
    spellings = Counter(end for pair in ends for end in pair)
    usual: dict[str, str] = {}
    for spelling, _ in spellings.most_common():
        usual.setdefault(fold(spelling), spelling)
    node = {spelling: usual[fold(spelling)] for spelling in spellings}
    check_size(table.place, len(usual), len(ends))
    if others := [f"{spelling} as {node[spelling]}" for spelling in node if node[spelling] != spelling]:
        note(table.place, f"names that differ only in letter case are one node: read {some(others, 3)}")
    outlines = Counter(map(skeleton, usual))
    if alike := [name for name in usual.values() if outlines[skeleton(name)] > 1]:
        note(table.place, f"these names look alike, but are kept as different nodes: {some(alike)}")
    edges = read_edges(table, [(node[a], node[b]) for a, b in ends])
    return Network(name, table.place, list(dict.fromkeys(node.values())), edges)
