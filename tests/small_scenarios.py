"""Random scenarios small enough for brute force, and the brute force."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations, pairwise, permutations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from cdnlib import Item, Link, Node, Scenario, User, audit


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


def spread_out(scenario, seed):
    """The same shape, with delays, loads, limits and sizes over many orders of magnitude."""
    random = np.random.RandomState(seed)
    load_orders, size_orders = random.choice([0, 3, 6], 2)
    far, unit = random.choice([999_999, 1e8, 1e9]), random.choice([1e-6, 1e-3, 1])

    def spread(value, orders):
        return value and value * 10 ** random.uniform(-orders, orders)

    def delay():
        return far if random.rand() < 0.4 else unit * random.uniform(1, 10)

    def limit(value):
        return spread(value, load_orders)

    return scenario.replace(
        nodes=[
            replace(node, processing=limit(node.processing), storage=spread(node.storage, size_orders))
            for node in scenario.nodes
        ],
        links=[replace(link, delay_ms=delay(), capacity=limit(link.capacity)) for link in scenario.links],
        items=[replace(item, size=spread(item.size, size_orders)) for item in scenario.items],
        users=[replace(user, load={y: limit(x) for y, x in user.load.items()}) for user in scenario.users],
    )


def every_choice(scenario):
    """All sites and caches to which nothing can be added."""
    storage = {node.id: np.inf if node.storage is None else node.storage for node in scenario.nodes}

    def full_caches(site):
        subsets = (set(c) for k in range(len(scenario.items) + 1) for c in combinations(scenario.items, k))
        fitting = [cache for cache in subsets if sum(item.size for item in cache) <= storage[site]]
        return [
            {item.id for item in cache} for cache in fitting if not any(cache < other for other in fitting)
        ]

    return [
        dict(zip(sites, caches, strict=True))
        for sites in combinations(scenario.candidates, min(scenario.replicas, len(scenario.candidates)))
        for caches in product(*map(full_caches, sites))
    ]


def brute_force(scenario):
    """The most load served and then the least mean latency, over all sites, caches and simple paths."""
    results = [best_routing(scenario, caches) for caches in every_choice(scenario)]
    most = max(served for served, _ in results)
    return most, min(latency for served, latency in results if served > most - 1e-8)


def best_routing(scenario, caches):
    matrix, room, waits = _path_model(scenario, caches)
    if not waits or not scenario.total_load:
        return 0.0, 0.0
    minus = [-1] * len(waits)
    most = -linprog(minus, matrix, room).fun
    return most, linprog(waits, [*matrix, minus], [*room, -most]).fun / scenario.total_load


def exact_routing(scenario, caches, at_most=None):
    """As `best_routing`, but in fractions and with total latency, and serving no more than `at_most`."""
    matrix, room, waits = _path_model(scenario, caches)
    if at_most is not None:
        matrix, room = [*matrix, [1] * len(waits)], [*room, at_most]
    rows = [[*map(Fraction, row), Fraction(limit)] for row, limit in zip(matrix, room, strict=True)]
    # The simplex method on a dictionary. Its two objectives, −load and latency, are compared in that order.
    rows += [[Fraction(-1)] * len(waits) + [Fraction(0)], [*map(Fraction, waits), Fraction(0)]]
    free, basic = list(range(len(waits))), list(range(len(waits), len(waits) + len(room)))
    while entering := [k for k in range(len(free)) if (rows[-2][k], rows[-1][k]) < (0, 0)]:
        k = min(entering, key=free.__getitem__)  # Bland's rule, which never cycles.
        _, _, r = min((rows[r][-1] / rows[r][k], basic[r], r) for r in range(len(room)) if rows[r][k] > 0)
        pivot, rows[r][k] = rows[r][k], Fraction(1)
        rows[r] = [value / pivot for value in rows[r]]
        for other, row in enumerate(rows):
            if other != r and row[k]:
                factor, row[k] = row[k], 0
                rows[other] = [a - factor * b if b else a for a, b in zip(row, rows[r], strict=True)]
        free[k], basic[r] = basic[r], free[k]
    return rows[-2][-1], -rows[-1][-1]


def assert_true_bound(scenario, plan, choices):
    assert audit(scenario, plan) == []
    most = max(exact_routing(scenario, caches)[0] for caches in choices)
    assert plan.bound.served >= most * (1 - 1e-9)
    served = min(most, sum(Fraction(row.load) for row in plan.assignments))
    results = [exact_routing(scenario, caches, at_most=served) for caches in choices]
    least = min(latency for load, latency in results if load == served)
    assert plan.bound.mean_latency_ms * scenario.total_load <= least * (1 + 1e-9)


def no_worse(plan, other):
    if plan.served == pytest.approx(other.served, rel=1e-8):
        return plan.mean_latency_ms <= other.mean_latency_ms * (1 + 1e-5) + 1e-9
    return plan.served > other.served


def _path_model(scenario, caches):
    """A column for each user, item and simple path from a holder: the rows, their limits, and each column's wait."""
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
    limits = {name: limit for name, limit in limits.items() if limit is not None}
    return [[name in used for used in uses] for name in limits], list(limits.values()), waits
