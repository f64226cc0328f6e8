"""From the links as they are listed to those of a scenario: their capacities, their directions and their repeats."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import fsum, inf
from typing import NamedTuple

import networkx as nx
import numpy as np

from ...._core.errors import at_most, located, quoted
from ...._core.scenario import LIMITS, Link
from ...._core.wording import counted, some
from ..dialects import setting
from ..tables.numbers import read_numbers
from ..tables.table import Table
from .delays import CAPACITY_WORDS, Position, assign_delays, read_delays
from .network import Network

Arc = tuple[str, str]  # One direction of a link.


class Listed(NamedTuple):
    """What one row says of an arc. An infinite capacity is no limit."""

    row: int
    delay_ms: float
    capacity: float


def make_links(
    network: Network,
    positions: Mapping[str, Position],
    *,
    delay_ms: float | None,
    link_capacity: float | None,
    two_way: bool,
    has_own_demand: bool,
) -> list[Link]:
    """`delay_ms` and `link_capacity` are the options, for the links that have none of their own."""
    table = network.links
    assign_delays(table)
    table.assign("capacity", "one_way")
    delays = read_delays(network, positions, delay_ms)
    table.report()
    _refuse_unused_directions(table)
    capacities = _capacities(table, link_capacity, has_own_demand)

    listed: dict[Arc, list[Listed]] = defaultdict(list)
    for row, arc in _arcs(network, two_way):
        listed[arc].append(Listed(row, delays[row], capacities[row]))
    merged = {arc: _merged(network, arc, parallel) for arc, parallel in listed.items()}
    links: dict[Arc | frozenset[str], Link] = {}
    for (a, b), (delay, capacity) in merged.items():
        one_way = merged.get((b, a)) != (delay, capacity)
        links.setdefault((a, b) if one_way else frozenset((a, b)), Link(a, b, delay, capacity, one_way))
    with located(table.place):
        at_most(LIMITS["links"], len(links), "links")

    if network.is_table and not two_way and table.lacks("one_way"):
        _refuse_unclear_directions(network, list(links.values()))
    _describe(network, listed, list(links.values()))
    return list(links.values())


def _capacities(table: Table, option: float | None, has_own_demand: bool) -> list[float]:
    own = read_numbers(table, "capacity")
    if option is not None and not np.isnan(own).any():
        table.reading.idle_options.append(setting("link_capacity"))
    if option is None and table.lacks("capacity"):
        _refuse_unused_capacity(table, has_own_demand)
    return list(np.where(np.isnan(own), inf if option is None else option, own).tolist())


def _refuse_unused_capacity(table: Table, has_own_demand: bool) -> None:
    """No limit must not stand in for a column. But a generated demand has no unit in which a speed could be."""
    suspects = table.unused_numbers()
    if not has_own_demand:
        suspects = [at for at in suspects if "capac" in table.labels[at].lower()]
    suspects = [at for at in suspects if CAPACITY_WORDS.search(table.labels[at])] or suspects
    if suspects:
        raise table.stop_for_unused(
            suspects, {"capacity": "in the unit of the load"}, setting("link_capacity")
        )


def _refuse_unused_directions(table: Table) -> None:
    suspects = [at for at in table.unused() if re.search(r"(?i)direct|duplex", table.labels[at])]
    if suspects and table.lacks("one_way"):
        raise table.stop(
            f"{table.shown(*suspects)} may say which links run one way. If so, put a column one_way in its place,"
            f" with yes for each link that runs only from a to b. If not, give {table.skipping(suspects)}"
        )


def _arcs(network: Network, two_way: bool) -> Iterator[tuple[int, Arc]]:
    """Each row with each direction in which it runs."""
    pairs = set(network.ends)
    marks = network.links.flags("one_way")
    unmarked = {pair for pair, one_way in zip(network.ends, marks, strict=True) if not one_way}
    has_effect = False
    for row, ((a, b), one_way) in enumerate(zip(network.ends, marks, strict=True)):
        if network.is_table:  # A row of a table runs both ways, unless its reverse is listed too.
            is_arrow = bool(one_way) or (b, a) in pairs
        elif network.is_directed:
            is_arrow = one_way is not False or (b, a) in unmarked
        else:
            is_arrow = bool(one_way)
        is_turned = two_way and is_arrow and (b, a) not in pairs
        has_effect = has_effect or is_turned
        if a != b:
            yield row, (a, b)
            if is_turned or not is_arrow:
                yield row, (b, a)
    may_settle_a_question = network.is_table and any((b, a) in pairs for a, b in pairs)
    if two_way and not has_effect and not may_settle_a_question:
        network.links.reading.idle_options.append(setting("two_way", True))


def _refuse_unclear_directions(network: Network, links: list[Link]) -> None:
    """If some rows of a table are directions, the others may be too."""
    pairs = set(network.ends)
    single = [row for row, (a, b) in enumerate(network.ends) if (b, a) not in pairs]
    unequal = [link for link in links if link.one_way]
    if single and unequal:
        raise network.links.stop(
            f"this link is listed in one direction, while {quoted(unequal[0].a)} to {quoted(unequal[0].b)} differs"
            f" from its reverse. If a link that is listed once runs both ways, give {setting('two_way', True)}."
            " Otherwise add a column one_way",
            single[0],
        )


def _merged(network: Network, arc: Arc, parallel: list[Listed]) -> tuple[float, float | None]:
    """The delay and the capacity of parallel links. They become one only if that changes no plan."""
    table = network.links
    delay = min(each.delay_ms for each in parallel)
    capacity = fsum(each.capacity for each in parallel)
    has_one_delay = all(each.delay_ms == delay for each in parallel)
    fastest_suffices = any(each.delay_ms == delay and each.capacity == inf for each in parallel)
    are_alike = len({each[1:] for each in parallel}) == 1
    is_exact = has_one_delay or fastest_suffices

    # A graph means its parallel links, while a row of a table may be repeated by mistake.
    is_clear = len(parallel) == 1 or (not network.is_table and is_exact) or (are_alike and capacity == inf)
    if is_clear or (is_exact and table.options.says("keep", "parallel")):
        return delay, None if capacity == inf else capacity
    if are_alike and table.options.says("skip", "parallel"):
        return delay, parallel[0].capacity

    advice = "Delete those that are wrong. If all are right, lead each but one through a node of its own"
    if is_exact:
        mistake = f"give {table.advice(skip='parallel')}" if are_alike else "delete the wrong row"
        advice = (
            f"If these are parallel links, give {table.advice(keep='parallel')}. If it is one link, {mistake}"
        )
    cause = f"{quoted(arc[0])} to {quoted(arc[1])} is listed {len(parallel)} times"
    raise table.stop(
        f"{cause}{'' if has_one_delay else ', with different delays'}. {advice}", parallel[1].row
    )


def _describe(network: Network, listed: Mapping[Arc, list[Listed]], links: list[Link]) -> None:
    table = network.links
    if loops := dict.fromkeys(a for a, b in network.ends if a == b):
        table.say(f"left out the links from a node to itself, at {some(loops)}")
    if repeated := [f"{link.a}–{link.b}" for link in links if len(listed[link.a, link.b]) > 1]:
        how = (
            "count once" if table.options.says("skip", "parallel") else "are one link, and any capacities add"
        )
        table.say(f"parallel links {how}: {some(repeated, 3)}")
    if one_way := [f"{link.a} to {link.b}" for link in links if link.one_way]:
        table.say(f"it has {counted(len(one_way), 'one-way link')}: {some(one_way, 3)}")
    graph = nx.Graph((link.a, link.b) for link in links)
    graph.add_nodes_from(network.nodes)
    pieces = list(nx.connected_components(graph))
    if len(pieces) > 1:
        largest = max(pieces, key=len)
        apart = [name for name in network.nodes if name not in largest]
        table.say(f"the network is in {len(pieces)} pieces. Outside the largest: {some(apart)}")
