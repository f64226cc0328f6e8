"""Units that suit a solver. Its tolerances are absolute, so loads of 1e9 or prices of 1e-9 would defeat it.

A wrong unit does as much harm, so a number is moved only as far towards 1 as all the evidence supports. A constraint
that mixes large and small numbers, such as one with a "big M", stays as it was written. Each unit is a power of two,
so that dividing by it loses no digit. An integer variable keeps the unit 1.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from math import inf, log2

import numpy as np

from .contents import Contents, Form, Row

HARMLESS = (2**-4, 2**10)  # Numbers of these sizes are left as the reader wrote them.
WIDEST_RANGE_OF_COSTS = 1e9
MOST_ROUNDS = 20  # In each, what is known of the variables' sizes spreads across one more constraint.


def unit_for(size: float) -> float:
    """What to divide numbers of this size by."""
    smallest, largest = HARMLESS
    return 1.0 if smallest <= size <= largest else 2.0 ** round(log2(size))


class Sizes:
    """How large the numbers of a model typically are."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._whole = contents.whole.tolist()

    @cached_property
    def of_variables(self) -> list[float]:
        """A load has its typical size. Any other variable has the size at which it matters in its constraints."""
        contents = self._contents
        is_load = contents.among(contents.model.sent, contents.model.flow)
        sizes = dict.fromkeys(np.flatnonzero(is_load).tolist(), contents.unit)
        sizes |= dict.fromkeys(np.flatnonzero(contents.whole).tolist(), 1.0)
        others = set(range(len(contents.variables))) - sizes.keys()
        rows = [row for row in contents.rows.values() if not others.isdisjoint(row.form.terms)]

        evidence = defaultdict(set)
        for position in others:
            evidence[position].update(_magnitudes([contents.low[position], contents.high[position]]))
        for _ in range(MOST_ROUNDS):
            for row in rows:
                balanced = self._range_of_known_parts(row, sizes)
                for position in others.intersection(row.form.terms):
                    evidence[position].update(size / abs(row.form.terms[position]) for size in balanced)
            found = {position: _nearest_to_one(seen) for position, seen in evidence.items() if seen}
            if found.items() <= sizes.items():
                break
            sizes |= found
        return [sizes.get(position, 1.0) for position in range(len(contents.variables))]

    def _range_of_known_parts(self, row: Row, sizes: dict[int, float]) -> list[float]:
        """The least and the greatest size of what a variable must balance in a constraint. Empty if none is known."""
        known = {
            position: abs(a) * sizes[position] for position, a in row.form.terms.items() if position in sizes
        }
        limits = _magnitudes([row.low - row.form.constant, row.high - row.form.constant])
        parts = [*known.values(), *limits]
        continuous = [size for position, size in known.items() if not self._whole[position]]
        return [min(continuous or parts), max(parts)] if parts else []

    def of_terms(self, form: Form) -> dict[int, float]:
        return {position: abs(a) * self.of_variables[position] for position, a in form.terms.items()}

    def of_row(self, form: Form) -> float:
        """The size that is nearest to 1 among a constraint's terms: those with a continuous variable, if it has any."""
        terms = self.of_terms(form)
        if not terms:
            return 1.0
        continuous = [size for position, size in terms.items() if not self._whole[position]]
        size = _nearest_to_one(continuous or terms.values())
        # Small terms beside a large integer one are enlarged only as far as the loads themselves are small.
        return max(size, min(max(terms.values()), self._contents.unit, 1.0))

    def of_goal(self, form: Form) -> float:
        """The size of a goal's least term, unless that would make its other costs too large for a solver."""
        sizes = self.of_terms(form).values()
        return max(min(sizes), max(sizes) / WIDEST_RANGE_OF_COSTS) if sizes else 1.0


def _magnitudes(limits: Iterable[float]) -> list[float]:
    """Those that say something of size, as zero and infinity do not."""
    return [abs(limit) for limit in limits if 0 < abs(limit) < inf]


def _nearest_to_one(sizes: Iterable[float]) -> float:
    """It is 1 if they lie on both sides of it."""
    ordered = sorted(sizes)
    return min(max(ordered[0], 1.0), ordered[-1])
