"""Networks that come as tables: with a header, as a bare list, or as a matrix."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import quoted
from ..account import Reading
from ..labels import rank
from ..tables.headers import Header, Shape, Top, naming, numbering
from ..tables.names import as_typed, one_spelling, refuse_slips
from ..tables.sources import read_table
from ..tables.table import Table, first_true, is_amount
from ..tables.totals import drop_totals, mentions_a_total
from ..text import fold, tidy
from ..units import split_label
from .delays import DELAY_ROLES, MATRIX_CELLS, assign_delays
from .network import Network, check_size

_NO_LINK = re.compile(r"|[-–—x∞]|inf|0([.,]0*)?( ?[^\W\d]+)?")


def from_table(source: Any, name: str, reading: Reading) -> Network:
    options = reading.options
    finders = [_matrix_header, naming(options, "a", "b"), numbering(options, "a", "b"), _bare_list]
    table = read_table(source, Shape("links", ("a", "b"), finders), reading)
    nodes_of_matrix = []
    if _is_matrix(table.labels, table.columns.get(0, [])):
        nodes_of_matrix = list(filter(None, table.labels[1:]))
        table = _unfolded(table)
    table.assign("a", "b")
    if not any(table.labels):
        table.roles = {"a": 0, "b": 1} | table.roles
        _follow_or_library(table)
    table.require("a", "b")
    check_size(table.place, 0, len(table.row_names))
    assign_delays(table)
    table.assign("capacity", "one_way")
    drop_totals(
        table, {"a": None, "b": None}, [role for role in (*DELAY_ROLES, "capacity") if role in table.roles]
    )

    names = one_spelling(table, np.column_stack([as_typed(table, "a"), as_typed(table, "b")]))
    linked = list(pd.unique(names.ravel()))
    check_size(table.place, len(linked), len(names))
    refuse_slips(table, names)
    _refuse_link_as_header(table, linked)
    spelling = {fold(node): node for node in linked}
    in_header = [spelling.get(fold(node), node) for node in nodes_of_matrix if not mentions_a_total(node)]
    nodes = list(dict.fromkeys([*in_header, *linked]))
    return Network(name, nodes, [(a, b) for a, b in names], table)


def _refuse_link_as_header(table: Table, nodes: list[str]) -> None:
    """In a list of ends alone, the row A,B may be the header or a link."""
    labels = [table.labels[table.roles[end]] for end in ("a", "b")]
    if table.header_row and len(table.roles) == 2 and not table.choices and set(labels) & set(nodes):
        raise table.stop(
            f"{quoted(labels)} may be the header or a link. If it is the header, give"
            f" {table.advice(a=labels[0], b=labels[1])}. Otherwise put source,target above the links"
        )


def _bare_list(top: Top) -> Header | None:
    """Two names and a number in each row, perhaps under a title."""
    is_link = [len(row) >= 3 and is_amount(row[2]) for row in top]
    if True not in is_link:
        return None
    start = is_link.index(True)
    nodes = {name for row in top[start:] for name in row[:2]}
    may_be_a_header = any(len(row) == len(top[start]) and all(row[:3]) for row in top[:start])
    may_be_a_link = any(nodes.intersection(row[:2]) for row in top[:start])
    is_list = all(is_link[at] or not any(top[at][1:]) for at in range(start, len(top)))
    return Header(start, is_missing=True) if is_list and not may_be_a_header and not may_be_a_link else None


def _follow_or_library(table: Table) -> None:
    """OR-Library's lists begin with the numbers of nodes and of links, and the last of a repeated link holds."""
    ends = list(zip(table.each("a", tidy), table.each("b", tidy), strict=True))
    nodes = {end for pair in ends[1:] for end in pair}
    if ends[0] != (str(len(nodes)), str(len(ends) - 1)) or nodes != {str(n + 1) for n in range(len(nodes))}:
        return
    if table.options.says("keep", "counts"):
        return
    if not table.options.says("skip", "counts") and ends[0][1] in nodes:
        raise table.stop(
            f"this may count the nodes and the links, as in OR-Library. If so, give {table.advice(skip='counts')}."
            f" If it is a link, give {table.advice(keep='counts')}",
            0,
        )
    is_replaced = pd.Series(map(frozenset, ends)).duplicated(keep="last").to_numpy()
    table.drop(is_replaced | (np.arange(len(ends)) == 0))
    table.say("as in OR-Library, the first line has counts, and the last of a repeated link holds")


def _is_matrix(labels: list[str], first_column: Any) -> bool:
    """Whether the rows are named as the columns are."""
    tails = [fold(name) for name in first_column[:50]]
    heads = [fold(name) for name in labels[1:] if name]
    is_whole = len(set(tails)) > 1 and set(tails) <= set(heads)
    return not is_amount(labels[0]) and (is_whole or (not labels[0] and _is_short_triangle(tails, heads)))


def _is_short_triangle(tails: list[str], heads: list[str]) -> bool:
    """A triangle may do without its one empty row and its one empty column."""
    shared = min(len(tails), len(heads)) - 1
    return shared > 0 and (tails[1:][:shared] == heads[:shared] or tails[:shared] == heads[1:][:shared])


def _matrix_header(top: Top) -> Header | None:
    for at, row in enumerate(top):
        if _is_matrix(row, [below[0] for below in top[at + 1 :]]):
            return Header(at)
    return None


def _unfolded(matrix: Table) -> Table:
    """A row for each number off the diagonal. The corner is the label of those numbers, if it says what they are."""
    while not matrix.labels[-1] and not matrix.sample(len(matrix.labels) - 1):
        matrix.labels.pop()
    corner, *heads = matrix.labels
    tails = [fold(name) for name in matrix.columns[0]]
    is_triangle = len(tails) == len(heads) and _is_short_triangle(tails, list(map(fold, heads)))
    if sorted(tails) != sorted(map(fold, heads)) and not is_triangle:
        raise matrix.stop("a matrix needs one row for each of its columns. Delete any totals or means")
    cells = np.column_stack([matrix.columns[at + 1] for at in range(len(heads))])
    codes, distinct = pd.factorize(cells.ravel())
    is_link = np.array([not _NO_LINK.fullmatch(fold(cell)) for cell in distinct])[codes].reshape(cells.shape)
    is_link &= np.array(tails)[:, None] != np.array([fold(name) for name in heads])
    if not is_link.any():
        raise matrix.stop("the matrix has no links", first_true(~is_link.any(axis=1)))
    rows, columns = np.nonzero(is_link)
    says_what = split_label(corner)[1] or any(rank(corner, role) for role in (*DELAY_ROLES, "capacity"))
    labels = ["a", "b", corner if says_what else MATRIX_CELLS]
    matrix.options.labels += labels
    unfolded = {
        0: matrix.columns[0][rows],
        1: np.array(heads, dtype=object)[columns],
        2: cells[rows, columns],
    }
    title = f"{matrix.title} {corner}"
    return replace(
        matrix,
        labels=labels,
        columns=unfolded,
        row_names=matrix.row_names[rows],
        title=title,
        roles={"a": 0, "b": 1},
    )
