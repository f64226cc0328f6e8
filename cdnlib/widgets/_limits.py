"""A sentence on which limit is binding in a plan. It states only what the plan itself shows."""

from collections import defaultdict
from functools import cache
from itertools import pairwise
from math import fsum, inf

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.usage import CRUMB, Usage
from .._core.wording import percent
from ..plots._drawing import briefly

# For each cause: its name, how it stops load, and how it lengthens the way of load that is served.
_CAUSES = {
    "links": (
        "Link capacity",
        "a server with the item has processing left, but every path from it crosses a full link",
        "content goes around full links",
    ),
    "storage": (
        "Storage",
        "a server within reach has processing left, but no room for the item",
        "the nearest server has no room for the item",
    ),
    "processing": (
        "Processing",
        "every server that could send the item is full",
        "the nearest server that could send the item is full",
    ),
    "both": (
        "Processing, with link capacity,",
        "every server with the item is full, and every path from it crosses a full link",
        "",
    ),
    "servers": (
        "The reach of the servers",
        "no server with the item has any path to the user",
        "",
    ),
    "method": ("The method, not a limit,", "it leaves room unused", "it passes over a nearer server or path"),
}


def binding_limit(scenario: Scenario, plan: Plan) -> str:
    blame = Blame(scenario, plan)
    if causes := blame.unserved():
        return _why_unserved(blame, causes)
    causes = blame.travel()
    distance = causes.pop("servers", 0.0)
    if not causes:
        hint = " Only more replicas, or other sites, could shorten the way." if distance else ""
        return f"All load is served from the nearest server, so no capacity is binding.{hint}"
    worst = max(causes, key=causes.__getitem__)
    name, _, how = _CAUSES[worst]
    which = "The method" if worst == "method" else f"Of the limits, {name.lower()}"
    return f"All load is served. {which} adds most latency ({causes[worst]:.2g} ms): {how}."


def _why_unserved(blame: "Blame", causes: dict[str, float]) -> str:
    lost, total = sum(causes.values()), blame.scenario.total_load
    limits = [blame.usage.nodes[server].processing for server in blame.servers]
    most = fsum(inf if limit is None else limit for limit in limits)
    if not limits:
        return "There is no server, so nothing is served."
    if total - most > lost / 2 and "servers" not in causes:
        share = f"{briefly(most)} of the {briefly(total)} units"
        return f"Processing is binding: the servers can handle {share} asked for."
    worst, *others = sorted(causes, key=causes.__getitem__, reverse=True)
    name, how, _ = _CAUSES[worst]
    share = percent(causes[worst] / lost) if others else "all"
    return f"{name} is binding: for {share} of the unserved load, {how}."


class Blame:
    """Shares out a plan's unserved load, and its delay on links, among the causes above."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.plan, self.usage = scenario, plan, Usage(scenario, plan)
        self.servers = list(self.usage.processed)
        self._index = {v: n for n, v in enumerate(self.usage.nodes)}
        self._spare = np.array([self.usage.server_share(v) < 1 for v in self.servers], dtype=bool)
        self._delay = self._delays(list(scenario.arcs))
        self._open = self._delays([ends for ends in scenario.arcs if self.usage.link_share(ends) < 1])
        self._size = {item.id: item.size for item in scenario.items}
        self._holds = {item: np.array([v in scenario.origins for v in self.servers]) for item in self._size}
        self._room = np.full(len(self.servers), inf)
        for row, server in enumerate(self.servers):
            held, storage = plan.caches.get(server, ()), self.usage.nodes[server].storage
            if storage is not None:
                self._room[row] = storage - fsum(self._size[item] for item in held)
            for item in held:
                self._holds[item][row] = True

    def _delays(self, arcs: list[tuple[str, str]]) -> dict[str, np.ndarray]:
        """For each node, the least delay from each server over these arcs."""
        ends = np.array([(self._index[a], self._index[b]) for a, b in arcs], dtype=np.int32).reshape(-1, 2)
        delays = np.array([self.scenario.arcs[pair].delay_ms for pair in arcs], dtype=float)
        graph = csr_array((delays, tuple(ends.T)), shape=(len(self._index),) * 2)
        sources = np.array([self._index[v] for v in self.servers], dtype=int)
        return dict(zip(self._index, dijkstra(graph, indices=sources).T, strict=True))

    def unserved(self) -> dict[str, float]:
        asked: dict[tuple[str, str], float] = defaultdict(float)
        for user in self.scenario.users:
            for item, load in user.load.items():
                asked[user.node, item] += load
        left, causes = asked.copy(), defaultdict[str, float](float)
        for row in self.plan.assignments:
            left[row.path[-1], row.item] -= row.load
        for cell, load in left.items():
            if load > CRUMB * asked[cell]:
                causes[self._stopped_by(*cell)] += load
        return causes

    def _stopped_by(self, node: str, item: str) -> str:
        if not self.servers:
            return "servers"
        holders, able = self._holds[item] & (self._delay[node] < inf), self._spare & (self._open[node] < inf)
        if (able & (holders | (self._room >= self._size[item]))).any():
            return "method"
        if (holders & self._spare).any():
            return "links"
        if able.any():
            return "storage"
        if (holders & (self._open[node] < inf)).any():
            return "processing"
        return "both" if holders.any() else "servers"

    def travel(self) -> dict[str, float]:
        """Mean delay on links: each stretch goes to whatever ruled out the server at its start.

        The way to the nearest server goes to "servers".
        """
        causes = defaultdict[str, float](float)
        stretches = cache(self._stretches)
        for row in self.plan.assignments:
            for cause, delay in stretches(row.path, row.item):
                causes[cause] += row.load * delay / self.scenario.total_load
        return {cause: delay for cause, delay in causes.items() if delay > 1e-8 * self.plan.mean_latency_ms}

    def _stretches(self, path: tuple[str, ...], item: str) -> list[tuple[str, float]]:
        taken = fsum(self.scenario.arcs[ends].delay_ms for ends in pairwise(path))
        delays, stretches, cause, reached = self._delay[path[-1]].tolist(), [], "servers", 0.0
        for delay, row in sorted((delay, row) for row, delay in enumerate(delays) if delay < taken):
            stretches.append((cause, delay - reached))
            reached = delay
            if not self._holds[item][row] and self._room[row] < self._size[item]:
                cause = "storage"
            elif not self._spare[row] and self.servers[row] != path[0]:
                cause = "processing"
            else:
                cause = "links" if self._open[path[-1]][row] > delay else "method"
        return [*stretches, (cause, taken - reached)]
