"""The paper's workload on a larger network. Its public name is `cdnlib.paper.backbone`."""

from collections import Counter
from dataclasses import replace
from typing import Any

from ...._core.errors import unknown, whole
from ...._core.scenario import Node, Scenario
from ....paper.networks import KM_PER_MS, WORKLOAD, equip, with_defaults
from ....paper.workload import random_homes
from ..tables.options import Options
from .network import make_links
from .sources import read_network


def backbone(
    network: str, *, items: int, replicas: int, users: int | None = None, seed: int = 0, **settings: Any
) -> Scenario:
    """The paper's workload scaled up to a network of topohub, such as "sndlib/germany50", with every limit tight.

    By default there are three users for each node. The origin is the best-connected node, and can process 35% of
    the load; the replicas share another 75%. A cache holds a tenth of the catalogue.

    The settings are those of the workload of `cost239`: zipf, taste, smallest_item, largest_item and item_order.
    They have the same defaults, except that `zipf` is 0.8.
    """
    for name in settings:
        if name not in WORKLOAD:
            raise unknown("setting of the workload", name, WORKLOAD)
    workload = {"items": items, "zipf": 0.8, "taste": 0.3, **settings}
    graph = read_network(network, Options())
    links = make_links(graph, graph.positions)
    links = [replace(link, delay_ms=max(link.delay_ms, 1 / KM_PER_MS)) for link in links]
    degree = Counter(end for link in links for end in (link.a, link.b))
    origin = max(graph.nodes, key=degree.__getitem__)
    homes = random_homes(graph.nodes, 3 * len(graph.nodes) if users is None else users, seed)
    by_origin = round(0.35 * len(homes))
    by_replica = round(0.75 * len(homes) / whole("replicas", replicas, 1))
    limits = {
        "origin_processing": by_origin,
        "processing": by_replica,
        "link_capacity": round(max(0.35 * by_replica, by_origin / max(1, degree[origin]))),
    }
    chosen = with_defaults({**limits, **workload, "origin": origin, "replicas": replicas})
    smallest = whole("smallest_item", chosen["smallest_item"])
    largest = whole("largest_item", chosen["largest_item"])
    chosen["storage"] = (smallest + largest) / 2 * whole("items", items, 1) / 10
    places = {v: {"lat": lat, "lon": lon} for v, (lat, lon) in graph.positions.items()}
    nodes = [Node(v, **places.get(v, {})) for v in graph.nodes]  # type: ignore[arg-type]
    return equip(f"{graph.name} seed {seed}", nodes, links, homes, seed, chosen)
