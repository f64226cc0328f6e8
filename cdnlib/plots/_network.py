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
from .._core.scenario import Scenario
from .._core.usage import Usage
from .._core.wording import amount, percent
from . import _key
from ._drawing import EASY, IDLE, INK, UNSERVED, Box, Drawing, clipped, colour_of, width_of, wrapped
from ._labels import Labels
from ._layout import MOST_CURVED, bends, layout, points_along, right_of
from ._style import Picture, checked_width, name_of

MOST_NAMED = 60  # On larger maps only servers and the nodes worst served have names.
TITLE = 20.0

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
    if width is not None:
        # A narrow map has its legend and its list of servers below it.
        below = 0.0 if checked_width(width) >= 6 else 0.6 if plan is None else 2.6
        drawing = Drawing(width, (0.95 if below else 0.72) * width + below)
    elif ax is None:
        # A page shrinks a wide picture and its text, so a map grows in height first.
        drawing = Drawing((7.6 if plan else 6.0) * max(1, growth(scenario) / 1.25), 5.4 * growth(scenario))
    else:
        room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        drawing = Drawing(room.width / ax.figure.dpi, room.height / ax.figure.dpi)
    notes = {(link.a, link.b): amount(link.delay_ms) for link in scenario.links} if delays else {}
    draw(drawing, Usage(scenario, plan), _title(scenario, plan) if title is None else title, notes)
    if ax is None:
        return drawing.figure()
    drawing.onto(ax)
    return cast(Figure, ax.get_figure(root=True))


def networks(scenarios: Mapping[str, Scenario]) -> Figure:
    """Networks with their link delays, by title. One with more nodes gets more room."""
    at_most(8, whole("the number of networks", len(scenarios), low=1), "networks")
    widths = [min(8.0, 0.8 + len(scenario.nodes) / 2.7) for scenario in scenarios.values()]
    widths = [max(3.0, width) for width in widths]
    figure = Picture(figsize=(sum(widths), 5.6))
    for position, (title, scenario) in enumerate(scenarios.items()):
        axes = figure.add_axes((sum(widths[:position]) / sum(widths), 0, widths[position] / sum(widths), 1))
        network(scenario, delays=True, title=f"({'abcdefgh'[position]}) {title}", ax=axes)
    return figure


def growth(scenario: Scenario) -> float:
    """How much larger a map is drawn than at the paper's size."""
    return float(np.clip(len(scenario.nodes) / 20, 1, 8)) ** 0.25


def draw(drawing: Drawing, usage: Usage, title: str, notes: Notes, meaning: str = "delay in ms") -> None:
    """`notes` are written on the links, and the legend gives their `meaning`."""
    entries = _key.legend_entries(drawing, usage, f" (label: {meaning})" if notes else "")
    box = drawing.box._replace(bottom=_key.draw_legend(drawing, entries))
    title = clipped(title, 2.5 * box.width, 10, bold=True)
    for count, line in enumerate(wrapped(title, box.width - 8, 10, bold=True) if title else []):
        drawing.text(4, box.top - (3 if count else TITLE / 2), line, 10, bold=True)
        box = box._replace(top=box.top - (13 if count else TITLE))
    if usage.plan is not None:
        box = _key.draw_servers(drawing, usage, box)
    chart = _Chart(drawing, usage, box._replace(top=max(box.top, box.bottom + 10)), notes)
    chart.draw_links()
    chart.draw_nodes()
    chart.write()


def _title(scenario: Scenario, plan: Plan | None) -> str:
    if plan is None:
        return scenario.name
    name = name_of(plan.method, plan.status == "optimal")
    return f"{name}: {percent(round(plan.unserved_ratio, 9))} unserved, mean latency {amount(plan.mean_latency_ms)} ms"


class _Chart:
    """The network itself, in its part of the drawing. Signs shrink as nodes get closer."""

    def __init__(self, drawing: Drawing, usage: Usage, box: Box, notes: Notes) -> None:
        self.drawing, self.usage, self.box, self.notes = drawing, usage, box, notes
        self.arrow_at = 0.8 if notes else 0.62  # Notes take the middle of a link.
        self.spacing = float(np.sqrt(box.width * box.height / len(usage.nodes)))
        self.node_radius = float(np.clip(self.spacing / 10, 1.3, 7.5))
        self.server_radius = max(1.4 * self.node_radius, min(6.0, self.spacing / 2.5))
        self.stroke = float(np.clip(self.spacing / 70, 0.35, 1.1))
        self.points = layout(usage.scenario, box.shrunk(30, 27), min(0.42 * self.spacing, 48))
        self.at = dict(zip(usage.nodes, self.points, strict=True))

    @cached_property
    def curves(self) -> dict[tuple[str, str], np.ndarray]:
        """The points along each link, in each of its directions."""
        links, index = self.usage.scenario.links, {v: n for n, v in enumerate(self.at)}
        edges = [(index[link.a], index[link.b]) for link in links]
        count = 31 if len(links) <= MOST_CURVED else 5
        curves: dict[tuple[str, str], np.ndarray] = {}
        for link, bend in zip(links, bends(self.points, edges, 1.9 * self.server_radius), strict=True):
            if (link.a, link.b) not in curves:
                points = points_along(self.at[link.a], self.at[link.b], bend, count)
                curves[link.a, link.b], curves[link.b, link.a] = points, points[::-1]
        return curves

    def draw_links(self) -> None:
        usage, arcs = self.usage, self.usage.scenario.arcs
        # An empty link of no capacity is drawn as full, since that is what keeps load off it.
        rounding = 1e-9 * usage.scenario.total_load
        loads = {e: load if load > rounding else 0 for e, load in usage.carried.items()}
        shown = {e: load for e, load in loads.items() if usage.plan and (load or usage.link_share(e) == 1)}
        for link in usage.scenario.links:
            if not any(ends in shown for ends in link.directions):
                curve, bold = self.curves[link.a, link.b], 1 if usage.plan else 1.4
                self.drawing.line(curve, IDLE, bold * self.stroke)
                if (link.b, link.a) not in arcs:
                    self._arrow(curve, 3 * self.stroke, IDLE)
        heaviest = max(shown.values(), default=0) or 1
        for (a, b), load in sorted(shown.items(), key=lambda pair: usage.link_share(pair[0])):
            curve, colour = self.curves[a, b], colour_of(usage.link_share((a, b)))
            width = self.stroke * (1.1 + 2.9 * load / heaviest)
            if load and shown.get((b, a)):  # Content flows both ways: each keeps to its right.
                heading = curve[-1] - curve[0]
                curve = curve + right_of(heading) / max(np.hypot(*heading), 1e-9) * (width / 2 + 0.5)
            self.drawing.line(curve, colour, width)
            if load and self.spacing > 20:
                self._arrow(curve, 2.6 * self.stroke + 0.9 * width, colour)

    def _arrow(self, curve: np.ndarray, size: float, colour: str) -> None:
        tip = int(self.arrow_at * (len(curve) - 1))
        self.drawing.arrow(curve[tip], curve[tip + 1] - curve[tip], size, colour)

    def draw_nodes(self) -> None:
        usage, most = self.usage, max(self.usage.asked.values()) or 1
        for v in sorted(usage.nodes, key=lambda v: (v in usage.processed, usage.unserved[v] > 0)):
            if v in usage.processed:
                colour = colour_of(usage.server_share(v)) if usage.plan else EASY
                self.drawing.server(self.at[v], self.server_radius, usage.nodes[v].origin, colour)
            radius = self.node_radius * max(0.35, (usage.asked[v] / most) ** 0.5)
            self.drawing.node(self.at[v], radius, usage.unserved[v] and usage.unserved[v] / usage.asked[v])

    def write(self) -> None:
        usage, size = self.usage, 9.0 if self.spacing > 55 else 8.5
        radii = {v: 1.3 * self.server_radius if v in usage.processed else self.node_radius for v in self.at}
        links = np.array([self.curves[link.a, link.b] for link in usage.scenario.links])
        # On a crowded map, a server's name matters more than a plain node under it.
        kept = [v for v in self.at if len(self.at) <= MOST_NAMED or v in usage.processed]
        places = np.array([self.at[v] for v in kept]).reshape(-1, 2)
        labels = Labels(self.box, places, np.array([radii[v] for v in kept]), links)
        for v in self._named():
            bold = v in usage.processed
            name = clipped(v, 110, size, bold)
            spot = labels.beside(self.at[v], radii[v], width_of(name, size, bold), size + 2)
            if spot is not None:
                self._label(spot, name, size, UNSERVED if usage.unserved[v] else INK, bold)
        # A short link has the fewest places for its note, so it chooses first.
        for ends in sorted(self.notes, key=lambda e: dist(self.at[e[0]], self.at[e[1]]))[: 2 * MOST_CURVED]:
            spot = labels.along(self.curves[ends], width_of(self.notes[ends], 8.5) + 2, 10.5)
            if spot is not None:
                self._label(spot, self.notes[ends], 8.5, INK, False)

    def _label(self, spot: np.ndarray, words: str, size: float, colour: str, bold: bool) -> None:
        half = np.array([width_of(words, size, bold) + 1, size + 1]) / 2
        self.drawing.bar(Box(*(spot - half), *(spot + half)), "white")
        self.drawing.text(spot[0], spot[1], words, size, colour, bold, "center")

    def _named(self) -> list[str]:
        usage = self.usage
        rest = sorted((v for v in usage.nodes if v not in usage.processed), key=lambda v: -usage.unserved[v])
        if len(usage.nodes) > MOST_NAMED:
            rest = [v for v in rest[:10] if usage.unserved[v]]
        return [*usage.processed, *rest][:MOST_NAMED]
