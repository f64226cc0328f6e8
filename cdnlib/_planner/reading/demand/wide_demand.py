"""Demand with a row for each node and a column for each item."""

from collections import Counter

import numpy as np
import pandas as pd

from ...._core.errors import LARGEST_NUMBER, located
from ...._core.wording import counted, some
from ..tables.columns import require
from ..tables.known import Known, strangers
from ..tables.notes import doubt
from ..tables.table import Table
from ..tables.totals import OUT_OF_PLACE, find_totals, left_out, priors, without_total_rows
from .non_items import columns_of_numbers, refuse_non_items
from .pivots import doubt_named_totals


def read_wide(table: Table, known: Known) -> tuple[pd.DataFrame, list[str]]:
    """The rows, as node, item and load, and the items in their order."""
    assert known.nodes
    require(table, "node")
    homes = table.texts("node").tolist()
    columns = columns_of_numbers(table, known)
    table = without_total_rows(table, homes, strangers(homes, known.nodes))
    has_total_rows = len(table.cells) < len(homes)
    names = table.names("node", known.nodes)
    fields = [f"load of {table.shown(at)}" for at in columns]
    loads = table.in_one_unit("load", *table.parse(table.cells[:, columns], fields))
    loads = np.nan_to_num(loads, posinf=np.inf) * table.options.to_shared_unit(
        table.place, "load", table.units.get("load")
    )

    labels = [table.labels[at] for at in columns]
    evidence = known.item_evidence(labels) * (OUT_OF_PLACE if has_total_rows else 1)
    totals = find_totals(loads, priors(table, labels, evidence))
    parts = [position for position in range(len(columns)) if not totals.get(position)]
    everything = loads[:, parts].sum(axis=1)
    if not any(sure and np.allclose(loads[:, at], everything, rtol=1e-9) for at, sure in totals.items()):
        # Else a total vouches for them all.
        values = loads[:, parts].clip(max=LARGEST_NUMBER)
        refuse_non_items(table, known, [columns[at] for at in parts], values, has_total_rows)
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
    if repeated := [name for name, count in [*Counter(names).items(), *Counter(ids).items()] if count > 1]:
        doubt(table.place, f"added up the repeats of {some(repeated, 3)}")
    row, at = np.nonzero((loads := loads[:, wanted]) > 0)
    named = {"node": np.array(names, dtype=object)[row], "item": np.array(ids, dtype=object)[at]}
    return pd.DataFrame(named, dtype=object).assign(load=loads[row, at]), list(dict.fromkeys(ids))
