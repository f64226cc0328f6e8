"""A frame for a reader with no kernel, as on GitHub: one picture by matplotlib, and the numbers as text."""

import io
import textwrap
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .._core.usage import Usage
from ..plots._anycast import link_notes
from ..plots._drawing import FAINT, IDLE, INK, Drawing, clipped
from ..plots._network import draw, growth
from ..plots._style import literal, png, tidy
from ._frame import Chart, Frame, Map

WIDTH, SIDE, CHART_HEIGHT, KEY_HEIGHT = 10.0, 3.6, 2.3, 0.3  # In inches.
LINE, SIZE = 13.0, 8.5  # Of text, in points.
MOST_IN_A_ROW = 4


def as_text(frame: Frame, caption: str) -> str:
    """The numbers only. The notes may describe any one of several equally good plans."""
    return "\n".join([caption, *(" | ".join(row) for row in frame.table)])


def as_png(frame: Frame, caption: str) -> bytes:
    """From the top: maps, charts and a footer. The numbers stand beside a single map, or else below."""
    beside = len(frame.maps) == 1
    words = _words(frame, SIDE if beside else WIDTH)
    maps = [_map(each, WIDTH - SIDE if beside else WIDTH / 2) for each in frame.maps]
    still = f"A still picture: run the notebook to move the controls. {caption}"
    footer = _words(Frame(notes=[frame.caption, still]), WIDTH, FAINT)
    above, below = ([[*maps, words]], [[footer]]) if beside else ([maps], [[words], [footer]])
    columns = frame.columns or min(len(frame.charts), MOST_IN_A_ROW) or 1
    middle = ceil(len(frame.charts) / columns) * CHART_HEIGHT + (KEY_HEIGHT if frame.charts else 0)
    bottom = sum(map(_height, below))
    figure = Figure(figsize=(WIDTH, sum(map(_height, above)) + middle + bottom), facecolor="white")
    _stack(above, figure, top=figure.get_figheight())
    for place, chart in enumerate(frame.charts):
        left, top = place % columns * WIDTH / columns, bottom + middle - place // columns * CHART_HEIGHT
        # The margins are for the title, the ticks and the axis's name.
        _chart(chart, _axes(figure, left + 0.6, top - 0.3, WIDTH / columns - 0.8, CHART_HEIGHT - 0.8))
    _key(figure, bottom)
    _stack(below, figure, top=bottom)
    return _in_few_colours(png(figure))


def _height(row: list[Drawing]) -> float:
    return max((drawing.box.height for drawing in row), default=0) / 72


def _stack(rows: list[list[Drawing]], figure: Figure, top: float) -> None:
    for row in rows:
        left = 0.0
        for drawing in row:
            drawing.onto(_axes(figure, left, top, drawing.box.width / 72, drawing.box.height / 72))
            left += drawing.box.width / 72
        top -= _height(row)


def _axes(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    whole = figure.get_figheight()
    return figure.add_axes((left / WIDTH, (top - height) / whole, width / WIDTH, height / whole))


def _map(shown: Map, width: float) -> Drawing:
    # A narrow map is taller, since its servers are listed below it.
    height = 3.9 if shown.labelled else 5.3 if width > WIDTH / 2 else 6.2
    drawing = Drawing(width, height * growth(shown.scenario))
    usage = Usage(shown.scenario, shown.plan)
    draw(drawing, usage, shown.title, link_notes(usage) if shown.labelled else {}, "delay, load of capacity")
    return drawing


def _words(frame: Frame, width: float, colour: str = INK) -> Drawing:
    said = [frame.headline, *frame.notes]
    notes = [line for note in said for line in textwrap.wrap(note, int(14.5 * width), max_lines=12)]
    drawing = Drawing(width, (len(frame.table) + len(notes) + 1) * LINE / 72)
    y, right = drawing.box.top - LINE, min(drawing.box.right, 400) - 6
    for count, (heading, *cells) in enumerate(frame.table):
        column = (right - 108) / max(len(cells), 2)
        drawing.text(4, y, clipped(heading, right - column * len(cells), SIZE), SIZE, FAINT)
        for place, cell in enumerate(reversed(cells)):
            size, ink = (SIZE, INK) if count else (7.5, FAINT)
            fitting = clipped(cell, 1.15 * column, size)
            drawing.text(right - place * column, y, fitting, size, ink, align="right")
        drawing.line([(4, y - LINE / 2), (right, y - LINE / 2)], IDLE, 0.5)
        y -= LINE
    for count, line in enumerate(notes):
        drawing.text(4, y - 4 - count * LINE, line, SIZE, colour)
    return drawing


def _chart(chart: Chart, axes: Axes) -> None:
    for look, x, y in chart.lines:
        marker = look.marker if chart.rule is None else ""
        [line] = axes.plot(x, y, color=look.color, ls=look.dashes, lw=1.3, label=literal(look.label))
        line.set(marker=marker, markersize=0.8 * look.size, markerfacecolor="none")
    if chart.rule is not None:
        axes.axvline(chart.rule, color=FAINT, linewidth=0.7)
        for count, (look, height) in enumerate(chart.marks):
            size = 6.5 + 3 * (len(chart.marks) - 1 - count)  # So that equal marks all show.
            axes.plot(chart.rule, height, "o", color=look.color, mec="white", ms=size)
    if chart.log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set_title(literal(chart.y), size=SIZE, loc="left")
    axes.set_xlabel(literal(chart.x), size=SIZE)
    axes.tick_params(labelsize=8)
    tidy(axes)


def _key(figure: Figure, bottom: float) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    if named := [line for label, line in lines.items() if label and not label.startswith("_")]:
        key = figure.legend(
            handles=named, loc="lower center", ncols=6, frameon=False, fontsize=8, borderpad=0
        )
        key.set_bbox_to_anchor((0.5, bottom / figure.get_figheight()))


def _in_few_colours(picture: bytes) -> bytes:
    """So that a notebook stays small."""
    small = io.BytesIO()
    full = Image.open(io.BytesIO(picture)).convert("RGB")
    full.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png", optimize=True)
    return small.getvalue()
