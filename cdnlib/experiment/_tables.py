"""A notebook's runs as a table, and as the text of a CSV file."""

import csv
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._sweeps.outcomes import Columns, column_names

if TYPE_CHECKING:
    import pandas as pd

DECIMALS = 6


def as_csv(rows: Sequence[Columns]) -> str:
    import pandas as pd

    names = sorted(column_names(rows), key=lambda name: name == "fingerprint")  # That one goes last.
    table = pd.DataFrame(rows, columns=names, dtype=object)
    return table.to_csv(index=False, lineterminator="\n")


def rounded(columns: Columns) -> Columns:
    """Without the last digits, in which two processors may differ."""
    short = dict(columns)
    for name, value in columns.items():
        if name == "solver_gap" and isinstance(value, float):
            short[name] = float(f"{value:.{DECIMALS}g}")  # Only a proof may give 0.
        elif isinstance(value, float):
            short[name] = round(value, DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
    return short


def column(text: str, name: str) -> list[str]:
    """One column as text. It is empty where the table lacks it."""
    return [row.get(name, "") for row in csv.DictReader(io.StringIO(text))]


def from_csv(text: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])


def with_labels(table: "pd.DataFrame", labels: Sequence[Columns]) -> "pd.DataFrame":
    """The table with the swept values as they were given, one for each row, in place of their text."""
    import pandas as pd

    given = pd.DataFrame(labels)
    return given.join(table.drop(columns=list(given), errors="ignore"))
