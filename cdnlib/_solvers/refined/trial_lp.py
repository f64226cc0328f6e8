"""A routing LP that stays loaded, for trying many plans that differ little.

A change of site or cache changes only bounds, so the dual simplex method is warm-started. Its objective only rises,
so it can reject a plan at a cutoff. Together these make it about ten times as fast as `routing.route`. It gives no
paths, and weighs load less heavily against latency, so its results only guide the search.
"""

from typing import Any

import numpy as np

from ..._core.highs_runs import Status, set_options
from .. import highs
from ..lp import LinearProgram
from ..prices import Prices
from ..problem import Caches, Problem
from ..tuning import Anneal, Work

SERVING = -100.0  # The cost of a unit served, as HiGHS sees it.
NOT_ADDED = -1  # In place of the number of a variable that the LP does not have yet.


class TrialLP:
    """A unit of load served is worth `worth` ms of travel. Each replica has a flow, wherever it stands."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.worth = Anneal.worth * max(problem.typical_delay, problem.delay.max(initial=0))
        self.work = 0.0
        replicas = problem.replicas
        origins = len(problem.origins)
        servers = origins + replicas
        lp = LinearProgram()
        most_flow = np.minimum(problem.capacity, problem.total)
        flow = self._flow = lp.variables(np.tile(most_flow, (servers, 1)))
        # An origin holds everything, so one variable for each node will do. Those of the replicas come when needed.
        from_origin = lp.variables(np.tile(problem.node_load, (origins, 1)))
        self._sent = np.full((replicas, len(problem.wanted)), NOT_ADDED, dtype=np.int32)

        self._entry_rows = lp.at_most(problem.wanted.load)
        self._node_rows = lp.at_most(problem.node_load, (np.arange(problem.nodes), 1, from_origin))
        self._link_rows = lp.at_most(problem.capacity, (np.arange(len(problem.tail)), 1, flow))
        limits = np.append(problem.processing[problem.origins], np.zeros(replicas))
        self._server_rows = lp.at_most(limits, (np.arange(origins)[:, None], 1, from_origin))

        # Each server's flow is conserved at each node.
        row = np.arange(servers * problem.nodes).reshape(servers, -1)
        least = np.zeros(row.shape)
        least[np.arange(origins), problem.origins] = -problem.total  # At its own node a flow begins.
        arriving = (row[:, problem.head], 1, flow)
        leaving = (row[:, problem.tail], -1, flow)
        taken = (row[:origins], -1, from_origin)
        flow_rows = lp.between(least, 0, arriving, leaving, taken).reshape(row.shape)
        self._flow_rows = flow_rows[origins:]

        worth_of_flows = np.tile(-problem.delay / self.worth, servers)
        cost = np.append(worth_of_flows, np.ones(from_origin.size)) * SERVING
        self._lp: Any = highs.load(cost, lp.matrix(), lp.limits, lp.bounds)
        set_options(self._lp, highs.WARM)
        empty = np.zeros(problem.items, dtype=bool)
        self._loaded = [(0, empty)] * replicas  # The site and the cache that the LP has for each replica.

    def value(self, caches: Caches, cutoff: float = -np.inf) -> tuple[float, Prices]:
        """The load served minus its total delay / `worth`, and the duals. It may stop early below `cutoff`."""
        problem = self.problem
        for replica, (site, held) in enumerate(caches.items()):
            self._load(replica, site, held)
        set_options(self._lp, {"objective_bound": SERVING * cutoff})
        status = highs.run(self._lp, problem.budget, problem.seconds_left)
        if status not in (Status.kOptimal, Status.kObjectiveBound):
            self.work = np.inf  # Out of time, or the numbers are too badly scaled for HiGHS.
            return -np.inf, Prices.none(problem)
        each = Work.trial_iteration(self._lp.getNumCol())
        self.work += Work.warm_lp + highs.iterations(self._lp) * each
        value = self._lp.getInfo().objective_function_value / SERVING
        return value, self._prices(caches)

    def _prices(self, caches: Caches) -> Prices:
        """The duals of the last solve, in ms."""
        problem = self.problem
        solution = self._lp.getSolution()
        of_rows = np.maximum(np.array(solution.row_dual) / SERVING, 0) * self.worth
        prices = Prices.none(problem)
        prices.processing[[*problem.origins, *caches]] = of_rows[self._server_rows]
        # A link that one flow fills may have its price on that flow's upper bound.
        reduced_costs = np.array(solution.col_dual)[self._flow]
        of_flows = reduced_costs.min(axis=0, initial=0) / SERVING * self.worth
        prices.link[:] = (of_rows[self._link_rows] + of_flows) * np.isfinite(problem.capacity)
        return prices

    def _load(self, replica: int, site: int, held: np.ndarray) -> None:
        """Change the LP so that this replica stands at `site`, and holds these items."""
        problem, lp = self.problem, self._lp
        demand = problem.wanted
        old_site, old_held = self._loaded[replica]
        if site == old_site and held is old_held:
            return
        self._loaded[replica] = site, held
        server_row = self._server_rows[len(problem.origins) + replica]
        lp.changeRowBounds(self._flow_rows[replica, old_site], 0, 0)
        lp.changeRowBounds(self._flow_rows[replica, site], -problem.total, 0)
        lp.changeRowBounds(server_row, -np.inf, problem.processing[site])

        changed = demand.entries_of(np.flatnonzero(held != old_held))
        new = changed[self._sent[replica, changed] == NOT_ADDED]
        self._sent[replica, new] = lp.getNumCol() + np.arange(len(new))
        node = demand.node[new]
        limited_by = self._entry_rows[new], self._node_rows[node], server_row
        taken_from = self._flow_rows[replica, node]
        rows = np.column_stack(np.broadcast_arrays(*limited_by, taken_from))
        highs.add_columns(lp, SERVING, rows, [1.0, 1.0, 1.0, -1.0])

        variables = self._sent[replica, changed]
        most = demand.load[changed] * held[demand.item[changed]]
        lp.changeColsBounds(len(changed), variables, np.zeros(len(changed)), most)
