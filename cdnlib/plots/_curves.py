"""Curves: the sweeps of Figures 4 to 7, and Zipf's law of Figure 2."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from .._core.errors import ScenarioError, number, unknown
from .._core.wording import some
from ..paper.workload import zipf_shares
from . import _style
from ._drawing import wrapped
from ._style import AXIS_LABELS, PAPER_LEGEND, Look, Looks, Picture, chosen_look, literal, name_of, tidy

if TYPE_CHECKING:
    import pandas as pd

MOST_TICKS = 13
# In inches. Two panels fill a notebook's page, and with more side by side their text would be too small to read.
PANEL_WIDTH, PANEL_HEIGHT, LEAST_WIDTH = 4.0, 3.0, 7.0
LEGEND_MARGIN = 0.15
PRINT_SIZE = 8  # Of text, in points.


def tradeoff(
    runs: "pd.DataFrame | Mapping[str, pd.DataFrame]",
    *,
    x: str | None = None,
    y: Sequence[str] = ("unserved_ratio", "mean_latency_ms"),
    looks: Looks | None = None,
    width: float | None = None,
) -> Figure:
    """A panel for each column in `y`, with a curve for each method: its mean and spread over the seeds.

    Args:
        runs: A table from `sweep`, or several by title. Any table with the columns `method` and `seed` will do.
            A point at which a run has failed is left out, and the legend says so.
        x: By default, the first column.
        y: Mean latency flatters a method that serves less, so Figures 4 to 7 add "latency_per_served_ms".
        looks: For a method, a colour and a marker with its line, such as `("#0072B2", "^--")`.
        width: In inches, such as 3.5 for a journal's column. Below 6, the panels stand above one another.
    """
    tables = runs if isinstance(runs, Mapping) else {"": runs}
    metrics = [y] if isinstance(y, str) else list(y)
    figure, panels, spare = _panels(len(tables), len(metrics), width)
    letters = _letters(len(tables), len(metrics))
    seeds: set[int] = set()
    failing: dict[str, None] = {}
    styles = _styles(tables.values(), looks)
    for title, table in tables.items():
        swept = x or table.columns[0]
        table, failed = _without_failures(table, swept, metrics)
        failing |= dict.fromkeys(failed)
        for metric in metrics:
            axes = next(panels)
            _draw_means(axes, table, swept, metric, styles)
            letter = f"({letters[figure.axes.index(axes)]}) " if len(figure.axes) > 1 else ""
            axes.set_title(letter + literal(title), loc="left", fontsize=11)
        seeds.update(table.groupby([swept, "method"], observed=True).size())
    notes = [_describe_means(min(seeds), max(seeds))]
    if {"mean_latency_ms", "latency_per_served_ms"} <= set(metrics):
        notes.append("Mean latency counts unserved load as 0 ms")
    if failing:
        notes.append(f"Left out where a run failed: {literal(some(failing, 2))}")
    if width is None:
        _add_legend(figure, "\n".join(notes), spare)
    else:
        _fit_for_print(figure, notes)
    return figure


def _letters(tables: int, metrics: int) -> list[str]:
    """Each table's first two panels are lettered first, as in the paper's Figure 4."""
    order = sorted(range(tables * metrics), key=lambda panel: panel % metrics >= 2)
    return [chr(ord("a") + order.index(panel)) for panel in range(len(order))]


def _panels(tables: int, metrics: int, width: float | None) -> tuple[Figure, Iterator[Axes], bool]:
    """Two to a row, table by table. Also says whether the last row has a place to spare."""
    places = [divmod(n, 2) for n in range(tables * metrics)]
    if tables > 1 and metrics > 2:  # Each table gets a column instead, so that like panels are side by side.
        places = [(t // 2 * metrics + m, t % 2) for t in range(tables) for m in range(metrics)]
    if width is not None and _style.checked_width(width) < 6:
        places = [(n, 0) for n in range(tables * metrics)]
    rows, columns = (1 + max(along) for along in zip(*places, strict=True))
    size = max(LEAST_WIDTH, columns * PANEL_WIDTH), rows * PANEL_HEIGHT
    if width is not None:
        size = width, rows * max(2.0, 0.6 * width / columns)
    figure = Picture(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    return figure, iter([figure.add_subplot(grid[place]) for place in places]), len(places) < rows * columns


def _styles(tables: Iterable["pd.DataFrame"], looks: Looks | None) -> dict[str, Look]:
    """Plain names, with the paper's own beside them in a figure of its five methods."""
    proven: dict[str, bool] = {}
    for table in tables:
        if "method" not in table:
            raise unknown("column", "method", list(table.columns))
        for method, rows in table.groupby("method", sort=False, observed=True):
            is_open = "status" in rows and rows.status.eq("feasible").any()
            proven[method] = proven.get(method, True) and not is_open
    styles = {}
    for method in proven:
        label = name_of(str(method), proven[method])
        if method in PAPER_LEGEND and PAPER_LEGEND.keys() <= proven.keys():
            label += f"\n({PAPER_LEGEND[method]})"
        styles[method] = chosen_look(method, looks)._replace(label=label)
    return styles


def _without_failures(table: "pd.DataFrame", x: str, metrics: list[str]) -> tuple["pd.DataFrame", list[str]]:
    """The table, checked, and the methods that failed. A mean of only the other seeds could flatter those."""
    failed = table.status.eq("failed") if "status" in table else None
    if failed is not None and len(table) and failed.all():
        raise ScenarioError("every run failed, so there is nothing to draw. The column `error` says why.")
    for column in (x, *metrics, "seed"):
        if column not in table:
            raise unknown("column", column, list(table.columns))
    if table.duplicated([x, "method", "seed"]).any():
        raise ScenarioError(f"more than {x} is swept: choose rows with one value of each other parameter")
    methods = []
    if failed is not None and failed.any():
        methods = table.method[failed].astype(str).tolist()
        table = table[~failed.groupby([table[x], table.method], observed=True).transform("any").to_numpy()]
    if table.empty:
        raise ScenarioError("there are no runs to draw")
    return table, methods


def _describe_means(fewest: int, most: int) -> str:
    """Tables that were joined may have more seeds for one method than for another."""
    if most == 1:
        return "One seed"
    seeds = most if fewest == most else f"{fewest} to {most}"
    return f"Mean of {seeds} seeds, ± one standard deviation"


def _fit_for_print(figure: Figure, notes: list[str]) -> None:
    """Smaller text, broken into lines where it is long, and no more ticks than fit."""
    for axes in figure.axes:
        place = axes.get_position()
        across, up = figure.get_size_inches() * (place.width, place.height)
        axes.set_title(_wrapped(axes.get_title("left"), 0.9 * across), loc="left", fontsize=PRINT_SIZE + 1)
        axes.set_xlabel(_wrapped(axes.get_xlabel(), across), fontsize=PRINT_SIZE)
        axes.set_ylabel(_wrapped(axes.get_ylabel().replace(" (%", "\n(%"), up), fontsize=PRINT_SIZE)
        axes.tick_params(labelsize=PRINT_SIZE)
        for line in axes.lines:
            label = _wrapped(str(line.get_label()).replace("\n", " "), figure.get_figwidth() - 0.7)
            line.set(label=label, markersize=0.75 * line.get_markersize(), linewidth=1.1)
    title = _wrapped("\n".join(notes), figure.get_figwidth() - 0.2)
    _add_legend(figure, title, False, fontsize=PRINT_SIZE, title_fontsize=PRINT_SIZE)
    figure.draw_without_rendering()
    for axes in figure.axes:
        ticks = [tick.get_window_extent().padded(1) for tick in axes.get_xticklabels()]
        boxes = sorted(ticks, key=lambda box: box.x0)
        if not any(left.overlaps(right) for left, right in pairwise(boxes)):
            continue
        if axes.xaxis.have_units():  # Names, of which none may be left out.
            axes.tick_params("x", labelrotation=90)
            figure.set_figheight(figure.get_figheight() + max(box.width for box in boxes) / figure.dpi)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4))


def _wrapped(words: str, inches: float) -> str:
    return "\n".join(part for line in words.split("\n") for part in wrapped(line, 72 * inches, PRINT_SIZE))


def _add_legend(figure: Figure, title: str, spare_place: bool, **fonts: float) -> None:
    """Name the curves in the spare place if they fit there, and else under the panels, in as few rows as fit."""
    curves = list({line.get_label(): line for axes in figure.axes for line in axes.lines}.values())

    def legend(**where: Any) -> Bbox:
        figure.legends.clear()
        style: dict[str, Any] = {"frameon": False, "handlelength": 3, "columnspacing": 1.2, **fonts}
        return figure.legend(handles=curves, title=title, **style, **where).get_window_extent()

    if spare_place:
        box = legend(loc="lower right", borderaxespad=0.8)
        if box.width <= PANEL_WIDTH * figure.dpi * 0.95 and box.height <= PANEL_HEIGHT * figure.dpi * 0.95:
            return
    for rows in range(1, len(curves) + 1):
        box = legend(loc="outside lower center", ncols=ceil(len(curves) / rows))
        if box.width <= figure.bbox.width:
            break
    figure.set_figheight(figure.get_figheight() + LEGEND_MARGIN + box.height / figure.dpi)


def _draw_means(axes: Axes, table: "pd.DataFrame", x: str, metric: str, styles: Mapping[str, Look]) -> None:
    if table[[x, metric]].isna().any(axis=None):
        raise ScenarioError(f"some runs have no {x} or no {metric}: leave those rows out")
    scale = 100 if metric == "unserved_ratio" else 1
    for method, rows in table.groupby("method", sort=False, observed=True):
        values = (rows[metric] * scale).groupby(rows[x])
        mean, spread, look = values.mean(), values.std().fillna(0), styles[method]
        low = (mean - spread).clip(lower=0 if rows[metric].min() >= 0 else None)
        axes.fill_between(mean.index, low, mean + spread, color=look.color, alpha=0.1, linewidth=0)
        [line] = axes.plot(mean.index, mean, color=look.color, label=literal(look.label))
        line.set(linestyle=look.dashes, linewidth=1.4)
        line.set(marker=look.marker, markersize=look.size, markerfacecolor="none", markeredgewidth=1.2)
    if table[x].nunique() <= MOST_TICKS:
        axes.set_xticks(table[x].unique())
    axes.set(xlabel=AXIS_LABELS.get(x, literal(x)), ylabel=AXIS_LABELS.get(metric, literal(metric)))
    tidy(axes)


def popularity(exponents: Sequence[float], *, items: int = 100) -> Figure:
    """Zipf's law: each item's share of the requests, and the share that a cache of the top items catches."""
    figure = Picture(figsize=(2 * PANEL_WIDTH, 3.3), layout="constrained")
    each, cached = figure.subplots(1, 2)
    looks = list(_style.LOOKS.values())
    for position, exponent in enumerate(exponents):
        shares, ranks = 100 * zipf_shares(items, exponent), np.arange(1, items + 1)
        look = looks[3 * position % len(looks)]
        style = {"color": look.color, "linestyle": look.dashes, "label": f"{number('zipf', exponent):g}"}
        each.plot(ranks, shares, **style)
        cached.plot(np.r_[0, ranks] * 100 / items, np.r_[0, shares.cumsum()], **style)
    each.set(xscale="log", xlabel=f"Rank of the item, among {items}", ylabel="Its share of requests (%)")
    each.xaxis.set_major_formatter("{x:g}")
    cached.set(xlabel="Most popular items cached (% of all items)", ylabel="Requests that they draw (%)")
    each.legend(title="Zipf exponent", frameon=False, handlelength=3)
    for axes, letter in zip(figure.axes, "ab", strict=True):
        axes.set_title(f"({letter})", loc="left", fontsize=11)
        tidy(axes)
    return figure
