"""A server's log as requests for items: which of them count, what each asks for, and how large that is."""

import re

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError
from ...._core.wording import counted
from ..tables.columns import assign_given, names_nodes, only_one
from ..tables.logs import tolerate
from ..tables.names import Names
from ..tables.notes import doubt, series, understood
from ..tables.roles import server_rank
from ..tables.table import Table

_REQUEST = re.compile(
    r"(?:([A-Z]+) +(?=\S*[/*:]))?(?:[a-zA-Z]+://([^/?\s]*))?([^?]*?)(\?.*?)?(?: HTTP/[\d.]+)?", re.DOTALL
)
_STATUS = re.compile(r"\d{1,3}|-")


def assign_as_servers_do(table: Table, nodes: Names | None, *roles: str) -> None:
    """In a log, a role may go by a server's name for it, such as cs-uri-stem or request.uri."""
    assign_given(table, *filter(table.lacks, roles))
    for role in filter(table.lacks, roles if table.is_log else ()):
        ranks = {at: rank for at in table.spare() if (rank := server_rank(table.labels[at], role))}
        if role == "status":  # Not that of a cache, such as HIT.
            ranks = {at: rank for at, rank in ranks.items() if _STATUS.fullmatch(table.sample(at, 1)[0])}
        if role == "node" and nodes:
            ranks = {at: rank for at, rank in ranks.items() if names_nodes(table, at, nodes)}
        if ranks:
            table.roles[role] = only_one(
                table, role, [at for at in ranks if ranks[at] == min(ranks.values())]
            )


def holds_paths(table: Table) -> bool:
    label = table.labels[table.roles["item"]] if "item" in table.roles else ""
    return table.is_log and label != "item" and bool(server_rank(label, "item"))


def without_damage(table: Table, is_damaged: np.ndarray, lacking: str) -> Table:
    lines = [int(table.where(row).rpartition(" ")[2]) for row in np.flatnonzero(is_damaged).tolist()]
    tolerate(table.place, lines, len(table.cells), f"gave no {lacking}")
    return table.only(~is_damaged)


def successful_requests(table: Table, nodes: Names | None) -> Table:
    """Of a server's log, the rows that fetched an item, each with its path as the item. Other tables stay whole."""
    assign_as_servers_do(table, nodes, "item", "node")
    if not holds_paths(table):
        return table
    assign_as_servers_do(table, nodes, "method", "status", "host", "query", "size")
    table = without_damage(table, (table.column("item") == "") & (table.column("status") == ""), "path")
    codes, requests = pd.factorize(table.column("item"))
    parts = np.array(list(map(_parts, requests)), dtype=object).T
    # A field of its own goes before what the request says, and the user may have ruled out both.
    method, host, path, query = (
        parts[at][codes] if role == "item" or table.lacks(role) else table.column(role)
        for at, role in enumerate(("method", "host", "item", "query"))
    )
    status = table.column("status")
    is_fetch = _matches(method, "(?i)GET|HEAD|") & (path != "")
    counts = is_fetch & _matches(status, r"2\d\d|304|")
    _say_what_counts(table, method, int((~is_fetch).sum()), int((is_fetch & ~counts).sum()))
    if "size" in table.roles:  # An answer without a body says nothing of the item's size.
        table.cells[(status == "304") | (method == "HEAD"), table.roles["size"]] = "-"
    table = table.only(counts)
    table.cells[:, table.roles["item"]] = _items(table, host[counts], path[counts], query[counts])
    return table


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
    remedy = f" To count every method and status, give {every}." if has_methods or has_statuses else ""
    if no_fetch + failed == len(method):
        raise ScenarioError(f"{table.place}: only {rule} count, and there are none.{remedy}")
    reasons = {"another method or no path": no_fetch, "another status": failed}
    left_out = [f"{counted(count, 'request')} with {reason}" for reason, count in reasons.items() if count]
    understood(
        f"{table.place}: counted the {rule}." + (f" Left out {series(left_out)}.{remedy}" if left_out else "")
    )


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
        return host + items
    if (hosts := len({name.partition(":")[0] for name in set(host)} - {"", "-"})) > 1:
        remedy = f"To keep them apart, give {table.option('keep', 'host')}"
        doubt(
            table.place, f"there are {hosts:,} hosts, and the same path on two of them is one item. {remedy}"
        )
    return items


def read_sizes(table: Table, items: list[str]) -> np.ndarray | None:
    """A size of "-" becomes the largest that the log has for the item. None if it has no sizes at all."""
    column = table.column("size")
    is_unknown = (column == "-") | ((column == "") & table.is_log)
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
        if holds_paths(table) and 7e8 < np.median(times) / per_second < 3e9:
            understood(f"{table.place}: read the times as {unit} since 1970, and converted them to seconds.")
            return times / per_second
    return times
