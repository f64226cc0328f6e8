"""The compact MILP: the optimum of equations (1) to (13), from a small fraction of their variables.

Users at one node are interchangeable, so their load is added up. Links do not care what they carry, so one flow
for each server is enough. Where no link can fill, shortest paths replace the flows. The numbers in the comments
are those of the paper's constraints.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, vstack

from ..._core.packings import Packings
from ..._core.plan import Plan
from ..deliveries import Order, to_plan, trace
from ..lp import LinearProgram
from ..problem import Caches, Problem
from ..tolerances import NEGLIGIBLE_LOAD
from ..tuning import Proof


class Compact(LinearProgram):
    """The model's variables, each with a finite upper bound, and its two objectives: `served` and `latency`.

    The decisions are `placed` and `cached`, with a row for each of `sites`. Each variable in `sent` is the load of
    one `item` that one `server` sends to one `node`. A server is given by its index in `problem.servers`, and a
    `site` by its index in `sites`: negative for an origin.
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

        node, item = np.nonzero(problem.demand)
        self.server, entry = np.nonzero(np.isfinite(problem.latency[:, node]))
        self.node, self.item = node[entry], item[entry]
        self.site = self.server - len(problem.origins)
        self.demand = problem.demand[self.node, self.item]
        wait = problem.overhead if problem.links_can_fill else problem.latency[self.server, self.node]
        self.sent = self.variables(self.demand, served=1, latency=wait)
        # (8) A node gets no more than its users ask for.
        self.demand_rows = self.at_most(problem.demand[node, item], (entry, 1, self.sent))

        # Variables that only some models get. `copies` and `packings` are integer whenever the decisions are.
        self.flow: np.ndarray | None = None  # For each server and arc.
        self.copies = np.zeros(0, dtype=int)  # For each item, how many replicas hold it.
        self.packings = np.zeros(0, dtype=int)  # 1 for the packing that a site has.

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


def variables(problem: Problem) -> int:
    """How many variables the model has at most, before its packings."""
    sent = int(np.count_nonzero(problem.demand))
    flows = len(problem.tail) if problem.links_can_fill else 0
    decisions = problem.items + 1
    return len(problem.servers) * (sent + flows + decisions)


def is_quick(problem: Problem) -> bool:
    """Whether a short search is likely to prove the optimum."""
    weight = Proof.flows_weight if problem.links_can_fill else 1
    return weight * variables(problem) <= Proof.small and few_packings(problem) is not None


def few_packings(problem: Problem) -> dict[int, np.ndarray] | None:
    """The packings of every site, if there are few enough to list."""
    packings = {v: rows for v, rows in problem.packings.items() if rows is not None}
    all_listed = len(packings) == len(problem.packings)
    few = all_listed and sum(map(len, packings.values())) <= Packings.most_in_a_model
    return packings if few else None


def build(
    problem: Problem, packings: dict[int, np.ndarray] | None = None, link_shares: bool = True
) -> Compact:
    """The model, with (3) as printed or, given the `packings` of every site, with a choice among those."""
    model = Compact(problem)
    origins = len(problem.origins)
    replica = model.site >= 0

    # (5) and (6) A replica delivers only what it holds, with the demand in place of the big Δ.
    holder = model.cached[model.site[replica], model.item[replica]]
    model.each_at_most(model.sent[replica], model.demand[replica], holder)

    # (10) and (11) A server serves no more than it can process.
    processing = problem.processing[problem.servers]
    for server in np.flatnonzero(np.isfinite(processing)):
        limit = processing[server]
        load = (0, 1, model.sent[model.server == server])
        if server < origins:
            model.at_most([limit], load)
        else:
            model.at_most([0], load, (0, -limit, model.placed[server - origins]))

    # (12), as an equation: one more replica never hurts.
    placed_freely = model.placed[len(problem.pinned) :]
    model.equal([problem.slots], (0, 1, placed_freely))

    if packings is None:
        limit_storage(model)
    else:
        tighten(model, packings)
    if problem.links_can_fill:
        add_flows(model, link_shares)
    return model


def limit_storage(model: Compact) -> None:
    """(3) A replica holds no more than fits, and (7) only a replica can cache."""
    size, storage = model.problem.size, model.problem.storage
    for v, placed, cached in zip(model.sites, model.placed, model.cached, strict=True):
        fits = size <= storage[v]
        model.high[cached[~fits]] = 0
        if 0 < storage[v] < np.inf:
            share_of_room = size[fits] / storage[v]
            model.at_most([0], (0, share_of_room, cached[fits]), (0, -1, placed))
    model.each_at_most(model.cached, 1, model.placed[:, None])


def tighten(model: Compact, packings: dict[int, np.ndarray]) -> None:
    """In place of (3) and (7), each replica chooses among the whole packings of its cache.

    Under (3) the relaxation tops up each cache with part of an item. A mix of whole packings cannot.
    """
    items = np.arange(model.problem.items)
    for v, placed, cached in zip(model.sites, model.placed, model.cached, strict=True):
        share = model.variables(np.ones(len(packings[v])))
        packing, item = np.nonzero(packings[v])
        # The shares add up to 1 at a replica, and to 0 elsewhere.
        model.equal([0], (0, 1, share), (0, -1, placed))
        # An item is cached as far as the packings that hold it are chosen.
        in_packings = (item, 1, share[packing])
        model.equal(np.zeros(len(items)), in_packings, (items, -1, cached))
        model.packings = np.append(model.packings, share)


def add_flows(model: Compact, link_shares: bool) -> None:
    """Give each server one flow over the links."""
    problem = model.problem
    servers = np.array(problem.servers)[:, None]
    most = np.minimum(problem.capacity, problem.total) * (problem.head != servers)
    flow = model.flow = model.variables(most, latency=problem.delay)

    # (2) What a node takes off a server's flow goes to its users. At its own node the flow begins.
    row = np.arange(len(servers) * problem.nodes).reshape(-1, problem.nodes)
    surplus = np.where(servers == np.arange(problem.nodes), np.inf, 0.0)
    arriving = (row[:, problem.head], 1, flow)
    leaving = (row[:, problem.tail], -1, flow)
    taken = (row[model.server, model.node], -1, model.sent)
    model.between(-surplus, surplus, arriving, leaving, taken)

    # (9) A link carries no more than its capacity.
    model.at_most(problem.capacity, (np.arange(len(problem.tail)), 1, flow))

    if link_shares:
        add_link_shares(model, flow)


def add_link_shares(model: Compact, flow: np.ndarray) -> None:
    """Half a replica gets half of each of its links. This is implied by (6) and (9), but not in the relaxation."""
    problem = model.problem
    origins = len(problem.origins)
    sites = np.array(problem.servers)[origins:, None]
    leaves_site = problem.tail == sites
    is_narrow = problem.capacity < problem.processing[sites]
    site, arc = np.nonzero(leaves_site & is_narrow)
    model.each_at_most(flow[origins + site, arc], problem.capacity[arc], model.placed[site])


def add_item_limits(model: Compact) -> None:
    """Valid inequalities for items with more demand than a replica can meet, where the relaxation is weakest."""
    replica = model.site >= 0
    output = model.problem.most_output[model.sites]
    # Half a copy gets half of the replica's output.
    popular = model.problem.demand.sum(axis=0) > output[:, None]
    row = popular.cumsum().reshape(popular.shape) - 1  # For each site and each item that is popular there.
    site, item = np.nonzero(popular)
    is_popular = popular[model.site[replica], model.item[replica]]
    pairs = np.flatnonzero(replica)[is_popular]
    sent = (row[model.site[pairs], model.item[pairs]], 1, model.sent[pairs])
    allowed = (row[site, item], -output[site], model.cached[site, item])
    model.at_most(np.zeros(len(site)), sent, allowed)


def count_copies(model: Compact) -> None:
    """Add a variable for the number of replicas that hold each item, so that the search can branch on it."""
    problem = model.problem
    items = np.arange(problem.items)
    model.copies = model.variables(np.full(len(items), problem.replicas))
    at_all_sites = (items, 1, model.cached)
    model.equal(np.zeros(len(items)), at_all_sites, (items, -1, model.copies))


def read(model: Compact, solution: np.ndarray) -> Plan:
    """The plan that a solution stands for."""
    problem = model.problem
    caches = model.caches(solution)
    load = solution[model.sent]
    has_load = load > NEGLIGIBLE_LOAD * model.demand
    deliveries = []
    for v, held in problem.holdings(caches).items():
        server = problem.row[v]
        used = (model.server == server) & held[model.item] & has_load
        nodes = model.node[used].tolist()
        orders = map(Order, nodes, model.item[used, None], load[used].tolist())
        flow = None if model.flow is None else solution[model.flow[server]]
        deliveries += trace(problem, v, flow, orders)
    return to_plan(problem, "milp", caches, deliveries)
