"""Demand with a row for each node and item."""

import numpy as np
import pandas as pd

from ..tables.columns import Endings, assign, only_one, refuse_misspelt, require, unused_numbers, web_columns
from ..tables.dates import holds_times
from ..tables.known import Known
from ..tables.names import Names
from ..tables.notes import doubt
from ..tables.roles import LOAD_WORDS, bare_name
from ..tables.table import Table
from ..tables.text import tidy
from .access import doubt_unfiltered, is_web_log, successful_requests
from .pivots import without_totals

TRAFFIC = "this is traffic between nodes, not demand for items"


def read_long(table: Table, known: Known) -> tuple[pd.DataFrame, list[str]]:
    """The rows, as node, item and load, and the items in their order."""
    assign_load(table, known)
    table = without_totals(table, known)
    homes, asked = table.names("node", known.nodes), table.names("item", known.items)
    rows = pd.DataFrame({"node": homes, "item": asked}, dtype=object).assign(load=read_loads(table))
    table.report(*([] if "load" in table.roles else ["a load of 1 from each row"]))
    doubt_unfiltered(table)
    if (unused := table.spare()) and rows.duplicated(["node", "item"]).any() and "load" in table.roles:
        doubt(table.place, f"added up the rows of one node and item, whatever their {table.listed(unused)}")
    return rows, list(dict.fromkeys(asked))


def requests_as_load(table: Table, nodes: Names | None) -> Table:
    """In a server's log, each request that counts is a load of 1, unless a column holds the load."""
    if not (table.is_log or table.options.chosen("method") or table.options.chosen("status")):
        return table
    table = successful_requests(table, nodes)
    if is_web_log(table):
        assign(table, "load")
        is_timed = table.is_log or any(holds_times(table, at) for at in table.spare())
        if not any(bare_name(table.labels[at]) in LOAD_WORDS or not is_timed for at in unused_numbers(table)):
            table.given.add("load")
        table.roles.pop("size", None)
    return table


def read_loads(table: Table) -> np.ndarray:
    if "load" not in table.roles:
        return np.ones(len(table.cells))
    return table.within("load", table.amounts("load")[0], needed=True)


def assign_load(table: Table, known: Known) -> None:
    """Make sure of node, item and load. A log of requests needs no load: each of its rows is one."""
    found = [at for at in table.spare() if bare_name(table.labels[at]) in LOAD_WORDS]
    if found and "item" in table.roles and table.lacks("load"):
        table.roles["load"] = only_one(table, "load", found)
    refuse_misspelt(table, "node", "item", "load")
    numeric = [at for at in table.spare() if table.holds_numbers(at) and not holds_times(table, at)]
    is_timed = any(holds_times(table, at) for at in table.spare())
    only_sizes = all(bare_name(table.labels[at]) == "size" for at in numeric)
    if "item" in table.roles and ("load" in table.given or (is_timed and only_sizes)):
        require(table, "node")
    else:
        require_long(table, known)


def require_long(table: Table, known: Known, otherwise: str = "") -> None:
    """Stop unless node, item and load are known, and propose columns for them."""
    if {"node", "item", "load"} <= table.roles.keys():
        return
    times = [at for at in table.spare() if holds_times(table, at)]
    table.skipped.update(times)
    numeric = [at for at in table.spare() if table.holds_numbers(at)]
    texts = [at for at in table.spare() if at not in numeric]
    if "item" not in table.roles:
        _refuse_traffic(table, known, texts)
    if "node" in table.roles and "load" in table.roles and not table.spare():
        one_item = table.option("item", "")
        raise table.stop(f'the column "item" is missing. If all is for one item, give {one_item}')
    counting = f"if each row is one request, give {table.option('load', '')}"
    if "item" in table.roles and "node" in table.roles and not numeric:
        raise table.stop(f'the column "load" is missing; {counting}')
    has_load = "load" in table.roles or any(bare_name(table.labels[at]) in LOAD_WORDS for at in numeric)
    if times and not has_load and "item" not in table.roles:
        loads: Endings = {"to count each row as one request": ("load", "")}
        if numeric:
            loads["if a column holds the load"] = ("load", "NAME")
        require(table, "node", "item", otherwise=otherwise, also=loads)
    if (times or web_columns(table, "status")) and not has_load:
        otherwise = f"; {counting}{otherwise}"
    require(table, "node", "item", "load", otherwise=otherwise)


def _refuse_traffic(table: Table, known: Known, texts: list[int]) -> None:
    """Nodes where the items should be."""
    if known.nodes and "node" in table.roles and len(texts) == 1:
        (at,) = texts
        if all(tidy(cell) in known.nodes for cell in table.sample(at)):
            remedy = f"If {table.shown(at)} does name items, give {table.option('item', at)}"
            raise table.stop(f"{TRAFFIC}. {remedy}")
