"""Demand with a row for each node and a column for each item."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...._core.errors import quoted
from ..dialects import setting
from ..labels import ROLES, numbers_the_rows, rank, squashed
from ..tables.names import Names
from ..tables.table import AMOUNT, Table, first
from ..tables.totals import mentions_a_total
from ..text import fold, tidy
from ..units import split_label, split_scale

TRAFFIC = (
    "This is traffic between nodes, which does not say what content is asked for. Demand has the columns node, item"
    " and load. Without any, the paper's workload stands in"
)
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
_ROLES_OF_NO_ITEM = (
    "load",
    "size",
    "period",
    "time",
    "lat",
    "lon",
    "storage",
    "processing",
    "capacity",
    "status",
)
# A label with one of these words is more likely to name a measure, or a column of ids, than an item.
_WORDS_OF_NO_ITEM = {
    *ROLES["load"],
    "size",
    "bytes",
    "traffic",
    "volume",
    "streams",
    "visits",
    "clicks",
    "sessions",
}
_WORDS_OF_NO_ITEM |= {
    "users",
    "viewers",
    "population",
    "mean",
    "average",
    "avg",
    "share",
    "%",
    "hour",
    "rank",
}
_WORDS_OF_NO_ITEM |= {
    "item",
    "title",
    "object",
    "content",
    "asset",
    "file",
    "number",
    "amount",
    "value",
    "weight",
}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_PERIOD = re.compile(
    rf"{_MONTH}\W*\d*|(19|20)\d\d(\W.*)?|\d\d?\W(\d\d?\W)?\d{{4}}|(q|week|month|day) ?\d+(\W+\d+)?"
)


def as_long_table(table: Table, nodes: Names, items: Names | None) -> Table:
    """The same loads with a row for each cell. An empty cell is 0."""
    columns = [at for at in table.free() if (table.labels[at] and squashed(table.labels[at]) != "unnamed0")]
    columns = [at for at in columns if _is_listed(table, at, items) or fold(table.labels[at]) not in _REMARKS]
    if not columns:
        table.require("item", "load")
    _refuse_other_columns(table, [at for at in columns if not _is_listed(table, at, items)], nodes, items)
    _refuse_repeats(table, columns)

    loads = np.column_stack([table.columns.pop(at) for at in columns]).ravel()
    codes, distinct = pd.factorize(loads)
    loads[np.array([not tidy(cell) for cell in distinct])[codes]] = 0
    table.say(
        f"read the node from {table.shown(table.roles['node'])}, and an item from each of {table.shown(*columns)}"
    )
    table.roles, node = {}, table.columns.pop(table.roles["node"])
    table.report()
    labels = np.array([table.labels[at] for at in columns], dtype=object)
    cells = {0: node.repeat(len(columns)), 1: np.tile(labels, len(node)), 2: loads}
    long = replace(
        table, labels=["node", "item", "load"], columns=cells, rows=table.rows.repeat(len(columns))
    )
    long.roles = {"node": 0, "item": 1}
    long.is_reported = True
    return long


def _is_listed(table: Table, at: int, items: Names | None) -> bool:
    return items is not None and table.labels[at] in items


def _refuse_other_columns(table: Table, unlisted: list[int], nodes: Names, items: Names | None) -> None:
    """A column is an item if the table of items lists it. Without that, it is one unless its label says otherwise."""
    unlisted = [
        at for at in unlisted if not mentions_a_total(table.labels[at]) or _names_a_measure(table.labels[at])
    ]
    if len(unlisted) > 1 and 2 * sum(table.labels[at] in nodes for at in unlisted) > len(unlisted):
        raise table.stop(f"{TRAFFIC}. If the columns are items after all, list them with {setting('items')}")
    long = f"If one column has the items and another the loads, give {table.give(item='NAME', load='NAME')}"
    if items is not None and unlisted:
        raise table.stop(
            f"the table of items does not list {table.shown(*unlisted)}. To leave out what is no item, give"
            f" {table.skipping(unlisted)}. {long}"
        )
    for at in unlisted:
        unit = split_label(table.labels[at])[1]
        if (unit and unit.measure in ("rate", "data")) or split_scale(table.labels[at])[1]:
            raise table.stop(
                f"{table.shown(at)} has a unit, so it is no plain name of an item. {long}. If each column is an"
                f" item, write the unit into the cells or leave it out. To leave the column out, give"
                f" {table.skipping([at])}"
            )
    has_text = [at for at in unlisted if table.sample(at) and not table.mostly(at, AMOUNT)]
    odd = [at for at in unlisted if table.labels[at] in nodes or _names_a_measure(table.labels[at])]
    suspects = sorted({*has_text, *(at for at in odd if not table.options.says("keep", table.name(at)))})
    if not suspects:
        return
    advice = [long]
    if len(unlisted) - len(suspects) > 1:  # One column beside a load would be that of the items.
        advice.append(f"If all the other columns are items, give {table.skipping(suspects)}")
    if not has_text:
        advice.append(
            f"If each column is an item after all, give {table.give(keep=list(map(table.name, suspects)))}"
        )
    raise table.stop(
        f"no column is called item, and {table.shown(*suspects)} may be no item. {'. '.join(advice)}"
    )


def _names_a_measure(label: str) -> bool:
    has_such_a_word = not _WORDS_OF_NO_ITEM.isdisjoint(split_label(label)[0]) and not re.search(r"\d", label)
    is_a_total = mentions_a_total(label) and not has_such_a_word
    claims_a_role = any(rank(label, role) for role in _ROLES_OF_NO_ITEM)
    is_other = has_such_a_word or claims_a_role or numbers_the_rows(label) or _PERIOD.fullmatch(fold(label))
    return bool(is_other) and not is_a_total


def _refuse_repeats(table: Table, columns: list[int]) -> None:
    labels = [table.labels[at] for at in columns]
    if len(set(labels)) < len(labels):
        raise table.stop(
            f"the item {quoted(next(x for x in labels if labels.count(x) > 1))} has several columns"
        )
    nodes = table.each("node", fold)
    is_repeat = pd.Index(nodes).duplicated()
    name = table.name(table.roles["node"])
    if is_repeat.any() and not table.options.says("keep", name):
        raise table.stop(
            f"{quoted(tidy(table.column('node')[first(is_repeat)]))} has several rows. If one column has the items"
            f" and another the loads, give {table.give(item='NAME', load='NAME')}. If each column is an item, and"
            f" such rows add up, give {table.give(keep=name)}",
            first(is_repeat),
        )
