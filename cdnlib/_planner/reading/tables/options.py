"""What the user has said about their files, and how a message tells them what more to say."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...._core.errors import ScenarioError, located, quoted, unknown
from .dialects import Pairs, spoken
from .notes import doubt, understood
from .roles import MEASURES, ROLES, bare_name, key
from .text import check_encoding, fold, tidy
from .units import Unit, split_label

ColumnNames = Mapping[str, str | int | None | Iterable[str]]
DATE_ORDERS = ("day_first", "month_first", "year_first")
_VERDICTS = ("skip", "keep", *DATE_ORDERS)  # On a column or a row that can be read in two ways.


class Choice(NamedTuple):
    """One entry of `columns`. An empty name says that no column plays the role."""

    role: str
    name: str
    unit: Unit | None
    spelling: str  # The role as it was typed, perhaps with the unit.


class Options:
    """Shared by all the files of one reading."""

    def __init__(
        self, columns: ColumnNames | None = None, decimal: str | None = None, encoding: str | None = None
    ) -> None:
        if decimal is not None and str(decimal) not in (".", ","):
            raise ScenarioError(f'decimal must be "." or ",", not {quoted(decimal)}')
        if encoding is not None:
            check_encoding(encoding)
        self.decimal, self.encoding = decimal, encoding
        self.choices = _choices({} if columns is None else columns)
        self.used: set[Choice] = set()
        self.labels: list[str] = []  # Of every table, for a hint at a mistyped name.
        self._units: dict[str, Unit] = {}

    def chosen(self, role: str) -> list[Choice]:
        return [choice for choice in self.choices if choice.role == role]

    def says(self, verdict: str, name: str) -> bool:
        """Whether the user has said to "skip" or to "keep" this name."""
        found = [choice for choice in self.chosen(verdict) if name and fold(choice.name) == fold(name)]
        self.used.update(found)
        return bool(found)

    def advice(self, pairs: Pairs, settled: Collection[str] = ()) -> str:
        """What to give so that these columns play these roles. It repeats the earlier choices that still hold.

        A role that is not `settled` in this table may have been chosen for another, so that choice stays.
        """
        roles = {_role(role)[0] for role, _ in pairs} - {"skip", "keep"}
        names = {fold(name) for role, name in pairs if name and role not in DATE_ORDERS}
        kept = [
            (choice.spelling, choice.name)
            for choice in self.choices
            if choice.role not in roles or (choice in self.used and choice.role not in settled)
            if fold(choice.name) not in names
        ]
        return spoken.get().columns([*kept, *pairs])

    def check_all_used(self) -> None:
        for choice in self.choices:
            if choice.name and choice not in self.used:
                with located(spoken.get().columns([(choice.spelling, choice.name)])):
                    if fold(choice.name) in map(fold, self.labels):
                        raise ScenarioError(f"the table with that column has no use for {choice.role}")
                    raise unknown("column", choice.name, dict.fromkeys(filter(None, self.labels)))

    def to_shared_unit(self, place: str, role: str, unit: Unit | None) -> float:
        """The factor to the unit that the first such column had. Sizes share one unit, and loads another."""
        if unit is None:
            return 1.0
        shared = self._units.setdefault("size" if role in ("size", "storage") else "load", unit)
        if not unit.converts_to(shared):
            doubt(place, f"the {role} stays in {unit.name}, which cannot be converted to {shared.name}")
            return 1.0
        if unit.size != shared.size:
            understood(f"{place}: converted the {role} from {unit.name} to {shared.name}.")
        if unit.measure != shared.measure and "data" in (unit.measure, shared.measure):
            doubt(place, f"of {unit.name} and {shared.name}, one was read as bits and the other as bytes")
        return unit.size / shared.size


def _choices(columns: ColumnNames) -> list[Choice]:
    if not isinstance(columns, Mapping):
        raise ScenarioError(f'columns must be like {{"km": "Distance"}}, not {quoted(columns)}')
    choices = []
    for spelling, names in columns.items():
        role, unit = _role(str(spelling))
        for name in several(names):
            choices.append(Choice(role, "" if name is None else tidy(name), unit, str(spelling)))
    return choices


def several(names: Any) -> list[Any]:
    """An argument that may be one name, or any collection of them."""
    if isinstance(names, np.ndarray):
        names = names.tolist()
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _role(spelling: str) -> tuple[str, Unit | None]:
    """A role may come with a unit: delay_us, miles, capacity_mbps."""
    if key(spelling) in (*ROLES, *_VERDICTS):
        return key(spelling), None
    name, unit = bare_name(spelling), split_label(spelling)[1]
    for role, other_names in ROLES.items():
        is_named = name in (role.removesuffix("_ms"), *other_names) or (not name and role == "km")
        if is_named and (unit.measure in MEASURES.get(role, ()) if unit else name):
            return role, unit
    raise ScenarioError(f"columns: {unknown('role', spelling, [*ROLES, *_VERDICTS])}")


def typed_columns(pairs: Iterable[str]) -> dict[str, list[str]]:
    """The argument `columns`, from words written ROLE=NAME."""
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        role, equals, name = pair.partition("=")
        if not equals:
            form = 'ROLE=NAME, as in km="Length (km)"'
            raise ScenarioError(f"a column must be written like {form}, not {quoted(pair)}")
        columns.setdefault(role, []).append(name)
    return columns
