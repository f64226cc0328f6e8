"""Networks that come as graphs: GML, GraphML, topohub's, and networkx's own."""

import difflib
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from .._core.errors import ScenarioError, quoted
from .._core.wording import counted, some
from .geography import Position, great_circle_km, on_globe
from .network import EDGE_COLUMNS, Network, check_size, read_edges
from .notes import note
from .table import Dialect, Table, key, keys
from .text import tidy

_DRAWN_IN_DEGREES = ("india35",)  # Drawing coordinates that are small enough to pass for degrees.


def parse_gml(text: str) -> nx.Graph:
    # Many files have parallel links that they do not declare, which networkx refuses.
    text = re.sub(r"(?m)^([ \t]*)multigraph[ \t]+[01]\b", r"\1", text)
    text = re.sub(r"(?m)^([^\"#\n]*(?:\"[^\"]*\"\s*)?\bgraph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    try:
        return nx.parse_gml([line.strip() for line in re.split(r"\r\n?|\n", text)], label=None)
    except nx.NetworkXError as error:
        reason = re.sub(r"at \((\d+), \d+\)", r"in line \1", str(error).splitlines()[0])
        raise ScenarioError(f"broken GML: {reason[-200:]}") from None
    except (AttributeError, IndexError, RecursionError, TypeError, ValueError):
        raise ScenarioError("broken GML: expected graph [ node [ id ... ] edge [ source ... ] ]") from None


def parse_graphml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise ScenarioError("GraphML that defines XML entities is not read")
    try:
        with warnings.catch_warnings(action="ignore"):  # About ports and untyped keys, which do no harm.
            return nx.parse_graphml(text.lstrip(), force_multigraph=True)
    except (
        nx.NetworkXError,
        ParseError,
        AttributeError,
        KeyError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise ScenarioError(f"broken GraphML: {str(error)[:200]}") from None


def from_graph(graph: nx.Graph, name: str, place: str, dialect: Dialect, use_labels: bool = True) -> Network:
    check_size(place, len(graph), graph.number_of_edges())
    if not graph:
        raise ScenarioError(f"{place}: the network has no nodes")
    ids = _distinct_ids(graph, place, use_labels)
    order = {node: position for position, node in enumerate(graph)}
    listed = sorted(graph.edges(data=True), key=lambda edge: (order[edge[0]], order[edge[1]]))
    ends = [(ids[a], ids[b]) for a, b, _ in listed]
    records = [{**graph.graph.get("edge_default", {}), **data} for _, _, data in listed]
    network = Network(name, place, list(ids.values()), [], lists_directions=graph.is_directed())
    network.positions = _positions(graph, network, dialect)
    if isinstance(stats := graph.graph.get("stats"), Mapping) and "avg_link_len" in stats:
        # Only in a graph from topohub do we know what `pos` and `dist` mean.
        _read_topohub(graph, ids, network, records)
    if graph.is_directed():
        _mark_one_way(ends, records, place)
    where = [f"{place}, link {quoted(a)} to {quoted(b)}" for a, b in ends]
    network.edges = read_edges(_attributes(records, EDGE_COLUMNS, place, where.__getitem__, dialect), ends)
    return network


def _distinct_ids(graph: nx.Graph, place: str, use_labels: bool) -> dict[Any, str]:
    def label(node: Any, data: Mapping[str, Any]) -> str:
        given = [data.get(name) for name in ("label", "Label", "name", "Name") if use_labels]
        return next((name for each in [*given, node] if each is not None and (name := tidy(each))), "unnamed")

    labels = {node: label(node, data) for node, data in graph.nodes(data=True)}
    ids, copies, taken = {}, dict.fromkeys(labels.values(), 0), set(labels.values())
    for node, name in labels.items():
        copies[name] += 1
        while copies[name] > 1 and f"{name} ({copies[name]})" in taken:
            copies[name] += 1
        ids[node] = name if copies[name] == 1 else f"{name} ({copies[name]})"
    if renamed := [name for node, name in ids.items() if name != labels[node]]:
        note(place, f"made repeated labels distinct: {some(renamed)}")
    return ids


def _attributes(
    records: Sequence[Mapping[Any, Any]],
    columns: Sequence[str],
    place: str,
    where: Callable[[int], str],
    dialect: Dialect,
) -> Table:
    """Attributes as a table, so that they are read as every other number is."""
    spelling = {name: keys([name])[0] for name in dict.fromkeys(name for row in records for name in row)}
    cells = np.full((len(records), len(columns)), "", dtype=object)
    for row, record in enumerate(records):
        for name, value in record.items():
            if spelling[name] in columns and value is not None:
                cell = value if isinstance(value, int | float | np.number) and value == value else str(value)
                cells[row, columns.index(spelling[name])] = cell
    absent = [name for name in columns if name not in spelling.values()]
    for name in spelling:
        if close := difflib.get_close_matches(key(name), absent, n=1, cutoff=0.72):
            note(place, f"ignored the attribute {quoted(name)}. Did you mean {quoted(close[0])}?")
    return Table(place, list(columns), cells, where, ",", dialect.decimal)


def _positions(graph: nx.Graph, network: Network, dialect: Dialect) -> dict[str, Position]:
    where = [f"{network.place}, node {quoted(name)}" for name in network.nodes]
    records = [data for _, data in graph.nodes(data=True)]
    table = _attributes(records, ("lat", "lon"), network.place, where.__getitem__, dialect)
    pairs = zip(network.nodes, table.numbers("lat", "lon").T.tolist(), strict=True)
    positions = {name: (lat, lon) for name, (lat, lon) in pairs if lat == lat and lon == lon}
    if off := [name for name, position in positions.items() if not on_globe(position)]:
        note(network.place, f"ignored all coordinates, since some are not degrees: {some(off)}")
        return {}
    return positions


def _read_topohub(
    graph: nx.Graph, ids: Mapping[Any, str], network: Network, records: list[dict[str, Any]]
) -> None:
    """topohub gives every graph `pos` and `dist`, but they are not always degrees and km."""
    drawn = {ids[node]: (pos[1], pos[0]) for node, pos in graph.nodes(data="pos") if pos is not None}
    matrix = graph.graph.get("demands")
    real = all(map(on_globe, drawn.values())) and graph.name not in _DRAWN_IN_DEGREES
    if real and drawn and not matrix:  # A Gabriel graph lies in a plane, where `pos` is in km.
        spans = [
            (drawn.get(ids[a]), drawn.get(ids[b]), km) for a, b, km in graph.edges(data="dist", default=0)
        ]
        real = sum(great_circle_km(a, b) - 10 * km - 2 for a, b, km in spans if a and b) <= 0
    if real:
        network.positions = {**drawn, **network.positions}
    if real or not matrix:  # Of the rest, only SNDlib's graphs have a matrix.
        for record in records:
            record.setdefault("km", record.get("dist"))
    else:
        network.why_no_delay = "its coordinates are those of a drawing, so its `dist` is not km"
    by_text = {str(node): name for node, name in ids.items()}
    for sender, row in matrix.items() if isinstance(matrix, Mapping) else ():
        for receiver, volume in row.items():
            # Most matrices list a pair in one direction only, so both ends count.
            for name in filter(None, (by_text.get(str(sender)), by_text.get(str(receiver)))):
                network.traffic[name] = network.traffic.get(name, 0.0) + volume


def _mark_one_way(ends: Sequence[tuple[str, str]], records: list[dict[str, Any]], place: str) -> None:
    present = set(ends)
    lone = [row for (a, b), row in zip(ends, records, strict=True) if (b, a) not in present]
    if unmarked := [row for row in lone if "one_way" not in row]:
        note(place, f"the graph is directed, so it has {counted(len(unmarked), 'one-way link')}")
    for record in unmarked:
        record["one_way"] = True
