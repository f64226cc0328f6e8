"""Rows of cells, from a text file, a workbook or a DataFrame. Nothing here knows what a column means."""

import csv
import io
import os
import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, at_most, located, quoted
from ...._core.scenario import MAX_REQUESTS
from .formats import read_unpacked, refuse_known_format
from .numbers import is_number
from .text import decode, fold

MAX_TABLE_BYTES = 200_000_000  # Once unpacked.
MAX_ROWS = MAX_REQUESTS
_FRAME_ROWS = 10_000  # Converted at a time, so that a look at the top of a DataFrame is quick.
_END = "\0"  # Marks the end of the text, which an unclosed quote would swallow.
_SAVE_AGAIN = "Save it as an ordinary Excel workbook (.xlsx), or as CSV"
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")

Rows = Iterator[tuple[int, list[Any]]]  # Each row with its line number. An empty cell is "".


class Sheet(NamedTuple):
    """One way to see a source as rows. The table is in the first sheet that has a fitting header."""

    place: str
    unit: str  # "line" or "row"
    rows: Callable[[], Rows]
    separator: str = ""


def sheets(source: Any, role: str, encoding: str | None, known: Collection[str]) -> list[Sheet]:
    if isinstance(source, pd.DataFrame):
        return _frame_sheets(source, role)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"{role} must be a file's name or a DataFrame, not {quoted(source)}")
    place = os.fspath(source)
    with located(place):
        raw = read_unpacked(place, MAX_TABLE_BYTES)
        refuse_known_format(raw)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_sheets(raw, place, role)
    text = decode(raw, place, encoding, known).encode()
    with located(place):
        at_most(MAX_ROWS, max(text.count(b"\n"), text.count(b"\r")) - 1, "rows")
    return [Sheet(place, "line", partial(_text_rows, text, mark, place), mark) for mark in ",;\t| "]


def _text_rows(text: bytes, separator: str, place: str) -> Rows:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    if separator == " ":
        lines = (_spaced(line) for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                raise ScenarioError(f"{place}, line {start}: a quotation mark is never closed")
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise ScenarioError(f"{place}, line {start}: a cell is too long. Is a quote left open?") from None


def _spaced(line: str) -> str:
    """A line with single spaces between its cells. A comment is one cell, and so is "Distance (km)"."""
    spaced = " ".join(line.split()).replace(" (", "\xa0(").replace(" [", "\xa0[")
    return '"{}"'.format(spaced.replace('"', "")) if line.startswith("#") else spaced


def _frame_sheets(frame: pd.DataFrame, role: str) -> list[Sheet]:
    with located(role):
        at_most(MAX_ROWS, len(frame), "rows")

    def rows(with_index: bool) -> Rows:
        levels = range(frame.index.nlevels if with_index else 0)
        columns = [frame.index.get_level_values(level) for level in levels]
        # A pivot table may have the name of its values above those of its columns.
        labels = frame.columns.get_level_values(-1)
        yield 0, [*("" if column.name is None else column.name for column in columns), *labels]
        parts = [*(column.to_frame() for column in columns), frame]
        for start in range(0, len(frame), _FRAME_ROWS):
            pieces = [part.iloc[start : start + _FRAME_ROWS] for part in parts]
            cells = [piece.astype(object).where(piece.notna(), "").to_numpy(dtype=object) for piece in pieces]
            yield from enumerate(np.hstack(cells).tolist(), start + 1)

    choices = [False, True] if frame.index.names == [None] else [True]
    return [Sheet(role, "row", partial(rows, with_index)) for with_index in choices]


def _workbook_sheets(raw: bytes, place: str, role: str) -> list[Sheet]:
    """The sheet that is named after `role`, or else every visible one."""
    book = _open_workbook(raw, place, values=False)
    titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    titles = [title for title in titles if fold(title) == role] or titles
    return [
        Sheet(f"{place}, sheet {quoted(title)}", "row", partial(_workbook_rows, book[title], raw, place))
        for title in titles
    ]


def _open_workbook(raw: bytes, place: str, values: bool) -> Any:
    import openpyxl  # Slow to load, and few tables need it.

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        members = {member.filename: member.file_size for member in archive.infolist()}
        if "[Content_Types].xml" not in members:
            raise ScenarioError("this is a zip archive, which is not read. Unpack it first, as with unzip")
        if "xl/workbook.bin" in members:
            raise ScenarioError(f"this is a binary workbook (.xlsb), which is not read. {_SAVE_AGAIN}")
        if sum(members.values()) > MAX_TABLE_BYTES:
            limit = f"{MAX_TABLE_BYTES:,} bytes"
            raise ScenarioError(f"unpacked, it is over the limit of {limit}. Save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # About styles, which do not matter here.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)
    except ScenarioError as error:
        raise ScenarioError(f"{place}: {error}.") from None
    except Exception:  # openpyxl has no one error for a damaged file.
        raise ScenarioError(f"{place}: not an .xlsx workbook, or a damaged one. {_SAVE_AGAIN}.") from None
    if not any(sheet.sheet_state == "visible" for sheet in book.worksheets):
        cause = "no sheet of this workbook can be opened. It may be in the format Strict Open XML"
        raise ScenarioError(f"{place}: {cause}. {_SAVE_AGAIN}.")
    return book


def _workbook_rows(sheet: Any, raw: bytes, place: str) -> Rows:
    merged = _merged_ranges(sheet, raw)
    above: dict[int, tuple[int, Any]] = {}  # By column: the last row of a merged range, and its value.
    for number, row in _computed_rows(sheet, raw, place):
        has_own_value = any(cell != "" for cell in row)
        for left, right, bottom in merged.get(number, ()):
            value = row[left] if left < len(row) else ""
            # Text that spans columns is a title or a heading, not a value for each.
            last = right if is_number(value) else left
            above |= dict.fromkeys(range(left, last + 1), (bottom, value))
        above = {column: span for column, span in above.items() if span[0] >= number}
        for column, (_, value) in above.items() if has_own_value else ():  # Else it is one tall row.
            row += [""] * (column + 1 - len(row))
            row[column] = value
        yield number, row


def _merged_ranges(sheet: Any, raw: bytes) -> dict[int, list[tuple[int, int, int]]]:
    """By their first row: first column, last column and last row. A streamed openpyxl sheet omits them."""
    from openpyxl.utils import range_boundaries

    ranges = defaultdict(list)
    with suppress(zipfile.BadZipFile, zlib.error):  # Reading the cells will report the damage.
        for found in _MERGED.findall(zipfile.ZipFile(io.BytesIO(raw)).read(sheet._worksheet_path)):
            left, top, right, bottom = range_boundaries(found.decode())
            ranges[top].append((left - 1, right - 1, bottom))
    return ranges


def _computed_rows(sheet: Any, raw: bytes, place: str) -> Rows:
    results: Rows | None = None
    for number, cells in _cells(sheet, place):
        row = [_shown(cell) for cell in cells]
        if any(cell.data_type == "f" for cell in cells):
            results = results or _cells(_open_workbook(raw, place, values=True)[sheet.title], place)
            computed = next(found for at, found in results if at == number)
            # A formula that was never computed stays text. Read as empty, it would mean "no limit".
            row = [
                typed if cell.value is None and cell.data_type != "str" else _shown(cell)
                for typed, cell in zip(row, computed, strict=True)
            ]
        yield number, row


def _cells(sheet: Any, place: str) -> Rows:
    sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the table short.
    try:
        yield from enumerate(sheet.iter_rows(), 1)
    except Exception:
        raise ScenarioError(f"{place}: the sheet {quoted(sheet.title)} is damaged") from None


def _shown(cell: Any) -> Any:
    if cell.value is None:
        return ""
    if type(cell.value) is int and len(layout := cell.number_format) > 1 and not layout.strip("0"):
        return str(cell.value).zfill(len(layout))  # The number 7, shown as 007.
    return cell.value if type(cell.value) in (int, float) else str(cell.value)
