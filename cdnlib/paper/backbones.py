"""The paper's workload on the larger networks of the package topohub."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from .._core.errors import ScenarioError, quoted, text, unknown, whole
from .._core.scenario import Link, Node, Scenario
from .networks import KM_PER_MS, WORKLOAD, equip, with_defaults
from .workload import random_homes

_LIMITS = ("link_capacity", "processing", "origin_processing", "storage")
_SHORTEST_LINK_KM = 1
# These networks of SNDlib have the coordinates of a drawing, so their lengths are not in km.
_DRAWINGS = [
    "atlanta",
    "di-yuan",
    "france",
    "giul39",
    "india35",
    "newyork",
    "norway",
    "pioro40",
    "sun",
    "ta1",
    "ta2",
    "zib54",
]


def backbone(
    network: str, *, items: int, replicas: int, users: int | None = None, seed: int = 0, **settings: Any
) -> Scenario:
    """The paper's workload scaled up to a network of topohub, such as "sndlib/germany50", with every limit tight.

    By default there are three users for each node, each with one unit of load. The origin is the best-connected node.

    The settings include the limits of `cost239`, where None is no limit. A limit that you do not give is:

    - origin_processing: 35% of the load.
    - processing: 75% of the load, divided by `replicas`.
    - link_capacity: 35% of that share of a replica, or the origin's share divided among its links if that is more.
    - storage: a tenth of the catalogue.

    So more replicas also mean smaller replicas and narrower links. To vary only their number, give `processing` and
    `link_capacity`. A limit that you give changes none of the others.

    The other settings are those of the workload of `cost239`: zipf, taste, smallest_item, largest_item and item_order.
    They have the same defaults, except that `zipf` is 0.8.
    """
    for name in settings:
        if name not in (*_LIMITS, *WORKLOAD):
            raise unknown("setting", name, (*_LIMITS, *WORKLOAD))
    topology = load_topology(network)
    links = _links(topology)
    ids = [node.id for node in topology.nodes]
    degree = Counter(end for link in links for end in (link.a, link.b))
    origin = max(ids, key=degree.__getitem__)
    homes = random_homes(ids, 3 * len(ids) if users is None else users, seed)

    by_origin = round(0.35 * len(homes))
    by_replica = round(0.75 * len(homes) / whole("replicas", replicas, 1))
    by_link = round(max(0.35 * by_replica, by_origin / degree[origin]))
    defaults = {
        "origin_processing": by_origin,
        "processing": by_replica,
        "link_capacity": by_link,
        "zipf": 0.8,
    }
    chosen = with_defaults({**defaults, **settings, "items": items, "origin": origin, "replicas": replicas})
    if "storage" not in settings:
        smallest = whole("smallest_item", chosen["smallest_item"])
        largest = whole("largest_item", chosen["largest_item"])
        chosen["storage"] = (smallest + largest) / 2 * whole("items", items, 1) / 10
    return equip(f"{topology.name} seed {seed}", topology.nodes, links, homes, seed, chosen)


class Topology(NamedTuple):
    """A network of topohub, with no limits and no users."""

    name: str
    nodes: list[Node]
    km: dict[tuple[str, str], float | None]  # The length of each link, or None if the network is a drawing.
    traffic: dict[str, float]  # What each node sends and receives, if there is a traffic matrix.


def _links(topology: Topology) -> list[Link]:
    links = []
    for (a, b), km in topology.km.items():
        if km is None:
            raise ScenarioError(
                f"{topology.name}: its coordinates are those of a drawing, so nothing gives its links a delay."
                " Choose another network, or use cdnlib.read_scenario with delay_ms."
            )
        links.append(Link(a, b, max(km, _SHORTEST_LINK_KM) / KM_PER_MS))
    return links


def load_topology(name: str, kind: str = "network of topohub") -> Topology:
    """Find a network in any letter case. `kind` is what an error calls it."""
    folder = Path(str(files("topohub"))) / "data"
    known = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    name = _as_topohub_spells(text("network", name), known, kind)
    # topohub.get would read its UTF-8 file in the locale's code page, and leave it open.
    document = json.loads((folder / f"{name}.json").read_bytes())

    collection, _, short_name = name.partition("/")
    is_drawing = collection == "sndlib" and short_name in _DRAWINGS
    is_on_globe = not is_drawing and collection != "gabriel"  # A Gabriel graph lies in a plane.
    listed = document["nodes"]
    ids = distinct([" ".join((node.get("name") or "").split()) or str(node["id"]) for node in listed])
    nodes = []
    for node_id, node in zip(ids, listed, strict=True):
        lon, lat = node["pos"] if is_on_globe else (None, None)
        nodes.append(Node(node_id, lat=lat, lon=lon))

    position = {str(node["id"]): at for at, node in enumerate(listed)}
    lengths = {}
    for edge in document["edges"]:
        first, second = sorted(position[str(edge[end])] for end in ("source", "target"))
        lengths[first, second] = None if is_drawing else edge["dist"]
    km = {(ids[first], ids[second]): length for (first, second), length in sorted(lengths.items())}
    traffic = _traffic(document["graph"].get("demands", {}), dict(zip(position, ids, strict=True)))
    return Topology(name, nodes, km, traffic)


def _as_topohub_spells(name: str, known: Sequence[str], kind: str) -> str:
    wanted = name.strip().casefold()
    for spelling in known:
        if spelling.casefold() == wanted:
            return spelling
    for spelling in known:
        if spelling.casefold().endswith(f"/{wanted}"):
            raise ScenarioError(f"no {kind} is called {quoted(name)}. Did you mean {quoted(spelling)}?")
    raise unknown(kind, name, known)


def distinct(labels: Sequence[str]) -> list[str]:
    """The labels as ids: a second Paris becomes "Paris (2)"."""
    taken = set(labels)
    copies = Counter[str]()
    ids = []
    for label in labels:
        copies[label] += 1
        while copies[label] > 1 and f"{label} ({copies[label]})" in taken:
            copies[label] += 1
        ids.append(label if copies[label] == 1 else f"{label} ({copies[label]})")
    return ids


def _traffic(matrix: Mapping[str, Mapping[str, float]], ids: Mapping[str, str]) -> dict[str, float]:
    """Most matrices list a pair in one direction only, so both ends count."""
    traffic: dict[str, float] = {}
    for sender, row in matrix.items():
        for receiver, volume in row.items():
            for end in (ids[sender], ids[receiver]):
                traffic[end] = traffic.get(end, 0.0) + volume
    return traffic
