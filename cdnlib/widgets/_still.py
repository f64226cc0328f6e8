"""A frame for a reader with no kernel, as on GitHub: one picture by matplotlib, and the numbers as text."""

import io
import textwrap
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .._core.usage import Usage
from ..plots._anycast import link_notes
from ..plots._drawing import FAINT, IDLE, INK, POINTS_PER_INCH, UNSERVED, Drawing, clipped
from ..plots._network import draw, growth
from ..plots._style import literal, png, tidy
from ._frame import Chart, Frame, Map

# In inches.
WIDTH = 10.0
SIDE = 3.6  # Of the numbers beside a single map.
CHART_HEIGHT = 2.3
KEY_HEIGHT = 0.3
# Of text, in points.
LINE = 13.0
SIZE = 8.5
LETTERS_PER_INCH = 14.5
MOST_IN_A_ROW = 4


def as_text(frame: Frame, caption: str) -> str:
    """The numbers only. The notes may describe any one of several equally good plans."""
    rows = [" | ".join(row) for row in frame.table]
    failures = [f"{each.title}: {each.failure.reason}" for each in frame.maps if each.failure]
    return "\n".join([caption, *rows, *failures])


def as_png(frame: Frame, caption: str) -> bytes:
    """From the top: maps, charts and a footer. The numbers stand beside a single map, or else below."""
    beside = len(frame.maps) == 1
    words = _words(frame, SIDE if beside else WIDTH)
    maps = [_map(each, WIDTH - SIDE if beside else WIDTH / 2) for each in frame.maps]
    still = f"A still picture: run the notebook to move the controls. {caption}"
    footer = _words(Frame(notes=[frame.caption, still]), WIDTH, FAINT)
    if beside:
        above, below = [[*maps, words]], [[footer]]
    else:
        above, below = [maps], [[words], [footer]]
    columns = frame.columns or min(len(frame.charts), MOST_IN_A_ROW) or 1
    rows = ceil(len(frame.charts) / columns)
    middle = rows * CHART_HEIGHT + (KEY_HEIGHT if frame.charts else 0)
    bottom = sum(map(_height, below))
    height = sum(map(_height, above)) + middle + bottom
    figure = Figure(figsize=(WIDTH, height), facecolor="white")
    _stack(above, figure, top=figure.get_figheight())
    for place, chart in enumerate(frame.charts):
        row, column = divmod(place, columns)
        left = column * WIDTH / columns
        top = bottom + middle - row * CHART_HEIGHT
        # The margins are for the title, the ticks and the axis's name.
        axes = _axes(figure, left + 0.6, top - 0.3, WIDTH / columns - 0.8, CHART_HEIGHT - 0.8)
        _chart(chart, axes)
    _key(figure, bottom)
    _stack(below, figure, top=bottom)
    return _in_few_colours(png(figure))


def _height(row: list[Drawing]) -> float:
    return max((drawing.box.height for drawing in row), default=0) / POINTS_PER_INCH


def _stack(rows: list[list[Drawing]], figure: Figure, top: float) -> None:
    for row in rows:
        left = 0.0
        for drawing in row:
            width, height = drawing.inches
            drawing.onto(_axes(figure, left, top, width, height))
            left += width
        top -= _height(row)


def _axes(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """New Axes at a place that is given in inches."""
    whole = figure.get_figheight()
    return figure.add_axes((left / WIDTH, (top - height) / whole, width / WIDTH, height / whole))


def _map(shown: Map, width: float) -> Drawing:
    usual_height = 5.3 if width > WIDTH / 2 else 6.2  # A narrow map has its servers listed below it.
    height = 3.9 if shown.labelled else usual_height
    drawing = Drawing(width, height * growth(shown.scenario))
    if shown.failure:
        _write_failure(drawing, shown.title, shown.failure.reason)
    else:
        usage = Usage(shown.scenario, shown.plan)
        notes = link_notes(usage) if shown.labelled else {}
        draw(drawing, usage, shown.title, notes, "delay, load of capacity")
    return drawing


def _write_failure(drawing: Drawing, title: str, reason: str) -> None:
    width, _ = drawing.inches
    title = clipped(title, drawing.box.width - 8, 10, bold=True)
    drawing.text(4, drawing.box.top - 10, title, 10, bold=True)
    for count, line in enumerate(_lines(reason, width), start=3):
        drawing.text(4, drawing.box.top - count * LINE, line, SIZE, UNSERVED)


def _lines(note: str, inches: float) -> list[str]:
    return textwrap.wrap(note, int(LETTERS_PER_INCH * inches), max_lines=12)


def _words(frame: Frame, width: float, colour: str = INK) -> Drawing:
    """The frame's table, and its sentences below that."""
    said = [frame.headline, *frame.notes]
    notes = [line for note in said for line in _lines(note, width)]
    line_count = len(frame.table) + len(notes) + 1
    drawing = Drawing(width, line_count * LINE / POINTS_PER_INCH)
    y = drawing.box.top - LINE
    right = min(drawing.box.right, 400) - 6
    for count, (heading, *cells) in enumerate(frame.table):
        column = (right - 108) / max(len(cells), 2)
        room_for_heading = right - column * len(cells)
        drawing.text(4, y, clipped(heading, room_for_heading, SIZE), SIZE, FAINT)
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
    named = [line for label, line in lines.items() if label and not label.startswith("_")]
    if named:
        key = figure.legend(
            handles=named, loc="lower center", ncols=6, frameon=False, fontsize=8, borderpad=0
        )
        key.set_bbox_to_anchor((0.5, bottom / figure.get_figheight()))


def _in_few_colours(picture: bytes) -> bytes:
    """So that a notebook stays small."""
    small = io.BytesIO()
    full = Image.open(io.BytesIO(picture)).convert("RGB")
    reduced = full.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(small, "png", optimize=True)
    return small.getvalue()
