"""Curves: the sweeps of Figures 4 to 7, and Zipf's law of Figure 2."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.errors import ScenarioError, number, unknown
from ..paper.workload import zipf_shares
from ._style import AXIS_LABELS, LOOKS, Picture, line_style, literal, tidy

if TYPE_CHECKING:
    import pandas as pd

MOST_TICKS = 13
PANEL_WIDTH, PANEL_HEIGHT = 4.6, 3.3  # Inches.
NARROW_PANEL_WIDTH = 3.8  # From three panels on, or a notebook would shrink the text too far.
LEAST_WIDTH = 7  # Room for a legend of three columns.
LEGEND_MARGIN, LEGEND_ROW_HEIGHT = 0.6, 0.2


def tradeoff(
    runs: "pd.DataFrame | Mapping[str, pd.DataFrame]",
    *,
    x: str | None = None,
    y: Sequence[str] = ("unserved_ratio", "mean_latency_ms"),
) -> Figure:
    """A panel for each column in `y`, with a curve for each method: its mean and spread over the seeds.

    `runs` is a table from `sweep`, or several by title, each of which gets a row of panels.
    `x` is the first column unless given. Mean latency flatters a method that serves less, so
    Figures 4 to 7 add "latency_per_served_ms" to `y`.
    """
    tables = runs if isinstance(runs, Mapping) else {"": runs}
    metrics = [y] if isinstance(y, str) else y
    narrow = len(metrics) > 2
    width = max(LEAST_WIDTH, len(metrics) * (NARROW_PANEL_WIDTH if narrow else PANEL_WIDTH))
    figure = Picture(figsize=(width, PANEL_HEIGHT * len(tables)), layout="constrained")
    panels = iter(figure.subplots(len(tables), len(metrics), squeeze=False).flat)
    seeds: set[int] = set()
    for title, table in tables.items():
        swept = x or table.columns[0]
        for metric in metrics:
            axes = next(panels)
            _draw_means(axes, table, swept, metric)
            letter = f"({chr(ord('a') + figure.axes.index(axes))}) " if len(figure.axes) > 1 else ""
            axes.set_title(letter + literal(title), loc="left", fontsize=11)
            axes.tick_params(labelsize="small" if narrow else "medium")
        seeds.update(table.groupby([swept, "method"], observed=True).size())
    note = _describe_means(min(seeds), max(seeds))
    if {"mean_latency_ms", "latency_per_served_ms"} <= set(metrics):
        note += ". Mean latency counts unserved load as 0 ms."
    _add_legend(figure, note)
    return figure


def _describe_means(fewest: int, most: int) -> str:
    """Tables that were joined may have more seeds for one method than for another."""
    if most == 1:
        return "One seed"
    seeds = most if fewest == most else f"{fewest} to {most}"
    return f"Mean of {seeds} seeds; bands show ± one standard deviation"


def _add_legend(figure: Figure, title: str) -> None:
    """Name the curves under the panels, in as few rows as fit, and make the figure that much taller."""
    curves = list({line.get_label(): line for axes in figure.axes for line in axes.lines}.values())
    for rows in range(1, len(curves) + 1):
        figure.legends.clear()
        legend = figure.legend(
            handles=curves,
            title=title,
            loc="outside lower center",
            ncols=ceil(len(curves) / rows),
            frameon=False,
            fontsize=8.5,
            title_fontsize=8.5,
            handlelength=3,
            columnspacing=1.2,
        )
        if legend.get_window_extent().width <= figure.bbox.width:
            break
    figure.set_figheight(figure.get_figheight() + LEGEND_MARGIN + rows * LEGEND_ROW_HEIGHT)


def _draw_means(axes: Axes, table: "pd.DataFrame", x: str, metric: str) -> None:
    for column in (x, metric, "method", "seed"):
        if column not in table:
            raise unknown("column", column, list(table.columns))
    if table.empty:
        raise ScenarioError("there are no runs to draw")
    if table.duplicated([x, "method", "seed"]).any():
        raise ScenarioError(f"more than {x} is swept: choose rows with one value of each other parameter")
    if table[[x, metric]].isna().any(axis=None):
        raise ScenarioError(f"some runs have no {x} or no {metric}: leave those rows out")
    scale = 100 if metric == "unserved_ratio" else 1
    for method, rows in table.groupby("method", sort=False):
        values = (rows[metric] * scale).groupby(rows[x])
        mean, spread, style = values.mean(), values.std().fillna(0), line_style(str(method))
        low = (mean - spread).clip(lower=0 if rows[metric].min() >= 0 else None)
        axes.fill_between(mean.index, low, mean + spread, color=style["color"], alpha=0.1, linewidth=0)
        axes.plot(mean.index, mean, **style)
    if table[x].nunique() <= MOST_TICKS:
        axes.set_xticks(table[x].unique())
    axes.set(xlabel=AXIS_LABELS.get(x, literal(x)), ylabel=AXIS_LABELS.get(metric, literal(metric)))
    tidy(axes)


def popularity(exponents: Sequence[float], *, items: int = 100) -> Figure:
    """Zipf's law: each item's share of the requests, and the share that a cache of the top items catches."""
    figure = Picture(figsize=(9.2, 3.6), layout="constrained")
    each, cached = figure.subplots(1, 2)
    looks = list(LOOKS.values())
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
