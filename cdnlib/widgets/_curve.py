"""A sweep's curves in small, with the explorer's present point on them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL.Image import Image

from .._core.errors import ScenarioError, quoted
from .._core.plan import Plan
from ..plots._drawing import INK
from ..plots._style import line_style, look, tidy
from ._frame import DPI, pixels

if TYPE_CHECKING:
    import pandas as pd

_PANELS = {"unserved_ratio": ("Unserved (%)", 100), "mean_latency_ms": ("Mean latency (ms)", 1)}


class Curve:
    """Axes cost more to draw than a whole map, so they are drawn again only when a point falls outside."""

    def __init__(self, runs: "pd.DataFrame", lead: str, label: str) -> None:
        for column in (lead, "method", *_PANELS):
            if column not in getattr(runs, "columns", ()):
                raise ScenarioError(f"runs must be a sweep's table with a column {quoted(column)}")
        figure = Figure(figsize=(3.0, 3.0), dpi=DPI, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        spacing = {"left": 0.16, "right": 0.98, "bottom": 0.13, "top": 0.8, "hspace": 0.12}
        self._axes = dict(zip(_PANELS, figure.subplots(2, sharex=True, gridspec_kw=spacing), strict=True))
        for metric, axes in self._axes.items():
            for method, rows in runs.groupby("method", sort=False):
                means = rows.groupby(lead)[metric].mean() * _PANELS[metric][1]
                axes.plot(means.index, means.to_numpy(), **{**line_style(method), "marker": ""})
            tidy(axes)
            axes.tick_params(labelsize=7.5, length=2)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axes.set_ylabel(_PANELS[metric][0], size=7.5, labelpad=2)
        axes.set_xlabel(f"{label} (lines: means; dots: this run)", size=7.5, labelpad=2, loc="right")
        style = {"fontsize": 7, "frameon": False, "columnspacing": 0.8, "labelspacing": 0.2, "borderpad": 0}
        figure.legend(handles=list(axes.lines), loc="upper center", ncols=2, handletextpad=0.4, **style)
        self._spans = {metric: (*axes.get_xlim(), *axes.get_ylim()) for metric, axes in self._axes.items()}
        self._drawn: dict[str, tuple[float, ...]] = {}
        self._background: Any = None

    def marked(self, x: float | None, plans: Sequence[Plan]) -> Image:
        """With no limit, `x` is None and has no place on the axis."""
        points = {m: [getattr(plan, m) * _PANELS[m][1] for plan in plans] for m in _PANELS}
        self._draw_axes({m: _widened(self._spans[m], x, points[m]) for m in _PANELS})
        for metric, axes in self._axes.items() if x is not None else ():
            marks = axes.plot([x, x], axes.get_ylim(), color=INK, linewidth=0.7)
            for count, (plan, y) in enumerate(reversed(list(zip(plans, points[metric], strict=True)))):
                size = 6.5 + 3 * (len(plans) - 1 - count)  # So that equal points both show.
                marks += axes.plot(
                    x, y, "o", color=look(plan.method).color, mec="white", ms=size, clip_on=False
                )
            for mark in marks:
                axes.draw_artist(mark)
                mark.remove()
        return pixels(self._canvas.get_renderer())

    def _draw_axes(self, spans: dict[str, tuple[float, ...]]) -> None:
        if spans != self._drawn:
            for metric, axes in self._axes.items():
                axes.set(xlim=spans[metric][:2], ylim=spans[metric][2:])
            self._canvas.draw()
            self._drawn, self._background = spans, self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        self._canvas.restore_region(self._background)


def _widened(span: tuple[float, ...], x: float | None, ys: Sequence[float]) -> tuple[float, ...]:
    return span if x is None else (*_holding(span[0], span[1], [x]), *_holding(span[2], span[3], ys))


def _holding(low: float, high: float, values: Sequence[float]) -> tuple[float, float]:
    """Grown in coarse steps, so that nearby positions share their axes."""
    while min(values, default=low) < low:
        low -= (high - low) / 4
    while max(values, default=high) > high:
        high += (high - low) / 4
    return low, high
