"""The ways to tell which of a source's first rows is its header."""

from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from ..labels import ROLES, rank, squashed
from ..options import Options
from ..text import fold
from .names import Names
from .table import Table, is_amount

_CORNERS = ("", "name", "nodeitem", "rowlabels")  # Labels of a first column that may list nodes.

Top = list[list[str]]  # The first rows that are not empty.


class Header(NamedTuple):
    at: int  # Its position in the top rows.
    is_missing: bool = False  # If so, the data begin there.


Finder = Callable[[Top], Header | None]


class Shape(NamedTuple):
    """What a kind of table looks like."""

    kind: str  # Also the name of its sheet in a workbook.
    needed_roles: tuple[str, ...]
    finders: Sequence[Finder]  # The ways to find its header, best first.


def naming(options: Options, *roles: str, fewest_cells: int = 2, may_have_numbers: bool = False) -> Finder:
    """Finds the first row in which a label claims each of these roles, or the user has named one for it."""

    def names(row: list[str], role: str) -> bool:
        chosen = {fold(choice.name) for choice in options.chosen(role) if not choice.name.isdecimal()}
        labels = [cell for cell in row if cell and (chosen or not cell[0].isdigit())]
        return any(rank(label, role) or fold(label) in chosen for label in labels)

    def find(top: Top) -> Header | None:
        for at, row in enumerate(top):
            is_data = not may_have_numbers and any(map(is_amount, row))
            if (
                sum(map(bool, row)) >= fewest_cells
                and not is_data
                and all(names(row, role) for role in roles)
            ):
                return Header(at)
        return None

    return find


def numbering(options: Options, *roles: str) -> Finder:
    """If the user has numbered a needed column, finds the first row that is wide enough. With a number, it is data."""
    numbers = [int(c.name) for role in roles for c in options.chosen(role) if c.name.isdecimal()]

    def find(top: Top) -> Header | None:
        for at, row in enumerate(top if numbers else ()):
            if len(row) >= max(*numbers, len(roles)) and all(row[number - 1] for number in numbers):
                has_label = any(rank(label, role) for label in row for role in ROLES if len(label) > 1)
                has_numbers_below = any(map(is_amount, chain(*top[at + 1 :])))
                is_header = not any(map(is_amount, row)) and (has_label or has_numbers_below)
                return Header(at, is_missing=not is_header)
        return None

    return find


def leading_with(nodes: Names) -> Finder:
    """Finds a header whose first label, such as "name" or none at all, stands above a node."""

    def find(top: Top) -> Header | None:
        for at, (row, below) in enumerate(pairwise(top)):
            if may_label_nodes(row[0], below[0]) and below[0] in nodes:
                return Header(at)
        return None

    return find


def assign_node(table: Table) -> None:
    """If no label claims the node, the first column has it, unless its label says something else."""
    if table.lacks("node") and 0 in table.columns and may_label_nodes(table.labels[0], table.columns[0][0]):
        table.roles["node"] = 0


def may_label_nodes(label: str, first_cell: object) -> bool:
    return squashed(label) in _CORNERS or (fold(label) == "id" and not is_amount(first_cell))
