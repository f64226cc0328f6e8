"""Rows of cells from an .xlsx workbook, as Excel shows them."""

import io
import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from contextlib import suppress
from functools import partial
from typing import Any

from ...._core.errors import ScenarioError, quoted
from ..text import fold
from .numbers import is_number
from .sheets import MAX_TABLE_BYTES, Rows, Sheet

_SAVE_AGAIN = "Save it as an ordinary Excel workbook (.xlsx), or as CSV"
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")


def workbook_sheets(raw: bytes, place: str, kind: str) -> list[Sheet]:
    """The sheet that is named after the `kind` of table, or else every visible one."""
    book = _open_workbook(raw, place, values=False)
    titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    titles = [title for title in titles if fold(title) == kind] or titles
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
            raise ScenarioError(
                "this zip archive is no .xlsx workbook. Unpack it, or save it as .xlsx or CSV"
            )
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
