"""From a model's values to a plan. The routes stay the model's own, even where they break a limit."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import isclose
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from .._core.errors import NoPlan
from .._core.flow_paths import Flow
from .._core.plan import Assignment, Plan, make_plan
from .._core.scenario import Scenario, User
from .checks import WHOLE
from .contents import Contents
from .indices import USER, is_compact, receivers

METHOD = "model.solve"
# As shares of a typical load.
NOISE = 1e-10  # Less than this is ignored.
ROUNDING = 1e-6  # The most that a solver may be off.


class Routes(NamedTuple):
    assignments: list[Assignment]
    has_cycle: bool  # Whether some flow is on no path, because it goes round in a cycle.


def read_plan(contents: Contents) -> Plan:
    """The plan that the model's values describe, with its flows split into paths."""
    model, scenario = contents.model, contents.model.scenario
    _refuse_negative_load(contents)
    assignments, has_cycle = read_routes(model, contents.unit)
    if has_cycle:
        raise NoPlan("the model's solution sends load round in a cycle, which no plan can do")
    sites = [v for v in scenario.candidates if _is_chosen(model.placed[v])]
    caches = {v: [item.id for item in scenario.items if _is_chosen(model.cached[v, item.id])] for v in sites}
    return make_plan(scenario, METHOD, caches, assignments)


def has_cycle(contents: Contents) -> bool:
    return read_routes(contents.model, contents.unit).has_cycle


def is_whole(model: Any) -> bool:
    """Whether each replica and each copy is either there or not."""
    decisions = (*model.placed.values(), *model.cached.values())
    return all(abs(variable.value - round(variable.value)) <= WHOLE for variable in decisions)


def warn_of_differences(model: Any, plan: Plan) -> None:
    """Say if the model counts load or latency in its own way. The words never vary, so a sweep warns once."""
    total = model.scenario.total_load
    in_plan = {"served": plan.served, "latency": plan.mean_latency_ms * total}
    for name, value in in_plan.items():
        if not isclose(pyo.value(model.component(name)), value, rel_tol=1e-4, abs_tol=ROUNDING * total):
            warnings.warn(
                f"A plan counts load and latency as the scenario does, and so do sweeps and figures. `{name}` in your"
                " model has another value.",
                stacklevel=3,
            )
            return


def read_routes(model: Any, unit: float) -> Routes:
    """Who serves whom, and by which path."""
    scenario: Scenario = model.scenario
    network = _Network(scenario)
    users_of = receivers(model)
    flows = _flows(model, network, unit)
    assignments: list[Assignment] = []
    for (u, v, y), sent in model.sent.items():
        holds = _is_chosen(model.cached[v, y]) and _is_chosen(model.placed[v])
        if sent.value <= (NOISE if holds else ROUNDING) * unit:
            continue
        node = u if is_compact(model) else users_of[u][0].node
        whose = (v,) if is_compact(model) else (u, v, y)
        flow = flows.get(whose) or network.flow(v, unit)
        paths = [
            (network.named(path), load) for path, load in flow.paths_to(network.number[node], sent.value)
        ]
        stranded = sent.value - sum(load for _, load in paths)
        if stranded > ROUNDING * unit:  # Without (2), load can arrive by no path. The audit will say so.
            paths.append(((v,), stranded))
        for path, load in paths:
            assignments += [
                Assignment(user, y, v, load * share, path) for user, share in _shares(u, users_of[u], y)
            ]
    has_cycle = any((flow.left[network.delay > 0] > ROUNDING * unit).any() for flow in flows.values())
    return Routes(_trimmed(scenario, assignments, unit), has_cycle)


class _Network:
    """A scenario's nodes and links by number, as a `Flow` takes them."""

    def __init__(self, scenario: Scenario) -> None:
        self.ids = [node.id for node in scenario.nodes]
        self.number = {name: n for n, name in enumerate(self.ids)}
        self.arcs = {(self.number[i], self.number[j]): k for k, (i, j) in enumerate(scenario.arcs)}
        self.delay = np.array([link.delay_ms for link in scenario.arcs.values()])

    def flow(self, server: str, unit: float) -> Flow:
        """A flow from this server that has no load on any link yet."""
        return Flow(
            self.number[server], np.zeros(len(self.arcs)), self.arcs, self._shortest_paths, NOISE * unit
        )

    def named(self, path: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(self.ids[n] for n in path)

    def _shortest_paths(self, server: int, usable: np.ndarray) -> list[int]:
        graph = nx.DiGraph()
        graph.add_node(server)
        graph.add_weighted_edges_from((*ends, self.delay[k]) for ends, k in self.arcs.items() if usable[k])
        before = [-1] * len(self.ids)
        for node, path in nx.single_source_dijkstra_path(graph, server).items():
            if node != server:
                before[node] = path[-2]
        return before


def _flows(model: Any, network: _Network, unit: float) -> dict[tuple[str, ...], Flow]:
    """The flows that carry load: by their server in `compact`, and by user, server and item in `build`."""
    flows: dict[tuple[str, ...], Flow] = {}
    for index, variable in model.flow.items():
        if variable.value <= NOISE * unit:
            continue
        if is_compact(model):
            v, i, j = index
            whose: tuple[str, ...] = (v,)
        else:
            u, v, i, j, y = index
            whose = (u, v, y)
        if j != USER:
            if whose not in flows:
                flows[whose] = network.flow(v, unit)
            flows[whose].left[network.arcs[network.number[i], network.number[j]]] = variable.value
    return flows


def _shares(receiver: str, users: list[User], item: str) -> Iterator[tuple[str, float]]:
    """Each user's share of what their receiver gets of an item. Load that nobody asked for keeps the receiver's id."""
    asked = {user.id: user.load[item] for user in users if user.load.get(item)} or {receiver: 1.0}
    total = sum(asked.values())
    return ((user, load / total) for user, load in asked.items())


def _trimmed(scenario: Scenario, assignments: list[Assignment], unit: float) -> list[Assignment]:
    """Take off what rounding has put over a limit. A larger excess stays, for the audit to name."""
    limits: dict[Any, float | None] = {ends: link.capacity for ends, link in scenario.arcs.items()}
    limits |= {node.id: node.processing for node in scenario.nodes}
    limits |= {("asked", user.id, y): load for user in scenario.users for y, load in user.load.items()}

    def resources(row: Assignment) -> tuple[Any, ...]:
        return (row.server, ("asked", row.user, row.item), *pairwise(row.path))

    used: dict[Any, float] = defaultdict(float)
    for row in assignments:
        for resource in resources(row):
            used[resource] += row.load
    share_kept = {}
    for resource, limit in limits.items():
        if limit is not None and 0 < used[resource] - limit <= ROUNDING * max(limit, unit):
            share_kept[resource] = limit / used[resource]

    trimmed = []
    for row in assignments:
        if share := min(share_kept.get(resource, 1.0) for resource in resources(row)):
            trimmed.append(row._replace(load=row.load * share))
    return trimmed


def _is_chosen(decision: Any) -> bool:
    return decision.value > WHOLE


def _refuse_negative_load(contents: Contents) -> None:
    for variable in (*contents.model.sent.values(), *contents.model.flow.values()):
        if variable.value < -ROUNDING * contents.unit:
            raise NoPlan(
                f"the model's solution has a negative load in {variable.name}, which no plan can have"
            )
