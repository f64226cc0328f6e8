"""Demand with a row for each node and a column for each item. Coordinates, times and ids are no items."""

from collections import Counter

import numpy as np
import pandas as pd

from ...._core.errors import LARGEST_NUMBER, located, quoted
from ...._core.wording import counted, some
from ..tables.columns import require
from ..tables.dates import DATE, holds_times
from ..tables.dialects import setting
from ..tables.headers import OUTER_CELLS, outer
from ..tables.known import Known, doubt_named_totals, strangers
from ..tables.notes import doubt
from ..tables.numbers import is_number
from ..tables.roles import LOAD_WORDS, NODE_WORDS, bare_name, fit, key
from ..tables.table import Table
from ..tables.totals import OUT_OF_PLACE, Verdicts, find_totals, left_out, priors, without_total_rows
from ..tables.words import WORDS
from .long_demand import TRAFFIC, require_long

_OTHER_ROLES = ("lat", "lon", "size", "storage", "processing", "capacity", "time")
_LONG_WIDTH = 3  # Beside its nodes and times, a long table seldom has more columns.
_YEARS = range(2001, 2050)


def read_wide(table: Table, known: Known) -> tuple[pd.DataFrame, list[str]]:
    """The rows, as node, item and load, and the items in their order."""
    assert known.nodes
    require(table, "node")
    homes = table.texts("node").tolist()
    columns = _columns_of_numbers(table, known)
    table = without_total_rows(table, homes, strangers(homes, known.nodes))
    has_total_rows = len(table.cells) < len(homes)
    names = table.names("node", known.nodes)
    fields = [f"load of {table.shown(at)}" for at in columns]
    loads = table.in_one_unit("load", *table.parse(table.cells[:, columns], fields))
    loads = np.nan_to_num(loads, posinf=np.inf) * table.scale("load")

    labels = [table.labels[at] for at in columns]
    evidence = known.item_evidence(labels) * (OUT_OF_PLACE if has_total_rows else 1)
    totals = find_totals(loads, priors(table, labels, evidence))
    parts = [position for position in range(len(columns)) if not totals.get(position)]
    if not _has_grand_total(loads, totals, parts):  # Such a total vouches for all its parts.
        values = loads[:, parts].clip(max=LARGEST_NUMBER)
        _refuse_non_items(table, known, [columns[at] for at in parts], values, has_total_rows)
    wanted = np.flatnonzero(~left_out(table, labels, totals)).tolist()

    for position in wanted:
        table.within(fields[position], loads[:, position])
        if not labels[position]:
            raise table.stop(f"column {columns[position] + 1} has loads, but names no item")
    with located(table.where(-1)):
        ids = [known.items.find(labels[at]) if known.items else labels[at] for at in wanted]
    known.check_size(table.place, len(ids))
    doubt_named_totals(table, ids, known)
    table.report(f"{counted(len(ids), 'column')} of load by item ({some(ids)})", used=columns)
    if repeated := [*_repeated(names), *_repeated(ids)]:
        doubt(table.place, f"added up the repeats of {some(repeated, 3)}")
    return _as_rows(names, ids, loads[:, wanted]), list(dict.fromkeys(ids))


def _has_grand_total(loads: np.ndarray, totals: Verdicts, parts: list[int]) -> bool:
    everything = loads[:, parts].sum(axis=1)
    certain = [at for at, is_sure in totals.items() if is_sure]
    return any(np.allclose(loads[:, at], everything, rtol=1e-9) for at in certain)


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _as_rows(nodes: list[str], items: list[str], loads: np.ndarray) -> pd.DataFrame:
    """A row of node, item and load for each cell that has load."""
    rows, columns = np.nonzero(loads > 0)
    homes = np.array(nodes, dtype=object)[rows]
    asked = np.array(items, dtype=object)[columns]
    return pd.DataFrame({"node": homes, "item": asked}, dtype=object).assign(load=loads[rows, columns])


def _is_item(table: Table, known: Known, label: str) -> bool:
    return table.options.says("keep", label) or (known.items is not None and label in known.items)


def _options(table: Table, verdict: str, columns: list[int]) -> str:
    return table.advice((verdict, table.labels[at]) for at in columns)


def _columns_of_numbers(table: Table, known: Known) -> list[int]:
    """All that may be items. An index without a label, remarks, and lat with lon, are plainly none."""
    places = [at for at in outer(table.free()) if _is_coordinate(table.labels[at])]
    columns, texts = [], []
    for at in table.free():
        label, sample = table.labels[at], table.sample(at)
        if not _is_item(table, known, label):
            has_numbers = any(map(is_number, sample))
            is_remark = not has_numbers and key(label) in WORDS["labels"]["remarks"]
            is_blank = not label and (at < table.roles["node"] or not sample)
            if is_remark or is_blank or (at in places and len(places) > 1):
                continue
            if sample and not has_numbers:
                texts.append(at)
        columns.append(at)
    if texts:
        require_long(table, known, f"; if the other columns are items, give {_options(table, 'skip', texts)}")
    if not columns:
        raise table.stop("no column names an item")
    return columns


def _is_coordinate(label: str) -> bool:
    return bool(fit(label, "lat") or fit(label, "lon"))


def _refuse_non_items(
    table: Table, known: Known, columns: list[int], values: np.ndarray, is_pivot: bool
) -> None:
    """Stop unless each of `columns`, which hold `values`, passes for the load of an item."""
    labels = [table.labels[at] for at in columns]
    unproven = [n for n, label in enumerate(labels) if label and not _is_item(table, known, label)]
    nodes = _named_as_nodes(table, known, labels, unproven)
    dates = [n for n in unproven if DATE.fullmatch(labels[n])]
    _refuse_if_most(table, labels, nodes, TRAFFIC, "nodes")
    _refuse_if_most(table, labels, dates, "this is load over time", "dates")

    signs = {n: sign for n in outer(unproven) if (sign := _sign(table, columns, values, n))}
    signs |= {n: "coordinates" for n in _coordinates(labels, values) if n in unproven}
    signs |= dict.fromkeys(nodes, "a node")
    odd = [columns[n] for n in sorted(signs)]
    skip = _options(table, "skip", odd)
    keep = _options(table, "keep", odd or columns[:1])

    time_columns = list(signs.values()).count("times")
    is_narrow = 1 < len(columns) <= _LONG_WIDTH + time_columns
    none_proven = len(unproven) == len(columns)
    may_hold_ids = _is_whole(values[:, :-1]).any()
    may_be_long = is_narrow and not is_pivot and none_proven and may_hold_ids
    if may_be_long and ("ids" in signs.values() or _seems_long(table, known, labels)):
        choices = f"{skip} to leave out what is none, or {keep}" if 0 < len(odd) < len(columns) else keep
        require_long(table, known, f"; if the columns are items, give {choices}")
    if signs:
        reasons = ", ".join(f"{table.shown(columns[n])} looks like {signs[n]}" for n in sorted(signs))
        remedies = f"To leave out, give {skip}; to read as load, {keep}"
        raise table.stop(f"{reasons}, not like an item's load. {remedies}")
    if may_be_long and len(columns) == 2:
        long = table.advice([("item", columns[0]), ("load", columns[1])])
        doubt(table.place, f"read {some(labels)} as two items. If {quoted(labels[0])} holds ids, give {long}")


def _named_as_nodes(table: Table, known: Known, labels: list[str], unproven: list[int]) -> list[int]:
    """The positions of the labels that name nodes, unless items and nodes may both just be numbered or lettered."""
    nodes = [n for n in unproven if known.nodes and labels[n] in known.nodes]
    are_short = all(labels[n].isdigit() or len(labels[n]) == 1 for n in nodes)
    is_square = set(labels) == set(table.texts("node"))
    return [] if are_short and not is_square else nodes


def _refuse_if_most(table: Table, labels: list[str], found: list[int], cause: str, kind: str) -> None:
    if len(labels) > 1 and len(found) > len(labels) / 2:
        raise table.stop(
            f"{cause}: the columns {some(labels)} are {kind}."
            f" If they are items, list them in a table and give it with {setting('items')}"
        )


def _seems_long(table: Table, known: Known, labels: list[str]) -> bool:
    """Whether a few columns of numbers are more likely an item's id and its load than several items."""
    homes = table.texts("node")
    repeats_nodes = len(set(homes)) < len(homes)
    # Where even the label of the nodes is strange to us, "Film" and "Abrufe" may well mean item and load.
    node_label = key(table.labels[table.roles["node"]])
    is_foreign_pair = len(labels) == 2 and node_label not in ("", "node", *NODE_WORDS)
    ends_in_load = bare_name(labels[-1]) in LOAD_WORDS
    return ends_in_load or known.items is not None or repeats_nodes or is_foreign_pair


def _sign(table: Table, columns: list[int], values: np.ndarray, n: int) -> str:
    """What a column seems to hold, if not loads."""
    label, column = table.labels[columns[n]], values[:, n]
    if holds_times(table, columns[n]):
        return "times"
    if any(fit(label, role) for role in _OTHER_ROLES) or bare_name(label) in WORDS["labels"]["other_numbers"]:
        return "another quantity"
    is_last = n == len(columns) - 1
    if is_last and n > 1 and _is_mean(column, values[:, :n]):
        return "the mean of the others"
    if len(columns) == 1 or not _is_whole(column):
        return ""
    if bare_name(label).endswith("_id") or (key(label) == "id" and n == 0):
        return "ids"
    if all(_is_crowded(other) for other in values.T[:OUTER_CELLS]):
        return ""  # Then this is just how the loads are.
    # How many rows must count up, before that is no chance.
    is_announced = key(label) in WORDS["labels"]["row_numbers"] or columns[n] < table.roles["node"]
    rows = 2 if is_announced else 3 if n == 0 else 5
    if len(column) >= rows and _counts_up(column):
        return "an index"
    if len(column) > 1 and column.min() in _YEARS and column.max() in _YEARS:
        return "years"
    return "ids" if n == 0 and _could_be_ids(column, values[:, 1:]) else ""


def _is_whole(values: np.ndarray) -> np.ndarray:
    """Which columns are of whole numbers."""
    return (values == values.round()).all(axis=0)


def _is_mean(column: np.ndarray, others: np.ndarray) -> bool:
    varied_rows = (np.ptp(others, axis=1) > 0).sum()
    return varied_rows > 1 and np.allclose(column, others.mean(axis=1), rtol=0.005)


def _counts_up(column: np.ndarray) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _is_crowded(column: np.ndarray) -> bool:
    """Whether the numbers lie as close together as those that are handed out in turn."""
    return bool(np.ptp(column) < 2 * len(column))


def _could_be_ids(column: np.ndarray, others: np.ndarray) -> bool:
    """Long numbers that are not round: close together, or of one length and far above the others."""
    if column.min() < 100 or not np.ptp(column) or not (column % 5).any():
        return False
    is_one_length = np.ptp(np.floor(np.log10(column))) == 0
    return _is_crowded(column) or bool(is_one_length and column.min() > 100 * others.max())


def _coordinates(labels: list[str], values: np.ndarray) -> list[int]:
    """x and y among longer names, or two columns side by side that could be degrees and alone have fractions."""
    plane = [n for n, label in enumerate(labels) if label.lower() in ("x", "y")]
    if len(plane) == 2 and any(len(label) > 1 for label in labels):
        return plane
    for scale in (10, 1):  # Hundredths, or else tenths.
        has_fraction = abs(scale * values - (scale * values).round()) > 1e-6
        found = np.flatnonzero(2 * has_fraction.sum(axis=0) >= len(values)).tolist()
        if len(found) == 2 and found[1] == found[0] + 1:
            smaller, larger = sorted(abs(values[:, found]).max(axis=0))
            # With no other column, loads may just have fractions. Places also lie close together.
            lie_close = scale > 1 and (np.ptp(values, axis=0) < abs(values).min(axis=0)).any()
            if smaller <= 90 and 10 < larger <= 180 and (len(labels) > 2 or lie_close):
                return found
    return []
