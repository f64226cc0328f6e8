"""What servers gain if each entry pays a `reward` for a unit, and serving it costs `cost[server, node]`."""

import numpy as np

from ..demand import BLOCK, Demand, add_up, spans
from ..tuning import Work

MOST_PAIRS = 5_000_000  # A longer list would take too much memory.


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
        demand, servers = self.demand, len(self.cost)
        by_node = np.ascontiguousarray(self.cost.T)
        gain = np.zeros((demand.items, servers))
        for entries, items, by_item in demand.blocks(servers):
            node = demand.node[entries]
            margin, zeros = (room[: len(node) * servers].reshape(-1, servers) for room in demand.scratch)
            by_node.take(node, axis=0, out=margin, mode="clip")
            np.subtract(self.reward[entries, None], margin, out=margin)
            gain[items] += by_item @ np.maximum(margin, zeros, out=margin)
        return np.ascontiguousarray(gain.T)

    def taken(self, servers: np.ndarray, caches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Let these servers, with these shares of each item, serve all that pays.

        Returns how many times over each entry is served, and the load sent as [server, node].
        """
        demand = self.demand
        shape = len(servers), demand.nodes
        if len(servers) * len(demand) <= BLOCK:
            pays = self.reward > self.cost[servers].take(demand.node, axis=1)
            share = caches.take(demand.item, axis=1) * pays
            rows = np.arange(len(servers))[:, None]
            return share.sum(axis=0), add_up(share * demand.load, rows, demand.node, shape)
        met, sent = np.zeros(len(demand)), np.zeros(shape)
        for row, (cost, cache) in enumerate(zip(self.cost[servers], caches, strict=True)):
            holds_few = np.count_nonzero(cache) < len(cache) / 2
            entries = demand.entries_of(np.flatnonzero(cache)) if holds_few else slice(None)
            node = demand.node[entries]
            share = cache[demand.item[entries]] * (self.reward[entries] > cost[node])
            met[entries] += share
            sent[row] = np.bincount(node, share * demand.load[entries], demand.nodes)
        return met, sent


class MarginList:
    """The same answers as `MarginTable`, from only the pairs of a server and an entry that pay."""

    def __init__(self, demand: Demand, reward: np.ndarray, cost: np.ndarray, in_reach: np.ndarray) -> None:
        self.demand, self.servers = demand, len(cost)
        node, server = np.divmod(np.flatnonzero(in_reach.T), len(cost))
        count = np.bincount(node, minlength=demand.nodes)
        pair = spans((count.cumsum() - count)[demand.node], count[demand.node])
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

    def taken(self, servers: np.ndarray, caches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        demand = self.demand
        row_of = np.full(self.servers, -1)
        row_of[servers] = np.arange(len(servers))
        row = row_of[self.server]
        entry, row = self.entry[row >= 0], row[row >= 0]
        share = caches.ravel()[row * demand.items + demand.item[entry]]
        sent = add_up(share * demand.load[entry], row, demand.node[entry], (len(servers), demand.nodes))
        return np.bincount(entry, share, len(demand)), sent
