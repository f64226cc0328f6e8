"""Networks that come as tables: a row for each link, with or without a header, or a matrix of delays."""

import re
from itertools import combinations, permutations, takewhile
from typing import Any

import numpy as np
import pandas as pd

from ..tables.columns import Endings, assign, assign_given, require
from ..tables.headers import Finder, Header, Top, above_data, filled, has_number, read_table
from ..tables.names import doubt_alike, one_spelling
from ..tables.notes import doubt
from ..tables.numbers import is_number
from ..tables.options import Options
from ..tables.roles import key
from ..tables.table import Table
from ..tables.text import fold
from ..tables.totals import without_total_rows
from ..tables.words import WORDS
from .edges import DELAY_ROLES, LINK_ROLES, assume_unit, read_edges
from .matrices import from_matrix, of_matrix
from .network import Network, check_size

_ENDS = [tuple(pair) for pair in WORDS["labels"]["ends"]]


def read_edge_table(source: Any, name: str, options: Options, has_other_delays: bool) -> Network:
    finders = [_with_ends(options), of_matrix, above_data()]
    if isinstance(source, pd.DataFrame):
        # Without its index, a matrix of A and B would pass for a table of a and b.
        finders.insert(0, of_matrix)
    table = read_table(source, "links", options, finders, ["a", "b"])
    top = list(enumerate([table.labels, *table.cells[:50].tolist()]))
    nodes: list[str] = []
    if (header := of_matrix(top)) and header.line == 0:
        table, nodes = from_matrix(table)
    elif not any(table.labels):
        table = _from_list(table)
    else:
        _assign_ends(table)
    first, second = table.texts("a"), table.texts("b")
    table = without_total_rows(table, (first + second).tolist(), (first == "") | (second == ""))
    ends = list(zip(table.names("a"), table.names("b"), strict=True))
    node = one_spelling(table.place, [*nodes, *(end for pair in ends for end in pair)])
    network = Network(name, table.place, list(dict.fromkeys(node.values())), [])
    check_size(table.place, len(network.nodes), len(ends))
    doubt_alike(table.place, network.nodes)
    read_edges(network, table, [(node[a], node[b]) for a, b in ends], has_other_delays, is_typed=True)
    return network


# A row for each link


def _pairs(labels: list[Any]) -> list[tuple[int, int]]:
    """Labels such as source and target, or else those that differ only so: Site A and Site B."""
    spaced = [re.sub("(?<=[a-z])(?=[A-Z])", " ", str(label)) for label in labels[:50]]
    words = {at: re.findall(r"[^\W\d_]+|\d+", key(label)) for at, label in enumerate(spaced)}
    words = {at: found for at, found in words.items() if found and not is_number(labels[at])}
    pairs = {}
    for one, other in permutations(words, 2):
        if len(words[one]) == len(words[other]):
            differing = [pair for pair in zip(words[one], words[other], strict=True) if pair[0] != pair[1]]
            if len(differing) == 1 and differing[0] in _ENDS:
                pairs[one, other] = _ENDS.index(differing[0]) if len(words[one]) == 1 else len(_ENDS)
    return [pair for pair in pairs if pairs[pair] == min(pairs.values())]


def _with_ends(options: Options) -> Finder:
    chosen = {fold(choice.name) for role in ("a", "b") for choice in options.chosen(role)} - {""}

    def find(top: Top) -> Header | None:
        # In a list without a header, "a b 1" is a link.
        above = takewhile(lambda found: not any(map(is_number, found[1][2:3])), [] if of_matrix(top) else top)
        texts = [Header(line, row) for line, row in above if filled(row) > 1 and not has_number(row)]
        fitting = [text for text in texts if _pairs(text.labels) or chosen & set(map(fold, text.labels))]
        return max(fitting, key=lambda header: filled(header.labels), default=None)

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
    require(table, "a", "b", also=_for_the_delay(table))


def _sharing_names(table: Table) -> list[tuple[int, int]]:
    """In any language, the two ends are the columns that have names in common."""
    columns = [at for at in table.spare()[:50] if table.labels[at] and not table.unit_of(at)]
    columns = [at for at in columns if not table.holds_numbers(at) or "" not in table.cells[:, at]]
    names = {at: set(map(fold, table.cells[:1000, at])) - {""} for at in columns}
    pairs = [(one, other) for one, other in combinations(columns, 2) if names[one] & names[other]]
    if len(columns) > 2 and len(pairs) == 1:  # Numbers, and words such as yes and no, recur by chance.
        one, other = pairs[0]
        if table.holds_numbers(one) or len(names[one] | names[other]) <= 2:
            return []
    return pairs


def _for_the_delay(table: Table) -> Endings:
    """So that one message settles all: what to say of the delay, if no unit tells."""
    spare = table.spare()
    texts = [at for at in spare if not table.holds_numbers(at)]
    rest = [at for at in spare if at not in texts][max(0, 2 - len(texts)) :]
    if not rest or any(map(table.unit_of, rest)) or table.given & {*DELAY_ROLES, "rtt_ms"}:
        return {}
    return {"for ms": ("delay_ms", rest[0]), "for km": ("km", rest[0])}


# A list without a header


def _from_list(table: Table) -> Table:
    """Rocketfuel's form, in which every line is `a b delay_ms`. The user may number any other columns."""
    assign_given(table, "a", "b", *LINK_ROLES)
    spare = table.spare()
    ends = [role for role in ("a", "b") if role not in table.roles]
    has_three = len(spare) + len(table.roles) == 3
    if not (has_three and (table.roles or table.holds_numbers(spare[-1]))):
        require(table, "a", "b", also=_for_the_delay(table))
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
    nodes, links, names = int(a[0]), int(b[0]), {*a[1:], *b[1:]}
    counts_links, is_node = links == len(a) - 1, b[0] in names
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
    wanted = ~pd.Series(map(frozenset, zip(a, b, strict=True))).duplicated(keep="last").to_numpy()
    if not wanted[1:].all():
        doubt(table.place, "of a link that is repeated, the last line counts, as in OR-Library")
    return table.only(wanted & (np.arange(len(a)) > 0))
