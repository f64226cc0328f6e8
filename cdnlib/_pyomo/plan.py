"""Split a solved Pyomo model's flows into paths. They stay the model's own, even where they break a limit."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import networkx as nx

from .._core.plan import Assignment
from .._core.scenario import Scenario

NOISE, ROUNDING = 1e-10, 1e-6  # In units of load: what is ignored, and the most that a solver may be off.


def read_assignments(model: Any, unit: float) -> tuple[list[Assignment], bool]:
    """Who serves whom, and whether some flow is left over because it goes round in a cycle."""
    scenario, merged = model.scenario, model.flow.dim() != 5
    flows: dict[Any, nx.DiGraph] = defaultdict(nx.DiGraph)
    for key, x in model.flow.items():
        whose, ends = (key[0], key[1:]) if merged else ((*key[:2], key[4]), key[2:4])
        if (x.value or 0) > NOISE * unit and ends in scenario.arcs:
            flows[whose].add_edge(*ends, left=x.value, delay=scenario.arcs[ends].delay_ms)
    users = defaultdict(list)
    for user in scenario.users:
        users[user.node if merged else user.id].append(user)

    rows = []
    for (u, v, y), x in model.sent.items():
        amount, node = x.value, u if merged else users[u][0].node
        holds = (model.cached[v, y].value or 0) > 0.5 < (model.placed[v].value or 0)
        while amount > (NOISE if holds else ROUNDING) * unit:
            flow = flows[v if merged else (u, v, y)]
            path = nx.shortest_path(flow, v, weight="delay").get(node, [v]) if v in flow else [v]
            if path[-1] != node and amount <= ROUNDING * unit:
                break
            load = min([amount, *(flow.edges[ends]["left"] for ends in pairwise(path))])
            amount -= load
            for ends in pairwise(path):
                flow.edges[ends]["left"] -= load
                if flow.edges[ends]["left"] <= NOISE * unit:
                    flow.remove_edge(*ends)
            asked = {user.id: user.load[y] for user in users[u] if user.load.get(y)} or {u: 1.0}
            total = sum(asked.values())
            rows += [Assignment(user, y, v, load * (part / total), (*path,)) for user, part in asked.items()]
    left = (link["left"] for flow in flows.values() for link in flow.edges.values() if link["delay"])
    return _trimmed(scenario, rows, unit), max(left, default=0) > ROUNDING * unit


def _trimmed(scenario: Scenario, rows: list[Assignment], unit: float) -> list[Assignment]:
    """Take off what rounding has put over a limit. A larger excess stays, for the audit to name."""
    limits: dict[Any, float | None] = {ends: link.capacity for ends, link in scenario.arcs.items()}
    limits |= {node.id: node.processing for node in scenario.nodes}
    limits |= {("asked", user.id, y): load for user in scenario.users for y, load in user.load.items()}
    uses = [(row.server, ("asked", row.user, row.item), *pairwise(row.path)) for row in rows]
    used: dict[Any, float] = defaultdict(float)
    for row, resources in zip(rows, uses, strict=True):
        for resource in resources:
            used[resource] += row.load
    kept = {
        resource: limit / used[resource]
        for resource, limit in limits.items()
        if limit is not None and 0 < used[resource] - limit <= ROUNDING * max(limit, unit)
    }
    shares = (min(kept.get(resource, 1.0) for resource in resources) for resources in uses)
    return [row._replace(load=row.load * share) for row, share in zip(rows, shares, strict=True) if share]
