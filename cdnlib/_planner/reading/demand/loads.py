"""Rows of node, item and load, as a table of demand and a table of periods both have them."""

import numpy as np
import pandas as pd

from ..tables.names import Names, as_typed, read_names, refuse_slips
from ..tables.numbers import read_numbers
from ..tables.table import Table, first_true
from ..tables.totals import drop_totals, refuse_unnamed_total
from ..text import tidy
from .http import keep_fetches


def read_loads(
    table: Table, nodes: Names | None, items: Names | None, rows_are_requests: bool
) -> pd.DataFrame:
    """Node, item and load for each row that stays in the table. Without a load, each row is one request."""
    if table.lacks("load") and not rows_are_requests:
        advice = [f"If each row is one request, give {table.advice(load='')}"]
        if unused := table.unused_numbers():
            name = table.name(unused[0]) if len(unused) == 1 else "NAME"
            subject = table.shown(*unused) if len(unused) == 1 else f"one of {table.shown(*unused)}"
            advice = [
                f"If {subject} is the load, in the unit of the limits, give {table.advice(load=name)}",
                *advice,
            ]
        raise table.stop(". ".join(["no column is called load", *advice]))
    is_http = keep_fetches(table)
    has_loads = "load" in table.roles
    periods = {"period": None} if "period" in table.roles else {}
    if has_loads or not is_http:
        drop_totals(table, {**periods, "node": nodes, "item": items}, ["load"])

    rows = pd.DataFrame({"node": read_names(table, "node", nodes)}, dtype=object)
    if nodes is None:
        refuse_slips(table, rows[["node"]].to_numpy())
    rows["item"] = as_typed(table, "item", items) if is_http else read_names(table, "item", items)
    rows["load"] = read_numbers(table, "load", needed=True) if has_loads else 1.0
    if has_loads:
        keys = {
            "period": table.each("period", tidy),
            "node": rows["node"].to_numpy(),
            "item": rows["item"].to_numpy(),
        }
        _refuse_unlike_repeats(table, keys)
        for role, known in (("item", items), ("node", nodes)):
            if known is None:
                groups = [names for other, names in keys.items() if other != role]
                refuse_unnamed_total(table, keys[role], groups, rows["load"].to_numpy())
    return rows


def _refuse_unlike_repeats(table: Table, keys: dict[str, np.ndarray]) -> None:
    """Repeated rows add up, unless an unused column tells them apart, as a month or a scenario would."""
    rows = pd.DataFrame(keys)
    is_repeat = rows.duplicated().to_numpy()
    if not is_repeat.any():
        return
    columns = [at for at in table.unused() if at in table.columns]
    telling = [
        at for at in columns if rows.assign(other=table.columns[at]).duplicated().sum() < is_repeat.sum()
    ]
    if telling:
        raise table.stop(
            f"an earlier row has this node and item too, and differs in {table.shown(*telling)}. Keep the rows that"
            f" you mean. To add them up, give {table.skipping(telling)}",
            first_true(is_repeat),
        )
