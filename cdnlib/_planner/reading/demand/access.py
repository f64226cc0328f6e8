"""A server's log as requests for items: which of them count, what each asks for, and how large that is."""

import re
from urllib.parse import unquote

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError
from ...._core.wording import counted
from ..tables.columns import assign, assign_given, names_nodes, only_one, require, web_columns
from ..tables.logs import may_mark_internal, status_of, tolerate
from ..tables.names import Names
from ..tables.notes import doubt, series, understood
from ..tables.roles import hints_at, server_rank
from ..tables.table import Table
from ..tables.text import tidy

_REQUEST = re.compile(
    r"(?s)(?:([A-Z]+|get|head|post|put|patch|delete|options) +(?=\S*[/*:]))?"
    r"(?:[a-zA-Z]+://([^/?\s]*))?([^?]*?)(\?.*?)?(?: (?i:HTTP|SPDY)/[\d.]+)?"
)
_STATUS = r"\d{1,3}|\dxx|-"
_SUCCESS = r"2\d\d|2xx|304"
_FETCH = r"(?i)(\w+\.)?(GET|HEAD)( .*)?|"  # No method at all counts too.
_HEAD = r"(?i)(\w+\.)?HEAD.*"
_MANY_RANGES = 0.05  # Of the requests that count.


def assign_as_servers_do(table: Table, nodes: Names | None, *roles: str) -> None:
    """In a log, a role may go by a server's name for it, such as cs-uri-stem or request.uri."""
    assign_given(table, *roles, "method", "status")
    if not (table.is_log or is_web_log(table)):
        return

    def may_play(at: int, role: str) -> bool:
        if role == "status":  # Not that of a cache, such as HIT.
            return bool(re.fullmatch(_STATUS, status_of(table.sample(at)[0])))
        return names_nodes(table, at, nodes) if role == "node" and nodes else True

    for role in filter(table.lacks, roles):
        named = {at: server_rank(table.labels[at], role) for at in table.spare()}
        ranks = {at: rank for at, rank in named.items() if rank and may_play(at, role)}
        if ranks:
            best = min(ranks.values())
            table.roles[role] = only_one(table, role, [at for at in ranks if ranks[at] == best])


def is_web_log(table: Table) -> bool:
    """Whether the rules for logs hold: there is a method or a status, or the item has a server's name."""
    label = table.labels[table.roles["item"]] if "item" in table.roles else ""
    has_paths = bool(server_rank(label, "item")) or {"method", "status"} <= table.given
    return bool({"method", "status"} & table.roles.keys()) or (table.is_log and label != "item" and has_paths)


def without_damage(table: Table, is_damaged: np.ndarray, lacking: str) -> Table:
    lines = [int(table.where(row).rpartition(" ")[2]) for row in np.flatnonzero(is_damaged).tolist()]
    tolerate(table.place, lines, len(table.cells), f"gave no {lacking}")
    return table.only(~is_damaged)


def successful_requests(table: Table, nodes: Names | None) -> Table:
    """Of a server's log, the rows that fetched an item, each with its path as the item. Other tables stay whole."""
    assign_as_servers_do(table, nodes, "item", "node")
    if "item" in table.roles:
        _assign_by_values(table, table.roles["item"])
    if not is_web_log(table):
        return table
    assign(table, "item")
    require(table, "item")
    assign_as_servers_do(table, nodes, "method", "status", "host", "query", "size")
    is_damaged = (table.column("item") == "") & (table.column("status") == "")
    table = without_damage(table, is_damaged, "path")
    method, host, path, query = _request_fields(table)
    status = table.each("status", status_of)
    counts = _counting(table, method, path, status)
    if "size" in table.roles:  # An answer without a body says nothing of the item's size.
        has_no_body = (status == "304") | _matches(method, _HEAD)
        table.cells[has_no_body, table.roles["size"]] = "-"
    table = table.only(counts)
    _doubt_the_count(table, ranges=_how_many(status[counts] == "206"))
    table.cells[:, table.roles["item"]] = _items(table, host[counts], path[counts], query[counts])
    if nodes and "node" in table.roles:
        table.cells[:, table.roles["node"]] = table.each("node", lambda cell: _site(tidy(cell), nodes))
    return table


def _request_fields(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's method, host, path and query."""
    method, host, path, query = _split(table.column("item"))

    def field(role: str, in_request: np.ndarray) -> np.ndarray:
        # A field of its own goes before what the request says, and the user may have ruled out both.
        return in_request if table.lacks(role) else table.texts(role)

    return field("method", method), field("host", host), path, field("query", query)


def _counting(table: Table, method: np.ndarray, path: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Which rows are successful fetches. The account says how many are not."""
    is_fetch = _matches(method, _FETCH) & (path != "")
    succeeded = _matches(status, _SUCCESS if "status" in table.roles else "")
    counts = is_fetch & succeeded
    _say_what_counts(table, method, _how_many(~is_fetch), _how_many(is_fetch & ~succeeded))
    if "status" in table.roles and (unanswered := _how_many(is_fetch & ~_matches(status, _STATUS))):
        doubt(table.place, f"left out {counted(unanswered, 'request')} with no status that can be read")
    if "method" in table.roles and (unnamed := _how_many(counts & (method == ""))):
        doubt(table.place, f"counted {counted(unnamed, 'request')} with no method, which may be no GET")
    return counts


def _how_many(rows: np.ndarray) -> int:
    return int(rows.sum())


def _assign_by_values(table: Table, item: int) -> None:
    """What the cells prove. `doubt_unfiltered` asks about what they only suggest."""
    if table.holds("whole line", item):
        remedy = "Save those lines as a file of their own, or split them into the columns of a DataFrame"
        raise table.stop(f"{table.shown(item)} holds raw lines of a log, not items. {remedy}")
    has_our_label = table.labels[item] == "item"
    if "item" not in table.given and not has_our_label:
        for at in table.spare():
            if table.holds("request", at) and is_web_log(table) and _is_rewritten(table, at):
                table.roles["item"] = at
    if table.holds("request", item) and table.lacks("method") and not is_web_log(table):
        table.roles["method"] = item
    if is_web_log(table) or (table.is_log and not has_our_label):
        for role in filter(table.lacks, ("method", "status")):
            found = [at for at in web_columns(table, role) if hints_at(table.labels[at], role)]
            cells = table.cells[:, found]
            if found and (cells == cells[:, :1]).all():  # Several will do, if they agree.
                table.roles[role] = found[0]


def _is_rewritten(table: Table, requests: int) -> bool:
    """Whether the server has changed the item's path from that in the column of request lines."""
    _, _, asked_for, _ = _split(table.cells[:, requests])
    _, _, served, _ = _split(table.column("item"))
    pairs = set(zip(asked_for, served, strict=True))
    return any(asked and unquote(asked) != unquote(got) for asked, got in pairs)


def doubt_unfiltered(table: Table) -> None:
    """Statuses or methods must not be passed over. Call this once all other roles are taken."""
    for role in filter(table.lacks, ("status", "method")):
        if choices := " or ".join(table.option(role, at) for at in web_columns(table, role)):
            remedy = f"To use it, give {choices}; to count every row, {table.option(role, '')}"
            doubt(table.place, f"a column seems to hold each request's {role}, but is not used. {remedy}")


def _doubt_the_count(table: Table, ranges: int) -> None:
    """Rows that are not one user's request for one whole item."""
    named = table.advice(pair for pair in table.roles.items() if pair[0] in ("item", "status"))
    way_on = f"and give the file again, or a DataFrame with {named}"
    if ranges > max(1, _MANY_RANGES * len(table.cells)):
        cause = f"{ranges:,} requests are for a range of bytes (status 206), but each counts as a whole item"
        doubt(table.place, f"{cause}. Join each download into one row with its full size, {way_on}")
    for at in table.spare():
        cells = table.cells[:, at]
        if may_mark_internal(table.labels[at], table.sample(at, 1000)) and (cells != cells[0]).any():
            cause = f"{table.shown(at)} may mark the CDN's own internal requests, which count as users'"
            doubt(table.place, f"{cause}. Keep only the users' rows, {way_on}")


def _site(name: str, nodes: Names) -> str:
    """A numbered machine is named after its node, as FRA56-P1 is after FRA."""
    sites = {nodes.find(word) for word in re.findall(r"[^\W\d_]{3,}", name) if word in nodes}
    return sites.pop() if len(sites) == 1 and name not in nodes and re.fullmatch(r"\S*\d\S*", name) else name


def _split(requests: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(requests)
    return np.array([_parts(tidy(request)) for request in distinct], dtype=object).T[:, codes]


def _parts(request: str) -> tuple[str, ...]:
    """The method, host, path and query of a request line, a URL or a path. What is none of these has no path."""
    found = _REQUEST.fullmatch(request)
    assert found
    method, host, path, query = found.groups("")
    is_garbled = not method and (path == "-" or path.startswith("\\"))
    return method, host, "" if is_garbled else path or "/" * bool(host), query


def _matches(cells: np.ndarray, pattern: str) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array([bool(re.fullmatch(pattern, cell)) for cell in distinct])[codes]


def _say_what_counts(table: Table, method: np.ndarray, no_fetch: int, failed: int) -> None:
    has_methods, has_statuses = (method != "").any(), "status" in table.roles
    rule = "GET and HEAD requests" if has_methods else "requests of any method"
    rule += " with a status of 2xx or 304" if has_statuses else " with any status"
    every = table.advice([("method", ""), ("status", "")])
    can_count_all = (has_methods or has_statuses) and table.is_log
    remedy = f" To count every method and status, give {every}." if can_count_all else ""
    if no_fetch + failed == len(method):
        raise ScenarioError(f"{table.place}: only {rule} count, and there are none.{remedy}")
    reasons = {"another method or no path": no_fetch, "another status": failed}
    left_out = [f"{counted(count, 'request')} with {reason}" for reason, count in reasons.items() if count]
    rest = f" Left out {series(left_out)}.{remedy}" if left_out else ""
    understood(f"{table.place}: counted the {rule}.{rest}")


def _items(table: Table, host: np.ndarray, path: np.ndarray, query: np.ndarray) -> np.ndarray:
    """The path, with the host and the query string only if the user says to keep them."""
    items, has_query = path, (query != "") & (query != "-")
    line = f"{table.place}: the item is the path that was asked for"
    if table.options.says("keep", "query"):
        items = np.where(has_query, path + "?" + pd.Series(query, dtype=object).str.removeprefix("?"), path)
        understood(f"{line}, with its query string.")
    else:
        remedy = f" To keep those, give {table.option('keep', 'query')}." if has_query.any() else ""
        understood(f"{line}, without any query string.{remedy}")
    if table.options.says("keep", "host"):
        if not any(host):
            raise table.stop(f"found no host to keep. Name its field with {table.option('host', 'NAME')}")
        return host + items
    if (hosts := len({name.partition(":")[0] for name in set(host)} - {"", "-"})) > 1:
        cause = f"there are {hosts:,} hosts, and the same path on two of them is one item"
        doubt(table.place, f"{cause}. To keep them apart, give {table.option('keep', 'host')}")
    return items


def read_sizes(table: Table, items: list[str]) -> np.ndarray | None:
    """A size of "-" becomes the largest that the log has for the item. None if it has no sizes at all."""
    column = table.column("size")
    is_unknown = (column == "-") | ((column == "") & (table.is_log or is_web_log(table)))
    if is_unknown.all():
        understood(f"{table.place}: no request has a size.")
        return None
    column[is_unknown] = "0"
    sizes = table.within("size", table.numbers("size")[0], needed=True)
    if is_unknown.any():
        largest = pd.Series(sizes).groupby(pd.factorize(np.array(items, dtype=object))[0]).transform("max")
        sizes = np.where(is_unknown, largest, sizes)
        understood(
            f'{table.place}: for {counted(int(is_unknown.sum()), "request")} with no body or a size of "-",'
            " took the largest size that the log has for that item, or 0 if it has none."
        )
    return sizes


def in_seconds(table: Table, times: np.ndarray) -> np.ndarray:
    """A server may count from 1970 in smaller units. Their length gives them away."""
    for unit, per_second in (("nanoseconds", 1e9), ("microseconds", 1e6), ("milliseconds", 1e3)):
        if is_web_log(table) and 7e8 < np.median(times) / per_second < 3e9:
            understood(f"{table.place}: read the times as {unit} since 1970, and converted them to seconds.")
            return times / per_second
    return times
