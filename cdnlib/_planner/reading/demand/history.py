"""Demand over time: a table of periods, or a log of requests."""

from typing import Any

import numpy as np
import pandas as pd

from ..tables import columns
from ..tables.dates import kind_of_time
from ..tables.headers import Header, Top, above_data, by_words, read_table
from ..tables.known import Known
from ..tables.names import Names, doubt_alike, one_spelling
from ..tables.options import Options
from ..tables.roles import key
from ..tables.table import Table
from . import access
from .long_demand import assign_load, read_loads, requests_as_load
from .pivots import without_totals
from .time_columns import assign_time
from .times import read_times, steps_between


def periods_frame(source: Any, nodes: Names | None, options: Options) -> pd.DataFrame:
    roles = ["period", "node", "item", "load"]
    finders = [by_words(options, *roles), above_data()]
    table = read_table(source, "demand", options, finders, roles, list(nodes.ids if nodes else ()))
    table = requests_as_load(table, nodes)
    columns.assign(table, *roles)
    columns.assign_node(table, nodes)
    if "period" not in table.roles:
        unsettled = [role for role in roles[1:] if role not in table.given]
        columns.require(table, "period", *unsettled)
    assign_time(table, "period")
    assign_load(table, Known(nodes))
    table = without_totals(table, Known(nodes))
    times, first_rows, codes = np.unique(read_times(table, "period"), return_index=True, return_inverse=True)
    labels = table.texts("period")[first_rows]
    frame = pd.DataFrame({"period": pd.Categorical.from_codes(codes, labels, ordered=True)})
    frame = frame.assign(node=_nodes(table, nodes), item=table.names("item"), load=read_loads(table))
    table.report()
    access.doubt_unfiltered(table)
    doubt_alike(table.place, frame["item"].unique())
    repeats = frame.groupby(["period", "node", "item"], sort=False, observed=True, as_index=False)
    summed = repeats.sum().sort_values("period", kind="stable", ignore_index=True)
    summed.attrs["steps"] = steps_between(labels.tolist(), times)
    return summed


def log_frame(source: Any, nodes: Names | None, options: Options) -> pd.DataFrame:
    roles = ["item", "time", "size", "node"]
    finders = [by_words(options, *roles, fewest_cells=1), _with_id, above_data()]
    table = read_table(source, "log", options, finders, ["item"], list(nodes.ids if nodes else ()))
    access.assign_as_servers_do(table, nodes, *roles)
    columns.assign(table, *roles)
    _assign_id(table)
    assign_time(table, "time")
    table = access.successful_requests(table, nodes)
    found = [at for at in table.spare() if nodes and columns.names_nodes(table, at, nodes)]
    if found and table.lacks("node"):
        columns.require(table, "item")
        choices = f"{table.option('node', found[0])}, or else {table.option('node', '')}"
        raise table.stop(f"{table.shown(found[0])} may name the nodes. If so, give {choices}")
    if not access.is_web_log(table):
        columns.refuse_misspelt(table, *roles)
    columns.require(table, "item")
    times = read_times(table, "time") if "time" in table.roles else np.zeros(len(table.cells))
    if table.is_log:
        is_damaged = np.isnan(times) | (table.texts("item") == "")
        is_damaged |= (table.column("node") == "") & ("node" in table.roles)
        table, times = access.without_damage(table, is_damaged, "item, time or node"), times[~is_damaged]

    items = table.names("item")
    frame = pd.DataFrame({"item": items})
    if "time" in table.roles:
        frame["time"] = access.in_seconds(table, times)
    if "size" in table.roles and (sizes := access.read_sizes(table, items)) is not None:
        frame["size"] = sizes
    if "node" in table.roles:
        frame["node"] = _nodes(table, nodes)
    table.report()
    access.doubt_unfiltered(table)
    columns.doubt_unused(table, "size", "time")
    return frame.sort_values("time", kind="stable", ignore_index=True) if "time" in frame else frame


def _assign_id(table: Table) -> None:
    """A column called id names the item, unless it only numbers the rows."""
    if not (table.lacks("item") and (ids := [at for at in table.free() if key(table.labels[at]) == "id"])):
        return
    at = columns.only_one(table, "item", ids)
    others = [other for other in table.spare() if other != at and not kind_of_time(table, other)]
    others = [other for other in others if table.labels[other]]  # Not an index.
    if others and pd.Series(table.cells[:, at]).is_unique:
        choices = " or ".join(table.option("item", other) for other in others[:6])
        raise table.stop(
            f"{table.shown(at)} never repeats, so it may only number the rows. To name the items by another"
            f" column, give {choices}; if it does name them, {table.option('item', at)}"
        )
    table.roles["item"] = at


def _nodes(table: Table, known: Names | None) -> list[str]:
    names = table.names("node", known)
    if known:
        return names
    spelling = one_spelling(table.place, names)
    doubt_alike(table.place, dict.fromkeys(spelling.values()))
    return [spelling[name] for name in names]


def _with_id(top: Top) -> Header | None:
    return next((Header(line, row) for line, row in top if "id" in map(key, row)), None)
