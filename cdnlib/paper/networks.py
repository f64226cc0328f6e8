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
_N6S8_USERS = (7, 12, 7, 13, 6, 15)  # Table 1.
_N6S8_LINK_CAPACITY = 10
WORKLOAD = ("items", "smallest_item", "largest_item", "zipf", "taste", "item_order")


def cost239(seed: int = 0, **settings: Any) -> Scenario:
    """The COST239 network of 11 European cities, with users placed at random.

    Settings: replicas, link_capacity, processing, origin_processing, storage, zipf, taste, origin, users, items,
    smallest_item, largest_item, item_order, access_ms and processing_ms. A limit of None is no limit.
    """
    chosen = with_defaults(settings)
    nodes = [
        Node(row["id"], lat=float(row["lat"]), lon=float(row["lon"])) for row in _rows("cost239/nodes.csv")
    ]
    links = [Link(row["a"], row["b"], float(row["km"]) / KM_PER_MS) for row in _rows("cost239/links.csv")]
    homes = random_homes([node.id for node in nodes], chosen["users"], seed)
    return equip(f"COST239 seed {seed}", nodes, links, homes, seed, chosen)


def n6s8(seed: int = 0, **settings: Any) -> Scenario:
    """A random biconnected network of 6 nodes and 8 links, with the users of Table 1. Settings as for `cost239`."""
    import networkx as nx

    chosen = with_defaults({"link_capacity": _N6S8_LINK_CAPACITY, **settings})
    random, pairs = random_stream(seed, "network"), list(combinations("012345", 2))
    while True:
        edges = [pairs[i] for i in sorted(random.permutation(len(pairs))[:8])]
        graph = nx.Graph(edges)
        if len(graph) == 6 and nx.is_biconnected(graph):
            break
    links = [Link(a, b, random.randint(1, 7)) for a, b in edges]
    table = [str(n) for n, count in enumerate(_N6S8_USERS) for _ in range(count)]
    users = whole("users", chosen["users"], high=10**6)
    homes = [table[u * len(table) // users] for u in range(users)]
    # Users come in random order, so that a late user is not also a user at a particular node.
    homes = [homes[u] for u in random_stream(seed, "homes").permutation(users)]
    return equip(f"n6s8 seed {seed}", [Node(n) for n in "012345"], links, homes, seed, chosen)


def parameters() -> "pd.DataFrame":
    """Every setting: its default, its meaning, and whether the paper states it or we chose it."""
    import pandas as pd

    return pd.DataFrame(_rows("parameters.csv")).set_index("parameter")


def _rows(name: str) -> list[dict[str, str]]:
    with bundled("data", name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def with_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    rows = _rows("parameters.csv")
    defaults = {
        row["parameter"]: float(row["value"]) if row["value"][0].isdigit() else row["value"] for row in rows
    }
    for name in changes:
        if name not in defaults:
            raise unknown("parameter", name, defaults)
    return {**defaults, **changes}


def equip(
    name: str,
    nodes: Sequence[Node],
    links: Sequence[Link],
    homes: Sequence[str],
    seed: int,
    chosen: dict[str, Any],
) -> Scenario:
    """Give a bare network its origin, its capacities and its workload."""
    ids, origin = [node.id for node in nodes], chosen["origin"]
    if not isinstance(origin, str):
        origin = ids[whole("origin", origin, high=len(ids) - 1)]
    if origin not in ids:
        raise unknown("node", origin, ids)
    for limit in ("link_capacity", "processing", "origin_processing", "storage"):
        if chosen[limit] is not None:
            number(limit, chosen[limit])
    as_origin = {"origin": True, "processing": chosen["origin_processing"]}
    as_site = {"storage": chosen["storage"], "processing": chosen["processing"]}
    items, users = workload(homes, seed, **{key: chosen[key] for key in WORKLOAD})
    return Scenario(
        name=name,
        nodes=[replace(node, **(as_origin if node.id == origin else as_site)) for node in nodes],
        links=[replace(link, capacity=chosen["link_capacity"]) for link in links],
        items=items,
        users=users,
        **{key: chosen[key] for key in ("replicas", "access_ms", "processing_ms")},
    )
