"""A link's delay, capacity and direction, from a table's columns or a graph's attributes."""

from collections.abc import Sequence

import numpy as np

from ...._core.errors import quoted
from ...._core.scenario import MAX_DELAY_MS
from ....paper import KM_PER_MS
from ..tables.columns import (
    UNKNOWN,
    Endings,
    assign,
    assign_given,
    claiming,
    doubt_unused,
    only_one,
    refuse_misspelt,
    unused_numbers,
)
from ..tables.evidence import (
    NO_ROLE,
    mentions_round_trip,
    round_trip_evidence,
    says_round_trip,
    speaks_for,
    supported,
    typical,
    words_of,
)
from ..tables.notes import doubt
from ..tables.roles import BY_NAME, EXACT, MEASURES, OWN_UNITS, ROLES, fit
from ..tables.table import Table, optional
from ..tables.units import MS, Unit, is_telling, split_label
from ..tables.words import WORDS
from .network import Edge, Network

_PURPOSES = {"delay_ms": "for a delay in ms", "rtt_ms": "for a round trip in ms", "km": "for a length in km"}
_OTHER_UNITS = {"delay_ms": "delay_us or delay_s", "rtt_ms": "rtt_us or rtt_s", "km": "miles or m"}
DELAY_ROLES = tuple(_PURPOSES)  # Any of them gives a link its delay.
LINK_ROLES = ("delay_ms", "km", "capacity", "one_way", "rtt_ms")


def read_edges(
    network: Network, table: Table, ends: Sequence[tuple[str, str]], has_other_delays: bool, is_typed: bool
) -> None:
    """Give the network its edges. The delay is the given one, else that of the given length.

    With `has_other_delays`, coordinates or an option would do instead, so no column is taken on a guess.
    With `is_typed`, a label that is nearly a role is an error.
    """
    is_settled = _assign_roles(table, has_other_delays, is_typed)
    delay, round_trip, km, capacity = table.numbers("delay_ms", "rtt_ms", "km", "capacity")
    for role, values in (("delay_ms", delay), ("km", km)):
        if role in table.roles and role not in table.units and np.isfinite(values).any():
            at = table.roles[role]
            raise table.stop(f"{table.shown(at)} has no unit. {_choices(table, role, at)}")
    table.within("delay_ms", delay, high=MAX_DELAY_MS)
    table.within("rtt_ms", round_trip)
    table.within("km", km, high=MAX_DELAY_MS)
    for other in (round_trip / 2, km / KM_PER_MS):
        delay = np.where(np.isnan(delay), other, delay)
    rows = zip(ends, optional(delay), table.limits("capacity", capacity), table.flags("one_way"), strict=True)
    network.edges = [Edge(*pair, ms, most, bool(one_way)) for pair, ms, most, one_way in rows]
    network.capacity_unit = table.units.get("capacity")

    table.report()
    is_wanted = {
        "capacity": True,
        "delay_ms": not is_settled,
        "rtt_ms": not is_settled,
        "km": np.isnan(delay).any(),
    }
    doubt_unused(table, *(role for role in is_wanted if is_wanted[role]))
    unused = unused_numbers(table)
    if endings := for_the_delay(table, unused):
        advice = " or ".join(f"{table.option(*pair)} {purpose}" for purpose, pair in endings.items())
        network.delay_options = f" Or, if an unused column ({table.listed(unused)}) holds it, give {advice}."


def for_the_delay(table: Table, columns: Sequence[int]) -> Endings:
    """How one of these columns of numbers could give the delay. It is named only if no other is as likely."""
    pairs = supported(table, columns, DELAY_ROLES)
    roles = [role for role, _ in pairs]
    if not pairs and not all(speaks_for(table, at) for at in columns):
        # Without a label, the only column beside the ends has the place of the delay in a list.
        is_placed = len(columns) == 1 and not table.labels[columns[0]].strip("0123456789")
        return {_PURPOSES[role]: (role, columns[0] if is_placed else UNKNOWN) for role in DELAY_ROLES}
    return {_PURPOSES[role]: (role, at if roles.count(role) == 1 else UNKNOWN) for role, at in pairs}


def _assign_roles(table: Table, has_other_delays: bool, is_typed: bool) -> bool:
    """Give the columns their roles. Return whether the user, or a full column of delays, has settled the delay."""
    assign_given(table, *LINK_ROLES)
    is_settled = any(role in table.given and role in table.roles for role in DELAY_ROLES)
    named = claiming(table, "delay_ms", EXACT if is_settled else BY_NAME)
    if named and table.lacks("delay_ms"):
        table.roles["delay_ms"] = _one_way_delay(table, named)
    is_settled = is_settled or all(table.texts("delay_ms"))
    assign(table, "km", least=EXACT if is_settled else BY_NAME)
    assign(table, "capacity", "one_way")
    if not is_settled:
        _assign_by_unit(table, has_other_delays)
    if "km" in table.roles and "km" not in table.given:
        _refuse_doubled_length(table, table.labels[table.roles["km"]])
    if is_typed:
        understood = [at for at in table.spare() if speaks_for(table, at) & {"rtt_ms", NO_ROLE}]
        refuse_misspelt(
            table, "capacity", "one_way", *([] if is_settled else ["delay_ms", "km"]), but=understood
        )
    return is_settled


def _assign_by_unit(table: Table, has_other_delays: bool) -> None:
    """In any language, a column in km is a length, and one in ms may be the delay."""
    has_plain_km = "km" in table.roles and fit(table.labels[table.roles["km"]], "km") == EXACT
    if has_plain_km or "delay_ms" in table.roles:
        return
    for role in filter(table.lacks, ("km", "delay_ms")):
        has_other_delays = has_other_delays or "km" in table.roles
        found = [at for at in table.spare() if _may_give(table, at, role, has_other_delays)]
        if not found:
            continue
        at = only_one(table, role, found) if role == "km" else _one_way_delay(table, found)
        unit = table.unit_of(at)
        if has_other_delays and not (unit and unit.measure == "length"):
            raise table.stop(f"{table.shown(at)} may give the delay. {_choices(table, role, at)}")
        table.roles[role] = at


def _may_give(table: Table, at: int, role: str, has_other_delays: bool) -> bool:
    if not table.holds_numbers(at):
        return False
    evidence, unit = speaks_for(table, at), table.unit_of(at)
    if NO_ROLE in evidence or (unit and unit.measure not in MEASURES[role]):
        return False
    is_named = not set(ROLES[role]).isdisjoint(words_of(table.labels[at]))
    if is_named or (role == "delay_ms" and "rtt_ms" in evidence):
        return True
    return bool(unit and (is_telling(unit) or not has_other_delays))


def _one_way_delay(table: Table, found: Sequence[int]) -> int:
    """The one column of times. Stop if there are several, or if its times are those of a round trip."""
    if len(found) > 1:
        there_and_back = [at for at in found if round_trip_evidence(table, at)]
        one_way = [at for at in found if at not in there_and_back]
        choices = [table.option("delay_ms", at) for at in typical(table, one_way)[:6]]
        for at in typical(table, there_and_back)[:6]:
            choices.append(f"{table.option('rtt_ms', at)} to halve a round trip{_if_in('rtt_ms', table, at)}")
        raise table.stop(f"each of {table.listed(found)} may give the delay. Give {' or '.join(choices)}")
    (at,) = found
    if text := round_trip_evidence(table, at):
        raise table.stop(
            f"{quoted(text)} may mean the time there and back."
            f" To halve it, give {table.option('rtt_ms', at)}{_if_in('rtt_ms', table, at)}."
            f" If it is one way after all, give {table.option('delay_ms', at)};"
            f" to leave it out, {table.option('skip', at)}"
        )
    return at


def _refuse_doubled_length(table: Table, text: str) -> None:
    if says_round_trip(text):
        raise table.stop(
            f"{quoted(text)} may mean the length there and back. If so, halve the numbers."
            f" If they are one way, give {table.option('km', table.roles['km'])}"
        )


def _choices(table: Table, role: str, at: int) -> str:
    return f"Give {table.option(role, at)}{_if_in(role, table, at)}, or {table.option('skip', at)} to leave it out"


def _if_in(role: str, table: Table, at: int) -> str:
    """The condition on advice for a column that has no unit."""
    if table.unit_of(at):
        return ""
    return f" if it is in {OWN_UNITS[role].name} (for other units, write {_OTHER_UNITS[role]} in place of {role})"


def _title_names(table: Table) -> tuple[bool, bool]:
    """Whether the title speaks of lengths, and whether of delays."""
    words = words_of(table.title)
    is_length = any(word.startswith(("distance", "length")) for word in words)
    is_delay = any(word.startswith(("delay", "latenc")) for word in words)
    return is_length, is_delay or (mentions_round_trip(table.title) and not is_length)


def _unit_of_title(table: Table) -> Unit | None:
    """A unit of time or length in the title. One such as s or m counts only beside a word for what it measures."""
    unit = split_label(table.title)[1]
    if unit and unit.measure in ("time", "length") and (is_telling(unit) or any(_title_names(table))):
        return unit
    return None


def assume_unit(table: Table, at: int, subject: str) -> None:
    """Numbers under no label are in the unit of their cells or of the title, and else in ms."""
    if table.unit_of(at):
        return
    unit = _unit_of_title(table)
    if given := table.given.intersection(DELAY_ROLES):
        for role in given:
            if unit and unit.measure in MEASURES[role] and table.roles.get(role) == at:
                table.units.setdefault(role, unit)
        return
    as_time = "rtt_ms" if round_trip_evidence(table, at) else "delay_ms"
    choices = f"{table.option('km', at)} for km, or {table.option(as_time, at)} for ms"
    _refuse_unclear_title(table, unit, choices)
    unit = unit or MS
    if unit.measure == "length":
        table.roles["km"], table.units["km"] = at, unit
        _refuse_doubled_length(table, table.title.strip())
    else:
        table.roles["delay_ms"], table.units["delay_ms"] = _one_way_delay(table, [at]), unit
    doubt(table.place, f"{subject} read as {unit.name}. If that is wrong, give {choices}")


def _refuse_unclear_title(table: Table, unit: Unit | None, choices: str) -> None:
    title = quoted(table.title.strip())
    is_length, is_delay = _title_names(table)
    words, any_unit = split_label(table.title)
    is_capacity = any_unit and any_unit.measure in MEASURES["capacity"]
    is_other = is_capacity or not set(words).isdisjoint(WORDS["delays"]["other"])
    if is_other and not (is_length or is_delay):
        raise table.stop(f"{title} names no delay. If the numbers give one, give {choices}")
    lacks_unit = is_length and not is_delay and not unit
    is_delay_in_km = is_delay and unit and unit.measure == "length"
    if lacks_unit or is_delay_in_km:
        raise table.stop(f"{title} leaves the unit open. Give {choices}")
