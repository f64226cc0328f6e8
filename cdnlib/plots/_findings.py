"""Pictures of findings: effects with their intervals, a gap in parts, and a plan and its bound closing in."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ._style import LOOKS, Picture, literal, tidy

if TYPE_CHECKING:
    import pandas as pd

HIGHLIGHT = "#332288"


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
    heights = np.arange(len(table)) + 1.3 * (
        groups.to_series().ne(groups.to_series().shift()).cumsum().to_numpy()
    )
    figure = Picture(figsize=(8, 1.2 + 0.19 * heights[-1]), layout="constrained")
    panels = figure.subplots(1, len(near), sharey=True, squeeze=False)[0]
    colours = [
        HIGHLIGHT if setting in highlight else LOOKS["slg-uvp-server"].color for _, setting in table.index
    ]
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
        place = (-0.02, heights[groups == group][0] - 1)
        style = {"ha": "right", "va": "center", "fontsize": 9, "fontweight": "bold"}
        first.annotate(literal(group), place, xycoords=first.get_yaxis_transform(), **style)  # type: ignore[arg-type]
    first.set_ylim(heights[-1] + 1, -0.5)
    figure.legend(
        [bars, band], [literal(marks), "Very close"], loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def parts(tables: Mapping[str, "pd.DataFrame"]) -> Figure:
    """A panel of bars for each table: a cluster for each row, and in it a bar for each column."""
    figure = Picture(figsize=(8, 3.4), layout="constrained")
    looks = [
        (LOOKS[m].color, hatch)
        for m, hatch in (("slg-uvp-user", ""), ("slg-random-server", "//"), ("refined", ".."))
    ]
    for axes, (label, table) in zip(
        figure.subplots(1, len(tables), squeeze=False)[0], tables.items(), strict=True
    ):
        width, middles = 0.8 / table.shape[1], np.arange(len(table))
        for i, column in enumerate(table):
            color, hatch = looks[i % len(looks)]
            places = middles - 0.4 + width * (i + 0.5)
            axes.bar(
                places,
                table[column],
                width,
                color=color,
                hatch=hatch,
                edgecolor="white",
                label=literal(column),
            )
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xticks(middles, map(literal, table.index))
        axes.set(xlabel=literal(table.index.name), ylabel=literal(label))
        tidy(axes)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def closing_in(steps: "pd.DataFrame") -> Figure:
    """From `inside.refinement`: the bound rising with each round of pricing, and the plan falling with each LP."""
    figure = Picture(figsize=(8, 3.4), layout="constrained")
    pricing, search = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    bounds = steps.bound_ms[steps.stage == "pricing"]
    plans = steps.plan_ms[steps.stage.isin(["searching", "annealing", "restarting"])].dropna()
    bound, best = steps.bound_ms.max(), steps.plan_ms.min()
    pricing.plot(np.arange(len(bounds)) + 1, bounds, color="black", label="Bound: no plan is below this")
    search.plot(
        np.arange(len(plans)) + 1,
        plans,
        "D-",
        color=LOOKS["refined"].color,
        markersize=4,
        label="Best plan so far",
    )
    for axes in (pricing, search):
        axes.axhspan(
            bound,
            best,
            color="#999999",
            alpha=0.25,
            linewidth=0,
            label="The optimum is in here" if axes is search else None,
        )
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        tidy(axes)
    reach = max(steps.plan_ms.max() - bound, 0.002 * bound)
    pricing.set(
        xlabel="Round of pricing", ylabel="Mean latency (ms)", ylim=(bound - 3.5 * reach, bound + 1.3 * reach)
    )
    search.set_xlabel("Routing LPs solved")
    pricing.set_title("(a) Prices raise the bound", loc="left", fontsize=11)
    search.set_title("(b) Search lowers the plan", loc="left", fontsize=11)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
