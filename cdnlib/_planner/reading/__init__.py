"""From a user's own files to a scenario, a table of periods or a log. docs/formats.md describes what is accepted.

Read `read_scenario` below first. It takes nodes, links and sites from `networks`, and items and users from `demand`.
Both read their files through `tables`. `labels` has the words that are known, and nothing else is guessed: where two
readings are possible, a `ScenarioError` gives the option for each.
"""

from collections.abc import Iterable
from math import inf
from numbers import Real

import networkx as nx
import pandas as pd

from ..._core.errors import ScenarioError, flag, number, quoted, whole
from ..._core.files import FilePath
from ..._core.scenario import MAX_DELAY_MS, Scenario
from ..._core.wording import amount, counted, plain
from .account import Reading, series
from .demand.demand import read_demand, read_items
from .demand.generated import generate_demand
from .demand.periods import periods_frame
from .demand.requests import log_frame
from .dialects import setting
from .networks.links import make_links
from .networks.sites import SiteOptions, make_nodes, read_sites
from .networks.sources import read_network
from .options import ColumnNames, Options
from .tables.names import Names

_REPLICAS = 3


def read_scenario(
    network: FilePath | nx.Graph | pd.DataFrame,
    *,
    origin: str | Iterable[str] | None = None,
    replicas: int | None = None,
    demand: FilePath | pd.DataFrame | None = None,
    items: FilePath | pd.DataFrame | None = None,
    sites: FilePath | pd.DataFrame | None = None,
    storage: float | None = None,
    processing: float | None = None,
    origin_processing: float | None = None,
    link_capacity: float | None = None,
    delay_ms: float | None = None,
    users: int | None = None,
    traffic: bool = False,
    seed: int = 0,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: ColumnNames | None = None,
    two_way: bool = False,
) -> Scenario:
    """Make a scenario, and log what was understood, by default on standard error.

    Args:
        network: "cost239", a topohub name such as "sndlib/germany50", a GML, GraphML or node-link file, a
            networkx graph, a matrix of delays, or a table of a, b, delay_ms or km, and perhaps capacity.
        origin: A node, several, or [] for none. Default: those that the files mark, else the best-connected node.
        replicas: SiteOptions to place beside the origins. Default: 3.
        demand: A table of node, item and load, or with a row for each node and a column for each item.
            Default: the paper's workload.
        items: A table of item and size. Default: the sizes in `demand`, else 1.
        sites: A table of node and any of storage, processing, origin, candidate, lat and lon.
        storage, processing, origin_processing, link_capacity: Limits where no table gives one. Default: none.
        delay_ms: The delay of each link for which nothing else gives one.
        users, traffic, seed: For the paper's workload: how many users, whether a topohub network's traffic
            matrix spreads them (else chance does), and the seed.
        decimal: "." or ",", to settle numbers such as 1,234.
        encoding: The code page of files that are not Unicode.
        columns: The column or attribute that plays each role, as in {"km": "Distance"}.
            {"skip": ["Total", "Nr"]} leaves columns or rows out. Where reading stops, the message says what to give.
        two_way: A link whose reverse is not listed runs both ways, whatever its arrow.
    """
    site_options = SiteOptions(
        origin,
        _limit("storage", storage),
        _limit("processing", processing),
        _limit("origin_processing", origin_processing),
    )
    link_capacity = _limit("link_capacity", link_capacity)
    delay_ms = None if delay_ms is None else number("delay_ms", delay_ms, high=MAX_DELAY_MS)
    count = _REPLICAS if replicas is None else whole("replicas", replicas)
    if (flag("traffic", traffic) or users is not None) and demand is not None:
        raise ScenarioError("users and traffic shape the paper's workload, so they cannot go with demand")

    reading = Reading(Options(columns, decimal, encoding))
    graph = read_network(network, reading)
    # Items and demand come first, since limits are converted to the units of sizes and loads.
    listed = None if items is None else read_items(items, reading)
    if demand is None:
        catalogue, people = generate_demand(graph, listed, users, traffic, seed, reading)
    else:
        catalogue, people = read_demand(demand, Names("node", graph.nodes), listed, reading)
        if seed:
            reading.idle_options.append(setting("seed"))
    site_at = read_sites(sites, graph, site_options, reading)
    positions = {
        name: (s.lat, s.lon) for name, s in site_at.items() if s.lat is not None and s.lon is not None
    }
    links = make_links(
        graph,
        positions,
        delay_ms=delay_ms,
        link_capacity=link_capacity,
        two_way=flag("two_way", two_way),
        has_own_demand=demand is not None,
    )
    nodes = make_nodes(site_at, links, site_options, reading)
    scenario = Scenario(
        name=graph.name, replicas=count, nodes=nodes, links=links, items=catalogue, users=people
    )

    if replicas is None:
        reading.defaults.append(f"there are {count} replicas")
    if absent := _absent_limits(scenario, {**site_options._asdict(), "link_capacity": link_capacity}):
        reading.defaults.append(f"there is no limit on {series(absent, 'or')}")
    reading.give_account(_summary(scenario))
    return scenario


def read_periods(
    table: FilePath | pd.DataFrame,
    *,
    scenario: Scenario | None = None,
    columns: ColumnNames | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read demand over time, as a DataFrame of period, node, item and load, earliest first.

    A period is a number, a date, or a label such as 2014-12 or "week 9". It stays as typed, in an ordered
    categorical. Repeated rows add up. With `scenario`, each node must be one of its nodes.
    `attrs["steps"]` numbers the periods from 0, with gaps where their labels show that some are missing.
    The other options are those of `read_scenario`.
    """
    reading = Reading(Options(columns, decimal, encoding))
    frame = periods_frame(table, _nodes_of(scenario), reading)
    periods = frame["period"].cat.categories
    load = amount(frame["load"].sum())
    span = f"from {plain(periods[0])} to {plain(periods[-1])}"
    reading.give_account(f"Read {counted(len(periods), 'period')}, {span}, with a total load of {load}.")
    return frame


def read_log(
    table: FilePath | pd.DataFrame,
    *,
    scenario: Scenario | None = None,
    columns: ColumnNames | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a log, as a DataFrame with a row for each request: item, and time, size and node if it has them.

    It may be a table, or a log as Apache, nginx, CloudFront or IIS write it, or JSON Lines, and packed by gzip.
    If it has a status or a method, only successful GET and HEAD requests count. An item is then the host, the path
    and the query, as in an HTTP cache; `columns={"skip": ["host", "query"]}` leaves the path alone.
    A size is NaN if no request for that item shows it.
    Requests are in the order of their times, and else in that of the file. A date becomes seconds since 1970.
    With `scenario`, each node must be one of its nodes. The other options are those of `read_scenario`.
    """
    reading = Reading(Options(columns, decimal, encoding))
    frame = log_frame(table, _nodes_of(scenario), reading)
    reading.give_account(
        f"Read {counted(len(frame), 'request')} for {counted(frame['item'].nunique(), 'item')}."
    )
    return frame


def _nodes_of(scenario: Scenario | None) -> Names | None:
    if not isinstance(scenario, Scenario | None):
        raise ScenarioError(f"scenario must be a Scenario, not {quoted(scenario)}")
    return None if scenario is None else Names("node", (node.id for node in scenario.nodes))


def _summary(scenario: Scenario) -> str:
    delays = [link.delay_ms for link in scenario.links]
    extremes = " to ".join(dict.fromkeys(map(amount, [min(delays), max(delays)]))) if delays else ""
    links = counted(len(delays), "link") + (f" with a delay of {extremes} ms" if delays else "")
    load = f"a total load of {amount(scenario.total_load)} for {counted(len(scenario.items), 'item')}"
    return f"Read {counted(len(scenario.nodes), 'node')}, {links}, and {load}."


def _limit(name: str, value: float | None) -> float | None:
    """None is not given, and infinity is given as no limit."""
    if isinstance(value, Real) and value == inf:
        return inf
    return None if value is None else number(name, value)


def _absent_limits(scenario: Scenario, options: dict[str, float | None]) -> list[str]:
    sites = [node for node in scenario.nodes if node.candidate and not node.origin]
    origins = [node for node in scenario.nodes if node.origin]
    absent = []
    for option, words, parts, limits in (
        ("storage", "storage", "sites", [node.storage for node in sites]),
        ("processing", "replica processing", "sites", [node.processing for node in sites]),
        ("origin_processing", "origin processing", "origins", [node.processing for node in origins]),
        ("link_capacity", "link capacity", "links", [link.capacity for link in scenario.links]),
    ):
        if options[option] is None and (free := limits.count(None)):
            share = "" if free == len(limits) else f" for {free:,} of the {len(limits):,} {parts}"
            absent.append(words + share)
    return absent
