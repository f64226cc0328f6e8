"""Demand with a row for each node and a column for each item. Not every column of numbers is an item."""

from collections import Counter

import numpy as np
import pandas as pd

from .._core.errors import located, quoted
from .._core.wording import counted, some
from .long_demand import TRAFFIC, Known, doubt_named_totals, require_long, strangers
from .notes import doubt
from .numbers import is_number
from .options import option
from .roles import LOAD_WORDS, bare_name, fit, key
from .table import Table
from .times import holds_times
from .totals import OUT_OF_PLACE, find_totals, left_out, priors, without_total_rows

_REMARKS = ("note", "notes", "remarks", "comment", "comments")
_OTHER_QUANTITIES = ("lat", "lon", "size", "storage", "processing", "capacity", "time")
_OTHER_WORDS = ("population", "year", "month", "week", "day", "hour", "date")
_INDEX_WORDS = ("", "index", "idx", "row", "nr", "no", "unnamed_0")
_LOOKED_AT = 30  # What is no item stands among the first or the last columns.
_LONG_WIDTH = 3  # Beside its nodes, a long table seldom has more columns.


def read_wide(table: Table, known: Known) -> tuple[pd.DataFrame, list[str]]:
    """The rows, as node, item and load, and the items in their order."""
    assert known.nodes
    table.require("node")
    homes, listed_rows = table.texts("node").tolist(), len(table.cells)
    columns = _columns_of_numbers(table, known)
    table = without_total_rows(table, homes, strangers(homes, known.nodes))
    names = table.names("node", known.nodes)
    fields = [f"load of {table.shown(at)}" for at in columns]
    loads = table.in_one_unit("load", *table.parse(table.cells[:, columns], fields))
    loads = np.nan_to_num(loads, posinf=np.inf) * table.options.to_shared_unit(
        table.place, "load", table.units.get("load")
    )

    labels = [table.labels[at] for at in columns]
    evidence = known.item_evidence(labels) * (OUT_OF_PLACE if len(names) < listed_rows else 1)
    totals = find_totals(loads, priors(table, labels, evidence))
    parts = [position for position in range(len(columns)) if not totals.get(position)]
    everything = loads[:, parts].sum(axis=1)
    if not any(sure and np.allclose(loads[:, at], everything, rtol=1e-9) for at, sure in totals.items()):
        # Else a total vouches for them all.
        _refuse_other_columns(table, known, names, [columns[position] for position in parts], loads[:, parts])
    wanted = np.flatnonzero(~left_out(table, labels, totals)).tolist()

    for position in wanted:
        table.within(fields[position], loads[:, position])
        if not labels[position]:
            raise table.stop(f"column {columns[position] + 1} has loads, but names no item")
    with located(table.where(-1)):
        ids = [known.items.find(labels[at]) if known.items else labels[at] for at in wanted]
    known.check_size(table.place, len(ids))
    doubt_named_totals(table, ids, known)
    table.report(f"a column of load for each of {counted(len(ids), 'item')} ({some(ids)})", used=columns)
    if repeated := [name for name, count in [*Counter(names).items(), *Counter(ids).items()] if count > 1]:
        doubt(table.place, f"added up the repeats of {some(repeated, 3)}")
    row, at = np.nonzero((loads := loads[:, wanted]) > 0)
    named = {"node": np.array(names, dtype=object)[row], "item": np.array(ids, dtype=object)[at]}
    return pd.DataFrame(named, dtype=object).assign(load=loads[row, at]), list(dict.fromkeys(ids))


def _columns_of_numbers(table: Table, known: Known) -> list[int]:
    """All that may be items. An index without a label, remarks, and lat with lon, are plainly none."""
    free = table.free()
    outer = free[:_LOOKED_AT] + free[_LOOKED_AT:][-_LOOKED_AT:]
    places = [at for at in outer if fit(table.labels[at], "lat") or fit(table.labels[at], "lon")]
    columns, texts = [], []
    for at in free:
        label, first = table.labels[at], table.sample(at, 1)
        has_text = bool(first) and not is_number(first[0]) and not any(map(is_number, table.sample(at)))
        if not _is_certain(table, known, label):
            is_remark = (has_text or not first) and key(label) in _REMARKS
            is_blank = not label and (at < table.roles["node"] or not first)
            if is_remark or is_blank or (at in places and len(places) > 1):
                continue
            texts += [at] if has_text else []
        columns.append(at)
    if texts:
        require_long(table, known, _or_wide(table, "skip", texts))
    if not columns:
        raise table.stop("no column names an item")
    return columns


def _is_certain(table: Table, known: Known, label: str) -> bool:
    return table.options.says("keep", label) or (known.items is not None and label in known.items)


def _or_wide(table: Table, verdict: str, columns: list[int]) -> str:
    choices = " ".join(option(verdict, table.labels[at]) for at in columns)
    return f"; if {'each column' if verdict == 'keep' else 'each other column'} is an item, give {choices}"


def _refuse_other_columns(
    table: Table, known: Known, homes: list[str], columns: list[int], values: np.ndarray
) -> None:
    labels = [table.labels[at] for at in columns]
    open_ones = [n for n, label in enumerate(labels) if label and not _is_certain(table, known, label)]
    nodes = [n for n in open_ones if known.nodes and labels[n] in known.nodes]
    if all(labels[n].isdigit() or len(labels[n]) == 1 for n in nodes) and set(labels) != set(homes):
        nodes = []  # Items and nodes may both be numbered, or lettered.
    if 2 * len(nodes) > len(labels) > 1:
        raise table.stop(
            f"{TRAFFIC}: the columns {some(labels)} are nodes. If they are items too, list them in --items"
        )

    signs = dict.fromkeys(nodes, "a node")
    for n in open_ones[:_LOOKED_AT] + open_ones[_LOOKED_AT:][-_LOOKED_AT:]:
        if sign := _sign(table, columns, values, n):
            signs[n] = sign
    signs |= dict.fromkeys(set(_coordinates(values)) & set(open_ones), "coordinates")
    is_narrow = 1 < len(columns) <= _LONG_WIDTH + sum(sign == "times" for sign in signs.values())
    may_be_long = is_narrow and len(open_ones) == len(columns) and _is_whole(values[:, :-1]).any()
    odd = [columns[n] for n in sorted(signs)]
    if may_be_long and (
        len(set(homes)) < len(homes)
        or bare_name(labels[-1]) in LOAD_WORDS
        or known.items is not None
        or "ids" in signs.values()
    ):
        others = _or_wide(table, "skip", odd) if odd else ""
        require_long(table, known, others + _or_wide(table, "keep", odd or columns[:1]))
    if signs:
        reasons = ", ".join(f"{table.shown(columns[n])} looks like {signs[n]}" for n in sorted(signs))
        skip, keep = (
            " ".join(option(verdict, table.labels[at]) for at in odd) for verdict in ("skip", "keep")
        )
        raise table.stop(
            f"{reasons}, not like an item's load. To leave out, give {skip}; to read as load, {keep}"
        )
    if may_be_long and len(columns) == 2:
        long = f"{table.option('item', columns[0])} {table.option('load', columns[1])}"
        doubt(
            table.place,
            f"read {some(labels)} as two items. If {quoted(labels[0])} holds ids of items, give {long}",
        )


def _is_whole(values: np.ndarray) -> np.ndarray:
    """Which columns are full, and of whole numbers."""
    return (values == values.round()).all(axis=0)


def _sign(table: Table, columns: list[int], values: np.ndarray, n: int) -> str:
    """What a column seems to hold, if not loads."""
    label, column = table.labels[columns[n]], values[:, n]
    if holds_times(table, columns[n]):
        return "times"
    if any(fit(label, role) for role in _OTHER_QUANTITIES) or bare_name(label) in _OTHER_WORDS:
        return "another quantity"
    if len(columns) == 1 or not _is_whole(column):
        return ""
    if bare_name(label).endswith("_id") or (key(label) == "id" and n == 0):
        return "ids"
    if all(_is_crowded(values[:, other]) for other in range(min(len(columns), _LOOKED_AT))):
        return ""  # Then this is just how the loads are.
    is_announced = key(label) in _INDEX_WORDS or columns[n] < table.roles["node"]
    shortest = 1 if key(label) in _INDEX_WORDS else 2 if is_announced else 3 if n == 0 else 5
    if len(column) >= shortest and column[0] in (0, 1) and (np.diff(column) == 1).all():
        return "an index"
    if len(column) > 1 and column.min() > 2000 and column.max() < 2050:
        return "years"
    if n == 0 and column.min() >= 100 and _is_crowded(column) and np.ptp(column) and (column % 5).any():
        return "ids"
    return ""


def _is_crowded(column: np.ndarray) -> bool:
    """Whether the numbers lie as close together as those that are handed out in turn."""
    return bool(np.ptp(column) < 2 * len(column))


def _coordinates(values: np.ndarray) -> list[int]:
    """Two columns side by side that could be degrees, and alone have hundredths."""
    has_hundredths = abs(10 * values - (10 * values).round()) > 1e-6
    found = np.flatnonzero(2 * has_hundredths.sum(axis=0) >= len(values)).tolist()
    if len(found) != 2 or found[1] != found[0] + 1:
        return []
    lie_close = (np.ptp(values, axis=0) < abs(values).min(axis=0)).any()
    if values.shape[1] == 2 and not lie_close:  # With no other column, loads may just have hundredths.
        return []
    smaller, larger = sorted(abs(values[:, found]).max(axis=0))
    return found if smaller <= 90 and 10 < larger <= 180 else []
