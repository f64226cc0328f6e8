"""The roles that a column can play, and the labels that claim each. No role is guessed from the cells."""

import re
from functools import lru_cache

from .text import fold
from .units import split_label, split_scale


def _ends(*marks: str) -> str:
    """The labels of a link's end, such as Site A, node_1 and FromCity."""
    places = ("node", "site", "city", "location", "pop", "router", "endpoint")
    return " ".join(f"{place}{mark} {mark}{place}" for place in places for mark in marks)


# A label is written here without its case, its punctuation and its unit: cs-uri-stem is csuristem.
# If a log has several labels of one role, the first in this list counts.
_LABELS = {
    "a": "a source src from u start origin aend " + _ends("a", "1", "from", "source"),
    "b": "b target dst dest destination to v z end bend zend "
    + _ends("b", "z", "2", "to", "target", "destination"),
    "delay_ms": "delay latency avgdelay avglatency averagedelay averagelatency meandelay meanlatency"
    " onewaydelay onewaylatency propagationdelay",
    "rtt_ms": "rtt roundtrip roundtriptime",
    "km": "length distance dist",
    "capacity": "capacity",
    "one_way": "oneway directed unidirectional",
    "label": "label name",
    "node": "node xedgelocation edgecolocode serverdatacenter datacenter pop site city location nodes",
    "item": "item csuristem clientrequesturi requesturi requesturl csuri url requestline request"
    " clientrequestpath requestpath urlpath uri path",
    "load": "load demand requests views hits downloads plays count traffic",
    "size": "size itemsize filesize scbytes edgeresponsebodybytes edgeresponsebytes bodybytessent"
    " responsebodysize responsesize bytessent bytes",
    "origin": "origin isorigin",
    "candidate": "candidate iscandidate",
    "storage": "storage",
    "processing": "processing",
    "lat": "lat latitude",
    "lon": "lon longitude lng long",
    "period": "period date day week month quarter year",
    "date": "date day",
    "time": "timestamp ts edgestarttimestamp timeiso8601 timelocal datetime starttime msec time",
    "method": "method csmethod clientrequestmethod requestmethod httpmethod requestline request",
    "status": "scstatus edgeresponsestatus responsestatus httpstatus statuscode responsecode status",
    "host": "requesthost xhostheader cshost clientrequesthost httphost vhost host domain",
    "query": "query csuriquery querystring args",
}
ROLES = {role: labels.split() for role, labels in _LABELS.items()}
# What the unit of a role may measure.
MEASURES = {
    "delay_ms": ("time",),
    "rtt_ms": ("time",),
    "km": ("length",),
    "time": ("time",),
    "load": ("rate", "data"),
    "capacity": ("rate", "data"),
    "processing": ("rate", "data"),
    "size": ("data",),
    "storage": ("data",),
}
# These claim no role. They only keep periods from being added up, or taken for items, without a question.
FOREIGN_PERIODS = re.compile(r"datum|woche|monat|jahr|jour|semaine|mois|année|fecha|semana|mes|año")
_FILLERS = ("link", "fibre", "fiber", "cable", "in")
_ROW_NUMBERS = re.compile(r"|unnamed0|id|key|index|nr|no|row")


def squashed(label: str) -> str:
    return re.sub(r"[^\w%]|_", "", fold(label))


@lru_cache(maxsize=4096)
def rank(label: str, role: str) -> int:
    """The place of a label among those that claim a role, from 1. It is 0 if the label does not claim it."""
    names = ROLES[role]
    if squashed(label) in names:
        return names.index(squashed(label)) + 1
    if role not in MEASURES:
        return 0
    words, unit = split_label(split_scale(label)[0])
    if unit and unit.measure not in MEASURES[role]:
        return 0
    name = "".join(word for word in words if word not in _FILLERS)
    if name in names:
        return names.index(name) + 1
    is_only_a_unit = unit is not None and not name and role in ("delay_ms", "km")
    return len(names) + 1 if is_only_a_unit else 0


def numbers_the_rows(label: str) -> bool:
    """Whether a label says that its column only tells the rows apart."""
    return bool(_ROW_NUMBERS.fullmatch(squashed(label))) or split_label(label)[0][-1:] in (("id",), ("nr",))
