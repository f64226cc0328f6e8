"""The best assignment for given caches: one LP, whose duals are the prices of servers and links."""

from dataclasses import dataclass
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from . import highs
from .deliveries import NOISE, Delivery, trace
from .problem import Caches, Problem

SHORTLIST_FROM = 3_000  # Offers. With fewer, the whole LP is solved sooner than a part can be chosen.


class Prices(NamedTuple):
    """In ms for a unit of load: `processing` for each node (π), and `link` for each arc (μ)."""

    processing: np.ndarray
    link: np.ndarray


@dataclass
class Routing:
    caches: Caches
    served: float
    latency: float
    cost: float  # The latency, plus the penalty for each unit unserved.
    prices: Prices
    work: int  # A measure of effort that does not depend on the clock.
    _lp: "_Lp"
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
            found += trace(lp.problem, server, lp.flow[s] if lp.problem.links_can_fill else None, orders)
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

    def cost_under(prices: Prices) -> np.ndarray:
        distance = problem.shortest_paths(servers, problem.delay + prices.link)[0]
        return np.where(holds, (distance.T + prices.processing[servers] + problem.overhead)[node], np.inf)

    offered, margin, work = holds, 0.1 * problem.typical_delay, 0
    if guess is not None and holds.sum() > SHORTLIST_FROM:
        cost = cost_under(guess)
        offered = holds & (
            (cost <= cost.min(axis=1, keepdims=True) + margin) | np.isin(servers, problem.origins)
        )
    stop, solved, exact = monotonic() + seconds, None, False
    while not exact:
        # At one node, the groups that are offered the same servers make one bundle.
        lead, bundle = (np.arange(len(node)),) * 2 if offered is holds else _distinct_rows(offered, node)
        lp = _Lp(problem, servers, node[lead], np.bincount(bundle, load[node, kind]), offered[lead])
        if not lp.solve(penalty, max(0.0, stop - monotonic())):
            break
        solved, work, exact = (lp, bundle), work + lp.work, offered is holds
        if not exact:
            cost = cost_under(lp.prices)
            paid = np.minimum(np.where(offered, cost, np.inf).min(axis=1, keepdims=True), penalty)
            exact = not (cost < paid - 1e-7 * problem.typical_delay).any()
            offered |= (cost < paid) & (cost <= cost.min(axis=1, keepdims=True) + margin)
    if solved is None:
        return None
    lp, bundle = solved
    bundles = np.full(load.shape, -1)
    bundles[node, kind] = bundle
    served = float(lp.sent.sum())
    value = lp.latency + penalty * max(problem.total - served, 0.0)
    return Routing(caches, served, lp.latency, value, lp.prices, work, lp, group, bundles)


def route_exactly(problem: Problem, caches: Caches, seconds: float = np.inf) -> tuple[Routing, float] | None:
    """The fastest routing for the load that it serves, and the most that any routing serves."""
    routing = route(problem, caches, problem.penalty, seconds=seconds)
    if routing is None:
        return None
    if routing.served >= problem.ceiling * (1 - 1e-9):
        return routing, problem.ceiling
    fullest = route(problem.without_delays(), caches, 1.0, seconds=seconds)
    return routing, fullest.served if fullest else problem.ceiling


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


class _Lp:
    """Bundles of `load`, each wanted at one `node` and `offered` by some of the `servers`."""

    def __init__(
        self, problem: Problem, servers: list[int], node: np.ndarray, load: np.ndarray, offered: np.ndarray
    ) -> None:
        self.problem, self.servers, self.node, self.load = problem, servers, node, load
        self.distance = np.zeros((len(servers), problem.nodes))
        if not problem.links_can_fill:
            self.distance = problem.shortest_paths(servers, problem.delay)[0]
            offered = offered & np.isfinite(self.distance.T[node])
        self.offer_bundle, self.offer_server = np.nonzero(offered)

    def solve(self, penalty: float, seconds: float) -> bool:
        problem, count, offers = self.problem, len(self.servers), len(self.offer_server)
        arcs, nodes = (len(problem.tail), problem.nodes) if problem.links_can_fill else (0, 0)
        # Rows: processing (10, 11), links (9), demand (8), then the conservation of each server's flow (2).
        first_link, first_demand, first_balance = count, count + arcs, count + arcs + len(self.load)
        high = np.concatenate(
            [problem.processing[self.servers], problem.capacity[:arcs], self.load, np.zeros(count * nodes)]
        )
        low = np.where(np.arange(len(high)) < first_balance, -np.inf, 0.0)
        target = self.node[self.offer_bundle]
        entries = np.column_stack([self.offer_server, first_demand + self.offer_bundle])
        values = np.ones(entries.size)
        latency = problem.overhead + self.distance[self.offer_server, target]
        if arcs:
            balance = first_balance + nodes * np.arange(count)
            low[balance + self.servers] = -np.inf  # A server's own node is where its flow comes from.
            flows = np.stack(
                np.broadcast_arrays(
                    first_link + np.arange(arcs),
                    balance[:, None] + problem.head,
                    balance[:, None] + problem.tail,
                ),
                axis=-1,
            )
            entries = np.vstack(
                [np.column_stack([entries, balance[self.offer_server] + target]), flows.reshape(-1, 3)]
            )
            values = np.tile([1.0, 1.0, -1.0], len(entries))
            latency = np.concatenate([latency, np.tile(problem.delay, count)])
        width = len(latency)
        matrix = csc_array(
            (values, entries.ravel(), np.arange(width + 1) * entries.shape[1]), shape=(len(high), width)
        )
        cost = (latency - penalty * (np.arange(width) < offers)) / problem.typical_delay

        amounts, duals, self.work = np.zeros(width), np.zeros(len(high)), 1
        if offers:
            lp = highs.load(cost, matrix, (low, high), (np.zeros(width), np.full(width, np.inf)))
            highs.configure(lp, presolve="on" if width > 2_000 else "off")
            if highs.run(lp, seconds) != highs.Status.kOptimal:
                return False
            solution = lp.getSolution()
            amounts, duals = np.maximum(solution.col_value, 0), np.maximum(np.negative(solution.row_dual), 0)
            self.work = (lp.getInfo().simplex_iteration_count + 100) * (len(high) + 1000) // 1000
        self.sent, self.flow = amounts[:offers], amounts[offers:].reshape(count, arcs)
        self.latency = float((latency * amounts).sum())
        self.prices = Prices(np.zeros(problem.nodes), np.zeros(len(problem.tail)))
        self.prices.processing[self.servers] = duals[:first_link] * problem.typical_delay
        self.prices.link[:arcs] = duals[first_link:first_demand] * problem.typical_delay
        return True
