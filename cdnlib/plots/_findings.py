"""Pictures of findings: how often statements hold, effects, a gap in parts, and a plan and its bound closing in."""

from collections.abc import Collection, Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ._style import LOOKS, Picture, literal, tidy

if TYPE_CHECKING:
    import pandas as pd

HIGHLIGHT = "#332288"
_BELOW: dict[str, Any] = {"loc": "outside lower center", "ncols": 3, "frameon": False}  # For a legend.
# For, neither, against, and simply not. They differ in grey too.
_FILLS = (("#0072B2", ""), ("#A9CCE3", ""), ("#D55E00", "////"), ("#EBEBEB", ""))
_PART_FILLS = (("#E69F00", ""), ("#0072B2", "//"), ("#009E73", ".."))


def _filled(colour: str, hatch: str) -> dict[str, Any]:
    return {"color": colour, "hatch": hatch, "edgecolor": "white"}


def shares(table: "pd.DataFrame", *, notes: Iterable[str] = ()) -> Figure:
    """A bar for each row, divided among the columns, which hold shares from 0 to 1.

    The name of `table.columns` labels the axis. Each row's name stands above its bar, and its note to the right,
    so that the figure is narrow enough for a phone.
    """
    figure = Picture(figsize=(4, 1.0 + 0.36 * len(table)), layout="constrained")
    axes = figure.subplots()
    heights = np.arange(len(table))
    start = np.zeros(len(table))
    for column, fill in zip(table, cycle(_FILLS), strict=False):
        widths = 100 * table[column].fillna(0).to_numpy()
        axes.barh(heights, widths, 0.32, start, label=literal(column), linewidth=0, **_filled(*fill))
        start = start + widths
    words: dict[str, Any] = {"textcoords": "offset points", "fontsize": 9}
    for height, name in enumerate(table.index):
        axes.annotate(literal(name), (0, height), (0, 7), **words)
    for height, note in enumerate(notes):
        axes.annotate(literal(note), (100, height), (5, 0), va="center", style="italic", **words)
    axes.set(xlim=(0, 100), ylim=(len(table) - 0.6, -0.8), xticks=range(0, 101, 25), yticks=[])
    axes.set_xlabel(literal(table.columns.name or "Share (%)"), fontsize=9)
    axes.tick_params(labelsize=9)
    axes.spines[["left", "top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def effects(
    table: "pd.DataFrame",
    *,
    near: Mapping[str, float],
    marks: str = "Mean, with its 95% interval",
    highlight: Collection[str] = (),
) -> Figure:
    """A panel for each column in `near`, with the range from 0 to its value shaded.

    Rows are indexed by (group, setting), and each cell is (middle, low, high). `marks` says what those are.
    The settings in `highlight` get a colour of their own.
    """
    groups = table.index.get_level_values(0)
    starts_a_group = np.r_[True, groups[1:] != groups[:-1]]
    heights = np.arange(len(table)) + 1.3 * starts_a_group.cumsum()  # With room for each group's name.
    figure = Picture(figsize=(8, 1.2 + 0.19 * heights[-1]), layout="constrained")
    panels = figure.subplots(1, len(near), sharey=True, squeeze=False)[0]
    usual = LOOKS["slg-uvp-server"].color
    colours = [HIGHLIGHT if setting in highlight else usual for _, setting in table.index]
    for axes, (column, limit) in zip(panels, near.items(), strict=True):
        middle, low, high = np.array(table[column].tolist()).T
        band = axes.axvspan(0, limit, color=LOOKS["refined"].color, alpha=0.18, linewidth=0)
        bars = axes.hlines(heights, low, high, color=colours)
        axes.scatter(middle, heights, 25, colours, marker="s", linewidths=0, zorder=3)
        axes.set_xlabel(literal(column))
        tidy(axes)
    first = panels[0]
    first.set_yticks(heights, [literal(setting) for _, setting in table.index], fontsize=9)
    for group in groups.unique():
        first_row = heights[groups == group][0]
        place = (-0.02, first_row - 1)
        style = {"ha": "right", "va": "center", "fontsize": 9, "fontweight": "bold"}
        first.annotate(literal(group), place, xycoords=first.get_yaxis_transform(), **style)  # type: ignore[arg-type]
    first.set_ylim(heights[-1] + 1, -0.5)
    figure.legend([bars, band], [literal(marks), "Very close"], **_BELOW)
    return figure


def parts(tables: Mapping[str, "pd.DataFrame"]) -> Figure:
    """A panel of bars for each table: a cluster for each row, and in it a bar for each column."""
    figure = Picture(figsize=(8, 3.4), layout="constrained")
    panels = figure.subplots(1, len(tables), squeeze=False)[0]
    for axes, (label, table) in zip(panels, tables.items(), strict=True):
        width = 0.8 / len(table.columns)
        middles = np.arange(len(table))
        for i, column in enumerate(table):
            places = middles - 0.4 + width * (i + 0.5)
            fill = _PART_FILLS[i % len(_PART_FILLS)]
            axes.bar(places, table[column], width, label=literal(column), **_filled(*fill))
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xticks(middles, map(literal, table.index))
        axes.set(xlabel=literal(table.index.name), ylabel=literal(label))
        tidy(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), **_BELOW)
    return figure


def closing_in(steps: "pd.DataFrame") -> Figure:
    """From `inside.refinement`: the bound rising with each round of pricing, and the plan falling with each LP."""
    figure = Picture(figsize=(8, 3.4), layout="constrained")
    pricing, search = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    bounds = steps.bound_ms[steps.stage == "pricing"]
    plans = steps.plan_ms[steps.stage.isin(["searching", "annealing", "restarting"])].dropna()
    bound, best = steps.bound_ms.max(), steps.plan_ms.min()
    rounds = np.arange(len(bounds)) + 1
    lps = np.arange(len(plans)) + 1
    pricing.plot(rounds, bounds, color="black", label="Bound: no plan is below this")
    search.plot(lps, plans, "D-", color=LOOKS["refined"].color, markersize=4, label="Best plan so far")
    for axes in (pricing, search):
        band = axes.axhspan(bound, best, color="#999999", alpha=0.25, linewidth=0)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        tidy(axes)
    band.set_label("The optimum is in here")
    reach = max(steps.plan_ms.max() - bound, 0.002 * bound)
    span = bound - 3.5 * reach, bound + 1.3 * reach
    pricing.set(xlabel="Round of pricing", ylabel="Mean latency (ms)", ylim=span)
    search.set_xlabel("Routing LPs solved")
    pricing.set_title("(a) Prices raise the bound", loc="left", fontsize=11)
    search.set_title("(b) Search lowers the plan", loc="left", fontsize=11)
    figure.legend(**_BELOW)
    return figure
