"""Random scenarios small enough for brute force, and the brute force."""

from itertools import combinations, pairwise, permutations, product

import networkx as nx
import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from cdnlib import Item, Link, Node, Scenario, User


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def random_scenario(seed, nodes=4, items=3, users=4):
    """Any mix of origins, closed sites, one-way links, pieces, absent limits, zero delays and long detours."""
    random = np.random.RandomState(seed)

    def pick(*options):
        return options[random.randint(len(options))]

    ids = [f"n{n}" for n in range(random.randint(max(1, nodes - 2), nodes + 1))]
    catalogue = [
        Item(f"c{y}", pick(0, 1, 1, 2, 2, 3, 3, 9))
        for y in range(random.randint(max(1, items - 2), items + 1))
    ]
    origins = ids[: pick(0, 1, 1, 1, 2)]
    delays, density = pick((1, 2, 3.5), (0, 0, 1), (0.01, 1, 5000), (1000, 2500, 9000)), pick(0.3, 0.6, 0.9)
    capacities, links = pick((None,), (0.5, 1, 2), (0, 0.3, 1, 4, None)), []
    for a, b in combinations(ids, 2):
        if random.rand() < density:
            ends = pick([(a, b)], [(a, b)], [(a, b)], [(b, a), (a, b)], [(b, a)])
            links += [
                Link(*pair, pick(*delays), pick(*capacities), one_way=ends[0] != (a, b)) for pair in ends
            ]
    return Scenario(
        replicas=pick(0, 1, 1, 2, 2, 2, 9),
        access_ms=pick(0, 1),
        processing_ms=pick(0, 1),
        nodes=[
            Node(
                n,
                n in origins,
                random.rand() < 0.85,
                pick(0, 2, 3, 3, 4, 5, None),
                pick(0, 1, 2, 2.5, 4, None, None),
            )
            for n in ids
        ],
        links=links,
        items=catalogue,
        users=[
            User(
                f"u{u}", pick(*ids), {c.id: pick(0, 0.001, 0.25, 1, 1, 2 * random.rand()) for c in catalogue}
            )
            for u in range(random.randint(max(1, users - 2), users + 1))
        ],
    )


def scenarios(**size):
    return st.integers(0, 2**31).map(lambda seed: random_scenario(seed, **size))


def brute_force(scenario):
    """The most load served and then the least mean latency, over all sites, caches and simple paths."""
    storage = {node.id: np.inf if node.storage is None else node.storage for node in scenario.nodes}

    def full_caches(site):
        subsets = (set(c) for k in range(len(scenario.items) + 1) for c in combinations(scenario.items, k))
        fitting = [cache for cache in subsets if sum(item.size for item in cache) <= storage[site]]
        return [
            {item.id for item in cache} for cache in fitting if not any(cache < other for other in fitting)
        ]

    results = [
        best_routing(scenario, dict(zip(sites, caches, strict=True)))
        for sites in combinations(scenario.candidates, min(scenario.replicas, len(scenario.candidates)))
        for caches in product(*map(full_caches, sites))
    ]
    most = max(served for served, _ in results)
    return most, min(latency for served, latency in results if served > most - 1e-8)


def best_routing(scenario, caches):
    graph = nx.DiGraph(list(scenario.arcs))
    graph.add_nodes_from(node.id for node in scenario.nodes)
    limits = {node.id: node.processing for node in scenario.nodes}
    limits |= {ends: scenario.arcs[ends].capacity for ends in permutations(graph, 2) if ends in scenario.arcs}
    uses, waits = [], []
    for user, server in product(scenario.users, [*scenario.origins, *caches]):
        for path, item in product(nx.all_simple_paths(graph, server, user.node), user.load):
            if server in scenario.origins or item in caches[server]:
                limits[user.id, item] = user.load[item]
                uses.append({server, (user.id, item), *pairwise(path)})
                delay = sum(scenario.arcs[ends].delay_ms for ends in pairwise(path))
                waits.append(scenario.access_ms + scenario.processing_ms + delay)
    if not uses or not scenario.total_load:
        return 0.0, 0.0
    limits = {name: limit for name, limit in limits.items() if limit is not None}
    matrix, room, minus = (
        [[name in used for used in uses] for name in limits],
        list(limits.values()),
        [-1] * len(uses),
    )
    most = -linprog(minus, matrix, room).fun
    return most, linprog(waits, [*matrix, minus], [*room, -most]).fun / scenario.total_load
