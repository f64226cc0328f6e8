"""Times and periods as people write them, as numbers that sort in their true order."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ...._core.errors import ScenarioError, quoted
from ..tables.numbers import is_number
from ..tables.table import Table
from ..tables.text import fold, tidy

# Beside those that pandas recognises: a web server's log, months, and a time of day.
_FORMATS = ("ISO8601", "%d/%b/%Y:%H:%M:%S %z", "%d/%b/%Y:%H:%M:%S", "%b %Y", "%B %Y", "%b-%y", "%b-%Y")
_FORMATS += ("%m/%Y", "%m-%Y", "%m.%Y", "%H:%M:%S", "%H:%M:%S.%f", "%H:%M")  # type: ignore[assignment]
_SHORT_YEARS = ("%d/%m/%y", "%m/%d/%y", "%d.%m.%y")
_YEAR_DIGITS = 4
_MONTH = re.compile(r"[01]?\d\.(19|20)\d\d")  # 11.2024 looks like a number.
DATE = re.compile(
    r"\[?(\d{4}-\d\d(-\d\d?)?|\d{1,4}[/.-]\w{1,3}[/.-]\d{2,4}|\d\d?:\d\d)([T :].*)?"
    r"|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
)
_EPOCH = re.compile(r"([7-9]|[12]\d)\d{8}(\d{3}){0,3}(\.\d+)?")  # From 1992 on, in s, ms, µs or ns.


def holds_times(table: Table, at: int) -> bool:
    """Whether a column has dates, or counts of seconds that lie too close together to be loads."""
    sample = list(map(tidy, table.sample(at)))
    if sample and all(map(DATE.fullmatch, sample)):
        return len(sample) > 1 or not sample[0].isdigit()
    if len(sample) < 2 or not all(map(_EPOCH.fullmatch, sample)):
        return False
    seconds = np.array(sample, dtype=float)
    return bool(np.ptp(seconds) < 0.02 * seconds.min() and (seconds % 1e6).any())


def read_times(table: Table, role: str) -> np.ndarray:
    """A number stays as it is, and a date becomes seconds since 1970. "week 9" or "Q3 2024" gets its rank."""
    column = table.column(role)
    if is_number(column[0]) and not all(_MONTH.fullmatch(str(cell)) for cell in column):
        return table.within(role, table.numbers(role)[0], low=-np.inf, needed=True)
    codes, labels = pd.factorize(np.array(table.names(role), dtype=object))

    def where(label: int) -> str:
        return f"{table.where(int(np.argmax(codes == label)))}: the {role} {quoted(labels[label])}"

    texts = pd.Series(labels, dtype=object).str.strip("[]")
    seconds = _dates(texts, where)
    return (_ranks(texts.tolist(), where) if seconds is None else seconds)[codes]


def _dates(texts: pd.Series, where: Callable[[int], str]) -> np.ndarray | None:
    first = texts[0]
    with warnings.catch_warnings(action="ignore"):  # That the day comes first, or does not.
        guesses = [guess_datetime_format(first, dayfirst=order) for order in (False, not first[:4].isdigit())]
    layouts = dict.fromkeys(filter(None, [*_FORMATS, *guesses, *_SHORT_YEARS]))
    fitting = [layout for layout in layouts if np.isfinite(_seconds(texts[:1], layout)[0])]
    if not fitting:
        return None
    readings = [_seconds(texts, layout) for layout in (["ISO8601"] if "ISO8601" in fitting else fitting)]
    whole = [seconds for seconds in readings if np.isfinite(seconds).all()]
    if not whole:
        broken = max(int(np.isnan(seconds).argmax()) for seconds in readings)
        raise ScenarioError(f"{where(broken)} is not a date like {quoted(first)}, the first")
    orders = [np.argsort(seconds, kind="stable") for seconds in whole]
    if (moved := orders[0] != orders[-1]).any():
        raise ScenarioError(
            f"{where(int(orders[0][moved.argmax()]))} may have its day or its month first, which changes"
            " the order. Write dates with the year first, as in 2024-02-01."
        )
    return whole[0]


def _seconds(texts: pd.Series, layout: str) -> np.ndarray:
    moments = pd.to_datetime(texts, format=layout, utc=True, errors="coerce")
    return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _ranks(labels: list[str], where: Callable[[int], str]) -> np.ndarray:
    """Labels that differ only in a number, and perhaps in a year."""
    pattern, counts = re.sub(r"\d+", "0", fold(labels[0])), []
    for position, label in enumerate(labels):
        parts = sorted(re.findall(r"\d+", label), key=lambda part: len(part) != _YEAR_DIGITS)
        is_clear = len(parts) == 1 or (len(parts) == 2 and len(parts[0]) == _YEAR_DIGITS)
        if len(labels) > 1 and not (is_clear and re.sub(r"\d+", "0", fold(label)) == pattern):
            raise ScenarioError(
                f"{where(position)} has no known place in time. Use numbers, or dates such as 2024-02-01."
            )
        counts.append(tuple(map(float, parts)))
    rank = {count: position for position, count in enumerate(sorted(set(counts)))}
    return np.array([rank[count] for count in counts], dtype=float)
