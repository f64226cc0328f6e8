"""Logs as servers write them (Apache's and nginx's formats, the W3C's, JSON Lines), and what their fields hold."""

import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from http import HTTPMethod, HTTPStatus
from typing import Any, NamedTuple

import pandas as pd

from ...._core.errors import ScenarioError, located
from ...._core.wording import counted, some
from .formats import refuse_known_format, unpacked
from .notes import doubt
from .sheets import Rows
from .text import tidy

_START_BYTES = 1_000_000  # The lines in these give the format and the labels.
_LONGEST_LINE = 1_000_000
_FEW_LINES, _FEW_SHARE = 10, 0.02  # How many may be damaged.
# Perhaps a virtual host, then anything up to the first date, and then the request, its status and its size.
_COMMON = re.compile(
    r"(?:([\w.:-]+) (?=[\w:][\w.:-]* \S+ \S+ \[))?"
    r"(?>.*?\[((?:\d\d?/\w+/\d{4}|\d{4}-\d\d-\d\d)[^]]*)\])"
    r'[^"]*"([^"\\]*(?:\\.[^"\\]*)*)" "?(\d{3}|-)"? "?(\d+|-)"?(?:\s|$)'
)
_NO_SIZE = re.compile(r'" 200 [-0] [^"=\s]+ ')  # As where a flag or the bytes received come first.
_NO_FETCH = re.compile(r'[\s"=](POST|PUT|PATCH|DELETE|OPTIONS)([\s"]|$)')
_FIELDS = re.compile(r"(?i)# ?Fields[:\t](.*)")
_DATE = re.compile(r"(?i)# ?Date:\s*(\d{4}-\d\d-\d\d|\d\d?-\w{3}-\d{4})")
_QUOTED_OR_NOT = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SYSLOG = re.compile(r"(<\d+>[^{]*)?\s*")
# Numbers stay as typed.
_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_METHOD = f"({'|'.join(HTTPMethod)})"
_CODES = {status.phrase: str(status.value) for status in HTTPStatus if status >= 200}
_CODES |= {status.name: str(status.value) for status in HTTPStatus if status >= 200}
_LOOKS = {
    "status": "|".join([*_CODES.values(), "[2-5]xx|444|499|52[0-6]"]),
    "method": rf"(?i:{_METHOD})|{_METHOD} \S*/\S*( HTTP/\S+)?",
    "request": rf"{_METHOD} .* HTTP/\S+",
    "path": rf"({_METHOD} )?(\w+:/)?/.*",
    "whole line": rf'(?=.*/)(.*[\s"=]{_METHOD}[\s"].*|\w+="?/.*|{_METHOD} \S+( HTTP/\S+)? \d{{3}} .*)'
    rf"|{_METHOD} [\w.:-]+ /.*",
}
_INTERNAL = re.compile(r"(?i)(is.?edge|shield|internal|sub.?request|health.?check|request.?source)$")

Record = Sequence[str] | None  # The cells of one line. None if it is damaged, and empty if it is no record.


class Format(NamedTuple):
    labels: list[str]
    # From the lines, the cells under some labels.
    records: Callable[[Iterable[str], list[str]], Iterator[Record]]
    sample: list[str]  # Lines that show what the fields hold.


def find_format(place: str, encoding: str | None, is_thorough: bool = False) -> Format | None:
    """By the first lines of a file, of which some may be damaged. Later lines may add fields."""
    if not os.path.isfile(place):  # A pipe can be read only once.
        return None
    with located(place), unpacked(place) as file:
        refuse_known_format(start := file.read(_START_BYTES))
    if start.startswith(b"PK\x03\x04"):  # A workbook, or an archive.
        return None
    lines = list(_sample(place, encoding, is_thorough))
    return _as_extended(lines) or _as_json_lines(lines) or _as_common(place, lines)


def _as_extended(lines: list[str]) -> Format | None:
    """The W3C's extended format, whose #Fields lines name the columns."""
    directives = [found for line in lines if (found := _FIELDS.match(line.lstrip("\ufeff")))]
    if not directives:
        return None
    labels = [label for directive in directives for label in directive[1].split()]
    if "time" in labels and any(map(_DATE.match, lines)):
        labels.insert(0, "date")
    return Format(list(dict.fromkeys(labels)), _extended, lines)


def _as_json_lines(lines: list[str]) -> Format | None:
    objects = list(filter(None, map(_object, lines[:1000])))
    if not objects or lines[0].strip() == "{":  # That is one document on many lines.
        return None
    usual_fields = objects[-1].keys()
    later = filter(None, map(_object, lines[1000:]))
    objects += [each for each in later if each.keys() >= usual_fields]
    paths = {".".join(path): path for each in objects for path in _paths(each)}
    return Format(list(paths), partial(_json_lines, paths), lines)


def _as_common(place: str, lines: list[str]) -> Format | None:
    """The common log format of Apache and nginx."""
    common = list(filter(None, map(_COMMON.match, lines[:1000])))
    has_header = bool(lines) and re.search(r"(?i)(^|[\s,;|])(item|id)($|[\s,;|])", lines[0])
    if not common or (has_header and not _COMMON.match(lines[0])):
        return None
    fetches = [found.string for found in common if found[3].startswith("GET") and found[4] == "200"]
    has_no_size = fetches and all(map(_NO_SIZE.search, fetches))
    has_no_method = not any(re.match(f"(?i){_METHOD} ", found[3]) for found in common)
    has_method_elsewhere = has_no_method and any(map(_NO_FETCH.search, lines))
    if has_no_size or has_method_elsewhere or not any("/" in found[3] for found in common):
        raise ScenarioError(
            f"{place}: this only resembles the common log format, and is another format. Give the DataFrame"
            ' from pandas.read_csv(file, sep=" ", header=None), and name its item, status and size.'
        )
    return Format(["host", "time", "request", "status", "size"], _common, lines)


def _sample(place: str, encoding: str | None, is_thorough: bool) -> Iterator[str]:
    """The first lines. To be thorough, also each later directive and every thousandth line."""
    size = 0
    for at, line in enumerate(_lines(place, encoding)):
        if size > _START_BYTES and not is_thorough:
            return
        if (size <= _START_BYTES or line[0] in "#\ufeff" or at % 1000 == 0) and line.strip():
            yield line
        size += len(line)


def status_of(cell: object) -> str:
    """404 for 404.0, "404 Not Found", "Not Found", HTTPStatus.NOT_FOUND or TCP_MISS/404. Other text stays."""
    text = re.sub(r"(?i)^(http)?(status|method)(code)?\.", "", tidy(cell))  # As a program prints an enum.
    found = re.fullmatch(r"(?:[A-Z_]+/|HTTP\S* )?(\d{3})(?:\.\d+| \D+)?", text)
    return found[1] if found else _CODES.get(text, text)


def looks_like(kind: str, cells: Sequence[object]) -> bool:
    """Whether at least three in four of the cells that say anything are of this kind."""
    texts = [text for text in map(status_of, cells) if text.strip("-0")]
    return sum(bool(re.fullmatch(_LOOKS[kind], text)) for text in texts) >= 0.75 * len(texts) > 0


def may_mark_internal(label: str, cells: Sequence[object]) -> bool:
    """Whether a field may tell the requests that a CDN makes to itself from those of its users."""
    return bool(_INTERNAL.search(label)) or any(_INTERNAL.match(str(cell)) for cell in cells)


def _lines(place: str, encoding: str | None) -> Iterator[str]:
    """A log holds whatever bytes its clients have sent, so one that is no text must not stop it."""
    with located(place), unpacked(place) as file:
        marked = json.detect_encoding(file.peek(4)[:4])
        page = encoding if encoding and marked == "utf-8" else marked
        text = io.TextIOWrapper(file, page, errors="backslashreplace")
        yield from iter(partial(text.readline, _LONGEST_LINE), "")


def log_rows(place: str, encoding: str | None, form: Format, labels: list[str]) -> Rows:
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
        hint = "Does the file mix two formats?"
        raise ScenarioError(f"{place}: {which}. That is too many to leave out. {hint}")
    doubt(place, f"{which}, and {'were' if damaged[1:] else 'was'} left out")


def _common(lines: Iterable[str], _: list[str]) -> Iterator[Record]:
    """Each of its five fields has a role, so all are wanted."""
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
