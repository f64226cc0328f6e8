"""A file's bytes, unpacked if gzip has packed them. A limit of size applies to what they unpack to."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...._core.errors import ScenarioError, at_most

_BLOCK_BYTES = 1 << 20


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
    with unpacked(path) as file:
        at_most(limit, os.stat(path).st_size, "bytes")
        size = 0
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
            at_most(limit, size, "bytes or more, once unpacked,")
            yield block


def read_unpacked(path: str, limit: int) -> bytes:
    return b"".join(blocks(path, limit))
