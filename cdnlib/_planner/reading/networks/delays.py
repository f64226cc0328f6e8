"""A link's delay: its own, else that of its length, else that of its ends' coordinates, else the option's."""

import re
from collections.abc import Mapping, Sequence
from math import asin, cos, radians, sin, sqrt

import numpy as np

from ...._core.errors import ScenarioError
from ...._core.scenario import MAX_DELAY_MS
from ...._core.wording import counted, some
from ....paper import KM_PER_MS
from ..dialects import setting
from ..labels import MEASURES
from ..tables.numbers import read_numbers, split_cell
from ..tables.table import Table
from ..units import KM, MS, Unit, split_label
from .network import Network

Position = tuple[float, float]  # Latitude and longitude, in degrees.

DELAY_ROLES = ("delay_ms", "rtt_ms", "km")
MATRIX_CELLS = "cells"  # The name by which `columns` gives the numbers of a matrix their role.
EARTH_RADIUS_KM = 6371.0
_READINGS = {
    "delay_ms": ("a one-way delay", MS),
    "rtt_ms": ("a round trip", MS),
    "km": ("a one-way length", KM),
}
_ROUND_TRIP = re.compile(r"(?i)rtt|round.?trip|(?<!p)ping|(two|2).?way|there and back|both ways")
_DELAY_WORDS = re.compile(r"(?i)delay|latenc|rtt|round.?trip|(?<!p)ping")
_SPREAD_WORDS = re.compile(r"(?i)jitter|std|deviation|variance|loss")
_LENGTH_WORDS = re.compile(r"(?i)length|dist")
CAPACITY_WORDS = re.compile(r"(?i)cap|speed|bandwidth|throughput|^bw|^link(label|note|type)")


def assign_delays(table: Table) -> None:
    """A label claims a delay or a length only together with a unit, in itself or in its cells."""
    table.assign(*filter(table.options.chosen, DELAY_ROLES))
    for role in DELAY_ROLES:
        if any(_unit(table, at) for at in table.claiming(role)):
            table.assign(role)
    if _is_bare(table) and not table.roles.keys() & DELAY_ROLES:
        unit = _unit(table, 2)
        if unit and unit.measure in ("time", "length"):
            table.roles["delay_ms" if unit.measure == "time" else "km"] = 2
    for role in {"delay_ms", "km"} & table.roles.keys() - table.choices.keys():
        if _ROUND_TRIP.search(table.title):
            name = table.name(table.roles[role])
            halve = f"give {table.advice(rtt_ms=name)}" if role == "delay_ms" else "halve them"
            raise table.stop(
                f"the title speaks of round trips. If the numbers are for there and back, {halve}."
                f" If they are for one way, give {table.advice(**{role: name})}"
            )


def _is_bare(table: Table) -> bool:
    """Whether this is a list or a matrix, whose one column of numbers has no label."""
    return table.unused() == [2] and table.labels[2] in ("", MATRIX_CELLS)


def _unit(table: Table, at: int) -> Unit | None:
    in_cells = (split_cell(cell)[1] for cell in table.sample(at))
    return split_label(table.labels[at])[1] or next(filter(None, in_cells), None)


def read_delays(network: Network, positions: Mapping[str, Position], fallback: float | None) -> list[float]:
    """The delay of each listed link, in ms. `fallback` is the option delay_ms."""
    table = network.links
    delays = read_numbers(table, "delay_ms", high=MAX_DELAY_MS)
    for role, per_ms in (("rtt_ms", 2), ("km", KM_PER_MS)):
        delays = np.where(np.isnan(delays), read_numbers(table, role, high=MAX_DELAY_MS) / per_ms, delays)
    without_own = [at for at in np.flatnonzero(np.isnan(delays)).tolist() if len(set(network.ends[at])) > 1]
    placed = [at for at in without_own if positions.keys() >= set(network.ends[at])]
    unplaced = sorted(set(without_own) - set(placed))
    _refuse_unused(table, needs_a_default=bool(placed or (unplaced and fallback is None)))

    for at in placed:
        a, b = network.ends[at]
        # Rounding hides the last bits of a sine, which differ between processors.
        delays[at] = round(great_circle_km(positions[a], positions[b]) / KM_PER_MS, 9)
    if placed:
        table.say(f"took the delay of {counted(len(placed), 'link')} from coordinates")
    if unplaced and fallback is None:
        lost = dict.fromkeys(end for at in unplaced for end in network.ends[at] if end not in positions)
        raise table.stop(
            f"nothing gives a delay for {counted(len(unplaced), 'link')}, such as this one, and there are no"
            f" coordinates for {some(lost)}. List their lat and lon with {setting('sites')}, or give such links a"
            f" delay with {setting('delay_ms')}",
            unplaced[0],
        )
    if unplaced:
        table.say(f"took the delay of {counted(len(unplaced), 'link')} from {setting('delay_ms')}")
    elif fallback is not None:
        table.reading.idle_options.append(setting("delay_ms"))
    return list(np.nan_to_num(delays, nan=fallback or 0.0).tolist())


def _refuse_unused(table: Table, needs_a_default: bool) -> None:
    """Neither coordinates nor a length stand in for what an unused column may say of the delay."""
    if table.choices.keys() & DELAY_ROLES:
        return
    candidates = [at for at in table.unused_numbers() if _possible_roles(table, at)]
    times = [at for at in candidates if _may_be_a_time(table, at)]
    lengths = [at for at in candidates if _possible_roles(table, at) == ["km"]]
    own = table.roles.keys() & DELAY_ROLES
    if needs_a_default:
        suspects = times or lengths or candidates
    elif not own:
        suspects = times or lengths
    else:
        suspects = times if own == {"km"} else []
    if suspects:
        raise _may_give_the_delay(table, suspects)


def _may_be_a_time(table: Table, at: int) -> bool:
    unit = _unit(table, at)
    return unit.measure == "time" if unit else bool(_DELAY_WORDS.search(table.labels[at]))


def _possible_roles(table: Table, at: int) -> list[str]:
    """The roles that a column's label, its unit and the title leave open."""
    label = table.labels[at]
    if _SPREAD_WORDS.search(label):
        return []
    if unit := _unit(table, at):
        roles = [role for role in DELAY_ROLES if unit.measure in MEASURES[role]]
    elif _DELAY_WORDS.search(label):
        roles = ["delay_ms", "rtt_ms"]
    elif _LENGTH_WORDS.search(label):
        roles = ["km"]
    else:
        roles = [] if CAPACITY_WORDS.search(label) else list(DELAY_ROLES)
    if "rtt_ms" in roles and _ROUND_TRIP.search(f"{label} {table.title}"):
        return ["rtt_ms"]
    return roles


def _may_give_the_delay(table: Table, suspects: Sequence[int]) -> ScenarioError:
    name = table.name(suspects[0]) if len(suspects) == 1 else "NAME"
    has_units = all(_unit(table, at) for at in suspects)
    in_title = split_label(table.title)[1]
    advice = []
    for role, (meaning, unit) in _READINGS.items():
        if any(role in _possible_roles(table, at) for at in suspects):
            spelling = role
            if in_title and in_title.measure == unit.measure and not has_units:
                spelling = role.removesuffix(unit.name) + in_title.name
                unit = in_title
            condition = meaning if has_units else f"{meaning} in {unit.name}"
            advice.append(f"For {condition}, give {table.advice(**{spelling: name})}")
    if not has_units:
        advice.append("For another unit, write it into the role, as in delay_us, rtt_s or miles")
    if _is_bare(table):
        return table.stop(". ".join(["nothing says what the numbers are", *advice]))
    subject = table.shown(*suspects) if len(suspects) == 1 else f"one of {table.shown(*suspects)}"
    return table.stop(
        ". ".join([f"{subject} may give the delay", *advice, f"If not, give {table.skipping(suspects)}"])
    )


def great_circle_km(one: Position, other: Position) -> float:
    lat, lon, other_lat, other_lon = map(radians, (*one, *other))
    haversine = sin((other_lat - lat) / 2) ** 2 + cos(lat) * cos(other_lat) * sin((other_lon - lon) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * asin(min(1.0, sqrt(haversine)))
