"""From the text of a GML, GraphML or node-link file to a networkx graph, with every link that it lists."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from ...._core.errors import ScenarioError, quoted

_GML_ODD_NUMBER = r"[+-]?(?:\d+[eE][+-]?\d+|(?i:inf|infinity|nan))\b"
_GML_PAIR = re.compile(rf'"[^"]*"|#.*|\b([A-Za-z]\w*)(\s+)({_GML_ODD_NUMBER}|(?=\d))')
_GRAPHML_TYPES = {"int": int, "long": int, "integer": int, "float": float, "double": float}
_BROKEN = (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError)


def parse_gml(text: str) -> nx.Graph:
    # Many files have parallel links that they do not declare, which networkx refuses.
    text = re.sub(r"(?m)^([ \t]*)multigraph[ \t]+[01]\b", r"\1", text)
    text = re.sub(r"(?m)^([^\"#\n]*(?:\"[^\"]*\"\s*)?\bgraph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    text = _GML_PAIR.sub(_as_networkx_reads, re.sub(r"\r\n?", "\n", text))
    lines = [line.strip() for line in text.split("\n")]
    try:
        graph = nx.parse_gml(lines, label=None)
    except nx.NetworkXError as error:
        reason = re.sub(r"at \((\d+), \d+\)", r"in line \1", str(error).splitlines()[0])
        raise ScenarioError(f"broken GML: {reason[-200:]}") from None
    except _BROKEN:
        raise ScenarioError("broken GML: expected graph [ node [ id ... ] edge [ source ... ] ]") from None
    graph.remove_nodes_from([node for node in nx.isolates(graph) if graph.nodes[node].get("isGroup")])
    return graph


def _as_networkx_reads(found: re.Match[str]) -> str:
    """networkx takes 5e-02 for 5, knows only INF and NAN, and refuses parallel links that share a key."""
    name, space, value = found.groups()
    if name is None or name in ("id", "label", "source", "target"):
        return found[0]
    value = re.sub(r"(\d)E", r"\1.E", value.upper()).replace("INFINITY", "INF")
    return ("Key" if name == "key" else name) + space + ("NAN" if value.endswith("NAN") else value)


def parse_graphml(text: str) -> nx.Graph:
    """networkx's reader loses nested graphs, some defaults and links that share an id, and refuses mixed directions."""
    if "<!ENTITY" in text:
        raise ScenarioError("GraphML that defines XML entities is not read")
    try:
        root = ElementTree.fromstring(text.lstrip())
        if not (tops := root.findall("{*}graph")):
            raise ScenarioError("it has no <graph>")
        if root.find(".//{*}hyperedge") is not None:
            raise ScenarioError("a link must have two ends, but it has a <hyperedge>")
        if len(tops) > 1:
            raise ScenarioError(f"it has {len(tops)} graphs. Save the one that you mean by itself")
        return _from_graphml(tops[0], root.findall("{*}key"))
    except KeyError as error:
        raise ScenarioError(f"broken GraphML: {quoted(error.args[0])} is missing or not declared") from None
    except (ElementTree.ParseError, *_BROKEN) as error:
        raise ScenarioError(f"broken GraphML: {str(error)[:200]}") from None


def _from_graphml(top: Element, declared: list[Element]) -> nx.Graph:
    keys = {key.attrib["id"]: key for key in declared}
    node_defaults, edge_defaults = _defaults(declared, "node"), _defaults(declared, "edge")
    elements = list(_nested(top, False))
    edges = [(edge, directed) for edge, directed in elements if edge.tag.endswith("edge")]
    ends = {edge.attrib[end] for edge, _ in edges for end in ("source", "target")}
    directions = {directed for _, directed in edges}
    graph = nx.MultiDiGraph() if True in directions else nx.MultiGraph()
    for node in (element for element, _ in elements if element.tag.endswith("node")):
        name, data = node.attrib["id"], node_defaults | _data(node, keys)
        is_a_group = node.find("{*}graph") is not None
        if name in ends or not is_a_group:
            graph.add_nodes_from([(name, data)])
    for edge, directed in edges:
        pair, data = [edge.attrib["source"], edge.attrib["target"]], edge_defaults | _data(edge, keys)
        if len(directions) > 1:
            data.setdefault("one_way", directed)
            if not directed:
                pair.sort()  # So that parallel links do not pass for two directions.
        graph.add_edges_from([(*pair, data)])
    return graph


def _nested(graph: Element, directed: bool) -> Iterator[tuple[Element, bool]]:
    """The nodes and edges at any depth, each with whether it is directed."""
    directed = {"directed": True, "undirected": False}.get(graph.get("edgedefault", ""), directed)
    for element in graph:
        if element.tag.rpartition("}")[2] in ("node", "edge"):
            own = element.get("directed")
            yield element, directed if own is None else own.lower() in ("true", "1")
            for inner in element.findall("{*}graph"):
                yield from _nested(inner, directed)


def _defaults(keys: list[Element], kind: str) -> dict[str, Any]:
    given = [(key, key.find("{*}default")) for key in keys if key.get("for", "all") in (kind, "all")]
    return dict(_attribute(key, default) for key, default in given if default is not None and default.text)


def _data(element: Element, keys: dict[str, Element]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for entry in element.findall("{*}data"):
        if len(entry) == 0:
            data.update([_attribute(keys[entry.attrib["key"]], entry)])
        for tag in ("NodeLabel", "EdgeLabel", "Label.Text"):  # yEd keeps a label inside its drawing.
            if label := (entry.findtext(f".//{{*}}{tag}") or "").strip():
                data["label"] = label
    return data


def _attribute(key: Element, entry: Element) -> tuple[str, Any]:
    value: Any = entry.text or ""
    with suppress(KeyError, ValueError):  # What is not of its type stays text, for the table reader to judge.
        value = _GRAPHML_TYPES[key.get("attr.type", "string")](value)
    return key.get("attr.name") or key.attrib["id"], value


def parse_node_link(document: Any) -> nx.Graph:
    """networkx's JSON. It has called the links "links" and "edges", and once gave their ends by position."""
    if isinstance(document, dict) and str(document.get("format")).startswith("cdnlib-"):
        raise ScenarioError("this is cdnlib's own JSON, not a network. A scenario goes to `cdnlib plan`.")
    try:
        listed = document["edges" if "edges" in document else "links"]
        nodes = [{"id": position, **node} for position, node in enumerate(document["nodes"])]
        ids = [node["id"] for node in nodes]
        ends = [link[end] for link in listed for end in ("source", "target")]
        is_early = isinstance(document.get("graph"), list)
        ids_are_numbers = all(type(each) is int for each in ids)
        by_position = all(type(end) is int for end in ends) and (is_early or not ids_are_numbers)
        links = []
        for link in listed:
            pair = {end: ids[link[end]] if by_position else link[end] for end in ("source", "target")}
            links.append({**link, **pair, "key": None})  # Links that share a key would replace each other.
        whole = {"graph": dict(document.get("graph") or {}), "nodes": nodes, "edges": links}
        graph = nx.node_link_graph(whole, directed=bool(document.get("directed")), edges="edges")
    except _BROKEN:
        raise ScenarioError(
            'expected networkx\'s node-link JSON: "nodes", and "edges" or "links" with a source and a target each.'
            " A scenario goes to `cdnlib plan`."
        ) from None
    if strangers := [node for node in list(graph)[len(set(map(str, ids))) :] if ids]:
        raise ScenarioError(f"a link ends at {quoted(strangers[0])}, which is not among the nodes")
    return graph
