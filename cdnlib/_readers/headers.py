"""Find a table in its source: the sheet, the separator and the header under any title."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import ScenarioError, at_most, located, quoted
from .notes import note
from .sheets import Rows, Sheet, sheets
from .table import Dialect, Table, keys
from .text import fold, tidy

MAX_CELLS = 20_000_000
_TITLE_ROWS = 50  # How far down a header may be.

Top = list[tuple[int, list[Any]]]  # The first rows of a sheet.
Header = tuple[int, list[Any]]  # The last line before the data, and the columns' labels.
Finder = Callable[[Top], Header | None]


def header_with(*wanted: str) -> Finder:
    """Finds the first of the rows that name most of the `wanted` columns. A title may name one by chance."""

    def score(found: Header) -> int:
        return len(set(wanted) & set(keys(found[1]))) if filled(found[1]) > 1 or "id" in wanted else 0

    def find(top: Top) -> Header | None:
        return max(filter(score, top), key=score, default=None)

    return find


def filled(row: Sequence[object]) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def read_table(
    source: Any,
    role: str,
    dialect: Dialect,
    finders: Sequence[Finder],
    wanted: str,
    known: Collection[str] = (),
) -> Table:
    """Read the table whose header one of `finders` knows. `wanted` describes that header for an error."""
    candidates = sheets(source, role, dialect.encoding, known)
    roles = {fold(label): role for role, label in dialect.columns.items()}
    tops = [
        (sheet, [(line, [roles.get(fold(cell), cell) for cell in row]) for line, row in _top(sheet)])
        for sheet in candidates
    ]
    for find in finders:
        found = [(sheet, header, header not in top) for sheet, top in tops if (header := find(top))]
        if len({sheet.place for sheet, _, _ in found}) > 1:
            note(found[0][0].place, f"read this sheet only. To choose another, name it {quoted(role)}.")
        if found:
            return _table(*found[0], dialect)
    place = role if isinstance(source, pd.DataFrame) else source
    if not any(top for _, top in tops):
        for sheet in candidates[:1]:
            list(islice(sheet.rows(), _TITLE_ROWS))  # Raises what _top passed over.
        raise ScenarioError(f"{place}: it is empty. Expected {wanted}.")
    row = next(top for _, top in tops if top)[0][1]
    raise ScenarioError(f"{place}: found no header with {wanted}. It begins with {quoted(row)}.")


def _top(sheet: Sheet) -> Top:
    top: Top = []
    try:
        for found in _without_gaps(sheet.rows()):
            top.append(found)
            if found[0] == 0 or len(top) == _TITLE_ROWS:  # A DataFrame's header is row 0, and no other.
                break
    except ScenarioError:  # Perhaps this is the wrong separator. If not, the full reading will complain.
        pass
    return top


def _without_gaps(rows: Rows) -> Iterator[tuple[int, list[Any]]]:
    """Drop empty rows, and comments that start with #."""
    for line, row in rows:
        start = str(row[0]).strip() if row else ""
        if not start.startswith("#"):
            if start or filled(row):
                yield line, row
        elif filled(row) > 1 and not start.startswith("# "):  # A row for the id "#1", not a comment.
            yield line, row


def _table(sheet: Sheet, header: Header, assumed: bool, dialect: Dialect) -> Table:
    header_line, labels = header[0], [tidy(label) for label in header[1]]
    while not labels[-1]:
        labels.pop()
    width, lines, flat = len(labels), [], []
    for line, row in _without_gaps(sheet.rows()):
        if line <= header_line:
            continue
        if len(row) != width:
            if filled(row[width:]):
                raise ScenarioError(
                    f"{sheet.place}, {sheet.unit} {line}: {quoted(row)} has over {width} cells."
                    + (
                        f" Put quotes around a cell that holds {quoted(sheet.separator)}."
                        * bool(sheet.separator)
                    )
                )
            row = (row + [""] * width)[:width]
        lines.append(line)
        flat += row
        if len(flat) > MAX_CELLS:
            with located(sheet.place):
                at_most(MAX_CELLS, len(flat), "cells, or more,")
    if not lines:
        raise ScenarioError(f"{sheet.place}: there are no rows under the header")
    lines.append(header_line)

    def where(row: int) -> str:
        return f"{sheet.place}, {sheet.unit} {lines[row]}" if lines[row] else sheet.place

    cells = np.fromiter(flat, dtype=object, count=len(flat)).reshape(-1, width)
    return Table(sheet.place, labels, cells, where, sheet.separator, dialect.decimal, assumed)
