"""Curves from a table that is already computed, with controls that choose its rows."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any

from ipywidgets import Widget

from .._core.errors import ScenarioError, at_most, quoted, unknown
from .._core.wording import plain
from ..plots._style import AXIS_LABELS, Looks, chosen_look, look, scale_of
from ._answers import Answers
from ._controls import Control, slider
from ._frame import Chart, Frame, Line
from ._live import Live, Settings

if TYPE_CHECKING:
    import pandas as pd

MOST_LINES, MOST_CHARTS = 24, 24
LEAST_USE_OF_AXIS = 1 / 3  # A y axis keeps still if the curves of a usual position fill this much of it.


def curves(
    table: "pd.DataFrame",
    *,
    x: str,
    y: str | Sequence[str],
    by: str = "method",
    controls: str | Sequence[str] = (),
    panels: str | None = None,
    caption: str | None = None,
    labels: Mapping[Any, str] | None = None,
    looks: Looks | None = None,
    start: Mapping[str, Any] | None = None,
    log_x: bool = False,
) -> Widget:
    """Move through a table of results. Rows that fall on one point, such as several seeds, are averaged.

    Args:
        x, y: Columns of numbers. Each `y` gets a chart, in percent if its name ends in `_ratio` or `_share`.
        by: A column. Each of its values gets a line.
        controls: Columns. One of numbers becomes a slider, and any other a menu.
        panels: A column. Each of its values gets charts of its own, and names their x axis.
        caption: A column, whose first value at each position is shown above the charts.
        labels: Words to show in place of the names of columns and values.
        looks: For values of `by`, a colour and a marker with its line, such as `("#0072B2", "^--")`.
        start: Where the controls start. By default, at their first values.
    """
    metrics, chosen = ([names] if isinstance(names, str) else list(names) for names in (y, controls))
    _check(table, [x, *metrics], [x, by, *chosen, *filter(None, [panels])], caption)
    at_most(MOST_LINES, table[by].nunique(), f"lines, one for each value of {by},")
    at_most(MOST_CHARTS, len(metrics) * (table[panels].nunique() if panels else 1), "charts")
    if log_x and table[x].min() <= 0:
        raise ScenarioError(f"with log_x, every value of {quoted(x)} must be above 0")
    for name in (start or {}).keys() - set(chosen):
        raise unknown("control", name, chosen)

    styles = {name: chosen_look(name, looks) for name in table[by].drop_duplicates()}
    renamed = {name: label for name, label in (labels or {}).items() if name in styles}
    styles |= {name: styles[name]._replace(label=label) for name, label in renamed.items()}

    def words(name: Any) -> str:
        usual = f"{name:.10g}" if isinstance(name, float) else AXIS_LABELS.get(name, plain(str(name), 120))
        return (labels or {}).get(name, usual)

    def control(name: str) -> Control:
        values = table[name].drop_duplicates().tolist()
        is_numeric = table[name].dtype.kind in "iuf"
        first = (start or {}).get(name, min(values) if is_numeric else values[0])
        if first not in values:
            raise ScenarioError(f"start: no row has {quoted(first)} in the column {quoted(name)}")
        if is_numeric:
            return slider(words(name), sorted(values), first, lambda value: f"{value:.10g}")
        return Control("menu", words(name), [(words(value), value) for value in values], first)

    def chart(rows: "pd.DataFrame", panel: Any, metric: str) -> Chart:
        lines = [line._replace(look=styles[name]) for name, line in mean_lines(rows, x, metric, by).items()]
        percent = " (%)" if scale_of(metric) == 100 and "%" not in words(metric) else ""
        return Chart(words(panel), words(metric) + percent, lines, log=log_x)

    frames: dict[tuple[Any, ...], dict[tuple[Any, str], Chart]] = {}
    captions: dict[tuple[Any, ...], list[str]] = {}
    for position, rows in table.groupby(chosen, sort=False, observed=True) if chosen else [((), table)]:
        parts = rows.groupby(panels, sort=False, observed=True) if panels else [(x, rows)]
        frames[position] = {(panel, m): chart(part, panel, m) for panel, part in parts for m in metrics}
        captions[position] = [str(text) for text in rows[caption].dropna()[:1]] if caption else []
    every = dict.fromkeys(key for charts in frames.values() for key in charts)
    spans = {key: _common_span(charts[key] for charts in frames.values() if key in charts) for key in every}

    def view(settings: Settings, _: Answers) -> Frame:
        if (position := tuple(settings.values())) not in frames:
            return Frame(notes=["The table has no rows for these settings."])
        charts = [each._replace(span=spans[key]) for key, each in frames[position].items()]
        columns = len(metrics) if len(metrics) > 1 else 2 if len(charts) == 4 else 0
        return Frame(notes=captions[position], charts=charts, columns=columns)

    return Live(view, {name: control(name) for name in chosen})


def _check(table: "pd.DataFrame", numeric: list[str], keys: list[str], caption: str | None) -> None:
    if not hasattr(table, "columns"):
        raise ScenarioError(f"expected a DataFrame, not {quoted(table)}")
    for column in (*numeric, *keys, *filter(None, [caption])):
        if column not in table.columns:
            raise unknown("column", column, [str(name) for name in table.columns])
    if table.empty:
        raise ScenarioError("the table has no rows")
    for column in numeric:
        if table[column].dtype.kind not in "iufb":
            raise ScenarioError(f"the column {quoted(column)} must hold numbers")
    for column in keys:
        if table[column].isna().any():
            raise ScenarioError(f"some rows have no {quoted(column)}: leave those rows out")


def mean_lines(rows: "pd.DataFrame", x: str, metric: str, by: str = "method") -> dict[Any, Line]:
    means = rows.groupby([by, x], sort=False, observed=True)[metric].mean().astype(float) * scale_of(metric)
    points: dict[Any, list[tuple[float, float]]] = {}
    for (name, at), mean in means.items():
        points.setdefault(name, []).append((float(at), mean))
    return {name: Line(look(str(name)), *zip(*sorted(pairs), strict=True)) for name, pairs in points.items()}


def _common_span(charts: Iterable[Chart]) -> tuple[float, ...]:
    heights = ([y for line in chart.lines for y in line.y if y == y] for chart in charts)
    spans = [(min(ys), max(ys)) for ys in heights if ys]
    if not spans:
        return ()
    lowest, highest = min(low for low, _ in spans), max(high for _, high in spans)
    usual = median(high - low for low, high in spans)
    return (lowest, highest) if usual >= LEAST_USE_OF_AXIS * (highest - lowest) else ()
