"""Split a server's flow into paths. A solver says how much load crosses each link, but a plan needs routes."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np

# Given a server and which arcs may be used, it returns the node before each node on a shortest path, or a negative
# number where there is none.
ShortestPaths = Callable[[int, np.ndarray], list[int]]


class Flow:
    """The load from one server that is `left` on each arc, and has not been given a path yet.

    Nodes and arcs are numbered, and `arcs` gives the number of the arc between two nodes.
    """

    def __init__(
        self,
        server: int,
        left: np.ndarray,
        arcs: Mapping[tuple[int, int], int],
        shortest_paths: ShortestPaths,
        negligible: float,
    ) -> None:
        self.left = left
        self._server = server
        self._arcs = arcs
        self._shortest_paths = shortest_paths
        self._negligible = negligible
        self._before: list[int] = []

    def paths_to(self, node: int, amount: float) -> Iterator[tuple[tuple[int, ...], float]]:
        """Take paths to `node` out of the flow, each with its load, until they carry `amount` or none is left."""
        while amount > 0:
            path = self._shortest_path_to(node)
            if path[0] != self._server:
                return
            arcs = np.array([self._arcs[ends] for ends in pairwise(path)], dtype=int)
            room = self.left[arcs].min(initial=np.inf)
            load = amount if amount <= room + self._negligible else room
            self.left[arcs] -= load
            amount -= load
            if room - load <= self._negligible:  # An arc is used up, so the shortest paths have changed.
                self._before = []
            yield path, float(load)

    def _shortest_path_to(self, node: int) -> tuple[int, ...]:
        """It runs over the arcs that have load left, and so can never go round a cycle."""
        if not self._before:
            self._before = self._shortest_paths(self._server, self.left > self._negligible)
        path: tuple[int, ...] = (node,)
        while self._before[path[0]] >= 0:
            path = (self._before[path[0]], *path)
        return path
