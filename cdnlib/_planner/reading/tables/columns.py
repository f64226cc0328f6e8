"""Which column of a table plays which role. Where that is unclear, a message gives the option that settles it."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence

from ...._core.errors import ScenarioError, quoted, unknown
from .dates import CLOCK, DAY, holds_times, kind_of_time
from .evidence import may_play, speaks_for, supported
from .names import Names
from .notes import doubt, series
from .numbers import is_number
from .options import Choice
from .roles import BY_NAME, EXACT, NODE_WORDS, fit, hints_at, key
from .table import Table
from .text import fold, tidy

_NAMING_ROLES = ("a", "b", "period", "node", "item")
_MISSPELT = 0.72  # How alike a label and a role must be, by difflib's ratio.
_NAMES_NOTHING = re.compile(r"(?i)size|bytes|length|type|status|refer|(\b|_)is_")

Endings = dict[str, tuple[str, int | str]]  # By its purpose, one more role and its column.
Proposals = Mapping[str, Sequence[int | str]]  # The columns for each role.
UNKNOWN = "NAME"  # In advice, it stands for a column that the user must choose.


def follow_skips(table: Table, needed: Sequence[str] = ()) -> None:
    """What is to be skipped in one table, as the size in a log, may be `needed` in another."""
    table.options.labels += [*table.labels, *table.unread]
    unwanted = [at for at, label in enumerate(table.labels) if table.options.says("skip", label)]
    table.skipped = {at for at in unwanted if key(table.labels[at]) not in needed}


def assign_given(table: Table, *roles: str) -> None:
    """Follow the user. A choice may be meant for another table, so a name that is not here is passed over."""
    for role in filter(table.lacks, roles):
        for choice in table.options.chosen(role):
            if not choice.name:
                table.given.add(role)
            elif (at := chosen_column(table, choice)) is not None and role not in table.given:
                if at in table.roles.values():
                    raise ScenarioError(f"{table.where(-1)}: you have given {table.shown(at)} two roles")
                table.roles[role] = at
                table.given.add(role)
                table.options.used.add(choice)
                table.units |= {role: choice.unit} if choice.unit else {}


def chosen_column(table: Table, choice: Choice) -> int | None:
    for spelt in (str, fold, key):
        found = [at for at, label in enumerate(table.labels) if label and spelt(label) == spelt(choice.name)]
        if found:
            return only_one(table, choice.role, found)
    has_its_own = choice.role in ("node", "item") and list(map(key, table.labels)).count(choice.role) == 1
    is_position = choice.name.isdecimal() and not table.is_log  # A log's fields have names.
    if is_position and 0 < int(choice.name) <= len(table.labels) and not has_its_own:
        return int(choice.name) - 1
    return None


def assign(table: Table, *roles: str, least: int = BY_NAME) -> None:
    """Give each role to the column that the user has named, or else to the one whose label names it."""
    assign_given(table, *roles)
    for role in filter(table.lacks, roles):
        if found := claiming(table, role, least):
            table.roles[role] = only_one(table, role, found)


def claiming(table: Table, role: str, least: int = BY_NAME) -> list[int]:
    """The free columns whose labels name a role best."""
    fits = {at: score for at in table.free() if (score := fit(table.labels[at], role)) >= least}
    exact = [at for at in fits if fits[at] == EXACT]
    return exact or [at for at in fits if table.sample(at, 1)]


def only_one(table: Table, role: str, found: Sequence[int]) -> int:
    if len(found) > 1:
        choices = " or ".join(table.option(role, at) for at in found[:6])
        raise table.stop(f"{role} is repeated: it may be {table.listed(found)}. Give {choices}")
    return found[0]


def refuse_misspelt(table: Table, *roles: str, but: Collection[int] = ()) -> None:
    """A misspelt column must not pass for an absent one, which may mean no limit."""
    absent = list(filter(table.lacks, roles))
    for at in sorted({*table.free()} - {*but}):
        name = key(table.labels[at])
        begun = [role for role in absent if len(role) > 1 and name.startswith(f"{role}_")]
        if close := begun or difflib.get_close_matches(name, absent, cutoff=_MISSPELT):
            raise table.stop(
                f"{unknown('column', table.labels[at], [])} Did you mean {quoted(close[0])}?"
                f" Then give {table.option(close[0], at)}, or else {table.option('skip', at)}"
            )


def require(
    table: Table,
    *roles: str,
    otherwise: str = "",
    also: Endings | None = None,
    likely: Proposals | None = None,
) -> None:
    """Stop unless these roles are taken. The advice proposes columns for them, once with each of `also`.

    A caller that knows the `likely` columns better can give them.
    """
    if not (missing := [role for role in roles if role not in table.roles]):
        return
    spare = table.spare()
    numeric = list(filter(table.holds_numbers, spare))
    lacking = [role for role in missing if role not in _NAMING_ROLES and not numeric]
    if lacking := lacking or missing[len(spare) + len(table.unread) :]:
        present = table.listed(range(len(table.labels)))
        raise table.stop(f"the column {quoted(lacking[0])} is missing from: {present}")
    proposed = _proposals(table, missing) if likely is None else likely
    pairs = [(role, at) for role in missing for at in proposed.get(role) or [UNKNOWN]]
    endings = [f"{table.advice([*pairs, pair])} {purpose}" for purpose, pair in (also or {}).items()]
    advice = " or ".join(endings) or table.advice(pairs)
    cause = "no column is called" if any(table.labels) else "there is no header to say where to find"
    choices = table.choices(spare, *table.unread)
    raise table.stop(f"{cause} {series(missing, 'or')}. Choose among {choices}, as in {advice}{otherwise}")


def web_columns(table: Table, role: str) -> list[int]:
    """The spare columns of methods, or of statuses. A load can be 200 or 404 too, so it takes a second sign."""
    found = [at for at in table.spare() if table.holds(role, at) and not _is_an_amount(table, at)]
    is_counted = "load" not in table.roles and ("time" in table.roles or "load" in table.given)
    if role == "method" or is_counted or _has_paths(table):
        return found
    named = [at for at in found if re.search("status|http|resp", key(table.labels[at]))]
    return [at for at in named if set(table.sample(at)) != {"OK"}]


def _is_an_amount(table: Table, at: int) -> bool:
    label = table.labels[at]
    has_unit = len(label) != 1 and table.unit_of(at)  # A lone s or m is short for status or method.
    return bool(has_unit) or hints_at(label, "size") or hints_at(label, "load")


def _has_paths(table: Table) -> bool:
    return any(table.holds("path", at) for at in range(len(table.labels)))


def _proposals(table: Table, roles: Sequence[str]) -> Proposals:
    """Only what there is evidence for: a word in one label, dates, request lines, or that no other column is left."""
    times = [at for at in table.spare() if holds_times(table, at)]
    left = [at for at in table.spare() if at not in times]
    is_one_time = len(times) == 1 or sorted(kind_of_time(table, at) for at in times) == [CLOCK, DAY]
    proposed = {"period": times} if "period" in roles and is_one_time else {}
    for role in roles:
        hinted = _hinted(table, role, left)
        if len(hinted) == 1 and role not in proposed:
            proposed[role] = hinted
            left.remove(hinted[0])
    is_log = bool(table.unread or web_columns(table, "status") or web_columns(table, "method"))
    if is_log:  # What is left over in a log may be anything.
        return proposed
    return proposed | _last_left(table, [role for role in roles if role not in proposed], left)


def _hinted(table: Table, role: str, columns: Sequence[int]) -> list[int]:
    """The columns that hold request lines, for the item. Else those with a word for the role in their label."""
    if role == "item" and (requests := [at for at in columns if table.holds("request", at)]):
        return requests
    if role in _NAMING_ROLES:
        fitting = [at for at in columns if may_name(table, at)]
    else:
        fitting = [at for at in columns if table.holds_numbers(at)]
    return [at for at in fitting if hints_at(table.labels[at], role)]


def _last_left(table: Table, roles: Sequence[str], left: Sequence[int]) -> dict[str, list[int]]:
    """The last column of its kind, for the last role of that kind, unless its label speaks against that."""
    naming = [role for role in roles if role in _NAMING_ROLES]
    counting = [role for role in roles if role not in _NAMING_ROLES]
    numbers = [at for at in left if table.holds_numbers(at)]
    names = [at for at in left if at not in numbers]
    if not names and not counting:
        names = [at for at in numbers if table.labels[at]] or numbers
    proposed = {}
    if len(counting) == len(numbers) == 1 and may_play(table, numbers[0], counting[0]):
        proposed[counting[0]] = numbers
    if len(naming) == len(names) == 1 and may_name(table, names[0]):
        proposed[naming[0]] = names
    return proposed


def may_name(table: Table, at: int) -> bool:
    """Whether a column could hold names: it is no size, status or measurement, and no mere punctuation."""
    is_measured = table.holds_numbers(at) and speaks_for(table, at)
    has_names = any(re.search(r"[\w/]", tidy(cell)) for cell in table.sample(at))
    return has_names and not is_measured and not _NAMES_NOTHING.search(table.labels[at])


def unused_numbers(table: Table) -> list[int]:
    """The spare columns of numbers, less ids and an index."""
    found = [at for at in table.spare() if key(table.labels[at]) not in ("id", "key")]
    return [at for at in found if table.holds_numbers(at) and (table.labels[at] or at)]


def doubt_unused(table: Table, *roles: str) -> None:
    """Name the unused columns of numbers, if one of them could play one of these roles that has no column."""
    statuses = web_columns(table, "status")
    unused = [at for at in unused_numbers(table) if at not in statuses]
    if choices := offers(table, unused, *filter(table.lacks, roles)):
        advice = " or ".join(table.option(*choice) for choice in choices)
        doubt(table.place, f"the numbers in {table.listed(unused)} are not used. To use one, give {advice}")


def offers(table: Table, columns: Sequence[int], *roles: str) -> list[tuple[str, int | str]]:
    """Roles for columns of numbers: first those with evidence, then the rest if some column could be anything."""
    found: list[tuple[str, int | str]] = [*supported(table, columns, roles)]
    if not all(speaks_for(table, at) for at in columns):
        found += [(role, UNKNOWN) for role in roles if role not in dict(found)]
    return found


def assign_node(table: Table, nodes: Names | None) -> None:
    """Without a column called node, take a first one that is called site or the like, or one that names nodes."""
    if not table.lacks("node"):
        return
    first = next((at for at, label in enumerate(table.labels) if label), None)
    if first in table.free() and key(table.labels[first]) in NODE_WORDS:
        table.roles["node"] = first
    if nodes is None or ("node" in table.roles and names_nodes(table, table.roles["node"], nodes)):
        return
    spare = table.spare()
    # Loads may pass for numbered nodes, so of the columns of numbers only the first is tried.
    for at in [*(at for at in spare if not is_number(table.sample(at, 1)[0])), *spare[:1]]:
        if names_nodes(table, at, nodes):
            table.roles["node"] = at
            return


def names_nodes(table: Table, at: int, nodes: Names) -> bool:
    sample = table.sample(at)
    return bool(sample) and sum(tidy(cell) in nodes for cell in sample) >= len(sample) / 3
