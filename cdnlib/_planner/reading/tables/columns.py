"""Which column of a table plays which role. Where that is unclear, a message gives the option that settles it."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from ...._core.errors import ScenarioError, quoted, unknown
from ...._core.wording import plain, some
from .notes import doubt, understood
from .numbers import is_number
from .options import Choice, Options, option
from .roles import BY_NAME, EXACT, MEASURES, OWN_UNITS, fit, key
from .text import fold, tidy
from .units import Unit, find_unit, split_cell, split_label

_NAMING_ROLES = ("a", "b", "period", "node", "item")
_SAMPLE = 50  # Cells that show what a column holds.
_MISSPELT = 0.72  # How alike a label and a role must be, by difflib's ratio.


@dataclass
class Columns:
    place: str
    labels: list[str]  # Empty where there is none.
    cells: np.ndarray  # Of objects, with a row for each row that is not empty.
    where: Callable[[int], str]  # The place of a row; that of the header is -1.
    options: Options
    separator: str = ""
    title: str = ""  # Any text above the header.
    roles: dict[str, int] = field(default_factory=dict)  # The column that plays each.
    units: dict[str, Unit] = field(default_factory=dict)  # By role.
    given: set[str] = field(default_factory=set)  # The roles that the user has settled.
    skipped: set[int] = field(default_factory=set)

    def follow_skips(self, needed: Sequence[str] = ()) -> None:
        """What is to be skipped in one table, as the size in a log, may be `needed` in another."""
        self.options.labels += self.labels
        unwanted = [at for at, label in enumerate(self.labels) if self.options.says("skip", label)]
        self.skipped = {at for at in unwanted if key(self.labels[at]) not in needed}

    # What the columns hold

    def sample(self, at: int, most: int = _SAMPLE) -> list[Any]:
        return list(islice((cell for cell in self.cells[:, at] if cell != "" and tidy(cell)), most))

    def holds_numbers(self, at: int) -> bool:
        sample = self.sample(at)
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0

    def unit_of(self, at: int) -> Unit | None:
        """The unit in a column's label, or else in its cells."""
        suffixes = [split_cell(cell)[1] for cell in self.sample(at)]
        in_cells = find_unit(suffixes[0]) if suffixes and all(suffixes) else None
        return split_label(self.labels[at])[1] or in_cells

    def free(self) -> list[int]:
        """The columns that have no role yet, and may get one."""
        taken = {*self.roles.values(), *self.skipped}
        return [at for at in range(len(self.labels)) if at not in taken]

    def spare(self) -> list[int]:
        """The free columns that are not empty."""
        return [at for at in self.free() if self.sample(at, 1)]

    # Which plays which role

    def assign_given(self, *roles: str) -> None:
        """Follow `--column`. It may be meant for another table, so a name that is not here is passed over."""
        for role in roles:
            for choice in self.options.chosen(role):
                if not choice.name:
                    self.given.add(role)
                elif (at := self._chosen_column(choice)) is not None and role not in self.given:
                    if at in self.roles.values():
                        raise ScenarioError(f"{self.where(-1)}: --column gives {self.shown(at)} two roles")
                    self.roles[role] = at
                    self.given.add(role)
                    self.options.used.add(choice)
                    self.units |= {role: choice.unit} if choice.unit else {}

    def _chosen_column(self, choice: Choice) -> int | None:
        for spelt in (str, fold, key):
            found = [
                at for at, label in enumerate(self.labels) if label and spelt(label) == spelt(choice.name)
            ]
            if found:
                return self.only_one(choice.role, found)
        has_its_own = choice.role in ("node", "item") and list(map(key, self.labels)).count(choice.role) == 1
        if choice.name.isdecimal() and 0 < int(choice.name) <= len(self.labels) and not has_its_own:
            return int(choice.name) - 1
        return None

    def assign(self, *roles: str, least: int = BY_NAME) -> None:
        """Give each role to the column that the user has named, or else to the one whose label names it."""
        self.assign_given(*(role for role in roles if self.lacks(role)))
        for role in filter(self.lacks, roles):
            fits = {at: score for at in self.free() if (score := fit(self.labels[at], role)) >= least}
            exact = [at for at in fits if fits[at] == EXACT]
            if found := exact or [at for at in fits if self.sample(at, 1)]:
                self.roles[role] = self.only_one(role, found)

    def lacks(self, role: str) -> bool:
        return role not in self.roles and role not in self.given

    def only_one(self, role: str, found: Sequence[int]) -> int:
        if len(found) > 1:
            choices = " or ".join(self.option(role, at) for at in found[:6])
            raise self.stop(f"{role} is repeated: it may be {self.listed(found)}. Give {choices}")
        return found[0]

    def refuse_misspelt(self, *roles: str) -> None:
        """A misspelt column must not pass for an absent one, which may mean no limit."""
        absent = list(filter(self.lacks, roles))
        for at in self.free():
            name = key(self.labels[at])
            begun = [role for role in absent if len(role) > 1 and name.startswith(f"{role}_")]
            if close := begun or difflib.get_close_matches(name, absent, cutoff=_MISSPELT):
                raise self.stop(
                    f"{unknown('column', self.labels[at], [])} Did you mean {quoted(close[0])}?"
                    f" Then give {self.option(close[0], at)}, or else {option('skip', self.labels[at])}"
                )

    def require(self, *roles: str, otherwise: str = "") -> None:
        """Stop unless these roles are taken, and propose a column for each that is not."""
        if not (missing := [role for role in roles if role not in self.roles]):
            return
        spare, proposed = self.spare(), []
        numeric = [at for at in spare if self.holds_numbers(at)]
        labelled = [at for at in numeric if self.labels[at]] or numeric  # Not an index.
        for role in missing:
            likely = (
                [at for at in spare if at not in numeric] + labelled
                if role in _NAMING_ROLES
                else numeric[::-1]
            )
            if (at := next((at for at in likely if at in spare), None)) is None:
                raise self.stop(
                    f"the column {quoted(role)} is missing from: {self.listed(range(len(self.labels)))}"
                )
            spare.remove(at)
            proposed.append(self.option(role, at))
        cause = "no column is called" if any(self.labels) else "there is no header to say where to find"
        raise self.stop(
            f"{cause} {' or '.join(missing)}. Choose among {self.listed(self.spare())},"
            f" as in {' '.join(proposed)}{otherwise}"
        )

    # How to speak of them

    def stop(self, message: str) -> ScenarioError:
        hint = " (in Python, columns=)" if "--column" in message else ""
        return ScenarioError(f"{self.where(-1)}: {message}{hint}.")

    def shown(self, at: int) -> str:
        return quoted(plain(self.labels[at])) if self.labels[at] else f"column {at + 1}"

    def listed(self, columns: Iterable[int]) -> str:
        return some([plain(self.labels[at]) or f"column {at + 1}" for at in columns], 30)

    def option(self, role: str, at: int) -> str:
        label = self.labels[at]
        is_clear = label and label.isprintable() and self.labels.count(label) == 1
        return option(role, label if is_clear else str(at + 1))

    def report(self, *more: str, used: Iterable[int] = ()) -> None:
        """Put into the account which column played each role, in what unit, and which played none."""
        parts = []
        for role, at in sorted(self.roles.items(), key=lambda entry: entry[1]):
            source = "" if self.labels[at] == role else f" from {self.shown(at)}"
            unit = self.units.get(role)
            parts.append(
                role + source + (f" in {unit.name}" if unit and (source or role not in OWN_UNITS) else "")
            )
        unused = sorted({*self.free(), *self.skipped} - {*used, *self.roles.values()})
        unused = [at for at in unused if self.labels[at] or self.sample(at, 1)]
        line = f"read {', '.join([*parts, *more]) or 'no attributes'}."
        understood(f"{self.place}: {line}" + (f" Unused: {self.listed(unused)}." if unused else ""))

    def unused_numbers(self) -> list[int]:
        """The spare columns of numbers, less ids and an index."""
        found = [at for at in self.spare() if key(self.labels[at]) not in ("id", "key")]
        return [at for at in found if self.holds_numbers(at) and (self.labels[at] or at)]

    def doubt_unused(self, *roles: str) -> None:
        """Name the unused columns of numbers, if any of these roles has no column."""
        absent, found = list(filter(self.lacks, roles)), self.unused_numbers()
        if absent and found:
            unit = self.unit_of(found[0])
            fitting = [role for role in absent if unit and unit.measure in MEASURES.get(role, ())]
            choices = " or ".join(self.option(role, found[0]) for role in fitting or absent)
            unused = f"these hold numbers, but are unused: {self.listed(found)}"
            doubt(self.place, f"{unused}. To use one, give {choices}")
