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
    for position in np.flatnonzero(np.isnan(point) & np.isnan(comma)).tolist():
        if tidy(cells[position]):
            raise ScenarioError(f"{where(position)} must be a number, not {quoted(cells[position])}")
    needs = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    proof = {sign: int(found.argmax()) for sign, found in needs.items() if found.any()}
    first = min(proof, key=lambda sign: proof[sign], default=None)
    for sign, position in proof.items():
        if sign != (mark or first):
            other = "you have given" if mark else f"{quoted(cells[proof[str(first)]])} above it has"
            raise ScenarioError(
                f"{where(position)} {quoted(cells[position])} needs the decimal mark {quoted(sign)},"
                f" but {other} {quoted(mark or first)}. Write all numbers in one way."
            )
    mark = mark or first
    if mark is None and (open_cells := np.flatnonzero(np.nan_to_num(point) != np.nan_to_num(comma))).size:
        mark = _USUAL_MARK.get(separator)
        for position in open_cells.tolist():
            if mark is None or mark not in str(cells[position]):
                raise ScenarioError(
                    f"{where(position)} {quoted(cells[position])} is ambiguous: {point[position]:g} or"
                    f" {comma[position]:g}? Give {setting('decimal', '.')} for the first"
                    f" or {setting('decimal', ',')} for the second."
                )
        if mark == ",":
            position = int(open_cells[0])
            remedy = f"Give {setting('decimal', '.')} if the comma marks thousands"
            doubt(f"{where(position)} {quoted(cells[position])}", f"read as {comma[position]:g}. {remedy}")
    return comma if mark == "," else point
