"""A scenario's items and users, from a table of items and a table of demand."""

from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import at_most, located, quoted
from ...._core.scenario import LIMITS, Item, User
from ..account import Reading, SharedUnit
from ..dialects import setting
from ..labels import FOREIGN_PERIODS, rank, squashed
from ..tables.headers import Shape, assign_node, leading_with, naming, numbering
from ..tables.names import Names, as_typed, refuse_repeats
from ..tables.numbers import read_numbers
from ..tables.sources import read_table
from ..tables.table import Table, first_true
from ..tables.totals import drop_totals, refuse_unnamed_total
from ..text import tidy
from .http import assign_status_and_method
from .loads import read_loads
from .requests import assign_log_roles, read_sizes
from .wide import PERIOD, TRAFFIC, as_long_table

_ROLES_OF_NO_SIZE = ("load", "period", "time", "lat", "lon")


def read_items(source: Any, reading: Reading) -> list[Item]:
    options = reading.options
    finders = [naming(options, "item", "size", may_have_numbers=True), numbering(options, "item", "size")]
    table = read_table(source, Shape("items", ("item", "size"), finders), reading)
    table.assign("item", "size")
    table.require("item", "size")
    drop_totals(table, {"item": None}, ["size"])
    table.report()
    names = as_typed(table, "item")
    refuse_repeats(table, "item", names)
    sizes = read_numbers(table, "size", needed=True)
    refuse_unnamed_total(table, names, [], sizes)
    return _items(table, names, sizes)


def _items(table: Table, names: Any, sizes: Any) -> list[Item]:
    with located(table.place):
        at_most(LIMITS["items"], len(names), "items")
    return [Item(name, size) for name, size in zip(names, sizes, strict=True)]


def read_demand(
    source: Any, nodes: Names, items: list[Item] | None, reading: Reading
) -> tuple[list[Item], list[User]]:
    listed = None if items is None else Names("item", (item.id for item in items))
    table = _demand_table(source, nodes, listed, reading)
    table.assign("load")
    has_times_or_statuses = any(map(table.claiming, ("time", "status")))
    is_log = "load" not in table.roles and (table.is_server_log or has_times_or_statuses)
    if is_log:
        assign_log_roles(table, with_sizes=items is None)
    else:
        _refuse_periods(table)
        assign_status_and_method(table)
        # Beside a load, a column of bytes may be the traffic. That gets a question below.
        if items is None and (table.options.chosen("size") or _has_column_of_sizes(table)):
            table.assign("size")
    # Outside a web server's log, an unused number may be the load.
    rows_are_requests = is_log and ("status" in table.roles or not table.unused_numbers())
    rows = read_loads(table, nodes, listed, rows_are_requests)
    table.report()
    if "load" not in table.roles:
        requests = SharedUnit(None, f"the count of requests in {table.place}", "load", "")
        reading.shared_units.setdefault("load", requests)
    if items is None:
        items = _items_of_demand(table, rows, is_log)
    return items, _users(table.place, rows, list(nodes.ids), [item.id for item in items])


def _demand_table(source: Any, nodes: Names, items: Names | None, reading: Reading) -> Table:
    """A table with a column of nodes and a column of items."""
    options = reading.options
    finders = [
        naming(options, "node", "item", may_have_numbers=True),
        naming(options, "node", may_have_numbers=True),
        numbering(options, "node"),
        naming(options, "a", "b"),
        leading_with(nodes),
    ]
    table = read_table(source, Shape("demand", ("node", "item", "load"), finders), reading)
    table.assign("node", "item", by_rank=table.is_server_log)
    if "node" not in table.roles and table.claiming("a") and table.claiming("b") and table.labels[0]:
        raise table.stop(TRAFFIC)
    assign_node(table)
    if "item" in table.roles or table.is_server_log or not any(table.labels):
        table.require("node", "item")
        return table
    table.require("node")
    return as_long_table(table, nodes, items)


def _refuse_periods(table: Table) -> None:
    named = [at for at in table.free() if table.options.says("period", table.name(at))]
    dated = [at for at in table.unused() if _may_hold_periods(table, at)]
    for at in [*named, *table.claiming("period"), *table.claiming("time"), *dated]:
        periods = set(map(tidy, pd.unique(table.columns[at]))) - {""}
        if len(periods) > 1:
            raise table.stop(
                f"{table.shown(at)} holds {len(periods):,} periods, but a scenario has one. Keep the rows of one, or"
                f" read them all with cdnlib.read_periods. To add them up, give {table.skipping([at])}"
            )


def _may_hold_periods(table: Table, at: int) -> bool:
    """Whether a column has dates or months. One date for each item, at all its nodes, is rather its release."""
    if at not in table.columns:
        return False
    if FOREIGN_PERIODS.fullmatch(squashed(table.labels[at])):
        return True
    if not table.mostly(at, PERIOD) or all(map(str.isdecimal, table.sample(at))):
        return False
    by_item = pd.Series(table.columns[at]).groupby(table.column("item"))
    return bool(by_item.nunique().max() > 1 or by_item.size().max() == 1)


def _has_column_of_sizes(table: Table) -> bool:
    return any("size" in squashed(table.labels[at]) for at in table.claiming("size"))


def _items_of_demand(table: Table, rows: pd.DataFrame, is_log: bool) -> list[Item]:
    names = rows["item"].to_numpy()
    sizes = read_sizes(table, names) if is_log else read_numbers(table, "size")
    if "size" not in table.roles or np.isnan(sizes).all():
        if not is_log:
            _refuse_unused_sizes(table, names)
        table.reading.defaults.append("each item has size 1")
        ones = SharedUnit(None, f"the size of 1 that each item has without {setting('items')}", "size", "")
        table.reading.shared_units["size"] = ones
        distinct = pd.unique(names)
        return _items(table, distinct, np.ones(len(distinct)))

    by_item = pd.Series(sizes).groupby(names, sort=False)
    largest = by_item.transform("max").to_numpy()
    is_unclear = np.isnan(largest) if is_log else np.isnan(largest) | (sizes < largest)
    if is_unclear.any():
        row = first_true(is_unclear)
        raise table.stop(
            f"{quoted(names[row])} has {'no size' if np.isnan(largest[row]) else 'several sizes'}. List the sizes"
            f" with {setting('items')}. For a size of 1 each, give {table.skipping([table.roles['size']])}",
            row,
        )
    distinct_sizes = by_item.max()
    return _items(table, distinct_sizes.index, distinct_sizes)


def _refuse_unused_sizes(table: Table, names: np.ndarray) -> None:
    """A column may hold the sizes if it has one number for each item."""
    columns = [at for at in table.unused_numbers() if at in table.columns]
    columns = [at for at in columns if not any(rank(table.labels[at], role) for role in _ROLES_OF_NO_SIZE)]
    suspects = [at for at in columns if pd.Series(table.columns[at]).groupby(names).nunique().max() == 1]
    if suspects and table.lacks("size"):
        raise table.stop_for_unused(suspects, {"size": "of one copy of the item"})


def _users(place: str, rows: pd.DataFrame, nodes: list[str], items: list[str]) -> list[User]:
    """One for each node with load. Repeated rows add up."""
    homes = pd.Index(nodes, dtype=object).get_indexer(rows["node"])
    asked = pd.Index(items, dtype=object).get_indexer(rows["item"])
    sums = rows["load"].groupby([homes, asked]).sum()
    labels = np.array(items, dtype=object)
    users = []
    for home, own in sums[sums > 0].groupby(level=0):
        load = dict(zip(labels[own.index.get_level_values(1)].tolist(), own.tolist(), strict=True))
        with located(f"{place}, node {quoted(nodes[home])}"):
            users.append(User(nodes[home], nodes[home], load))
    return users
