"""Units, as they stand in a column's label or after a number."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    measure: str  # "time", "length", "rate" or "data".
    size: float  # In ns, mm, bit/s or bits: whole numbers, so that 1900 µs is exactly 1.9 ms.


MS = Unit("ms", "time", 1e6)
SECOND = Unit("s", "time", 1e9)
KM = Unit("km", "length", 1e6)
_SPELLINGS = {
    Unit("ns", "time", 1): "ns|nsecs?|nanoseconds?",
    Unit("µs", "time", 1e3): "[μu]s|[μu]secs?|micros|microseconds?",
    MS: "ms|msecs?|millis|milliseconds?",
    SECOND: "s|secs?|seconds?",
    Unit("m", "length", 1e3): "m|meters?|metres?",
    KM: "kms?|kilometers?|kilometres?",
    Unit("miles", "length", 1_609_344): "mi|miles?",
}
_PREFIXES = "kmgtp"
_DIGITAL = re.compile(r"(?i)(?:([kmgtp])(i?))?(bits?|bytes?|b)(ps|/s|/sec)?")
_ALSO_WORDS = ("s", "m", "us", "mi")  # These are units only at the end of a label.
_CAMEL_CASE = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?i:(?<=^delay)|(?<=^latency)|(?<=^length)|(?<=^distance))/"
)

# Words by which a label says that its numbers are to be multiplied.
SCALES = {"thousands": 1e3, "millions": 1e6, "billions": 1e9}
_SCALE_WORDS = {
    "billions": r"billions?|bn|1e9",
    "millions": r"millions?|mio|mn|1e6|x?1[ ,.']?000[ ,.']?000s?",
    "thousands": r"thousands?|tsd|k|1e3|x?1[ ,.']?000s?|000s?",
}


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """Gb and Gbit are bits, GB and gb are bytes. Gbps and gb/s are bits per second, and GB/s bytes."""
    text = unicodedata.normalize("NFKC", text)
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, text.casefold()):
            return unit
    found = _DIGITAL.fullmatch(text)
    if not found or text.lower() == "b":
        return None
    prefix, binary, base, per_second = found.groups("")
    if len(base) > 1:
        in_bytes = base.lower().startswith("byte")
    elif per_second:
        in_bytes = base == "B" and per_second != "PS"
    else:
        in_bytes = base == "B" or prefix.islower()
    power = _PREFIXES.index(prefix.lower()) + 1 if prefix else 0
    size = (1024.0 if binary else 1000.0) ** power * (8 if in_bytes else 1)
    return Unit(text, "rate" if per_second else "data", size)


@lru_cache(maxsize=1024)
def split_label(label: str) -> tuple[tuple[str, ...], Unit | None]:
    """A label's words, and its unit: "Link length (km)" has link and length, in km."""
    tokens = re.findall(r"[^\W_]+(?:/[^\W_]+)?|%", unicodedata.normalize("NFKC", label))
    words = [word for token in tokens for word in _CAMEL_CASE.split(token)]
    folded = [word.casefold() for word in words]
    for at, word in enumerate(words):
        is_part_of_another = at > 0 and (folded[at - 1].isdigit() or folded[at - 1] in ("per", "nautical"))
        may_be_a_word = folded[at] in _ALSO_WORDS and at < len(words) - 1
        if (unit := find_unit(word)) and not is_part_of_another and not may_be_a_word:
            return (*folded[:at], *folded[at + 1 :]), unit
    return tuple(folded), None


def split_scale(label: str) -> tuple[str, str]:
    """A label without its scale, and the name of that scale: "Load (000s)" is in thousands."""
    for scale, words in _SCALE_WORDS.items():
        rest, count = re.subn(rf"(?i)(?<![^\W_])(?:{words})(?![^\W_])", "", label)
        if count:
            return rest, scale
    return label, ""
