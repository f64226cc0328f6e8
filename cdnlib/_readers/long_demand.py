"""Demand with a row for each node and item."""

import difflib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import at_most, located
from .._core.scenario import LIMITS, MAX_NODE_ITEMS
from .._core.wording import some
from .names import Names
from .notes import doubt
from .options import option
from .roles import LOAD_WORDS, bare_name
from .table import Table
from .text import fold, tidy
from .times import holds_times
from .totals import OUT_OF_PLACE, SURE, find_totals, left_out, name_evidence, priors, without_total_rows

TRAFFIC = "this is traffic between nodes, not demand for items"
_WIDEST_COMPACT = 10  # With any empty columns around it.
_MISTYPED = 0.8  # How alike an unknown name and a known one must be, by difflib's ratio.


class Known(NamedTuple):
    """The names that demand may use. None allows any."""

    nodes: Names | None
    items: Names | None = None
    certain_items: Names | None = None  # Those that are no totals in the table of items.

    def check_size(self, place: str, items: int) -> None:
        with located(place):
            at_most(LIMITS["items"], items, "items")
            at_most(MAX_NODE_ITEMS, len(self.nodes.ids if self.nodes else ()) * items, "nodes × items")

    def item_evidence(self, names: list[str]) -> np.ndarray | float:
        """What the table of items says for each name being a total."""
        if self.items is None or self.certain_items is None:
            return 1.0
        return np.array([0 if name in self.certain_items else OUT_OF_PLACE for name in names])


def strangers(names: list[str], known: Names) -> np.ndarray:
    """Which names are neither known nor a known one mistyped, and so may be totals."""
    unknown = [name for name in dict.fromkeys(names) if name not in known]
    if len(unknown) > len(known.ids) + 1:  # Too many for subtotals: these are other names altogether.
        unknown = []
    near = [name for name in unknown[:100] if difflib.get_close_matches(name, known.ids, 1, _MISTYPED)]
    odd = [name for name in unknown if name not in near or name_evidence(name) > 1]
    return pd.Series(names, dtype=object).isin(odd).to_numpy()


def read_long(table: Table, known: Known) -> tuple[pd.DataFrame, list[str]]:
    """The rows, as node, item and load, and the items in their order."""
    assign_load(table, known)
    table = without_totals(table, known)
    homes, asked = table.names("node", known.nodes), table.names("item", known.items)
    rows = pd.DataFrame({"node": homes, "item": asked}, dtype=object).assign(load=read_loads(table))
    table.report(*([] if "load" in table.roles else ["a load of 1 from each row"]))
    if (unused := table.spare()) and rows.duplicated(["node", "item"]).any() and "load" in table.roles:
        doubt(table.place, f"added up the rows of one node and item, whatever their {table.listed(unused)}")
    return rows, list(dict.fromkeys(asked))


def read_loads(table: Table) -> np.ndarray:
    if "load" not in table.roles:
        return np.ones(len(table.cells))
    return table.within("load", table.amounts("load")[0], needed=True)


def assign_load(table: Table, known: Known) -> None:
    """Make sure of node, item and load. A log of requests needs no load: each of its rows is one."""
    found = [at for at in table.spare() if bare_name(table.labels[at]) in LOAD_WORDS]
    if found and "item" in table.roles and table.lacks("load"):
        table.roles["load"] = table.only_one("load", found)
    table.refuse_misspelt("node", "item", "load")
    numeric = [at for at in table.spare() if table.holds_numbers(at) and not holds_times(table, at)]
    is_timed = any(holds_times(table, at) for at in table.spare())
    only_sizes = all(bare_name(table.labels[at]) == "size" for at in numeric)
    if "item" in table.roles and ("load" in table.given or (is_timed and only_sizes)):
        table.require("node")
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
        raise table.stop(f'the column "item" is missing. If all is for one item, give {option("item", "")}')
    counting = f"if each row is one request, give {option('load', '')}"
    if "item" in table.roles and "node" in table.roles and not numeric:
        raise table.stop(f'the column "load" is missing; {counting}')
    has_load = "load" in table.roles or any(bare_name(table.labels[at]) in LOAD_WORDS for at in numeric)
    if times and not has_load and "item" not in table.roles:
        summing = (
            f"; if a column holds the load, name it, as in {table.option('load', numeric[-1])}"
            if numeric
            else ""
        )
        table.require(
            "node",
            "item",
            otherwise=f" {option('load', '')} to count each row as one request{summing}{otherwise}",
        )
    table.require(
        "node", "item", "load", otherwise=("" if has_load or not times else f"; {counting}") + otherwise
    )


def _refuse_traffic(table: Table, known: Known, texts: list[int]) -> None:
    """Nodes where the items should be."""
    if known.nodes and "node" in table.roles and len(texts) == 1:
        (at,) = texts
        if all(tidy(cell) in known.nodes for cell in table.sample(at)):
            raise table.stop(
                f"{TRAFFIC}. If {table.shown(at)} does name items, give {table.option('item', at)}"
            )


def without_totals(table: Table, known: Known) -> Table:
    """Drop the rows of items and of nodes that add others up, and those that add rows up and name no item."""
    _fill_down(table, known)
    if "load" not in table.roles:
        known.check_size(table.place, len(set(table.texts("item"))))
        return table
    homes, asked = table.texts("node"), table.texts("item")
    codes, spellings = pd.factorize(homes)
    usual = {fold(name): name for name in spellings}
    homes = np.array([usual[fold(name)] for name in spellings], dtype=object)[codes]
    named = asked != ""
    if known.nodes and (is_strange := strangers(homes.tolist(), known.nodes)).any():
        named &= pd.Series(asked).isin(set(asked[~is_strange])).to_numpy()  # Not the row Total, Total.
    rows, nodes = pd.factorize(homes[named])
    columns, items = pd.factorize(asked[named])
    known.check_size(table.place, len(items) - 1)  # One may be a total.
    wanted = np.ones(len(homes), dtype=bool)
    if 0 < len(nodes) * len(items) <= 2 * MAX_NODE_ITEMS:
        loads = table.numbers("load")[0][named]
        wanted[named] = ~_in_totals(table, known, rows, nodes.tolist(), columns, items.tolist(), loads)
    table = table.only(wanted)
    return without_total_rows(table, np.where(asked == "", "", homes)[wanted].tolist(), ~named[wanted])


def unfolded(table: Table, nodes: Names) -> Table:
    """A compact pivot table, which lists each node and under it its items, with a column for each of the two.

    It is known by its arithmetic: a node's number, if it has one, is the sum of those under it.
    """
    columns = table.spare() if len(table.labels) < _WIDEST_COMPACT else []
    if len(columns) != 2 or table.holds_numbers(columns[0]) or not table.holds_numbers(columns[1]):
        return table
    names = pd.Series(table.cells[:, columns[0]]).map(tidy)
    is_node = names.map(nodes.__contains__).to_numpy()
    if not is_node[0] or (~is_node).sum() < max(2, is_node.sum()):
        return table
    loads = table.parse(table.cells[:, columns[1:]], ["load"])[0][:, 0]
    is_item = ~is_node
    is_item[-1] &= not (
        np.isclose(loads[-1], loads[:-1][is_item[:-1]].sum())
        and (is_node.sum() > 1 or name_evidence(names.iloc[-1]) > 1)
    )
    sums = np.bincount(is_node.cumsum() - 1, np.where(is_item, loads, 0))
    if not (np.isnan(loads[is_node]) | np.isclose(sums, loads[is_node])).all():
        return table
    doubt(table.place, "read as a pivot table: each node, and under it its items")
    cells = np.column_stack([names.where(is_node).ffill(), names, table.cells[:, columns[1]]])
    return replace(table, labels=["node", "item", "load"], cells=cells).only(is_item)


def _fill_down(table: Table, known: Known) -> None:
    """A pivot table names each node once, on the first of its rows."""
    homes, has_item = pd.Series(table.texts("node"), dtype=object), table.texts("item") != ""
    blank, given = (homes == "") & has_item, homes[(homes != "") & has_item]
    if blank.any() and given.is_unique and homes[0]:
        table.cells[blank, table.roles["node"]] = homes.where(homes != "").ffill()[blank]
        doubt(table.place, "a row without a node belongs to the node above it")


def _in_totals(
    table: Table,
    known: Known,
    rows: np.ndarray,
    nodes: list[str],
    columns: np.ndarray,
    items: list[str],
    loads: np.ndarray,
) -> np.ndarray:
    """Which loads belong to a total. Each is in one of the `rows` of `nodes` and of the `columns` of `items`."""
    columns, items = _in_usual_order(rows, columns, _without_node_names(table, rows, nodes, columns, items))
    grid = np.full((len(nodes), len(items)), np.nan)
    sums = pd.Series(loads).groupby(rows * len(items) + columns).sum()
    grid.flat[sums.index] = sums
    node_evidence = (
        OUT_OF_PLACE * strangers(nodes, known.nodes)
        if known.nodes
        else np.array([name_evidence(name) > 1 for name in nodes])
    )
    total_nodes = left_out(table, nodes, find_totals(grid.T, priors(table, nodes, node_evidence)))
    evidence = known.item_evidence(items) * (OUT_OF_PLACE if total_nodes.any() else 1)
    total_items = left_out(table, items, find_totals(grid[~total_nodes], priors(table, items, evidence)))
    doubt_named_totals(
        table, [name for name, total in zip(items, total_items, strict=True) if not total], known
    )
    return total_nodes[rows] | total_items[columns]


def _without_node_names(
    table: Table, rows: np.ndarray, nodes: list[str], columns: np.ndarray, items: list[str]
) -> list[str]:
    """ "Oslo total" at Oslo and "Bergen total" at Bergen are one item, as far as totals go."""
    homes = pd.Series(rows).groupby(columns).agg(["min", "max"])
    return [
        (item.replace(nodes[first], "").strip() or item)
        if first == last and not nodes[first].isdigit()
        else item
        for item, first, last in zip(items, homes["min"], homes["max"], strict=True)
    ]


def _in_usual_order(rows: np.ndarray, columns: np.ndarray, items: list[str]) -> tuple[np.ndarray, list[str]]:
    """Number the items by where they stand among a node's rows, so that a total which comes last is last."""
    merged, names = pd.factorize(np.array(items, dtype=object))
    by_node = pd.Series(rows).groupby(rows)
    places = (by_node.cumcount() / (by_node.transform("size") - 1)).groupby(merged[columns]).mean()
    order = np.argsort(places.fillna(0.5).to_numpy(), kind="stable")
    return np.argsort(order)[merged[columns]], names[order].tolist()


def doubt_named_totals(table: Table, items: list[str], known: Known) -> None:
    named = [name for name in items if name_evidence(name) >= SURE and not table.options.says("keep", name)]
    if named and known.items is None:
        doubt(
            table.place,
            f"{some(named)} is not the sum of others, so it is an item. If not, give {option('skip', named[0])}",
        )
