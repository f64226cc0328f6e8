"""From a solver's numbers to a plan: split flows into paths, and share each node's load among its users."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import fsum
from typing import NamedTuple

import numpy as np

from .._core.flow_paths import Flow
from .._core.plan import Assignment, Plan, make_plan
from .demand import BLOCK, spans
from .problem import Caches, Problem
from .tolerances import BOUND_MARGIN, NEGLIGIBLE_LOAD, SAME_ROUTED_LOAD


class Delivery(NamedTuple):
    """`amount` travels along `path`, shared among `items` in proportion to the demand at the path's end."""

    path: tuple[int, ...]
    items: np.ndarray
    amount: float


class Order(NamedTuple):
    """What a server is to send to one node: a delivery that has no path yet."""

    node: int
    items: np.ndarray
    amount: float


def named_caches(problem: Problem, caches: Caches) -> dict[str, list[str]]:
    """The caches by the scenario's ids."""
    nodes, items = problem.scenario.nodes, problem.scenario.items
    named = {}
    for v, held in caches.items():
        numbers = np.flatnonzero(held).tolist()
        named[nodes[v].id] = [items[y].id for y in numbers]
    return named


def trace(problem: Problem, server: int, flow: np.ndarray | None, orders: Iterable[Order]) -> list[Delivery]:
    """Find paths for a server's orders within its flow on each arc. With no flow, they are shortest paths."""

    def shortest_paths(server: int, usable: np.ndarray) -> list[int]:
        [tree] = problem.shortest_paths([server], np.where(usable, problem.delay, np.inf)).trees
        return tree.tolist()

    left = np.full(len(problem.tail), np.inf) if flow is None else flow.copy()
    unrouted = Flow(server, left, problem.arcs, shortest_paths, NEGLIGIBLE_LOAD)
    deliveries: list[Delivery] = []
    for node, items, amount in orders:
        deliveries += [Delivery(path, items, load) for path, load in unrouted.paths_to(node, amount)]
    return deliveries


def to_plan(problem: Problem, method: str, caches: Caches, deliveries: list[Delivery]) -> Plan:
    rows = list(_assignments(problem, deliveries)) if deliveries else []
    return make_plan(problem.scenario, method, named_caches(problem, caches), rows)


def load_served(problem: Problem, plan: Plan) -> float:
    """The plan's load in the solvers' unit, for use in a bound. Unlike `plan.served`, it is never rounded up."""
    served = fsum(row.load for row in plan.assignments)
    return served / problem.unit * (1 - BOUND_MARGIN)


def _assignments(problem: Problem, deliveries: list[Delivery]) -> Iterator[Assignment]:
    """Each request gets its share of every delivery of its item to its node."""
    scenario = problem.scenario
    shares = np.array(_shares(problem, deliveries))
    node_ids = [node.id for node in scenario.nodes]
    user_ids = [user.id for user in scenario.users]
    item_ids = [item.id for item in scenario.items]
    paths = [tuple(node_ids[n] for n in path) for path, _, _ in deliveries]
    cells, delivery_to_cell = _cells_served(problem, deliveries, shares)
    for start in range(0, len(problem.request_cell), BLOCK):
        # Pair each request of this block with each of the deliveries to its cell.
        cell = problem.request_cell[start : start + BLOCK]
        first = np.searchsorted(cells, cell)
        count = np.searchsorted(cells, cell, side="right") - first
        request = start + np.repeat(np.arange(len(cell)), count)
        delivery = delivery_to_cell[spans(first, count)]

        users = problem.request_user[request].tolist()
        items = problem.request_item[request].tolist()
        loads = (problem.request_load[request] * shares[delivery]).tolist()
        for user, item, load, k in zip(users, items, loads, delivery.tolist(), strict=True):
            path = paths[k]
            yield Assignment(user_ids[user], item_ids[item], path[0], load, path)


def _cells_served(
    problem: Problem, deliveries: list[Delivery], shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells of the table [node, item] that the deliveries serve, in order, and the delivery of each."""
    cells = np.concatenate([path[-1] * problem.items + items for path, items, _ in deliveries])
    counts = [len(items) for _, items, _ in deliveries]
    delivery = np.repeat(np.arange(len(deliveries)), counts)
    brings_load = shares[delivery] > 0
    cells, delivery = cells[brings_load], delivery[brings_load]
    order = np.argsort(cells, kind="stable")
    return cells[order], delivery[order]


def _shares(problem: Problem, deliveries: list[Delivery]) -> list[float]:
    """Each delivery's share of the demand that it is for. Shares that add up to more than 1 are scaled down."""
    met = np.zeros_like(problem.demand)
    shares = []
    for path, items, amount in _within_limits(problem, deliveries):
        node = path[-1]
        share = amount / problem.demand[node, items].sum()
        met[node, items] += share
        shares.append(share)
    trimmed = []
    for share, (path, items, _) in zip(shares, deliveries, strict=True):
        most_met = met[path[-1], items].max()
        trimmed.append(float(share / max(1.0, most_met)))
    return trimmed


def _within_limits(problem: Problem, deliveries: list[Delivery]) -> list[Delivery]:
    """Scale down any delivery that exceeds a server's or a link's capacity within the solver's tolerance."""
    limit: dict[object, float] = dict(enumerate(problem.processing.tolist()))
    limit.update(zip(problem.arcs, problem.capacity.tolist(), strict=True))
    used: dict[object, float] = defaultdict(float)
    for path, _, amount in deliveries:
        for resource in _server_and_arcs(path):
            used[resource] += amount
    trimmed = []
    for path, items, amount in deliveries:
        room = min(limit[resource] / used[resource] for resource in _server_and_arcs(path))
        fits = room > 1 - SAME_ROUTED_LOAD
        trimmed.append(Delivery(path, items, amount if fits else amount * room))
    return trimmed


def _server_and_arcs(path: tuple[int, ...]) -> tuple[object, ...]:
    return path[0], *pairwise(path)
