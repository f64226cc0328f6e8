"""A log, with a row for each request."""

from typing import Any

import numpy as np
import pandas as pd

from ...._core.wording import counted
from ..account import Reading
from ..labels import rank, squashed
from ..tables.headers import Header, Shape, Top, naming, numbering
from ..tables.names import Names, as_typed, read_names
from ..tables.numbers import read_numbers
from ..tables.sources import LOG_ROLES, read_table
from ..tables.table import Table
from ..tables.totals import drop_totals, is_called_a_total
from ..text import fold
from .http import keep_fetches, refuse_unused_fields
from .times import read_times, refuse_unused_times

_PARTS_OF_A_TIME = ("hour", "minute", "second", "zone", "timezone", "tz", "utcoffset")
# In a server's log, these are seldom the cache that got the request.
_OTHER_PLACES = ("site", "city", "location")


def log_frame(source: Any, nodes: Names | None, reading: Reading) -> pd.DataFrame:
    options = reading.options
    finders = [
        naming(options, "item"),
        _with_id,
        naming(options, "item", fewest_cells=1),
        numbering(options, "item"),
    ]
    table = read_table(source, Shape("log", ("item",), finders), reading)
    assign_log_roles(table, with_sizes=True)
    _refuse_unused(table, nodes)
    is_http = keep_fetches(table)
    if not is_http and is_called_a_total(table.column("item")[-1]):
        drop_totals(table, {"item": None}, ["size"])
    table.report()

    items = as_typed(table, "item")
    columns = {"item": items}
    if table.roles.keys() & {"time", "date"}:
        columns["time"] = read_times(table)
    if not np.isnan(sizes := read_sizes(table, items)).all():
        columns["size"] = sizes
    if "node" in table.roles:
        columns["node"] = read_names(table, "node", nodes)
    table.columns.clear()  # To make room for the result.
    if "time" in columns:
        order = np.argsort(columns["time"], kind="stable")
        columns = {name: values[order] for name, values in columns.items()}
    return pd.DataFrame(columns, copy=False)


def _with_id(top: Top) -> Header | None:
    return next((Header(at) for at, row in enumerate(top) if "id" in map(fold, row)), None)


def assign_log_roles(table: Table, with_sizes: bool) -> None:
    roles = [role for role in LOG_ROLES if with_sizes or role != "size"]
    has_other_places = all(squashed(table.labels[at]) in _OTHER_PLACES for at in table.claiming("node"))
    if table.is_server_log and has_other_places and not table.options.chosen("node"):
        roles.remove("node")
    table.assign(*roles, by_rank=True)
    if table.lacks("item"):
        _assign_id(table)
    table.require("item")
    refuse_unused_fields(table)


def _assign_id(table: Table) -> None:
    """A column called id names the item, unless it may only number the rows."""
    for at in [at for at in table.free() if fold(table.labels[at]) == "id"][:1]:
        others = [other for other in table.unused() if other != at]
        if others and pd.Series(table.columns[at]).is_unique:
            raise table.stop(
                f"{table.shown(at)} never repeats, so it may only number the rows. If one of {table.shown(*others)}"
                f" names the items, give {table.advice(item='NAME')}. If it does so itself, give"
                f" {table.advice(item=table.name(at))}"
            )
        table.roles["item"] = at


def _refuse_unused(table: Table, nodes: Names | None) -> None:
    """The order of the file, one cache and one request to a row must not stand in for what a column may say."""
    unused = table.unused()
    if counts := [at for at in table.unused_numbers() if rank(table.labels[at], "load")]:
        raise table.stop(
            f"{table.shown(*counts)} may count the requests of a row, but a log has a row for each. Repeat the rows,"
            f" or use cdnlib.read_periods. If each row is one request, give {table.skipping(counts)}"
        )
    if table.lacks("time") and "date" not in table.roles:
        refuse_unused_times(table)
    if parts := [at for at in unused if squashed(table.labels[at]) in _PARTS_OF_A_TIME]:
        raise table.stop(
            f"{table.shown(*parts)} may be a part of the time. Write each time whole, as in 2024-02-01 18:30 +01:00."
            f" If it is no part of it, give {table.skipping(parts)}"
        )
    if nodes and table.lacks("node"):
        places = [at for at in unused if all(cell in nodes for cell in table.sample(at))]
        if places:
            raise table.stop_for_unused(places, {"node": "that got the request"})


def read_sizes(table: Table, items: np.ndarray) -> np.ndarray:
    """A request that shows no size gets the largest that the log has for its item, or else NaN."""
    if "size" in table.roles:
        cells = table.column("size")
        cells[cells == "-"] = ""
    sizes = read_numbers(table, "size")
    is_unknown = np.isnan(sizes)
    if table.is_server_log and "size" not in table.choices and not is_unknown.all() and not np.nanmax(sizes):
        remedy = f"To do without sizes, give {table.skipping([table.roles['size']])}"
        raise table.stop(f"every size is 0, so that field may hold something else. {remedy}")
    if is_unknown.any() and not is_unknown.all():
        largest = pd.Series(sizes).groupby(pd.factorize(items)[0]).transform("max")
        sizes = np.where(is_unknown, largest, sizes)
        rest = f", and {left:,} of them still have none" if (left := int(np.isnan(sizes).sum())) else ""
        table.say(
            f"for {counted(int(is_unknown.sum()), 'request')} without a size, took the item's largest{rest}"
        )
    return sizes
