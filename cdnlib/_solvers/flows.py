"""The routing LP: who sends how much to whom, and over which links, once the caches are known."""

from typing import Any, NamedTuple

import numpy as np

from .._core.highs_runs import Status, set_options
from . import highs
from .lp import LinearProgram
from .prices import Prices
from .problem import Problem
from .tuning import Shortlist, Work

LARGEST_COST = 1e12  # HiGHS is given none above this.
DEVEX = 1  # The rule for pivots of HiGHS that needs no weights to start from.


class Groups(NamedTuple):
    """Each group is a `load` at a `node`. Pair k says that `server[k]` may serve `group[k]`.

    A server is given here by its position in the routing's list of servers.
    """

    node: np.ndarray
    load: np.ndarray
    group: np.ndarray
    server: np.ndarray


class Flows(NamedTuple):
    """The optimum of a routing LP."""

    sent: np.ndarray  # For each pair.
    carried: np.ndarray | None  # [server, arc]. None if all load takes shortest paths.
    latency: float
    prices: Prices
    paid: np.ndarray  # For each group, what one more unit of it would cost.
    work: int
    basis: Any = None  # A warm start for the same LP with other capacities.


class _RoutingLP(LinearProgram):
    """The numbers in the comments are those of the paper's constraints."""

    def __init__(self, problem: Problem, servers: list[int], groups: Groups, usable: np.ndarray) -> None:
        super().__init__()
        self.sender, self.arc = np.nonzero(usable & problem.links_can_fill)
        self.sent = self.variables(np.full(len(groups.server), np.inf))
        self.flow = self.variables(np.full(len(self.arc), np.inf))
        unserved = self.variables(np.full(len(groups.load), np.inf))

        # (10) and (11) A server serves no more than it can process.
        self.processing_rows = self.at_most(problem.processing[servers], (groups.server, 1, self.sent))
        # (8) Each unit of a group's load is sent, or goes unserved.
        each = np.arange(len(groups.load))
        self.demand_rows = self.equal(groups.load, (groups.group, 1, self.sent), (each, 1, unserved))
        if problem.links_can_fill:
            # (9) A link carries no more than its capacity.
            self.link_rows = self.at_most(problem.capacity, (self.arc, 1, self.flow))
            self._conserve_flows(problem, servers, groups)

    def _conserve_flows(self, problem: Problem, servers: list[int], groups: Groups) -> None:
        """(2) What a node takes off a server's flow goes to its users. Only nodes that the flow can touch get a row."""
        taking = groups.server * problem.nodes + groups.node[groups.group]
        arriving = self.sender * problem.nodes + problem.head[self.arc]
        leaving = self.sender * problem.nodes + problem.tail[self.arc]
        touched = np.unique(np.concatenate([taking, arriving, leaving]))
        server, node = np.divmod(touched, problem.nodes)
        begins_here = np.array(servers)[server] == node
        self.between(
            np.where(begins_here, -np.inf, 0.0),
            0.0,
            (touched.searchsorted(taking), -1, self.sent),
            (touched.searchsorted(arriving), 1, self.flow),
            (touched.searchsorted(leaving), -1, self.flow),
        )


def solve_flows(
    problem: Problem,
    servers: list[int],
    groups: Groups,
    usable: np.ndarray,
    penalty: float,
    seconds: float,
    basis: Any = None,
) -> Flows | None:
    """Minimise latency + `penalty` × unserved load, with each server kept to its `usable` arcs. None if HiGHS stops."""
    lp = _RoutingLP(problem, servers, groups, usable)
    latency = _latencies(problem, servers, groups, lp)
    penalties = np.full(len(groups.load), penalty)
    scale = max(problem.typical_delay, penalty / LARGEST_COST)
    cost = np.concatenate([latency, penalties]) / scale
    capped = np.minimum(cost, LARGEST_COST)
    solver = highs.load(capped, lp.matrix(), lp.limits, lp.bounds)
    set_options(solver, {"presolve": "on" if len(cost) > Shortlist.presolve_from else "off"})
    if basis:
        solver.setBasis(basis)
        set_options(solver, {"simplex_dual_edge_weight_strategy": DEVEX})
    status = highs.run(solver, problem.budget, seconds)
    # Costs that span many orders can leave HiGHS unsure of a sound answer. Bounds are recomputed anyway.
    unsure = status == Status.kUnknown and not solver.getInfo().num_primal_infeasibilities
    if status != Status.kOptimal and not unsure:
        return None

    solution = solver.getSolution()
    amounts = np.maximum(solution.col_value, 0)[: len(latency)]
    duals = np.array(solution.row_dual) * scale
    price = np.maximum(-duals, 0) * np.isfinite(lp.row_high)
    prices = Prices.none(problem)
    prices.processing[servers] = price[lp.processing_rows]
    carried = None
    if problem.links_can_fill:
        prices.link[:] = price[lp.link_rows]
        carried = np.zeros(usable.shape)
        carried[lp.sender, lp.arc] = amounts[lp.flow]
    total_latency = float((latency * amounts).sum())
    work = Work.routing_lp(highs.iterations(solver), len(lp.row_high))
    paid = duals[lp.demand_rows]
    return Flows(amounts[lp.sent], carried, total_latency, prices, paid, work, solver.getBasis())


def _latencies(problem: Problem, servers: list[int], groups: Groups, lp: _RoutingLP) -> np.ndarray:
    """The latency of a unit of each variable in `sent`, and then of each in `flow`."""
    if problem.links_can_fill:
        overheads = np.full(len(lp.sent), problem.overhead)
        return np.concatenate([overheads, problem.delay[lp.arc]])
    rows = np.array([problem.row[v] for v in servers])
    return problem.latency[rows[groups.server], groups.node[groups.group]]
