"""Which column of a table plays which role. Where that is unclear, a message gives the option that settles it."""

import difflib
from collections.abc import Sequence

from ...._core.errors import ScenarioError, quoted, unknown
from .names import Names
from .notes import doubt
from .numbers import is_number
from .options import Choice, option
from .roles import BY_NAME, EXACT, MEASURES, NODE_WORDS, fit, key
from .table import Table
from .text import fold, tidy

_NAMING_ROLES = ("a", "b", "period", "node", "item")
_MISSPELT = 0.72  # How alike a label and a role must be, by difflib's ratio.


def follow_skips(table: Table, needed: Sequence[str] = ()) -> None:
    """What is to be skipped in one table, as the size in a log, may be `needed` in another."""
    table.options.labels += table.labels
    unwanted = [at for at, label in enumerate(table.labels) if table.options.says("skip", label)]
    table.skipped = {at for at in unwanted if key(table.labels[at]) not in needed}


def assign_given(table: Table, *roles: str) -> None:
    """Follow `--column`. It may be meant for another table, so a name that is not here is passed over."""
    for role in roles:
        for choice in table.options.chosen(role):
            if not choice.name:
                table.given.add(role)
            elif (at := _chosen_column(table, choice)) is not None and role not in table.given:
                if at in table.roles.values():
                    raise ScenarioError(f"{table.where(-1)}: --column gives {table.shown(at)} two roles")
                table.roles[role] = at
                table.given.add(role)
                table.options.used.add(choice)
                table.units |= {role: choice.unit} if choice.unit else {}


def _chosen_column(table: Table, choice: Choice) -> int | None:
    for spelt in (str, fold, key):
        found = [at for at, label in enumerate(table.labels) if label and spelt(label) == spelt(choice.name)]
        if found:
            return only_one(table, choice.role, found)
    has_its_own = choice.role in ("node", "item") and list(map(key, table.labels)).count(choice.role) == 1
    if choice.name.isdecimal() and 0 < int(choice.name) <= len(table.labels) and not has_its_own:
        return int(choice.name) - 1
    return None


def assign(table: Table, *roles: str, least: int = BY_NAME) -> None:
    """Give each role to the column that the user has named, or else to the one whose label names it."""
    assign_given(table, *(role for role in roles if table.lacks(role)))
    for role in filter(table.lacks, roles):
        fits = {at: score for at in table.free() if (score := fit(table.labels[at], role)) >= least}
        exact = [at for at in fits if fits[at] == EXACT]
        if found := exact or [at for at in fits if table.sample(at, 1)]:
            table.roles[role] = only_one(table, role, found)


def only_one(table: Table, role: str, found: Sequence[int]) -> int:
    if len(found) > 1:
        choices = " or ".join(table.option(role, at) for at in found[:6])
        raise table.stop(f"{role} is repeated: it may be {table.listed(found)}. Give {choices}")
    return found[0]


def refuse_misspelt(table: Table, *roles: str) -> None:
    """A misspelt column must not pass for an absent one, which may mean no limit."""
    absent = list(filter(table.lacks, roles))
    for at in table.free():
        name = key(table.labels[at])
        begun = [role for role in absent if len(role) > 1 and name.startswith(f"{role}_")]
        if close := begun or difflib.get_close_matches(name, absent, cutoff=_MISSPELT):
            raise table.stop(
                f"{unknown('column', table.labels[at], [])} Did you mean {quoted(close[0])}?"
                f" Then give {table.option(close[0], at)}, or else {option('skip', table.labels[at])}"
            )


def require(table: Table, *roles: str, otherwise: str = "") -> None:
    """Stop unless these roles are taken, and propose a column for each that is not."""
    if not (missing := [role for role in roles if role not in table.roles]):
        return
    spare, proposed = table.spare(), []
    numeric = [at for at in spare if table.holds_numbers(at)]
    labelled = [at for at in numeric if table.labels[at]] or numeric  # Not an index.
    for role in missing:
        likely = (
            [at for at in spare if at not in numeric] + labelled if role in _NAMING_ROLES else numeric[::-1]
        )
        if (at := next((at for at in likely if at in spare), None)) is None:
            raise table.stop(
                f"the column {quoted(role)} is missing from: {table.listed(range(len(table.labels)))}"
            )
        spare.remove(at)
        proposed.append(table.option(role, at))
    cause = "no column is called" if any(table.labels) else "there is no header to say where to find"
    raise table.stop(
        f"{cause} {' or '.join(missing)}. Choose among {table.listed(table.spare())},"
        f" as in {' '.join(proposed)}{otherwise}"
    )


def unused_numbers(table: Table) -> list[int]:
    """The spare columns of numbers, less ids and an index."""
    found = [at for at in table.spare() if key(table.labels[at]) not in ("id", "key")]
    return [at for at in found if table.holds_numbers(at) and (table.labels[at] or at)]


def doubt_unused(table: Table, *roles: str) -> None:
    """Name the unused columns of numbers, if any of these roles has no column."""
    absent, found = list(filter(table.lacks, roles)), unused_numbers(table)
    if absent and found:
        unit = table.unit_of(found[0])
        fitting = [role for role in absent if unit and unit.measure in MEASURES.get(role, ())]
        choices = " or ".join(table.option(role, found[0]) for role in fitting or absent)
        unused = f"these hold numbers, but are unused: {table.listed(found)}"
        doubt(table.place, f"{unused}. To use one, give {choices}")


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
