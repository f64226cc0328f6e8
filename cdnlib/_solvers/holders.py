"""Which servers can serve which demand, given the caches."""

import numpy as np

from .flows import Groups
from .prices import Prices
from .problem import Caches, Problem
from .tuning import Shortlist

PAIRS_AT_ONCE = 4_000_000  # More would take too much memory.


class Holders:
    """The `groups` of entries that some server can serve, each paired with all of the `servers` that can.

    Items that have the same holders are of one `kind`, and a node's load for a kind is a group.
    """

    def __init__(self, problem: Problem, caches: Caches) -> None:
        holdings = problem.holdings(caches)
        self.problem = problem
        self.servers = list(holdings)
        held = np.array(list(holdings.values())).T
        example, self.kind_of_item = _group_equal_rows(held)
        table = problem.wanted.grouped(self.kind_of_item)
        node, kind = np.nonzero(table)
        asked, server = self._pairs(node, kind, held[example])

        # A node's load for a kind makes a group only if it has a pair.
        is_first = np.diff(asked, prepend=-1) > 0
        self._first_pair = np.flatnonzero(is_first)
        self.kind = kind[asked[is_first]]
        home = node[asked[is_first]]
        self.groups = Groups(home, table[home, self.kind], is_first.cumsum() - 1, server)
        # Where each pair is in a table [server, node].
        self.cell = server * problem.nodes + home[self.groups.group]
        self.work = len(node) * len(self.servers) + 30 * len(server) + 10 * len(problem.wanted) + held.size

    def _pairs(self, node: np.ndarray, kind: np.ndarray, holds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each (k, server) for which the server holds `kind[k]` and can reach `node[k]`."""
        rows = [self.problem.row[v] for v in self.servers]
        reaches = np.isfinite(self.problem.latency[rows]).T.copy()
        step = PAIRS_AT_ONCE // len(rows)
        found = []
        for start in range(0, len(node), step):
            part = slice(start, start + step)
            found.append(start * len(rows) + np.flatnonzero(holds[kind[part]] & reaches[node[part]]))
        return np.divmod(np.concatenate(found), len(rows))

    def costs(self, prices: Prices) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each pair, and the least for each group."""
        cost = prices.costs(self.problem, self.servers)[0].ravel()[self.cell]
        return cost, np.minimum.reduceat(cost, self._first_pair)

    def only(self, pairs: np.ndarray) -> tuple[Groups, np.ndarray]:
        """The groups with only these pairs, and the new index of each old group.

        Groups of one node that are left with the same servers are merged, where there are many.
        """
        whole, servers = self.groups, len(self.servers)
        group, server = whole.group[pairs], whole.server[pairs]
        if len(whole.group) <= Shortlist.from_pairs:
            return Groups(whole.node, whole.load, group, server), np.arange(len(whole.load))
        # Each server and node gets a random 64-bit label, and the sum of a set's labels is its hash.
        label = np.random.RandomState(0).randint(2**64, size=servers + self.problem.nodes, dtype=np.uint64)
        key = label[servers + whole.node]
        np.add.at(key, group, label[server])
        _, example, merged = np.unique(key, return_index=True, return_inverse=True)
        kept = example[merged[group]] == group
        load = np.bincount(merged, whole.load)
        return Groups(whole.node[example], load, merged[group[kept]], server[kept]), merged

    def items_of(self, merged: np.ndarray) -> list[np.ndarray]:
        """The items in each of the groups that `only` gave."""
        wanted = self.problem.wanted
        unserved = merged.max() + 1
        table = np.full((wanted.nodes, self.kind_of_item.max() + 1), unserved)
        table[self.groups.node, self.kind] = merged
        group = table[wanted.node, self.kind_of_item[wanted.item]]
        return np.split(wanted.item[np.argsort(group, kind="stable")], np.bincount(group).cumsum())


def _group_equal_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a table of booleans: one row of each kind, and the kind of each row."""
    bits = np.ascontiguousarray(np.packbits(table, axis=1))
    rows_as_bytes = bits.view(np.dtype((np.void, bits.shape[1]))).ravel()
    _, example, kind = np.unique(rows_as_bytes, return_index=True, return_inverse=True)
    return example, kind
