"""Why is load unserved?"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import combinations, zip_longest
from math import fsum

from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import amount, percent, some
from ._answer import Answer, frame
from ._routing import (
    TOLERANCE,
    caches_of,
    change,
    checked,
    link_part,
    route,
    server_parts,
    settled,
    usage,
    widened,
)

_COLUMNS = ("node", "unserved", "unserved_ratio", "limit", "at")
_LIMITS = ("link capacity", "processing", "storage")
_NO_SERVER, _ROUTING, _CACHING = "no server in reach", "routing", "caching"

Obstacles = dict[str, list[str]]  # Each kind of limit that stands in the way, and where it does.


def why_unserved(scenario: Scenario, plan: Plan) -> Answer:
    """Say where load is unserved, and which limit is to blame.

    A row's `limit` is what stands between that load and a server, while everyone else is served as now:
    "a or b" if lifting either would help, "a and b" if it takes both. "routing" and "caching" mean that the
    method left capacity or room unused. The text checks the blame by lifting limits and routing again.
    """
    merged = checked(scenario, plan)
    if not plan.unserved_ratio:
        return Answer("All load is served.", frame([], _COLUMNS))
    blame, rows = _Blame(merged, plan), []
    for user, missing in zip(merged.users, _missing(scenario, merged, plan), strict=True):
        loads: dict[str, float] = defaultdict(float)
        places: dict[str, dict[str, None]] = defaultdict(dict)
        for item, load in missing.items():
            ways = blame.least_obstacles(user.node, item)
            limit = _either(ways)
            loads[limit] += load
            # Taking turns keeps a long list of links from hiding the servers.
            turns = zip_longest(*(at for way in ways for at in way.values()))
            places[limit] |= dict.fromkeys(place for turn in turns for place in turn if place)
        asked = fsum(user.load.values())
        rows += [(user.node, settled(x, 0), x / asked, k, some(places[k], 4)) for k, x in loads.items()]
    rows.sort(key=lambda row: -row[1])
    unserved = f"{amount(merged.total_load - plan.served)} of {amount(merged.total_load)}"
    nodes = some(dict.fromkeys(row[0] for row in rows), 4) or "many nodes, in tiny amounts"
    where = f"A load of {unserved} ({percent(plan.unserved_ratio)}) is unserved, at {nodes}."
    return Answer("\n".join([where, *_lift_limits(merged, plan)]), frame(rows, _COLUMNS))


def _either(ways: Iterable[Iterable[str]]) -> str:
    options = sorted({" and ".join(way) or _ROUTING for way in ways})
    wrapped = (f"({option})" if " and " in option and len(options) > 1 else option for option in options)
    return " or ".join(wrapped) or _NO_SERVER


def _missing(scenario: Scenario, merged: Scenario, plan: Plan) -> list[dict[str, float]]:
    """For each node's user, the load of each item that is not served."""
    home = {user.id: user.node for user in scenario.users}
    got: dict[tuple[str, str], float] = defaultdict(float)
    for row in plan.assignments:
        got[home[row.user], row.item] += row.load
    return [
        {y: load - got[u.node, y] for y, load in u.load.items() if got[u.node, y] < load * (1 - TOLERANCE)}
        for u in merged.users
    ]


class _Blame:
    """What a plan leaves free, and so what stops each server from serving a little more."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        import networkx as nx

        self.scenario, used = scenario, usage(plan)
        self.size = {item.id: item.size for item in scenario.items}
        self.held = {site: set(items) for site, items in caches_of(plan).items()}
        self.servers = [v for v in scenario.nodes if v.origin or v.id in self.held]
        self.stored = {site: fsum(self.size[item] for item in items) for site, items in self.held.items()}
        self.busy = {v.id for v in self.servers if _is_full(used[v.id], v.processing)}
        self.full = [ends for ends, link in scenario.arcs.items() if _is_full(used[ends], link.capacity)]
        graph = nx.DiGraph(list(scenario.arcs))
        graph.add_nodes_from(node.id for node in scenario.nodes)
        spare = graph.copy()
        spare.remove_edges_from(self.full)
        self.reach = {v.id: nx.descendants(graph, v.id) | {v.id} for v in self.servers}
        self.upstream = cache(lambda node: nx.ancestors(spare, node) | {node})
        self.cut = cache(self._cut)

    def _cut(self, node: str) -> list[str]:
        """The full links around the part of the network from which load can still get to `node`."""
        inside = self.upstream(node)
        return [
            link_part(self.scenario.arcs[a, b]).name for a, b in self.full if b in inside and a not in inside
        ]

    def least_obstacles(self, node: str, item: str) -> list[Obstacles]:
        """The obstacles of each server in reach, unless another server has only some of them."""
        ways = []
        for server in self.servers:
            if node not in self.reach[server.id]:
                continue
            way = {} if server.id in self.upstream(node) else {"link capacity": self.cut(node)}
            if server.id in self.busy:
                way["processing"] = [server.id]
            if not server.origin and item not in self.held[server.id]:
                fits = server.storage is None or self.stored[server.id] + self.size[item] <= server.storage
                way[_CACHING if fits else "storage"] = [server.id]
            ways.append(way)
        kinds = {frozenset(way) for way in ways}
        return [way for way in ways if not any(other < way.keys() for other in kinds)]


def _is_full(load: float, limit: float | None) -> bool:
    return limit is not None and load >= limit * (1 - TOLERANCE)


def _lift_limits(scenario: Scenario, plan: Plan) -> list[str]:
    """Keep the servers where they are, and lift first one kind of limit, then two, then all."""
    caches, everything = caches_of(plan), [item.id for item in scenario.items]
    parts = {
        "link capacity": list(map(link_part, scenario.links)),
        "processing": server_parts(scenario, plan),
    }

    def lifted(limits: tuple[str, ...]) -> Plan:
        wider = widened(scenario, [part for limit in limits for part in parts.get(limit, ())], None)
        if "storage" not in limits:
            return route(wider, caches)
        roomy = wider.replace(nodes=[replace(node, storage=None) for node in wider.nodes])
        return route(roomy, dict.fromkeys(caches, everything))

    findings, before, best = [], lifted(()), lifted(_LIMITS)
    if (gain := change(scenario, plan, before).served) > 0:
        findings.append(
            f"No limit is to blame for {amount(gain)} of it: better routing serves that much more."
        )
    if change(scenario, before, best).served > 0:
        for count in (1, 2, 3):
            gains = {c: change(scenario, before, lifted(c)).served for c in combinations(_LIMITS, count)}
            if helpful := sorted((c for c in gains if gains[c] > 0), key=lambda c: -gains[c]):
                break
        effects = "; ".join(f"lifting {' and '.join(c)} serves {amount(gains[c])} more" for c in helpful)
        worst = _either(c for c in helpful if gains[c] == gains[helpful[0]])
        start = "The limit most to blame is" if count == 1 else "No one limit is to blame, but together"
        findings.append(f"{start} {worst}: {effects}.")
    if beyond := settled(scenario.total_load - best.served, scenario.total_load):
        findings.append(f"No server has a path to {amount(beyond)} of it: that takes a new link or server.")
    return findings
