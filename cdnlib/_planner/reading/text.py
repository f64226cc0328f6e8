"""From a file to text, and from a cell to a name."""

import gzip
import json
import os
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._core.errors import ScenarioError, at_most, located
from .dialects import setting

OTHER_FORMATS = "Save any other format as CSV, or read it with pandas or networkx and pass the result"
_BLOCK_BYTES = 1 << 20
_FLOATS = (float, np.floating)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


@contextmanager
def unpacked(path: str) -> Iterator[Any]:
    """The file, open for bytes, and unpacked if gzip has packed it."""
    try:
        with open(path, "rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        remedy = "Copy it again, or save what is left of it with zcat"
        raise ScenarioError(f"{path}: this gzip file is damaged or cut short. {remedy}.") from None
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None


def read_bytes(path: str, limit: int) -> bytes:
    """The limit applies to the file, and to what it unpacks to."""
    blocks: list[bytes] = []
    with unpacked(path) as file, located(path):
        at_most(limit, os.stat(path).st_size, "bytes")
        size = 0
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
            at_most(limit, size, "bytes or more, once unpacked,")
            blocks.append(block)
    return b"".join(blocks)


def decode(raw: bytes, place: str, code_page: str | None) -> tuple[str, str]:
    """The text, and its encoding. The code page is only for what is not Unicode, as the user's other files may be."""
    for encoding in filter(None, [json.detect_encoding(raw), code_page]):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            line = len(raw[: error.start + 1].splitlines())
        else:
            if "\0" in text:
                raise ScenarioError(f"{place}: this is not text, or it is damaged. {OTHER_FORMATS}.")
            return text.lstrip("\ufeff").rstrip("\x1a"), encoding
    raise ScenarioError(
        f"{place}, line {line}: this is not {encoding} text. Save it as UTF-8, or name its code page, such as"
        f" cp1252 in Western or cp1250 in Central Europe, with {setting('encoding')}. {OTHER_FORMATS}."
    )


def tidy(cell: object) -> str:
    """A cell as a name: as typed, less stray spaces."""
    if isinstance(cell, _FLOATS) and cell.is_integer():
        cell = int(cell)  # Spreadsheets and DataFrames turn the id 7 into 7.0.
    name = str(cell)
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.translate(_INVISIBLE))
    return " ".join(name.split())


def fold(cell: object) -> str:
    """A name in the form in which letter case does not count."""
    name = tidy(cell)
    return (
        name.lower() if name.isascii() else unicodedata.normalize("NFKC", name).casefold().replace("’", "'")
    )
