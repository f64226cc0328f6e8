"""Which servers can serve which demand, given the caches."""

from typing import NamedTuple

import numpy as np

from .flows import Groups
from .prices import Prices
from .problem import Caches, Problem
from .tuning import Shortlist, Work

PAIRS_AT_ONCE = 4_000_000  # More would take too much memory.


class PairCosts(NamedTuple):
    """The latency plus prices of a unit of load."""

    of_pair: np.ndarray
    least: np.ndarray  # For each group, that of its cheapest pair.


class Selection(NamedTuple):
    """Groups that have only some of their pairs, and where each of the original groups went."""

    groups: Groups
    new_index: np.ndarray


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
        self.work = len(node) * len(self.servers) + held.size
        self.work += Work.holder_pair * len(server) + Work.entry * len(problem.wanted)

    def _pairs(self, node: np.ndarray, kind: np.ndarray, holds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each (k, server) for which the server holds `kind[k]` and can reach `node[k]`."""
        rows = [self.problem.row[v] for v in self.servers]
        reaches = np.isfinite(self.problem.latency[rows]).T.copy()
        step = PAIRS_AT_ONCE // len(rows)
        found = []
        for start in range(0, len(node), step):
            part = slice(start, start + step)
            can_serve = holds[kind[part]] & reaches[node[part]]
            found.append(start * len(rows) + np.flatnonzero(can_serve))
        return np.divmod(np.concatenate(found), len(rows))

    def costs(self, prices: Prices) -> PairCosts:
        paths = prices.paths(self.problem, self.servers)
        of_pair = paths.cost.ravel()[self.cell]
        return PairCosts(of_pair, np.minimum.reduceat(of_pair, self._first_pair))

    def only(self, pairs: np.ndarray) -> Selection:
        """The groups with only these pairs.

        Groups of one node that are left with the same servers are merged, where there are many.
        """
        whole = self.groups
        group, server = whole.group[pairs], whole.server[pairs]
        if len(whole.group) <= Shortlist.from_pairs:
            unmerged = Groups(whole.node, whole.load, group, server)
            return Selection(unmerged, np.arange(len(whole.load)))
        hashes = self._hashes(group, server)
        _, example, new_index = np.unique(hashes, return_index=True, return_inverse=True)
        of_an_example = example[new_index[group]] == group
        merged = Groups(
            node=whole.node[example],
            load=np.bincount(new_index, whole.load),
            group=new_index[group[of_an_example]],
            server=server[of_an_example],
        )
        return Selection(merged, new_index)

    def _hashes(self, group: np.ndarray, server: np.ndarray) -> np.ndarray:
        """For each group, a hash of its node and of its servers in these pairs."""
        # Each server and node gets a random 64-bit label, and the sum of a set's labels is its hash.
        servers = len(self.servers)
        random = np.random.RandomState(0)
        label = random.randint(2**64, size=servers + self.problem.nodes, dtype=np.uint64)
        hashes = label[servers + self.groups.node]
        np.add.at(hashes, group, label[server])
        return hashes

    def items_of(self, selection: Selection) -> list[np.ndarray]:
        """The items in each group of the selection."""
        wanted = self.problem.wanted
        kinds = self.kind_of_item.max() + 1
        no_group = selection.new_index.max() + 1
        table = np.full((wanted.nodes, kinds), no_group)
        table[self.groups.node, self.kind] = selection.new_index
        group_of_entry = table[wanted.node, self.kind_of_item[wanted.item]]
        by_group = np.argsort(group_of_entry, kind="stable")
        ends = np.bincount(group_of_entry).cumsum()
        return np.split(wanted.item[by_group], ends)


def _group_equal_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a table of booleans: one row of each kind, and the kind of each row."""
    bits = np.ascontiguousarray(np.packbits(table, axis=1))
    rows_as_bytes = bits.view(np.dtype((np.void, bits.shape[1]))).ravel()
    _, example, kind = np.unique(rows_as_bytes, return_index=True, return_inverse=True)
    return example, kind
