"""An answer in a terminal, in Jupyter and in a spreadsheet. Names stay text in all three."""

import re
import textwrap
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from ..._core.errors import ScenarioError
from ..._core.files import FilePath, replacing
from ..._core.wording import MATH_OFF, amount, as_html, counted, percent, plain

_ROWS_SHOWN = 10
_HEADINGS = {
    "added": "Added (units)",
    "at": "Found at",
    "latency_change_ms": "Change in latency (ms)",
    "latency_price_ms": "Shadow price in latency (ms)",
    "limit": "Main obstacle",
    "load_lost": "Load lost (units)",
    "load_price": "Shadow price in load (units)",
    "mean_latency_ms": "Mean latency (ms)",
    "more_served": "More load served (units)",
    "unserved": "Unserved (units)",
    "unserved_ratio": "Share unserved",
}
_UPGRADES = {"link": "link capacity", "origin": "origin processing", "replica": "replica processing"}
_PRICES = (
    "A shadow price is what one more unit of capacity promises, in load served and in total latency."
    " Only the rows with a change in latency were checked by solving again."
)
_HEADING_WIDTH = 14  # In a terminal, a longer heading takes more lines.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """`text` is the finding. `table` holds every row behind it; a terminal shows ten, and a page folds the rest."""

    text: str
    table: pd.DataFrame
    _digest: pd.DataFrame | None = field(default=None, kw_only=True)  # Shown in place of the table.

    def save(self, path: FilePath) -> None:
        """Write the table as .xlsx or .csv. In CSV, a name that looks like a formula gets a ' in front."""
        kind = Path(path).suffix.lower()
        if kind not in (".csv", ".xlsx"):
            raise ScenarioError(f"{path}: the name must end in .csv or .xlsx")
        with replacing(path) as draft:
            if kind == ".csv":  # Excel needs the byte-order mark to know that this is UTF-8.
                self.table.map(_defused).to_csv(draft, index=False, encoding="utf-8-sig")
            else:
                _write_workbook(self.table, draft)

    def __repr__(self) -> str:
        headings, rows = self._cells(self._shown.head(_ROWS_SHOWN))
        wrapped = zip_longest(*(textwrap.wrap(words, _HEADING_WIDTH) for words in headings), fillvalue="")
        rows = [*map(list, wrapped), *rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if (hidden := len(self._shown) - _ROWS_SHOWN) > 0:
            lines.append(f"The full table has {counted(hidden, 'more row')}: see --report, or `.table`.")
        return "\n".join([self.text, *lines, *self._key()])

    def _repr_html_(self) -> str:
        sides = ["right" if dtype.kind in "iuf" else "left" for dtype in self._shown.dtypes]
        headings, rows = self._cells(self._shown)

        def row(cells: list[str], tag: str) -> str:
            parts = [
                f'<{tag} style="padding: 0.2em 0.6em; text-align: {side}">{as_html(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            ]
            return f"<tr>{''.join(parts)}</tr>"

        def table(rows: list[list[str]]) -> str:
            body = [row(headings, "th"), *(row(cells, "td") for cells in rows)]
            return "\n".join(['<table style="table-layout: auto">', *body, "</table>"])

        lines = [f"<p>{as_html(' '.join(self.text.splitlines()))}</p>"]
        lines += [table(rows[:_ROWS_SHOWN])] if rows else []
        if rest := rows[_ROWS_SHOWN:]:
            lines.append(f"<details><summary>{counted(len(rest), 'more row')}</summary>")
            lines.append(f"{table(rest)}</details>")
        lines += [f"<p>{note}</p>" for note in self._key()]
        return "\n".join([f'<div class="{MATH_OFF}">', *lines, "</div>"])

    @property
    def _shown(self) -> pd.DataFrame:
        return self.table if self._digest is None else self._digest

    @staticmethod
    def _cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
        """The headings and the rows, in words."""
        records = table.to_dict("records")
        rows = [[_in_words(str(column), value) for column, value in record.items()] for record in records]
        headings = [_HEADINGS.get(name, str(name).capitalize()) for name in table.columns]
        return headings if rows else [], rows

    def _key(self) -> list[str]:
        return [_PRICES] if "load_price" in self.table and self.table.load_price.notna().any() else []


def frame(rows: list[Any], columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns))


def untried(what: str, question: str) -> str:
    more = f"`cdnlib plan --time-limit inf` and `whatif.{question}` try everything."
    return f"Left untried, to end in time: {what}. {more}"


def _in_words(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if column == "upgrade":
        value = _UPGRADES.get(value, value)
    if isinstance(value, str):
        return plain(value, longest=90)
    if pd.isna(value):
        return ""
    if column.endswith("_ms"):
        ms = round(value, 3) + 0.0  # Adding zero turns -0.0 into 0.0.
        return ("+" if "change" in column and ms > 0 else "") + amount(ms)
    return percent(value) if column.endswith("_ratio") else amount(value)


def _defused(cell: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    for r, row in enumerate([table.columns, *table.itertuples(index=False)], 1):
        for c, value in enumerate(row, 1):
            if isinstance(value, str):
                book.active.cell(r, c, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)).data_type = "s"
            elif pd.notna(value):
                book.active.cell(r, c, value)
    book.save(path)
