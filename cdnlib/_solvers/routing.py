"""The best assignment for given caches: to the closest holder if that breaks no limit, and otherwise by an LP."""

from dataclasses import dataclass
from time import monotonic

import numpy as np

from .deliveries import Delivery, Order, trace
from .demand import add_up
from .flows import Flows, solve_flows
from .holders import Holders, PairCosts, Selection
from .prices import Prices
from .problem import Caches, Problem
from .tolerances import CHEAPER_PAIR, NEGLIGIBLE_LOAD, SAME_COST, SAME_ROUTED_LOAD
from .tuning import Shortlist


@dataclass
class Routing:
    """Some caches, the load that they serve, its total latency, and the prices of the limits that bind."""

    caches: Caches
    served: float
    latency: float
    prices: Prices
    work: int
    _solved: tuple[Selection, Flows] | None  # The groups that were routed, and their flows.

    def cost(self, problem: Problem) -> float:
        """The latency, plus the penalty for the load unserved."""
        unserved = max(problem.total - self.served, 0.0)
        return self.latency + problem.penalty * unserved

    def beats(self, other: "Routing") -> bool:
        """Whether it serves more load, or as much with less latency."""
        if abs(self.served - other.served) > SAME_ROUTED_LOAD * self.served:
            return self.served > other.served
        return self.latency < other.latency

    def deliveries(self, problem: Problem) -> list[Delivery]:
        if self._solved is None:
            return []
        selection, flows = self._solved
        groups = selection.groups
        holders = Holders(problem, self.caches)
        items = holders.items_of(selection)
        used = flows.sent > NEGLIGIBLE_LOAD * groups.load[groups.group]
        found = []
        for position, server in enumerate(holders.servers):
            pairs = np.flatnonzero(used & (groups.server == position))
            sent = zip(groups.group[pairs], flows.sent[pairs], strict=True)
            orders = [Order(int(groups.node[group]), items[group], amount) for group, amount in sent]
            flow = None if flows.carried is None else flows.carried[position]
            found += trace(problem, server, flow, orders)
        return found


def route(
    problem: Problem,
    caches: Caches,
    penalty: float,
    guess: Prices | None = None,
    seconds: float = np.inf,
    gap: float = 0.0,
    max_work: float = np.inf,
) -> Routing:
    """Minimise latency + `penalty` × unserved load.

    A large LP is solved by column generation, from the pairs and arcs that are cheap under the prices `guess`.
    That stops when at most the share `gap` of the latency is left to save, or when time or `max_work` runs out.
    """
    deadline = monotonic() + seconds
    holders = Holders(problem, caches)
    if not len(holders.groups.load):
        return Routing(caches, 0.0, 0.0, Prices.none(problem), holders.work, None)
    guess = guess or Prices.none(problem)
    best = _closest(holders, caches, penalty) if guess.are_zero else None
    if best and best.served:
        return best

    shortlist = _Shortlist(holders, guess)
    work = holders.work
    charged = penalty
    if not shortlist.is_whole:
        # Until the columns can serve all load, the full penalty would give extreme duals that add too many.
        dearest_group = holders.costs(guess).least.max()
        charged = min(penalty, 2 * dearest_group + problem.typical_delay)
    while True:
        selection = holders.only(shortlist.pairs)
        seconds = max(0.0, deadline - monotonic())
        flows = solve_flows(problem, holders.servers, selection.groups, shortlist.arcs, charged, seconds)
        if flows is None:
            return best or _closest(holders, caches, penalty)
        work += flows.work
        served = float(flows.sent.sum())
        found = Routing(caches, served, flows.latency, flows.prices, work, (selection, flows))
        if not (best and best.served and best.beats(found)):
            best = found
        if work > max_work:
            return best
        paid = flows.paid[selection.new_index]
        if not shortlist.widen(flows.prices, paid, gap * flows.latency):
            serves_all = served >= holders.groups.load.sum() * (1 - SAME_ROUTED_LOAD)
            if charged == penalty or serves_all:
                return found
            charged = penalty


def _closest(holders: Holders, caches: Caches, penalty: float) -> Routing:
    """Each group goes to its closest holder. If that breaks a limit it counts as serving 0, and a plan trims it."""
    problem, servers = holders.problem, holders.servers
    prices = Prices.none(problem)
    cost, least = holders.costs(prices)
    closest = np.flatnonzero(cost == least[holders.groups.group])
    first_of_its_group = np.diff(holders.groups.group[closest], prepend=-1) > 0
    selection = holders.only(closest[first_of_its_group])
    groups = selection.groups
    sent = groups.load[groups.group]
    shape = len(servers), problem.nodes
    table = add_up(sent, groups.server, groups.node[groups.group], shape)
    fits = least.max() <= penalty and _breaks_no_limit(problem, servers, table)
    served = float(sent.sum()) if fits else 0.0
    latency = float((least * holders.groups.load).sum())
    flows = Flows(sent, carried=None, latency=latency, prices=prices, paid=least, work=0)
    return Routing(caches, served, latency, prices, holders.work, (selection, flows))


def _breaks_no_limit(problem: Problem, servers: list[int], sent: np.ndarray) -> bool:
    """Whether the servers and the links can bear `sent[server, node]` on shortest paths."""
    processed = sent.sum(axis=1)
    if not (processed <= problem.processing[servers]).all():
        return False
    if not problem.links_can_fill:
        return True
    trees = Prices.none(problem).paths(problem, servers).trees
    carried = problem.link_loads(trees, sent).sum(axis=0)
    return bool((carried <= problem.capacity).all())


class _Shortlist:
    """The columns so far: the `pairs` that the LP may use, and the `arcs` that each server may use."""

    def __init__(self, holders: Holders, guess: Prices) -> None:
        problem = self.problem = holders.problem
        self.holders = holders
        self.groups = holders.groups
        flows = len(holders.servers) * len(problem.tail)
        self.all_arcs = not problem.links_can_fill or flows <= Shortlist.from_flows
        self.is_whole = self.all_arcs and len(self.groups.group) <= Shortlist.from_pairs
        self.arcs = np.full((len(holders.servers), len(problem.tail)), self.all_arcs)
        self.pairs = np.full(len(self.groups.group), self.is_whole)
        if not self.is_whole:
            of_an_origin = self.groups.server < len(problem.origins)
            near = self._near(holders.costs(guess))
            self._admit(near | of_an_origin, guess)

    def widen(self, prices: Prices, paid: np.ndarray, least_saving: float) -> bool:
        """Add the columns with a negative reduced cost at these prices, and say whether there were any."""
        if self.is_whole:
            return False
        costs = self.holders.costs(prices)
        to_beat = paid * (1 - SAME_COST) - CHEAPER_PAIR * self.problem.typical_delay
        cheaper = costs.least < to_beat
        savings = self.groups.load * (paid - costs.least)
        if savings[cheaper].sum() <= least_saving:
            return False
        before = len(self)
        self._admit(cheaper[self.groups.group] & self._near(costs), prices)
        return len(self) > before

    def __len__(self) -> int:
        return int(np.count_nonzero(self.pairs) + np.count_nonzero(self.arcs))

    def _near(self, costs: PairCosts) -> np.ndarray:
        """A mask of the pairs that cost little more than the cheapest of their group."""
        slack = Shortlist.near * self.problem.typical_delay
        return costs.of_pair <= costs.least[self.groups.group] + slack

    def _admit(self, pairs: np.ndarray, prices: Prices) -> None:
        """Admit these pairs, and the arcs on or near their cheapest paths."""
        problem, servers = self.problem, self.holders.servers
        self.pairs |= pairs
        if self.all_arcs:
            return
        cost, trees = prices.paths(problem, servers)
        wanted = np.zeros(cost.shape)
        wanted.flat[self.holders.cell[pairs]] = 1
        on_path = problem.along_trees(trees, wanted) > 0
        on_path[np.arange(len(servers)), servers] = True
        through = cost[:, problem.tail] + (problem.delay + prices.link)
        slack = Shortlist.near * problem.typical_delay
        near = through <= cost[:, problem.head] * (1 + SAME_COST) + slack
        self.arcs |= near & on_path[:, problem.tail] & on_path[:, problem.head]
