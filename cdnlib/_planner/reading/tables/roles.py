"""The roles that a column can play, and the labels that claim one without being told."""

import re

from .text import fold
from .units import KM, MS, split_label
from .words import WORDS

ROLES, MEASURES, MEANINGS = WORDS["roles"], WORDS["measures"], WORDS["meanings"]
OWN_UNITS = {"delay_ms": MS, "rtt_ms": MS, "km": KM}
NODE_WORDS, LOAD_WORDS = WORDS["labels"]["node"], WORDS["labels"]["load"]
HINTS = WORDS["hints"] | {"load": WORDS["hints"]["load"] + LOAD_WORDS}
_SERVER_NAMES = WORDS["log_fields"]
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
