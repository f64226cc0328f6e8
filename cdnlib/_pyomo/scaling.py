"""Units that suit a solver. Its tolerances are absolute, so loads of 1e9 or prices of 1e-9 would defeat it.

Each unit is a power of two, so that dividing by it loses no digit. An integer variable keeps the unit 1.
"""

from collections import defaultdict
from functools import cached_property
from math import log2
from statistics import geometric_mean, median

import numpy as np

from .reading import Form, Reading

HARMLESS = (2**-4, 2**10)  # Numbers of these sizes are left as the reader wrote them.
WIDEST_RANGE_OF_COSTS = 1e9


def unit_for(size: float) -> float:
    """What to divide numbers of this size by."""
    smallest, largest = HARMLESS
    return 1.0 if smallest <= size <= largest else 2.0 ** round(log2(size))


class Sizes:
    """How large the numbers of a model typically are."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._whole = reading.whole.tolist()

    @cached_property
    def of_variables(self) -> list[float]:
        """A load has its typical size. Any other variable has the size at which it matters in its constraints."""
        reading = self._reading
        is_load = reading.among(reading.model.sent, reading.model.flow) & ~reading.whole
        known = dict.fromkeys(np.flatnonzero(is_load).tolist(), reading.unit)
        unknown = set(np.flatnonzero(~is_load & ~reading.whole).tolist())
        forms = [row.form for row in reading.rows.values() if not unknown.isdisjoint(row.form.terms)]
        _spread(known, unknown, forms)
        # Integer variables are heard last, because their coefficient is often a "big M" that says nothing of size.
        known |= dict.fromkeys(np.flatnonzero(reading.whole).tolist(), 1.0)
        _spread(known, unknown, forms)
        return [known.get(position, 1.0) for position in range(len(reading.variables))]

    @cached_property
    def need_other_units(self) -> bool:
        return any(unit_for(size) != 1 for size in set(self.of_variables))

    def of_row(self, form: Form) -> float:
        """The size of a constraint's terms: of those with a continuous variable, if it has any."""
        continuous = [position for position in form.terms if not self._whole[position]]
        sizes = [
            abs(form.terms[position]) * self.of_variables[position] for position in continuous or form.terms
        ]
        if len(sizes) == 1:
            return sizes[0]
        return geometric_mean(sizes) if sizes else 1.0

    def of_goal(self, form: Form) -> float:
        """The size of a goal's least term, which no tolerance should hide."""
        sizes = [abs(cost) * self.of_variables[position] for position, cost in form.terms.items()]
        return max(min(sizes), max(sizes) / WIDEST_RANGE_OF_COSTS) if sizes else 1.0


def _spread(known: dict[int, float], unknown: set[int], forms: list[Form]) -> None:
    """Give a size to each variable that shares a constraint with one of known size, until no more can get one."""
    while True:
        suggested = defaultdict(list)
        for terms in (form.terms for form in forms if not unknown.isdisjoint(form.terms)):
            sizes = [
                abs(coefficient) * known[position]
                for position, coefficient in terms.items()
                if position in known
            ]
            if sizes:
                size = geometric_mean(sizes)
                for position in unknown.intersection(terms):
                    suggested[position].append(size / abs(terms[position]))
        if not suggested:
            return
        known |= {position: median(sizes) for position, sizes in suggested.items()}
        unknown -= suggested.keys()
