"""Prices on the limits of servers and links, and what a unit of load then costs."""

from typing import NamedTuple

import numpy as np

from .problem import Problem


class Prices(NamedTuple):
    """In ms for a unit of load: `processing` for each node (π), and `link` for each arc (μ)."""

    processing: np.ndarray
    link: np.ndarray

    @classmethod
    def none(cls, problem: Problem) -> "Prices":
        return cls(np.zeros(problem.nodes), np.zeros(len(problem.tail)))

    @property
    def are_zero(self) -> bool:
        return not (self.processing.any() or self.link.any())

    def halfway_to(self, other: "Prices") -> "Prices":
        return Prices((self.processing + other.processing) / 2, (self.link + other.link) / 2)

    def costs(self, problem: Problem, servers: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The latency plus prices of a unit from each server to each node, and the trees of cheapest paths."""
        if self.link.any():
            distance, trees = problem.shortest_paths(servers, problem.delay + self.link)
            return distance + (problem.overhead + self.processing[servers, None]), trees
        rows = [problem.row[v] for v in servers]
        return problem.latency[rows] + self.processing[servers, None], problem.trees[rows]

    def rent(self, problem: Problem, servers: list[int]) -> float:
        """What these servers and all links would cost if they were full."""
        price = np.concatenate([self.processing[servers], self.link])
        limit = np.concatenate([problem.processing[servers], problem.capacity])
        return float((price[price > 0] * limit[price > 0]).sum())
