"""The routing LP as matrices, built without Pyomo because a search solves hundreds of them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from . import highs
from .problem import Problem


class Prices(NamedTuple):
    """In ms for a unit of load: `processing` for each node (π), and `link` for each arc (μ)."""

    processing: np.ndarray
    link: np.ndarray


class FlowLp:
    """Bundles of `load`, each wanted at one `node` and `offered` by some `servers`, which have `usable` arcs."""

    def __init__(
        self,
        problem: Problem,
        servers: list[int],
        node: np.ndarray,
        load: np.ndarray,
        offered: np.ndarray,
        usable: np.ndarray,
    ) -> None:
        self.problem, self.servers, self.node, self.load = problem, servers, node, load
        self.distance = np.zeros((len(servers), problem.nodes))
        if not problem.links_can_fill:
            self.distance = problem.shortest_paths(servers, problem.delay)[0]
            offered = offered & np.isfinite(self.distance.T[node])
        self.offer_bundle, self.offer_server = np.nonzero(offered)
        self.flow_server, self.flow_arc = np.nonzero(usable & problem.links_can_fill)

    def _constraints(self) -> tuple[csc_array, np.ndarray, np.ndarray]:
        """Columns are offers, then flows. Rows are processing (10, 11), links (9), demand (8), conservation (2)."""
        problem, count, arc = self.problem, len(self.servers), self.flow_arc
        arcs, nodes = (len(problem.tail), problem.nodes) if problem.links_can_fill else (0, 0)
        limits = problem.processing[self.servers], problem.capacity[:arcs], self.load, np.zeros(count * nodes)
        high, first_balance = np.concatenate(limits), count + arcs + len(self.load)
        low = np.where(np.arange(len(high)) < first_balance, -np.inf, 0.0)
        rows = np.column_stack([self.offer_server, count + arcs + self.offer_bundle])
        if arcs:
            balance = first_balance + nodes * np.arange(count)
            low[balance + self.servers] = -np.inf  # A server's own node is where its flow comes from.
            offers = np.column_stack([rows, balance[self.offer_server] + self.node[self.offer_bundle]])
            ends = (
                balance[self.flow_server] + problem.head[arc],
                balance[self.flow_server] + problem.tail[arc],
            )
            rows = np.vstack([offers, np.column_stack([count + arc, *ends])])
        width, depth = rows.shape
        layout = np.tile([1.0, 1.0, -1.0][:depth], width), rows.ravel(), np.arange(width + 1) * depth
        return csc_array(layout, shape=(len(high), width)), low, high

    def solve(self, penalty: float, seconds: float) -> bool:
        """Set `sent` for each offer, `latency`, `prices` and `work`. False if time ran out."""
        problem, count, offers = self.problem, len(self.servers), len(self.offer_server)
        direct = problem.overhead + self.distance[self.offer_server, self.node[self.offer_bundle]]
        latency = np.concatenate([direct, problem.delay[self.flow_arc]])
        matrix, low, high = self._constraints()
        width, scale = len(latency), problem.typical_delay
        amounts, duals, self.work = np.zeros(width), np.zeros(len(high)), 1
        if offers:
            cost = (latency - penalty * (np.arange(width) < offers)) / scale
            lp = highs.load(cost, matrix, (low, high), (np.zeros(width), np.full(width, np.inf)))
            highs.configure(lp, presolve="on" if width > 2_000 else "off")
            if highs.run(lp, seconds) != highs.Status.kOptimal:
                return False
            solution = lp.getSolution()
            amounts, duals = (
                np.maximum(solution.col_value, 0),
                np.maximum(np.negative(solution.row_dual), 0) * scale,
            )
            self.work = (lp.getInfo().simplex_iteration_count + 100) * (len(high) + 1000) // 1000
        self.sent, self._flows = amounts[:offers], amounts[offers:]
        self.latency = float((latency * amounts).sum())
        self.prices = Prices(np.zeros(problem.nodes), np.zeros(len(problem.tail)))
        self.prices.processing[self.servers] = duals[:count]
        if problem.links_can_fill:
            self.prices.link[:] = duals[count : count + len(problem.tail)]
        return True

    def flow(self, position: int) -> np.ndarray | None:
        """The flow of one of the servers on each arc. None where links cannot fill, and shortest paths will do."""
        own = self.flow_server == position
        flow = np.bincount(self.flow_arc[own], self._flows[own], len(self.problem.tail)).astype(float)
        return flow if self.problem.links_can_fill else None
