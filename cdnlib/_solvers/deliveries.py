"""From a solver's numbers to a plan: split flows into paths, and share each node's load among its users."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import fsum
from typing import NamedTuple

import numpy as np

from .._core.plan import Assignment, Plan, make_plan
from .demand import BLOCK, spans
from .problem import Caches, Problem
from .tolerances import BOUND_MARGIN, NEGLIGIBLE_LOAD, SAME_ROUTED_LOAD


class Delivery(NamedTuple):
    """`amount` travels along `path`, shared among `items` in proportion to the demand at the path's end."""

    path: tuple[int, ...]
    items: np.ndarray
    amount: float


def named_caches(problem: Problem, caches: Caches) -> dict[str, list[str]]:
    nodes, items = problem.scenario.nodes, problem.scenario.items
    return {nodes[v].id: [items[y].id for y in np.flatnonzero(held).tolist()] for v, held in caches.items()}


def trace(
    problem: Problem, server: int, flow: np.ndarray | None, amounts: list[tuple[int, np.ndarray, float]]
) -> list[Delivery]:
    """Find paths for what a server sends (node, items, amount) within its flow; with no flow, shortest ones."""
    left = np.full(len(problem.tail), np.inf) if flow is None else flow.copy()
    deliveries: list[Delivery] = []
    before: list[int] = []
    for node, items, amount in amounts:
        while amount > 0:
            # Following a shortest-path tree of the arcs in use can never go round a cycle.
            if not before:
                lengths = np.where(left > NEGLIGIBLE_LOAD, problem.delay, np.inf)
                before = problem.shortest_paths([server], lengths)[1][0].tolist()
            path: tuple[int, ...] = (node,)
            while before[path[0]] >= 0:
                path = (before[path[0]], *path)
            if path[0] != server:
                break
            arcs = np.array([problem.arcs[ends] for ends in pairwise(path)], dtype=int)
            room = left[arcs].min(initial=np.inf)
            sent = amount if amount <= room + NEGLIGIBLE_LOAD else room
            deliveries.append(Delivery(path, items, sent))
            left[arcs] -= sent
            amount -= sent
            if room - sent <= NEGLIGIBLE_LOAD:
                before = []
    return deliveries


def to_plan(problem: Problem, method: str, caches: Caches, deliveries: list[Delivery]) -> Plan:
    rows = list(_assignments(problem, deliveries)) if deliveries else []
    return make_plan(problem.scenario, method, named_caches(problem, caches), rows)


def load_served(problem: Problem, plan: Plan) -> float:
    """The plan's load in the solvers' unit, for use in a bound. Unlike `plan.served`, it is never rounded up."""
    return fsum(row.load for row in plan.assignments) / problem.unit * (1 - BOUND_MARGIN)


def _assignments(problem: Problem, deliveries: list[Delivery]) -> Iterator[Assignment]:
    """Each request gets its share of every delivery of its item to its node."""
    scenario = problem.scenario
    shares = np.array(_shares(problem, deliveries))
    node_ids = [node.id for node in scenario.nodes]
    user_ids = [user.id for user in scenario.users]
    item_ids = [item.id for item in scenario.items]
    paths = [tuple(node_ids[n] for n in path) for path, _, _ in deliveries]
    cells = np.concatenate([path[-1] * problem.items + items for path, items, _ in deliveries])
    source = np.repeat(np.arange(len(paths)), [len(items) for _, items, _ in deliveries])
    cells, source = cells[shares[source] > 0], source[shares[source] > 0]
    order = np.argsort(cells, kind="stable")
    cells, source = cells[order], source[order]
    for start in range(0, len(problem.request_cell), BLOCK):
        cell = problem.request_cell[start : start + BLOCK]
        first = np.searchsorted(cells, cell)
        count = np.searchsorted(cells, cell, side="right") - first
        request = start + np.repeat(np.arange(len(cell)), count)
        used = source[spans(first, count)]
        load = problem.request_load[request] * shares[used]
        columns = problem.request_user[request], problem.request_item[request], load, used
        for user, item, amount, k in zip(*(column.tolist() for column in columns), strict=True):
            yield Assignment(user_ids[user], item_ids[item], paths[k][0], amount, paths[k])


def _shares(problem: Problem, deliveries: list[Delivery]) -> list[float]:
    """Each delivery's share of the demand that it is for."""
    met = np.zeros_like(problem.demand)
    shares = []
    for path, items, amount in within_limits(problem, deliveries):
        shares.append(amount / problem.demand[path[-1], items].sum())
        met[path[-1], items] += shares[-1]
    overshoot = (max(1.0, met[path[-1], items].max()) for path, items, _ in deliveries)
    return [float(share / over) for share, over in zip(shares, overshoot, strict=True)]


def within_limits(problem: Problem, deliveries: list[Delivery]) -> list[Delivery]:
    """Scale down any delivery that exceeds a server's or a link's capacity within the solver's tolerance."""
    limit: dict[object, float] = dict(enumerate(problem.processing.tolist()))
    limit.update(zip(problem.arcs, problem.capacity.tolist(), strict=True))
    used: dict[object, float] = defaultdict(float)
    for path, _, amount in deliveries:
        for resource in (path[0], *pairwise(path)):
            used[resource] += amount
    trimmed = []
    for path, items, amount in deliveries:
        room = min(limit[resource] / used[resource] for resource in (path[0], *pairwise(path)))
        trimmed.append(Delivery(path, items, amount if room > 1 - SAME_ROUTED_LOAD else amount * room))
    return trimmed
