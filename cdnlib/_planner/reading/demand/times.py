"""When each request of a log was made."""

import re
from bisect import bisect_left
from collections.abc import Callable, Hashable, Mapping, Sequence
from math import isnan

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, quoted
from ..tables.numbers import is_number, read_numbers, split_cell, unit_of_column
from ..tables.table import Table, first_true
from ..text import tidy
from .dates import clock_seconds, date_readings

_DAY = 24 * 3600
_LIKE_A_TIME = re.compile(
    r"\[?\d+[-/. ]\w+[-/. ]\d{2,4}([^\d.].*)?"  # A date.
    r"|([a-z]{3}[\w, ]* )?\d\d?:\d\d(:\d\d(\.\d+)?)?([ z+].*)?"  # A time of day, perhaps after a month's name.
    r"|1\d{9}(\d{3})*(\.\d+)?"  # A count since 1970.
)
_SINCE_1970 = (3e8, 7e9)  # Seconds, from 1979 to 2191. Counts of ms, µs and ns lie far outside it.
_PER_SECOND = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_SPREADSHEET_DAYS = (36526, 55000)  # From 2000 to 2050.
_MEANINGS = {
    "year_first": "If the year comes first",
    "day_first": "If the day comes first",
    "month_first": "If the month comes first",
    "keep": "If these are plain numbers",
}


def read_times(table: Table) -> np.ndarray:
    """In seconds, since 1970 if there are dates. A date and a time of day in two columns are one time."""
    times = _times(table)
    are_moments = times.min() > _SINCE_1970[0] and (times % _DAY).any()
    if not are_moments:
        refuse_unused_times(table)
    return times


def refuse_unused_times(table: Table) -> None:
    """An unused column may hold the time, or the date or the time of day that the time lacks."""
    suspects = [at for at in table.unused() if table.mostly(at, _LIKE_A_TIME)]
    if not suspects:
        return
    name = table.name(suspects[0]) if len(suspects) == 1 else "NAME"
    advice = [f"If it is the whole time, give {table.advice(time=name)}"]
    parts = [*(table.roles[role] for role in ("date", "time") if role in table.roles), *suspects]
    if len(parts) == 2:
        parts.sort(key=lambda at: ":" in table.sample(at)[0])
        joined = table.advice(time=list(map(table.name, parts)))
        advice.append(f"If {table.shown(*parts)} are its date and its time of day, give {joined}")
    advice.append(f"If not, give {table.skipping(suspects)}")
    raise table.stop(f"{table.shown(*suspects)} may say when a request was made. {'. '.join(advice)}")


def _times(table: Table) -> np.ndarray:
    if "time" not in table.roles:
        return _dates(table, "date")
    leading = tidy(table.column("time")[0])
    if not isnan(clock_seconds(leading)):
        clocks = table.each("time", _clock, float)
        if "date" in table.roles:
            return np.asarray(_dates(table, "date") + clocks)
        _refuse_unordered(table, clocks)
        return clocks
    digits, _ = split_cell(leading)
    is_compact_date = leading.isdigit() and len(leading) == len("20240201") and date_readings([leading])
    times = _numeric_times(table) if is_number(digits) and not is_compact_date else _dates(table, "time")
    if "date" in table.roles and "time" not in table.choices and times.min() < _SINCE_1970[0]:
        raise table.stop(
            f"{table.shown(table.roles['time'])} stands beside a date, but is no time of day such as 18:30. Write it"
            f" so. To go by the dates alone, give {table.skipping([table.roles['time']])}"
        )
    return times


def _clock(cell: object) -> float:
    seconds = clock_seconds(tidy(cell))
    if isnan(seconds):
        raise ScenarioError(f"{quoted(cell)} is no time of day, such as 18:30:05")
    return seconds


def _refuse_unordered(table: Table, clocks: np.ndarray) -> None:
    """Sorted by the time of day alone, the requests of several days would interleave."""
    goes_back = np.diff(clocks) < 0
    name = table.name(table.roles["time"])
    if goes_back.any() and not table.options.says("keep", name):
        raise table.stop(
            f"a new day may begin here, but there is no date. To keep the order of the file, give"
            f" {table.skipping([table.roles['time']])}. If all is one day, give {table.advice(keep=name)}",
            first_true(goes_back) + 1,
        )


def _numeric_times(table: Table) -> np.ndarray:
    """Times that are numbers. They are in seconds, unless they have a unit or count smaller ones since 1970."""
    times = read_numbers(table, "time", needed=True, low=-np.inf)
    at = table.roles["time"]
    if unit_of_column(table, "time"):
        return times
    for unit, per_second in _PER_SECOND.items():
        if _all_within(times / per_second, _SINCE_1970):
            if per_second > 1:
                table.say(f"read the times as {unit} since 1970, and converted them to seconds")
            return times / per_second

    are_days = _all_within(times, _SPREADSHEET_DAYS) and (times % 1).any()
    if "time" not in table.choices and (are_days or times.max() > _SINCE_1970[1]):
        raise table.stop(
            f"{table.shown(at)} may not count seconds. If it does, give {table.advice(time=table.name(at))}. Otherwise"
            f" write each time as a date, such as 2024-02-01 18:30, or do without it: {table.skipping([at])}"
        )
    return times


def _all_within(values: np.ndarray, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] <= values.min() and values.max() <= bounds[1])


def _dates(table: Table, role: str) -> np.ndarray:
    codes, cells = pd.factorize(table.column(role))
    texts = list(map(tidy, cells))
    readings = date_readings(texts)
    if not readings:
        odd = _first_misfit(texts)
        raise table.stop(
            f"{quoted(texts[odd])} is no {role} like the others, or like 2024-02-01 18:30 +01:00. Convert the column"
            " with pandas.to_datetime, and pass the DataFrame",
            first_true(codes == odd),
        )
    return np.asarray(chosen_reading(table, role, readings, texts[0], np.ndarray.tobytes)[codes])


def _first_misfit(texts: Sequence[str]) -> int:
    """By bisection, the first text that no order of day, month and year fits together with those before it."""
    return bisect_left(range(len(texts)), True, key=lambda last: not date_readings(texts[: last + 1]))


def chosen_reading(
    table: Table,
    role: str,
    readings: Mapping[str, np.ndarray],
    example: str,
    effect: Callable[[np.ndarray], Hashable],
) -> np.ndarray:
    """The reading that the user has chosen. Without a choice, all must have the same `effect`."""
    name = table.name(table.roles[role])
    for order, values in readings.items():
        if table.options.says(order, name):
            return values
    if len(readings) > 1 and len(set(map(effect, readings.values()))) > 1:
        advice = ". ".join(f"{_MEANINGS[order]}, give {table.advice(**{order: name})}" for order in readings)
        raise table.stop(f"{quoted(example)} can be read in more than one way. {advice}", 0)
    return next(iter(readings.values()))
