"""What servers gain if each entry pays a `reward` for a unit, and serving it costs `cost[server, node]`."""

from typing import NamedTuple

import numpy as np

from ..demand import BLOCK, Demand, add_up, spans
from ..tuning import Work

MOST_PAIRS = 5_000_000  # A longer list would take too much memory.


class Taken(NamedTuple):
    """What happens if some servers each serve all that pays."""

    met: np.ndarray  # How many times over each entry is served.
    sent: np.ndarray  # The load, as [server, node].


def margins(demand: Demand, reward: np.ndarray, cost: np.ndarray) -> "MarginTable | MarginList":
    """Where most servers cost more than a node ever pays, only the others are looked at."""
    all_pairs = len(demand) * len(cost)
    if all_pairs > BLOCK:
        highest = np.zeros(demand.nodes)
        np.maximum.at(highest, demand.node, reward)
        in_reach = cost < highest
        pairs = np.count_nonzero(in_reach, axis=0)[demand.node].sum()
        if pairs <= min(all_pairs / Work.listed_pair, MOST_PAIRS):
            return MarginList(demand, reward, cost, in_reach)
    return MarginTable(demand, reward, cost)


class MarginTable:
    """Every server against every entry."""

    def __init__(self, demand: Demand, reward: np.ndarray, cost: np.ndarray) -> None:
        self.demand, self.reward, self.cost = demand, reward, cost
        self.work = len(demand) * len(cost)

    def gains(self) -> np.ndarray:
        """[server, item]: the sum of load × (reward − cost) over the entries that pay more than they cost."""
        demand = self.demand
        servers = len(self.cost)
        scratch, all_zeros = demand.scratch
        by_node = np.ascontiguousarray(self.cost.T)
        gain = np.zeros((demand.items, servers))
        for entries, items, by_item in demand.blocks(servers):
            node = demand.node[entries]
            cells = len(node) * servers
            margin = scratch[:cells].reshape(-1, servers)
            zeros = all_zeros[:cells].reshape(-1, servers)
            by_node.take(node, axis=0, out=margin, mode="clip")
            np.subtract(self.reward[entries, None], margin, out=margin)
            gain[items] += by_item @ np.maximum(margin, zeros, out=margin)
        return np.ascontiguousarray(gain.T)

    def taken(self, servers: np.ndarray, caches: np.ndarray) -> Taken:
        """Let these servers, with these shares of each item, serve all that pays."""
        demand = self.demand
        shape = len(servers), demand.nodes
        if len(servers) * len(demand) <= BLOCK:
            pays = self.reward > self.cost[servers].take(demand.node, axis=1)
            share = caches.take(demand.item, axis=1) * pays
            rows = np.arange(len(servers))[:, None]
            sent = add_up(share * demand.load, rows, demand.node, shape)
            return Taken(share.sum(axis=0), sent)

        # The whole table would not stay in the processor's cache, so take one server at a time.
        met = np.zeros(len(demand))
        sent = np.zeros(shape)
        for row, (cost, cache) in enumerate(zip(self.cost[servers], caches, strict=True)):
            holds_few = np.count_nonzero(cache) < len(cache) / 2
            entries = demand.entries_of(np.flatnonzero(cache)) if holds_few else slice(None)
            node = demand.node[entries]
            pays = self.reward[entries] > cost[node]
            share = cache[demand.item[entries]] * pays
            met[entries] += share
            sent[row] = np.bincount(node, share * demand.load[entries], demand.nodes)
        return Taken(met, sent)


class MarginList:
    """The same answers as `MarginTable`, from only the pairs of a server and an entry that pay."""

    def __init__(self, demand: Demand, reward: np.ndarray, cost: np.ndarray, in_reach: np.ndarray) -> None:
        self.demand = demand
        self.servers = len(cost)

        # List the servers in reach of each node, and pair each entry with those of its node.
        node, server = np.divmod(np.flatnonzero(in_reach.T), len(cost))
        count = np.bincount(node, minlength=demand.nodes)
        first = count.cumsum() - count
        pair = spans(first[demand.node], count[demand.node])
        entry = np.repeat(np.arange(len(demand)), count[demand.node])

        margin = reward[entry] - cost[server, node][pair]
        pays = np.flatnonzero(margin > 0)
        self.entry = entry[pays]
        self.server = server[pair[pays]]
        self.margin = margin[pays]
        self.work = Work.listed_pair * len(pair) + cost.size

    def gains(self) -> np.ndarray:
        demand = self.demand
        earned = self.margin * demand.load[self.entry]
        return add_up(earned, self.server, demand.item[self.entry], (self.servers, demand.items))

    def taken(self, servers: np.ndarray, caches: np.ndarray) -> Taken:
        demand = self.demand
        row_of = np.full(self.servers, -1)
        row_of[servers] = np.arange(len(servers))
        row = row_of[self.server]
        is_chosen = row >= 0
        entry, row = self.entry[is_chosen], row[is_chosen]
        share = caches.ravel()[row * demand.items + demand.item[entry]]
        shape = len(servers), demand.nodes
        sent = add_up(share * demand.load[entry], row, demand.node[entry], shape)
        return Taken(np.bincount(entry, share, len(demand)), sent)
