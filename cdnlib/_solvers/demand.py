"""The demand that exists, as a sparse table, and what servers can earn from it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

BLOCK = 65_536  # Numbers worked on at once: few enough to stay in the processor's cache.
OFFER_WORK = 12  # An offer in a list takes about this many times as long as one in a full table.
MAX_OFFERS = 5_000_000  # A longer list would take too much memory.


class Demand:
    """One entry for each `node` that wants some `load` of an `item`, in order of item."""

    def __init__(self, node: np.ndarray, item: np.ndarray, load: np.ndarray, nodes: int, items: int) -> None:
        self.node, self.item, self.load, self.nodes, self.items = node, item, load, nodes, items
        self._blocks: dict[int, list[tuple[slice, slice, csr_array]]] = {}

    def __len__(self) -> int:
        return len(self.load)

    @classmethod
    def from_table(cls, table: np.ndarray) -> "Demand":
        """From `table[node, item]`."""
        item, node = np.nonzero(table.T)
        return cls(node.copy(), item.copy(), table[node, item], *table.shape)

    def subset(self, entries: np.ndarray) -> "Demand":
        return Demand(self.node[entries], self.item[entries], self.load[entries], self.nodes, self.items)

    def grouped(self, group: np.ndarray) -> np.ndarray:
        """The load as a table [node, group], given the group of each item."""
        groups = int(group.max()) + 1
        cells = self.node * groups + group[self.item]
        return np.bincount(cells, self.load, self.nodes * groups).reshape(self.nodes, groups)

    @cached_property
    def starts(self) -> np.ndarray:
        """The entries of item y run from `starts[y]` to `starts[y + 1]`."""
        return np.searchsorted(self.item, np.arange(self.items + 1))

    @cached_property
    def popularity(self) -> np.ndarray:
        return np.bincount(self.item, self.load, self.items)

    @cached_property
    def scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """Room for a block, and as many zeros: numpy compares with an array faster than with a number."""
        size = min(len(self) * self.nodes, 2 * BLOCK)
        return np.empty(size), np.zeros(size)

    def entries_of(self, items: np.ndarray) -> np.ndarray:
        return spans(self.starts[items], self.starts[items + 1] - self.starts[items])

    def offers(self, price: np.ndarray, cost: np.ndarray) -> "OfferTable | OfferList":
        """Each entry pays `price` for a unit, and serving it costs `cost[server, node]`.

        Where most servers cost more than a node ever pays, only the others are looked at.
        """
        table = len(self) * len(cost)
        if table > BLOCK:
            highest = np.zeros(self.nodes)
            np.maximum.at(highest, self.node, price)
            in_reach = cost < highest
            listed = np.count_nonzero(in_reach, axis=0)[self.node].sum()
            if listed <= min(table / OFFER_WORK, MAX_OFFERS):
                return OfferList(self, price, cost, in_reach)
        return OfferTable(self, price, cost)

    def blocks(self, servers: int) -> Iterator[tuple[slice, slice, csr_array]]:
        """Runs of entries, the items that they span, and a matrix that adds them up by item, times their load."""
        length = BLOCK >> (servers.bit_length() - 1)
        if length not in self._blocks:
            self._blocks[length] = []
            for start in range(0, len(self), length):
                part = slice(start, start + length)
                item = self.item[part]
                rows = np.searchsorted(item, np.arange(item[0], item[-1] + 2)).astype(np.int32)
                by_item = csr_array((self.load[part], np.arange(len(item), dtype=np.int32), rows))
                self._blocks[length].append((part, slice(item[0], item[-1] + 1), by_item))
        return iter(self._blocks[length])


class OfferTable:
    """Every server against every entry."""

    def __init__(self, demand: Demand, price: np.ndarray, cost: np.ndarray) -> None:
        self.demand, self.price, self.cost = demand, price, cost
        self.work = len(demand) * len(cost)

    def gains(self) -> np.ndarray:
        """[server, item]: the sum of load × (price − cost) over the entries that pay more than they cost."""
        by_node, gain = np.ascontiguousarray(self.cost.T), np.zeros((self.demand.items, len(self.cost)))
        for part, items, by_item in self.demand.blocks(len(self.cost)):
            node = self.demand.node[part]
            margin, zeros = (
                a[: len(node) * len(self.cost)].reshape(len(node), -1) for a in self.demand.scratch
            )
            by_node.take(node, axis=0, out=margin, mode="clip")
            np.subtract(self.price[part, None], margin, out=margin)
            gain[items] += by_item @ np.maximum(margin, zeros, out=margin)
        return np.ascontiguousarray(gain.T)

    def taken(self, servers: np.ndarray, caches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Let these servers, with these shares of each item, serve all that pays.

        Returns how many times over each entry is served, and the load sent as [server, node].
        """
        demand = self.demand
        if len(servers) * len(demand) <= BLOCK:
            pays = self.price > self.cost[servers].take(demand.node, axis=1)
            share = caches.take(demand.item, axis=1) * pays
            cell = demand.nodes * np.arange(len(servers))[:, None] + demand.node
            return share.sum(axis=0), _totals(
                cell.ravel(), (share * demand.load).ravel(), (len(servers), demand.nodes)
            )
        met, sent = np.zeros(len(demand)), np.zeros((len(servers), demand.nodes))
        for row, (cost, cache) in enumerate(zip(self.cost[servers], caches, strict=True)):
            few = np.count_nonzero(cache) < len(cache) / 2
            entries = demand.entries_of(np.flatnonzero(cache)) if few else slice(None)
            node = demand.node[entries]
            share = cache[demand.item[entries]] * (self.price[entries] > cost[node])
            met[entries] += share
            sent[row] = np.bincount(node, share * demand.load[entries], demand.nodes)
        return met, sent


class OfferList:
    """The same answers as `OfferTable`, from only the pairs of a server and an entry that pay."""

    def __init__(self, demand: Demand, price: np.ndarray, cost: np.ndarray, in_reach: np.ndarray) -> None:
        self.demand, self.servers = demand, len(cost)
        node, server = np.divmod(np.flatnonzero(in_reach.T), len(cost))
        count = np.bincount(node, minlength=demand.nodes)
        pair = spans((count.cumsum() - count)[demand.node], count[demand.node])
        entry = np.repeat(np.arange(len(demand)), count[demand.node])
        margin = price[entry] - cost[server, node][pair]
        pays = np.flatnonzero(margin > 0)
        self.entry, self.server, self.margin = entry[pays], server[pair[pays]], margin[pays]
        self.work = OFFER_WORK * len(pair) + cost.size

    def gains(self) -> np.ndarray:
        demand = self.demand
        cell, earned = (
            self.server * demand.items + demand.item[self.entry],
            self.margin * demand.load[self.entry],
        )
        return _totals(cell, earned, (self.servers, demand.items))

    def taken(self, servers: np.ndarray, caches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        demand, rows = self.demand, np.full(self.servers, -1)
        rows[servers] = np.arange(len(servers))
        row = rows[self.server]
        entry, row = self.entry[row >= 0], row[row >= 0]
        share = caches.ravel()[row * demand.items + demand.item[entry]]
        sent = _totals(
            row * demand.nodes + demand.node[entry], share * demand.load[entry], (len(servers), demand.nodes)
        )
        return np.bincount(entry, share, len(demand)), sent


def _totals(cell: np.ndarray, amount: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.bincount(cell, amount, shape[0] * shape[1]).astype(float, copy=False).reshape(shape)


def spans(start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The ranges of these starts and lengths, one after another."""
    return np.repeat(start - (length.cumsum() - length), length) + np.arange(length.sum())
