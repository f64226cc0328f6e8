"""Section III's two ideas, with sliders: Zipf's law and anycast."""

import numpy as np
from ipywidgets import Widget

from .._core.errors import number, whole
from ..paper.workload import zipf_shares
from ..plots._anycast import anycast_title, solve_anycast
from ..plots._drawing import BUSY
from ..plots._style import Look
from ._answers import Answers
from ._controls import menu, slider
from ._frame import Chart, Frame, Line, Map
from ._live import Live, Settings
from ._results import results_table

_EXPONENTS = [tenths / 10 for tenths in range(31)]
_CAPACITIES = [halves / 2 for halves in range(13)]
_CACHE_SHARES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1)
_CATALOGUES = (10, 20, 50, 100, 200, 500, 1_000, 10_000, 100_000)
_CURVE_POINTS = 60
_POPULARITY = Look("", BUSY, "", 0, "-")
_LAST_CACHED = _POPULARITY._replace(label="the last item cached")


def zipf(*, exponent: float = 0.8, cache_share: float = 0.02, items: int = 100) -> Widget:
    """How many requests does a cache of the most popular items catch?"""
    share = number("cache_share", cache_share, high=1)
    count = whole("items", items, 1, 10**6)
    controls = {
        "exponent": slider("Zipf exponent", _EXPONENTS, number("exponent", exponent)),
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
    ranks = np.unique(np.geomspace(1, len(shares), _CURVE_POINTS).round().astype(int))
    charts = []
    for title, values, span in (
        ("Requests for this item (%)", 100 * shares, (0,)),
        ("… and for all up to it (%)", 100 * shares.cumsum(), (0, 100)),
    ):
        line = Line(_POPULARITY, ranks.tolist(), values[ranks - 1].tolist())
        marks = [(_LAST_CACHED, values[cached - 1])] if cached else []
        charts.append(Chart("Rank of the item", title, [line], cached or None, marks, span, log=True))
    return Frame(table=table, notes=[note], charts=charts)


def anycast(*, capacity: float = 1.0) -> Widget:
    """Figure 1, with the capacity left on the congested link under the reader's control."""
    controls = {
        "capacity": slider("Capacity left on link 1–4", _CAPACITIES, number("capacity", capacity)),
        "replicas": menu("Replicas", {"at nodes 0 and 3": True, "none": False}, True),
    }
    return Live(_anycast_view, controls)


def _anycast_view(settings: Settings, answers: Answers) -> Frame:
    scenario, plan = solve_anycast(**settings)
    shown = Map(anycast_title(plan), scenario, plan, labelled=True)
    return Frame([shown], results_table([("Closest first", plan)]), [answers.why(scenario, plan)])
