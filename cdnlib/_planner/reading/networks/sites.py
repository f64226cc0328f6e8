"""What stands at each node: from the table of sites, else a graph's attributes, else the options."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from ...._core.errors import ScenarioError, located, quoted
from ...._core.scenario import Link, Node
from ...._core.wording import plain
from ..account import Reading, series
from ..dialects import setting
from ..options import several
from ..tables.headers import Shape, assign_node, leading_with, naming, numbering
from ..tables.names import Names, as_typed, refuse_repeats
from ..tables.numbers import read_numbers
from ..tables.sources import read_table
from ..tables.table import Table, first_true
from ..tables.totals import drop_totals
from ..text import fold, tidy
from .network import Network

_LIMIT_WORDS = re.compile(r"(?i)stor|disk|ssd|cache|process|cpu|capac|throughput")
_ORIGIN_WORDS = re.compile(r"(?i)origin|candidate")
_KIND_WORDS = re.compile(r"(?i)type|role|kind|tier|class|function|category")
_YES = re.compile(r"yes|y|true|x")
_YES_OR_NO = re.compile(rf"{_YES.pattern}|no|n|false")


class Site(NamedTuple):
    """None is not given. An infinite limit is given as no limit."""

    origin: bool | None = None
    candidate: bool | None = None
    storage: float | None = None
    processing: float | None = None
    lat: float | None = None
    lon: float | None = None


class SiteOptions(NamedTuple):
    """The options that stand in where a site says nothing."""

    origin: Any
    storage: float | None
    processing: float | None
    origin_processing: float | None


def read_sites(source: Any, network: Network, site_options: SiteOptions, reading: Reading) -> dict[str, Site]:
    tables = [(network.sites, network.nodes)] if network.sites else []
    if network.sites:
        network.sites.assign(*Site._fields)
    if source is not None:
        tables.append(_table_of_sites(source, Names("node", network.nodes), reading))

    sites = dict.fromkeys(network.nodes, Site())
    for table, names in tables:
        table.report()
        for name, row in zip(names, _rows(table), strict=True):
            given = {field: value for field, value in row._asdict().items() if value is not None}
            sites[name] = sites[name]._replace(**given)
    for table, _ in tables:
        is_of_graph = table is network.sites
        _refuse_unused(table, sites, site_options, is_of_graph)
        if not is_of_graph and len(table.roles) == 1 and table.unused():
            raise table.stop(
                f"no column is called {series(Site._fields, 'or')}. Rename one, or name it as in"
                f" {table.advice(storage='NAME')}. If none applies, give {table.skipping(table.unused())}"
            )
    return sites


def _table_of_sites(source: Any, nodes: Names, reading: Reading) -> tuple[Table, list[str]]:
    options = reading.options
    with_a_role = [naming(options, "node", role) for role in Site._fields]
    finders = [
        *with_a_role,
        naming(options, "node", fewest_cells=1),
        numbering(options, "node"),
        leading_with(nodes),
    ]
    table = read_table(source, Shape("sites", ("node",), finders), reading)
    table.assign("node", *Site._fields)
    assign_node(table)
    table.require("node")
    if len(table.labels) == 1:
        raise table.stop(f"it only lists nodes. Add a column {series(Site._fields, 'or')}")
    drop_totals(table, {"node": nodes}, ["storage", "processing"])
    names = as_typed(table, "node", nodes)
    refuse_repeats(table, "node", names)
    return table, list(names)


def _rows(table: Table) -> list[Site]:
    lat = read_numbers(table, "lat", low=-inf)
    lon = read_numbers(table, "lon", low=-inf)
    is_wrong = (np.isnan(lat) != np.isnan(lon)) | (abs(lat) > 90) | (abs(lon) > 360)
    if is_wrong.any():
        columns = [table.roles[role] for role in ("lat", "lon") if role in table.roles]
        remedy = f"To do without coordinates, give {table.skipping(columns)}"
        raise table.stop(f"lat and lon must both be there, and in degrees. {remedy}", first_true(is_wrong))
    numbers = np.column_stack([read_numbers(table, "storage"), read_numbers(table, "processing"), lat, lon])
    rows = zip(table.flags("origin"), table.flags("candidate"), numbers.tolist(), strict=True)
    return [
        Site(origin, candidate, *(None if isnan(x) else x for x in rest)) for origin, candidate, rest in rows
    ]


def _refuse_unused(
    table: Table, sites: Mapping[str, Site], site_options: SiteOptions, is_of_graph: bool
) -> None:
    """A default must not stand in for an unused column. A graph's nodes have much else, so there it takes a hint."""
    meanings = {"storage": "in the unit of the sizes", "processing": "in the unit of the load"}
    open_limits = {
        role: meaning
        for role, meaning in meanings.items()
        if table.lacks(role) and getattr(site_options, role) is None
        if all(getattr(site, role) is None for site in sites.values())
    }
    suspects = [
        at for at in table.unused_numbers() if not is_of_graph or _LIMIT_WORDS.search(table.labels[at])
    ]
    if open_limits and suspects:
        raise table.stop_for_unused(suspects, open_limits, " and ".join(map(setting, open_limits)))

    has_origin = site_options.origin is not None or any(site.origin for site in sites.values())
    for at in table.unused():
        label = table.labels[at]
        has_a_yes = any(_YES.fullmatch(fold(cell)) for cell in table.sample(at))
        are_flags = not is_of_graph and has_a_yes and table.mostly(at, _YES_OR_NO)
        if are_flags or _ORIGIN_WORDS.search(label):
            open_flags = {role: "as yes or no" for role in ("origin", "candidate") if table.lacks(role)}
            if open_flags:
                raise table.stop_for_unused([at], open_flags)
        names_kinds = not is_of_graph and _KIND_WORDS.search(label)
        if not has_origin and (
            names_kinds or any(re.search(r"\borigin\b", fold(cell)) for cell in table.sample(at))
        ):
            raise table.stop(
                f"{table.shown(at)} may say which node is the origin. Name that node with {setting('origin')},"
                f" or add a column origin with yes or no. If it says nothing of that, give {table.skipping([at])}"
            )


def make_nodes(
    sites: Mapping[str, Site], links: Sequence[Link], site_options: SiteOptions, reading: Reading
) -> list[Node]:
    origins = _origins(site_options.origin, sites, links, reading)
    needed = set()

    def limit(own: float | None, option: str) -> float | None:
        if own is None:
            needed.add(option)
            own = getattr(site_options, option)
        return None if own == inf else own

    nodes = []
    for name, site in sites.items():
        is_origin = name in origins
        storage = None if is_origin else limit(site.storage, "storage")
        processing = limit(site.processing, "origin_processing" if is_origin else "processing")
        is_candidate = is_origin or site.candidate is not False
        nodes.append(Node(name, is_origin, is_candidate, storage, processing, site.lat, site.lon))
    for option in ("storage", "processing", "origin_processing"):
        if getattr(site_options, option) is not None and option not in needed:
            reading.idle_options.append(setting(option))
    return nodes


def _origins(origin: Any, sites: Mapping[str, Site], links: Sequence[Link], reading: Reading) -> set[str]:
    marked = {name for name, site in sites.items() if site.origin}
    if origin is not None:
        nodes = Names("node", sites)
        with located("origin"):
            chosen = {nodes.find(tidy(name)) for name in several(origin)}
            if marked and not chosen:
                raise ScenarioError(f"none is wanted, but the files make {quoted(min(marked))} one")
        return marked | chosen
    if marked:
        return marked
    allowed = [name for name, site in sites.items() if site.origin is not False]
    if not allowed:
        reading.defaults.append("there is no origin (the files rule out every node)")
        return set()
    degree = Counter(tail for link in links for tail, _ in link.directions)
    best = max(allowed, key=degree.__getitem__)
    reading.defaults.append(f"the origin is {plain(best)} (the best-connected node)")
    return {best}
