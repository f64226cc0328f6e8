"""How often each of several statements holds."""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ._style import Picture, literal, tidy

if TYPE_CHECKING:
    import pandas as pd

# For, neither, against, and simply not. They differ in grey too.
_FILLS = (("#0072B2", ""), ("#A9CCE3", ""), ("#D55E00", "////"), ("#EBEBEB", ""))


def shares(table: "pd.DataFrame", *, notes: Iterable[str] = ()) -> Figure:
    """A bar for each row, divided among the columns, which hold shares from 0 to 1.

    The name of `table.columns` labels the axis. Each row's note stands to its right.
    """
    figure = Picture(figsize=(8, 1.0 + 0.25 * len(table)), layout="constrained")
    axes, heights, start = figure.subplots(), np.arange(len(table)), np.zeros(len(table))
    for column, (color, hatch) in zip(table, cycle(_FILLS), strict=False):
        widths = 100 * table[column].fillna(0).to_numpy()
        style = {"color": color, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        axes.barh(heights, widths, 0.7, start, label=literal(column), **style)  # type: ignore[arg-type]
        start = start + widths
    axes.set_yticks(heights, map(literal, table.index))
    axes.set(xlim=(0, 100), ylim=(len(table) - 0.5, -0.5), xticks=range(0, 101, 25))
    axes.set_xlabel(literal(table.columns.name or "Share (%)"))
    axes.tick_params(axis="y", length=0)
    for height, note in enumerate(notes):
        axes.annotate(literal(note), (100, height), (5, 0), textcoords="offset points", va="center")
    tidy(axes)
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside upper center", ncols=table.shape[1], frameon=False)
    return figure
