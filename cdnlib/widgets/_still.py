"""A frame for a reader with no kernel, as on GitHub: one picture by matplotlib, and the numbers as text."""

import io
import textwrap
from functools import partial
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from .. import plots
from ..plots._drawing import FAINT, IDLE, UNSERVED
from ..plots._style import literal, png, tidy
from ._frame import Chart, Frame, Map

# In inches.
WIDTH = 9.0
MAP_HEIGHT = 5.2
MAPS_HEIGHT = 6.0  # Of two narrow maps, which list their servers below them.
CHART_HEIGHT = 2.3
LEGEND_HEIGHT = 0.5
LINE_HEIGHT = 0.2

TEXT_SIZE = 8.5
LETTERS_IN_A_LINE = 135
MOST_IN_A_ROW = 4


def as_text(frame: Frame, caption: str) -> str:
    """The numbers only. The notes may describe any one of several equally good plans."""
    rows = [" | ".join(row) for row in frame.table]
    failures = [f"{each.title}: {each.failure.reason}" for each in frame.maps if each.failure]
    return "\n".join([caption, *rows, *failures])


def as_png(frame: Frame, caption: str) -> bytes:
    """From the top: the maps, the charts, the table and the sentences."""
    footer = f"A still picture: run the notebook to move the controls. {caption}"
    sentences = [frame.headline, *frame.notes, frame.caption, footer]
    lines = [line for each in sentences for line in textwrap.wrap(each, LETTERS_IN_A_LINE, max_lines=12)]
    columns = frame.columns or min(len(frame.charts), MOST_IN_A_ROW)
    parts = []  # Each has its height, and the function that draws it.
    if frame.maps:
        parts.append((MAP_HEIGHT if len(frame.maps) == 1 else MAPS_HEIGHT, partial(_draw_maps, frame)))
    if frame.charts:
        height = LEGEND_HEIGHT + ceil(len(frame.charts) / columns) * CHART_HEIGHT
        parts.append((height, partial(_draw_charts, frame, columns, height)))
    if frame.table:
        parts.append(((len(frame.table) + 1) * LINE_HEIGHT, partial(_draw_table, frame)))
    parts.append(((len(lines) + 1) * LINE_HEIGHT, partial(_write, lines)))

    heights = [height for height, _ in parts]
    figure = Figure(figsize=(WIDTH, sum(heights)), facecolor="white")
    places = figure.add_gridspec(len(parts), height_ratios=heights)
    for row, (_, draw) in enumerate(parts):
        draw(figure.add_subfigure(places[row]))
    return _in_few_colours(png(figure))


def _draw_maps(frame: Frame, part: SubFigure) -> None:
    width = 1 / len(frame.maps)
    for column, shown in enumerate(frame.maps):
        _draw_map(shown, part.add_axes((column * width, 0, width, 1)))


def _draw_map(shown: Map, axes: Axes) -> None:
    if shown.failure is None:
        plots.network(shown.scenario, shown.plan, delays=shown.labelled, title=shown.title, ax=axes)
        return
    reason = textwrap.fill(shown.failure.reason, LETTERS_IN_A_LINE // 2, max_lines=12)
    axes.text(0.02, 0.985, literal(shown.title), size=10, weight="bold", va="top")
    axes.text(0.02, 0.9, literal(reason), size=TEXT_SIZE, color=UNSERVED, va="top")
    axes.set_axis_off()


def _draw_charts(frame: Frame, columns: int, height: float, part: SubFigure) -> None:
    rows = ceil(len(frame.charts) / columns)
    # The margins are for the legend, the titles, the ticks and the names of the axes.
    top = 1 - (LEGEND_HEIGHT + 0.25) / height
    grid = part.add_gridspec(
        rows, columns, left=0.06, right=0.98, top=top, bottom=0.55 / height, wspace=0.25, hspace=0.55
    )
    for place, chart in enumerate(frame.charts):
        _draw_chart(chart, part.add_subplot(grid[place]))
    lines = {str(line.get_label()): line for axes in part.axes for line in axes.lines}
    named = [line for label, line in lines.items() if label and not label.startswith("_")]
    if named:
        part.legend(handles=named, loc="upper center", ncols=min(len(named), 4), frameon=False, fontsize=8)


def _draw_chart(chart: Chart, axes: Axes) -> None:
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
    elif all(float(at).is_integer() for line in chart.lines for at in line.x):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.set_title(literal(chart.y), size=TEXT_SIZE, loc="left")
    axes.set_xlabel(literal(chart.x), size=TEXT_SIZE)
    axes.tick_params(labelsize=8)
    tidy(axes)


def _draw_table(frame: Frame, part: SubFigure) -> None:
    rows, columns = len(frame.table), len(frame.table[0])
    axes = part.add_axes((0.01, 0, min(0.98, 0.24 * columns), rows / (rows + 1)))  # Below an empty line.
    words = [[literal(cell) for cell in row] for row in frame.table]
    table = axes.table(words, loc="center", bbox=axes.viewLim, edges="B")
    table.auto_set_font_size(False)
    for (_, column), cell in table.get_celld().items():
        cell.set(edgecolor=IDLE, linewidth=0.5)
        cell.set_text_props(size=TEXT_SIZE, ha="right" if column else "left")
        cell.PAD = 0
    axes.set_axis_off()


def _write(lines: list[str], part: SubFigure) -> None:
    part.text(0.01, 0.5, literal("\n".join(lines)), size=TEXT_SIZE, va="center", linespacing=1.6)


def _in_few_colours(picture: bytes) -> bytes:
    """So that a notebook stays small."""
    small = io.BytesIO()
    full = Image.open(io.BytesIO(picture)).convert("RGB")
    reduced = full.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(small, "png", optimize=True)
    return small.getvalue()
