"""A linear Pyomo model as the arrays that `milp-literal` solves and bounds."""

from math import inf

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..._pyomo.reading import Goal, Reading


class Rows:
    """The constraints as `matrix · x <= limits`, with numbers near 1. A value of x, times `units`, is the model's.

    Attributes:
        low, high: The bounds of x.
        served, latency: What one unit of each variable adds to the two objectives, with load counted in `unit`.
    """

    def __init__(self, reading: Reading, unit: float) -> None:
        is_load = reading.among(reading.model.sent, reading.model.flow)
        self.units = np.where(is_load, unit, 1.0)

        rows: list[dict[int, float]] = []
        limits = []
        for low, form, high in reading.rows.values():
            if high < inf:
                rows.append(form.terms)
                limits.append(high - form.constant)
            if low > -inf:
                rows.append({position: -coefficient for position, coefficient in form.terms.items()})
                limits.append(form.constant - low)

        self.low = reading.low / self.units
        self.high = _implied_limits(reading, rows, limits) / self.units
        matrix = self._in_units(rows)
        sizes = _row_sizes(matrix)
        self.matrix = csr_array(diags_array(1 / sizes) @ matrix)
        self.limits = np.array(limits) / sizes

        goals = [reading.goal_forms[goal].terms for goal in (Goal.LOAD, Goal.LATENCY)]
        lost, self.latency = self._in_units(goals).toarray() / unit
        self.served = -lost

    def _in_units(self, rows: list[dict[int, float]]) -> csr_array:
        columns = np.array([position for terms in rows for position in terms], dtype=int)
        coefficients = np.array([coefficient for terms in rows for coefficient in terms.values()])
        starts = np.cumsum([0, *map(len, rows)])
        return csr_array(
            (coefficients * self.units[columns], columns, starts), shape=(len(rows), len(self.units))
        )


def _implied_limits(reading: Reading, rows: list[dict[int, float]], limits: list[float]) -> np.ndarray:
    """Upper bounds for the variables. A limit on a sum of terms that cannot be negative also limits each term."""
    high = reading.high.copy()
    for terms, limit in zip(rows, limits, strict=True):
        if all(coefficient > 0 and reading.low[position] >= 0 for position, coefficient in terms.items()):
            for position, coefficient in terms.items():
                if not reading.whole[position]:
                    high[position] = min(high[position], limit / coefficient)
    return high


def _row_sizes(matrix: csr_array) -> np.ndarray:
    """For each row, the power of two that is nearest to the geometric mean of its coefficients."""
    logs = matrix.copy()
    logs.data = np.log2(abs(logs.data))
    counts = np.diff(matrix.indptr).clip(min=1)
    return 2 ** np.round(logs.sum(axis=1) / counts)
