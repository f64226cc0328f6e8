"""The variables and constraints of a linear program as arrays, written one block at a time.

Pyomo would take longer to write these programs than HiGHS takes to solve them.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # Rows, coefficients and variables, broadcast together.


class LinearProgram:
    """Variables and rows are identified by their indices. No variable is negative."""

    def __init__(self) -> None:
        self.low, self.high = np.zeros(0), np.zeros(0)
        self.row_low, self.row_high = np.zeros(0), np.zeros(0)
        self._terms: list[list[np.ndarray]] = []

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits of the rows."""
        return self.row_low, self.row_high

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds of the variables."""
        return self.low, self.high

    def variables(self, high: ArrayLike) -> np.ndarray:
        """Add a variable for each upper bound in `high`, and return their numbers in the same shape."""
        first = len(self.high)
        self.low = np.append(self.low, np.zeros(np.shape(high)))
        self.high = np.append(self.high, high)
        return np.arange(first, len(self.high)).reshape(np.shape(high))

    def between(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> np.ndarray:
        """Add a row for each pair of limits, and return their numbers. The terms count these rows from 0."""
        first = len(self.row_low)
        for row, coefficient, variable in terms:
            parts = np.broadcast_arrays(np.add(row, first), coefficient, variable)
            self._terms.append([part.ravel() for part in parts])
        low, high = np.broadcast_arrays(low, high)
        self.row_low = np.append(self.row_low, low)
        self.row_high = np.append(self.row_high, high)
        return np.arange(first, len(self.row_low))

    def at_most(self, limit: ArrayLike, *terms: Term) -> np.ndarray:
        return self.between(-np.inf, limit, *terms)

    def equal(self, value: ArrayLike, *terms: Term) -> np.ndarray:
        return self.between(value, value, *terms)

    def matrix(self) -> csc_array:
        """By column, each with its terms in the order written."""
        row, coefficient, variable = map(np.concatenate, zip(*self._terms, strict=True))
        order = np.argsort(variable, kind="stable")
        rows, columns = len(self.row_low), len(self.low)
        starts = np.searchsorted(variable[order], np.arange(columns + 1))
        return csc_array((coefficient[order], row[order], starts), (rows, columns), dtype=float)
