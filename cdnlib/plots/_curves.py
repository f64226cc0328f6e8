"""Curves: the sweeps of Figures 4 to 7, and Zipf's law of Figure 2."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .._core.errors import ScenarioError, number, unknown
from .._solvers import method_name
from ..paper.workload import zipf_shares
from . import _style
from ._drawing import POINTS_PER_INCH, wrapped
from ._points import at_a_failed_point, has_status, is_a_result, note_on_failures, settings_of, stopped_early
from ._style import (
    AXIS_LABELS,
    NARROW_WIDTH,
    PAPER_LEGEND,
    Look,
    Looks,
    Picture,
    chosen_look,
    literal,
    name_of,
    tidy,
)

if TYPE_CHECKING:
    import pandas as pd
    from pandas.api.typing import SeriesGroupBy

MOST_TICKS = 13
# In inches. Two panels fill a notebook's page, and with more side by side their text would be too small to read.
PANEL_WIDTH, PANEL_HEIGHT = 4.0, 3.0
LEAST_WIDTH = 7.0
LEGEND_MARGIN = 0.15
PRINT_FONT_SIZE = 8
LINE_WIDTH = 1.4
BANDS = {"sd": "± one standard deviation", "ci": "with its 95% confidence interval"}
STOPPED = "The solver stopped before a proof"
# A disc behind the method's own marker. Its rim keeps it visible in grey.
_STOPPED_SIGN: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 16,
    "markerfacecolor": "#F7F0A0",
    "markeredgecolor": "#8A8330",
    "markeredgewidth": 0.6,
    "zorder": 1.9,
}


def tradeoff(
    runs: "pd.DataFrame | Mapping[str, pd.DataFrame]",
    *,
    x: str | None = None,
    y: Sequence[str] = ("unserved_ratio", "latency_per_served_ms"),
    band: Literal["sd", "ci"] = "sd",
    labels: Mapping[Any, str] | None = None,
    looks: Looks | None = None,
    width: float | None = None,
) -> Figure:
    """A panel for each column in `y`, with a curve for each method: its mean over the seeds, in a band.

    Args:
        runs: A table from `sweep`, or several by title. Any table with the columns `method` and `seed` will do.
            A point at which a run has failed is left out, and the legend says so. One at which `milp`,
            `milp-literal` or `model.solve` stopped before a proof, with any seed, gets a yellow disc.
        x: By default, the first column. If it is a result that differs between seeds, such as a cost, each run
            is a point of its own, and the points are not joined.
        y: Figures 4 to 7 add "mean_latency_ms". It counts unserved load as 0 ms, so it flatters a method that
            serves less.
        band: "sd" is one standard deviation to each side. "ci" is the mean's 95% confidence interval, by
            Student's t. Two methods share their seeds, so they can differ clearly although their bands overlap.
        labels: For a method, its name in the legend, such as `{"slg-uvp-server": "SLG"}`.
        looks: For a method, a colour and a marker with its line, such as `("#0072B2", "^--")`.
        width: In inches, such as 3.5 for a journal's column. Below 6, the panels stand above one another.
    """
    if band not in BANDS:
        raise unknown("band", band, BANDS)
    names = {str(method_name(method)): str(label) for method, label in (labels or {}).items()}
    tables = runs if isinstance(runs, Mapping) else {"": runs}
    metrics = [y] if isinstance(y, str) else list(y)
    figure, panels, spare = _panels(len(tables), len(metrics), width)
    letters = _letters(len(tables), len(metrics))
    styles = _looks_by_method(tables.values(), names, looks)
    seeds: set[int] = set()  # How many stand behind each mean.
    run_by_run: dict[str, None] = {}  # The columns against which single runs are drawn.
    for title, table in tables.items():
        across = x or table.columns[0]
        _check_columns(table, across, metrics)
        is_run_by_run = is_a_result(table, across)
        if is_run_by_run:
            left_out = has_status(table, "failed")
            run_by_run[across] = None
        else:
            _check_one_sweep(table, across)
            left_out = at_a_failed_point(table, [across, "method"])
            seeds.update(table[~left_out].groupby([across, "method"], observed=True).size())
        _check_values(table[~left_out], across, metrics)
        for metric in metrics:
            axes = next(panels)
            if is_run_by_run:
                _draw_runs(axes, table[~left_out], across, metric, styles)
            else:
                _draw_means(axes, table, left_out, across, metric, styles, band)
            _name_axes(axes, across, metric)
            letter = f"({letters[figure.axes.index(axes)]}) " if len(figure.axes) > 1 else ""
            axes.set_title(letter + literal(title), loc="left", fontsize=11)
    notes = [
        f"Each point is one run, since {literal(name)} is a result, not a setting" for name in run_by_run
    ]
    if seeds:
        notes.append(_describe_means(min(seeds), max(seeds), band))
    if {"mean_latency_ms", "latency_per_served_ms"} <= set(metrics):
        notes.append("Mean latency counts unserved load as 0 ms")
    failures = dict.fromkeys(note_on_failures(table, labels=names) for table in tables.values())
    notes += [literal(note) for note in failures if note]
    if width is None:
        _add_legend(figure, "\n".join(notes), spare)
    else:
        _fit_for_print(figure, notes)
    return figure


def _letters(tables: int, metrics: int) -> list[str]:
    """Each panel's letter. Each table's first two panels are lettered first, as in the paper's Figure 4."""
    panels = range(tables * metrics)
    order = sorted(panels, key=lambda panel: panel % metrics >= 2)
    return [chr(ord("a") + order.index(panel)) for panel in panels]


def _panels(tables: int, metrics: int, width: float | None) -> tuple[Figure, Iterator[Axes], bool]:
    """A figure, its empty panels table by table, and whether its last row has a place to spare."""
    places = _places(tables, metrics, width)
    rows = 1 + max(row for row, _ in places)
    columns = 1 + max(column for _, column in places)
    if width is None:
        size = max(LEAST_WIDTH, columns * PANEL_WIDTH), rows * PANEL_HEIGHT
    else:
        size = width, rows * max(2.0, 0.6 * width / columns)
    figure = Picture(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    panels = [figure.add_subplot(grid[place]) for place in places]
    return figure, iter(panels), len(places) < rows * columns


def _places(tables: int, metrics: int, width: float | None) -> list[tuple[int, int]]:
    """The row and the column of each panel. Where there is room, two stand in a row."""
    panels = range(tables * metrics)
    if width is not None and _style.checked_width(width) < NARROW_WIDTH:
        return [(panel, 0) for panel in panels]
    if tables > 1 and metrics > 2:  # Each table gets a column, so that like panels are side by side.
        pairs = [divmod(table, 2) for table in range(tables)]
        return [(pair * metrics + metric, column) for pair, column in pairs for metric in range(metrics)]
    return [divmod(panel, 2) for panel in panels]


def _looks_by_method(
    tables: Iterable["pd.DataFrame"], names: Mapping[str, str], looks: Looks | None
) -> dict[str, Look]:
    """Each method's look. It has the author's name for it, or a plain one with the paper's own beside it."""
    proven: dict[str, bool] = {}
    for table in tables:
        if "method" not in table:
            raise unknown("column", "method", list(table.columns))
        for method, rows in table.groupby("method", sort=False, observed=True):
            proven[method] = proven.get(method, True) and not stopped_early(rows).any()
    has_the_papers_five = PAPER_LEGEND.keys() <= proven.keys()
    styles = {}
    for method in proven:
        label = name_of(str(method), proven[method])
        if method in PAPER_LEGEND and has_the_papers_five:
            label += f"\n({PAPER_LEGEND[method]})"
        styles[method] = chosen_look(method, looks)._replace(label=names.get(str(method), label))
    return styles


def _check_columns(table: "pd.DataFrame", x: str, metrics: list[str]) -> None:
    if len(table) and has_status(table, "failed").all():
        raise ScenarioError("every run failed, so there is nothing to draw. The column `error` says why.")
    for column in (x, *metrics, "seed"):
        if column not in table:
            raise unknown("column", column, list(table.columns))


def _check_one_sweep(table: "pd.DataFrame", x: str) -> None:
    """Refuse a table in which a method has several runs with one seed at one point."""
    if not table.dropna(subset=x).duplicated([x, "method", "seed"]).any():
        return
    values_at_a_point = table[settings_of(table)].astype(str).groupby(table[x].to_numpy()).nunique().max()
    others = " and ".join(map(str, values_at_a_point.index[values_at_a_point > 1]))
    if others:
        raise ScenarioError(f"more than {x} is swept: choose the rows with one value of {others}")
    raise ScenarioError(f"some rows have the same {x}, method and seed: keep one of each")


def _check_values(drawn: "pd.DataFrame", x: str, metrics: list[str]) -> None:
    if drawn.empty:
        raise ScenarioError("there are no runs to draw")
    for metric in metrics:
        if drawn[[x, metric]].isna().any(axis=None):
            raise ScenarioError(f"some runs have no {x} or no {metric}: leave those rows out")


def _describe_means(fewest: int, most: int, band: str) -> str:
    """Tables that were joined may have more seeds for one method than for another."""
    if most == 1:
        return "One seed"
    seeds = most if fewest == most else f"{fewest} to {most}"
    return f"Mean of {seeds} seeds, {BANDS[band]}"


def _fit_for_print(figure: Figure, notes: list[str]) -> None:
    """Smaller text, broken into lines where it is long, and no more ticks than fit."""
    for axes in figure.axes:
        _shrink_text(axes, figure)
    title = _wrapped("\n".join(notes), figure.get_figwidth() - 0.2)
    _add_legend(figure, title, False, fontsize=PRINT_FONT_SIZE, title_fontsize=PRINT_FONT_SIZE)
    figure.draw_without_rendering()
    for axes in figure.axes:
        _keep_ticks_apart(axes, figure)


def _shrink_text(axes: Axes, figure: Figure) -> None:
    place = axes.get_position()
    across, up = figure.get_size_inches() * (place.width, place.height)
    title = _wrapped(axes.get_title("left"), 0.9 * across)
    unit_below = axes.get_ylabel().replace(" (%", "\n(%")
    axes.set_title(title, loc="left", fontsize=PRINT_FONT_SIZE + 1)
    axes.set_xlabel(_wrapped(axes.get_xlabel(), across), fontsize=PRINT_FONT_SIZE)
    axes.set_ylabel(_wrapped(unit_below, up), fontsize=PRINT_FONT_SIZE)
    axes.tick_params(labelsize=PRINT_FONT_SIZE)
    for line in axes.lines:
        on_one_line = str(line.get_label()).replace("\n", " ")
        label = _wrapped(on_one_line, figure.get_figwidth() - 0.7)
        line.set(label=label, markersize=0.75 * line.get_markersize(), linewidth=1.1)


def _keep_ticks_apart(axes: Axes, figure: Figure) -> None:
    """Where the labels of the x axis touch, turn them upright or show fewer."""
    ticks = [tick.get_window_extent().padded(1) for tick in axes.get_xticklabels()]
    boxes = sorted(ticks, key=lambda box: box.x0)
    if not any(left.overlaps(right) for left, right in pairwise(boxes)):
        return
    if axes.xaxis.have_units():  # Names, of which none may be left out.
        longest_inches = max(box.width for box in boxes) / figure.dpi
        axes.tick_params("x", labelrotation=90)
        figure.set_figheight(figure.get_figheight() + longest_inches)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=_has_whole_x(axes)))


def _has_whole_x(axes: Axes) -> bool:
    """Whether the x axis counts something, such as replicas or periods, so that no tick belongs at a half."""
    return all((np.asarray(line.get_xdata(orig=False)) % 1 == 0).all() for line in axes.lines)


def _wrapped(words: str, inches: float) -> str:
    room = POINTS_PER_INCH * inches
    lines = [part for line in words.split("\n") for part in wrapped(line, room, PRINT_FONT_SIZE)]
    return "\n".join(lines)


def _add_legend(figure: Figure, title: str, spare_place: bool, **fonts: float) -> None:
    """Name the curves in the spare place if they fit there, and else under the panels, in as few rows as fit."""
    lines = [line for axes in figure.axes for line in axes.lines]
    distinct = {(line.get_label(), line.get_color()): line for line in lines}
    curves = sorted(distinct.values(), key=lambda line: line.get_gid() == STOPPED)  # The methods first.

    def legend(**where: Any) -> Bbox:
        """Put the legend there, in place of the last try. Returns the room that it takes, in pixels."""
        figure.legends.clear()
        style: dict[str, Any] = {"frameon": False, "handlelength": 3, "columnspacing": 1.2, **fonts}
        return figure.legend(handles=curves, title=title, **style, **where).get_window_extent()

    if spare_place:
        box = legend(loc="lower right", borderaxespad=0.8)
        usable_dots_per_inch = 0.95 * figure.dpi
        fits_across = box.width <= PANEL_WIDTH * usable_dots_per_inch
        if fits_across and box.height <= PANEL_HEIGHT * usable_dots_per_inch:
            return
    for rows in range(1, len(curves) + 1):
        box = legend(loc="outside lower center", ncols=ceil(len(curves) / rows))
        if box.width <= figure.bbox.width:
            break
    figure.set_figheight(figure.get_figheight() + LEGEND_MARGIN + box.height / figure.dpi)


def _draw_means(
    axes: Axes,
    table: "pd.DataFrame",
    left_out: "pd.Series",
    x: str,
    metric: str,
    styles: Mapping[str, Look],
    band: str,
) -> None:
    drawn = table[~left_out]
    stopped = []
    for method, rows in drawn.groupby("method", sort=False, observed=True):
        look = styles[method]
        values = _in_units_of_axis(rows, metric).groupby(rows[x])
        asked = table[x][table.method == method]
        mean = _with_gaps(values.mean(), asked)
        spread = _half_width(values, band).reindex(mean.index).fillna(0)
        least = 0 if rows[metric].min() >= 0 else None
        low, high = (mean - spread).clip(lower=least), mean + spread
        axes.fill_between(mean.index, low, high, color=look.color, alpha=0.1, linewidth=0)
        _draw_curve(axes, mean.index, mean, look)
        stopped += [(at, mean[at]) for at in rows[x][stopped_early(rows)].unique()]
    _mark_stopped(axes, stopped)
    if drawn[x].nunique() <= MOST_TICKS:
        axes.set_xticks(drawn[x].unique())
    elif not axes.xaxis.have_units():
        axes.locator_params("x", integer=_has_whole_x(axes))


def _half_width(values: "SeriesGroupBy", band: str) -> "pd.Series":
    """How far the band reaches to each side of each mean. It is NaN for a single seed."""
    if band == "sd":
        return values.std()
    students_t = stdtrit(values.count() - 1, 0.975)  # scipy.stats has this too, but is slow to load.
    return students_t * values.sem()


def _with_gaps(mean: "pd.Series", asked: "pd.Series") -> "pd.Series":
    """The means, with NaN where a point between two of them is left out, so that no line crosses it."""
    every = mean.reindex(asked.dropna().drop_duplicates().sort_values())
    known = np.flatnonzero(every.notna())
    return every.iloc[known[0] : known[-1] + 1] if len(known) else mean


def _draw_runs(axes: Axes, runs: "pd.DataFrame", x: str, metric: str, styles: Mapping[str, Look]) -> None:
    for method, rows in runs.groupby("method", sort=False, observed=True):
        unjoined = styles[method]._replace(dashes="none")
        _draw_curve(axes, rows[x], _in_units_of_axis(rows, metric), unjoined)
    stopped = runs[stopped_early(runs)]
    _mark_stopped(axes, list(zip(stopped[x], _in_units_of_axis(stopped, metric), strict=True)))


def _in_units_of_axis(runs: "pd.DataFrame", metric: str) -> "pd.Series":
    return runs[metric] * (100 if metric == "unserved_ratio" else 1)


def _draw_curve(axes: Axes, x: ArrayLike, y: ArrayLike, look: Look) -> None:
    [line] = axes.plot(x, y, color=look.color, label=literal(look.label))
    line.set(linestyle=look.dashes, linewidth=LINE_WIDTH)
    line.set(marker=look.marker, markersize=look.size, markerfacecolor="none", markeredgewidth=1.2)


def _mark_stopped(axes: Axes, points: list[tuple[Any, float]]) -> None:
    if points:
        x, y = zip(*points, strict=True)
        axes.plot(x, y, label=STOPPED, gid=STOPPED, color="none", clip_on=False, **_STOPPED_SIGN)


def _name_axes(axes: Axes, x: str, metric: str) -> None:
    axes.set_xlabel(AXIS_LABELS.get(x, literal(x)))
    axes.set_ylabel(AXIS_LABELS.get(metric, literal(metric)))
    tidy(axes)


def popularity(exponents: Sequence[float], *, items: int = 100) -> Figure:
    """Zipf's law: each item's share of the requests, and the share that a cache of the top items catches."""
    figure = Picture(figsize=(2 * PANEL_WIDTH, 3.3), layout="constrained")
    each, cached = figure.subplots(1, 2)
    looks = list(_style.LOOKS.values())
    for position, exponent in enumerate(exponents):
        shares = 100 * zipf_shares(items, exponent)
        ranks = np.arange(1, items + 1)
        look = looks[3 * position % len(looks)]
        style = {"color": look.color, "linestyle": look.dashes, "label": f"{number('zipf', exponent):g}"}
        each.plot(ranks, shares, **style)
        percent_cached = np.r_[0, ranks] * 100 / items
        percent_caught = np.r_[0, shares.cumsum()]
        cached.plot(percent_cached, percent_caught, **style)
    each.set(xscale="log", xlabel=f"Rank of the item, among {items}", ylabel="Its share of requests (%)")
    each.xaxis.set_major_formatter("{x:g}")
    cached.set(xlabel="Most popular items cached (% of all items)", ylabel="Requests that they draw (%)")
    each.legend(title="Zipf exponent", frameon=False, handlelength=3)
    for axes, letter in zip(figure.axes, "ab", strict=True):
        axes.set_title(f"({letter})", loc="left", fontsize=11)
        tidy(axes)
    return figure
