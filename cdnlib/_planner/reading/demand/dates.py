"""Dates and times of day, in their usual spellings. A date without a time zone is in UTC."""

import re
from collections.abc import Sequence
from math import nan

import numpy as np
import pandas as pd

# A date's numbers and month, by their order, in the codes of strptime.
_LAYOUTS = {
    "year_first": ["%Y %m %d", "%Y %b %d", "%y %m %d", "%Y %m", "%Y %b"],
    "day_first": ["%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y"],
    "month_first": ["%m %d %Y", "%m %d %y", "%b %d %Y", "%b %d %y", "%m %Y", "%b %Y", "%b %y"],
}
_FIRST_YEAR, _LAST_YEAR = 1700, 2199
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
_YEAR_LAST = re.compile(r"(.*) (\d\d:\d\d:\d\d.*) (\d{4})")  # As in Fri Mar 15 08:30:00 2024.
_CLOCK = re.compile(
    r"(?i)(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?"
)
_DATE_AND_CLOCK = re.compile(r"\[?(.*?)(?:[ T:,]+(\d\d?:\d\d[^]]*))?\]?")
_FILLERS = re.compile(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b")


def date_readings(texts: Sequence[str]) -> dict[str, np.ndarray]:
    """Seconds since 1970, for each order of day, month and year that fits every text."""
    if _ISO.match(texts[0]):
        seconds = _seconds(texts, "ISO8601")
        if not np.isnan(seconds).any():
            return {"year_first": seconds}

    if _YEAR_LAST.fullmatch(texts[0]):
        texts = [_YEAR_LAST.sub(r"\1 \3 \2", text) for text in texts]
    parts = [_DATE_AND_CLOCK.fullmatch(text).groups("") for text in texts]  # type: ignore[union-attr]
    date_codes, dates = pd.factorize(np.array([date for date, _ in parts], dtype=object))
    clock_codes, clocks = pd.factorize(np.array([clock for _, clock in parts], dtype=object))
    since_midnight = np.array([clock_seconds(clock) if clock else 0 for clock in clocks])[clock_codes]
    words = list(map(_as_words, dates))
    readings = {}
    for order, layouts in _LAYOUTS.items():
        midnights = np.full(len(words), nan)
        for layout in layouts:
            if len(words[0].split()) == len(layout.split()):
                midnights = np.where(np.isnan(midnights), _seconds(words, layout), midnights)
        seconds = midnights[date_codes] + since_midnight
        if not np.isnan(seconds).any():
            readings[order] = seconds
    return readings


def _as_words(date: str) -> str:
    """A date's three parts, or two, with single spaces: "Fri, 1st of March 2024" is "1 Mar 2024"."""
    if re.fullmatch(r"(19|20)\d\d\d\d(\d\d)?", date):
        return f"{date[:4]} {date[4:6]} {date[6:]}".strip()
    parts = re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub(" ", date))
    return " ".join(part if part.isdigit() else part[:3] for part in parts)


def _seconds(texts: Sequence[str], layout: str) -> np.ndarray:
    moments = pd.to_datetime(pd.Series(texts, dtype=object), format=layout, utc=True, errors="coerce")
    moments = moments.where(moments.dt.year.between(_FIRST_YEAR, _LAST_YEAR))
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds())


def clock_seconds(text: str) -> float:
    """A time of day, in seconds after midnight in UTC. NaN if it is none."""
    found = _CLOCK.fullmatch(text)
    if not found or int(found[1]) > 24:
        return nan
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half.lower() == "pm")
    offset = (3600 * int(zone_hours) + 60 * int(zone_minutes)) * (-1 if sign == "-" else 1)
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".")) - offset
