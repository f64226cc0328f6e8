"""A web server's log as requests for items: which of them count, and what each asks for."""

import re
from http import HTTPMethod

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, quoted
from ...._core.wording import counted
from ..account import series
from ..tables.sources import settle_damage
from ..tables.table import Table, first_true
from ..text import fold, tidy

_METHODS = "|".join(HTTPMethod)
_REQUEST = re.compile(
    r"(?s)(?:(?P<method>[A-Z]+|get|head|post|put|patch|delete|options) +(?=\S*[/*:]))?"
    r"(?:[a-zA-Z]+://(?P<host>[^/?\s]*))?(?P<path>[^?]*?)(?:\?(?P<query>.*?))?(?i: HTTP/[\d.]+)?"
)
# Also 404 Not Found, and TCP_MISS/404.
_STATUS = re.compile(r"(?:[A-Z_]+/|HTTP\S* )?([1-5]\d\d|0+|999)(?:\.\d+| \D+)?")
_LIKE_A_STATUS = re.compile(
    r"(\D+[/ .])?((20[0-6]|30[1-8]|4[0-4]\d|499|5[0-2]\d)(\.\d| \D+)?|ok|not.?found|[2-5]xx)"
)
_LIKE_A_METHOD = re.compile(rf"(?i)(\w+\.)?({_METHODS})( \S*/.*)?")
_LOOKS = {"status": _LIKE_A_STATUS, "method": _LIKE_A_METHOD}
_WHOLE_LINE = re.compile(r'.* HTTP/[\d.]+"? "?\d{3}\b')
_IP_ADDRESS = re.compile(r"\d+(\.\d+){3}")


def keep_fetches(table: Table) -> bool:
    """Keep the rows that fetched an item, and name each item as an HTTP cache does.

    Returns whether this is a web server's log. Any other table keeps its rows, and its items as they are typed.
    """
    sample = table.sample(table.roles["item"])
    if any(map(_WHOLE_LINE.match, sample)):
        remedy = "Save those lines as a file of their own"
        raise table.stop(
            f"{table.shown(table.roles['item'])} holds whole lines of a log, not items. {remedy}"
        )
    skipped = [part for part in ("host", "query") if table.options.says("skip", part)]
    has_requests = any(_parts(cell)["method"] in HTTPMethod.__members__ for cell in sample)
    if not (has_requests or skipped or table.roles.keys() & {"method", "status", "host", "query"}):
        return False

    status = (
        _statuses(table) if "status" in table.roles else np.full(len(table.row_names), 200, dtype=np.int16)
    )
    method = _methods(table)
    is_fetch = (method == "GET") | (method == "HEAD") | (method == "")
    is_fetch &= table.each("item", _has_a_path, bool)
    succeeded = ((status >= 200) & (status < 300)) | (status == 304)
    is_counted = is_fetch & succeeded & ~_ranges_to_leave_out(table, is_fetch & (status == 206))
    _say_what_counts(table, is_fetch, is_counted)

    if "size" in table.roles:  # Only a whole body shows the size of its item.
        table.column("size")[(status == 304) | (status == 206) | (method == "HEAD")] = ""
    table.drop(~is_counted)
    table.columns[table.roles["item"]] = _cache_keys(table, skipped)
    return True


def assign_status_and_method(table: Table) -> None:
    """Beside a load, a column called status or method counts only if it is that of HTTP."""
    for role, pattern in _LOOKS.items():
        if table.options.chosen(role) or any(table.mostly(at, pattern) for at in table.claiming(role)):
            table.assign(role)


def refuse_unused_fields(table: Table) -> None:
    """Errors and uploads must not count for want of a label."""
    for role, pattern in _LOOKS.items():
        is_in_the_item = role == "method" and table.mostly(table.roles["item"], pattern)
        suspects = [at for at in table.unused() if table.mostly(at, pattern)] if table.lacks(role) else []
        if suspects and not is_in_the_item:
            raise table.stop_for_unused(suspects, {role: "of HTTP"})


def _parts(cell: object) -> dict[str, str]:
    """The method, host, path and query of a request line, a URL or a path."""
    found = _REQUEST.fullmatch(tidy(cell))
    assert found
    return found.groupdict("")


def _has_a_path(cell: object) -> bool:
    """A server writes "-", or the bytes that it got, for what was no request at all."""
    return cell != "-" and not str(cell).startswith("\\x")


def _statuses(table: Table) -> np.ndarray:
    """0 for a request that got no answer. Rows with an empty status are damaged, and leave the table."""
    is_empty = table.each("status", lambda cell: not tidy(cell), bool)
    settle_damage(table, table.row_names[is_empty], "had no status")
    table.drop(is_empty)

    def read(cell: object) -> int:
        if found := _STATUS.fullmatch("0" if tidy(cell) == "-" else tidy(cell)):
            return int(found[1])
        raise ScenarioError(
            f"a status of HTTP has three digits, unlike {quoted(cell)}. If another column has it, give"
            f" {table.advice(status='NAME')}. If every row is a request that succeeded, give {table.advice(status='')}"
        )

    return table.each("status", read, np.int16)


def _methods(table: Table) -> np.ndarray:
    """From a field of their own, else from the request lines. A row without one counts as a GET."""
    if table.lacks("method"):
        return table.each("item", lambda cell: _parts(cell)["method"].upper())
    if "method" in table.roles and not any(
        map(_LIKE_A_METHOD.fullmatch, table.sample(table.roles["method"]))
    ):
        raise table.stop(
            f"{table.shown(table.roles['method'])} holds no method of HTTP, such as GET. If every row is a request"
            f" for its item, give {table.advice(method='')}"
        )
    return table.each("method", lambda cell: fold(cell).partition(" ")[0].rpartition(".")[2].upper())


def _ranges_to_leave_out(table: Table, is_range: np.ndarray) -> np.ndarray:
    if not is_range.any() or table.options.says("keep", "206"):
        return np.zeros_like(is_range)
    if table.options.says("skip", "206"):
        return is_range
    raise table.stop(
        f"with the status 206, {counted(int(is_range.sum()), 'request')} fetched only a part of an item, so that one"
        f" download may be many rows. Join each download into one row with the status 200. To leave them all out,"
        f" give {table.advice(skip='206')}. If each is a download of its own, give {table.advice(keep='206')}",
        first_true(is_range),
    )


def _say_what_counts(table: Table, is_fetch: np.ndarray, is_counted: np.ndarray) -> None:
    rule = "only GET and HEAD requests count" + (
        ", with a status of 2xx or 304" if "status" in table.roles else ""
    )
    if not is_counted.any():
        every = table.advice(method="", status="")
        raise table.stop(f"{rule}, and there are none. To count every row, give {every}")
    reasons = {
        "another method or no path": (~is_fetch).sum(),
        "another status": (is_fetch & ~is_counted).sum(),
    }
    left_out = [
        f"{counted(int(count), 'request')} with {reason}" for reason, count in reasons.items() if count
    ]
    table.say(rule + (f". Left out {series(left_out)}" if left_out else ""))


def _cache_keys(table: Table, skipped: list[str]) -> np.ndarray:
    """Each row's host, path and query as one name. What the request says goes before a field of its own."""
    _refuse_clients_as_hosts(table)
    fields = ["item", *(role for role in ("host", "query") if role in table.roles)]
    kinds = np.zeros(
        len(table.row_names), dtype=np.int64
    )  # Rows are of one kind if all these fields are equal.
    for role in fields:
        codes, distinct = pd.factorize(table.column(role))
        kinds = pd.factorize(kinds * len(distinct) + codes)[0]

    keys = []
    has = {"host": False, "path": True, "query": False}
    for row in np.unique(kinds, return_index=True)[1]:
        parts = _parts(table.column("item")[row])
        path = parts["path"] or ("/" if parts["host"] else "")
        for role in fields[1:]:
            parts[role] = parts[role] or tidy(table.column(role)[row]).removeprefix("?")
        host, query = (
            "" if part in skipped or parts[part] == "-" else parts[part] for part in ("host", "query")
        )
        host = re.sub(r":(80|443)$", "", fold(host)) if path.startswith("/") else ""
        has["host"] |= bool(host)
        has["query"] |= bool(query)
        keys.append(f"{host}{path}?{query}" if query else host + path)
    if extras := [part for part in ("host", "query") if has[part]]:
        named = series([f"the {part}" for part in has if has[part]])
        table.say(
            f"an item is {named}, as in an HTTP cache. For the path alone, give {table.advice(skip=extras)}"
        )
    return np.array(keys, dtype=object)[kinds]


def _refuse_clients_as_hosts(table: Table) -> None:
    """Many logs call the client the host."""
    at = table.roles.get("host")
    is_plain = at is not None and "host" not in table.choices and fold(table.labels[at]) == "host"
    if at is not None and is_plain and len(set(filter(_IP_ADDRESS.fullmatch, table.sample(at)))) > 1:
        raise table.stop(
            f"{table.shown(at)} holds addresses. If they are those of the clients, give {table.advice(host='')}."
            f" If they are what the clients asked for, give {table.advice(host=table.name(at))}"
        )
