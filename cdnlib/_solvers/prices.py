"""Dual prices of the capacities of servers and links, and what a unit of load then costs."""

from typing import NamedTuple

import numpy as np

from .problem import Caches, Paths, Problem


class Costs(NamedTuple):
    """What one LP's duals imply for any plan, from which a search bounds the cost of a move."""

    of_a_unit: np.ndarray  # [server, node]
    server_rent: np.ndarray  # For each node.
    link_rent: float


class Prices(NamedTuple):
    """In ms for a unit of load: `processing` for each node (π), and `link` for each arc (μ).

    `share` is a second price for each arc (σ), which only a server at the arc's tail pays.
    """

    processing: np.ndarray
    link: np.ndarray
    share: np.ndarray

    @classmethod
    def none(cls, problem: Problem) -> "Prices":
        arcs = len(problem.tail)
        return cls(np.zeros(problem.nodes), np.zeros(arcs), np.zeros(arcs))

    @property
    def are_zero(self) -> bool:
        return not (self.processing.any() or self.link.any() or self.share.any())

    def halfway_to(self, other: "Prices") -> "Prices":
        return Prices(
            processing=(self.processing + other.processing) / 2,
            link=(self.link + other.link) / 2,
            share=(self.share + other.share) / 2,
        )

    def likely_costs(self, problem: Problem, caches: Caches, servers: list[int]) -> Costs:
        """Give each site without a replica the replicas' mean processing price. Any price there keeps a bound valid."""
        mean_price = self.processing[list(caches)].mean()
        charge = np.full(problem.nodes, mean_price)
        in_use = [*problem.origins, *caches]
        charge[in_use] = self.processing[in_use]
        has_limit = np.isfinite(problem.processing)
        prices = self._replace(processing=np.where(has_limit, charge, 0.0))
        cost = prices.paths(problem, servers).cost
        return Costs(cost, prices.server_rents(problem), prices.link_rent(problem))

    def paths(self, problem: Problem, servers: list[int]) -> Paths:
        """The cheapest paths from each server to each node. A unit on one costs its latency plus prices."""
        at_server = self.processing[servers, None]
        if self.link.any() or self.share.any():
            lengths = problem.delay + self.link
            if self.share.any():
                leaves_server = problem.tail == np.array(servers)[:, None]
                lengths = lengths + self.share * leaves_server
            distance, trees = problem.shortest_paths(servers, lengths)
            return Paths(distance + (problem.overhead + at_server), trees)
        rows = [problem.row[v] for v in servers]
        latency, trees = problem.paths
        return Paths(latency[rows] + at_server, trees[rows])

    def server_rents(self, problem: Problem) -> np.ndarray:
        """What a server at each node would pay for its processing and its shares of links, if it filled them."""
        shares = np.bincount(problem.tail, _rents(self.share, problem.capacity), problem.nodes)
        return _rents(self.processing, problem.processing) + shares

    def link_rent(self, problem: Problem) -> float:
        """What all links would be paid if they were full."""
        return float(_rents(self.link, problem.capacity).sum())

    def rent(self, problem: Problem, servers: list[int]) -> float:
        """The rent of these servers and of all links."""
        of_servers = self.server_rents(problem)[servers].sum()
        return float(of_servers) + self.link_rent(problem)


def _rents(price: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """An absent limit has no price, and so no rent."""
    return price * np.where(price > 0, limit, 0.0)
