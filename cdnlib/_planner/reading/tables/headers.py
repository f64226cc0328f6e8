"""Find a table in its source: the sheet, the separator and the header under any title."""

import os
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, at_most, located, quoted
from .columns import UNKNOWN, follow_skips
from .dates import DATE, EPOCH
from .formats import blocks
from .logs import Format, find_format, log_rows, looks_like, may_mark_internal
from .names import Names
from .notes import doubt, series
from .numbers import is_number
from .options import Options
from .roles import HINTS, fit, key, may_have_a_role, server_rank
from .sheets import MAX_ROWS, Rows, Sheet, sheets
from .table import Table
from .text import fold, tidy
from .totals import SURE, name_evidence
from .units import find_unit

MAX_CELLS = 20_000_000
MAX_LOG_BYTES = 4_000_000_000  # Once unpacked.
MAX_LOG_CELLS = 60_000_000
_TITLE_ROWS = 50  # How far down a header may be.
OUTER_CELLS = 30  # Of a very wide row, only this many at each end show what the row is.

Top = list[tuple[int, list[Any]]]  # The first rows of a sheet.


class Header(NamedTuple):
    line: int  # The last line before the data.
    labels: list[Any]  # All empty if the table has no header.
    named: int = 0  # How many roles it names.


Finder = Callable[[Top], Header | None]


def filled(row: Sequence[object]) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def outer(row: list[Any]) -> list[Any]:
    return row[:OUTER_CELLS] + row[OUTER_CELLS:][-OUTER_CELLS:]


def has_number(row: list[Any]) -> bool:
    return any(map(is_number, outer(row)))


def by_words(options: Options, *roles: str, fewest_cells: int = 2) -> Finder:
    """Finds the row that names most `roles`. A title may name one by chance, so alone only the first counts."""

    def named(row: list[Any]) -> list[str]:
        labels = [cell for cell in outer(row) if isinstance(cell, str) and not is_number(cell)]
        folded = set(map(fold, labels))
        chosen = {choice.role for choice in options.choices if choice.name and fold(choice.name) in folded}
        return [role for role in roles if role in chosen or any(fit(label, role) for label in labels)]

    def find(top: Top) -> Header | None:
        found = []
        for line, row in top:
            names = named(row)
            names_enough = len(names) > 1 or roles[0] in names
            if names_enough and filled(outer(row)) >= fewest_cells:
                found.append(Header(line, row, len(names)))
        return max(found, key=lambda header: (header.named, not has_number(header.labels)), default=None)

    return find


def above_data(nodes: Names | None = None) -> Finder:
    """Finds the row of text above the data, whatever its words. Data has numbers, or names one of `nodes`."""

    def find(top: Top) -> Header | None:
        start = _first_with_node(top, nodes) if nodes else _first_with_numbers(top)
        if start is None or filled(top[start][1]) < 2:
            return None
        line, data = top[start]
        width = max(len(row) for _, row in top[start:])
        texts = [
            Header(at, row)
            for at, row in top[:start]
            if filled(row) >= min(3, filled(data))
            and not all(map(is_number, filter(tidy, row)))
            and (len(row) == width or at == line - 1 or not filled(row[width:]))  # Else a title, set apart.
        ]
        texts.sort(key=lambda header: (filled(header.labels[:width]), not has_number(header.labels)))
        return texts[-1] if texts else Header(line - 1, [""] * width)

    return find


def _first_with_numbers(top: Top) -> int | None:
    """The first row with a number where most rows have one. A title has its numbers elsewhere."""
    numeric = [[at for at, cell in enumerate(row[:OUTER_CELLS]) if is_number(cell)] for _, row in top]
    counts = Counter(at for columns in numeric for at in columns)
    if not counts:
        return None
    most = max(counts.values())
    usual = max(at for at, count in counts.items() if count >= most - 1 and 2 * count > most)
    return next(row for row, columns in enumerate(numeric) if usual in columns)


def _first_with_node(top: Top, nodes: Names) -> int | None:
    for position, (_, row) in enumerate(top):
        first, *rest = filter(None, map(tidy, outer(row) if filled(outer(row)) else row))
        names_one = any(cell in nodes and not is_number(cell) for cell in rest)
        if first in nodes or (names_one and has_number(row)):
            return position
    return None


def with_empty_corner(top: Top) -> Header | None:
    """Finds a header whose first column has no label. Its other labels may be numbers."""
    for (line, row), (_, below) in zip(top, top[1:], strict=False):
        corner = next(at for at, cell in enumerate(row) if tidy(cell)) - 1
        if corner >= 0 and filled(below[corner : corner + 1]) and filled(row) >= filled(below[corner:]) - 1:
            return Header(line, row)
        if filled(row) > 1:  # Past any title.
            break
    return None


def read_table(
    source: Any,
    kind: str,
    options: Options,
    finders: Sequence[Finder],
    needed: Sequence[str],
    known: Sequence[str] = (),
) -> Table:
    """Read the table whose header one of `finders` knows. `known` names help to guess a code page."""
    place = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if form := find_format(place, options.encoding):
        table = _log_table(place, form, options)
    else:
        table = _find_table(source, kind, options, finders, needed, known)
    follow_skips(table, needed)
    return table


def _log_table(place: str, form: Format, options: Options) -> Table:
    """A log is streamed, and of a server's many fields only those that may have a role are kept."""
    lines = 0
    with located(place):
        for block in blocks(place, MAX_LOG_BYTES):
            lines += block.count(b"\n")
            at_most(MAX_ROWS, lines, "lines or more")
    form = find_format(place, options.encoding, is_thorough=True) or form
    labels = form.labels
    has_paths = any(server_rank(label, "item") and label != "item" for label in labels)
    if has_paths or lines * len(labels) > MAX_LOG_CELLS:
        rows = list(filter(None, form.records(form.sample, labels))) or [[""] * len(labels)]
        chosen = {key(choice.name) for choice in options.choices}
        fields = zip(labels, *rows[:: 1 + len(rows) // 200], strict=True)
        kept = [label for label, *cells in fields if key(label) in chosen or _may_matter(label, cells)]
        labels = kept or labels
    sheet = Sheet(place, "line", partial(log_rows, place, options.encoding, form, labels), ",")
    table = _table(sheet, Header(0, labels), options, is_log=True)
    table.unread = [label for label in form.labels if label not in labels]
    return table


def _may_matter(label: str, cells: list[str]) -> bool:
    is_time = DATE.fullmatch(cells[0]) or EPOCH.fullmatch(cells[0])
    is_filter = looks_like("status", cells) or looks_like("method", cells)
    return bool(may_have_a_role(label) or is_time or is_filter or may_mark_internal(label, cells))


def _find_table(
    source: Any,
    kind: str,
    options: Options,
    finders: Sequence[Finder],
    needed: Sequence[str],
    known: Sequence[str],
) -> Table:
    candidates = sheets(source, kind, options.encoding, known)
    tops = [(sheet, _top(sheet)) for sheet in candidates]
    is_frame = isinstance(source, pd.DataFrame)
    for find in finders:
        found = [(sheet, header) for sheet, top in tops if (header := find(top))]
        if is_frame:
            found = [(sheet, header) for sheet, header in found if header.line == 0 and filled(header.labels)]
        if found:
            sheet, header = max(found, key=lambda pair: _preference(*pair))
            if any(other.place != sheet.place for other, _ in found):
                doubt(sheet.place, f"read this sheet only. To choose another, name it {quoted(kind)}.")
            return _table(sheet, header, options)
    firsts = [(sheet, Header(*top[0])) for sheet, top in tops if top]
    if not firsts:
        list(islice(candidates[0].rows(), _TITLE_ROWS))  # Raises what _top passed over.
        place = kind if is_frame else source
        raise ScenarioError(f"{place}: it is empty. Expected the columns {', '.join(needed)}.")
    if is_frame:
        return _table(*firsts[0], options)
    sheet, (line, row, _) = max(firsts, key=lambda pair: _preference(*pair))
    choices = [choice for role in needed for choice in options.chosen(role)]
    # The user counts the columns, so there is no header.
    if any(choice.name.isdecimal() for choice in choices):
        return _table(sheet, Header(line - 1, [""] * len(row)), options)
    if any(key(cell) in words for cell in row for words in HINTS.values()):
        return _table(sheet, Header(line, row), options)  # Its reader will ask which column is which.
    raise _no_header(sheet, row, options, needed)


def _no_header(sheet: Sheet, first_row: list[Any], options: Options, needed: Sequence[str]) -> ScenarioError:
    message = f"{sheet.place}: found no header with {series(needed)}. It begins with {quoted(first_row)}."
    is_wide_enough = filled(first_row[: len(needed)]) == len(needed)
    is_text = "".join(map(tidy, first_row)).isprintable()
    if is_wide_enough and is_text:
        by_name = options.advice([(role, UNKNOWN) for role in needed])
        by_number = options.advice([(role, str(at)) for at, role in enumerate(needed, 1)])
        message += (
            f" If that is one, name its columns, as in {by_name}. If there is none, count them: {by_number}."
        )
    return ScenarioError(message)


def _preference(sheet: Sheet, header: Header) -> tuple[int, ...]:
    """A wrong separator gives few cells, except that spaces may give many. Among sheets, the first is best."""
    width = len(header.labels) if sheet.separator else 0
    return header.named, min(width, 3), sheet.separator != " ", width


def _top(sheet: Sheet) -> Top:
    top: Top = []
    # Perhaps this is the wrong separator. If not, the full reading will complain.
    with suppress(ScenarioError):
        top.extend(islice(_without_gaps(sheet.rows()), _TITLE_ROWS))
    return top


def _without_gaps(rows: Rows) -> Rows:
    """Drop empty rows, and comments that start with #."""
    for line, row in rows:
        start = str(row[0]).strip() if row else ""
        if not start.startswith("#"):
            if (start and start.isascii()) or filled(row):
                yield line, row
        elif filled(row) > 1 and not start.startswith("# "):  # A row for the id "#1", not a comment.
            yield line, row


def _table(sheet: Sheet, header: Header, options: Options, is_log: bool = False) -> Table:
    labels = [tidy(label) for label in header.labels]
    width, flat = len(labels), []
    lines, most = array("q"), MAX_LOG_CELLS if is_log else MAX_CELLS
    for line, row in sheet.rows() if is_log else _without_gaps(sheet.rows()):
        if line <= header.line or row == header.labels:  # Joined files repeat their header.
            continue
        if not lines and _is_row_of_units(row, labels):
            for at, cell in enumerate(map(tidy, row[:width])):
                labels[at] += f" ({cell.strip('()[]')})" if cell not in ("", "-", labels[at]) else ""
            continue
        if len(row) != width:
            # A report may name its total after the last column. Arithmetic will show whether it is one.
            names_a_total = not tidy(row[0]) and name_evidence(" ".join(map(tidy, row[width:]))) >= SURE
            if filled(row[width:]) and not names_a_total:
                raise _too_wide(sheet, line, row, width)
            row = (row + [""] * width)[:width]
        lines.append(line)
        flat += row
        if len(flat) > most:
            with located(sheet.place):
                at_most(most, len(flat), "cells, or more,")
    if not lines:
        raise ScenarioError(f"{sheet.place}: there are no rows under the header")
    lines.append(header.line if any(labels) else lines[0])
    cells = np.fromiter(flat, dtype=object, count=len(flat)).reshape(-1, width)
    last = max((at + 1 for at, label in enumerate(labels) if label), default=width)
    if sheet.separator:  # An unquoted 1,5 must not pass for 1.
        for at in np.flatnonzero((cells[:, last:] != "").any(axis=1)).tolist():
            if filled(cells[at, last:].tolist()):
                raise _too_wide(sheet, lines[at], cells[at].tolist(), last)

    place, unit = sheet.place, sheet.unit  # The sheet itself would keep the whole file in memory.

    def where(row: int) -> str:
        return f"{place}, {unit} {lines[row]}" if lines[row] else place

    above = islice(sheet.rows(), max(0, lines[-1] - 1))
    title = " ".join(tidy(cell) for _, row in above for cell in row)
    return Table(sheet.place, labels, cells, where, options, sheet.separator, title, is_log)


def _is_row_of_units(row: list[Any], labels: list[str]) -> bool:
    own = ["" if tidy(cell) == label else tidy(cell) for cell, label in zip(row, labels, strict=False)]
    units = [cell.strip("()[]") for cell in own if cell]
    are_units = (unit == "-" or find_unit(unit) for unit in units)
    return bool(any(labels) and units and not own[0]) and all(are_units)


def _too_wide(sheet: Sheet, line: int, row: list[Any], width: int) -> ScenarioError:
    hint = " If it is a total or a remark, delete it."
    if sheet.separator:
        hint += f" If a cell holds {quoted(sheet.separator)}, put quotes around that cell."
    return ScenarioError(f"{sheet.place}, {sheet.unit} {line}: {quoted(row)} has over {width} cells.{hint}")
