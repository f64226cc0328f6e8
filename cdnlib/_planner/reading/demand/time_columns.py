"""Which columns make up a row's time. None that may matter is passed over in silence."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd

from ..tables import dates
from ..tables.columns import chosen_column, only_one
from ..tables.dates import CLOCK, DAY, MOMENT, holds_times, kind_of_time
from ..tables.roles import bare_name
from ..tables.table import Table
from ..tables.text import tidy
from .times import read_times

_CALENDAR = ("date", "year", "month", "day")
_FULL_TIME = re.compile(rf"{dates.EPOCH.pattern}|(19|20)\d{{12}}")


def assign_time(table: Table, role: str) -> None:
    """Leave all that the table says of a row's time in the column that has this role."""
    if table.lacks(role):
        timed = [at for at in table.spare() if holds_times(table, at)]
        kinds = {at: kind for at in timed if (kind := kind_of_time(table, at))}
        if sorted(kinds.values()) == [CLOCK, DAY]:
            table.roles[role] = min(kinds)  # The other joins it below.
        elif kinds:
            table.roles[role] = only_one(table, role, list(kinds))
    if role not in table.roles:
        return
    chosen = {chosen_column(table, choice): choice for choice in table.options.chosen(role)}
    parts = [at for at in chosen if at is not None]
    table.options.used.update(chosen[at] for at in parts)
    if len(parts) < 2:
        parts = _parts(table, role)
    if len(parts) > 1:
        table.cells[:, table.roles[role]] = _joined(table, parts)
        table.joined[role] = parts


def _parts(table: Table, role: str) -> list[int]:
    """A date and a time of day are one time. Any other column that may be part of it stops the reading."""
    own = table.roles[role]
    is_full = _FULL_TIME.fullmatch(tidy(table.cells[0, own]))
    kind = MOMENT if is_full else kind_of_time(table, own)
    kinds = {at: kind_of_time(table, at) for at in table.spare()}

    def holding(wanted: str) -> list[int]:
        return [at for at in kinds if kinds[at] == wanted]

    def called(*names: str) -> list[int]:
        return [at for at in kinds if bare_name(table.labels[at]) in names]

    days, moments = holding(DAY), holding(MOMENT)
    calendar = [at for at in called(*_CALENDAR) if not kinds[at]]
    halves = []  # The columns that could complete this one.
    if kind == CLOCK:
        halves = days
    elif kind == DAY and role == "time":
        halves = holding(CLOCK) or called("hour")
    if len(halves) == 1:
        return sorted([own, *halves])

    if kind == CLOCK:
        rivals = days + moments + calendar
    elif role == "period":
        rivals = [] if kind else [at for at in days + moments + calendar if _cuts_across(table, at)]
    elif role in table.given or kind == MOMENT:
        rivals = halves
    elif kind == DAY:
        rivals = halves + moments
    else:  # A number, which may be a duration.
        rivals = moments + days + [at for at in called("date") if at in calendar]
    if not rivals:
        return [own]
    first = rivals[0]
    whole = [first, own] if halves else [*rivals, own] if first in calendar else [first]
    choices = [table.advice((role, at) for at in whole)]
    if role == "time" and not kind and first in days:
        choices.append(f"{table.advice([(role, first), (role, own)])} if it is the time of day")
    raise table.stop(
        f"{table.shown(own)} may not be the {role}, or not all of it, since there is also {table.listed(rivals)}."
        f" Give {', or '.join(choices)}, or else {table.advice(('skip', at) for at in rivals)}"
    )


def _cuts_across(table: Table, other: int) -> bool:
    """Whether periods disagree with the dates or the years in another column, as 1 to 12 do over two years."""
    periods, items = table.texts("period"), table.texts("item")
    rows = pd.DataFrame({"period": periods, "item": items, "other": table.cells[:, other]})
    if rows.groupby("item").other.nunique().max() == 1:  # It may be the year of a film.
        return False
    if bare_name(table.labels[other]) in ("day", "month") and not kind_of_time(table, other):
        return False  # Its numbers start again, so they have no order.
    rows = rows.assign(time=read_times(table, "period"))[rows.other != ""]
    codes, labels = pd.factorize(rows.other.map(tidy))
    readings = list(dates.readings(list(labels)).values()) or [pd.to_numeric(labels, errors="coerce")]
    return all(_overlap(np.asarray(seconds)[codes], rows.time.to_numpy()) for seconds in readings)


def _overlap(moments: np.ndarray, periods: np.ndarray) -> bool:
    """Whether some period has a moment that is later than the first of the next period."""
    spans = pd.Series(moments).groupby(periods).agg(["min", "max"])
    return bool((spans["max"] > spans["min"].shift(-1)).any())


def _joined(table: Table, parts: list[int]) -> np.ndarray:
    """Each row's cells as one text, with the time of day last."""
    kinds = {at: kind_of_time(table, at) for at in parts}
    codes, texts = np.zeros(len(table.cells), dtype=int), [""]
    for at in sorted(parts, key=lambda at: {DAY: 0, CLOCK: 2}.get(kinds[at], 1)):
        own_codes, cells = pd.factorize(table.cells[:, at])
        stand_in = dates.NO_DATE if kinds[at] == CLOCK else dates.NO_CLOCK
        own = [stand_in.sub("", _as_shown(cell)) for cell in cells]
        codes, pairs = pd.factorize(codes * len(own) + own_codes)
        texts = [f"{texts[pair // len(own)]} {own[pair % len(own)]}".lstrip() for pair in pairs.tolist()]
    return np.array(texts, dtype=object)[codes]


def _as_shown(cell: object) -> str:
    """A spreadsheet keeps a date as its days since 1900, and a time of day as a fraction of one."""
    text = tidy(cell)
    if re.fullmatch(r"[34]\d{4}", text):
        return str(np.datetime64("1899-12-30") + int(text))
    if re.fullmatch(r"0([.,]\d+)?", text):
        return str(timedelta(seconds=round(86_400 * float(text.replace(",", ".")))))
    return text or "?"  # Half a time must not pass for a whole one.
