"""Units, as they stand in a column's label or after a number."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from .words import WORDS


class Unit(NamedTuple):
    name: str
    measure: str  # "time", "length", "rate", "data", or "bits", which may mean either of the last two.
    size: float  # In ns, mm, bit/s or bits: whole numbers, so that 1900 µs is exactly 1.9 ms.

    def converts_to(self, other: "Unit") -> bool:
        measures = {self.measure, other.measure}
        return len(measures) == 1 or measures in ({"bits", "rate"}, {"bits", "data"})


_UNITS = {name: Unit(name, unit["measure"], float(unit["size"])) for name, unit in WORDS["units"].items()}
MS, KM = _UNITS["ms"], _UNITS["km"]
_PREFIXES = "kmgtp"
_RATE = re.compile(r"(?i)([kmgtp]?)(i?)(bits?|bytes?|b|o)(?:ps|/s|/sec)|([gt])b?e")
# Gb is in bits. In size_gb, case says nothing.
_BITS = re.compile(r"(?i:([kmgtp]?)(i?)bits?)|([KMGTP])(i?)b")
_DATA = re.compile(r"(?i)([kmgtp])(i?)(?:b|o|bytes?)|bytes?|octets?")
_CYRILLIC = str.maketrans("кКмМгГтбБис", "kKmMgGtbBis")
_QUANTITY = re.compile(r"(.*[\d.,])\s*([^\W\d][^\W\d_]*(?:/[^\W\d_]+)?)\.?")
# Where a label's words meet without a space: delayMs, delay/ms, and delayms, as igraph writes delay_ms.
_AFTER_A_QUANTITY = (
    r"(?i:(?<=^delay)|(?<=^latency)|(?<=^length)|(?<=^distance)|(?<=rtt)|(?<=^ping)|(?<=trip))"
)
_JOINT = re.compile(rf"(?<=[a-z]{{2}})(?=[A-Z])|{_AFTER_A_QUANTITY}(?:/|(?=[mun]s$|k?m$))")


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text)
    for name, unit in WORDS["units"].items():
        if re.fullmatch("|".join(unit["spellings"]), text.casefold()):
            return _UNITS[name]
    latin = text.translate(_CYRILLIC)
    if rate := _RATE.fullmatch(latin):
        base = rate[3] or "bit"
        in_bytes = base.lower().startswith(("byte", "o")) or (base == "B" and not latin.endswith("PS"))
        return Unit(text, "rate", _multiple(rate[1] or rate[4], rate[2]) * (8 if in_bytes else 1))
    if (bits := _BITS.fullmatch(latin)) and not text.endswith("б"):  # The Russian Гб is in bytes.
        return Unit(text, "bits", _multiple(bits[1] or bits[3], bits[2] or bits[4]))
    if data := _DATA.fullmatch(latin):
        return Unit(text, "data", 8 * _multiple(data[1], data[2]))
    return None


def find_link_speed(text: str) -> Unit | None:
    """Of a link, people say 10G and 100M."""
    return find_unit(f"{text}bps" if text.lower() in tuple(_PREFIXES) else text)


def _multiple(prefix: str | None, binary: str | None) -> float:
    return (1024.0 if binary else 1000.0) ** (_PREFIXES.index(prefix.lower()) + 1 if prefix else 0)


def is_telling(unit: Unit) -> bool:
    """Whether a unit alone says what a link's column holds. Many things are in s or m."""
    return unit.name not in ("s", "m")


def split_cell(cell: object) -> tuple[object, str]:
    """A cell such as "12 ms", as its number and its unit. Any other stays as it is, with no unit."""
    if isinstance(cell, str) and not cell[-1:].isdigit():
        found = _QUANTITY.fullmatch(cell.strip())
        if found and find_link_speed(found[2]):
            return found[1], found[2]
    return cell, ""


@lru_cache(maxsize=1024)
def split_label(label: str) -> tuple[tuple[str, ...], Unit | None]:
    """A label's words, and its unit: "Link length (km)" has link and length, in km."""
    tokens = re.findall(r"[^\W_]+(?:/[^\W_]+)?", unicodedata.normalize("NFKC", label))
    words = [word for token in tokens for word in _JOINT.split(token)]
    folded = [word.casefold() for word in words]
    for at, word in enumerate(words):
        unit, before = find_unit(word), folded[at - 1] if at else ""
        is_scaled = before.isdigit() or before in ("per", "pro", "par", "por", "nautical")
        could_be_a_word = folded[at] in ("s", "m", "us", "mi", "go", "to", "с") and at < len(words) - 1
        if unit and not (is_scaled or could_be_a_word or folded == ["to"]):
            return (*folded[:at], *folded[at + 1 :]), unit
    return tuple(folded), None
