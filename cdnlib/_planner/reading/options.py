"""What the user has said about their files, and how a message tells them what more to say."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import ScenarioError, located, quoted, unknown
from .dialects import spoken
from .labels import ROLES, rank
from .text import decode, fold, tidy
from .units import SCALES, Unit, split_label, split_scale

ColumnNames = Mapping[str, str | int | None | Iterable[str]]
DATE_ORDERS = ("day_first", "month_first", "year_first")
_VERDICTS = ("skip", "keep", *DATE_ORDERS)  # On something that can be read in two ways.
# Beside columns and rows, these can be skipped or kept.
TOPICS = ("#", "206", "case", "counts", "damaged", "host", "parallel", "query", "spellings")


class Choice(NamedTuple):
    """One entry of `columns`. An empty name says that no column plays the role."""

    role: str
    name: str
    spelling: str  # The role as it was typed, perhaps with a unit or a scale: delay_us, load_thousands.

    @property
    def unit(self) -> Unit | None:
        return split_label(self.spelling)[1]

    @property
    def scale(self) -> float | None:
        return SCALES.get(split_scale(self.spelling)[1])


class Options:
    """The user's choices, which hold for all the files of one reading, and which of them were needed."""

    def __init__(self, columns: ColumnNames | None, decimal: str | None, encoding: str | None) -> None:
        if decimal is not None and str(decimal) not in (".", ","):
            raise ScenarioError(f'decimal must be "." or ",", not {quoted(decimal)}')
        if encoding is not None:
            _check_encoding(encoding)
        self.decimal = decimal
        self.encoding = encoding
        self.choices = _choices({} if columns is None else columns)
        self.used: set[Choice | str] = set()  # Choices, and "decimal" and "encoding".
        self.labels: list[str] = []  # Of every table so far.

    def decode(self, raw: bytes, place: str, declared: str | None = None) -> str:
        """A file's text. `declared` is the encoding that the file itself names."""
        text, encoding = decode(raw, place, declared or self.encoding)
        if encoding == self.encoding:
            self.used.add("encoding")
        return text

    def chosen(self, role: str) -> list[Choice]:
        return [choice for choice in self.choices if choice.role == role]

    def says(self, verdict: str, name: str) -> bool:
        """Whether the user has given this verdict, such as "skip", on this name."""
        found = [choice for choice in self.chosen(verdict) if name and fold(choice.name) == fold(name)]
        self.used.update(found)
        return bool(found)

    def advice(self, wanted: Mapping[str, str | list[str]], labels: Collection[str]) -> str:
        """The whole option that adds `wanted`, for a table with these labels, to the choices that still hold."""
        pairs = [(role, name) for role, names in wanted.items() for name in several(names)]
        roles = {_role(spelling) for spelling in wanted} - set(_VERDICTS)
        names = {fold(name) for role, name in pairs if name and role not in ("keep", *DATE_ORDERS)}
        here = set(map(fold, labels))

        def still_holds(choice: Choice) -> bool:
            is_for_another_table = choice in self.used and fold(choice.name) not in here
            return fold(choice.name) not in names and (choice.role not in roles or is_for_another_table)

        earlier = [(choice.spelling, choice.name) for choice in self.choices if still_holds(choice)]
        return spoken.get().columns([*earlier, *pairs])

    def without_effect(self) -> list[str]:
        """The options that changed nothing, as they were typed. A column that no table has is an error."""
        dialect = spoken.get()
        idle = []
        for choice in self.choices:
            if choice.name and choice not in self.used:
                typed = dialect.columns([(choice.spelling, choice.name)])
                is_known = fold(choice.name) in (*map(fold, self.labels), *TOPICS)
                if not is_known and choice.role != "keep":
                    with located(typed):
                        raise unknown("column", choice.name, dict.fromkeys(filter(None, self.labels)))
                idle.append(typed)
        for name, value in (("decimal", self.decimal), ("encoding", self.encoding)):
            if value is not None and name not in self.used:
                idle.append(dialect.setting(name, None))
        return idle


def _check_encoding(encoding: str) -> None:
    try:
        b"a".decode(encoding, "ignore")
    except (LookupError, TypeError, ValueError):
        raise unknown("encoding", encoding, ["cp1250", "cp1251", "cp1252", "cp932", "gbk"]) from None


def _choices(columns: ColumnNames) -> list[Choice]:
    if not isinstance(columns, Mapping):
        raise ScenarioError(f'columns must be like {{"km": "Distance"}}, not {quoted(columns)}')
    return [
        Choice(_role(str(spelling)), "" if name is None else tidy(name), str(spelling))
        for spelling, names in columns.items()
        for name in several(names)
    ]


def several(names: Any) -> list[Any]:
    """An argument that may be one name, or any collection of them."""
    if isinstance(names, np.ndarray):
        names = names.tolist()
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _role(spelling: str) -> str:
    plain = fold(spelling).replace("-", "_")
    if plain in (*ROLES, *_VERDICTS):
        return plain
    for role in ROLES:
        if rank(spelling, role):
            return role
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
