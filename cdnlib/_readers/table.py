"""Every table passes through here: find its header, then read its columns as names, numbers or flags."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import LARGEST_NUMBER, ScenarioError, at_most, located, number, quoted, unknown
from .._wording import some
from . import numbers
from .notes import note
from .sheets import Rows, Sheet, sheets
from .text import Names, fold, tidy

MAX_CELLS = 20_000_000
_TITLE_ROWS = 50  # How far down a header may be.
_SYNONYMS = {"source": "a", "from": "a", "target": "b", "to": "b", "latitude": "lat", "longitude": "lon"}
_NODE_SYNONYMS = ("id", "name", "site", "city", "location", "pop", "nodes", "node_item")
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x", "ja", "wahr", "oui", "vrai"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux"), False),
}

Top = list[tuple[int, list[Any]]]  # The first rows of a sheet.
Header = tuple[int, list[Any]]  # The last line before the data, and the columns' labels.
Finder = Callable[[Top], Header | None]


class Dialect(NamedTuple):
    """What the user has said about their files."""

    encoding: str | None = None
    decimal: str | None = None


def key(label: object) -> str:
    """A column's label as we spell it: "Delay (ms)" is delay_ms."""
    return re.sub(r"[\W_]+", "_", fold(str(label))).strip("_")


def keys(labels: Sequence[object]) -> list[str]:
    given = [key(label) for label in labels]
    spelt = [name if _SYNONYMS.get(name) in given else _SYNONYMS.get(name, name) for name in given]
    first = next((name for name in spelt if name), None)
    if first in _NODE_SYNONYMS and "node" not in spelt:
        spelt[spelt.index(first)] = "node"
    return spelt


def header_with(*wanted: str) -> Finder:
    """Finds the first row that names one of the `wanted` columns, and is more than a title."""

    def find(top: Top) -> Header | None:
        fitting = ((line, row) for line, row in top if filled(row) > 1 and set(wanted) & set(keys(row)))
        return next(fitting, None)

    return find


def filled(row: Sequence[object]) -> int:
    return sum(bool(tidy(cell)) for cell in row)


@dataclass
class Table:
    place: str
    labels: list[str]
    cells: np.ndarray  # Of objects, with a row for each row that is not empty.
    where: Callable[[int], str]  # The place of a row; that of the header is -1.
    separator: str = ""
    decimal: str | None = None
    assumed_header: bool = False

    def __post_init__(self) -> None:
        self.keys = keys(self.labels)

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Check the header. A misspelt column must not pass for an absent one, which may mean no limit."""
        known = [*required, *optional]
        absent = [name for name in known if name not in self.keys]
        extra = [
            (name, label) for name, label in zip(self.keys, self.labels, strict=True) if name not in known
        ]
        with located(self.where(-1)):
            for name, label in extra:
                begun = any(name.startswith(f"{column}_") for column in absent if len(column) > 1)
                if begun or difflib.get_close_matches(name, absent, cutoff=0.72):
                    raise unknown("column", label, absent)
            for name in known:
                if self.keys.count(name) > 1:
                    raise ScenarioError(f"the column {quoted(name)} is repeated")
                if name in required and name in absent:
                    raise ScenarioError(f"the column {quoted(name)} is missing from: {some(self.labels)}")
        if ignored := [label for _, label in extra if label]:
            note(self.place, f"ignored these columns: {some(ignored)}. Known: {', '.join(known)}.")

    def column(self, name: str) -> np.ndarray:
        """An absent column is one of empty cells."""
        if name not in self.keys:
            return np.full(len(self.cells), "", dtype=object)
        return self.cells[:, self.keys.index(name)]

    def names(self, column: str, known: Names | None = None) -> list[str]:
        def read(cell: object) -> str:
            if not (name := tidy(cell)):
                raise ScenarioError(f"{column} is empty")
            return known.find(name) if known else name

        return self._each(column, read)

    def flags(self, column: str) -> list[bool | None]:
        def read(cell: object) -> bool | None:
            if (word := fold(tidy(cell))) and word not in _FLAGS:
                raise ScenarioError(f"{column} must be yes or no, not {quoted(cell)}")
            return _FLAGS.get(word)

        return self._each(column, read)

    def _each(self, column: str, read: Callable[[object], Any]) -> list[Any]:
        codes, distinct = pd.factorize(self.column(column), use_na_sentinel=False)
        values: list[Any] = []
        try:
            for cell in distinct:
                values.append(read(cell))
        except ScenarioError as error:
            raise ScenarioError(f"{self.where(int(np.argmax(codes == len(values))))}: {error}") from None
        return np.array(values, dtype=object)[codes].tolist()

    def parse(self, cells: np.ndarray, labels: Sequence[str]) -> np.ndarray:
        """These columns as numbers, with NaN where empty. Read together, they share one decimal mark."""
        codes, distinct = pd.factorize(cells.ravel(), use_na_sentinel=False)

        def where(code: int) -> str:
            row, column = divmod(int(np.argmax(codes == code)), len(labels))
            return f"{self.where(row)}: {labels[column]}"

        return numbers.parse(distinct, where, self.separator, self.decimal)[codes].reshape(cells.shape)

    def numbers(self, *columns: str) -> np.ndarray:
        """One row of numbers for each of `columns`."""
        return self.parse(np.column_stack([self.column(name) for name in columns]), columns).T

    def within(
        self,
        field: str,
        values: np.ndarray,
        low: float = 0.0,
        high: float = LARGEST_NUMBER,
        needed: bool = False,
    ) -> np.ndarray:
        if needed and (empty := np.isnan(values)).any():
            raise ScenarioError(f"{self.where(int(empty.argmax()))}: {field} is empty")
        if (beyond := (values < low) | (values > high)).any():
            with located(self.where(row := int(beyond.argmax()))):
                number(field, float(values[row]), low, high)
        return values

    def limits(self, field: str, values: np.ndarray) -> list[float | None]:
        """Infinite for "unlimited", and None for an empty cell."""
        self.within(field, np.where(values == np.inf, 0, values))
        return optional(values)

    def unique(self, column: str, names: list[str]) -> list[str]:
        seen: dict[str, int] = {}
        for row, name in enumerate(names):
            if seen.setdefault(name, row) != row:
                raise ScenarioError(f"{self.where(row)}: the {column} {quoted(name)} is repeated")
        return names


def optional(values: np.ndarray) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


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
    tops = [(sheet, _top(sheet)) for sheet in candidates]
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
