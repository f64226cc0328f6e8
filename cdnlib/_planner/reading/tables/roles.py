"""The roles that a column can play, and the labels that claim one without being told."""

import re

from .text import fold
from .units import KM, MS, split_label

# Each role, with its other names. Any further name is for `--column`.
ROLES = {
    **dict.fromkeys(("a", "b", "capacity", "one_way", "rtt_ms", "label"), ()),
    "delay_ms": ("delay", "latency"),
    "km": ("distance", "length", "dist"),
    **dict.fromkeys(("node", "item", "load", "size", "period"), ()),
    "time": ("timestamp",),
    **dict.fromkeys(("origin", "candidate", "storage", "processing"), ()),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
}
MEASURES = {
    **dict.fromkeys(("delay_ms", "rtt_ms"), ("time",)),
    "km": ("length",),
    **dict.fromkeys(("load", "processing", "capacity"), ("rate", "data")),
    **dict.fromkeys(("size", "storage"), ("data",)),
}
OWN_UNITS = {"delay_ms": MS, "rtt_ms": MS, "km": KM}
NODE_WORDS = ("id", "name", "site", "city", "location", "pop", "nodes", "node_item")  # In the first column.
LOAD_WORDS = ("requests", "views", "hits", "count", "demand", "traffic", "downloads")  # Beside `item`.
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
