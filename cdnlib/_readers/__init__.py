"""From a user's own network and tables to a scenario. docs/formats.md describes what is accepted."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from .._core.errors import ScenarioError, flag, number, quoted, whole
from .._core.files import FilePath
from .._core.scenario import MAX_DELAY_MS, Scenario
from .notes import note

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_REPLICAS = 3


def read_scenario(
    network: "FilePath | nx.Graph | pd.DataFrame",
    *,
    origin: str | Iterable[str] | None = None,
    replicas: int | None = None,
    demand: "FilePath | pd.DataFrame | None" = None,
    items: "FilePath | pd.DataFrame | None" = None,
    sites: "FilePath | pd.DataFrame | None" = None,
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
) -> Scenario:
    """Make a scenario. Each default and each repair is logged, by default as a line on standard error.

    Args:
        network: "cost239", a topohub name such as "sndlib/germany50", a GML or GraphML file, a networkx
            graph, or a table with the columns a, b, delay_ms or km, and perhaps capacity.
        origin: A node, several, or [] for none. Default: those in `sites`, else the best-connected node.
        replicas: Servers to place beside the origins. Default: 3.
        demand: A table of node, item and load, or with a row for each node and a column for each item.
            Default: the paper's workload.
        items: A table of item and size. Default: each item in `demand` has size 1.
        sites: A table of node and any of storage, processing, origin, candidate, lat and lon.
        storage, processing, origin_processing, link_capacity: Limits where no table gives one. Default: none.
        delay_ms: The delay of each link for which nothing else gives one.
        users, traffic, seed: For the paper's workload: how many users, whether a topohub network's traffic
            matrix spreads them (else chance does), and the seed.
        decimal: "." or ",", to settle numbers such as 1,234.
        encoding: The code page of files that are not Unicode.
    """
    # Imported here to keep `import cdnlib` quick.
    from .demand import paper_workload, read_demand, read_items
    from .network import make_links
    from .sites import Site, choose_origins, make_node, place_nodes, read_sites
    from .sources import read_network
    from .table import Dialect
    from .text import Names, check_encoding

    given = {"storage": storage, "processing": processing, "origin_processing": origin_processing}
    limits = {name: _limit(name, value) for name, value in given.items()}
    capacity = _limit("link_capacity", link_capacity)
    delay = None if delay_ms is None else number("delay_ms", delay_ms, high=MAX_DELAY_MS)
    count = _REPLICAS if replicas is None else whole("replicas", replicas)
    if (flag("traffic", traffic) or users is not None) and demand is not None:
        raise ScenarioError("users and traffic shape the paper's workload, so they cannot go with demand")
    if decimal not in (None, ".", ","):
        raise ScenarioError(f'decimal must be "." or ",", not {quoted(decimal)}')
    if encoding is not None:
        check_encoding(encoding)

    dialect = Dialect(encoding, decimal)
    graph = read_network(network, dialect)
    names = Names("node", graph.nodes)
    rows = {} if sites is None else read_sites(sites, names, dialect)
    positions = place_nodes(graph, rows)
    links = make_links(graph, positions, delay, capacity)
    catalogue = None if items is None else read_items(items, dialect)
    if demand is None:
        catalogue, people = paper_workload(graph, catalogue, users, traffic, seed)
    else:
        catalogue, people = read_demand(demand, names, catalogue, dialect)
    origins = choose_origins(origin, names, rows, links)
    nodes = [make_node(v, rows.get(v, Site()), positions.get(v), v in origins, limits) for v in graph.nodes]
    scenario = Scenario(
        name=graph.name, replicas=count, nodes=nodes, links=links, items=catalogue, users=people
    )

    if demand is not None and items is None:
        note("No --items", "each item has size 1")
    if replicas is None:
        note("No --replicas", f"using {count}")
    _note_absent_limits(scenario, {**given, "link_capacity": link_capacity})
    return scenario


def read_periods(
    table: "FilePath | pd.DataFrame",
    *,
    scenario: Scenario | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Read demand over time, as a DataFrame of period, node, item and load, earliest first.

    A period is a number, a date, or a label such as 2014-12 or "week 9". It stays as typed, in an ordered
    categorical. Repeated rows add up. With `scenario`, each node must be one of its nodes.
    The other options are those of `read_scenario`.
    """
    from .history import periods_frame
    from .table import Dialect
    from .text import Names

    nodes = None if scenario is None else Names("node", (node.id for node in scenario.nodes))
    return periods_frame(table, nodes, Dialect(encoding, decimal, columns or {}))


def read_log(
    table: "FilePath | pd.DataFrame",
    *,
    scenario: Scenario | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Read a log, as a DataFrame with a row for each request: item, and time, size and node if it has them.

    Requests are in the order of their times, and else in that of the file. A date becomes seconds since 1970.
    With `scenario`, each node must be one of its nodes. The other options are those of `read_scenario`.
    """
    from .history import log_frame
    from .table import Dialect
    from .text import Names

    nodes = None if scenario is None else Names("node", (node.id for node in scenario.nodes))
    return log_frame(table, nodes, Dialect(encoding, decimal, columns or {}))


def _limit(name: str, value: float | None) -> float | None:
    return None if value is None or value == float("inf") else number(name, value)


def _note_absent_limits(scenario: Scenario, options: dict[str, float | None]) -> None:
    sites = [node for node in scenario.nodes if node.candidate and not node.origin]
    for option, parts, limits in (
        ("storage", "sites", [node.storage for node in sites]),
        ("processing", "sites", [node.processing for node in sites]),
        ("origin_processing", "origins", [node.processing for node in scenario.nodes if node.origin]),
        ("link_capacity", "links", [link.capacity for link in scenario.links]),
    ):
        if options[option] is None and (free := limits.count(None)):
            share = "" if free == len(limits) else f" for {free:,} of the {len(limits):,} {parts}"
            note(f"No --{option.replace('_', '-')}", f"no limit{share}")
