"""Dates and times of day as people and programs write them, as seconds since 1970."""

import calendar
import re
from math import nan

import numpy as np
import pandas as pd

from .roles import key
from .table import Table
from .text import tidy
from .words import WORDS

DAY, CLOCK, MOMENT = "day", "clock", "moment"  # What a column holds: dates, times of day, or both in one.
YEARS = range(1700, 2200)  # Programs write the year 1 or 9999 for "no time".
DATE = re.compile(
    r"\[?(\d{4}-\d\d(-\d\d?)?|\d{1,4}[/.-]\w{1,3}[/.-]\d{2,4}|\d\d?:\d\d|\d{4}年\d+月\d+日"
    r"|(\w+,? )?(\d\d?\w{0,2}\.? [^\W\d]{3,}\.?|[^\W\d]{3,}\.? \d\d?\w{0,2}),? \d{4})([T :,].*)?"
    r"|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([T ]\d.*)?|\w{3} \w{3} \d\d? \d\d:.* \d{4}"
)
# A spreadsheet or pandas may put a stand-in date before a time of day, and midnight after a date.
NO_DATE = re.compile(r"^(1899-12-3[01]|1900-01-0[01]|1970-01-01|0 days)[ T](?=\d\d?:)")
NO_CLOCK = re.compile(r"(?i)[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
EPOCH = re.compile(r"([7-9]|[12]\d)\d{8}(\d{3}){0,3}(\.\d+)?")  # From 1992 on, in s, ms, µs or ns.
_CLOCK = re.compile(
    r"(?i)(?<!\d)(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.? ?)?"
    r"(?:z|utc|gmt)?(?:([+-])(\d\d?):?([0-5]\d)?(?: [a-z]{3,5}$| \(.*\))?)?"
)
_WITHOUT_COLONS = re.compile(r"(.{4,}\d{4}|.{5,}[-/.]\d\d?)[T ](\d\d?)(\d\d)?(\d\d)?(Z|[+-].*)?")
_DURATION = re.compile("|".join(WORDS["dates"]["durations"]))
_FILLERS = {word.lower() for word in [*WORDS["dates"]["fillers"], *calendar.day_name, *calendar.day_abbr]}
_MONTHS = {name.lower(): name[:3] for name in calendar.month_name} | {"sept": "sep"}
_LAYOUTS = WORDS["dates"]["layouts"]
_SAMPLE = 200
_DAY_SECONDS = 86_400
_YEAR_SECONDS = 366 * _DAY_SECONDS
_ANY_DAY = -2_208_988_800.0  # For times of day alone: 1 January 1900, as in strptime.


def holds_times(table: Table, at: int) -> bool:
    """Whether a column has dates, or counts of seconds that lie too close together to be loads."""
    sample = list(map(tidy, table.sample(at)))
    if sample and all(map(DATE.fullmatch, sample)):
        return len(sample) > 1 or not sample[0].isdigit()
    if len(sample) < 2 or not all(map(EPOCH.fullmatch, sample)):
        return False
    seconds = np.array(sample, dtype=float)
    return bool(np.ptp(seconds) < 0.02 * seconds.min() and (seconds % 1e6).any())


def kind_of_time(table: Table, at: int) -> str:
    """DAY, CLOCK or MOMENT if most of a column's cells are, and else nothing."""
    spread = table.cells[:: 1 + len(table.cells) // _SAMPLE, at]
    sample = [NO_DATE.sub("", text) for text in map(tidy, spread) if text]
    dates = list(filter(DATE.fullmatch, sample))
    if len(dates) <= len(sample) / 2:
        return MOMENT if holds_times(table, at) else ""
    if all(map(_CLOCK.fullmatch, dates)):
        return "" if _DURATION.search(key(table.labels[at])) else CLOCK
    return MOMENT if any(_day_and_clock(date)[1] for date in dates) else DAY


def readings(texts: list[str], told: str = "") -> dict[str, np.ndarray]:
    """The seconds under each order of day, month and year that fits best. NaN is no date, or one out of range.

    Times of day without a date are under the order "".
    """
    if told in ("", "year_first") and (iso := _as_iso(texts)) is not None:  # Most logs, and quickest.
        return {"year_first": iso}
    distinct: dict[str, int] = {}
    codes = np.empty(len(texts), dtype=int)
    clocks = np.empty(len(texts))
    for at, text in enumerate(texts):
        day, clocks[at] = _day_and_clock(text)
        codes[at] = distinct.setdefault(day, len(distinct))

    midnights = {"": np.array([_without_calendar(day) for day in distinct])}
    days = [_plainly(day) for day in distinct]
    for order in [told] if told else _LAYOUTS:
        layout = _best_layout(days[:_SAMPLE], order)
        seconds = _seconds(days, layout)
        has_months_with_clocks = "%d" not in layout and clocks.any()
        has_days_for_years = layout == "%b %y" and _may_be_days(seconds)
        if not (has_months_with_clocks or has_days_for_years):
            midnights[order] = seconds
    found = _fullest({order: seconds[codes] + clocks for order, seconds in midnights.items()})
    if _is_year_first_unlikely(found, texts[0]):
        del found["year_first"]
    return found


def _as_iso(texts: list[str]) -> np.ndarray | None:
    """The seconds, if every text is a date by ISO 8601."""
    if not re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        return None
    seconds = _seconds(texts, "ISO8601")
    # pandas reads "now" too.
    is_iso = np.isfinite(seconds).all() and all(text[0].isdigit() for text in texts)
    return seconds if is_iso else None


def _how_many_read(seconds: np.ndarray) -> int:
    return int(np.isfinite(seconds).sum())


def _best_layout(days: list[str], order: str) -> str:
    return max(_LAYOUTS[order], key=lambda layout: _how_many_read(_seconds(days, layout)))


def _fullest(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The orders that read most texts, and at least one."""
    most = max(1, *map(_how_many_read, found.values()))
    return {order: seconds for order, seconds in found.items() if _how_many_read(seconds) == most}


def _is_year_first_unlikely(found: dict[str, np.ndarray], example: str) -> bool:
    """13/02/24 and 14/02/24 are a day apart, not a year: with slashes or dots, few put a short year first."""
    if len(found) < 2 or "year_first" not in found or re.match(r"\d\d-", example):
        return False
    spans = {order: np.nanmax(seconds) - np.nanmin(seconds) for order, seconds in found.items()}
    return spans.pop("year_first") >= min(spans.values())


def is_out_of_range(text: str) -> bool:
    year = re.search(r"\b\d{4}\b", _day_and_clock(text)[0])
    return bool(DATE.fullmatch(text) and year and int(year[0]) not in YEARS)


def in_words(seconds: float) -> str:
    moment = pd.Timestamp(seconds, unit="s")
    return f"{moment.day} {moment:%B %Y}"


def _day_and_clock(text: str) -> tuple[str, float]:
    """The text without its time of day, and that time as seconds after midnight in UTC."""
    if ":" not in text and (bare := _WITHOUT_COLONS.fullmatch(text)):
        text = "{} {}:{}:{}".format(*bare.groups("00")) + (bare[5] or "")
    if not (found := _CLOCK.search(text)):
        return text, 0.0
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("0")
    hour = int(hours)
    if hour > (24 if half == "0" else 12):
        return text, nan
    if half != "0":
        hour = hour % 12 + 12 * (half in "pP")
    ahead = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    clock = 3600 * hour + 60 * (int(minutes) - ahead) + float(seconds.replace(",", "."))
    return f"{text[: found.start()]} {text[found.end() :]}", clock


def _without_calendar(day: str) -> float:
    """A time of day may stand alone, or after a count of days."""
    found = re.fullmatch(r"(\d{0,3}) +", day)
    return _ANY_DAY + _DAY_SECONDS * int(found[1] or 0) if found else nan


def _plainly(day: str) -> str:
    """Only the numbers and the month: Friday, March 1st, 2024 becomes Mar 1 2024."""
    words = re.findall(r"\d+|[^\W\d_]+", day.lower())
    return " ".join(_MONTHS.get(word, word) for word in words if word not in _FILLERS)


def _seconds(texts: list[str], layout: str) -> np.ndarray:
    series = pd.Series(texts, dtype=object)
    if layout != "ISO8601":  # pandas would read "today" as a date, and 2024 as 2 February 2004.
        series = series.where(series.str.fullmatch(r"\d{8}" if layout == "%Y%m%d" else r".* .*"))
    moments = pd.to_datetime(series, format=layout, utc=True, errors="coerce")
    moments = moments.where(moments.dt.year.between(YEARS[0], YEARS[-1]))
    return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _may_be_days(seconds: np.ndarray) -> bool:
    """Jan-24 is a month. But Jan-30, Jan-31 and Feb-01 are days: as months, they would lie far and unevenly apart."""
    gaps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return gaps.sum() > 3 * _YEAR_SECONDS and gaps.max() > min(_YEAR_SECONDS, 4 * gaps.min())
