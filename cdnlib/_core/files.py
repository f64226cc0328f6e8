"""Reading and writing files: bundled data, strict JSON, atomic writes."""

import json
import os
import shutil
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .errors import ScenarioError, at_most, quoted, unknown

FilePath = str | os.PathLike[str]
MAX_FILE_BYTES = 1_000_000_000


def bundled(*parts: str) -> Path:
    """A path under `data/`, `figures/` or `notebooks/`, in a wheel as in a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_bundled"
    return (in_wheel if in_wheel.is_dir() else package.parent).joinpath(*parts)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a path to write to. It becomes `path` only once it is whole."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            yield Path(path)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def read_json(path: FilePath) -> Any:
    try:
        at_most(MAX_FILE_BYTES, os.stat(path).st_size, "bytes")
        return parse_json(Path(path).read_bytes())
    except OSError as error:
        raise ScenarioError(f"cannot be read: {error.strerror}") from None


def parse_json(raw: bytes) -> Any:
    try:
        # Given bytes, json detects byte-order marks, UTF-16 and UTF-32.
        return json.loads(raw, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ScenarioError(f"line {error.lineno}, column {error.colno}: broken JSON: {error.msg}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"line {line}: not UTF-8 or UTF-16 text. Save the file as UTF-8.") from None
    except ScenarioError:
        raise
    except (RecursionError, ValueError):
        raise ScenarioError("broken JSON: it nests too deeply, or a number has too many digits") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ScenarioError(f"the key {quoted(key)} is repeated in {quoted(record)}")
    return record


def write_json(path: FilePath, document: Mapping[str, Any]) -> None:
    """Write one record to a line, so that the file is easy to read and to diff."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        file.write("{")
        for position, (key, value) in enumerate(document.items()):
            file.write(f"{',' if position else ''}\n {encode(key)}: ")
            if isinstance(value, list) and value and isinstance(value[0], dict):
                file.writelines(f"{',' if i else '['}\n  {encode(row)}" for i, row in enumerate(value))
                file.write("\n ]")
            else:
                file.write(encode(value))
        file.write("\n}\n")


def keyed(record: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """A JSON object with just these keys: a misspelt one must not pass for an absent one."""
    if not isinstance(record, dict):
        raise ScenarioError(f"expected an object in {{ }}, not {quoted(record)}")
    for key in record:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if key not in record:
            raise ScenarioError(f"{quoted(key)} is missing")
    return record


def listed(field: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.ndim):
        raise ScenarioError(f"{field} must be a list, not {quoted(value)}")
    return list(value)


def without_format(document: Any, expected: str) -> dict[str, Any]:
    """The rest of a document, once its `format` is known to be the expected one."""
    if not isinstance(document, dict) or "format" not in document:
        raise ScenarioError(f'"format" is missing: expected an object with "format": "{expected}"')
    if document["format"] != expected:
        raise ScenarioError(f'unknown format {quoted(document["format"])}: expected "{expected}"')
    return {key: value for key, value in document.items() if key != "format"}
