"""Demand over time: a table of periods, or a log of requests."""

from typing import Any

import numpy as np
import pandas as pd

from .headers import header_with, read_table
from .table import Dialect
from .text import Names
from .times import read_times


def periods_frame(source: Any, nodes: Names | None, dialect: Dialect) -> pd.DataFrame:
    roles = ["period", "node", "item", "load"]
    table = read_table(source, "demand", dialect, [header_with(*roles)], "period, node, item and load")
    table.expect(roles)
    times, labels = read_times(table, "period"), np.array(table.names("period"), dtype=object)
    _, first_rows, codes = np.unique(times, return_index=True, return_inverse=True)
    frame = pd.DataFrame({"period": pd.Categorical.from_codes(codes, labels[first_rows], ordered=True)})
    frame["node"], frame["item"] = table.names("node", nodes), table.names("item")
    frame["load"] = table.within("load", table.numbers("load")[0], needed=True)
    summed = frame.groupby(roles[:3], sort=False, observed=True, as_index=False).sum()
    return summed.sort_values("period", kind="stable", ignore_index=True)


def log_frame(source: Any, nodes: Names | None, dialect: Dialect) -> pd.DataFrame:
    table = read_table(
        source, "log", dialect, [header_with("item", "id", "time", "size", "node")], "item or id"
    )
    if "item" not in table.keys:
        table.keys = [
            "item" if label.lower() == "id" else k for k, label in zip(table.keys, table.labels, strict=True)
        ]
    table.expect(["item"], ["time", "size", "node"])
    frame = pd.DataFrame({"item": table.names("item")})
    if "time" in table.keys:
        frame["time"] = read_times(table, "time")
    if "size" in table.keys:
        frame["size"] = table.within("size", table.numbers("size")[0], needed=True)
    if "node" in table.keys:
        frame["node"] = table.names("node", nodes)
    return frame.sort_values("time", kind="stable", ignore_index=True) if "time" in frame else frame
