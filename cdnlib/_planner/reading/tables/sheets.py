"""Rows of cells, from a text file or a DataFrame. Nothing here knows what a column means."""

import csv
import io
import sys
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, at_most, located
from ...._core.scenario import MAX_REQUESTS

MAX_TABLE_BYTES = 200_000_000  # Once unpacked.
MAX_ROWS = MAX_REQUESTS
_FRAME_ROWS = 10_000  # Converted at a time, so that a look at the top of a DataFrame is quick.
_END = "\0"  # Marks the end of the text, which an unclosed quote would swallow.

Rows = Iterator[tuple[int, list[Any]]]  # Each row with its line number. An empty cell is "".


class Sheet(NamedTuple):
    """One way to see a source as rows."""

    place: str
    row_word: str  # "line" or "row"
    rows: Callable[[], Rows]
    separator: str = ""
    is_frame: bool = False  # If so, its first row is the header.


def text_sheets(text: str, place: str) -> list[Sheet]:
    """One for each separator."""
    with located(place):
        at_most(MAX_ROWS, max(text.count("\n"), text.count("\r")) - 1, "rows")
    compact = text.encode()  # A StringIO would take four bytes for each letter.
    return [Sheet(place, "line", partial(_text_rows, compact, mark, place), mark) for mark in ",;\t| "]


def _text_rows(text: bytes, separator: str, place: str) -> Rows:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    if separator == " ":
        lines = map(_spaced, lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row and _END in row[-1]:
                if row == [_END]:
                    return
                raise ScenarioError(f"{place}, line {start}: a quotation mark is never closed")
            yield start, list(map(sys.intern, row))  # Most cells repeat, and then take no memory.
            start = reader.line_num + 1
    except csv.Error:
        raise ScenarioError(f"{place}, line {start}: a cell is too long. Is a quote left open?") from None


def _spaced(line: str) -> str:
    """A line with single spaces between its cells. A comment is one cell, and so is "Distance (km)"."""
    spaced = " ".join(line.split()).replace(" (", "\xa0(").replace(" [", "\xa0[")
    return '"{}"'.format(spaced.replace('"', "")) if spaced.startswith("# ") else spaced


def frame_sheets(frame: pd.DataFrame, place: str) -> list[Sheet]:
    """An index without a name may hold the nodes, or only number the rows. So there is a sheet for each case."""
    with located(place):
        at_most(MAX_ROWS, len(frame), "rows")
    if frame.columns.nlevels > 1 and len(frame.columns.droplevel(-1).unique()) > 1:
        raise ScenarioError(
            f"{place}: its columns have several levels. Make them one, as with DataFrame.stack."
        )

    def rows(with_index: bool) -> Rows:
        levels = range(frame.index.nlevels if with_index else 0)
        columns = [frame.index.get_level_values(level) for level in levels]
        labels = frame.columns.get_level_values(-1)
        yield 0, [*("" if column.name is None else column.name for column in columns), *labels]
        parts = [*(column.to_frame() for column in columns), frame]
        for start in range(0, len(frame), _FRAME_ROWS):
            pieces = [part.iloc[start : start + _FRAME_ROWS] for part in parts]
            cells = [piece.astype(object).where(piece.notna(), "").to_numpy(dtype=object) for piece in pieces]
            block = np.hstack(cells)
            for column in block.T:
                may_hold_lists = pd.api.types.infer_dtype(column).startswith("mixed")
                if may_hold_lists:
                    column[:] = [cell if isinstance(cell, Hashable) else str(cell) for cell in column]
            yield from enumerate(block.tolist(), start + 1)

    choices = [False, True] if frame.index.names == [None] else [True]
    return [Sheet(place, "row", partial(rows, with_index), is_frame=True) for with_index in choices]
