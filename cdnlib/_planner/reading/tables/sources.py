"""Find the table in a source. Its header is the first row that names the needed columns."""

import os
import re
import sys
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, dropwhile, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, at_most, located, quoted
from ...._core.wording import counted, some
from ..account import Reading, series
from ..labels import rank
from ..options import Options
from ..text import OTHER_FORMATS, read_bytes, tidy
from .headers import Header, Shape, Top, naming
from .server_logs import LogFormat, find_log_format, log_lines
from .sheets import MAX_ROWS, MAX_TABLE_BYTES, Rows, Sheet, frame_sheets, text_sheets
from .table import SAMPLE_CELLS, Table, columns_named, is_amount
from .workbooks import workbook_sheets

MAX_CELLS = 20_000_000
MAX_LOG_CELLS = 60_000_000
LOG_ROLES = ("item", "time", "date", "size", "node", "method", "status", "host", "query")
_TOP_ROWS = 50  # The header is among these.
_CHUNK_ROWS = 20_000


def read_table(source: Any, shape: Shape, reading: Reading) -> Table:
    """The table in a file or a DataFrame. Its columns have no roles yet."""
    if isinstance(source, pd.DataFrame):
        table = _find_table(frame_sheets(source, shape.kind), shape, reading)
    elif not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"{shape.kind} must be a file's name or a DataFrame, not {quoted(source)}")
    elif log_format := find_log_format(place := os.fspath(source), reading.options.encoding):
        table = _log_table(place, log_format, shape, reading)
    else:
        table = _find_table(_file_sheets(place, shape.kind, reading.options), shape, reading)
    reading.options.labels += table.labels
    return table


def _file_sheets(place: str, kind: str, options: Options) -> list[Sheet]:
    raw = read_bytes(place, MAX_TABLE_BYTES)
    if raw.startswith(b"PK\x03\x04"):
        return workbook_sheets(raw, place, kind)
    text = options.decode(raw, place)
    if re.match(r'\s*(\[\s*[{[]|\{\s*"|<[?!]|<html)', text):
        raise ScenarioError(f"{place}: this is JSON or XML, and no table. {OTHER_FORMATS}.")
    return text_sheets(text, place)


class _Start(NamedTuple):
    """The first rows of a sheet, without any empty columns on their left."""

    sheet: Sheet
    lines: list[int]
    top: Top
    margin: int


def _start_of(sheet: Sheet) -> _Start:
    rows: dict[int, list[str]] = {}
    harmless = [ScenarioError] if sheet.separator else []  # Quotes may be open under a wrong separator.
    with suppress(*harmless):
        for line, row in islice(sheet.rows(), 20 * _TOP_ROWS):
            if any(cells := list(map(tidy, row))):
                rows[line] = cells
            if len(rows) == _TOP_ROWS:
                break
    margin = min((next(at for at, cell in enumerate(row) if cell) for row in rows.values()), default=0)
    return _Start(sheet, list(rows), [row[margin:] for row in rows.values()], margin)


def _find_table(sheets: Sequence[Sheet], shape: Shape, reading: Reading) -> Table:
    starts = [_start_of(sheet) for sheet in sheets]
    places = dict.fromkeys(sheet.place for sheet in sheets)
    found = [_best_header([s for s in starts if s.sheet.place == place], shape) for place in places]
    tables = list(filter(None, found))
    if not tables:
        raise _no_header(starts, shape, reading.options)
    if len(tables) > 1:
        raise ScenarioError(
            f"{series([start.sheet.place for start, _ in tables])} may each be meant. Name one of the sheets"
            f" {quoted(shape.kind)}, or pass the DataFrame from pandas.read_excel(file, sheet_name=...)."
        )
    return _table(*tables[0], reading)


def _best_header(starts: Sequence[_Start], shape: Shape) -> tuple[_Start, Header] | None:
    """The header also settles the separator. Spaces come last, since a title has them too."""
    by_spaces = [start for start in starts if start.sheet.separator == " "]
    by_others = [start for start in starts if start.sheet.separator != " "]
    candidates = []
    for group in (by_others, by_spaces):
        for find in shape.finders:
            headers = [(start, header) for start in group if (header := find(start.top))]
            headers = [
                (start, header) for start, header in headers if not (start.sheet.is_frame and header.at)
            ]
            if headers:
                candidates.append(headers[0] if group[0].sheet.is_frame else max(headers, key=_width))
                break
    # A row that no other separator splits at all may still be split by spaces.
    return next((each for each in candidates if _width(each) > 1), candidates[0] if candidates else None)


def _width(found: tuple[_Start, Header]) -> int:
    start, header = found
    return len(start.top[header.at])


def _no_header(starts: Sequence[_Start], shape: Shape, options: Options) -> ScenarioError:
    rows = [
        (start, at)
        for start in starts
        for at in range(len(start.top[:1] if start.sheet.is_frame else start.top))
    ]
    if not rows:
        return ScenarioError(f"{starts[0].sheet.place}: it is empty, or a quotation mark is never closed")

    def likeness_to_a_header(found: tuple[_Start, int]) -> tuple[int, bool, bool]:
        start, at = found
        is_spaced = start.sheet.separator == " "
        cells = min(2 if is_spaced else max(2, len(shape.needed_roles)), sum(map(bool, start.top[at])))
        return cells, not is_spaced, not any(re.search(r"\d", cell) for cell in start.top[at])

    start, at = max(rows, key=likeness_to_a_header)
    row = start.top[at]
    missing = [role for role in shape.needed_roles if not naming(options, role, fewest_cells=1)([row])]
    may_be_a_header = not any(is_amount(cell) or "=" in cell for cell in row) and start.sheet.separator != " "
    remedy = "Add such a header"
    if may_be_a_header or start.sheet.is_frame:
        named = options.advice(dict.fromkeys(missing or shape.needed_roles, "NAME"), row)
        remedy = f"If this is the header, put its labels in place of NAME in {named}"
    return ScenarioError(
        f"{start.sheet.place}, {start.sheet.row_word} {start.lines[at]}: found {some(list(filter(None, row)), 12)},"
        f" but no header that names {series(shape.needed_roles)}. {remedy}. {OTHER_FORMATS}."
    )


def _table(start: _Start, header: Header, reading: Reading) -> Table:
    sheet = start.sheet
    has_labels = sheet.is_frame or not header.is_missing
    line = start.lines[header.at]
    labels = start.top[header.at] if has_labels else [""] * len(start.top[header.at])
    table = Table(sheet.place, labels, {}, np.empty(0), reading, sheet.row_word)
    table.header_row = line if has_labels and not sheet.is_frame else None
    table.title = " ".join(chain(*start.top[: header.at]))
    table.has_decimal_points = sheet.separator in (",", " ")
    rows: Rows = dropwhile(lambda numbered: numbered[0] < line + has_labels, sheet.rows())
    if start.margin:
        rows = ((at, row[start.margin :]) for at, row in rows)
    _fill(table, _data_rows(table, rows, has_comments=bool(sheet.separator)), range(len(labels)), MAX_CELLS)
    return table


def _data_rows(table: Table, rows: Rows, has_comments: bool) -> Rows:
    """The rows at the width of the header, without empty ones, comments and repeats of the header."""
    labels = table.labels
    width = len(labels)
    not_data = {"", labels[0]}  # How an empty row, or a repeat of the header, begins.
    can_repeat = width > 2  # Two cells like the header may be a link from a to b.
    for line, row in rows:
        lead = row[0] if row else ""
        if isinstance(lead, str):
            if lead.strip() in not_data:
                cells = list(map(tidy, row))
                if not any(cells) or (can_repeat and cells == labels):
                    continue
            elif has_comments and lead[0] == "#" and _is_comment(table, line, row):
                continue
        if len(row) != width:
            if any(map(tidy, row[width:])):
                where = f"{table.place}, {table.row_word} {line}"
                raise ScenarioError(
                    f"{where}: {quoted(row)} has more than the {counted(width, 'cell')} of the header"
                )
            row = (row + [""] * width)[:width]
        yield line, row


def _is_comment(table: Table, line: int, row: list[str]) -> bool:
    could_be_data = any(row[1:]) or len(table.labels) == 1
    if not could_be_data or table.options.says("skip", "#"):
        return True
    if table.options.says("keep", "#"):
        return False
    raise ScenarioError(
        f"{table.place}, line {line}: {quoted(row)} may be a comment or data. If the rows that begin with # are"
        f" comments, give {table.advice(skip='#')}. If they are data, give {table.advice(keep='#')}."
    )


def _fill(
    table: Table, rows: Iterable[tuple[int, Sequence[Any]]], kept: Sequence[int], most_cells: int
) -> None:
    """Store the rows as columns. They come in chunks, so that only a few are ever held as lists."""
    lines = array("i")
    chunks = []
    rows = iter(rows)
    while True:
        cells: list[Any] = []
        for line, row in islice(rows, _CHUNK_ROWS):
            lines.append(line)
            cells += row
        if not cells:
            break
        with located(table.place):
            at_most(MAX_ROWS, len(lines), "rows or more")
            at_most(most_cells, len(lines) * len(kept), "cells or more")
        chunk = np.fromiter(cells, dtype=object, count=len(cells)).reshape(-1, len(kept))
        chunks.append([column.copy() for column in chunk.T])
    if not chunks:
        raise table.stop("there are no rows under the header")
    table.row_names = np.asarray(lines)
    for at in kept:
        table.columns[at] = np.concatenate([chunk.pop(0) for chunk in chunks])


def _log_table(place: str, log_format: LogFormat, shape: Shape, reading: Reading) -> Table:
    """Of a log of requests, only the fields that may play a role are kept. Of the others, there is a sample."""
    options, labels = reading.options, log_format.labels
    options.used.add("encoding")
    table = Table(place, labels, {}, np.empty(0), reading, has_decimal_points=True, is_server_log=True)
    named = {
        at for choice in options.choices for at in columns_named(labels, choice) if choice.role != "skip"
    }
    roles = (*LOG_ROLES, "load", "period")
    kept = [at for at, label in enumerate(labels) if at in named or any(rank(label, role) for role in roles)]
    has_items = naming(options, "item", fewest_cells=1)([labels]) and shape.kind in ("log", "demand")
    if not has_items:
        kept = list(range(len(labels)))
    sample = list(filter(None, log_format.records(log_format.sample, labels)))[:SAMPLE_CELLS]
    for at in set(range(len(labels))) - set(kept):
        table.unread[at] = [record[at] for record in sample if record[at].strip("-")]

    damaged = []

    def whole_records() -> Rows:
        records = log_format.records(log_lines(place, options.encoding), [labels[at] for at in kept])
        for line, record in enumerate(records, 1):
            if record:
                yield line, list(map(sys.intern, record))
            elif record is None:
                damaged.append(line)

    _fill(table, whole_records(), kept, MAX_LOG_CELLS)
    settle_damage(table, damaged, "cannot be read")
    return table


def settle_damage(table: Table, lines: Sequence[int] | np.ndarray, fault: str) -> None:
    """Damaged lines of a log are left out only on the user's word."""
    if not len(lines):
        return
    which = f"{counted(len(lines), 'line')} ({some(list(map(str, lines)), last=' and ')})"
    if not table.options.says("skip", "damaged"):
        raise ScenarioError(
            f"{table.place}, line {lines[0]}: {which} {fault}. If the file mixes two formats, split it."
            f" To leave them out, give {table.advice(skip='damaged')}."
        )
    table.say(f"left out {which} that {fault}")
