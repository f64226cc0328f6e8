"""A network as a matrix of delays or lengths, whole or as a triangle."""

from dataclasses import replace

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


def of_matrix(top: Top) -> Header | None:
    """Finds a row of names under which the rows have those same names, and then numbers."""
    for position, (line, row) in enumerate(top[:-1]):
        below = [list(map(fold, cells[:50])) for _, cells in top[position + 1 :]]
        corner = min(next((at for at, cell in enumerate(cells) if cell), 0) for cells in below)
        names, labels = [cells[corner] for cells in below], list(map(fold, row))
        if labels[corner : corner + 1] == names[:1] and not is_number(names[0]):  # The corner is left out.
            row, labels = [*row[:corner], "", *row[corner:]], [*labels[:corner], "", *labels[corner:]]
        shared = set(names) & set(labels[corner + 1 :]) - {""}
        if len(names) < 2 or len(shared) < max(1, len(names) - 1) or is_number(row[corner]):
            continue
        if has_number(row) and not is_number(names[0]):  # A link, in a list of links.
            continue
        if has_number(row) and any(filled(other) >= filled(row) > 1 for _, other in top[:position]):
            continue  # A row of numbers under a header.
        cells = [cell for cells in below[:3] for cell in cells[corner + 1 :]]
        if sum(not (cell in _NO_LINK or is_number(cell)) for cell in cells) <= 1:  # One may be mistyped.
            return Header(line, row)
    return None


def from_matrix(matrix: Table) -> tuple[Table, list[str]]:
    """The matrix as a table with a row for each link, and its nodes."""
    corner = min(matrix.spare())
    matrix.roles["node"] = corner
    matrix = matrix.only(np.array([not matrix.options.says("skip", name) for name in matrix.texts("node")]))
    columns = [at for at in matrix.free() if at > corner and (matrix.labels[at] or matrix.sample(at, 1))]
    names = np.array(matrix.unique("node", matrix.names("node")), dtype=object)
    labels = np.array(matrix.labels, dtype=object)[columns]
    _refuse_margins(matrix, names.tolist(), labels.tolist())
    codes, distinct = pd.factorize(matrix.cells[:, columns].ravel())
    is_link = np.array([fold(cell) not in _NO_LINK and np.inf not in readings(cell) for cell in distinct])
    is_zero = np.array([0 in readings(cell) for cell in distinct])
    apart = (np.array(list(map(fold, names)))[:, None] != np.array(list(map(fold, labels)))).ravel()
    rows, at = np.divmod(np.flatnonzero((is_link & ~is_zero)[codes] & apart), len(columns))
    if not rows.size:
        raise ScenarioError(f"{matrix.place}: the matrix has no links")
    check_size(matrix.place, len(names), len(rows))
    if (is_zero[codes] & apart).any():
        doubt(matrix.place, "a 0 in the matrix is read as no link. For a link without delay, write 0.001.")
    understood(f"{matrix.place}: this is a matrix, with a link for each number off its diagonal.")
    table = replace(
        matrix,
        labels=["rows", "columns", "cells"],
        cells=np.column_stack([names[rows], labels[at], matrix.cells[:, columns][rows, at]]),
        where=lambda link: matrix.where(-1 if link < 0 else int(rows[link])),
        title=f"{matrix.title} {matrix.labels[corner]}",
        roles={"a": 0, "b": 1},
    )
    follow_skips(table)
    assign_given(table, *DELAY_ROLES)
    if not table.given and not table.skipped and all(1 in readings(cell) for cell in table.cells[:, 2]):
        raise table.stop(
            f"every cell is 1, which may only mark a link. If so, give {table.option('skip', 'cells')}"
            f" and set the delay with {setting('delay_ms')}; if it is the delay, {table.option('delay_ms', 'cells')}"
        )
    if not table.skipped:
        assume_unit(table, 2, "the matrix is")
    starts_above = len(labels) and fold(labels[0]) not in map(fold, names)
    in_order = [*labels, *names] if starts_above else [*names, *labels]
    return table, list(filter(None, in_order))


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
