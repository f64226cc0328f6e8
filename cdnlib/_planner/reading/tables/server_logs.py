"""Logs as servers write them: the common format of Apache and nginx, the W3C's, and JSON Lines.

They may be larger than memory, so they are streamed, and only the fields that are wanted are kept.
"""

import io
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from ...._core.errors import at_most, located
from ..text import unpacked

MAX_LOG_BYTES = 4_000_000_000
_START_LINES = 1000  # These give the format.
_LONGEST_LINE = 1_000_000
# Perhaps a virtual host, then anything up to the first date, and then the request, its status and its size.
_COMMON = re.compile(
    r"(?:([\w.:-]+) (?=[\w:][\w.:-]* \S+ \S+ \[))?"
    r"(?>.*?\[((?:\d\d?/\w+/\d{4}|\d{4}-\d\d-\d\d)[^]]*)\])"
    r' +"([^"\\]*(?:\\.[^"\\]*)*)" "?(\d{3}|-)"? "?(\d+|-)"?(?:\s|$)'
)
_FIELDS = re.compile(r"(?i)# ?Fields[:\t](.*)")
_DATE = re.compile(r"(?i)# ?Date:\s*(\d{4}-\d\d-\d\d|\d\d?-\w{3}-\d{4})")
_QUOTED_OR_NOT = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
# Numbers stay as typed.
_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)

Record = Sequence[str] | None  # The cells of one line. None if it is damaged, and empty if it is no record.


class LogFormat(NamedTuple):
    labels: list[str]
    # From lines, the cells under some labels.
    records: Callable[[Iterable[str], list[str]], Iterator[Record]]
    sample: list[str]  # Lines that show what the fields hold.


def find_log_format(place: str, encoding: str | None) -> LogFormat | None:
    """By the first lines of a file, of which some may be damaged."""
    if not os.path.isfile(place):  # A pipe can be read only once.
        return None
    start = [line for line in islice(log_lines(place, encoding), _START_LINES) if line.strip()]
    if not start or start[0].startswith("PK\x03\x04"):  # A workbook.
        return None
    if any(_FIELDS.match(line.lstrip("\ufeff")) for line in start):
        return _extended_format(_sample(place, encoding))
    if start[0].strip() not in ("{", "[") and any(map(_object, start)):  # Not one document on many lines.
        return _json_format(_sample(place, encoding))
    requests = [found[3] for found in map(_COMMON.match, start) if found]
    has_methods = any(re.match(r"[a-zA-Z]+ ", request) for request in requests)
    if has_methods:
        return LogFormat(["vhost", "time", "request", "status", "size"], _common, start)
    return None


def _sample(place: str, encoding: str | None) -> list[str]:
    """Later lines may add fields. So these are the first lines, each directive and every thousandth line."""
    lines = enumerate(log_lines(place, encoding))
    return [line for at, line in lines if at < _START_LINES or at % 1000 == 0 or line[0] in "#\ufeff"]


def _extended_format(lines: list[str]) -> LogFormat:
    """The W3C's extended format, whose #Fields lines name the columns."""
    directives = [found for line in lines if (found := _FIELDS.match(line.lstrip("\ufeff")))]
    labels = [label for directive in directives for label in directive[1].split()]
    if "time" in labels and any(map(_DATE.match, lines)):
        labels.insert(0, "date")
    return LogFormat(list(dict.fromkeys(labels)), _extended, lines)


def _json_format(lines: list[str]) -> LogFormat:
    objects = filter(None, map(_object, lines))
    paths = {".".join(path): path for each in objects for path in _paths(each)}
    return LogFormat(list(paths), partial(_json_lines, paths), lines)


def log_lines(place: str, encoding: str | None) -> Iterator[str]:
    """A log holds whatever bytes its clients have sent, so one that is no text must not stop it."""
    with unpacked(place) as file, located(place):
        at_most(MAX_LOG_BYTES, os.stat(place).st_size, "bytes")
        marked = json.detect_encoding(file.peek(4)[:4])
        page = encoding if encoding and marked == "utf-8" else marked
        text = io.TextIOWrapper(file, page, errors="backslashreplace")
        size = 0
        while line := text.readline(_LONGEST_LINE):
            size += len(line)
            if size > MAX_LOG_BYTES:
                at_most(MAX_LOG_BYTES, size, "bytes or more, once unpacked,")
            yield line


def _common(lines: Iterable[str], _: list[str]) -> Iterator[Record]:
    """Each of its five fields claims a role, so all are wanted."""
    for line in lines:
        if line.isspace() or line[0] == "#":
            yield ()
        else:
            found = _COMMON.match(line)
            yield found.groups("") if found else None


def _extended(lines: Iterable[str], labels: list[str]) -> Iterator[Record]:
    """Each #Fields line holds until the next. Where it lists no date, that of the last #Date line stands in."""
    fields: list[str] = []
    places: list[int] = []
    date, last_hour = "", ""
    for line in lines:
        if line[0] in "#\ufeff" or line.isspace():
            if found := _FIELDS.search(line):
                fields = found[1].split()
                named = [*fields, "date"]  # As the cells are below, where the last is empty.
                places = [named.index(label) if label in named else -1 for label in labels]
            elif found := _DATE.search(line):
                date, last_hour = found[1], ""
            yield ()
            continue
        cells = line.rstrip("\n").split("\t")
        if len(cells) != len(fields) and len(cells := line.split()) != len(fields):
            cells = [within or bare for within, bare in _QUOTED_OR_NOT.findall(line)]
        is_whole = len(cells) == len(fields)
        if is_whole and date and "date" not in fields and "time" in fields:
            hour = cells[fields.index("time")][:2]
            if hour < "06" and last_hour >= "18":  # Midnight has passed.
                date = str(pd.to_datetime(date, errors="coerce") + pd.Timedelta(days=1))[:10]
            last_hour = hour
        cells += date, ""
        yield [cells[at] for at in places] if is_whole else None


def _json_lines(
    paths: dict[str, tuple[str, ...]], lines: Iterable[str], labels: list[str]
) -> Iterator[Record]:
    wanted = [paths[label] for label in labels]
    for line in lines:
        found = _object(line)
        cells = [_value(found, path) for path in wanted]
        yield () if line.isspace() else cells if any(cells) else None


def _object(line: str) -> dict[str, Any] | None:
    try:
        found = _JSON.decode(line.strip("\ufeff, \n"))
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def _paths(found: dict[str, Any], depth: int = 4) -> Iterator[tuple[str, ...]]:
    for name, value in found.items():
        if isinstance(value, dict) and depth:
            yield from ((name, *path) for path in _paths(value, depth - 1))
        else:
            yield (name,)


def _value(found: Any, path: tuple[str, ...]) -> str:
    for name in path:
        found = found.get(name) if type(found) is dict else None
    return found if type(found) is str else "" if found is None else str(found)
