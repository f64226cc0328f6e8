"""A table: which column plays which role, and how to stop at one of its cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, quoted
from ...._core.wording import some
from ..account import Reading, series
from ..labels import numbers_the_rows, rank, squashed
from ..options import Choice, Options
from ..text import fold, tidy
from ..units import find_unit

SAMPLE_CELLS = 1000
AMOUNT = re.compile(r"[<>~]?[+-]?[\d.,' ]*\d(e[+-]?\d+)? ?[^\W\d]{0,6}(/\w+)?")
# R writes T and F, and a spreadsheet saves TRUE and FALSE in its own language.
_YES = ("yes", "y", "true", "t", "1", "1.0", "x", "ja", "wahr", "oui", "vrai")
_NO = ("no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux")
_FLAGS = {"": None} | dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_MEANINGS = {"a": "first end", "b": "second end", "delay_ms": "delay", "rtt_ms": "round trip", "km": "length"}
_JOINABLE = ("period", "time")  # The user may list several columns for these, such as a year and a week.


@dataclass
class Table:
    """Columns are known by their position. An empty cell is ""."""

    place: str
    labels: list[str]
    columns: dict[int, np.ndarray]
    row_names: np.ndarray  # As a message has them after `row_word`: numbers, or a graph's nodes or links.
    reading: Reading
    row_word: str = "line"
    header_row: int | None = None
    title: str = ""  # The text above the header.
    has_decimal_points: bool = False  # Whether 1.234 is a fraction, as it is between commas.
    is_server_log: bool = False
    is_reported: bool = False
    # Samples of a log's fields that were not kept.
    unread: dict[int, list[str]] = field(default_factory=dict)
    roles: dict[str, int] = field(default_factory=dict)
    choices: dict[str, Choice] = field(default_factory=dict)  # For the roles that the user has given.

    @property
    def options(self) -> Options:
        return self.reading.options

    def stop(self, message: str, row: int | None = None) -> ScenarioError:
        """The error for a row, which is given by its position, or else for the header."""
        at = self.header_row if row is None else self.row_names[row]
        where = self.place if at is None else f"{self.place}, {self.row_word} {at}"
        return ScenarioError(f"{where}: {message}{'' if message.endswith(('.', '?')) else '.'}")

    def say(self, statement: str) -> None:
        self.reading.statements.append(f"{self.place}: {statement}.")

    def advice(self, **wanted: str | list[str]) -> str:
        """The option that gives these roles to these columns, in the words of the shell, Python or the form."""
        return self.options.advice(wanted, [*self.labels, *(str(at + 1) for at in self.roles.values())])

    def name(self, at: int) -> str:
        """A column's label, or its number if the label is missing or repeated."""
        label = self.labels[at]
        return label if label and self._label_counts[label] == 1 else str(at + 1)

    @cached_property
    def _label_counts(self) -> Counter[str]:
        return Counter(self.labels)

    def shown(self, *columns: int) -> str:
        names = [
            quoted(self.name(at)) if self.name(at) == self.labels[at] else f"column {at + 1}"
            for at in columns
        ]
        return series(names if len(names) <= 12 else [*names[:10], f"{len(names) - 10:,} more"])

    def skipping(self, columns: Iterable[int]) -> str:
        return self.advice(skip=[self.name(at) for at in columns])

    def assign(self, *roles: str, by_rank: bool = False) -> None:
        """Give each role to the column that the user has named, or else to the one whose label claims it.

        If several labels claim it, the role's own name wins, or with `by_rank` the best. Otherwise reading stops.
        """
        for role in filter(self.lacks, roles):
            self._assign_named(role)
        for role in filter(self.lacks, roles):
            found = self.claiming(role)
            if by_rank:
                best = min((rank(self.labels[at], role) for at in found), default=0)
                found = [at for at in found if rank(self.labels[at], role) == best]
            found = [at for at in found if fold(self.labels[at]) == role] or found
            if found:
                self.roles[role] = self._only_one(role, found)

    def _assign_named(self, role: str) -> None:
        named = {
            at: choice for choice in self.options.chosen(role) for at in columns_named(self.labels, choice)
        }
        found = [at for at in named if at not in self.roles.values()]
        if not found:
            return
        self.options.used.update(named.values())
        if len(found) > 1 and role in _JOINABLE:
            self._join(found)
            found = found[:1]
        self.roles[role] = self._only_one(role, found)
        self.choices[role] = named[found[0]]

    def _join(self, columns: Sequence[int]) -> None:
        parts = [self.columns.pop(at) for at in columns]
        joined = [" ".join(map(tidy, cells)) for cells in zip(*parts, strict=True)]
        self.columns[columns[0]] = np.array(joined, dtype=object)

    def _only_one(self, role: str, found: Sequence[int]) -> int:
        if len(found) > 1:
            choices = series([self.advice(**{role: self.name(at)}) for at in found[:6]], "or")
            if role in _JOINABLE:
                choices += f". To join them, give {self.advice(**{role: [self.name(at) for at in found]})}"
            raise self.stop(
                f"{self.shown(*found)} may each be the {_MEANINGS.get(role, role)}. Give {choices}"
            )
        return found[0]

    def lacks(self, role: str) -> bool:
        """Whether no column plays a role, though the user has not said that none does."""
        return role not in self.roles and all(choice.name for choice in self.options.chosen(role))

    def require(self, *roles: str) -> None:
        if missing := [role for role in roles if role not in self.roles]:
            others = (
                f" Put one of {self.shown(*self.unused())} in place of NAME in" if self.unused() else " Give"
            )
            advice = self.advice(**dict.fromkeys(missing, "NAME"))
            raise self.stop(f"no column is called {series(missing, 'or')}.{others} {advice}")

    def stop_for_unused(
        self, columns: Sequence[int], roles: Mapping[str, str], option: str = ""
    ) -> ScenarioError:
        """The error for columns that may play one of these roles, each of which comes with its condition."""
        name = self.name(columns[0]) if len(columns) == 1 else "NAME"
        advice = [f"For the {role} {how}, give {self.advice(**{role: name})}" for role, how in roles.items()]
        advice.append(
            f"If not, give {self.skipping(columns)}" + (f", or set one value with {option}" if option else "")
        )
        subject = self.shown(*columns) if len(columns) == 1 else f"one of {self.shown(*columns)}"
        return self.stop(f"{subject} may give the {series(list(roles), 'or')}. {'. '.join(advice)}")

    def free(self) -> list[int]:
        """The columns that have no role, and that the user has not skipped."""
        present = sorted({*self.columns, *self.unread} - set(self.roles.values()))
        if not self.options.chosen("skip"):
            return present
        return [at for at in present if not self.options.says("skip", self.name(at))]

    def claiming(self, role: str) -> list[int]:
        return [at for at in self.free() if rank(self.labels[at], role)]

    def unused(self) -> list[int]:
        """The free columns that hold anything, other than an index without a label."""
        has_index = squashed(self.labels[0]) in ("", "unnamed0") if self.labels else False
        return [at for at in self.free() if self.sample(at) and not (at == 0 and has_index)]

    def unused_numbers(self) -> list[int]:
        """The unused columns that may hold amounts."""
        others = [at for at in self.unused() if not self.labels[at] or not numbers_the_rows(self.labels[at])]
        return [at for at in others if self.mostly(at, AMOUNT)]

    def sample(self, at: int) -> list[str]:
        """A column's first cells that are not empty."""
        if at in self.unread:
            return self.unread[at]
        filled = islice((cell for cell in self.columns[at] if cell != ""), SAMPLE_CELLS)
        return [text for text in map(tidy, filled) if text.strip("-")]

    def mostly(self, at: int, pattern: re.Pattern[str]) -> bool:
        cells = self.sample(at)
        return 2 * sum(bool(pattern.fullmatch(fold(cell))) for cell in cells) >= len(cells) > 0

    def column(self, role: str) -> np.ndarray:
        if role in self.roles:
            return self.columns[self.roles[role]]
        return np.full(len(self.row_names), "", dtype=object)

    def each(self, role: str, read: Callable[[Any], Any], dtype: type = object) -> np.ndarray:
        """What `read` makes of each cell. It sees each distinct cell once, and its complaint gets the place."""
        if role not in self.roles:
            return np.full(len(self.row_names), read(""), dtype=dtype)
        codes, distinct = pd.factorize(self.column(role))
        values: np.ndarray = np.empty(len(distinct), dtype=dtype)
        for code, cell in enumerate(distinct):
            try:
                values[code] = read(cell)
            except ScenarioError as error:
                raise self.stop(str(error), first_true(codes == code)) from None
        return values[codes]

    def flags(self, role: str) -> list[bool | None]:
        def read(cell: object) -> bool | None:
            if fold(cell) not in _FLAGS:
                remedy = f"If the column means something else, give {self.skipping([self.roles[role]])}"
                raise ScenarioError(f"{role} must be yes or no, not {quoted(cell)}. {remedy}")
            return _FLAGS[fold(cell)]

        return list(self.each(role, read))

    def drop(self, unwanted: np.ndarray) -> None:
        """Leave out the rows of this mask."""
        if unwanted.all():
            raise self.stop("no row is left to read")
        if unwanted.any():
            self.row_names = self.row_names[~unwanted]
            for at, cells in self.columns.items():
                self.columns[at] = cells[~unwanted]

    def report(self) -> None:
        """Once all roles are given, check the columns that are left, and say which column played which role."""
        if self.is_reported:
            return
        self.is_reported = True
        unused = self.unused()
        for at in unused:
            self._refuse_loose_part(at)
        noun = f"{self.row_word} attribute" if self.row_word in ("node", "link") else "column"
        as_named = [role for role, at in self.roles.items() if self.labels[at] == role]
        parts = [f"the {noun}{'s' * (len(as_named) > 1)} {', '.join(as_named)}"] if as_named else []
        for role, at in self.roles.items():
            if role not in as_named:
                parts.append(f"the {_MEANINGS.get(role, role)} from {self.shown(at)}")
        rest = f". Did not use {some([self.name(at) for at in unused], 30)}" if unused else ""
        if parts or unused:
            self.say(f"read {series(parts) or f'no {noun}'}{rest}")

    def _refuse_loose_part(self, at: int) -> None:
        """Stop at an unused column that may belong to another one, as its unit or as its decimals."""
        label = squashed(self.labels[at])
        used = [squashed(self.labels[other]) for other in self.roles.values()]
        owner = re.fullmatch(r"(.*?)(units?|uom|scale|multiplier)", label)
        names_a_unit = owner is not None and any(other.startswith(owner[1]) for other in used)
        follows_a_role = at - 1 in self.roles.values() and at not in self.unread
        holds_units = (
            follows_a_role
            and not owner
            and all(len(cell) > 1 and find_unit(cell) for cell in self.sample(at))
        )
        if names_a_unit or (holds_units and self.mostly(at - 1, AMOUNT)):
            raise self.stop(
                f"{self.shown(at)} may hold the unit of another column. Write the unit into that column's label or"
                f" cells, as in 12 ms. If it is none, give {self.skipping([at])}"
            )
        if not label and self.header_row is not None and self.mostly(at, AMOUNT):
            raise self.stop(
                f"{self.shown(at)} has numbers but no label. Add one, or give {self.skipping([at])}"
            )


def columns_named(labels: Sequence[str], choice: Choice) -> list[int]:
    """The columns that the user means, by their label or else by their number."""
    found = [at for at, label in enumerate(labels) if label and fold(label) == fold(choice.name)]
    is_number = choice.name.isdecimal() and 1 <= int(choice.name) <= len(labels)
    return [int(choice.name) - 1] if is_number and not found else found


def is_amount(cell: object) -> bool:
    """Whether a cell looks like a number, perhaps with a unit."""
    return isinstance(cell, Real) or bool(AMOUNT.fullmatch(fold(cell)))


def first_true(mask: np.ndarray) -> int:
    return int(np.argmax(mask))
