"""Networks that come as graphs. Their attributes become tables, and are read as every column is."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from ...._core.errors import ScenarioError, at_most, located, quoted
from ...._core.wording import some
from ....paper.backbones import distinct
from ..account import Reading
from ..labels import ROLES, squashed
from ..tables.table import Table
from ..text import tidy
from .network import Network, check_size

_MOST_ATTRIBUTES = 200  # Each is a column, whether or not an element has it.


def from_graph(graph: nx.Graph, name: str, place: str, reading: Reading, use_labels: bool) -> Network:
    """With `use_labels`, a node is called by its label, and otherwise by its key."""
    check_size(place, len(graph), graph.number_of_edges())
    if not graph:
        raise ScenarioError(f"{place}: the network has no nodes")
    records = [{**graph.graph.get("node_default", {}), **data} for _, data in graph.nodes(data=True)]
    sites = _attributes(records, [quoted(key) for key in graph], "node", place, reading)
    if use_labels or reading.options.chosen("label"):
        sites.assign("label", by_rank=True)
    labels = [
        label or tidy(key) or "unnamed" for key, label in zip(graph, sites.each("label", tidy), strict=True)
    ]
    nodes = distinct(labels)
    sites.row_names = np.array(list(map(quoted, nodes)), dtype=object)
    if renamed := [node for node, label in zip(nodes, labels, strict=True) if node != label]:
        sites.say(f"made repeated labels distinct: {some(renamed)}")

    position = {key: at for at, key in enumerate(graph)}
    listed = sorted(graph.edges(data=True), key=lambda edge: (position[edge[0]], position[edge[1]]))
    ends = [(nodes[position[a]], nodes[position[b]]) for a, b, _ in listed]
    records = [{**graph.graph.get("edge_default", {}), **data} for _, _, data in listed]
    links = _attributes(records, [f"{quoted(a)} to {quoted(b)}" for a, b in ends], "link", place, reading)
    return Network(name, nodes, ends, links, sites, graph.is_directed())


def _attributes(
    records: Sequence[Mapping[Any, Any]], rows: list[str], row_word: str, place: str, reading: Reading
) -> Table:
    positions: dict[str, int] = {}
    labels: list[str] = []
    columns = {}
    for row, record in enumerate(records):
        for name, value in record.items():
            is_empty = value is None or (isinstance(value, Real) and value != value)
            if is_empty or isinstance(value, Mapping):
                continue
            at = positions.setdefault(_one_name(str(name)), len(labels))
            if at == len(labels):
                with located(place):
                    at_most(_MOST_ATTRIBUTES, at + 1, "attributes or more")
                labels.append(tidy(name))
                columns[at] = np.full(len(records), "", dtype=object)
            columns[at][row] = value if isinstance(value, Real) else str(value)
    reading.options.labels += labels
    return Table(
        place, labels, columns, np.array(rows, dtype=object), reading, row_word, has_decimal_points=True
    )


def _one_name(attribute: str) -> str:
    """Delay_ms on one link and delay_ms on another are one attribute, and so are Latitude and lat."""
    name = squashed(attribute)
    return next((role for role in ("lat", "lon") if name in ROLES[role]), name)
