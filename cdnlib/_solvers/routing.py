"""The best assignment for given caches: to the closest holder if that breaks no limit, and otherwise by an LP."""

from dataclasses import dataclass
from time import monotonic

import numpy as np

from .._core.plan import Plan, with_bound
from .deliveries import NOISE, Delivery, load_served, to_plan, trace
from .flows import Bundles, Flows, Prices, solve_flows
from .knapsack import cheapest_shares
from .problem import ROUNDING, Caches, Problem

SHORTLIST_FROM = 3_000  # Offers. With fewer, the whole LP is solved sooner than a part can be chosen.
TREES_FROM = 20_000  # Flow variables. With more, each server gets only the arcs near its cheapest paths.
NEAR = 0.05  # In typical delays: an offer or a path this close to the cheapest joins the shortlist.
BLOCK = 4_000_000  # Pairs of an order and a server that are looked at at once.


class Orders:
    """Items with the same holders make a group, and a node's load for a group is an order.

    Offer k says that `server[k]`, a position in `servers`, holds the items of `order[k]` and can reach its node.
    """

    def __init__(self, problem: Problem, caches: Caches) -> None:
        holdings = problem.holdings(caches)
        self.problem, self.servers, held = problem, list(holdings), np.array(list(holdings.values())).T
        key = np.ascontiguousarray(np.packbits(held, axis=1))
        _, first, self.group_of = np.unique(key.view(f"V{key.shape[1]}").ravel(), True, True)
        table = problem.wanted.grouped(self.group_of)
        node, group = np.nonzero(table)
        holds = np.ascontiguousarray(held[first])
        reaches = np.isfinite(problem.latency[[problem.row[v] for v in self.servers]]).T.copy()
        count, step = len(self.servers), BLOCK // len(self.servers)
        found = [
            start * count
            + np.flatnonzero(holds[group[start : start + step]] & reaches[node[start : start + step]])
            for start in range(0, len(node), step)
        ]
        order, self.server = np.divmod(np.concatenate(found), count)
        is_first = np.diff(order, prepend=-1) > 0
        self.order, self.starts, within_reach = (
            is_first.cumsum() - 1,
            np.flatnonzero(is_first),
            order[is_first],
        )
        self.node, self.group = node[within_reach], group[within_reach]
        self.load = table[self.node, self.group]
        self.place = self.server * problem.nodes + self.node[self.order]
        self.work = len(node) * count + 30 * len(order) + 10 * len(problem.wanted) + held.size

    def costs(self, prices: Prices) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each offer, and the least for each order."""
        cost = prices.costs(self.problem, self.servers)[0].ravel()[self.place]
        return cost, np.minimum.reduceat(cost, self.starts)

    def bundled(self, offers: np.ndarray) -> tuple[Bundles, np.ndarray]:
        """Merge the orders of a node that get offers from the same servers. Also returns each order's bundle."""
        order, server = self.order[offers], self.server[offers]
        if len(self.order) <= SHORTLIST_FROM:
            return Bundles(self.node, self.load, order, server), np.arange(len(self.load))
        # A sum of random 64-bit numbers tells sets apart.
        label = np.random.RandomState(0).randint(
            2**64, size=self.problem.nodes + len(self.servers), dtype=np.uint64
        )
        key = label[len(self.servers) + self.node]
        np.add.at(key, order, label[server])
        _, lead, bundle = np.unique(key, return_index=True, return_inverse=True)
        own = lead[bundle[order]] == order
        return Bundles(
            self.node[lead], np.bincount(bundle, self.load), bundle[order[own]], server[own]
        ), bundle


@dataclass
class Routing:
    caches: Caches
    served: float
    latency: float
    prices: Prices
    work: int  # A measure of effort that does not depend on the clock.
    _paths: tuple[Bundles, np.ndarray, Flows] | None

    def cost(self, problem: Problem) -> float:
        return self.latency + problem.penalty * max(problem.total - self.served, 0.0)

    def beats(self, other: "Routing") -> bool:
        if abs(self.served - other.served) > ROUNDING * self.served:
            return self.served > other.served
        return self.latency < other.latency

    def deliveries(self, problem: Problem) -> list[Delivery]:
        if self._paths is None:
            return []
        (bundles, bundle_of, flows), orders = self._paths, Orders(problem, self.caches)
        table = np.full((problem.nodes, orders.group_of.max() + 1), len(bundles.load))
        table[orders.node, orders.group] = bundle_of
        entry_bundle = table[problem.wanted.node, orders.group_of[problem.wanted.item]]
        items = np.split(
            problem.wanted.item[np.argsort(entry_bundle, kind="stable")], np.bincount(entry_bundle).cumsum()
        )
        used, found = flows.sent > NOISE * bundles.load[bundles.bundle], []
        for s, server in enumerate(orders.servers):
            own = np.flatnonzero(used & (bundles.server == s))
            wanted = [
                (int(bundles.node[b]), items[b], x)
                for b, x in zip(bundles.bundle[own], flows.sent[own], strict=True)
            ]
            found += trace(problem, server, None if flows.carried is None else flows.carried[s], wanted)
        return found


def route(
    problem: Problem,
    caches: Caches,
    penalty: float,
    guess: Prices | None = None,
    seconds: float = np.inf,
    tolerance: float = 0.0,
    max_work: float = np.inf,
) -> Routing:
    """Minimise latency + `penalty` × unserved load.

    A large LP starts from the offers and arcs that are cheap under `guess`, and admits more until its own prices
    show that no more than `tolerance` of the latency is to be saved, or time or `max_work` runs out.
    """
    stop, orders = monotonic() + seconds, Orders(problem, caches)
    if not len(orders.load):
        return Routing(caches, 0.0, 0.0, Prices.none(problem), orders.work, None)
    guess, best = guess or Prices.none(problem), None
    if guess.are_zero and (best := _closest(orders, caches, penalty)).served:
        return best
    shortlist, work = _Shortlist(orders, guess), orders.work
    # While the shortlist is too short to serve all, the full penalty would give wild prices that admit too much.
    charged = (
        penalty
        if shortlist.is_whole
        else min(penalty, 2 * orders.costs(guess)[1].max() + problem.typical_delay)
    )
    while True:
        bundles, bundle_of = orders.bundled(shortlist.offers)
        flows = solve_flows(
            problem, orders.servers, bundles, shortlist.arcs, charged, max(0.0, stop - monotonic())
        )
        if flows is None:
            return best or _closest(orders, caches, penalty)
        work += flows.work
        served = float(flows.sent.sum())
        found = Routing(caches, served, flows.latency, flows.prices, work, (bundles, bundle_of, flows))
        best = best if best and best.served and best.beats(found) else found
        paid = flows.paid[bundle_of]
        if work > max_work:
            return best
        if not shortlist.widen(flows.prices, paid, tolerance * flows.latency):
            if charged == penalty or served >= orders.load.sum() * (1 - ROUNDING):
                return found
            charged = penalty


def _closest(orders: Orders, caches: Caches, penalty: float) -> Routing:
    """Each order goes to its closest holder. If that breaks a limit it counts as serving 0, and a plan trims it."""
    problem, servers, prices = orders.problem, orders.servers, Prices.none(orders.problem)
    cost, least = orders.costs(prices)
    closest = np.flatnonzero(cost == least[orders.order])
    bundles, bundle_of = orders.bundled(closest[np.diff(orders.order[closest], prepend=-1) > 0])
    sent, table = bundles.load[bundles.bundle], np.zeros((len(servers), problem.nodes))
    np.add.at(table, (bundles.server, bundles.node[bundles.bundle]), sent)
    fits = (table.sum(axis=1) <= problem.processing[servers]).all() and least.max() <= penalty
    if fits and problem.links_can_fill:
        fits = (problem.link_loads(prices.costs(problem, servers)[1], table) <= problem.capacity).all()
    latency = float((least * orders.load).sum())
    flows = Flows(sent, None, latency, prices, least, 0)
    return Routing(
        caches, float(sent.sum() * fits), latency, prices, orders.work, (bundles, bundle_of, flows)
    )


class _Shortlist:
    """The `offers` that an LP may use, and the `arcs` that each server may use."""

    def __init__(self, orders: Orders, guess: Prices) -> None:
        self.orders, self.problem = orders, orders.problem
        shape = len(orders.servers), len(self.problem.tail)
        self.all_arcs = not self.problem.links_can_fill or shape[0] * shape[1] <= TREES_FROM
        self.is_whole = self.all_arcs and len(orders.order) <= SHORTLIST_FROM
        self.arcs, self.offers = np.full(shape, self.all_arcs), np.full(len(orders.order), self.is_whole)
        if not self.is_whole:
            cost, least = orders.costs(guess)
            self._admit(self._near(cost, least) | (orders.server < len(self.problem.origins)), guess)

    def widen(self, prices: Prices, paid: np.ndarray, tolerance: float) -> bool:
        """Admit what is cheaper under these prices than what the LP paid, and say whether there was any."""
        if self.is_whole:
            return False
        cost, least = self.orders.costs(prices)
        better = least < paid * (1 - 1e-12) - 1e-7 * self.problem.typical_delay
        if (self.orders.load * (paid - least))[better].sum() <= tolerance:
            return False
        before = np.count_nonzero(self.offers) + np.count_nonzero(self.arcs)
        self._admit(better[self.orders.order] & self._near(cost, least), prices)
        return bool(np.count_nonzero(self.offers) + np.count_nonzero(self.arcs) > before)

    def _near(self, cost: np.ndarray, least: np.ndarray) -> np.ndarray:
        return cost <= least[self.orders.order] + NEAR * self.problem.typical_delay

    def _admit(self, offers: np.ndarray, prices: Prices) -> None:
        problem = self.problem
        self.offers |= offers
        if not self.all_arcs:
            cost, before = prices.costs(problem, self.orders.servers)
            wanted = np.zeros(cost.shape)
            wanted.flat[self.orders.place[offers]] = 1
            on_path = problem.along_trees(before, wanted) > 0
            on_path[np.arange(len(cost)), self.orders.servers] = True
            through = cost[:, problem.tail] + (problem.delay + prices.link)
            near = through <= cost[:, problem.head] * (1 + 1e-12) + NEAR * problem.typical_delay
            self.arcs |= near & on_path[:, problem.tail] & on_path[:, problem.head]


def route_exactly(problem: Problem, method: str, caches: Caches, grace: float) -> Plan:
    """The best plan with these caches. Its bound is recomputed from the LPs' prices, so it holds at any tolerance."""
    stop, most = monotonic() + problem.seconds_left + grace, problem.ceiling

    def routed(problem: Problem, penalty: float) -> Routing:
        return route(problem, caches, penalty, seconds=max(0.0, stop - monotonic()))

    # The lower the penalty, the lower the prices, and the less the bound loses to rounding.
    penalty = problem.overhead + 1e3 * problem.typical_delay
    tried, orders = [routed(problem, penalty)], Orders(problem, caches)
    if not len(orders.load):
        return with_bound(to_plan(problem, method, caches, []), problem.bound(0.0, 0.0))
    most = min(most, float(orders.load.sum()))
    if tried[0].served < most * (1 - ROUNDING):
        timeless = problem.without_delays()
        fullest = routed(timeless, 1.0)
        profit = np.maximum(1 - Orders(timeless, caches).costs(fullest.prices)[1], 0)
        most = min(most, (profit * orders.load).sum() + fullest.prices.rent(problem, orders.servers))
        while tried[-1].served < fullest.served * (1 - ROUNDING) and penalty < 1e3 * problem.penalty:
            penalty *= 1e3
            tried.append(routed(problem, penalty))
    best = tried[0]
    for routing in tried:
        best = routing if routing.beats(best) else best
    plan = to_plan(problem, method, caches, best.deliveries(problem))
    served, bounds = load_served(problem, plan), []
    for prices in (Prices.none(problem), *(routing.prices for routing in tried)):
        least, rent = orders.costs(prices)[1], prices.rent(problem, orders.servers)
        income = (least * orders.load * cheapest_shares(least, orders.load, served)).sum()
        bounds.append(income - rent - ROUNDING * (income + rent))
    return with_bound(plan, problem.bound(most, max(bounds)))
