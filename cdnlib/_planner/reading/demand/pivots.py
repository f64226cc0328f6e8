"""Pivot tables with one column of load: their layouts, and the totals among their rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._core.scenario import MAX_NODE_ITEMS
from ..tables.known import Known, doubt_named_totals, strangers
from ..tables.names import Names
from ..tables.notes import doubt
from ..tables.table import Table
from ..tables.text import fold, tidy
from ..tables.totals import OUT_OF_PLACE, find_totals, left_out, name_evidence, priors, without_total_rows

_WIDEST_COMPACT = 10  # With any empty columns around it.


def without_totals(table: Table, known: Known) -> Table:
    """Drop the rows of items and of nodes that add others up, and those that add rows up and name no item."""
    _fill_down(table)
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
    wanted = np.ones(len(homes), dtype=bool)
    wanted[named] = ~_in_totals(table, known, homes, asked, named)
    table = table.only(wanted)
    return without_total_rows(table, np.where(asked == "", "", homes)[wanted].tolist(), ~named[wanted])


def unfolded(table: Table, nodes: Names) -> Table:
    """A compact pivot table, which lists each node and under it its items, with a column for each of the two.

    It is known by its arithmetic: a node's number, if it has one, is the sum of those under it.
    """
    columns = table.spare() if len(table.labels) < _WIDEST_COMPACT else []
    if [table.holds_numbers(at) for at in columns] != [False, True]:
        return table
    name_cells, load_cells = table.cells[:, columns].T
    names = pd.Series(name_cells).map(tidy)
    is_node = names.map(nodes.__contains__).to_numpy()
    is_item = ~is_node
    if not is_node[0] or is_item.sum() < max(2, is_node.sum()):
        return table
    values, _ = table.parse(load_cells[:, None], ["load"])
    loads = values.ravel()
    may_end_in_total = is_node.sum() > 1 or name_evidence(names.iloc[-1]) > 1
    if may_end_in_total and _ends_in_total(loads, is_item):
        is_item[-1] = False
    if not _nodes_add_up(loads, is_node, is_item):
        return table
    doubt(table.place, "read as a pivot table: each node, and under it its items")
    homes = names.where(is_node).ffill()
    cells = np.column_stack([homes, names, load_cells])
    return replace(table, labels=["node", "item", "load"], cells=cells).only(is_item)


def _ends_in_total(loads: np.ndarray, is_item: np.ndarray) -> bool:
    items_above = loads[:-1][is_item[:-1]]
    return bool(np.isclose(loads[-1], items_above.sum()))


def _nodes_add_up(loads: np.ndarray, is_node: np.ndarray, is_item: np.ndarray) -> bool:
    """Whether each node's number, if it has one, is the sum of the items under it."""
    node_of_row = is_node.cumsum() - 1
    sums = np.bincount(node_of_row, np.where(is_item, loads, 0))
    stated = loads[is_node]
    return bool((np.isnan(stated) | np.isclose(sums, stated)).all())


def _fill_down(table: Table) -> None:
    """A pivot table names each node once, on the first of its rows."""
    homes, has_item = pd.Series(table.texts("node"), dtype=object), table.texts("item") != ""
    blank, given = (homes == "") & has_item, homes[(homes != "") & has_item]
    if blank.any() and given.is_unique and homes[0]:
        table.cells[blank, table.roles["node"]] = homes.where(homes != "").ffill()[blank]
        doubt(table.place, "a row without a node belongs to the node above it")


def _in_totals(
    table: Table, known: Known, homes: np.ndarray, asked: np.ndarray, named: np.ndarray
) -> np.ndarray:
    """Which of the `named` rows belong to a total, in the grid of nodes by items."""
    rows, distinct_homes = pd.factorize(homes[named])
    columns, distinct_items = pd.factorize(asked[named])
    nodes, items = distinct_homes.tolist(), distinct_items.tolist()
    known.check_size(table.place, len(items) - 1)  # One may be a total.
    if not 0 < len(nodes) * len(items) <= 2 * MAX_NODE_ITEMS:
        return np.zeros(len(rows), dtype=bool)
    loads = table.numbers("load")[0][named]
    columns, items = _in_usual_order(rows, columns, _without_node_names(rows, nodes, columns, items))
    grid = np.full((len(nodes), len(items)), np.nan)
    sums = pd.Series(loads).groupby(rows * len(items) + columns).sum()
    grid.flat[sums.index] = sums
    if known.nodes:
        node_evidence = OUT_OF_PLACE * strangers(nodes, known.nodes)
    else:  # A hub may well equal the rest, so only a name makes it suspect.
        node_evidence = np.array([name_evidence(name) > 1 for name in nodes])
    total_nodes = left_out(table, nodes, find_totals(grid.T, priors(table, nodes, node_evidence)))
    evidence = known.item_evidence(items) * (OUT_OF_PLACE if total_nodes.any() else 1)
    total_items = left_out(table, items, find_totals(grid[~total_nodes], priors(table, items, evidence)))
    kept = [name for name, is_total in zip(items, total_items, strict=True) if not is_total]
    doubt_named_totals(table, kept, known)
    return total_nodes[rows] | total_items[columns]


def _without_node_names(
    rows: np.ndarray, nodes: list[str], columns: np.ndarray, items: list[str]
) -> list[str]:
    """As far as totals go, "Oslo total" at Oslo and "Bergen total" at Bergen are one item."""
    homes = pd.Series(rows).groupby(columns).agg(["min", "max"])
    bare = []
    for item, first, last in zip(items, homes["min"], homes["max"], strict=True):
        own_node = nodes[first] if first == last and not nodes[first].isdigit() else ""
        bare.append(item.replace(own_node, "").strip() or item)
    return bare


def _in_usual_order(rows: np.ndarray, columns: np.ndarray, items: list[str]) -> tuple[np.ndarray, list[str]]:
    """Number the items by where they stand among a node's rows, so that a total which comes last is last."""
    merged, names = pd.factorize(np.array(items, dtype=object))
    by_node = pd.Series(rows).groupby(rows)
    places = (by_node.cumcount() / (by_node.transform("size") - 1)).groupby(merged[columns]).mean()
    order = np.argsort(places.fillna(0.5).to_numpy(), kind="stable")
    return np.argsort(order)[merged[columns]], names[order].tolist()
