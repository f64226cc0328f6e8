"""A frame as the plain data that view/*.js draws. Nodes and links are given by their index."""

from collections import defaultdict
from functools import cache, lru_cache
from itertools import pairwise
from math import fsum, isfinite
from typing import Any

import numpy as np
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from .._core.plan import Assignment, Plan, latencies_ms
from .._core.scenario import Scenario
from .._core.usage import CRUMB, Usage
from .._core.wording import amount, plain, some
from ..plots._drawing import Box
from ..plots._layout import bends, layout
from ..plots._style import Look
from ._frame import Chart, Frame, Highlight, Map
from ._results import as_ms, as_percent

Data = dict[str, Any]
Arcs = dict[tuple[str, str], int]  # The index of each direction of a link, by its ends.

DIGITS = 4  # The view writes three, or every digit of a whole number.
SOLVER_DIGITS = 7  # Any further digit of a solved load is rounding error.
LARGEST_WHOLE = 1e9
MOST_CACHED_NAMED = 200
_BOX = Box(0, 0, 480, 380)  # About a map's usual size in pixels. The view scales it.


def encoded(frame: Frame) -> Data:
    return {
        **frame._asdict(),
        "maps": [_map(each) for each in frame.maps],
        "charts": [_chart(each) for each in frame.charts],
        "listing": frame.listing and frame.listing._asdict(),
        "attempt": frame.attempt and frame.attempt._asdict(),
    }


def _rounded(value: float | None, digits: int = DIGITS) -> float | None:
    """A number that is short in JSON. JSON has no NaN or infinity, so those become None."""
    if value is None or not isfinite(value):
        return None
    keeps_every_digit = 10**digits <= abs(value) < LARGEST_WHOLE
    short = float(round(value) if keeps_every_digit else f"{value:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < LARGEST_WHOLE else short


def _as_written(load: float | None) -> float | None:
    """A load with the digits that the advice prints, so that the view never rounds it again, or another way."""
    if load is None:
        return None
    without_noise = float(f"{load:.{SOLVER_DIGITS}g}")
    return _rounded(without_noise, digits=3)


def _share(share: float) -> float:
    """A share below 1 is never rounded up to 1, which would be drawn as full."""
    return 1 if share >= 1 else min(round(share, 3), 0.999)


@lru_cache(maxsize=8)
def _map(shown: Map) -> Data:
    scenario, plan = shown.scenario, shown.plan
    usage = Usage(scenario, plan)
    nodes = {node: index for index, node in enumerate(usage.nodes)}
    arcs = _arcs(scenario)
    carried = [0.0] * 2 * len(scenario.links)
    shares = [0.0] * 2 * len(scenario.links)
    for ends, arc in arcs.items() if plan else ():
        if usage.carried[ends] > 1e-9 * scenario.total_load:  # Anything less is rounding error.
            carried[arc] = usage.carried[ends]
        shares[arc] = _share(usage.link_share(ends))
    return {
        "title": shown.title,
        "network": _network(scenario, nodes),
        "solved": plan is not None,
        "provisional": shown.provisional,
        "failure": shown.failure and shown.failure.reason,
        "labelled": shown.labelled,
        "totals": plan
        and {"unserved": as_percent(plan.unserved_ratio), "latency": as_ms(plan.mean_latency_ms)},
        "capacities": [_as_written(link.capacity) for link in scenario.links],
        "asked": [_as_written(load) for load in usage.asked.values()],
        "unserved": [_as_written(load) for load in usage.unserved.values()],
        "carried": [_as_written(load) for load in carried],
        "shares": shares,
        "servers": [{"node": nodes[server], **_server(usage, server)} for server in usage.processed],
        "routes": _routes(usage, plan, nodes, arcs) if plan else [],
        "highlight": shown.highlight and _highlight(shown.highlight, nodes, arcs),
    }


def _arcs(scenario: Scenario) -> Arcs:
    """Link i is arc 2i from its first end, and arc 2i + 1 from its second, unless it runs one way."""
    return {
        ends: 2 * index + is_back
        for index, link in enumerate(scenario.links)
        for is_back, ends in enumerate(link.directions)
    }


def _highlight(highlight: Highlight, nodes: dict[str, int], arcs: Arcs) -> Data:
    return {
        "nodes": [nodes[node] for node in highlight.nodes],
        "routes": [{"arcs": [arcs[ends] for ends in pairwise(path)]} for path in highlight.paths],
    }


def _network(scenario: Scenario, nodes: dict[str, int]) -> Data:
    """Where the nodes lie, around the middle of the map, and how the links run between them."""
    spacing = np.sqrt(_BOX.width * _BOX.height / len(nodes))
    gap = min(0.42 * spacing, 56)
    points = layout(scenario, _BOX, gap) * (1, -1)  # On a page, y runs down.
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    ends = [(nodes[link.a], nodes[link.b]) for link in scenario.links]
    # The flip of y has turned right into left.
    bent = zip(scenario.links, ends, -bends(points, ends, clearance=24), strict=True)
    return {
        "names": [plain(node) for node in nodes],
        "points": points.round(1).tolist(),
        "size": np.ptp(points, axis=0).round(1).tolist(),
        "links": [
            {"a": a, "b": b, "bend": float(bend), "delay": _rounded(link.delay_ms), "oneWay": link.one_way}
            for link, (a, b), bend in bent
        ],
    }


def _server(usage: Usage, server: str) -> Data:
    node = usage.nodes[server]
    cache = "every item"
    room = ""
    if usage.plan and not node.origin:
        held = dict.fromkeys(usage.plan.caches.get(server, ()))
        items = [item for item in usage.scenario.items if item.id in held]
        cache = some([item.id for item in items], MOST_CACHED_NAMED) or "nothing"
        if node.storage is not None:
            filled = fsum(item.size for item in items)
            room = f"storage {amount(filled)} of {amount(node.storage)}"
    return {
        "origin": node.origin,
        "load": _as_written(usage.processed[server]),
        "limit": _as_written(node.processing),
        "share": _share(usage.server_share(server)),
        "cache": cache,
        "room": room,
    }


def _routes(usage: Usage, plan: Plan, nodes: dict[str, int], arcs: Arcs) -> list[Data]:
    """Each path in use, the heaviest first, with the items that take it."""
    by_path: dict[tuple[str, ...], list[Assignment]] = defaultdict(list)
    for row in plan.assignments:
        by_path[row.path].append(row)
    waits = latencies_ms(usage.scenario, [rows[0] for rows in by_path.values()])
    routes: list[Data] = []
    for (path, rows), wait in zip(by_path.items(), waits, strict=True):
        server, destination = path[0], path[-1]
        load = fsum(row.load for row in rows)
        if load <= CRUMB * usage.asked[destination]:
            continue
        heaviest_first = sorted(rows, key=lambda row: -row.load)
        items = dict.fromkeys(row.item for row in heaviest_first)
        routes.append(
            {
                "server": nodes[server],
                "to": nodes[destination],
                "arcs": [arcs[ends] for ends in pairwise(path)],
                "load": _rounded(load),
                "ms": _rounded(wait),
                "items": some(items),
            }
        )
    return sorted(routes, key=lambda route: -route["load"])


def _chart(chart: Chart) -> Data:
    return {
        **chart._asdict(),
        "lines": [_line(look, tuple(x), tuple(y)) for look, x, y in chart.lines],
        "marks": [{"style": _style(look), "y": _rounded(y)} for look, y in chart.marks],
        "span": [_rounded(y) for y in chart.span],
    }


@lru_cache(maxsize=64)
def _line(look: Look, x: tuple[float, ...], y: tuple[float, ...]) -> Data:
    across = [_rounded(at, digits=12) for at in x]
    up = [_rounded(at, digits=5) for at in y]
    return {"style": _style(look), "x": across, "y": up}


@cache
def _style(look: Look) -> Data:
    """A curve's style for SVG, with the same marker as in the printed figures."""
    marker = MarkerStyle(look.marker)
    to_pixels = marker.get_transform() + Affine2D().scale(look.size, -look.size)
    outline = marker.get_path().transformed(to_pixels)
    strokes = outline.to_polygons(closed_only=False)
    lengths = () if isinstance(look.dashes, str) else look.dashes[1]
    return {
        "label": look.label,
        "colour": look.color,
        "dashes": " ".join(f"{1.5 * length:g}" for length in lengths),
        "marker": "".join(map(_svg_path, strokes)),
    }


def _svg_path(points: ArrayLike) -> str:
    return "M" + " ".join(f"{coordinate:.1f}" for coordinate in np.ravel(points))
