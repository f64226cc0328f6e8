"""Section VI-A: the paper's test networks as scenarios. `parameters()` lists every setting with its default."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

from .._core.errors import number, unknown, whole
from .._core.files import bundled
from .._core.scenario import Link, Node, Scenario
from .workload import random_homes, random_stream, workload

if TYPE_CHECKING:
    import pandas as pd

KM_PER_MS = 200  # Light in fibre.
_N6S8_NODES = ("0", "1", "2", "3", "4", "5")
_N6S8_USERS = (7, 12, 7, 13, 6, 15)  # At each node, from Table 1.
_N6S8_LINKS = 8
_N6S8_LONGEST_DELAY_MS = 6
_N6S8_LINK_CAPACITY = 10
WORKLOAD = ("items", "smallest_item", "largest_item", "zipf", "taste", "item_order")


def cost239(seed: int = 0, **settings: Any) -> Scenario:
    """The COST239 network of 11 European cities, with users placed at random.

    Settings: replicas, link_capacity, processing, origin_processing, storage, zipf, taste, origin, users, items,
    smallest_item, largest_item, item_order, access_ms and processing_ms. A limit of None is no limit.
    """
    chosen = with_defaults(settings)
    nodes = [_city(row) for row in _rows("cost239/nodes.csv")]
    links = [_fibre(row) for row in _rows("cost239/links.csv")]
    homes = random_homes([node.id for node in nodes], chosen["users"], seed)
    return equip(f"COST239 seed {seed}", nodes, links, homes, seed, chosen)


def _city(row: Mapping[str, str]) -> Node:
    return Node(row["id"], lat=float(row["lat"]), lon=float(row["lon"]))


def _fibre(row: Mapping[str, str]) -> Link:
    delay_ms = float(row["km"]) / KM_PER_MS
    return Link(row["a"], row["b"], delay_ms)


def n6s8(seed: int = 0, **settings: Any) -> Scenario:
    """A random biconnected network of 6 nodes and 8 links, with the users of Table 1. Settings as for `cost239`."""
    chosen = with_defaults({"link_capacity": _N6S8_LINK_CAPACITY, **settings})
    nodes = [Node(name) for name in _N6S8_NODES]
    links = _n6s8_links(seed)
    homes = _n6s8_homes(chosen["users"], seed)
    return equip(f"n6s8 seed {seed}", nodes, links, homes, seed, chosen)


def _n6s8_links(seed: int) -> list[Link]:
    """Links with random delays, drawn again until they join all nodes, and would do so without any one node."""
    import networkx as nx

    random = random_stream(seed, "network")
    pairs = list(combinations(_N6S8_NODES, 2))
    while True:
        drawn = random.permutation(len(pairs))[:_N6S8_LINKS]
        edges = [pairs[position] for position in sorted(drawn)]
        graph = nx.Graph(edges)
        if len(graph) == len(_N6S8_NODES) and nx.is_biconnected(graph):
            return [Link(a, b, random.randint(1, _N6S8_LONGEST_DELAY_MS + 1)) for a, b in edges]


def _n6s8_homes(users: int, seed: int) -> list[str]:
    """The node of each user, in the proportions of Table 1."""
    table = []
    for node, users_there in zip(_N6S8_NODES, _N6S8_USERS, strict=True):
        table += [node] * users_there
    count = whole("users", users, high=10**6)
    homes = [table[user * len(table) // count] for user in range(count)]
    # Users come in random order, so that a late user is not also a user at a particular node.
    order = random_stream(seed, "homes").permutation(count)
    return [homes[user] for user in order]


def parameters() -> "pd.DataFrame":
    """Every setting: its default, its meaning, and whether the paper states it or we chose it."""
    import pandas as pd

    return pd.DataFrame(_rows("parameters.csv")).set_index("parameter")


def _rows(name: str) -> list[dict[str, str]]:
    with bundled("data", name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def with_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting of `parameters()`, at its default unless `changes` gives it a value."""
    defaults = {row["parameter"]: _number_or_word(row["value"]) for row in _rows("parameters.csv")}
    for name in changes:
        if name not in defaults:
            raise unknown("parameter", name, defaults)
    return {**defaults, **changes}


def _number_or_word(text: str) -> float | str:
    return float(text) if text[0].isdigit() else text


def _origin(given: str | int, nodes: Sequence[Node]) -> str:
    """The id of the origin, which may be given by its id or by its place among the nodes."""
    ids = [node.id for node in nodes]
    if not isinstance(given, str):
        return ids[whole("origin", given, high=len(ids) - 1)]
    if given not in ids:
        raise unknown("node", given, ids)
    return given


def equip(
    name: str,
    nodes: Sequence[Node],
    links: Sequence[Link],
    homes: Sequence[str],
    seed: int,
    chosen: dict[str, Any],
) -> Scenario:
    """Give a bare network its origin, its capacities and its workload, by the settings that are `chosen`."""
    origin = _origin(chosen["origin"], nodes)
    for limit in ("link_capacity", "processing", "origin_processing", "storage"):
        if chosen[limit] is not None:
            number(limit, chosen[limit])

    def with_server(node: Node) -> Node:
        if node.id == origin:
            return replace(node, origin=True, processing=chosen["origin_processing"])
        return replace(node, storage=chosen["storage"], processing=chosen["processing"])

    items, users = workload(homes, seed, **{key: chosen[key] for key in WORKLOAD})
    return Scenario(
        name=name,
        nodes=[with_server(node) for node in nodes],
        links=[replace(link, capacity=chosen["link_capacity"]) for link in links],
        items=items,
        users=users,
        replicas=chosen["replicas"],
        access_ms=chosen["access_ms"],
        processing_ms=chosen["processing_ms"],
    )
