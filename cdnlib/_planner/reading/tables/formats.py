"""A file's bytes: unpacked if gzip has packed them, and refused with a remedy if their format is not read."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...._core.errors import ScenarioError, at_most

_AS_TABLE = "Save it as .xlsx or CSV."
_AS_LINKS = "List its links in a table with the columns a, b, and delay_ms or km."
_FROM_SNDLIB = (
    f"SNDlib's own networks are built in as sndlib/NAME, such as sndlib/germany50. Else: {_AS_LINKS}"
)
_by_networkx = "Save it as GraphML, or in Python give read_scenario the graph from networkx.{}.".format
_by_pandas = "Save it as CSV, or in Python give the DataFrame from pandas.{}.".format
_unpack = "Unpack it first, as with {}.".format

_DOT = rb"(?m)^\s*(strict\s+)?(di)?graph\b[^\n\[,;]*\s*\{"
_FORMATS = (  # How a file begins, what it is, and what to do.
    (rb"\A\xd0\xcf\x11\xe0", "an old or locked Excel file", _AS_TABLE),
    (rb"\APK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _AS_TABLE),
    (rb"\APK\x03\x04.*Index/Document\.iwa", "a Numbers spreadsheet", _AS_TABLE),
    (rb"\A\x1f\x8b", "a file that gzip has packed twice", _unpack("gunzip")),
    (rb"\ABZh\d1AY", "a bzip2 file", _unpack("bunzip2")),
    (rb"\A\xfd7zXZ", "an xz file", _unpack("unxz")),
    (rb"\A\x28\xb5\x2f\xfd", "a Zstandard file", _unpack("unzstd")),
    (rb"\A\x04\x22\x4d\x18", "an LZ4 file", _unpack("unlz4")),
    (rb"\A7z\xbc\xaf", "a 7-Zip archive", _unpack("7z x")),
    (rb"\ARar!\x1a", "a RAR archive", _unpack("unrar x")),
    (rb"\A[^\n]{1,100}[0-7 ]{40}[^\n]{0,100}ustar", "a tar archive", _unpack("tar xf")),
    (rb"\APAR1\x15", "a Parquet file", _by_pandas("read_parquet")),
    (rb"\AARROW1", "an Arrow file", _by_pandas("read_feather")),
    (rb"\AORC[\x01-\x1f]", "an ORC file", _by_pandas("read_orc")),
    (rb"\AObj\x01", "an Avro file", _AS_TABLE),
    (rb'\A\s*\[\s*\{\s*"', "a JSON array", _by_pandas("read_json")),
    (rb"\ASQLite format 3", "an SQLite database", "Export the table as CSV."),
    (rb"(?m)\|[^\n]*\n[ |]*(:-+:?|-+:|---+) *\|[ |:-]*\r?$", "a Markdown table", _AS_TABLE),
    (rb"\A%PDF-", "a PDF file", _AS_TABLE),
    (rb"\A\s*\?SNDlib native", "SNDlib's native format", _FROM_SNDLIB),
    (rb"\A\s*<.*sndlib\.zib\.de/network", "SNDlib's XML format", _FROM_SNDLIB),
    (rb"\A\s*(<.*)?<gexf\b", "GEXF", _by_networkx("read_gexf")),
    (rb"\A\s*(<.*)?<kml\b", "KML", _AS_LINKS),
    (rb"(?i)\A\s*(<.*)?<(html|table|Workbook)\b", "a web page or an XML spreadsheet", _AS_TABLE),
    (_DOT, "Graphviz's DOT", _by_networkx("nx_pydot.read_dot")),
    (rb"(?mi)^\*vertices\s+\d", "Pajek's format", _by_networkx("read_pajek")),
    (rb"\ALEDA\.GRAPH", "LEDA's format", _by_networkx("read_leda")),
    (rb"\ATopology: \(", "BRITE's format", _AS_LINKS),
    (rb"(?m)^p (sp|edge|min|max) +\d+ +\d+", "a DIMACS graph", _AS_LINKS),
    (rb"(?m)^(NODE_COORD|EDGE_WEIGHT)_SECTION", "TSPLIB's format", _AS_LINKS),
    (rb"\ANODES \d+\s+label", "REPETITA's format", _AS_LINKS),
    (rb"(?m)^network\s+\w+[^\n,;]*\s*\{", "OMNeT++'s NED", _AS_LINKS),
    (rb"\A\d+ @\S+ .*->", "Rocketfuel's map of routers", "Use the same network's latencies.intra."),
    (rb'\A\s*\{.*"FeatureCollection"', "GeoJSON", _AS_LINKS),
    (rb'\A\s*\{.*"elements"\s*:\s*\{', "Cytoscape's JSON", _by_networkx("cytoscape_graph")),
)
_START_BYTES = 4000
_BLOCK_BYTES = 1 << 20


def beginning(raw: bytes) -> bytes:
    """The start of a file, such that ASCII looks the same in every encoding."""
    return re.sub(rb"\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", raw[:_START_BYTES].replace(b"\0", b""))


def refuse_known_format(raw: bytes) -> None:
    start = beginning(raw)
    for signature, name, remedy in _FORMATS:
        if re.search(signature, start, re.DOTALL):
            raise ScenarioError(f"this is {name}, which is not read. {remedy}")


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
