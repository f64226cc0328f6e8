"""What a user could write or install in an evening. Each returns a plan, routed as well as its caches allow."""

import heapq

import numpy as np

from cdnlib import solve
from cdnlib._solvers.deliveries import named_caches
from cdnlib._solvers.problem import Problem


def plain_greedy(scenario):
    """Keep adding the copy that saves most latency for its size. A gain is updated when it tops the heap."""
    problem = Problem(scenario)
    origins, sites = problem.latency[: len(problem.origins)], problem.latency[len(problem.origins) :]
    demand, size = problem.demand.T.copy(), np.maximum(problem.size, 1e-100)
    paid = np.tile(origins.min(axis=0, initial=problem.penalty), (problem.items, 1))
    gains = np.maximum(paid[0] - sites, 0) @ demand.T / size
    heap = [(-gains[row, y], row, y) for row, y in np.argwhere(gains).tolist()]
    heapq.heapify(heap)
    room, held = problem.storage[problem.free].tolist(), {}
    while heap:
        _, row, y = heapq.heappop(heap)
        if size[y] > room[row] or (row not in held and len(held) == problem.slots):
            continue
        gain = demand[y] @ np.maximum(paid[y] - sites[row], 0) / size[y]
        if gain > 0 and heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, row, y))
        elif gain > 0:
            held.setdefault(row, np.zeros(problem.items, dtype=bool))[y] = True
            paid[y], room[row] = np.minimum(paid[y], sites[row]), room[row] - size[y]
    return _routed(scenario, named_caches(problem, {problem.free[row]: cache for row, cache in held.items()}))


def faster_pam(scenario, starts=100):
    """The best of some random starts of FasterPAM (Schubert and Rousseeuw), for a p-median problem."""
    from kmedoids import fasterpam

    distance = Problem(scenario).latency
    runs = (fasterpam(distance, scenario.replicas, random_state=seed, n_cpu=1) for seed in range(starts))
    medians = min(runs, key=lambda run: run.loss).medoids
    return _routed(scenario, {scenario.nodes[v].id: [scenario.items[0].id] for v in medians})


def _routed(scenario, caches):
    return solve(scenario, "refined", replicas=list(caches), caches=caches, progress=False)
