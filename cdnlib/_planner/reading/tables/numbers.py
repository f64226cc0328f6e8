"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5. What is ambiguous is never guessed."""

import re
from collections.abc import Callable
from decimal import Decimal
from math import inf, isnan, nan
from numbers import Real

import numpy as np

from ...._core.errors import ScenarioError, quoted
from .dialects import setting
from .notes import doubt
from .text import tidy
from .units import split_cell

_NO_LIMIT = ("inf", "infinity", "∞", "unlimited")
_TO_ASCII = str.maketrans("−０１２３４５６７８９．，", "-0123456789.,")
_USUAL = re.compile(r"(\d+|[1-9]\d{0,2}\.\d{3})|\d+\.\d+", re.ASCII)  # The group also reads with a comma.
_USUAL_MARK = {",": ".", " ": ".", ";": ","}  # The decimal mark that goes with a separator of cells.


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    thousands = rf"[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:{plain}|(?:{thousands}|{lakhs})(?:[{mark}]\d*)?)", re.ASCII | re.IGNORECASE)


_POINT, _FROM_POINT = _pattern(".", ","), str.maketrans("", "", ", '’")
_COMMA, _FROM_COMMA = _pattern(",", "."), str.maketrans(",", ".", ". '’")


def readings(cell: object) -> tuple[float, float]:
    """A cell's value with a decimal point and with a decimal comma: NaN where it has none."""
    if isinstance(cell, str) and (usual := _USUAL.fullmatch(cell)):  # Most cells, and much the quickest.
        return float(cell), float(cell.replace(".", "")) if usual[1] else nan
    if not isinstance(cell, str | int) and isinstance(cell, Real | Decimal):
        return float(cell), float(cell)
    text = tidy(cell).translate(_TO_ASCII)
    if text.lower() in _NO_LIMIT:
        return inf, inf
    return (
        float(text.translate(_FROM_POINT)) if _POINT.fullmatch(text) else nan,
        float(text.translate(_FROM_COMMA)) if _COMMA.fullmatch(text) else nan,
    )


def is_number(cell: object) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return not all(map(isnan, readings(split_cell(cell)[0])))


def parse(cells: np.ndarray, where: Callable[[int], str], separator: str, mark: str | None) -> np.ndarray:
    """The values of one table's cells, with NaN for an empty one. `where` gives a cell's place."""
    point, comma = np.fromiter(map(readings, cells), dtype=(float, 2), count=len(cells)).T
    fits_point, fits_comma = ~np.isnan(point), ~np.isnan(comma)
    for position in np.flatnonzero(~fits_point & ~fits_comma).tolist():
        if tidy(cells[position]):
            raise ScenarioError(f"{where(position)} must be a number, not {quoted(cells[position])}")

    def shown(position: int) -> str:
        return f"{where(position)} {quoted(cells[position])}"

    needs = {".": fits_point & ~fits_comma, ",": fits_comma & ~fits_point}
    mark = _needed_mark(cells, needs, mark, shown) or _usual_mark(cells, point, comma, separator, shown)
    return comma if mark == "," else point


def _needed_mark(
    cells: np.ndarray, needs: dict[str, np.ndarray], given: str | None, shown: Callable[[int], str]
) -> str | None:
    """The given decimal mark, or else the one that the first telling cell needs. No cell may need the other."""
    first_to_need = {sign: int(found.argmax()) for sign, found in needs.items() if found.any()}
    if not first_to_need:
        return given
    mark = given or min(first_to_need, key=lambda sign: first_to_need[sign])
    for sign, position in first_to_need.items():
        if sign != mark:
            other = "you have given" if given else f"{quoted(cells[first_to_need[mark]])} above it has"
            raise ScenarioError(
                f"{shown(position)} needs the decimal mark {quoted(sign)},"
                f" but {other} {quoted(mark)}. Write all numbers in one way."
            )
    return mark


def _usual_mark(
    cells: np.ndarray, point: np.ndarray, comma: np.ndarray, separator: str, shown: Callable[[int], str]
) -> str | None:
    """For cells such as 1,234 that read both ways: the mark that goes with the separator, if each of them has it."""
    ambiguous = np.flatnonzero(np.nan_to_num(point) != np.nan_to_num(comma)).tolist()
    if not ambiguous:
        return None
    mark = _USUAL_MARK.get(separator)
    for position in ambiguous:
        if mark is None or mark not in str(cells[position]):
            raise ScenarioError(
                f"{shown(position)} is ambiguous: {point[position]:g} or {comma[position]:g}?"
                f" Give {setting('decimal', '.')} for the first or {setting('decimal', ',')} for the second."
            )
    if mark == ",":
        first = ambiguous[0]
        remedy = f"Give {setting('decimal', '.')} if the comma marks thousands"
        doubt(shown(first), f"read as {comma[first]:g}. {remedy}")
    return mark
