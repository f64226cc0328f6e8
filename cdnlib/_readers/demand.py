"""Who asks for what: from the user's tables, or else the paper's workload."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import ScenarioError, at_most, located, quoted, whole
from .._core.scenario import LIMITS, MAX_NODE_ITEMS, Item, User
from .._core.wording import counted, some
from ..paper.networks import WORKLOAD, with_defaults
from ..paper.workload import random_homes, random_stream, workload
from .headers import Header, Top, filled, header_with, read_table
from .network import Network
from .notes import note
from .numbers import is_number
from .table import Dialect, Table, key
from .text import Names, fold, tidy

_NOT_ITEMS = ("total", "totals", "sum", "grand_total", "note", "notes", "remarks", "comment", "comments")


def read_items(source: Any, dialect: Dialect) -> list[Item]:
    table = read_table(source, "items", dialect, [header_with("item", "size")], "the columns item and size")
    table.expect(["item", "size"])
    with located(table.place):
        at_most(LIMITS["items"], len(table.cells), "items")
    sizes = table.within("size", table.numbers("size")[0], needed=True)
    return list(map(Item, table.unique("item", table.names("item")), sizes.tolist()))


def read_demand(
    source: Any, nodes: Names, items: list[Item] | None, dialect: Dialect
) -> tuple[list[Item], list[User]]:
    """The catalogue, and one user for each node that has rows."""
    known = None if items is None else Names("item", (item.id for item in items))
    wanted = "the columns node, item and load, or node and then one for each item"
    spellings = [*nodes.ids, *(known.ids if known else ())]
    table = read_table(source, "demand", dialect, [_header], wanted, spellings)
    is_long = "item" in table.keys or "load" in table.keys
    homes, asked, loads, ids = (_long if is_long else _wide)(table, nodes, known)
    with located(table.place):
        at_most(LIMITS["items"], len(ids), "items")
        at_most(MAX_NODE_ITEMS, len(nodes.ids) * len(ids), "nodes × items")
    if items is None:
        items = [Item(name, 1.0) for name in ids]
        folded = Counter(map(fold, ids))
        if alike := [name for name in ids if folded[fold(name)] > 1]:
            note(table.place, f"these items differ only in letter case, and are kept apart: {some(alike)}")
    catalogue = pd.Index([item.id for item in items], dtype=object)
    rows, columns = pd.Index(list(nodes.ids), dtype=object).get_indexer(homes), catalogue.get_indexer(asked)
    sums = pd.Series(loads).groupby([rows, columns]).sum()  # Repeated rows add up.
    users, names, labels = [], list(nodes.ids), catalogue.to_numpy()
    for row, own in sums[sums > 0].groupby(level=0):
        load = dict(zip(labels[own.index.get_level_values(1)].tolist(), own.tolist(), strict=True))
        with located(f"{table.place}, node {quoted(names[row])}"):
            users.append(User(names[row], names[row], load))
    return items, users


def _header(top: Top) -> Header | None:
    named = header_with("node", "item", "load")(top)
    if named and {"node", "item", "load"} & set(map(key, named[1])):
        return named
    return _empty_corner(top) or named


def _empty_corner(top: Top) -> Header | None:
    """A wide table whose column of nodes has no label."""
    for position, (line, row) in enumerate(top):
        corner = next(at for at, cell in enumerate(row) if tidy(cell)) - 1
        below = top[position + 1][1] if position + 1 < len(top) else None
        if corner >= 0 and (line == 0 if below is None else filled(below[corner : corner + 1])):
            return line, [*row[:corner], "node", *row[corner + 1 :]]
        if filled(row) > 1:  # Past any title.
            break
    return None


def _long(table: Table, nodes: Names, known: Names | None) -> tuple[Any, Any, np.ndarray, list[str]]:
    table.expect(["node", "item", "load"])
    homes, asked = table.names("node", nodes), table.names("item", known)
    loads = table.within("load", table.numbers("load")[0], needed=True)
    return homes, asked, loads, list(dict.fromkeys(asked))


def _wide(table: Table, nodes: Names, known: Names | None) -> tuple[Any, Any, np.ndarray, list[str]]:
    homes, corner = table.names("node", nodes), table.keys.index("node")
    columns = []
    for position, label in enumerate(table.labels):
        if not label and position > corner and filled(table.cells[:, position].tolist()):
            raise ScenarioError(f"{table.where(-1)}: column {position + 1} has loads, but names no item")
        if table.keys[position] in _NOT_ITEMS and not (known and label in known.ids):
            note(table.place, f"ignored the column {quoted(label)}. If it is an item, list it in --items.")
        elif label and position != corner:
            columns.append(position)
    with located(table.where(-1)):
        if len(columns) == 2 and len(homes) > 1 and all(map(_is_word, table.cells[:20, columns[0]])):
            raise ScenarioError(f"name the columns node, item and load, not {some(table.labels)}")
        ids = [known.find(table.labels[at]) if known else table.labels[at] for at in columns]
        if not ids:
            raise ScenarioError("no column names an item")
    if repeated := [name for name, count in [*Counter(homes).items(), *Counter(ids).items()] if count > 1]:
        shape = f"read as a column for each item ({some(ids, 3)})"
        note(table.place, f"{shape}, and added up the repeats of {some(repeated, 3)}")
    fields = [f"load of {quoted(name)}" for name in ids]
    loads = table.parse(table.cells[:, columns], fields)
    for field, column in zip(fields, loads.T, strict=True):
        table.within(field, column)
    row, at = np.nonzero(loads > 0)
    named = np.array(homes, dtype=object)[row], np.array(ids, dtype=object)[at]
    return *named, loads[row, at], list(dict.fromkeys(ids))


def _is_word(cell: object) -> bool:
    return bool(tidy(cell)) and not is_number(cell)


def paper_workload(
    network: Network, items: list[Item] | None, users: int | None, traffic: bool, seed: int
) -> tuple[list[Item], list[User]]:
    """Users with one unit of load each, shared by Zipf's law over the paper's items or the given ones."""
    chosen = with_defaults({} if items is None else {"items": len(items)})
    count = whole("users", chosen["users"] if users is None else users, high=LIMITS["users"])
    homes = _by_traffic(network, count, seed) if traffic else random_homes(network.nodes, count, seed)
    made, people = workload(homes, seed, **{name: chosen[name] for name in WORKLOAD})
    if users is None or not traffic:  # With both, the user has asked for this workload.
        sizes = "" if items else f" of size {chosen['smallest_item']:g} to {chosen['largest_item']:g}"
        asked = f"{counted(count, 'user')} with a load of 1 each, and {counted(len(made), 'item')}{sizes}"
        note("No --demand", f"using the paper's workload: {asked}")
    if items is None:
        return made, people
    ids = [item.id for item in items]
    return items, [User(u.id, u.node, dict(zip(ids, u.load.values(), strict=True))) for u in people]


def _by_traffic(network: Network, users: int, seed: int) -> list[str]:
    """Each node gets its share of the users, to within one."""
    edges = np.cumsum([network.traffic.get(name, 0.0) for name in network.nodes])
    if not edges[-1] > 0:
        raise ScenarioError(
            f"{network.place}: --traffic needs a traffic matrix, as topohub's sndlib/ graphs have"
        )
    homes = np.searchsorted(edges / edges[-1], (np.arange(users) + 0.5) / users)
    return [network.nodes[n] for n in random_stream(seed, "homes").permutation(homes)]
