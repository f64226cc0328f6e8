"""Demand over time, as a table of period, node, item and load."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import quoted
from ..account import Reading
from ..tables.headers import Shape, naming, numbering
from ..tables.names import Names, as_typed
from ..tables.sources import read_table
from ..tables.table import Table, first_true
from ..text import fold
from .dates import date_readings
from .http import assign_status_and_method
from .loads import read_loads
from .times import chosen_reading

_DECIMAL = re.compile(r"-?\d+(\.\d+)?")
_MONTH_AND_YEAR = re.compile(r"\d\d?\.\d{4}")
_MONTH_AND_TWO_DIGITS = re.compile(r"[^\W\d]+\W*\d\d")
_YEAR_AND_DIGITS = re.compile(r"(19|20)\d{3,6}")
_DIGITS_AND_YEAR = re.compile(r"\d{1,4}(19|20)\d\d")
_YEAR_DIGITS = 4


def periods_frame(source: Any, nodes: Names | None, reading: Reading) -> pd.DataFrame:
    options = reading.options
    roles = ("period", "node", "item", "load")
    finders = [naming(options, "node", "item", may_have_numbers=True), numbering(options, *roles)]
    table = read_table(source, Shape("demand", roles, finders), reading)
    table.assign(*roles)
    assign_status_and_method(table)
    table.require("period", "node", "item")
    rows = read_loads(table, nodes, None, rows_are_requests=False)
    table.report()

    codes, labels = pd.factorize(as_typed(table, "period"))
    ticks = _ticks(table, list(labels), codes)
    order = np.argsort(ticks, kind="stable")
    if (is_tie := np.diff(ticks[order]) == 0).any():
        one, other = order[first_true(is_tie)], order[first_true(is_tie) + 1]
        cause = f"{quoted(labels[other])} may be the period {quoted(labels[one])}"
        raise table.stop(f"{cause}. Write them alike", first_true(codes == other))
    rows.insert(0, "period", pd.Categorical(labels[codes], list(labels[order]), ordered=True))
    rows = rows.astype({"node": str, "item": str})
    summed = rows.groupby(["period", "node", "item"], sort=False, observed=True, as_index=False).sum()
    summed = summed.sort_values("period", kind="stable", ignore_index=True)
    summed.attrs["steps"] = _steps(ticks[order])
    return summed


def _ticks(table: Table, labels: list[str], codes: np.ndarray) -> np.ndarray:
    """Each period's place in time: as a number, as a date, or by the numbers in a label such as "week 9"."""
    if len(labels) == 1:
        return np.zeros(1)
    readings = {order: _in_months_if_monthly(seconds) for order, seconds in date_readings(labels).items()}
    if readings and _all_match(_MONTH_AND_TWO_DIGITS, labels):
        months = np.sort(next(iter(readings.values())))
        if np.diff(months).max() > 12:
            raise table.stop(
                f"{quoted(labels[0])} may end in a day or a year. Write the year with four digits", 0
            )
    if _all_match(_DECIMAL, labels) and not (readings and _all_match(_MONTH_AND_YEAR, labels)):
        if not readings:
            _refuse_packed_dates(table, labels)
        numbers = np.array(labels, dtype=float)
        if not any((np.argsort(ticks) == np.argsort(numbers)).all() for ticks in readings.values()):
            readings["keep"] = numbers
    if not readings:
        return _by_their_numbers(table, labels, codes)

    def order_and_steps(ticks: np.ndarray) -> tuple[int, ...]:
        return (*np.argsort(ticks), *_steps(np.sort(ticks)))

    return chosen_reading(table, "period", readings, labels[0], order_and_steps)


def _all_match(pattern: re.Pattern[str], labels: list[str]) -> bool:
    return all(map(pattern.fullmatch, labels))


def _refuse_packed_dates(table: Table, labels: list[str]) -> None:
    """As numbers, 122023 would follow 012024, and 202310 would follow 20241."""
    are_uneven = _all_match(_YEAR_AND_DIGITS, labels) and len(set(map(len, labels))) > 1
    name = table.name(table.roles["period"])
    if (are_uneven or _all_match(_DIGITS_AND_YEAR, labels)) and not table.options.says("keep", name):
        raise table.stop(
            f"{quoted(labels[0])} may be a date. If so, write the periods like 2024-02. If they are plain numbers,"
            f" give {table.advice(keep=name)}",
            0,
        )


def _in_months_if_monthly(seconds: np.ndarray) -> np.ndarray:
    """Months differ in length, so only their numbers show that none is missing."""
    days = pd.to_datetime(seconds, unit="s")
    months = 12 * days.year + days.month
    is_monthly = months.is_unique and (days.day.nunique() == 1 or days.is_month_end.all())
    return np.asarray(months, dtype=float) if is_monthly else seconds


def _by_their_numbers(table: Table, labels: list[str], codes: np.ndarray) -> np.ndarray:
    """Labels must differ only in one number, and perhaps in a year."""
    pattern = re.sub(r"\d+", "0", fold(labels[0]))
    keys = []
    for code, label in enumerate(labels):
        numbers = sorted(re.findall(r"\d+", label), key=lambda digits: len(digits) != _YEAR_DIGITS)
        is_clear = len(numbers) == 1 or (len(numbers) == 2 and len(numbers[0]) == _YEAR_DIGITS)
        if not is_clear or re.sub(r"\d+", "0", fold(label)) != pattern:
            cause = f"the period {quoted(label)} has no known place in time"
            raise table.stop(f"{cause}. Use numbers, or dates such as 2024-02-01", first_true(codes == code))
        keys.append(tuple(map(float, numbers)))
    if len({key[:-1] for key in keys}) == 1:
        return np.array([key[-1] for key in keys])
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return np.array([places[key] for key in keys], dtype=float)


def _steps(ticks: np.ndarray) -> list[int]:
    """Each period's distance from the first. Even spacing with a few holes shows that periods are missing."""
    gaps = np.diff(ticks)
    step = gaps.min() if gaps.size else 0
    if step > 0 and not (gaps % step).any() and gaps.sum() < 2 * len(ticks) * step:
        return list(((ticks - ticks[0]) // step).astype(int).tolist())
    return list(range(len(ticks)))
