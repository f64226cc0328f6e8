"""Maps: a network and what a plan does on it, or several networks side by side."""

from collections.abc import Mapping
from functools import cached_property
from math import dist
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.audit import check_fit
from .._core.errors import ScenarioError, at_most, quoted, whole
from .._core.plan import Plan
from .._core.scenario import Link, Scenario
from .._core.usage import Usage
from .._core.wording import amount, percent
from . import _legend
from ._drawing import EASY, IDLE, INK, UNSERVED, Box, Drawing, clipped, colour_of, width_of, wrapped
from ._layout import MOST_CURVED, bends, layout, points_along, right_of
from ._map_labels import LabelPlaces
from ._style import NARROW_WIDTH, Picture, checked_width, name_of

MOST_NAMED = 60  # On larger maps only servers and the nodes worst served have names.
TITLE_HEIGHT = 20.0

Notes = Mapping[tuple[str, str], str]


def network(
    scenario: Scenario,
    plan: Plan | None = None,
    *,
    delays: bool = False,
    title: str | None = None,
    ax: Axes | None = None,
    width: float | None = None,
) -> Figure:
    """Draw the network and, with a plan, its servers and caches, how full each part is and what is lost.

    Args:
        delays: Write each link's delay on it, where there is room.
        title: By default the plan's method and result, or else the scenario's name.
        ax: Draw on these Axes, at their present size, and not on a new figure.
        width: In inches, such as 3.5 for a journal's column. The text keeps its size.
    """
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}")
    if plan is not None and not isinstance(plan, Plan):
        raise ScenarioError(f"expected a Plan, not {quoted(plan)}")
    if plan is not None:
        check_fit(scenario, plan)
    if ax is not None and width is not None:
        raise ScenarioError("give ax or width, not both: a map on your own Axes has their size")
    drawing = Drawing(*_size(scenario, plan, ax, width))
    notes = {(link.a, link.b): amount(link.delay_ms) for link in scenario.links} if delays else {}
    if title is None:
        title = _title(scenario, plan)
    draw(drawing, Usage(scenario, plan), title, notes)
    if ax is None:
        return drawing.figure()
    drawing.onto(ax)
    return cast(Figure, ax.get_figure(root=True))


def _size(scenario: Scenario, plan: Plan | None, ax: Axes | None, width: float | None) -> tuple[float, float]:
    """A map's width and height, in inches."""
    if ax is not None:
        room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        return room.width / ax.figure.dpi, room.height / ax.figure.dpi
    if width is None:
        # A page shrinks a wide picture and its text, so a map grows in height first.
        usual_width = 7.6 if plan else 6.0
        return usual_width * max(1, _enlargement(scenario) / 1.25), 5.4 * _enlargement(scenario)
    if checked_width(width) >= NARROW_WIDTH:
        return width, 0.72 * width
    below = 2.6 if plan else 0.6  # For the legend and the list of servers.
    return width, 0.95 * width + below


def networks(scenarios: Mapping[str, Scenario]) -> Figure:
    """Networks with their link delays, by title. One with more nodes gets more room."""
    at_most(8, whole("the number of networks", len(scenarios), low=1), "networks")
    widths = [min(8.0, 0.8 + len(scenario.nodes) / 2.7) for scenario in scenarios.values()]
    widths = [max(3.0, width) for width in widths]
    figure = Picture(figsize=(sum(widths), 5.6))
    for position, (title, scenario) in enumerate(scenarios.items()):
        left = sum(widths[:position]) / sum(widths)
        axes = figure.add_axes((left, 0, widths[position] / sum(widths), 1))
        network(scenario, delays=True, title=f"({'abcdefgh'[position]}) {title}", ax=axes)
    return figure


def _enlargement(scenario: Scenario) -> float:
    """How much larger a map is drawn than at the paper's size."""
    return float(np.clip(len(scenario.nodes) / 20, 1, 8)) ** 0.25


def draw(drawing: Drawing, usage: Usage, title: str, notes: Notes, meaning: str = "delay in ms") -> None:
    """`notes` are written on the links, and the legend gives their `meaning`."""
    entries = _legend.legend_entries(drawing, usage, f" (label: {meaning})" if notes else "")
    box = drawing.box._replace(bottom=_legend.draw_legend(drawing, entries))
    title = clipped(title, 2.5 * box.width, 10, bold=True)
    lines = wrapped(title, box.width - 8, 10, bold=True) if title else []
    for count, line in enumerate(lines):
        above, height = (3, 13) if count else (TITLE_HEIGHT / 2, TITLE_HEIGHT)
        drawing.text(4, box.top - above, line, 10, bold=True)
        box = box._replace(top=box.top - height)
    if usage.plan is not None:
        box = _legend.draw_servers(drawing, usage, box)
    graph = _Graph(drawing, usage, box._replace(top=max(box.top, box.bottom + 10)), notes)
    graph.draw_links()
    graph.draw_nodes()
    graph.write_labels()


def _title(scenario: Scenario, plan: Plan | None) -> str:
    if plan is None:
        return scenario.name
    name = name_of(plan.method, plan.status == "optimal")
    unserved = percent(round(plan.unserved_ratio, 9))
    return f"{name}: {unserved} unserved, mean latency {amount(plan.mean_latency_ms)} ms"


class _Graph:
    """The network itself, in its part of the drawing. Signs shrink as nodes get closer."""

    def __init__(self, drawing: Drawing, usage: Usage, box: Box, notes: Notes) -> None:
        self.drawing = drawing
        self.usage = usage
        self.box = box
        self.notes = notes
        self.arrow_at = 0.8 if notes else 0.62  # Notes take the middle of a link.
        self.spacing = float(np.sqrt(box.width * box.height / len(usage.nodes)))
        self.node_radius = float(np.clip(self.spacing / 10, 1.3, 7.5))
        self.server_radius = max(1.4 * self.node_radius, min(6.0, self.spacing / 2.5))
        self.stroke = float(np.clip(self.spacing / 70, 0.35, 1.1))
        gap = min(0.42 * self.spacing, 48)
        self.points = layout(usage.scenario, box.shrunk(30, 27), gap)
        self.at = dict(zip(usage.nodes, self.points, strict=True))

    @cached_property
    def curves(self) -> dict[tuple[str, str], np.ndarray]:
        """The points along each link, in each of its directions."""
        links = self.usage.scenario.links
        index = {node: n for n, node in enumerate(self.at)}
        edges = [(index[link.a], index[link.b]) for link in links]
        count = 31 if len(links) <= MOST_CURVED else 5
        curves: dict[tuple[str, str], np.ndarray] = {}
        for link, bend in zip(links, bends(self.points, edges, 1.9 * self.server_radius), strict=True):
            if (link.a, link.b) not in curves:
                points = points_along(self.at[link.a], self.at[link.b], bend, count)
                curves[link.a, link.b] = points
                curves[link.b, link.a] = points[::-1]
        return curves

    def draw_links(self) -> None:
        flows = self._flows()
        for link in self.usage.scenario.links:
            if not any(ends in flows for ends in link.directions):
                self._draw_idle(link)
        heaviest = max(flows.values(), default=0) or 1
        for a, b in sorted(flows, key=self.usage.link_share):  # The fullest on top.
            load = flows[a, b]
            curve = self.curves[a, b]
            colour = colour_of(self.usage.link_share((a, b)))
            width = self.stroke * (1.1 + 2.9 * load / heaviest)
            if load and flows.get((b, a)):  # Content flows both ways: each keeps to its right.
                heading = curve[-1] - curve[0]
                right = right_of(heading) / max(np.hypot(*heading), 1e-9)
                curve = curve + right * (width / 2 + 0.5)
            self.drawing.line(curve, colour, width)
            if load and self.spacing > 20:
                self._arrow(curve, 2.6 * self.stroke + 0.9 * width, colour)

    def _flows(self) -> dict[tuple[str, str], float]:
        """The load on each direction of a link that is drawn in colour."""
        usage = self.usage
        if usage.plan is None:
            return {}
        rounding = 1e-9 * usage.scenario.total_load
        loads = {ends: load if load > rounding else 0 for ends, load in usage.carried.items()}
        # An empty link of no capacity is drawn as full, since that is what keeps load off it.
        return {ends: load for ends, load in loads.items() if load or usage.link_share(ends) == 1}

    def _draw_idle(self, link: Link) -> None:
        curve = self.curves[link.a, link.b]
        weight = 1 if self.usage.plan else 1.4
        self.drawing.line(curve, IDLE, weight * self.stroke)
        if (link.b, link.a) not in self.usage.scenario.arcs:
            self._arrow(curve, 3 * self.stroke, IDLE)

    def _arrow(self, curve: np.ndarray, size: float, colour: str) -> None:
        tip = int(self.arrow_at * (len(curve) - 1))
        self.drawing.arrow(curve[tip], curve[tip + 1] - curve[tip], size, colour)

    def draw_nodes(self) -> None:
        usage = self.usage
        most = max(usage.asked.values()) or 1
        servers_on_top = sorted(usage.nodes, key=lambda v: (v in usage.processed, usage.unserved[v] > 0))
        for v in servers_on_top:
            if v in usage.processed:
                colour = colour_of(usage.server_share(v)) if usage.plan else EASY
                self.drawing.server(self.at[v], self.server_radius, usage.nodes[v].origin, colour)
            radius = self.node_radius * max(0.35, (usage.asked[v] / most) ** 0.5)
            unserved_share = usage.unserved[v] / usage.asked[v] if usage.unserved[v] else 0
            self.drawing.node(self.at[v], radius, unserved_share)

    def write_labels(self) -> None:
        """The names of the nodes, and then the notes on the links."""
        usage = self.usage
        size = 9.0 if self.spacing > 55 else 8.5
        radii = {v: 1.3 * self.server_radius if v in usage.processed else self.node_radius for v in self.at}
        links = np.array([self.curves[link.a, link.b] for link in usage.scenario.links])
        # On a crowded map, a server's name matters more than a plain node under it.
        kept = [v for v in self.at if len(self.at) <= MOST_NAMED or v in usage.processed]
        places = np.array([self.at[v] for v in kept]).reshape(-1, 2)
        labels = LabelPlaces(self.box, places, np.array([radii[v] for v in kept]), links)
        for v in self._named():
            bold = v in usage.processed
            name = clipped(v, 110, size, bold)
            spot = labels.beside(self.at[v], radii[v], width_of(name, size, bold), size + 2)
            if spot is not None:
                self._label(spot, name, size, UNSERVED if usage.unserved[v] else INK, bold)
        # A short link has the fewest places for its note, so it chooses first.
        for ends in sorted(self.notes, key=self._length)[: 2 * MOST_CURVED]:
            spot = labels.along(self.curves[ends], width_of(self.notes[ends], 8.5) + 2, 10.5)
            if spot is not None:
                self._label(spot, self.notes[ends], 8.5, INK, False)

    def _length(self, ends: tuple[str, str]) -> float:
        a, b = ends
        return dist(self.at[a], self.at[b])

    def _label(self, spot: np.ndarray, words: str, size: float, colour: str, bold: bool) -> None:
        half = np.array([width_of(words, size, bold) + 1, size + 1]) / 2
        self.drawing.bar(Box(*(spot - half), *(spot + half)), "white")
        self.drawing.text(spot[0], spot[1], words, size, colour, bold, "center")

    def _named(self) -> list[str]:
        """The nodes that get a name: the servers first, and then those with the most load unserved."""
        usage = self.usage
        rest = [v for v in usage.nodes if v not in usage.processed]
        rest.sort(key=lambda v: -usage.unserved[v])
        if len(usage.nodes) > MOST_NAMED:
            rest = [v for v in rest[:10] if usage.unserved[v]]
        return [*usage.processed, *rest][:MOST_NAMED]
