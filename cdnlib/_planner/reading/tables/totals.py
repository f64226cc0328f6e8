"""Rows of totals. One is left out if it is called a total and is one, or on the user's word."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...._core.errors import quoted
from ...._core.wording import some
from ..options import TOPICS
from ..text import fold, tidy
from .names import Names
from .numbers import read_numbers
from .table import Table, first_true

_WORDS = "totals?|totaal|totale|totalt|sum|summe|suma|somme|gesamt(?:summe|ergebnis)?|итого|合計|合计"
_TOTAL = rf"(?:grand |sub-? ?|row |column )?(?:{_WORDS})"
_CALLED_A_TOTAL = re.compile(
    rf"\W*(?:{_TOTAL}|all|overall)(?:[ _](?:load|demand|requests|views|items|nodes|sites))?\W*"
)
_SUBTOTAL = re.compile(rf"(.+) {_TOTAL}|{_TOTAL} (.+)")  # As in "Oslo Total".
_MENTIONS_A_TOTAL = re.compile(rf"(?<![^\W_]){_TOTAL}(?![^\W_])")
_ROUNDING = 2e-3  # How far a total may be from the sum of its rounded parts.


def is_called_a_total(name: object) -> bool:
    return bool(_CALLED_A_TOTAL.fullmatch(fold(name)))


def mentions_a_total(name: str) -> bool:
    is_a_mean = fold(name) in ("average", "mean")
    return is_a_mean or is_called_a_total(name) or bool(_MENTIONS_A_TOTAL.search(fold(name)))


def drop_totals(table: Table, keys: Mapping[str, Names | None], amounts: Sequence[str]) -> None:
    """Leave out the rows that the user has skipped, and those that are called a total and are one.

    `keys` has the roles that name a row, each with its known names, which are never totals.
    Any other row whose name mentions a total stops the reading.
    """
    for role in keys:
        table.drop(table.each(role, lambda cell: _is_skipped(table, tidy(cell)), bool))
    _drop_nameless_total(table, list(keys), amounts)

    suspects = {role: _may_be_totals(table, role, known) for role, known in keys.items()}
    is_total = np.logical_or.reduce(list(suspects.values()))
    if not is_total.any():
        return

    unproven = is_total & ~_are_sums(table, suspects, amounts)
    rows = unproven if unproven.any() else is_total
    names = list(
        dict.fromkeys(tidy(cell) for role in keys for cell in table.column(role)[suspects[role] & rows])
    )
    if unproven.any():
        raise table.stop(
            f"{some([quoted(name) for name in names], last=' and ')} may be a total, but is not plainly the sum of"
            f" the others. To leave it out, give {table.advice(skip=names)}. If it is no total, give"
            f" {table.advice(keep=names)}",
            first_true(unproven),
        )
    table.say(f"left out {some(names, last=' and ')}, as the sum of the others")
    table.drop(is_total)


def _drop_nameless_total(table: Table, keys: Sequence[str], amounts: Sequence[str]) -> None:
    """A last row without any name can be no data. If it is no sum either, its empty names stop the reading later."""
    if any(tidy(table.column(role)[-1]) for role in keys):
        return
    is_last = np.arange(len(table.row_names)) == len(table.row_names) - 1
    if _are_sums(table, dict.fromkeys(keys, is_last), amounts)[-1]:
        table.say("left out the last row, as the sum of the others")
        table.drop(is_last)


def _may_be_totals(table: Table, role: str, known: Names | None) -> np.ndarray:
    def may_be_one(cell: object) -> bool:
        name = tidy(cell)
        return (
            mentions_a_total(name) and not (known and name in known) and not table.options.says("keep", name)
        )

    return table.each(role, may_be_one, bool)


def _is_skipped(table: Table, name: str) -> bool:
    """A name that `skip` may give to a column or to a topic does not also skip a row."""
    options = table.options
    if not options.chosen("skip") or name in TOPICS or name.isdecimal():
        return False
    return options.says("skip", name) and (
        mentions_a_total(name) or fold(name) not in map(fold, options.labels)
    )


def _are_sums(table: Table, suspects: Mapping[str, np.ndarray], amounts: Sequence[str]) -> np.ndarray:
    """Whether each suspect row holds the sums of the plain rows that share its other names."""
    is_suspect = np.logical_or.reduce(list(suspects.values()))
    keys = pd.DataFrame({role: table.each(role, fold) for role in suspects}, dtype=object)
    for role, marked in suspects.items():
        keys.loc[marked, role] = [_summed_over(name) for name in keys.loc[marked, role]]
    values = pd.DataFrame({role: read_numbers(table, role) for role in amounts}, index=keys.index)

    is_sum = np.zeros(len(keys), dtype=bool)
    totals = keys[is_suspect]
    for _, alike in totals.groupby([totals[role] != "" for role in suspects]):
        shared = [role for role in suspects if alike[role].iloc[0]]
        parts = values[~is_suspect]
        if shared:
            by_names = parts.groupby([keys.loc[~is_suspect, role] for role in shared]).sum()
            sums = by_names.reindex(alike.set_index(shared).index).to_numpy()
        else:
            sums = parts.sum().to_numpy()
        stated = values.loc[alike.index].to_numpy()
        is_given = ~np.isnan(stated)
        agrees = np.isclose(stated, sums, rtol=_ROUNDING, atol=0) | ~is_given
        is_sum[alike.index] = agrees.all(axis=1) & is_given.any(axis=1)
    return is_sum


def _summed_over(name: str) -> str:
    """Nothing for "Total", and Oslo for "Oslo Total"."""
    if is_called_a_total(name):
        return ""
    subtotal = _SUBTOTAL.fullmatch(name)
    return subtotal[1] or subtotal[2] if subtotal else name


def refuse_unnamed_total(
    table: Table, names: np.ndarray, groups: Sequence[np.ndarray], values: np.ndarray
) -> None:
    """Stop if, in every group, one name's value is the sum of the others. That may be a total, or chance."""
    rows = pd.DataFrame(dict(enumerate([np.zeros(len(names)), *groups, names])))
    sums = pd.Series(values).groupby([rows[key] for key in rows], sort=False).sum()
    by_group = sums[sums > 0].groupby(level=list(range(len(groups) + 1)), sort=False)
    has_parts = by_group.size() > 2
    if not has_parts.any() or not np.allclose(2 * by_group.max(), by_group.sum(), rtol=_ROUNDING / 2, atol=0):
        return
    largest = list(dict.fromkeys(key[-1] for key in by_group.idxmax()[has_parts]))
    if suspects := [name for name in largest if not table.options.says("keep", name)]:
        remedy = "delete it" if any(map(str.isdecimal, suspects)) else f"give {table.advice(skip=suspects)}"
        raise table.stop(
            f"{some(list(map(quoted, suspects)), last=' or ')} is the sum of the others. If it is their total,"
            f" {remedy}. If that is chance, give {table.advice(keep=suspects)}",
            first_true(names == suspects[0]),
        )
