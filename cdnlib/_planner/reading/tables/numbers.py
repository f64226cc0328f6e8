"""A column's numbers: their decimal mark, their scale and their unit."""

import re
from functools import cache
from math import inf, isfinite, isnan, nan
from numbers import Real

import numpy as np
import pandas as pd

from ...._core.errors import LARGEST_NUMBER, ScenarioError, number, quoted
from ..account import SharedUnit
from ..dialects import setting
from ..labels import MEASURES, ROLES, squashed
from ..text import fold, tidy
from ..units import KM, MS, SECOND, Unit, find_unit, split_label, split_scale
from .table import Table

_NUMBER = r"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|(?=[{mark}]\d))(?:[{mark}]\d*)?(?:e[+-]?\d+)?"
_WITH_MARK = {
    ".": re.compile(_NUMBER.format(mark=".", group=",")),
    ",": re.compile(_NUMBER.format(mark=",", group=".")),
}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+(?:/\w+)?)")
_WORDS = {"": nan, "inf": inf, "infinity": inf, "unlimited": inf, "∞": inf}
_LIMITS = ("capacity", "storage", "processing")
_OWN_UNITS = {"delay_ms": MS, "rtt_ms": MS, "km": KM}
_NUMERIC_ROLES = (*_OWN_UNITS, *_LIMITS, "load", "size", "lat", "lon")
_COUNTS = set(ROLES["load"]) - {"load", "demand"}  # Labels of a load that cannot be in bits or bytes.


def read_numbers(
    table: Table, role: str, *, needed: bool = False, low: float = 0, high: float = LARGEST_NUMBER
) -> np.ndarray:
    """Delays in ms, lengths in km, and loads and sizes in the unit that they share. An empty cell is NaN."""
    if role not in table.roles:
        return np.full(len(table.row_names), nan)
    marks = _fitting_marks(table, role)
    scale = _scale(table, role)
    column_unit = unit_of_column(table, role)

    @cache
    def target_size(unit: Unit | None) -> float:
        target = _target_unit(table, role, unit)
        return target.size if target else 1.0

    if column_unit and role not in _OWN_UNITS:  # It goes before any in the cells, as the unit that is shared.
        try:
            target_size(column_unit)
        except ScenarioError as error:
            raise table.stop(str(error)) from None

    def read(cell: object) -> float:
        digits, own_unit = split_cell(cell, role)
        value = _value(table, role, digits, marks)
        if isnan(value) and needed:
            raise ScenarioError(f"{role} is empty")
        if isnan(value) or (value == inf and role in _LIMITS):
            return value
        if isfinite(value) and role in MEASURES:
            unit = own_unit or column_unit
            target = target_size(unit)
            if unit and unit.size != target:
                value = value * unit.size / target
        value *= scale
        return value if low <= value <= high else number(role, value, low, high)

    return table.each(role, read, float)


def is_number(cell: object) -> bool:
    return isinstance(cell, Real) or any(pattern.fullmatch(fold(cell)) for pattern in _WITH_MARK.values())


def split_cell(cell: object, role: str = "") -> tuple[str | float, Unit | None]:
    """A cell such as "12 ms", as its number and its unit."""
    if isinstance(cell, str) and cell.isascii() and cell.isdigit():
        return float(cell), None
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell), None
    if found := _WITH_UNIT.fullmatch(tidy(cell)):
        is_link_speed = role == "capacity" and found[2] in ("M", "G", "T")  # People say 10G.
        if unit := find_unit(f"{found[2]}bps" if is_link_speed else found[2]):
            return fold(found[1]), unit
    return fold(cell), None


def _fitting_marks(table: Table, wanted: str) -> list[str]:
    """The decimal marks that fit most numbers of the table: one, or both if no number tells them apart."""
    fits = dict.fromkeys(_WITH_MARK, 0)
    has_commas = False
    for role in table.roles.keys() & {*_NUMERIC_ROLES, wanted}:
        for cell in pd.unique(table.column(role)):
            digits = split_cell(cell, role)[0]
            if isinstance(digits, str):
                has_commas = has_commas or "," in digits
                for mark, pattern in _WITH_MARK.items():
                    fits[mark] += bool(pattern.fullmatch(digits))
    if table.has_decimal_points and not has_commas:
        return ["."]
    return [mark for mark in fits if fits[mark] == max(fits.values())]


def _value(table: Table, role: str, digits: str | float, marks: list[str]) -> float:
    if not isinstance(digits, str):
        return digits
    if digits in _WORDS:
        return _WORDS[digits]
    readings = {
        mark: float(re.sub(rf"[^\d{mark}e+-]", "", digits).replace(",", "."))
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(digits)
    }
    if not readings.keys() & marks:
        how = ", with the same decimal mark as the others" if readings else ""
        raise ScenarioError(f"{role} must be a number{how}, not {quoted(digits)}")
    if len(set(readings.values())) == 1:
        return readings.popitem()[1]

    decimal = table.options.decimal
    if decimal in marks:
        table.options.used.add("decimal")
        return readings[decimal]
    if len(marks) == 1 and decimal is None:
        return readings[marks[0]]
    cause = f"{role} {quoted(digits)} may be {readings['.']:g} or {readings[',']:g}"
    if decimal:
        raise ScenarioError(
            f"{cause}, since this table does not suit {setting('decimal', decimal)}. Write it so"
        )
    raise ScenarioError(
        f"{cause}. For the first, give {setting('decimal', '.')}; for the second, {setting('decimal', ',')}"
    )


def _scale(table: Table, role: str) -> float:
    """What the numbers are multiplied by. A word such as "thousands" in the label or the title needs a choice."""
    choice = table.choices.get(role)
    if choice and choice.scale:
        return choice.scale
    at = table.roles[role]
    in_title = re.search(r"(?i)\b(thousands|millions|billions|000s)\b", table.title)
    scale = split_scale(table.labels[at])[1] or (split_scale(in_title[0])[1] if in_title else "")
    unit = split_label(table.labels[at])[1]
    if unit and unit.name == "m" and role in ("load", *_LIMITS):
        scale = "millions"
    name = table.name(at)
    if scale and role in MEASURES and not table.options.says("keep", name):
        spelling = choice.spelling if choice else role
        raise table.stop(
            f"{table.shown(at)} may be in {scale}. To multiply it out, give"
            f" {table.advice(**{f'{spelling}_{scale}': name})}. If all that it is compared with is in {scale} too,"
            f" give {table.advice(keep=name)}"
        )
    return 1.0


def unit_of_column(table: Table, role: str) -> Unit | None:
    """That of a role such as delay_us, else that of the label, else that of the plain role delay_ms or km."""
    choice = table.choices.get(role)
    in_role = choice.unit if choice else None
    in_label = split_label(table.labels[table.roles[role]])[1]
    if role not in _OWN_UNITS:
        # "Requests (US)" is in no unit of time.
        fits = in_label and in_label.measure in MEASURES.get(role, ())
        return in_role or (in_label if fits else None)
    if in_role and in_role != _OWN_UNITS[role]:
        return in_role
    return in_label or in_role


def _target_unit(table: Table, role: str, unit: Unit | None) -> Unit | None:
    """The unit to which numbers in `unit` are converted."""
    at = table.roles[role]
    if unit and unit.measure not in MEASURES[role]:
        raise ScenarioError(f"{role} cannot be in {unit.name}")
    if role in _OWN_UNITS:
        if unit is None:
            own = _OWN_UNITS[role].name
            advice = table.advice(**{role: table.name(at)})
            raise ScenarioError(
                f"a number in {table.shown(at)} has no unit. If it is in {own}, give {advice}"
            )
        return _OWN_UNITS[role]
    if role == "time":
        return SECOND

    can_be_given_a_unit = squashed(table.labels[at]) not in _COUNTS
    source = f"{table.shown(at)} in {table.place}"
    here = SharedUnit(unit, source, role, table.name(at) if can_be_given_a_unit else "")
    shared = table.reading.shared_units.setdefault("size" if role in ("size", "storage") else "load", here)
    if (unit and unit.measure) != (shared.unit and shared.unit.measure):
        raise ScenarioError(_unlike_units(table, here, shared))
    if unit and shared.unit and unit.size != shared.unit.size:
        table.say(f"converted the {role} from {unit.name} to {shared.unit.name}")
    return shared.unit


def _unlike_units(table: Table, here: SharedUnit, shared: SharedUnit) -> str:
    def described(column: SharedUnit) -> str:
        return f"{column.source} " + (f"is in {column.unit.name}" if column.unit else "has no such unit")

    first, second = (here, shared) if here.unit else (shared, here)
    if here.source == shared.source:
        return (
            f"the cells of {here.source} are in unlike units, or only some have one. Write them in one unit"
        )
    message = f"{described(first)}, but {described(second)}, so they cannot be compared. Convert one of them"
    if first.unit and not second.unit and second.name:
        labelled = table.advice(**{f"{second.role}_{first.unit.name}": second.name})
        message += f". If both are in {first.unit.name} already, give {labelled}"
    if here.role in _LIMITS:
        message += f". To do without this {here.role}, give {table.skipping([table.roles[here.role]])}"
    return message
