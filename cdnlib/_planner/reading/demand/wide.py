"""Demand with a row for each node and a column for each item."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...._core.errors import quoted
from ..dialects import setting
from ..labels import FOREIGN_PERIODS, ROLES, numbers_the_rows, rank, squashed
from ..tables.names import Names
from ..tables.table import AMOUNT, Table, first_true
from ..tables.totals import is_called_a_total
from ..text import fold, tidy
from ..units import split_label, split_scale

TRAFFIC = (
    "This is traffic between nodes, which does not say what content is asked for. Demand has the columns node, item"
    " and load. Without any, the paper's workload stands in"
)
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
_ROLES_OF_NO_ITEM = ("node", "load", "size", "period", "time", "lat", "lon", "storage", "processing")
# With one of these words, a label may name a measure or a column of ids, and so no item.
_MEASURE_WORDS = (
    "size bytes traffic volume streams visits clicks sessions impressions accesses watched viewed played users"
    " viewers population mean average avg share % hour rank n number amount quantity frequency value weight"
    " item title object content asset file capacity status region zone zip postcode"
)
_WORDS_OF_NO_ITEM = {*ROLES["load"], *_MEASURE_WORDS.split()}
_YEARS = (2005, 2040)
_FEWEST_RANKS = 4  # Fewer are often loads that someone has made up.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
PERIOD = re.compile(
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
    table.say(f"read the node from {table.shown(table.roles['node'])}, and the items {table.shown(*columns)}")
    homes = table.columns.pop(table.roles.pop("node"))
    table.report()
    labels = np.array([table.labels[at] for at in columns], dtype=object)
    return replace(
        table,
        labels=["node", "item", "load"],
        columns={0: homes.repeat(len(columns)), 1: np.tile(labels, len(homes)), 2: loads},
        row_names=table.row_names.repeat(len(columns)),
        roles={"node": 0, "item": 1},
    )


def _is_listed(table: Table, at: int, items: Names | None) -> bool:
    return items is not None and table.labels[at] in items


def _refuse_other_columns(table: Table, unlisted: list[int], nodes: Names, items: Names | None) -> None:
    """A column is an item if the table of items lists it. Without that, it is one unless it looks like none."""
    # A total is judged later, by its numbers. But beside one other column it may be the load.
    if len(table.free()) > 2:
        unlisted = [at for at in unlisted if not is_called_a_total(table.labels[at])]
    if len(unlisted) > 1 and 2 * sum(table.labels[at] in nodes for at in unlisted) > len(unlisted):
        raise table.stop(f"{TRAFFIC}. If the columns are items after all, list them with {setting('items')}")
    long = f"If one column has the items and another the loads, give {table.advice(item='NAME', load='NAME')}"
    if items is not None and unlisted:
        raise table.stop(
            f"the table of items does not list {table.shown(*unlisted)}. To leave out what is no item, give"
            f" {table.skipping(unlisted)}. {long}"
        )
    for at in unlisted:
        label = table.labels[at]
        unit = split_label(label)[1]
        has_scale = label.endswith((")", "]")) and split_scale(label)[1]
        if has_scale or (unit and unit.measure in ("rate", "data")):
            raise table.stop(
                f"{table.shown(at)} has a unit, so it is no plain name of an item. {long}. If each column is an"
                f" item, write the unit into the cells or leave it out. To leave the column out, give"
                f" {table.skipping([at])}"
            )
    has_text = [at for at in unlisted if table.sample(at) and not table.mostly(at, AMOUNT)]
    odd = [
        at for at in unlisted if _may_be_no_item(table.labels[at], nodes) or _holds_years_or_ranks(table, at)
    ]
    suspects = sorted({*has_text, *(at for at in odd if not table.options.says("keep", table.name(at)))})
    if not suspects:
        return
    advice = [long]
    if len(unlisted) - len(suspects) > 1:  # One column beside a load would be that of the items.
        advice.append(f"If all the other columns are items, give {table.skipping(suspects)}")
    if not has_text:
        advice.append(
            f"If each column is an item after all, give {table.advice(keep=list(map(table.name, suspects)))}"
        )
    raise table.stop(
        f"no column is called item, and {table.shown(*suspects)} may be no item. {'. '.join(advice)}"
    )


def _may_be_no_item(label: str, nodes: Names) -> bool:
    if label in nodes or is_called_a_total(label):
        return True
    is_numbered = re.search(r"\d", label)  # As "item 7" is.
    has_such_a_word = not is_numbered and not _WORDS_OF_NO_ITEM.isdisjoint(split_label(label)[0])
    claims_a_role = any(rank(label, role) for role in _ROLES_OF_NO_ITEM)
    is_a_period = bool(PERIOD.fullmatch(fold(label)) or FOREIGN_PERIODS.fullmatch(fold(label)))
    return has_such_a_word or claims_a_role or is_a_period or numbers_the_rows(label)


def _holds_years_or_ranks(table: Table, at: int) -> bool:
    """Under any label, a column of years, or of each number from 1 to the number of rows, may hold no loads."""
    cells = table.sample(at)
    if len(cells) < len(table.row_names) or not all(map(str.isdecimal, cells)):
        return False
    numbers = sorted(map(float, cells))
    are_ranks = len(numbers) >= _FEWEST_RANKS and numbers == list(range(1, len(numbers) + 1))
    return are_ranks or (numbers[0] >= _YEARS[0] and numbers[-1] <= _YEARS[1])


def _refuse_repeats(table: Table, columns: list[int]) -> None:
    label, count = Counter(table.labels[at] for at in columns).most_common(1)[0]
    if count > 1:
        raise table.stop(f"the item {quoted(label)} has several columns")
    nodes = table.each("node", fold)
    is_repeat = pd.Index(nodes).duplicated()
    name = table.name(table.roles["node"])
    if is_repeat.any() and not table.options.says("keep", name):
        raise table.stop(
            f"{quoted(tidy(table.column('node')[first_true(is_repeat)]))} has several rows. If one column has the items"
            f" and another the loads, give {table.advice(item='NAME', load='NAME')}. If each column is an item, and"
            f" such rows add up, give {table.advice(keep=name)}",
            first_true(is_repeat),
        )
