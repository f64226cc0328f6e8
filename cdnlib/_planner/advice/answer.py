"""An answer in a terminal, in Jupyter and in a spreadsheet. Names stay text in all three."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._core.errors import ScenarioError
from ..._core.files import FilePath, replacing
from ..._core.wording import MATH_OFF, amount, as_html, counted, percent, plain

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 10
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """`text` is the finding. `table` holds every row behind it; the display shows the first ten."""

    text: str
    table: "pd.DataFrame"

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
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.text, *lines, *self._rest()])

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "".join(f'<{tag} style="text-align: left">{as_html(cell)}</{tag}>' for cell in cells)

        rows = [f"<tr>{row(cells, 'td' if at else 'th')}</tr>" for at, cells in enumerate(self._rows())]
        table = ["<table>", *rows, "</table>"] if rows else []
        before, after = (
            [f"<p>{as_html(p)}</p>" for p in part] for part in (self.text.split("\n"), self._rest())
        )
        return "\n".join([f'<div class="{MATH_OFF}">', *before, *table, *after, "</div>"])

    def _rows(self) -> list[list[str]]:
        records = self.table.head(_ROWS_SHOWN).to_dict("records")
        cells = [[_shown(str(column), value) for column, value in record.items()] for record in records]
        return [list(self.table.columns), *cells] if cells else []

    def _rest(self) -> list[str]:
        hidden = len(self.table) - _ROWS_SHOWN
        return [f"({counted(hidden, 'more row')} in the full table)"] if hidden > 0 else []


def frame(rows: list[Any], columns: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns))


def _shown(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return plain(value, longest=90)
    if value is None or value != value:
        return ""
    if column.endswith("_ms"):
        return f"{round(value, 3) + 0.0:{'+' if 'change' in column else ''}.3f}"
    return percent(value) if column.endswith("_ratio") else amount(value)


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_workbook(table: "pd.DataFrame", path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    for r, row in enumerate([table.columns, *table.itertuples(index=False)], 1):
        for c, value in enumerate(row, 1):
            if isinstance(value, str):
                book.active.cell(r, c, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)).data_type = "s"
            elif value == value:
                book.active.cell(r, c, value)
    book.save(path)
