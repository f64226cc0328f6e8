"""A mixed-integer linear program as arrays, written one block of variables or constraints at a time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from .problem import Caches, Problem

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # Rows, coefficients and variables, broadcast together.
NONE = np.zeros(0, dtype=int)


class Program:
    """A model of `problem` with two objectives, `served` and `latency`.

    Variables are known by their numbers. None is negative, and each has a finite upper bound. The decisions are
    `placed` and `cached`, with a row for each of `sites`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sites = problem, problem.pinned + problem.free
        self.low, self.high = np.zeros(0), np.zeros(0)
        self.served, self.latency = np.zeros(0), np.zeros(0)
        self.row_low, self.row_high = np.zeros(0), np.zeros(0)
        self._terms: list[list[np.ndarray]] = []

        self.placed = self.variables(np.ones(len(self.sites)))
        self.cached = self.variables(np.ones((len(self.sites), problem.items)))
        self.low[self.placed[: len(problem.pinned)]] = 1
        for v, held in problem.pinned_caches.items():
            cache = self.cached[self.sites.index(v)]
            self.low[cache] = self.high[cache] = held
        self.decisions = len(self.low)  # They come first.
        # A model may name these too, which speeds up the search. Whole decisions make the first two whole.
        self.copies = NONE  # For each item, how many replicas hold it.
        self.packings = NONE  # 1 for the packing that a site has.
        self.demand_rows = NONE  # Constraint (8).

    def variables(self, high: ArrayLike, *, served: ArrayLike = 0, latency: ArrayLike = 0) -> np.ndarray:
        """Add a variable for each upper bound in `high`, and return their numbers in the same shape."""
        shape, first = np.shape(high), len(self.high)
        self.low = np.append(self.low, np.zeros(shape))
        self.high = np.append(self.high, high)
        self.served = np.append(self.served, np.broadcast_to(served, shape))
        self.latency = np.append(self.latency, np.broadcast_to(latency, shape))
        return np.arange(first, len(self.high)).reshape(shape)

    def between(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> np.ndarray:
        """Add a row for each pair of limits, and return their numbers. The terms count these rows from 0."""
        first, (low, high) = len(self.row_low), np.broadcast_arrays(low, high)
        for row, coefficient, variable in terms:
            entries = np.broadcast_arrays(np.add(row, first), coefficient, variable)
            self._terms.append([part.ravel() for part in entries])
        self.row_low, self.row_high = np.append(self.row_low, low), np.append(self.row_high, high)
        return np.arange(first, len(self.row_low))

    def at_most(self, limit: ArrayLike, *terms: Term) -> np.ndarray:
        return self.between(-np.inf, limit, *terms)

    def equal(self, value: ArrayLike, *terms: Term) -> np.ndarray:
        return self.between(value, value, *terms)

    def each_at_most(self, variables: np.ndarray, factor: ArrayLike, decisions: np.ndarray) -> None:
        """Keep each variable within `factor` times its decision."""
        row = np.arange(variables.size).reshape(variables.shape)
        self.at_most(np.zeros(row.size), (row, 1, variables), (row, np.negative(factor), decisions))

    def matrix(self) -> csc_array:
        """The constraints, and below them a row for the load served."""
        [senders] = np.nonzero(self.served)
        last = [np.full(len(senders), len(self.row_low)), self.served[senders], senders]
        row, coefficient, variable = map(np.concatenate, zip(*self._terms, last, strict=True))
        shape = len(self.row_low) + 1, len(self.low)
        matrix = csc_array((coefficient, (row, variable)), shape, dtype=float)
        matrix.eliminate_zeros()
        return matrix

    def caches(self, solution: np.ndarray) -> Caches:
        chosen = zip(self.sites, solution[self.placed], solution[self.cached], strict=True)
        return {v: cached > 0.5 for v, placed, cached in chosen if placed > 0.5}

    def choices(self, caches: Caches) -> np.ndarray:
        """The values of the decisions that give these caches."""
        values = np.zeros(self.decisions)
        for v, held in caches.items():
            values[self.placed[self.sites.index(v)]] = 1
            values[self.cached[self.sites.index(v)]] = held
        return values
