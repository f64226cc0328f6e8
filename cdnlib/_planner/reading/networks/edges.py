"""A link's delay, capacity and direction, from a table's columns or a graph's attributes."""

import re
from collections.abc import Sequence

import numpy as np

from ...._core.errors import quoted
from ...._core.scenario import MAX_DELAY_MS
from ....paper import KM_PER_MS
from ..tables.columns import assign, assign_given, doubt_unused, only_one, refuse_misspelt, unused_numbers
from ..tables.notes import doubt
from ..tables.roles import BY_NAME, EXACT, MEASURES, OWN_UNITS, ROLES, fit
from ..tables.table import Table, optional
from ..tables.units import MS, is_telling, split_label
from ..tables.words import WORDS
from .network import Edge, Network

DELAY_ROLES = ("delay_ms", "km")
LINK_ROLES = (*DELAY_ROLES, "capacity", "one_way", "rtt_ms")
_ROUND_TRIP = re.compile(rf"\b({'|'.join(WORDS['delays']['round_trip'])})\b|往[返復]")
_ONE_WAY = re.compile(rf"\b({'|'.join(WORDS['delays']['one_way'])})\b")
_NO_DELAY = set(WORDS["delays"]["other"])


def read_edges(
    network: Network, table: Table, ends: Sequence[tuple[str, str]], has_other_delays: bool, is_typed: bool
) -> None:
    """Give the network its edges. The delay is the given one, else that of the given length.

    With `has_other_delays`, coordinates or an option would do instead, so no column is taken on a guess.
    With `is_typed`, a label that is nearly a role is an error.
    """
    assign_given(table, *LINK_ROLES)
    is_settled = bool(table.given & table.roles.keys() & {*DELAY_ROLES, "rtt_ms"})
    assign(table, "delay_ms", least=EXACT if is_settled else BY_NAME)
    is_settled = is_settled or all(table.texts("delay_ms"))
    assign(table, "km", least=EXACT if is_settled else BY_NAME)
    assign(table, "capacity", "one_way")
    if not is_settled:
        _assign_by_unit(table, has_other_delays)
    if "delay_ms" in table.roles and "delay_ms" not in table.given:
        _refuse_round_trip(table, table.roles["delay_ms"])
    if is_typed:
        refuse_misspelt(table, "capacity", "one_way", *([] if is_settled else DELAY_ROLES))

    delay, round_trip, km, capacity = table.numbers("delay_ms", "rtt_ms", "km", "capacity")
    for role, values in (("delay_ms", delay), ("km", km)):
        if role in table.roles and role not in table.units and np.isfinite(values).any():
            raise table.stop(
                f"{table.shown(table.roles[role])} has no unit. {_choices(table, role, table.roles[role])}"
            )
    table.within("delay_ms", delay, high=MAX_DELAY_MS)
    round_trip, km = table.within("rtt_ms", round_trip), table.within("km", km, high=MAX_DELAY_MS)
    for other in (round_trip / 2, km / KM_PER_MS):
        delay = np.where(np.isnan(delay), other, delay)
    rows = zip(ends, optional(delay), table.limits("capacity", capacity), table.flags("one_way"), strict=True)
    network.edges = [Edge(*pair, ms, most, bool(one_way)) for pair, ms, most, one_way in rows]
    network.capacity_unit = table.units.get("capacity")

    table.report()
    is_wanted = {"capacity": True, "delay_ms": not is_settled, "km": np.isnan(delay).any()}
    doubt_unused(table, *(role for role in is_wanted if is_wanted[role]))
    if numeric := unused_numbers(table):
        network.delay_options = (
            f" Or, if {table.shown(numeric[0])} holds it, give {table.option('delay_ms', numeric[0])} for ms"
            f" or {table.option('km', numeric[0])} for km."
        )


def _assign_by_unit(table: Table, has_other_delays: bool) -> None:
    """In any language, a column in km is a length, and one in ms may be the delay."""
    has_plain_km = "km" in table.roles and fit(table.labels[table.roles["km"]], "km") == EXACT
    for role in () if has_plain_km or "delay_ms" in table.roles else filter(table.lacks, ("km", "delay_ms")):
        has_other_delays = has_other_delays or "km" in table.roles
        found = [at for at in table.spare() if _may_play(table, at, role, has_other_delays)]
        if not found:
            continue
        at, unit = only_one(table, role, found), table.unit_of(found[0])
        if role == "delay_ms":
            _refuse_round_trip(table, at)
        if has_other_delays and not (unit and unit.measure == "length"):
            raise table.stop(f"{table.shown(at)} may give the delay. {_choices(table, role, at)}")
        table.roles[role] = at


def _words(text: str) -> str:
    return " ".join(split_label(text.replace("/", " "))[0])


def _refuse_round_trip(table: Table, at: int) -> None:
    """The label decides, or else the title or the corner of a matrix. Our own label means one way."""
    for text in () if table.labels[at] == "delay_ms" else (table.labels[at], table.title.strip()):
        before, *after = _ROUND_TRIP.split(_words(text))
        if _ONE_WAY.search(before):  # As in "one-way delay (RTT / 2)".
            return
        if after:
            raise table.stop(
                f"{quoted(text)} may mean the time there and back. To halve it, give {table.option('rtt_ms', at)};"
                f" to take it as it is, {table.option('delay_ms', at)}; to leave it out, {table.option('skip', at)}"
            )


def _may_play(table: Table, at: int, role: str, has_other_delays: bool) -> bool:
    words, unit = set(split_label(table.labels[at])[0]), table.unit_of(at)
    if words & _NO_DELAY or not table.holds_numbers(at) or (unit and unit.measure not in MEASURES[role]):
        return False
    if words & set(ROLES[role]) or (role == "delay_ms" and _ROUND_TRIP.search(_words(table.labels[at]))):
        return True
    return bool(unit and (is_telling(unit) or not has_other_delays))


def _choices(table: Table, role: str, at: int) -> str:
    others = "delay_us or delay_s" if role == "delay_ms" else "miles or m"
    which_unit = f" if it is in {OWN_UNITS[role].name} (for other units, write {others} in place of {role})"
    units = "" if table.unit_of(at) else which_unit
    return f"Give {table.option(role, at)}{units}, or {table.option('skip', at)} to leave it out"


def assume_unit(table: Table, at: int, subject: str) -> None:
    """Numbers under no label are in the unit of their cells or of the title, and else in ms."""
    if table.unit_of(at):
        return
    words, unit = split_label(table.title)
    is_length = any(word.startswith(("distance", "length")) for word in words)
    is_delay = any(word.startswith(("delay", "latenc")) for word in words)
    is_delay = is_delay or bool(_ROUND_TRIP.search(_words(table.title)))
    is_other = bool(_NO_DELAY & set(words) or (unit and unit.measure in MEASURES["capacity"]))
    if unit and not (unit.measure in ("time", "length") and (is_telling(unit) or is_length or is_delay)):
        unit = None
    if given := table.given & {*DELAY_ROLES, "rtt_ms"}:
        for role in given:
            if unit and unit.measure in MEASURES[role] and table.roles.get(role) == at:
                table.units.setdefault(role, unit)
        return
    choices = f"{table.option('km', at)} for km, or {table.option('delay_ms', at)} for ms"
    if is_other and not (is_length or is_delay):
        title = quoted(table.title.strip())
        raise table.stop(f"{title} names no delay. If the numbers give one, give {choices}")
    if (is_length and not is_delay and not unit) or (is_delay and unit and unit.measure == "length"):
        raise table.stop(f"{quoted(table.title.strip())} leaves the unit open. Give {choices}")
    unit = unit or MS
    role = "km" if unit.measure == "length" else "delay_ms"
    if role == "delay_ms":
        _refuse_round_trip(table, at)
    table.roles[role], table.units[role] = at, unit
    doubt(table.place, f"{subject} read as {unit.name}. If that is wrong, give {choices}")
