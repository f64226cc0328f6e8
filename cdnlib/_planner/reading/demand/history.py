"""Demand over time: a table of periods, or a log of requests."""

from typing import Any

import numpy as np
import pandas as pd

from ..tables.columns import (
    assign,
    assign_node,
    doubt_unused,
    names_nodes,
    only_one,
    refuse_misspelt,
    require,
)
from ..tables.headers import Header, Top, above_data, by_words, read_table
from ..tables.known import Known
from ..tables.names import Names, doubt_alike, one_spelling
from ..tables.options import Options, option
from ..tables.roles import key
from ..tables.table import Table
from .long_demand import assign_load, read_loads
from .pivots import without_totals
from .times import holds_times, read_times


def periods_frame(source: Any, nodes: Names | None, options: Options) -> pd.DataFrame:
    roles = ["period", "node", "item", "load"]
    finders = [by_words(options, *roles), above_data()]
    table = read_table(source, "demand", options, finders, roles, list(nodes.ids if nodes else ()))
    assign(table, *roles)
    assign_node(table, nodes)
    if "period" not in table.roles:
        require(table, *roles)
    assign_load(table, Known(nodes))
    table = without_totals(table, Known(nodes))
    times, labels = read_times(table, "period"), table.texts("period")
    _, first_rows, codes = np.unique(times, return_index=True, return_inverse=True)
    frame = pd.DataFrame({"period": pd.Categorical.from_codes(codes, labels[first_rows], ordered=True)})
    frame["node"], frame["item"], frame["load"] = (
        _nodes(table, nodes),
        table.names("item"),
        read_loads(table),
    )
    table.report()
    doubt_alike(table.place, frame["item"].unique())
    summed = frame.groupby(roles[:3], sort=False, observed=True, as_index=False).sum()
    return summed.sort_values("period", kind="stable", ignore_index=True)


def log_frame(source: Any, nodes: Names | None, options: Options) -> pd.DataFrame:
    roles = ["item", "time", "size", "node"]
    finders = [by_words(options, *roles, fewest_cells=1), _with_id, above_data()]
    table = read_table(source, "log", options, finders, ["item"], list(nodes.ids if nodes else ()))
    assign(table, *roles)
    if table.lacks("item") and (ids := [at for at in table.free() if key(table.labels[at]) == "id"]):
        table.roles["item"] = only_one(table, "item", ids)
    if table.lacks("time") and (times := [at for at in table.spare() if holds_times(table, at)]):
        table.roles["time"] = only_one(table, "time", times)
    if (
        nodes
        and table.lacks("node")
        and (found := [at for at in table.spare() if names_nodes(table, at, nodes)])
    ):
        require(table, "item")
        choices = f"{table.option('node', found[0])}, or else {option('node', '')}"
        raise table.stop(f"{table.shown(found[0])} may name the nodes. If so, give {choices}")
    refuse_misspelt(table, *roles)
    require(table, "item")
    frame = pd.DataFrame({"item": table.names("item")})
    if "time" in table.roles:
        frame["time"] = read_times(table, "time")
    if "size" in table.roles:
        frame["size"] = table.within("size", table.numbers("size")[0], needed=True)
    if "node" in table.roles:
        frame["node"] = _nodes(table, nodes)
    table.report()
    doubt_unused(table, "size", "time")
    return frame.sort_values("time", kind="stable", ignore_index=True) if "time" in frame else frame


def _nodes(table: Table, known: Names | None) -> list[str]:
    names = table.names("node", known)
    if known:
        return names
    spelling = one_spelling(table.place, names)
    doubt_alike(table.place, dict.fromkeys(spelling.values()))
    return [spelling[name] for name in names]


def _with_id(top: Top) -> Header | None:
    return next((Header(line, row) for line, row in top if "id" in map(key, row)), None)
