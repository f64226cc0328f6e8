"""What the label and the unit of a column of numbers say of it. Advice proposes a role only on such evidence."""

import re
from collections.abc import Collection, Sequence

from .roles import MEASURES, hints_at
from .table import Table
from .units import Unit, is_telling, split_label
from .words import WORDS

NO_ROLE = "no role"  # What a column such as jitter or loss speaks for.
_JOINED = re.compile(r"(rtt|\bping|avg|\d+)")  # These often run into the next word: rttmin, pingtime, p95rtt.
_ROUND_TRIP = re.compile(rf"\b({'|'.join(WORDS['delays']['round_trip'])})\b|往[返復]|왕복")
_ONE_WAY = re.compile(rf"\b({'|'.join(WORDS['delays']['one_way'])})\b")
_HALVED = re.compile(r"(?i)(rtts?|ping|trip)[\W_]*([/÷]\s*2\b|half(?!.?duplex)|halved)")


def words_of(text: str) -> list[str]:
    """The words of a label or a title, in lower case and less its unit."""
    words, _ = split_label(text.replace("/", " "))
    return _JOINED.sub(r" \1 ", " ".join(words)).split()


def mentions_round_trip(text: str) -> bool:
    return bool(_ROUND_TRIP.search(" ".join(words_of(text))))


def says_round_trip(text: str) -> bool | None:
    """True for "avg RTT", False for "one-way delay (RTT / 2)", and None if the text says neither."""
    before, *after = _ROUND_TRIP.split(" ".join(words_of(text)))
    if _ONE_WAY.search(before) or _HALVED.search(text):
        return False
    return True if after else None


def round_trip_evidence(table: Table, at: int) -> str:
    """The text that makes a column's times those of a round trip: its label, else the title. Empty if none does."""
    if table.labels[at] == "delay_ms":  # Our own label means one way.
        return ""
    for text in (table.labels[at], table.title.strip()):
        if (verdict := says_round_trip(text)) is not None:
            return text if verdict else ""
    return ""


def speaks_for(table: Table, at: int) -> set[str]:
    """The roles that a column of numbers may play. It is empty if nothing tells, and else may be just NO_ROLE."""
    label, unit = table.labels[at], table.unit_of(at)
    words = set(words_of(label))
    if not words.isdisjoint(WORDS["delays"]["other"]):
        return {NO_ROLE}
    roles = {role for role, names in WORDS["quantities"].items() if not words.isdisjoint(names)}
    roles |= {role for role in ("load", "size") if hints_at(label, role)}
    if not roles and mentions_round_trip(label):
        is_a_time = unit or not (table.holds_flags(at) or words.intersection(WORDS["delays"]["counts"]))
        roles = {"delay_ms"} if is_a_time else {NO_ROLE}
    if unit:
        roles = {role for role in roles if unit.measure in MEASURES[role]} or _roles_of(unit)
    return {"rtt_ms" if role == "delay_ms" and round_trip_evidence(table, at) else role for role in roles}


def _roles_of(unit: Unit) -> set[str]:
    by_measure = {
        "time": {"delay_ms"},
        "length": {"km"},
        "rate": {"load", "processing", "capacity"},
        "data": {"load", "size", "storage"},
        "bits": {"load", "processing", "capacity", "size", "storage"},
    }
    return by_measure[unit.measure] if is_telling(unit) else set()


def may_play(table: Table, at: int, role: str) -> bool:
    """Whether nothing speaks against it."""
    roles = speaks_for(table, at)
    return not roles or role in roles or (role == "load" and "size" in roles)  # Load may be counted in bytes.


def supported(table: Table, columns: Sequence[int], roles: Collection[str]) -> list[tuple[str, int]]:
    """Each role with each column that speaks for it. Of a minimum, a mean and a maximum, only the mean."""
    pairs: list[tuple[str, int]] = []
    for role in roles:
        pairs += [
            (role, at) for at in typical(table, [at for at in columns if role in speaks_for(table, at)])
        ]
    return pairs


def typical(table: Table, columns: Sequence[int]) -> Sequence[int]:
    """Those of the columns that hold a mean or a median, if any does, and else all."""
    means = set(WORDS["delays"]["typical"])
    return [at for at in columns if not means.isdisjoint(words_of(table.labels[at]))] or columns
