"""What the network and the table of items say of the names in another table."""

import difflib
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import at_most, located
from ...._core.scenario import LIMITS, MAX_NODE_ITEMS
from ...._core.wording import some
from .names import Names
from .notes import doubt
from .table import Table
from .totals import OUT_OF_PLACE, SURE, name_evidence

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


def doubt_named_totals(table: Table, items: list[str], known: Known) -> None:
    named = [name for name in items if name_evidence(name) >= SURE and not table.options.says("keep", name)]
    if named and known.items is None:
        remedy = f"If it is none, give {table.option('skip', named[0])}"
        doubt(table.place, f"{some(named)} is not the sum of others, so it is an item. {remedy}")
