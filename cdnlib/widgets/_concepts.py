"""Section III's two ideas, with sliders: Zipf's law and anycast."""

import numpy as np
from ipywidgets import Widget
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from .._core.errors import number, whole
from ..paper.workload import zipf_shares
from ..plots._anycast import anycast_drawing, solve_anycast
from ..plots._drawing import BUSY, EASY, INK
from ..plots._style import tidy
from ._answers import Answers
from ._frame import Frame, painted, rendered
from ._limits import binding_limit
from ._live import Live, Settings, menu, slider
from ._parts import results

_CACHE_SHARES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1)
_CATALOGUES = (10, 20, 50, 100, 200, 500, 1_000, 10_000, 100_000)


def zipf(*, exponent: float = 0.8, cache_share: float = 0.02, items: int = 100) -> Widget:
    """How many requests does a cache of the most popular items catch?"""
    share, count = number("cache_share", cache_share, high=1), whole("items", items, 1, 10**6)
    controls = {
        "exponent": slider("Zipf exponent", [n / 10 for n in range(31)], number("exponent", exponent)),
        "cache_share": slider("Cache share", _CACHE_SHARES, share, lambda part: f"{100 * part:g}%"),
        "items": slider("Items", _CATALOGUES, count, "{:,}".format),
    }
    return Live(_zipf_view, controls)


def _zipf_view(settings: Settings, _: Answers) -> Frame:
    shares = zipf_shares(settings["items"], settings["exponent"])
    cached = int(settings["cache_share"] * len(shares) + 1e-9)
    table = [
        ["", "This cache"],
        ["Items cached", f"{cached:,} of {len(shares):,}"],
        ["Requests caught", f"{shares[:cached].sum():.1%}"],
        ["If all were as popular", f"{cached / len(shares):.1%}"],
    ]
    note = f"The most popular item alone draws {shares[0]:.1%} of the requests."
    return Frame([rendered(_zipf_figure(shares, cached))], table, [note])


def _zipf_figure(shares: np.ndarray, cached: int) -> Figure:
    figure = Figure(figsize=(7.0, 3.1), facecolor="white")
    each, together = figure.subplots(1, 2)
    figure.subplots_adjust(0.08, 0.16, 0.96, 0.9, wspace=0.25)
    ranks = np.union1d(np.geomspace(1, len(shares), 300).round().astype(int), [max(cached, 1)])
    decades = [10**power for power in range(len(str(len(shares))))]
    panels = {
        "Share of requests for each item": (each, shares),
        "… and up to this rank": (together, shares.cumsum()),
    }
    for title, (axes, values) in panels.items():
        axes.plot(ranks, values[ranks - 1], color=INK, linewidth=1.4)
        axes.fill_between(ranks[ranks <= cached], values[ranks[ranks <= cached] - 1], color=EASY)
        if cached:
            axes.plot(cached, values[cached - 1], "o", color=BUSY, clip_on=False)
        axes.set(xscale="log", ylim=(0, 1.05 * values.max()))
        axes.set_xticks(decades, [f"{rank:,}" for rank in decades])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.locator_params("y", nbins=4)
        axes.tick_params(labelsize=8)
        axes.set_xlabel("Rank (shaded: cached)", size=9)
        axes.set_title(title, size=10, y=1.0)  # A given place saves measuring every tick.
        tidy(axes)
    return figure


def anycast(*, capacity: float = 1.0) -> Widget:
    """Figure 1, with the capacity left on the congested link under the reader's control."""
    controls = {
        "capacity": slider(
            "Capacity left on link 1–4", [n / 2 for n in range(13)], number("capacity", capacity)
        ),
        "replicas": menu("Replicas", {"at nodes 0 and 3": True, "none": False}, True),
    }
    return Live(_anycast_view, controls)


def _anycast_view(settings: Settings, _: Answers) -> Frame:
    scenario, plan = solve_anycast(**settings)
    table = results([("Closest first", plan)])
    return Frame([painted(anycast_drawing(scenario, plan))], table, [binding_limit(scenario, plan)])
