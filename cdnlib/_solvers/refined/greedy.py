"""The first plan, which ignores the limits of servers and links."""

import heapq

import numpy as np

from ..knapsack import density
from ..problem import Caches, Problem
from ..tuning import Effort
from .margins import margins
from .placement import Placement

CLOSED = -1.0  # The room at a site that may take nothing.


def greedy(problem: Problem) -> Caches:
    """Keep adding the copy that saves most latency for its size. A site opens with its first copy."""
    demand, size = problem.wanted, problem.size
    sites = problem.pinned + problem.free
    replicas = len(problem.pinned) + problem.slots
    paid = Placement(problem, problem.pinned_caches, problem.latency).cheapest
    cost = problem.latency[len(problem.origins) :]
    by_node = cost.T.copy()
    gain = margins(demand, paid, cost).gains().T.copy()  # [item, site]
    room = np.array([CLOSED if v in problem.pinned_caches else problem.storage[v] for v in sites])
    held = np.zeros((len(sites), problem.items), dtype=bool)
    opened = list(range(len(problem.pinned)))

    def best_copy(y: int) -> tuple[float, int, int]:
        possible = gain[y] * (size[y] <= room)
        row = int(possible.argmax())
        return -float(density(possible[row], size[y])), row, y

    def serve_from(row: int, y: int) -> bool:
        """Update what the item's entries pay, and what its other copies would gain. Say whether any entry gains."""
        entries = slice(demand.starts[y], demand.starts[y + 1])
        node, load = demand.node[entries], demand.load[entries]
        old = paid[entries].copy()
        new = paid[entries] = np.minimum(old, cost[row, node])
        changed = np.flatnonzero(new < old)
        if 2 * len(changed) >= len(node):
            gain[y] = np.einsum("e,ev->v", load, np.maximum(new[:, None] - by_node[node], 0))
        else:
            lost = old[changed, None] - np.maximum(by_node[node[changed]], new[changed, None])
            gain[y] -= np.einsum("e,ev->v", load[changed], np.maximum(lost, 0))
        gain[y, row] = 0
        return len(changed) > 0

    heap = sorted(best_copy(y) for y in np.flatnonzero(demand.popularity).tolist())
    while heap[0][0] < 0 and problem.seconds_until(Effort.grace_seconds / 2):
        _, row, y = heap[0]
        if size[y] <= room[row] and serve_from(row, y):
            held[row, y] = True
            room[row] -= size[y]
            if row not in opened:
                opened.append(row)
                if len(opened) == replicas:
                    room[~np.isin(np.arange(len(sites)), opened)] = CLOSED
        heapq.heapreplace(heap, best_copy(y))
    spare = [row for row in range(len(sites)) if row not in opened]
    return {sites[row]: problem.topped_up(sites[row], held[row]) for row in [*opened, *spare][:replicas]}
