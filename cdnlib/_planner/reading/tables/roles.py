"""The roles that a column can play, and the labels that claim one without being told."""

import re

from .text import fold
from .units import KM, MS, split_label

# Each role, with its other names. Any further name must be given in `columns`.
ROLES = {
    **dict.fromkeys(("a", "b", "capacity", "one_way", "rtt_ms", "label"), ()),
    "delay_ms": ("delay", "latency"),
    "km": ("distance", "length", "dist"),
    **dict.fromkeys(("node", "item", "load", "size", "period"), ()),
    "time": ("timestamp",),
    **dict.fromkeys(("method", "status", "host", "query"), ()),
    **dict.fromkeys(("origin", "candidate", "storage", "processing"), ()),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
}
MEASURES = {
    **dict.fromkeys(("delay_ms", "rtt_ms"), ("time",)),
    "km": ("length",),
    **dict.fromkeys(("load", "processing", "capacity"), ("rate", "data", "bits")),
    **dict.fromkeys(("size", "storage"), ("data", "bits")),
}
MEANINGS = {  # How the account speaks of a role.
    "a": "first end",
    "b": "second end",
    "delay_ms": "delay",
    "rtt_ms": "round trip",
    "km": "length",
    "one_way": "direction",
    "lat": "latitude",
    "lon": "longitude",
}
OWN_UNITS = {"delay_ms": MS, "rtt_ms": MS, "km": KM}
NODE_WORDS = ("id", "name", "site", "city", "location", "pop", "nodes", "node_item")  # In the first column.
LOAD_WORDS = ("requests", "views", "hits", "count", "demand", "traffic", "downloads")  # Beside `item`.
HINTS = {  # Words that are reason to propose a column for a role, but never to take it.
    "item": ("item", "url", "uri", "path", "page", "object", "file", "content", "video", "title", "key"),
    "node": ("node", "site", "city", "location", "pop", "edge", "region", "country"),
    "period": ("period", "date", "day", "week", "month", "quarter", "year"),
    "load": ("load", *LOAD_WORDS),
    "size": ("size", "bytes"),
    "status": ("status", "statuscode", "code"),
    "method": ("method", "verb", "request"),
}
# What Apache, nginx, CloudFront, IIS, Caddy, Cloudflare, Fastly and their kin call each role, best first.
_SERVERS = {
    "item": "item csuristem clientrequesturi clientrequestpath requesturi requestpath requesturl urloriginal urlpath"
    " csuri csurl uri url path requestline request",
    "time": "time timestamp ts edgestarttimestamp timeiso8601 timelocal starttime startutc datetime msec"
    " edgeendtimestamp",
    "size": "size scbytes edgeresponsebodybytes edgeresponsebytes bodybytessent responsebodysize responsebodybytes"
    " responsesize responsebytes downstreamcontentsize bytessent bytes",
    "node": "node xedgelocation edgecolocode serverdatacenter datacenter pop",
    "method": "method csmethod clientrequestmethod requestmethod httpmethod",
    "status": "status scstatus edgeresponsestatus responsestatus downstreamstatus statuscode responsecode",
    "host": "requesthost host xhostheader cshost clientrequesthost httphost vhost",
    "query": "query csuriquery querystring args",
}
_SERVER_NAMES = {role: names.split() for role, names in _SERVERS.items()}
_OF_SOMETHING_ELSE = re.compile(
    r"(headers?|referr?er|upstream|backend|file|log\.origin)\.|(req(uest)?|cs)\W?(body\.)?_?(size|bytes)$"
    r"|(upstream|origin|backend|target|cache).?(response.?)?(status|code)|^(client|source)\.bytes$"
)
EXACT, BY_NAME = 2, 1


def key(label: object) -> str:
    """A column's label as we spell it: "Delay (ms)" is delay_ms."""
    return re.sub(r"[\W_]+", "_", fold(str(label))).strip("_")


def bare_name(label: str) -> str:
    """A label less its unit and whatever is in brackets: "Link length in km" is length."""
    words, _ = split_label(re.sub(r"\(.*\)|\[.*\]", " ", label))
    return "_".join(word for word in words if word not in ("in", "link"))


def fit(label: str, role: str) -> int:
    """How well a label names a role: EXACT, BY_NAME or 0."""
    if key(label) == role:
        return EXACT
    return BY_NAME if bare_name(label) in (role, *ROLES[role]) else 0


def server_rank(label: str, role: str) -> tuple[int, int] | None:
    """How well a log's label names a role: the lower, the better. A nested one may do so by its last parts."""
    if _OF_SOMETHING_ELSE.search(label.lower()):
        return None
    parts, names = [key(part).replace("_", "") for part in label.split(".")], _SERVER_NAMES[role]
    endings = ["".join(parts[at:]) for at in range(len(parts))]
    ranks = [(names.index(name), depth) for depth, name in enumerate(endings) if name in names]
    return min(ranks, default=None)


def hints_at(label: str, role: str) -> bool:
    """Whether one of a label's words, as in "Page name" or reqPath, speaks for a role."""
    words = key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)).split("_")
    return not set(words).isdisjoint(HINTS.get(role, ())) and not _OF_SOMETHING_ELSE.search(label.lower())


def may_have_a_role(label: str) -> bool:
    is_known = bare_name(label) in ("date", "period", "load", *LOAD_WORDS) or hints_at(label, "size")
    return is_known or any(server_rank(label, role) for role in _SERVER_NAMES)
