"""Networks that come as graphs: GML, GraphML, topohub's, and networkx's own."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, at_most, located, quoted
from ...._core.wording import some
from ..tables.columns import assign, follow_skips
from ..tables.notes import doubt, understood
from ..tables.options import Options
from ..tables.roles import key
from ..tables.table import Table
from ..tables.text import tidy
from .edges import read_edges
from .geography import Position, great_circle_km, on_globe
from .network import Network, check_size

_LABELS = ("label", "Label", "name", "Name")
_ONE_ATTRIBUTE = {"latitude": "lat", "longitude": "lon"}
_MOST_ATTRIBUTES = 200  # Each is a column, whether or not an element has it.
_DRAWN_IN_DEGREES = ("india35",)  # Drawing coordinates that are small enough to pass for degrees.


def from_graph(
    graph: nx.Graph, name: str, place: str, options: Options, has_other_delays: bool, use_labels: bool = True
) -> Network:
    check_size(place, len(graph), graph.number_of_edges())
    if not graph:
        raise ScenarioError(f"{place}: the network has no nodes")
    ids = _distinct_ids(graph, place, _label_attributes(graph, place, options, use_labels))
    order = {node: position for position, node in enumerate(graph)}
    listed = sorted(graph.edges(data=True), key=lambda edge: (order[edge[0]], order[edge[1]]))
    ends = [(ids[a], ids[b]) for a, b, _ in listed]
    records = [{**graph.graph.get("edge_default", {}), **data} for _, _, data in listed]
    network = Network(name, place, list(ids.values()), [], lists_directions=graph.is_directed())
    network.positions = _positions(graph, network, options)
    if isinstance(stats := graph.graph.get("stats"), Mapping) and "avg_link_len" in stats:
        # Only in a graph from topohub do we know what `pos` and `dist` mean.
        _read_topohub(graph, ids, network, records)
    if graph.is_directed():
        _mark_one_way(ends, records)
    where = [f"{place}, link {quoted(a)} to {quoted(b)}" for a, b in ends]
    table = _attributes(records, f"{place}, links", where, options)
    read_edges(network, table, ends, has_other_delays or bool(network.positions), is_typed=False)
    return network


def _label_attributes(graph: nx.Graph, place: str, options: Options, use_labels: bool) -> Sequence[str]:
    """The attributes that name a node, best first."""
    for choice in options.chosen("label"):
        if not choice.name or any(choice.name in data for _, data in graph.nodes(data=True)):
            options.used.add(choice)
            understood(f"{place}: named the nodes by their {quoted(choice.name or 'id')}.")
            return [choice.name]
    return _LABELS if use_labels else ()


def _distinct_ids(graph: nx.Graph, place: str, attributes: Sequence[str]) -> dict[Any, str]:
    def label(node: Any, data: Mapping[str, Any]) -> str:
        given = [data.get(name) for name in attributes]
        return next((name for each in [*given, node] if each is not None and (name := tidy(each))), "unnamed")

    labels = {node: label(node, data) for node, data in graph.nodes(data=True)}
    ids, copies, taken = {}, dict.fromkeys(labels.values(), 0), set(labels.values())
    for node, name in labels.items():
        copies[name] += 1
        while copies[name] > 1 and f"{name} ({copies[name]})" in taken:
            copies[name] += 1
        ids[node] = name if copies[name] == 1 else f"{name} ({copies[name]})"
    if renamed := [name for node, name in ids.items() if name != labels[node]]:
        doubt(place, f"made repeated labels distinct: {some(renamed)}")
    return ids


def _attributes(
    records: Sequence[Mapping[Any, Any]], place: str, where: list[str], options: Options
) -> Table:
    """Attributes as a table, so that they are read as every column is."""
    names = dict.fromkeys(
        name for record in records for name, value in record.items() if not isinstance(value, Mapping)
    )
    spelt = {name: _ONE_ATTRIBUTE.get(key(name), key(name)) for name in names}
    labels: dict[str, str] = {}
    for name in names:  # Delay_ms on one link and delay_ms on another are one attribute.
        labels.setdefault(spelt[name], tidy(name))
    with located(place):
        at_most(_MOST_ATTRIBUTES, len(labels), "attributes")
    columns = {name: list(labels).index(spelt[name]) for name in names}
    cells = np.full((len(records), len(labels)), "", dtype=object)
    for row, record in enumerate(records):
        for name, value in record.items():
            is_number = isinstance(value, int | float | np.number)
            if name in columns and value is not None and not (is_number and pd.isna(value)):
                cells[row, columns[name]] = value if is_number else str(value)
    table = Table(place, list(labels.values()), cells, [*where, place].__getitem__, options, ",")
    follow_skips(table)
    return table


def _positions(graph: nx.Graph, network: Network, options: Options) -> dict[str, Position]:
    where = [f"{network.place}, node {quoted(name)}" for name in network.nodes]
    records = [data for _, data in graph.nodes(data=True)]
    table = _attributes(records, f"{network.place}, nodes", where, options)
    assign(table, "lat", "lon")
    naming = [at for at, label in enumerate(table.labels) if label in (*_LABELS, "id", "pos")]
    if len(naming) < len(table.labels):
        table.report(used=naming)
    pairs = zip(network.nodes, np.column_stack(table.numbers("lat", "lon")).tolist(), strict=True)
    positions = {name: (lat, lon) for name, (lat, lon) in pairs if not np.isnan([lat, lon]).any()}
    if off := [name for name, position in positions.items() if not on_globe(position)]:
        doubt(network.place, f"ignored all coordinates, since some are not degrees: {some(off)}")
        return {}
    return positions


def _read_topohub(
    graph: nx.Graph, ids: Mapping[Any, str], network: Network, records: list[dict[str, Any]]
) -> None:
    """topohub gives every graph `pos` and `dist`, but they are not always degrees and km."""
    drawn = {ids[node]: (pos[1], pos[0]) for node, pos in graph.nodes(data="pos") if pos is not None}
    matrix = graph.graph.get("demands")
    in_degrees = all(map(on_globe, drawn.values())) and graph.name not in _DRAWN_IN_DEGREES
    if in_degrees and drawn and not matrix:  # A Gabriel graph lies in a plane, where `pos` is in km.
        in_degrees = _agrees_with_lengths(graph, ids, drawn)
    if in_degrees:
        network.positions = {**drawn, **network.positions}
    lengths = [record.pop("dist", None) for record in records]
    if in_degrees or not matrix:  # Of the rest, only SNDlib's graphs have a matrix.
        for record, km in zip(records, lengths, strict=True):
            record.setdefault("km", km)
    else:
        network.why_no_delay = "its coordinates are those of a drawing, so its `dist` is not km"
    if isinstance(matrix, Mapping):
        network.traffic = _traffic(matrix, ids)


def _agrees_with_lengths(graph: nx.Graph, ids: Mapping[Any, str], drawn: Mapping[str, Position]) -> bool:
    """Whether, with the positions read as degrees, the links are at most about ten times as long as stated."""
    excess_km = 0.0
    for a, b, km in graph.edges(data="dist", default=0):
        if ids[a] in drawn and ids[b] in drawn:
            excess_km += great_circle_km(drawn[ids[a]], drawn[ids[b]]) - 10 * km - 2
    return excess_km <= 0


def _traffic(matrix: Mapping[Any, Any], ids: Mapping[Any, str]) -> dict[str, float]:
    """What each node sends and receives. Most matrices list a pair in one direction only, so both ends count."""
    by_text = {str(node): name for node, name in ids.items()}
    traffic: dict[str, float] = {}
    for sender, row in matrix.items():
        for receiver, volume in row.items():
            for end in (sender, receiver):
                if name := by_text.get(str(end)):
                    traffic[name] = traffic.get(name, 0.0) + volume
    return traffic


def _mark_one_way(ends: Sequence[tuple[str, str]], records: list[dict[str, Any]]) -> None:
    """An arrow without its reverse is a one-way link, unless it says otherwise."""
    present = set(ends)
    for (a, b), record in zip(ends, records, strict=True):
        if (b, a) not in present:
            record.setdefault("one_way", True)
