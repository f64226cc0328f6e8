"""Totals and subtotals, found by arithmetic. A name alone never makes one; it only helps to rule out chance."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from math import inf, prod

import numpy as np

from ...._core.errors import ScenarioError, quoted
from ...._core.wording import plain, some
from .notes import doubt
from .numbers import is_number
from .table import Table
from .text import fold
from .words import WORDS

# Evidence is the odds against a coincidence. That 10 + 20 is 30 has odds of 3; that 7 + 40 is 47, of 47.
SURE = 50
_SUSPECT = 10  # Below this, a sum in the middle of a table is taken for chance.
OUT_OF_PLACE = 10  # For a name that is no known node or item, or in a table that has other totals.
_PARTLY_NAMED = 5  # For "Video total", and so also for "Total Recall".
_OFF_BY_ROUNDING = 0.02  # A total of rounded numbers is off by no more than this share.
_SAME_SHARE = 0.02  # Shares that differ by less from row to row were probably typed as percentages.
_FLOAT_ERROR = 1e-9  # Relative to the total.
_LARGEST_EXACT = 2**53  # Beyond it, a float does not hold every whole number.
_WITNESSES = 20  # More rows than this add nothing.
_TOTAL = re.compile("|".join(WORDS["totals"]["names"]))
_QUALIFIER = re.compile("|".join(WORDS["totals"]["qualifiers"]))

Verdicts = dict[int, bool]  # The entries that add others up, and whether that is beyond chance.


def name_evidence(name: str) -> float:
    words = [word for word in re.findall(r"\w+", fold(name)) if not _QUALIFIER.fullmatch(word)]
    found = [bool(_TOTAL.fullmatch(word)) for word in words]
    return SURE if not name or (found and all(found)) else _PARTLY_NAMED if any(found) else 1


def find_totals(values: np.ndarray, prior: np.ndarray) -> Verdicts:
    """The columns of `values` that are sums of others, in every row where they are not NaN.

    `prior` is each column's evidence from elsewhere: 1 for none, and 0 if it is known to be no total.
    """
    if not prior.any() or np.isinf(values).any():
        return {}
    verdicts: Verdicts = {}
    search, left = _Search(values, prior), list(range(len(prior)))
    while len(left) > 1:
        grand = search.grand_totals(left)
        found = grand or search.subtotals(left) or search.subtotals(left[::-1])
        verdicts |= found
        left = [at for at in left if at not in found]
        if not found or (grand and not (prior[left] > 1).any()):  # What a grand total adds up is no total.
            break
    return verdicts


class _Search:
    def __init__(self, values: np.ndarray, prior: np.ndarray) -> None:
        self.absent, self.values, self.prior = np.isnan(values), np.nan_to_num(values), prior
        self.sums = self.values.sum(axis=0).tolist()
        sample = self.values[self.values > 0][:1000]
        digits = next((n for n in range(6) if np.allclose(sample, sample.round(n), rtol=1e-12, atol=0)), 6)
        self.step = 10.0**-digits

    def _slack(self, total: np.ndarray, parts: int) -> np.ndarray:
        return np.minimum(_OFF_BY_ROUNDING * total, self.step * (parts + 1) / 2) + _FLOAT_ERROR * total

    def grand_totals(self, left: list[int]) -> Verdicts:
        """The first entry that is the sum of all the others, or of all those whose names are plain."""
        plain_ones = [at for at in left if self.prior[at] < OUT_OF_PLACE]
        hinted = [at for at in left if self.prior[at] >= OUT_OF_PLACE]
        at_the_ends = dict.fromkeys(hinted[-2:] + hinted[:1])
        sums = [(at, plain_ones) for at in at_the_ends if plain_ones]
        for half in self._halves(left)[:2]:
            sums.append((half, [at for at in left if at != half]))
        for at, parts in sums:
            needs_a_total = self._is_added_up(self.values[:, parts])
            has_gaps = (self.absent[:, at] & needs_a_total).any()
            at_an_end = at in (left[0], left[-1]) and not has_gaps
            if verdict := self._judge(at, parts, at_an_end, len(left)):
                return verdict
        return {}

    def _halves(self, left: list[int]) -> list[int]:
        """The entries that are half of the sum of all, as a grand total is. The likeliest comes first."""
        values = self.values[:, left]
        everything = values.sum(axis=1, keepdims=True)
        is_off = abs(2 * values - everything) > self._slack(everything / 2, len(left))
        is_half = (self.absent[:, left] | ~is_off).all(axis=0)
        halves = np.array(left)[is_half & (self.prior[left] > 0)].tolist()
        return sorted(halves, key=lambda at: (self.prior[at], self.sums[at], at), reverse=True)

    @staticmethod
    def _is_added_up(terms: np.ndarray) -> np.ndarray:
        """Which rows have two terms or more."""
        return (terms > 0).sum(axis=1) > 1

    def subtotals(self, left: list[int]) -> Verdicts:
        """Sums of the entries just before them."""
        verdicts: Verdicts = {}
        groups: dict[int, list[int]] = {}  # The parts of each sum that begins where the last one ended.
        run: list[int] = []
        before = [0.0]  # The sum of the run's first entries.
        for at in left:
            parts = self._ending(run, before, self.sums[at]) if self.prior[at] else []
            verdict = self._judge(at, parts, False, len(left)) if parts else {}
            is_group = bool(run) and parts == run and self._evidence(at, parts) > 0
            if verdict or is_group:
                verdicts |= verdict
                groups |= {at: parts} if is_group else {}
                run, before = [], [0.0]
            else:
                run.append(at)
                before.append(before[-1] + self.sums[at])
        return self._vouched_for(groups, run, len(left)) or verdicts

    def _vouched_for(self, groups: dict[int, list[int]], rest: list[int], entries: int) -> Verdicts:
        """Groups that take up the whole table vouch for each other. The `rest` may be their grand total."""
        covered = sum(len(parts) + 1 for parts in groups.values())
        is_grand = len(rest) == 1 and self._evidence(rest[0], list(groups)) > 0
        if len(groups) < 2 or covered + is_grand != entries:
            return {}
        witnesses = list(groups)[:_WITNESSES]
        odds = [self._evidence(at, groups[at]) * self.prior[at] for at in witnesses]
        joint = prod(odds)
        if is_grand and max(odds) > 1:
            joint *= OUT_OF_PLACE
        return dict.fromkeys(groups, joint >= SURE) if joint > 1 else {}

    def _ending(self, run: list[int], before: list[float], total: float) -> list[int]:
        """The last entries of the run, if over all rows they come to about `total`."""
        target = before[-1] - total  # What the entries before the parts come to.
        start = bisect_left(before, target)
        if start and target - before[start - 1] < before[min(start, len(run))] - target:
            start -= 1  # The nearer of the two.
        parts = len(run) - start
        rounding = min(_OFF_BY_ROUNDING * total, self.step * (parts + 1) * len(self.values) / 2)
        slack = rounding + _FLOAT_ERROR * before[-1]
        return run[start:] if parts > 0 and abs(before[-1] - before[start] - total) <= slack else []

    def _judge(self, at: int, parts: list[int], at_an_end: bool, places: int) -> Verdicts:
        prior = self.prior[at]
        has_one_row = len(self.values) == 1
        if prior < SURE and (len(parts) == 1 or (has_one_row and prior == 1 and not at_an_end)):
            return {}
        evidence = self._evidence(at, parts)
        if not evidence or (evidence == 1 and prior < SURE):
            return {}
        evidence *= prior
        if not at_an_end and prior < OUT_OF_PLACE:
            evidence /= places  # It could have happened anywhere.
            one_witness, hinted = (~self.absent[:, at]).sum() == 1, prior != 1
            if evidence < _SUSPECT or (one_witness and not hinted):
                return {}
        return {at: bool(evidence >= SURE)}

    def _evidence(self, at: int, parts: list[int]) -> float:
        """0 if the parts do not add up to the entry `at`, and 1 if each row has but one."""
        rows = np.flatnonzero(~self.absent[:, at])
        terms = self.values[:, parts][rows]
        total = self.values[rows, at]
        error = abs(terms.sum(axis=1) - total)
        slack = self._slack(total, len(parts))
        if (error > slack).any() or not total.any():
            return 0
        is_exact = bool((error <= _FLOAT_ERROR * total).all())
        witnesses = np.flatnonzero(self._is_added_up(terms))[:_WITNESSES]
        if len(witnesses) < (1 if is_exact else 2):
            return 1
        tolerance = self.step if is_exact else 2 * slack[witnesses]
        return self._odds(terms[witnesses], total[witnesses], tolerance)

    def _odds(self, terms: np.ndarray, total: np.ndarray, tolerance: np.ndarray | float) -> float:
        """The odds against each row's terms coming to its total by chance. Round terms do so more easily."""
        if total.max() / self.step > _LARGEST_EXACT:
            return inf
        steps = np.rint(terms / self.step).astype(np.int64)
        grain = self.step * np.gcd.reduce(steps, axis=1)
        odds = np.maximum(2, total / np.maximum(grain, tolerance))
        # Shares such as 50%, 30% and 20% add up in every row, yet are one coincidence.
        rows, parts = terms.shape
        has_fixed_shares = np.ptp(terms / total[:, None], axis=0).max() < _SAME_SHARE
        if rows > 1 and parts < 5 and has_fixed_shares:
            return min(odds.min(), _SUSPECT)
        return prod(odds.tolist())


def priors(table: Table, names: Sequence[str], evidence: np.ndarray | float = 1.0) -> np.ndarray:
    """The evidence of each name, times any other. What the user says to keep is no total."""
    own = [0 if table.options.says("keep", name) else name_evidence(name) for name in names]
    return np.array(own, dtype=float) * evidence


def left_out(table: Table, names: Sequence[str], verdicts: Verdicts) -> np.ndarray:
    """Which of `names` are totals, or are to be skipped. Where chance may be at work, this stops and asks."""
    out = np.array([table.options.says("skip", name) for name in names], dtype=bool)
    found = {at: is_sure for at, is_sure in verdicts.items() if not out[at]}
    if unsure := list(dict.fromkeys(names[at] for at in found if not found[at])):
        skip, keep = (table.advice((verdict, name) for name in unsure) for verdict in ("skip", "keep"))
        raise ScenarioError(
            f"{table.place}: {some([quoted(plain(name)) for name in unsure])} is the sum of others, but that may"
            f" be chance. If it is a total, give {skip}; if not, {keep}."
        )
    if totals := list(dict.fromkeys(names[at] for at in sorted(found))):
        unnamed = [name for name in totals if name_evidence(name) == 1]
        remedy = f" If that is chance, give {table.option('keep', unnamed[0])}" if unnamed else ""
        shown = some([name or "a line without a name" for name in totals], last=" and ")
        doubt(table.place, f"left out {shown} as the total of others.{remedy}")
    out[list(verdicts)] = True
    return out


def without_total_rows(table: Table, names: Sequence[str], suspects: np.ndarray) -> Table:
    """Drop those of the `suspects`, rows that name nothing known, which add other rows up."""
    if not suspects.any():
        return table
    columns = _summable(table, table.cells[suspects][:_WITNESSES])
    values, _ = table.parse(table.cells[:, columns], [table.shown(at) for at in columns])
    suspect_names = np.where(suspects, np.array(names, dtype=object), "")
    prior = np.zeros(len(names))
    prior[suspects] = priors(table, suspect_names[suspects].tolist(), OUT_OF_PLACE)
    totals = find_totals(values.T, prior) if columns else {}
    return table.only(~left_out(table, suspect_names.tolist(), totals))


def _summable(table: Table, rows: np.ndarray) -> list[int]:
    """The first columns of numbers that name nothing, and in which one of these rows has a number."""
    naming = [table.roles.get(role) for role in ("a", "b", "node", "item", "period")]
    others = [at for at in range(len(table.labels)) if at not in naming]
    filled_in = [at for at in others if any(map(is_number, rows[:, at]))]
    numeric = [at for at in filled_in if all(map(is_number, table.sample(at)))]
    return numeric[:_WITNESSES]
