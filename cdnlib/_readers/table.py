"""A table under its header. Every column is read here: as names, as numbers or as flags."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import LARGEST_NUMBER, ScenarioError, located, number, quoted, unknown
from .._core.wording import some
from . import numbers
from .notes import note
from .text import Names, fold, tidy

_SYNONYMS = {"source": "a", "from": "a", "target": "b", "to": "b", "latitude": "lat", "longitude": "lon"}
_NODE_SYNONYMS = ("id", "name", "site", "city", "location", "pop", "nodes", "node_item")
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x", "ja", "wahr", "oui", "vrai"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux"), False),
}


class Dialect(NamedTuple):
    """What the user has said about their files."""

    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = {}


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
