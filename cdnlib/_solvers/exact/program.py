"""The base class of both MILPs: the binary decisions, and the two objectives."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, vstack

from ..lp import LinearProgram
from ..problem import Caches, Problem

NONE = np.zeros(0, dtype=int)


class Program(LinearProgram):
    """A model of `problem` with two objectives, `served` and `latency`.

    Each variable has a finite upper bound. The decisions are `placed` and `cached`, with a row for each of `sites`.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem
        self.sites = problem.pinned + problem.free
        self.work_left = np.inf  # For all searches of this model.
        self.work_once_solved = 0.0  # Added to `work_left` when the first incumbent is found.
        self.served, self.latency = np.zeros(0), np.zeros(0)  # What a unit of each variable adds.

        self.placed = self.variables(np.ones(len(self.sites)))
        self.cached = self.variables(np.ones((len(self.sites), problem.items)))
        self.low[self.placed[: len(problem.pinned)]] = 1
        for v, held in problem.pinned_caches.items():
            cache = self.cached[self.sites.index(v)]
            self.low[cache] = self.high[cache] = held
        self.decisions = len(self.low)  # Their number. They are the first variables.
        # Optional, to speed up the search. `copies` and `packings` are integer whenever the decisions are.
        self.copies = NONE  # For each item, how many replicas hold it.
        self.packings = NONE  # 1 for the packing that a site has.
        self.demand_rows = NONE  # Constraint (8).

    @property
    def may_go_on(self) -> bool:
        return self.work_left > 0 and self.problem.seconds_left > 0

    def variables(self, high: ArrayLike, *, served: ArrayLike = 0, latency: ArrayLike = 0) -> np.ndarray:
        """Add variables, with what a unit of each adds to the two objectives."""
        self.served = np.append(self.served, np.broadcast_to(served, np.shape(high)))
        self.latency = np.append(self.latency, np.broadcast_to(latency, np.shape(high)))
        return super().variables(high)

    def each_at_most(self, variables: np.ndarray, factor: ArrayLike, decisions: np.ndarray) -> None:
        """Keep each variable within `factor` times its decision."""
        row = np.arange(variables.size).reshape(variables.shape)
        used = (row, 1, variables)
        allowed = (row, np.negative(factor), decisions)
        self.at_most(np.zeros(row.size), used, allowed)

    def matrix(self) -> csc_array:
        """The constraints, and below them a row for the load served."""
        served_row = csc_array(self.served[None])
        matrix = vstack([super().matrix(), served_row], format="csc")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def caches(self, solution: np.ndarray) -> Caches:
        """The sites and caches that a solution has chosen."""
        chosen = zip(self.sites, solution[self.placed], solution[self.cached], strict=True)
        return {v: cached > 0.5 for v, placed, cached in chosen if placed > 0.5}

    def choices(self, caches: Caches) -> np.ndarray:
        """The values of the decisions that give these caches."""
        values = np.zeros(self.decisions)
        for v, held in caches.items():
            site = self.sites.index(v)
            values[self.placed[site]] = 1
            values[self.cached[site]] = held
        return values
