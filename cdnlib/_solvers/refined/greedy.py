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
    paid = Placement(problem, problem.pinned_caches, problem.latency).cheapest  # For each entry.
    cost = problem.latency[len(problem.origins) :]  # [site, node]
    by_node = cost.T.copy()
    gain = margins(demand, paid, cost).gains().T.copy()  # [item, site]
    room = np.array([CLOSED if v in problem.pinned_caches else problem.storage[v] for v in sites])
    held = np.zeros((len(sites), problem.items), dtype=bool)
    opened = list(range(len(problem.pinned)))

    def best_copy(y: int) -> tuple[float, int, int]:
        """The item's place in the heap: minus its best gain for its size, that site's row, and the item."""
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
            saving = np.maximum(new[:, None] - by_node[node], 0)
            gain[y] = np.einsum("e,ev->v", load, saving)
        else:
            now_at_least = np.maximum(by_node[node[changed]], new[changed, None])
            lost = np.maximum(old[changed, None] - now_at_least, 0)
            gain[y] -= np.einsum("e,ev->v", load[changed], lost)
        gain[y, row] = 0
        return len(changed) > 0

    wanted_items = np.flatnonzero(demand.popularity).tolist()
    heap = sorted(best_copy(y) for y in wanted_items)
    while True:
        minus_gain, row, y = heap[0]
        if not (minus_gain < 0 and problem.seconds_until(Effort.grace_seconds / 2)):
            break
        if size[y] <= room[row] and serve_from(row, y):
            held[row, y] = True
            room[row] -= size[y]
            if row not in opened:
                opened.append(row)
                if len(opened) == problem.replicas:
                    is_open = np.isin(np.arange(len(sites)), opened)
                    room[~is_open] = CLOSED
        heapq.heapreplace(heap, best_copy(y))
    spare = [row for row in range(len(sites)) if row not in opened]
    chosen = [*opened, *spare][: problem.replicas]
    return {sites[row]: problem.topped_up(sites[row], held[row]) for row in chosen}
