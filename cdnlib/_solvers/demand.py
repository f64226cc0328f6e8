"""The nonzero demand, as a sparse table."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

BLOCK = 65_536  # Numbers worked on at once: few enough to stay in the processor's cache.


class Block(NamedTuple):
    """A run of entries, the items that they span, and a matrix that adds them up by item, times their load."""

    entries: slice
    items: slice
    by_item: csr_array


class Demand:
    """One entry for each `node` that wants some `load` of an `item`, in order of item."""

    def __init__(self, node: np.ndarray, item: np.ndarray, load: np.ndarray, nodes: int, items: int) -> None:
        self.node, self.item, self.load = node, item, load
        self.nodes, self.items = nodes, items
        self._blocks: dict[int, list[Block]] = {}

    def __len__(self) -> int:
        return len(self.load)

    @classmethod
    def from_table(cls, table: np.ndarray) -> "Demand":
        """From `table[node, item]`."""
        item, node = np.nonzero(table.T)
        return cls(node.copy(), item.copy(), table[node, item], *table.shape)

    def subset(self, entries: np.ndarray) -> "Demand":
        return Demand(self.node[entries], self.item[entries], self.load[entries], self.nodes, self.items)

    def grouped(self, kind: np.ndarray) -> np.ndarray:
        """The load as a table [node, kind], given the kind of each item."""
        kinds = int(kind.max()) + 1
        return add_up(self.load, self.node, kind[self.item], (self.nodes, kinds))

    @cached_property
    def starts(self) -> np.ndarray:
        """The entries of item y run from `starts[y]` to `starts[y + 1]`."""
        return np.searchsorted(self.item, np.arange(self.items + 1))

    @cached_property
    def popularity(self) -> np.ndarray:
        """The load for each item."""
        return np.bincount(self.item, self.load, self.items)

    def entries_of(self, items: np.ndarray) -> np.ndarray:
        """The numbers of all entries for these items."""
        first = self.starts[items]
        count = self.starts[items + 1] - first
        return spans(first, count)

    def blocks(self, servers: int) -> list[Block]:
        """The entries in runs so short that a table of one run and these servers has about `BLOCK` numbers."""
        length = BLOCK >> (servers.bit_length() - 1)  # A power of two, so that few lengths are kept.
        if length not in self._blocks:
            starts = range(0, len(self), length)
            self._blocks[length] = [self._block(slice(k, k + length)) for k in starts]
        return self._blocks[length]

    def _block(self, entries: slice) -> Block:
        item = self.item[entries]
        first, last = item[0], item[-1]
        starts = np.searchsorted(item, np.arange(first, last + 2)).astype(np.int32)
        columns = np.arange(len(item), dtype=np.int32)
        by_item = csr_array((self.load[entries], columns, starts))
        return Block(entries, slice(first, last + 1), by_item)

    @cached_property
    def scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """Room for a block, and as many zeros: numpy compares with an array faster than with a number."""
        size = min(len(self) * self.nodes, 2 * BLOCK)
        return np.empty(size), np.zeros(size)


def add_up(amount: np.ndarray, row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A table with the sum of the amounts in each row and column."""
    rows, columns = shape
    cell = row * columns + column
    totals = np.bincount(cell.ravel(), amount.ravel(), rows * columns)
    return totals.astype(float, copy=False).reshape(shape)


def spans(start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The ranges of these starts and lengths, one after another."""
    start_in_result = length.cumsum() - length
    shift = np.repeat(start - start_in_result, length)
    return shift + np.arange(length.sum())
