"""Formats that are known but not read, each with the way in."""

import re

from ...._core.errors import ScenarioError

_AS_TABLE = "Save it as .xlsx or CSV."
_AS_LINKS = "List its links in a table with the columns a, b, and delay_ms or km."
_FROM_SNDLIB = (
    f"SNDlib's own networks are built in as sndlib/NAME, such as sndlib/germany50. Else: {_AS_LINKS}"
)


def _by_networkx(reader: str) -> str:
    return f"Save it as GraphML, or in Python give read_scenario the graph from networkx.{reader}."


_FORMATS = (  # How a file begins, what it is, and what to do.
    (rb"\A\xd0\xcf\x11\xe0", "an old or locked Excel file", _AS_TABLE),
    (rb"\APK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _AS_TABLE),
    (rb"\APK\x03\x04.*Index/Document\.iwa", "a Numbers spreadsheet", _AS_TABLE),
    (rb"\A(\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf)", "a compressed file", "Unpack it first."),
    (rb"\A(PAR1\x15|ARROW1)", "a Parquet or Arrow file", "Save it as CSV, or in Python give a DataFrame."),
    (rb"\ASQLite format 3", "an SQLite database", "Export the table as CSV."),
    (rb"\A%PDF-", "a PDF file", _AS_TABLE),
    (rb"\A\s*\?SNDlib native", "SNDlib's native format", _FROM_SNDLIB),
    (rb"\A\s*<.*sndlib\.zib\.de/network", "SNDlib's XML format", _FROM_SNDLIB),
    (rb"\A\s*(<.*)?<gexf\b", "GEXF", _by_networkx("read_gexf")),
    (rb"\A\s*(<.*)?<kml\b", "KML", _AS_LINKS),
    (rb"(?i)\A\s*(<.*)?<(html|table|Workbook)\b", "a web page or an XML spreadsheet", _AS_TABLE),
    (
        rb"(?m)^\s*(strict\s+)?(di)?graph\b[^\n\[,;]*\s*\{",
        "Graphviz's DOT",
        _by_networkx("nx_pydot.read_dot"),
    ),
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


def beginning(raw: bytes) -> bytes:
    """The start of a file, such that ASCII looks the same in every encoding."""
    return re.sub(rb"\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", raw[:_START_BYTES].replace(b"\0", b""))


def refuse_known_format(raw: bytes) -> None:
    start = beginning(raw)
    for signature, name, remedy in _FORMATS:
        if re.search(signature, start, re.DOTALL):
            raise ScenarioError(f"this is {name}, which is not read. {remedy}")
