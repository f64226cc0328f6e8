"""The routing LP as matrices, built without Pyomo because a search solves hundreds of them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from . import highs
from .problem import Problem

COST_RANGE = 1e12  # HiGHS is given no cost above this.
PRESOLVE_FROM = 2_000  # Columns. With fewer, presolving takes longer than it saves.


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
            distance, before = problem.shortest_paths(servers, problem.delay + self.link)
            return distance + (problem.overhead + self.processing[servers, None]), before
        rows = [problem.row[v] for v in servers]
        return problem.latency[rows] + self.processing[servers, None], problem.trees[rows]

    def rent(self, problem: Problem, servers: list[int]) -> float:
        """What these servers and all links would cost if they were full."""
        price = np.concatenate([self.processing[servers], self.link])
        limit = np.concatenate([problem.processing[servers], problem.capacity])
        return float((price[price > 0] * limit[price > 0]).sum())


class Bundles(NamedTuple):
    """Each bundle is a `load` at a `node`. Offer k says that `server[k]`, a position, may serve `bundle[k]`."""

    node: np.ndarray
    load: np.ndarray
    bundle: np.ndarray
    server: np.ndarray


class Flows(NamedTuple):
    sent: np.ndarray  # For each offer.
    carried: np.ndarray | None  # [server, arc]. None if all load takes shortest paths.
    latency: float
    prices: Prices
    paid: np.ndarray  # The dual of each bundle: what one more unit of it would cost.
    work: int


def solve_flows(
    problem: Problem, servers: list[int], bundles: Bundles, usable: np.ndarray, penalty: float, seconds: float
) -> Flows | None:
    """Minimise latency + `penalty` × unserved load, with each server kept to its `usable` arcs. None if HiGHS stops."""
    count, offers = len(servers), len(bundles.server)
    owner, arc = np.nonzero(usable & problem.links_can_fill)
    if problem.links_can_fill:
        latency = np.concatenate([np.full(offers, problem.overhead), problem.delay[arc]])
    else:
        rows = np.array([problem.row[v] for v in servers])
        latency = problem.latency[rows[bundles.server], bundles.node[bundles.bundle]]
    matrix, low, high = _constraints(problem, servers, bundles, owner, arc)
    scale, width = max(problem.typical_delay, penalty / COST_RANGE), matrix.shape[1]
    cost = np.concatenate([latency, np.full(len(bundles.load), penalty)]) / scale
    lp = highs.load(
        np.minimum(cost, COST_RANGE), matrix, (low, high), (np.zeros(width), np.full(width, np.inf))
    )
    highs.configure(lp, presolve="on" if width > PRESOLVE_FROM else "off")
    status, info = highs.run(lp, seconds), lp.getInfo()
    # Costs that span many orders can leave HiGHS unsure of a sound answer. No proof here rests on its word.
    unsure = status == highs.Status.kUnknown and not info.num_primal_infeasibilities
    if status != highs.Status.kOptimal and not unsure:
        return None

    solution = lp.getSolution()
    amounts, duals = np.maximum(solution.col_value, 0)[: len(latency)], np.array(solution.row_dual) * scale
    prices, carried = Prices.none(problem), None
    tolls = np.maximum(-duals, 0) * np.isfinite(high)
    prices.processing[servers] = tolls[:count]
    if problem.links_can_fill:
        prices.link[:] = tolls[count + len(bundles.load) :][: len(problem.tail)]
        carried = np.zeros(usable.shape)
        carried[owner, arc] = amounts[offers:]
    # Setting up costs about as much as 100 iterations, and an iteration as much as 1,000 more rows.
    work = 10 * (info.simplex_iteration_count + 100) * (len(high) + 1000)
    paid = duals[count : count + len(bundles.load)]
    return Flows(amounts[:offers], carried, float((latency * amounts).sum()), prices, paid, work)


def _constraints(
    problem: Problem, servers: list[int], bundles: Bundles, owner: np.ndarray, arc: np.ndarray
) -> tuple[csc_array, np.ndarray, np.ndarray]:
    """Columns: offers, flows, load unserved. Rows: processing (10, 11), demand (8), links (9), conservation (2)."""
    count, first_link = len(servers), len(servers) + len(bundles.load)
    low, high = [np.full(count, -np.inf), bundles.load], [problem.processing[servers], bundles.load]
    rows = np.column_stack([bundles.server, count + bundles.bundle])
    if problem.links_can_fill:
        # Only the nodes that a server's flow can touch get a row.
        places = [
            (bundles.server, bundles.node[bundles.bundle]),
            (owner, problem.head[arc]),
            (owner, problem.tail[arc]),
        ]
        touched, balance = np.unique(
            np.concatenate([s * problem.nodes + n for s, n in places]), return_inverse=True
        )
        taken, enters, leaves = np.split(
            first_link + len(problem.tail) + balance, [len(rows), len(rows) + len(arc)]
        )
        rows = np.vstack(
            [np.column_stack([rows, taken]), np.column_stack([first_link + arc, enters, leaves])]
        )
        is_source = np.array(servers)[touched // problem.nodes] == touched % problem.nodes
        low += [np.full(len(problem.tail), -np.inf), np.where(is_source, -np.inf, 0.0)]
        high += [problem.capacity, np.zeros(len(touched))]
    (width, depth), unserved = rows.shape, np.arange(len(bundles.load))
    layout = (
        np.concatenate([np.tile([1.0, 1.0, -1.0][:depth], width), np.ones(len(unserved))]),
        np.concatenate([rows.ravel(), count + unserved]),
        np.concatenate([np.arange(width + 1) * depth, rows.size + 1 + unserved]),
    )
    shape = sum(map(len, high)), width + len(unserved)
    return csc_array(layout, shape=shape), np.concatenate(low), np.concatenate(high)
