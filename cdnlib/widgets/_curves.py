"""Curves from a table that is already computed, with controls that choose its rows."""

from collections.abc import Iterable, Mapping, Sequence
from math import isnan
from typing import TYPE_CHECKING, Any

from ipywidgets import Widget

from .._core.errors import ScenarioError, at_most, quoted, unknown
from .._core.wording import plain
from ..plots._points import at_a_failed_point, note_on_failures, stopped_early
from ..plots._style import AXIS_LABELS, Looks, chosen_look, look, name_of, scale_of
from ._answers import Answers
from ._controls import Control, slider
from ._frame import Chart, Frame, Line
from ._live import Live, Settings

if TYPE_CHECKING:
    import pandas as pd

MOST_LINES = 24
MOST_CHARTS = 24
LEAST_USE_OF_AXIS = 2 / 3  # A y axis keeps still only if the curves of every position fill this much of it.

Position = tuple[Any, ...]  # The value of each control.
ChartKey = tuple[Any, str]  # A panel and a metric.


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

    A point at which a run has the status "failed" is left out, and the figure says so.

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
    metrics = _as_list(y)
    chosen = _as_list(controls)
    keys = [x, by, *chosen, *_as_list(panels or ())]
    _check(table, [x, *metrics], keys, caption)
    at_most(MOST_LINES, table[by].nunique(), f"lines, one for each value of {by},")
    panel_count = table[panels].nunique() if panels else 1
    at_most(MOST_CHARTS, len(metrics) * panel_count, "charts")
    if log_x and table[x].min() <= 0:
        raise ScenarioError(f"with log_x, every value of {quoted(x)} must be above 0")
    for name in (start or {}).keys() - set(chosen):
        raise unknown("control", name, chosen)

    names = _names(table, by) | dict(labels or {})
    styles = {
        name: chosen_look(name, looks)._replace(label=names[name]) for name in table[by].drop_duplicates()
    }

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

    frames: dict[Position, dict[ChartKey, Chart]] = {}
    notes: dict[Position, list[str]] = {}
    by_position = table.groupby(chosen, sort=False, observed=True) if chosen else [((), table)]
    for position, rows in by_position:
        parts = rows.groupby(panels, sort=False, observed=True) if panels else [(x, rows)]
        frames[position] = {(panel, m): chart(part, panel, m) for panel, part in parts for m in metrics}
        notes[position] = [str(text) for text in rows[caption].dropna()[:1]] if caption else []
        if failures := note_on_failures(rows, by):
            notes[position].append(f"{failures}.")
    alike: dict[ChartKey, list[Chart]] = {}
    for charts in frames.values():
        for key, each in charts.items():
            alike.setdefault(key, []).append(each)
    spans = {key: _common_span(charts) for key, charts in alike.items()}

    def view(settings: Settings, _: Answers) -> Frame:
        position = tuple(settings.values())
        if position not in frames:
            return Frame(notes=["The table has no rows for these settings."])
        charts = [each._replace(span=spans[key]) for key, each in frames[position].items()]
        return Frame(notes=notes[position], charts=charts, columns=_columns(len(metrics), len(charts)))

    return Live(view, {name: control(name) for name in chosen})


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _columns(metrics: int, charts: int) -> int:
    """How many charts belong side by side, or 0 if any number will do."""
    if metrics > 1:
        return metrics
    return 2 if charts == 4 else 0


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
    """A line of means for each value of `by`, with a gap at each point where a run has failed."""
    values = rows[metric].astype(float).mask(at_a_failed_point(rows, [by, x]))
    means = values.groupby([rows[by], rows[x]], sort=False, observed=True).mean() * scale_of(metric)
    points: dict[Any, list[tuple[float, float]]] = {}
    for (name, at), mean in means.items():
        points.setdefault(name, []).append((float(at), mean))
    names = _names(rows, by)
    lines = {}
    for name, pairs in points.items():
        style = look(str(name))._replace(label=names[name])
        across, up = zip(*sorted(pairs), strict=True)
        lines[name] = Line(style, across, up)
    return lines


def _names(rows: "pd.DataFrame", by: str) -> dict[Any, str]:
    """What a legend calls each value of `by`. A line is called the optimum only if all its runs are proven."""
    unproven = set(rows.method[stopped_early(rows)]) if by == "method" else set()
    return {name: name_of(str(name), proven=name not in unproven) for name in rows[by].drop_duplicates()}


def _common_span(charts: Iterable[Chart]) -> tuple[float, ...]:
    """The lowest and highest value of all these charts. Empty if, on such an axis, some lines would merge."""
    spans = []
    for chart in charts:
        if heights := [y for line in chart.lines for y in line.y if not isnan(y)]:
            spans.append((min(heights), max(heights)))
    if not spans:
        return ()
    lowest = min(low for low, _ in spans)
    highest = max(high for _, high in spans)
    narrowest = min(high - low for low, high in spans)
    return (lowest, highest) if narrowest >= LEAST_USE_OF_AXIS * (highest - lowest) else ()
