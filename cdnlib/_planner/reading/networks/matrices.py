"""A network as a matrix of delays or lengths, whole or as a triangle."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, quoted
from ..tables.columns import assign_given, follow_skips
from ..tables.dialects import setting
from ..tables.headers import Header, Top, filled, has_number
from ..tables.notes import doubt, understood
from ..tables.numbers import is_number, readings
from ..tables.table import Table
from ..tables.text import fold
from ..tables.totals import SURE, name_evidence
from .edges import DELAY_ROLES, assume_unit
from .network import check_size

_NO_LINK = ("", "-", "–", "—", "x", "na", "n/a", "nan")  # In a matrix.
_SEEN_COLUMNS = 50  # So many are enough to know a matrix.
_CELLS = 2  # Their column, once the matrix is a table of links.


def of_matrix(top: Top) -> Header | None:
    """Finds a row of names under which the rows have those same names, and then numbers."""
    for position, (line, row) in enumerate(top[:-1]):
        below = [list(map(fold, cells[:_SEEN_COLUMNS])) for _, cells in top[position + 1 :]]
        corner = min(map(_first_filled, below))
        names = [cells[corner] for cells in below]
        lacks_corner = list(map(fold, row[corner : corner + 1])) == names[:1] and not is_number(names[0])
        if lacks_corner:
            row = [*row[:corner], "", *row[corner:]]
        if not _repeats(names, row[corner + 1 :]) or is_number(row[corner]):
            continue
        if has_number(row):
            is_a_link = not is_number(names[0])  # In a list of links.
            is_under_a_header = any(filled(above) >= filled(row) > 1 for _, above in top[:position])
            if is_a_link or is_under_a_header:
                continue
        first_cells = [cell for cells in below[:3] for cell in cells[corner + 1 :]]
        texts = [cell for cell in first_cells if cell not in _NO_LINK and not is_number(cell)]
        if len(texts) <= 1:  # One may be mistyped.
            return Header(line, row)
    return None


def _first_filled(cells: list[str]) -> int:
    return next((at for at, cell in enumerate(cells) if cell), 0)


def _repeats(names: list[str], labels: list[Any]) -> bool:
    """Whether the names of the rows are among the labels of the columns. A triangle lacks one."""
    shared = set(names) & set(map(fold, labels)) - {""}
    return len(names) > 1 and len(shared) >= len(names) - 1


def from_matrix(matrix: Table) -> tuple[Table, list[str]]:
    """The matrix as a table with a row for each link, and its nodes."""
    corner = min(matrix.spare())
    matrix.roles["node"] = corner
    is_wanted = [not matrix.options.says("skip", name) for name in matrix.texts("node")]
    matrix = matrix.only(np.array(is_wanted))
    columns = [at for at in matrix.free() if at > corner and (matrix.labels[at] or matrix.sample(at, 1))]
    names = np.array(matrix.unique("node", matrix.names("node")), dtype=object)
    labels = np.array(matrix.labels, dtype=object)[columns]
    _refuse_margins(matrix, names.tolist(), labels.tolist())
    cells = matrix.cells[:, columns]
    rows, places = _linked(matrix.place, cells, names, labels)
    understood(f"{matrix.place}: this is a matrix, with a link for each number off its diagonal.")

    def where(link: int) -> str:
        return matrix.where(-1 if link < 0 else int(rows[link]))

    table = replace(
        matrix,
        labels=["rows", "columns", "cells"],
        cells=np.column_stack([names[rows], labels[places], cells[rows, places]]),
        where=where,
        title=f"{matrix.title} {matrix.labels[corner]}",
        roles={"a": 0, "b": 1},
    )
    _assign_cells(table)
    starts_above = len(labels) and fold(labels[0]) not in map(fold, names)
    in_order = [*labels, *names] if starts_above else [*names, *labels]
    return table, list(filter(None, in_order))


def _linked(
    place: str, cells: np.ndarray, names: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each cell that is a link."""
    codes, distinct = pd.factorize(cells.ravel())
    codes = codes.reshape(cells.shape)
    is_link = np.array([fold(cell) not in _NO_LINK and np.inf not in readings(cell) for cell in distinct])
    is_zero = np.array([0 in readings(cell) for cell in distinct])
    tails = np.array([fold(name) for name in names])
    heads = np.array([fold(label) for label in labels])
    off_diagonal = tails[:, None] != heads
    rows, columns = np.nonzero((is_link & ~is_zero)[codes] & off_diagonal)
    if not rows.size:
        raise ScenarioError(f"{place}: the matrix has no links")
    check_size(place, len(names), len(rows))
    if (is_zero[codes] & off_diagonal).any():
        doubt(place, "a 0 in the matrix is read as no link. For a link without delay, write 0.001.")
    return rows, columns


def _assign_cells(table: Table) -> None:
    """The cells are delays or lengths, unless they only mark the links."""
    follow_skips(table)
    assign_given(table, *DELAY_ROLES)
    if table.skipped:
        return
    if not table.given and all(1 in readings(cell) for cell in table.cells[:, _CELLS]):
        raise table.stop(
            f"every cell is 1, which may only mark a link. If so, give {table.option('skip', 'cells')}"
            f" and set the delay with {setting('delay_ms')}; if it is the delay, {table.option('delay_ms', 'cells')}"
        )
    assume_unit(table, _CELLS, "the matrix is")


def _refuse_margins(matrix: Table, rows: list[str], columns: list[str]) -> None:
    """A row or a column of totals, means or remarks must not become a node. A triangle has as many of each."""
    on_both = set(map(fold, rows)) & set(map(fold, columns))
    for name in filter(None, [*rows, *columns]):
        is_extra = len(rows) != len(columns) and fold(name) not in on_both
        if (is_extra or name_evidence(name) >= SURE) and not matrix.options.says("keep", name):
            raise matrix.stop(
                f"{quoted(name)} may be no node of the matrix. To leave it out, give {matrix.option('skip', name)};"
                f" if it is one, {matrix.option('keep', name)}"
            )
