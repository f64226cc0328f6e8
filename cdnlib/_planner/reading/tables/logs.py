"""Logs as servers write them, as labels and rows: Apache's and nginx's formats, the W3C's, and JSON Lines."""

import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ...._core.errors import ScenarioError, located
from ...._core.wording import counted, some
from .formats import refuse_known_format
from .notes import doubt
from .packing import unpacked

_START_BYTES = 1_000_000  # The lines in these give the format and the labels.
_LONGEST_LINE = 1_000_000
_FEW_LINES, _FEW_SHARE = 10, 0.02  # How many may be damaged.
# Perhaps a virtual host, then anything up to the first date, and then the request, its status and its size.
_COMMON = re.compile(
    r"(?:([\w.:-]+) (?=[\w.:]+ \S+ \S+ \[))?"
    r"(?>.*?\[((?:\d\d?/\w+/\d{4}|\d{4}-\d\d-\d\d)[^]]*)\])"
    r'[^"]*"([^"\\]*(?:\\.[^"\\]*)*)" "?(\d{3}|-)"? "?(\d+|-)"?(?:\s|$)'
)
_FIELDS = re.compile(r"(?i)# ?Fields:(.*)")
_DATE = re.compile(r"(?i)# ?Date:\s*(\d{4}-\d\d-\d\d|\d\d?-\w{3}-\d{4})")
_QUOTED_OR_NOT = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SYSLOG = re.compile(r"(<\d+>[^{]*)?\s*")
_JSON = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=str, strict=False
)  # Numbers stay as typed.

Record = Sequence[str] | None  # The cells of one line. None if it is damaged, and empty if it is no record.


class Format(NamedTuple):
    labels: list[str]
    records: Callable[
        [Iterable[str], list[str]], Iterator[Record]
    ]  # From the lines, the cells under some labels.


def find_format(place: str, encoding: str | None) -> Format | None:
    """By the first lines of a file, of which some may be damaged."""
    if not os.path.isfile(place):  # A pipe can be read only once.
        return None
    with located(place), unpacked(place) as file:
        refuse_known_format(start := file.read(_START_BYTES))
    if start.startswith(b"PK\x03\x04"):  # A workbook, or an archive.
        return None
    lines = [line for line in first_lines(place, encoding) if line.strip()]
    if fields := [found[1].split() for line in lines if (found := _FIELDS.match(line))]:
        labels = [label for names in fields for label in names]
        has_date = "time" in labels and any(map(_DATE.match, lines))
        return Format(list(dict.fromkeys(["date"] * has_date + labels)), _extended)
    objects = list(filter(None, map(_object, lines[:1000])))
    if objects and lines[0].strip() != "{":  # Else it is one document on many lines.
        paths = {".".join(path): path for each in objects for path in _paths(each)}
        return Format(list(paths), partial(_json_lines, paths))
    has_header = bool(lines) and re.search(r"(?i)(^|[\s,;|])(item|id)($|[\s,;|])", lines[0])
    if any(map(_COMMON.match, lines[:1000])) and (_COMMON.match(lines[0]) or not has_header):
        return Format(["host", "time", "request", "status", "size"], _common)
    return None


def first_lines(place: str, encoding: str | None) -> list[str]:
    lines, size = [], 0
    for line in _lines(place, encoding):
        lines.append(line)
        if (size := size + len(line)) > _START_BYTES:
            break
    return lines


def _lines(place: str, encoding: str | None) -> Iterator[str]:
    """A log holds whatever bytes its clients have sent, so one that is no text must not stop it."""
    with located(place), unpacked(place) as file:
        marked = json.detect_encoding(file.peek(4)[:4])
        page = encoding if encoding and marked == "utf-8" else marked
        text = io.TextIOWrapper(file, page, errors="backslashreplace")
        yield from iter(partial(text.readline, _LONGEST_LINE), "")


def log_rows(
    place: str, encoding: str | None, form: Format, labels: list[str]
) -> Iterator[tuple[int, list[Any]]]:
    damaged, count = [], 0
    for line, record in enumerate(form.records(_lines(place, encoding), labels), 1):
        if record is None:
            damaged.append(line)
        elif record:
            count += 1
            yield line, list(map(sys.intern, record))  # Most cells repeat, and then take no memory.
    tolerate(place, damaged, count + len(damaged), "cannot be read")


def tolerate(place: str, damaged: Sequence[int], lines: int, fault: str) -> None:
    """A few damaged lines are left out and named. Many suggest that the file is misread."""
    if not damaged:
        return
    shown = some(list(map(str, damaged)), 10, " and ")
    which = f"{len(damaged):,} of {counted(lines, 'line')} {fault} (line{'s' * (len(damaged) > 1)} {shown})"
    if len(damaged) > max(_FEW_SHARE * lines, min(_FEW_LINES, lines / 3)):
        raise ScenarioError(
            f"{place}: {which}. That is too many to leave out. Does the file mix two formats?"
        )
    doubt(place, f"{which}, and {'were' if damaged[1:] else 'was'} left out")


def _common(lines: Iterable[str], _: list[str]) -> Iterator[Record]:
    """Each of its five fields has a role, so all are wanted."""
    for line in lines:
        found = _COMMON.match(line)
        is_blank = line.isspace() or line[0] == "#"
        yield () if is_blank else found.groups("") if found else None


def _extended(lines: Iterable[str], labels: list[str]) -> Iterator[Record]:
    """Each #Fields line holds until the next. Where it lists no date, that of the last #Date line stands in."""
    fields: list[str] = []
    places: list[int] = []
    date, last_hour = "", ""
    for line in lines:
        if line[0] in "#\ufeff" or line.isspace():
            if found := _FIELDS.search(line):
                fields = found[1].split()
                places = [
                    fields.index(label) if label in fields else -1 - (label == "date") for label in labels
                ]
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
    """A line's JSON object, which syslog may have put a prefix before."""
    if line[0] != "{":
        line = _SYSLOG.sub("", line.lstrip("\ufeff"), count=1)
    try:
        found = _JSON.decode(line.rstrip(", \n"))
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
