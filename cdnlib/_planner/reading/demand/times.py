"""Times and periods as numbers that sort in their true order. Where there are two readings, reading stops."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, quoted
from ..tables import dates
from ..tables.notes import doubt
from ..tables.numbers import is_number
from ..tables.options import DATE_ORDERS
from ..tables.table import Table
from ..tables.text import fold

# Periods that look like numbers, but do not sort like them: 11.2024 or 112024, 01022024, and 2024.11 or 20249.
_MONTH_AND_YEAR = re.compile(r"([01]?\d(?=\.)|0[1-9]|1[0-2])\.?((?:19|20)\d\d)")
_DAY_MONTH_AND_YEAR = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)")
_YEAR_AND_PART = re.compile(r"((?:19|20)\d\d)[., ]?([1-9]|[1-4]\d|5[0-3])")
_ZONE_LABEL = re.compile(r"zone|tz|offset")
_ZONE = re.compile(r"(UTC|GMT)? ?[+-]?\d\d?(:?\d\d)?|[A-Z]{1,4}T|UTC|Z|[A-Z][a-z]+/[A-Z]\w+")
_YEAR_DIGITS = 4
_HALF_A_DAY = 43_200

Where = Callable[[int], str]  # The place and the text of a label.


def read_times(table: Table, role: str) -> np.ndarray:
    """A number stays as it is, and a date becomes seconds since 1970. "week 9" or "Q3 2024" gets its rank.

    In a server's log, a damaged time becomes NaN.
    """
    may_be_damaged = table.is_log and role == "time"
    sample = list(map(str, table.sample(table.roles[role])))
    is_numeric = table.holds_numbers(table.roles[role])
    could_be_dates = all(len(cell) > 6 or "." in cell for cell in sample) and _written_out(sample)
    if role == "time" and is_numeric and not could_be_dates:
        return table.within(role, table.numbers(role)[0], low=-np.inf, needed=not may_be_damaged)
    texts = table.texts(role) if may_be_damaged else np.array(table.names(role), object)
    codes, distinct = pd.factorize(texts)
    labels = distinct.tolist()

    def where(label: int) -> str:
        return f"{table.where(int(np.argmax(codes == label)))}: the {role} {quoted(labels[label])}"

    if role == "period" and all(map(_YEAR_AND_PART.fullmatch, labels)):
        times = _years_and_parts(table, labels, where)
    elif written_out := _written_out(labels) if is_numeric else labels:
        seconds = _dates(table, role, written_out, codes, where)
        times = _ranks(labels, where) if seconds is None else seconds
    else:
        numbers = table.within(role, table.numbers(role)[0], low=-np.inf)
        times = numbers[np.unique(codes, return_index=True)[1]]
    if role == "period" and (repeated := pd.Series(times).duplicated().to_numpy()).any():
        later = int(repeated.argmax())
        earlier = quoted(labels[int(np.argmax(times == times[later]))])
        raise ScenarioError(f"{where(later)} may be the same as {earlier}. Write each period in one way.")
    return times[codes]


def _told_order(table: Table, role: str) -> str:
    names = [*table.labels, str(table.roles[role] + 1)]
    told = (order for order in DATE_ORDERS if any(table.options.says(order, name) for name in names))
    return next(told, "")


def _written_out(numbers: list[str]) -> list[str]:
    """As dates with slashes, if these numbers are dates with the year last."""
    for pattern in (_MONTH_AND_YEAR, _DAY_MONTH_AND_YEAR):
        found = [match for number in numbers if (match := pattern.fullmatch(number))]
        if len(found) == len(numbers) and not all(map(dates.DATE.fullmatch, numbers)):
            return ["/".join(match.groups()) for match in found]
    return []


def _years_and_parts(table: Table, labels: list[str], where: Where) -> np.ndarray:
    """2024.11 comes after 2024.9 if they are months or weeks, and before it if they are fractions."""
    at = table.roles["period"]
    split = [(label[:_YEAR_DIGITS], label[_YEAR_DIGITS:].lstrip("., ")) for label in labels]
    parts = np.array([100 * int(year) + int(rest) for year, rest in split])
    fractions = np.array([float(re.sub("[, ]", ".", label)) for label in labels])
    if table.options.says("keep", table.labels[at]):
        return fractions
    are_no_fractions = len(set(fractions)) < len(labels) or not re.search("[.,]", labels[0])
    moved = np.argsort(parts) != np.argsort(fractions)
    if _told_order(table, "period") == "year_first" or are_no_fractions or not moved.any():
        return parts
    raise ScenarioError(
        f"{where(int(np.argsort(fractions)[moved.argmax()]))} may be a year and its month or week, or a fraction."
        f" Give {table.option('year_first', at)} for the first, or {table.option('keep', at)} for the second."
        " Beware that a spreadsheet cuts 2024.10 to 2024.1."
    )


def _dates(table: Table, role: str, labels: list[str], codes: np.ndarray, where: Where) -> np.ndarray | None:
    """The seconds of each label, or None if they are no dates."""
    found = dates.readings([label.strip("[]") or "?" for label in labels], _told_order(table, role))
    seconds = next(iter(found.values()), np.full(len(labels), np.nan))
    broken = np.flatnonzero(np.isnan(seconds)).tolist()
    for label in broken[:1000]:
        if dates.is_out_of_range(labels[label]):
            years = f"{dates.YEARS[0]} and {dates.YEARS[-1]}"
            raise ScenarioError(f"{where(label)} is not between the years {years}.")
    may_have_damage = table.is_log and role == "time" and found
    if broken and not may_have_damage:
        begins_like_a_date = found and dates.DATE.fullmatch(labels[0])
        if broken[0] == 0 and not begins_like_a_date:
            return None
        example = labels[int(np.isfinite(seconds).argmax())]
        raise ScenarioError(f"{where(broken[0])} is not a date like {quoted(example)}")
    _refuse_two_readings(table, role, found, where)
    at = table.roles[role]
    is_clock_alone = role == "time" and "" in found and role not in table.joined
    if is_clock_alone and not table.options.says("keep", table.labels[at]):
        _refuse_midnight(table, seconds[codes])
    if role == "time":
        _refuse_zones(table)
    return seconds


def _refuse_two_readings(table: Table, role: str, found: dict[str, np.ndarray], where: Where) -> None:
    """Stop if it matters whether the day, the month or the year comes first."""
    seconds = np.array(list(found.values()))  # A row for each reading.
    # A period keeps its label, so only its place among the others matters.
    places = seconds if role == "time" else seconds.argsort().argsort()
    moves = np.ptp(places, axis=0) > 0
    if moves.any():
        label = int(np.argmax(moves & (np.ptp(seconds, axis=0) > 0)))
        spelt = {order: dates.in_words(each[label]) for order, each in found.items()}
        choices = [
            f"for {date}, give {table.option(order, table.roles[role])}" for order, date in spelt.items()
        ]
        raise ScenarioError(f"{where(label)} can be read in more than one way: {'; '.join(choices)}.")


def _refuse_zones(table: Table) -> None:
    """Times from several zones would be sorted as if they were from one."""
    for at in table.spare():
        if _ZONE_LABEL.search(fold(table.labels[at])):
            zones = {str(cell).strip() for cell in pd.unique(table.cells[:, at])} - {""}
            if len(zones) > 1 and all(map(_ZONE.fullmatch, zones)):
                raise ScenarioError(
                    f"{table.where(-1)}: {table.shown(at)} seems to hold several time zones. Write each time with"
                    f" its own, as in 2024-02-01 18:30 +01:00. If it does not, give {table.option('skip', at)}."
                )


def _refuse_midnight(table: Table, clocks: np.ndarray) -> None:
    """Sorted by the time of day alone, the requests of several days would interleave."""
    steps = np.diff(clocks)
    if (steps < -_HALF_A_DAY).any() and not (steps > _HALF_A_DAY).any():
        raise ScenarioError(
            f"{table.where(int(np.argmax(steps < -_HALF_A_DAY)) + 1)}: a new day may begin here, but there is no date."
            f" To keep the order of the file, give {table.option('time', '')};"
            f" if all is one day, {table.option('keep', table.roles['time'])}."
        )
    if (steps < 0).any():
        remedy = f"If the log spans several days, give {table.option('time', '')} to keep its order"
        doubt(table.place, f"there is no date, so the requests are sorted by their time of day. {remedy}")


def _ranks(labels: list[str], where: Where) -> np.ndarray:
    """Labels that differ only in a number, and perhaps in a year."""
    pattern, counts = re.sub(r"\d+", "0", fold(labels[0])), []
    for position, label in enumerate(labels):
        parts = sorted(re.findall(r"\d+", label), key=lambda part: len(part) != _YEAR_DIGITS)
        is_clear = len(parts) == 1 or (len(parts) == 2 and len(parts[0]) == _YEAR_DIGITS)
        if len(labels) > 1 and not (is_clear and re.sub(r"\d+", "0", fold(label)) == pattern):
            example = "2024-02-01 18:30 +01:00" if ":" in label else "2024-02-01"
            raise ScenarioError(
                f"{where(position)} has no known place in time. Use numbers, or dates such as {example}."
            )
        counts.append(tuple(map(float, parts)))
    rank = {count: position for position, count in enumerate(sorted(set(counts)))}
    return np.array([rank[count] for count in counts], dtype=float)


def steps_between(labels: list[str], times: np.ndarray) -> list[int]:
    """Each period's distance from the first. Small whole numbers and dates show where periods are missing."""
    counts = [found[1] for label in labels if (found := re.fullmatch(r"\D*(\d{1,4})", label))]
    ticks = np.arange(len(labels))
    if len(set(counts)) == len(labels):
        ticks = np.array(counts, dtype=int)
    elif not is_number(labels[0]) and not any(map(_YEAR_AND_PART.fullmatch, labels)):  # Dates, or ranks.
        days = pd.to_datetime(times, unit="s")
        months = 12 * days.year + days.month
        is_monthly = months.is_unique and (days.day.nunique() == 1 or days.is_month_end.all())
        ticks = months.to_numpy() if is_monthly else times
    gaps = np.diff(ticks)
    step = gaps.min() if gaps.size else 0
    if step > 0 and not (gaps % step).any() and gaps.sum() < 2 * len(labels) * step:
        return ((ticks - ticks[0]) // step).astype(int).tolist()
    return list(range(len(labels)))
