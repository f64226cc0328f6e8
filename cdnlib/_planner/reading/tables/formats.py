"""A file's bytes: unpacked if gzip has packed them, and refused with a remedy if their format is not read."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...._core.errors import ScenarioError, at_most
from .words import WORDS

_START_BYTES = 4000
_BLOCK_BYTES = 1 << 20


def beginning(raw: bytes) -> bytes:
    """The start of a file, such that ASCII looks the same in every encoding."""
    return re.sub(rb"\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", raw[:_START_BYTES].replace(b"\0", b""))


def refuse_known_format(raw: bytes) -> None:
    start = beginning(raw)
    for known in WORDS["formats"]:
        if re.search(known["signature"].encode(), start, re.DOTALL):
            remedy = WORDS["remedies"][known["remedy"]].format_map(known)
            raise ScenarioError(f"this is {known['name']}, which is not read. {remedy}")


@contextmanager
def unpacked(path: str) -> Iterator[Any]:
    try:
        with open(path, "rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ScenarioError(
            "this gzip file is damaged or cut short. Copy it again, or save what is left of it with zcat."
        ) from None
    except OSError as error:
        raise ScenarioError(f"cannot be read: {error.strerror}") from None


def blocks(path: str, limit: int) -> Iterator[bytes]:
    """The limit applies to the file, and to what it unpacks to."""
    with unpacked(path) as file:
        at_most(limit, os.stat(path).st_size, "bytes")
        size = 0
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
            at_most(limit, size, "bytes or more, once unpacked,")
            yield block


def read_unpacked(path: str, limit: int) -> bytes:
    return b"".join(blocks(path, limit))
