"""The best assignment for given caches: one LP, whose duals are the prices of servers and links."""

from dataclasses import dataclass
from time import monotonic

import numpy as np

from .deliveries import NOISE, Delivery, trace
from .flows import FlowLp, Prices
from .problem import Caches, Problem

SHORTLIST_FROM = 3_000  # Offers. With fewer, the whole LP is solved sooner than a part can be chosen.
TREES_FROM = 20_000  # Flow variables. With more, each server gets only the arcs of its shortest paths.


@dataclass
class Routing:
    caches: Caches
    served: float
    latency: float
    cost: float  # The latency, plus the penalty for each unit unserved.
    prices: Prices
    exact: bool  # False if time ran out while the shortlist was still growing.
    work: int  # A measure of effort that does not depend on the clock.
    _lp: FlowLp
    _group: np.ndarray
    _bundle: np.ndarray

    def beats(self, other: "Routing") -> bool:
        if abs(self.served - other.served) > 1e-10 * self.served:
            return self.served > other.served
        return self.latency < other.latency

    def deliveries(self) -> list[Delivery]:
        lp, found = self._lp, []
        items: dict[int, np.ndarray] = {}
        for n in np.unique(lp.node).tolist():
            bundles = self._bundle[n, self._group]
            order = np.argsort(bundles, kind="stable")
            names, starts = np.unique(bundles[order], return_index=True)
            items.update(zip(names.tolist(), np.split(order, starts[1:]), strict=True))
        for s, server in enumerate(lp.servers):
            used = np.flatnonzero((lp.offer_server == s) & (lp.sent > NOISE * lp.load[lp.offer_bundle]))
            orders = [
                (int(lp.node[b]), items[b], x)
                for b, x in zip(lp.offer_bundle[used], lp.sent[used], strict=True)
            ]
            found += trace(lp.problem, server, lp.flow(s), orders)
        return found


def route(
    problem: Problem, caches: Caches, penalty: float, guess: Prices | None = None, seconds: float = np.inf
) -> Routing | None:
    """Minimise latency + `penalty` × unserved load. None if time ran out first.

    Items with the same holders travel as one group. In a large LP each group is offered only the servers that are
    cheap under `guess`, and then more of them until the LP's own prices show that no other would be better.
    """
    holdings = problem.holdings(caches)
    servers, held = list(holdings), np.array(list(holdings.values())).T
    first, group = _distinct_rows(held)
    load = _add_up(problem.demand, group, len(first))
    node, kind = np.nonzero(load)
    holds = held[first][kind]

    shortlist, work = _Shortlist(problem, servers, node, holds, guess), 0
    stop, solved, exact = monotonic() + seconds, None, True
    while solved is None or shortlist.widen(solved[0].prices, penalty):
        offered = shortlist.offered
        # At one node, the groups that are offered the same servers make one bundle.
        lead, bundle = (np.arange(len(node)),) * 2 if offered is holds else _distinct_rows(offered, node)
        lp = FlowLp(
            problem,
            servers,
            node[lead],
            np.bincount(bundle, load[node, kind]),
            offered[lead],
            shortlist.usable,
        )
        if not lp.solve(penalty, max(0.0, stop - monotonic())):
            exact = False
            break
        solved, work = (lp, bundle), work + lp.work
    if solved is None:
        return None
    lp, bundle = solved
    bundles = np.full(load.shape, -1)
    bundles[node, kind] = bundle
    served = float(lp.sent.sum())
    value = lp.latency + penalty * max(problem.total - served, 0.0)
    return Routing(caches, served, lp.latency, value, lp.prices, exact, work, lp, group, bundles)


def route_exactly(problem: Problem, caches: Caches, seconds: float = np.inf) -> tuple[Routing, float] | None:
    """The fastest routing for the load that it serves, and the most that any routing serves."""
    routing = route(problem, caches, problem.penalty, seconds=seconds)
    if routing is None or not routing.exact:
        return None
    if routing.served >= problem.ceiling * (1 - 1e-9):
        return routing, problem.ceiling
    fullest = route(problem.without_delays(), caches, 1.0, seconds=seconds)
    return routing, fullest.served if fullest and fullest.exact else problem.ceiling


class _Shortlist:
    """The servers `offered` to each group at a node, and the arcs `usable` by each server."""

    def __init__(
        self, problem: Problem, servers: list[int], node: np.ndarray, holds: np.ndarray, guess: Prices | None
    ) -> None:
        self.problem, self.servers, self.node, self.holds = problem, servers, node, holds
        self.all_arcs = not problem.links_can_fill or len(servers) * len(problem.tail) <= TREES_FROM
        self.usable = np.full((len(servers), len(problem.tail)), self.all_arcs)
        self.offered = holds
        if not self.all_arcs or (guess is not None and holds.sum() > SHORTLIST_FROM):
            self.offered = np.zeros_like(holds)
            guess = guess or Prices(np.zeros(problem.nodes), np.zeros(len(problem.tail)))
            distance, before = problem.shortest_paths(servers, problem.delay + guess.link)
            self._admit(self._cheap(self._cost(distance, guess)) | np.isin(servers, problem.origins), before)

    def widen(self, prices: Prices, penalty: float) -> bool:
        """Admit what these prices show to be better than all on the list, and say whether there was any."""
        if self.offered is self.holds:
            return False
        problem, lengths = self.problem, self.problem.delay + prices.link
        distance, before = problem.shortest_paths(self.servers, lengths)
        cost = listed = self._cost(distance, prices)
        if not self.all_arcs:
            own = zip(self.servers, np.where(self.usable, lengths, np.inf), strict=True)
            listed = self._cost(np.vstack([problem.shortest_paths([v], arcs)[0] for v, arcs in own]), prices)
        paid = np.where(self.offered, listed, np.inf).min(axis=1, keepdims=True, initial=penalty)
        better = cost < paid - 1e-7 * problem.typical_delay
        self._admit(better & self._cheap(cost), before)
        return bool(better.any())

    def _cost(self, distance: np.ndarray, prices: Prices) -> np.ndarray:
        cost = distance.T + prices.processing[self.servers] + self.problem.overhead
        return np.where(self.holds, cost[self.node], np.inf)

    def _cheap(self, cost: np.ndarray) -> np.ndarray:
        return cost <= cost.min(axis=1, keepdims=True) + 0.1 * self.problem.typical_delay

    def _admit(self, offers: np.ndarray, before: np.ndarray) -> None:
        self.offered |= offers & self.holds
        if not self.all_arcs:
            group, server = np.nonzero(offers & self.holds)
            wanted = np.zeros(before.shape)
            wanted[server, self.node[group]] = 1
            tree, arc, load = self.problem.along_trees(before, wanted)
            self.usable[tree[load > 0], arc[load > 0]] = True


def _add_up(demand: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    cells = np.arange(len(demand))[:, None] * groups + group
    return np.bincount(cells.ravel(), demand.ravel()).reshape(len(demand), groups)


def _distinct_rows(rows: np.ndarray, label: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct pair of a label and a row of booleans first stands, and which of them each row is."""
    key = np.packbits(rows, axis=1)
    if label is not None:
        key = np.hstack([label.astype(">u4")[:, None].view(np.uint8), key])
    whole = np.ascontiguousarray(key).view(f"V{key.shape[1]}").ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]
