"""A table under its header. Every column is read here: as names, as numbers or as flags."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import LARGEST_NUMBER, ScenarioError, located, number, quoted
from ...._core.wording import plain, some
from . import numbers
from .logs import looks_like
from .names import Names
from .notes import series, understood
from .options import Options
from .roles import MEANINGS, MEASURES, OWN_UNITS, key
from .text import fold, tidy
from .units import Unit, find_link_speed, find_unit, split_cell, split_label
from .words import WORDS

_SAMPLE = 50  # Cells that show what a column holds.
_FLAGS = dict.fromkeys(WORDS["flags"]["yes"], True) | dict.fromkeys(WORDS["flags"]["no"], False)


@dataclass
class Table:
    place: str
    labels: list[str]  # Empty where there is none.
    cells: np.ndarray  # Of objects, with a row for each row that is not empty.
    where: Callable[[int], str]  # The place of a row; that of the header is -1.
    options: Options
    separator: str = ""
    title: str = ""  # Any text above the header.
    is_log: bool = False  # Whether a server wrote it, and not a person or a spreadsheet.
    unread: Sequence[str] = ()  # The labels of a log's other fields.
    roles: dict[str, int] = field(default_factory=dict)  # The column that plays each.
    units: dict[str, Unit] = field(default_factory=dict)  # By role.
    given: set[str] = field(default_factory=set)  # The roles that the user has settled.
    joined: dict[str, list[int]] = field(default_factory=dict)  # By role: columns that were read as one.
    skipped: set[int] = field(default_factory=set)

    # What the columns hold

    def sample(self, at: int, most: int = _SAMPLE) -> list[Any]:
        return list(islice((cell for cell in self.cells[:, at] if cell != "" and tidy(cell)), most))

    def holds_numbers(self, at: int) -> bool:
        sample = self.sample(at)
        return bool(sample) and sum(map(numbers.is_number, sample)) >= len(sample) / 2

    def holds_flags(self, at: int) -> bool:
        return all(fold(tidy(cell)) in _FLAGS for cell in self.sample(at))

    def holds(self, kind: str, at: int) -> bool:
        return looks_like(kind, self.sample(at))

    def unit_of(self, at: int) -> Unit | None:
        """The unit in a column's label, or else in its cells."""
        suffixes = [split_cell(cell)[1] for cell in self.sample(at)]
        in_cells = find_unit(suffixes[0]) if suffixes and all(suffixes) else None
        return split_label(self.labels[at])[1] or in_cells

    def free(self) -> list[int]:
        """The columns that have no role yet, and may get one."""
        taken = {*self.roles.values(), *self.skipped}.union(*self.joined.values())
        return [at for at in range(len(self.labels)) if at not in taken]

    def spare(self) -> list[int]:
        """The free columns that are not empty."""
        return [at for at in self.free() if self.sample(at, 1)]

    def lacks(self, role: str) -> bool:
        return role not in self.roles and role not in self.given

    # How to speak of them

    def stop(self, message: str) -> ScenarioError:
        return ScenarioError(f"{self.where(-1)}: {message}.")

    def shown(self, at: int) -> str:
        return quoted(plain(self.labels[at])) if self.labels[at] else f"column {at + 1}"

    def listed(self, columns: Iterable[int], *more: str) -> str:
        return some([*(self.labels[at] or self.shown(at) for at in columns), *more], 30, " and ")

    def choices(self, columns: Iterable[int], *more: str) -> str:
        """The columns as a list to choose from. One that shares its label can be chosen only by its number."""

        def choice(at: int) -> str:
            label = self.labels[at]
            is_shared = label and self.labels.count(label) > 1
            return f"{label} (column {at + 1})" if is_shared else label or self.shown(at)

        return some([*map(choice, columns), *more], 30, " and ")

    def option(self, role: str, column: int | str) -> str:
        """What the user can give to settle a role. A column is a position, or any name."""
        return self.advice([(role, column)])

    def advice(self, pairs: Iterable[tuple[str, int | str]]) -> str:
        named = [(role, at if isinstance(at, str) else self._name(at)) for role, at in pairs]
        return self.options.advice(named, self.given)

    def _name(self, at: int) -> str:
        label = self.labels[at]
        return label if label and label.isprintable() and self.labels.count(label) == 1 else str(at + 1)

    def report(self, *more: str, used: Iterable[int] = ()) -> None:
        """Put into the account which column played each role, in what unit, and which played none."""
        own, others = [], []
        for role, at in sorted(self.roles.items(), key=lambda entry: entry[1]):
            unit = f" in {self.units[role].name}" if role in self.units else ""
            source = series([self.shown(part) for part in self.joined.get(role, [at])])
            if source == quoted(role):
                own.append(role + ("" if role in OWN_UNITS else unit))
            else:
                others.append(f"the {MEANINGS.get(role, role)}{unit} from {source}")
        parts = [f"the column{'s' * (len(own) > 1)} {series(own)}"] if own else []
        line = f"{self.place}: read {series([*parts, *others, *more]) or 'no attributes'}."
        if unused := self.listed(self._unused(but=used), *self.unread):
            line += f" Did not use {unused}."
        understood(line)

    def _unused(self, but: Iterable[int]) -> list[int]:
        """The columns without a role. An empty one counts only if a person has given it a label."""
        idle = {*self.free(), *self.skipped}.difference(but, self.roles.values())
        labelled = set() if self.is_log else {at for at in idle if self.labels[at]}
        return [at for at in sorted(idle) if at in labelled or self.sample(at, 1)]

    # Reading them

    def only(self, wanted: np.ndarray) -> "Table":
        """The rows that are `wanted`, each still known by its place in the file."""
        if wanted.all():
            return self
        rows, where = np.append(np.flatnonzero(wanted), -1), self.where
        return replace(self, cells=self.cells[wanted], where=lambda row: where(int(rows[row])))

    def column(self, role: str) -> np.ndarray:
        """An absent column is one of empty cells."""
        if role not in self.roles:
            return np.full(len(self.cells), "", dtype=object)
        return self.cells[:, self.roles[role]]

    def texts(self, role: str) -> np.ndarray:
        """The cells as names that are not yet checked."""
        return self.each(role, tidy)

    def names(self, role: str, known: Names | None = None) -> list[str]:
        def read(cell: object) -> str:
            if not (name := tidy(cell)):
                raise ScenarioError(f"{role} is empty")
            return known.find(name) if known else name

        return self.each(role, read).tolist()

    def flags(self, role: str) -> list[bool | None]:
        def read(cell: object) -> bool | None:
            if (word := fold(tidy(cell))) and word not in _FLAGS:
                raise ScenarioError(f"{role} must be yes or no, not {quoted(cell)}")
            return _FLAGS.get(word)

        return self.each(role, read).tolist()

    def each(self, role: str, read: Callable[[object], Any]) -> np.ndarray:
        codes, distinct = pd.factorize(self.column(role), use_na_sentinel=False)
        values: list[Any] = []
        try:
            for cell in distinct:
                values.append(read(cell))
        except ScenarioError as error:
            raise ScenarioError(f"{self.where(int(np.argmax(codes == len(values))))}: {error}") from None
        return np.array(values, dtype=object)[codes]

    def parse(self, cells: np.ndarray, fields: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Columns as numbers, with NaN where empty, and the unit after each. They share one decimal mark."""
        codes, distinct = pd.factorize(cells.ravel(), use_na_sentinel=False)
        digits, suffixes = np.frompyfunc(split_cell, 1, 2)(distinct)

        def where(code: int) -> str:
            row, column = divmod(int(np.argmax(codes == code)), len(fields))
            return f"{self.where(row)}: {fields[column]}"

        values = numbers.parse(digits, where, self.separator, self.options.decimal)
        return values[codes].reshape(cells.shape), suffixes[codes].reshape(cells.shape)

    def numbers(self, *roles: str) -> list[np.ndarray]:
        """The numbers of each role: a delay in ms, a length in km, and the rest in `units[role]`."""
        values, suffixes = self.parse(np.column_stack([self.column(role) for role in roles]), roles)
        return [self.in_one_unit(role, values[:, at], suffixes[:, at]) for at, role in enumerate(roles)]

    def in_one_unit(self, role: str, values: np.ndarray, suffixes: np.ndarray) -> np.ndarray:
        suffixes = self._with_unit_column(role, suffixes)
        codes, spellings = pd.factorize(suffixes.ravel())
        codes = codes.reshape(values.shape)
        stated = self._stated_unit(role)
        units = [
            self._unit(role, text, codes == code) if text else stated for code, text in enumerate(spellings)
        ]
        if not (first := stated or next(filter(None, units), None)):
            return values
        self.units[role], target = first, OWN_UNITS.get(role, first)
        for code, unit in enumerate(units):
            here = (codes == code) & (values != 0) & np.isfinite(values)
            if here.any() and (unit is None or not unit.converts_to(target)):
                named = f"{role.removesuffix('_ms')}_{first.name}".replace("km_", "length_")
                can_be_told = role in self.roles and not unit
                remedy = f", or give {self.option(named, self.roles[role])}" if can_be_told else ""
                raise ScenarioError(
                    f"{self.where(int(np.nonzero(here)[0][0]))}: {role} is in"
                    f" {unit.name if unit else 'no unit'} here, but in {first.name} elsewhere."
                    f" Write all in one unit{remedy}."
                )
            if unit and unit.size != target.size:
                values = np.where(here, values * unit.size / target.size, values)
                if unit != first:
                    understood(
                        f"{self.place}: converted the {MEANINGS.get(role, role)} from {unit.name} to {target.name}."
                    )
        return values

    def _stated_unit(self, role: str) -> Unit | None:
        """The unit of numbers that have none of their own."""
        if role in self.units or role not in self.roles:
            return self.units.get(role)
        unit = split_label(self.labels[self.roles[role]])[1]
        if unit and unit.measure in MEASURES.get(role, ()):
            return unit
        return OWN_UNITS.get(role) if role in self.given else None

    def _unit(self, role: str, text: str, here: np.ndarray) -> Unit:
        unit = (find_link_speed if role == "capacity" else find_unit)(text)
        if unit is None or unit.measure not in MEASURES.get(role, ()):
            first_row = int(np.nonzero(here)[0][0])
            raise ScenarioError(f"{self.where(first_row)}: {role} cannot be in {quoted(text)}")
        return unit

    def _with_unit_column(self, role: str, suffixes: np.ndarray) -> np.ndarray:
        """Units may have a column of their own: the next one, or one like "capacity unit"."""
        if role not in self.roles or role not in MEASURES:
            return suffixes
        own, find = self.roles[role], find_link_speed if role == "capacity" else find_unit
        for at in self.spare():
            if at == own + 1 or key(self.labels[at]).startswith(key(self.labels[own]) or "_"):
                units = [find(tidy(cell)) for cell in self.sample(at)]
                if all(unit and unit.measure in MEASURES[role] for unit in units):
                    self.roles[f"unit of the {role}"] = at
                    return np.where(suffixes == "", self.texts(f"unit of the {role}"), suffixes)
        return suffixes

    def amounts(self, *roles: str) -> list[np.ndarray]:
        """As `numbers`, but with loads and sizes in the unit that all tables share."""
        return [values * self.scale(role) for role, values in zip(roles, self.numbers(*roles), strict=True)]

    def scale(self, role: str) -> float:
        return self.options.to_shared_unit(self.place, role, self.units.get(role))

    def within(
        self,
        what: str,
        values: np.ndarray,
        low: float = 0.0,
        high: float = LARGEST_NUMBER,
        needed: bool = False,
    ) -> np.ndarray:
        if needed and (empty := np.isnan(values)).any():
            raise ScenarioError(f"{self.where(int(empty.argmax()))}: {what} is empty")
        if (beyond := (values < low) | (values > high)).any():
            with located(self.where(row := int(beyond.argmax()))):
                number(what, float(values[row]), low, high)
        return values

    def limits(self, what: str, values: np.ndarray) -> list[float | None]:
        """Infinite for "unlimited", and None for an empty cell."""
        self.within(what, np.where(values == np.inf, 0, values))
        return optional(values)

    def unique(self, role: str, names: list[str]) -> list[str]:
        seen: dict[str, int] = {}
        for row, name in enumerate(names):
            if seen.setdefault(name, row) != row:
                raise ScenarioError(f"{self.where(row)}: the {role} {quoted(name)} is repeated")
        return names


def optional(values: np.ndarray) -> list[float | None]:
    return [None if isnan(value) else value for value in values.tolist()]
