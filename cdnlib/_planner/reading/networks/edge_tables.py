"""Networks that come as tables: a row for each link, with or without a header, or a matrix of delays."""

import re
from itertools import chain, combinations, permutations
from typing import Any

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError
from ..tables.columns import UNKNOWN, assign, assign_given, may_name, require
from ..tables.headers import Finder, Header, Top, above_data, filled, has_number, read_table
from ..tables.names import doubt_alike, one_spelling
from ..tables.notes import doubt
from ..tables.numbers import is_number
from ..tables.options import Options
from ..tables.roles import hints_at, key
from ..tables.table import Table
from ..tables.text import fold
from ..tables.totals import without_total_rows
from ..tables.words import WORDS
from .edges import DELAY_ROLES, LINK_ROLES, assume_unit, for_the_delay, read_edges
from .matrices import from_matrix, of_matrix
from .network import Network, check_size

_ENDS = [tuple(pair) for pair in WORDS["labels"]["ends"]]
_SEEN = 50  # So many rows or columns are enough to know a table.


class NoEnds(ScenarioError):
    """A table in which the ends of links were not found. It may be no network at all."""

    def __init__(self, message: str, question: str) -> None:
        super().__init__(message)
        self.question = question  # What to say instead, if the table of demand turns out to be a network.


def read_edge_table(source: Any, name: str, options: Options, has_other_delays: bool) -> Network:
    finders = [_with_ends(options), of_matrix, above_data()]
    if isinstance(source, pd.DataFrame):
        # Without its index, a matrix of A and B would pass for a table of a and b.
        finders.insert(0, of_matrix)
    table = read_table(source, "links", options, finders, ["a", "b"])
    nodes: list[str] = []
    if _is_matrix(table):
        table, nodes = from_matrix(table)
    elif not any(table.labels):
        table = _from_list(table)
    else:
        _assign_ends(table)
    first, second = table.texts("a"), table.texts("b")
    lacks_an_end = (first == "") | (second == "")
    table = without_total_rows(table, (first + second).tolist(), lacks_an_end)
    typed = list(zip(table.names("a"), table.names("b"), strict=True))
    spelling = one_spelling(table.place, [*nodes, *chain.from_iterable(typed)])
    ends = [(spelling[a], spelling[b]) for a, b in typed]
    network = Network(name, table.place, list(dict.fromkeys(spelling.values())), [])
    check_size(table.place, len(network.nodes), len(ends))
    doubt_alike(table.place, network.nodes)
    read_edges(network, table, ends, has_other_delays, is_typed=True)
    return network


def _is_matrix(table: Table) -> bool:
    rows = [table.labels, *table.cells[:_SEEN].tolist()]
    header = of_matrix(list(enumerate(rows)))
    return header is not None and header.line == 0


# A row for each link


def _pairs(labels: list[Any]) -> list[tuple[int, int]]:
    """Labels such as source and target, or else those that differ only so: Site A and Site B."""
    words = {at: _words(label) for at, label in enumerate(labels[:_SEEN]) if not is_number(label)}
    ranks = {}
    for one, other in permutations(words, 2):
        if (rank := _rank_as_ends(words[one], words[other])) is not None:
            ranks[one, other] = rank
    best = min(ranks.values(), default=None)
    return [pair for pair in ranks if ranks[pair] == best]


def _words(label: Any) -> list[str]:
    """siteA has the words site and a, and node1 has node and 1."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", str(label))
    return re.findall(r"[^\W\d_]+|\d+", key(spaced))


def _rank_as_ends(one: list[str], other: list[str]) -> int | None:
    """How well two labels name the two ends, by their words: the lower, the better. None if they do not."""
    if len(one) != len(other):
        return None
    differing = [(mine, theirs) for mine, theirs in zip(one, other, strict=True) if mine != theirs]
    if len(differing) != 1 or differing[0] not in _ENDS:
        return None
    return _ENDS.index(differing[0]) if len(one) == 1 else len(_ENDS)


def _with_ends(options: Options) -> Finder:
    """Finds the fullest row of text that names the two ends, or a column that the user has chosen for one."""
    choices = [*options.chosen("a"), *options.chosen("b")]
    chosen = {fold(choice.name) for choice in choices} - {""}

    def is_header(row: list[Any]) -> bool:
        is_text = filled(row) > 1 and not has_number(row)
        return is_text and bool(_pairs(row) or chosen.intersection(map(fold, row)))

    def find(top: Top) -> Header | None:
        if of_matrix(top):
            return None
        headers = []
        for line, row in top:
            if len(row) > 2 and is_number(row[2]):  # In a list without a header, "a b 1" is a link.
                break
            if is_header(row):
                headers.append(Header(line, row))
        return max(headers, key=lambda header: filled(header.labels), default=None)

    return find


def _assign_ends(table: Table) -> None:
    assign_given(table, "a", "b", *LINK_ROLES)
    if table.lacks("a") and table.lacks("b"):
        spare = table.spare()
        pairs = [pair for pair in _pairs(table.labels) if set(pair) <= set(spare)]
        if len(pairs) > 1:  # Not lat_a and lat_b.
            pairs = [pair for pair in pairs if not table.holds_numbers(pair[0])] or pairs
        pairs = pairs or _sharing_names(table)
        if len(pairs) == 1:
            table.roles["a"], table.roles["b"] = pairs[0]
        elif len(set(table.labels)) == len(table.labels):  # Else they may be words, split at spaces.
            assign(table, "a", "b")
    else:
        assign(table, "a", "b")
        for one, other in _pairs(table.labels):  # The user has named one end.
            if table.roles.get("a") == one or table.roles.get("b") == other:
                table.roles |= {"a": one, "b": other} | table.roles
    _require_ends(table)


def _sharing_names(table: Table) -> list[tuple[int, int]]:
    """In any language, the two ends are the columns that have names in common."""

    def may_be_an_end(at: int) -> bool:
        has_numbers_with_gaps = table.holds_numbers(at) and "" in table.cells[:, at]
        return bool(table.labels[at]) and not table.unit_of(at) and not has_numbers_with_gaps

    columns = list(filter(may_be_an_end, table.spare()[:_SEEN]))
    names = {at: set(map(fold, table.cells[:1000, at])) - {""} for at in columns}
    pairs = [(one, other) for one, other in combinations(columns, 2) if names[one] & names[other]]
    if len(columns) > 2 and len(pairs) == 1:  # Numbers, and words such as yes and no, recur by chance.
        one, other = pairs[0]
        if table.holds_numbers(one) or len(names[one] | names[other]) <= 2:
            return []
    return pairs


def _require_ends(table: Table) -> None:
    """Stop unless both ends are known. So that one message settles all, it speaks of the delay too."""
    if "a" in table.roles and "b" in table.roles:
        return
    for role in {"a", "b"} & table.roles.keys() - table.given:
        if _has_fractions(table, table.roles[role]):  # A lone a or b may be a coefficient.
            del table.roles[role]
    likely = _likely_ends(table)
    rest = [at for at in table.spare() if table.holds_numbers(at) and at not in likely.values()]
    is_told = any(map(table.unit_of, rest)) or table.given.intersection(DELAY_ROLES)
    ends = table.advice([("a", UNKNOWN), ("b", UNKNOWN)])
    question = table.stop(
        "this looks like a table of demand, and not of links. Are the network and the demand swapped?"
        f" If it does list links, name their ends with {ends}"
    )
    if not table.given & {"a", "b"} and not likely and _is_labelled_as_demand(table):
        raise question
    try:
        also = {} if is_told else for_the_delay(table, rest)
        require(table, "a", "b", also=also, likely={role: [at] for role, at in likely.items()})
    except ScenarioError as error:
        raise NoEnds(str(error), str(question)) from None


def _likely_ends(table: Table) -> dict[str, int]:
    """The columns whose labels speak of nodes, or else the only ones that could name any. Empty if it is unclear."""
    missing = [role for role in ("a", "b") if role not in table.roles]
    known = [table.roles[role] for role in ("a", "b") if role in table.roles]
    able = [at for at in table.spare() if _may_be_an_end(table, at)]
    labelled = [at for at in able if hints_at(table.labels[at], "node")]
    texts = [at for at in able if not table.holds_numbers(at)]
    if not set(texts) <= set(able[:3]):  # After two columns of numbers, text may only describe the link.
        texts = []
    for found in (labelled, texts, able):
        is_one_kind = len({table.holds_numbers(at) for at in [*known, *found]}) == 1
        if len(found) == len(missing) and is_one_kind:
            return dict(zip(missing, found, strict=True))
    return {}


def _may_be_an_end(table: Table, at: int) -> bool:
    label = table.labels[at]
    is_something_else = any(hints_at(label, role) for role in ("item", "period")) and not hints_at(
        label, "node"
    )
    return may_name(table, at) and not is_something_else and not _has_fractions(table, at)


def _has_fractions(table: Table, at: int) -> bool:
    return table.holds_numbers(at) and any(re.search(r"[.,]\d*[1-9]", str(cell)) for cell in table.sample(at))


def _is_labelled_as_demand(table: Table) -> bool:
    return all(any(hints_at(label, role) for label in table.labels) for role in ("item", "load"))


# A list without a header


def _from_list(table: Table) -> Table:
    """Rocketfuel's form, in which every line is `a b delay_ms`. The user may number any other columns."""
    assign_given(table, "a", "b", *LINK_ROLES)
    spare = table.spare()
    ends = [role for role in ("a", "b") if role not in table.roles]
    has_three = len(spare) + len(table.roles) == 3
    if not (has_three and (table.roles or table.holds_numbers(spare[-1]))):
        _require_ends(table)
    table.roles |= dict(zip(ends, spare, strict=False))
    table = _without_counts(table)
    if len(table.spare()) == 1 and ends:
        assume_unit(table, table.spare()[0], "there is no header, so the third column is")
    return table


def _without_counts(table: Table) -> Table:
    """OR-Library's files begin with the numbers of nodes and of links, and the last of repeated links counts."""
    a, b = table.texts("a"), table.texts("b")
    if not (a[0].isdecimal() and b[0].isdecimal() and len(a) > 2):
        return table
    nodes, links = int(a[0]), int(b[0])
    names = {*a[1:], *b[1:]}
    counts_links = links == len(a) - 1
    is_node = b[0] in names
    numbered = [int(name) for name in names if name.isdecimal()]
    has_room = max(numbered, default=0) <= nodes
    counts_nodes = has_room and (nodes == len(names) or (counts_links and not is_node))
    may_count = counts_nodes and (counts_links or (not is_node and links > nodes + 1))
    if table.options.says("keep", "counts") or not may_count:
        return table
    if not table.options.says("skip", "counts") and (is_node or not counts_links):
        raise table.stop(
            f"this line may count the nodes and links. If so, give {table.option('skip', 'counts')};"
            f" if it is a link, {table.option('keep', 'counts')}"
        )
    remedy = f"If it is a link, give {table.option('keep', 'counts')}"
    doubt(table.where(0), f"left out, as it counts the nodes and links. {remedy}")
    pairs = pd.Series(map(frozenset, zip(a, b, strict=True)))
    wanted = ~pairs.duplicated(keep="last").to_numpy()
    if not wanted[1:].all():
        doubt(table.place, "of a link that is repeated, the last line counts, as in OR-Library")
    return table.only(wanted & (np.arange(len(a)) > 0))
