"""Why is load unserved?"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import zip_longest
from math import fsum
from typing import NamedTuple

import pandas as pd

from ..._bottlenecks.diagnosis import Diagnosis, share_unserved
from ..._bottlenecks.rerouting import TOLERANCE, caches_of, change, link_part, settled
from ..._core.audit import check_fit
from ..._core.merging import merge_users
from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._core.usage import Usage
from ..._core.wording import some, units
from ..._solvers.progress import waiting
from ..._solvers.stopping import Budget, OverBudget
from .answer import Answer, frame, untried

_NO_SERVER, _ROUTING, _CACHING = "no server in reach", "routing", "caching"

Missing = dict[str, dict[str, float]]
Obstacles = dict[str, list[str]]  # Each kind of limit that stands in the way, and where it does.


class _Row(NamedTuple):
    node: str
    unserved: float
    unserved_ratio: float
    limit: str
    at: str


def why_unserved(scenario: Scenario, plan: Plan) -> Answer:
    """Say where load is unserved, and which limit is to blame.

    The text finds the blame by routing again, first as things are and then with limits lifted. The table says
    where. Its `limit` is "routing" for load that better routing serves. For the rest, it is what stands between
    that load and a server: "a or b" if lifting either would help, "a and b" if it takes both, and "caching"
    where there is room for the item. The display adds up the rows of each node.
    """
    check_fit(scenario, plan)
    return explain_unserved(merge_users(scenario), plan, Budget())


def explain_unserved(merged: Scenario, plan: Plan, budget: Budget) -> Answer:
    """`why_unserved` within a budget, for a scenario whose users are merged."""
    if not plan.unserved_ratio:
        return Answer("All load is served.", frame([], _Row._fields))
    with waiting("Unserved load"):
        try:
            diagnosis = Diagnosis(merged, plan, budget)
            findings = [*diagnosis.on_load(), *_next_obstacle(diagnosis)]
            rows = _rows(merged, plan, diagnosis.rerouted, diagnosis.spare_sites)
        except OverBudget:
            findings = [untried("how much of it each kind of limit holds back", "why_unserved")]
            rows = _rows(merged, plan, plan, [])
    text = "\n".join([f"{share_unserved(plan)}, at {_nodes(rows)}.", *findings])
    return Answer(text, frame(rows, _Row._fields), _digest=_by_node(rows))


def _next_obstacle(diagnosis: Diagnosis) -> Iterator[str]:
    """Where the best remedy is not enough: what the rest of the load runs into."""
    if limits := diagnosis.not_enough:
        plan = diagnosis.lifted(limits)
        if rows := [row for row in _rows(diagnosis.without(limits), plan, plan, []) if row.at]:
            rest = f"{units(fsum(row.unserved for row in rows))} would still go unserved, at {_nodes(rows)}"
            obstacle = f"The main obstacle is then {rows[0].limit}, at {rows[0].at}."
            yield f"With only more {' and '.join(limits)}, {rest}. {obstacle}"


def _nodes(rows: list[_Row]) -> str:
    return some(list(_by_node(rows).node), 4, " and ") or "many nodes, in tiny amounts"


def _rows(merged: Scenario, plan: Plan, rerouted: Plan, spare_sites: list[str]) -> list[_Row]:
    """A row for each node and obstacle, the largest first."""
    blame = _Blame(merged, plan, spare_sites)
    missing = _missing(merged, plan)
    rows = []
    gain = change(merged, plan, rerouted).served
    misrouted = _misrouted(missing, _missing(merged, rerouted), gain) if gain > 0 else {}
    for user in merged.users:
        loads: dict[str, float] = defaultdict(float)
        places: dict[str, dict[str, None]] = defaultdict(dict)
        for item, load in missing[user.node].items():
            if part := misrouted.get((user.node, item)):
                loads[_ROUTING] += part
                if part >= load * (1 - TOLERANCE):
                    continue
            ways = blame.least_obstacles(user.node, item)
            limit = _either(way or [_ROUTING] for way in ways) or _NO_SERVER
            loads[limit] += load - (part or 0.0)
            # Taking turns keeps a long list of links from hiding the servers.
            turns = zip_longest(*(at for way in ways for at in way.values()))
            places[limit] |= dict.fromkeys(place for turn in turns for place in turn if place)
        asked = fsum(user.load.values())
        for limit, load in loads.items():
            rows.append(_Row(user.node, settled(load, 0), load / asked, limit, some(places[limit], 4)))
    return sorted(rows, key=lambda row: -row.unserved)


def _by_node(rows: list[_Row]) -> pd.DataFrame:
    """One row for each node, with the obstacle that holds back most of its load. `rows` has the largest first."""
    how = {"unserved": "sum", "unserved_ratio": "sum", "limit": "first", "at": "first"}
    nodes = frame(rows, _Row._fields).groupby("node", as_index=False, sort=False).agg(how)
    return nodes.sort_values("unserved", ascending=False, kind="stable")


def _either(ways: Iterable[Iterable[str]]) -> str:
    """Words such as "storage or (link capacity and processing)"."""
    options = sorted({" and ".join(way) for way in ways})
    return " or ".join(f"({one})" if " and " in one and len(options) > 1 else one for one in options)


def _missing(merged: Scenario, plan: Plan) -> Missing:
    """For each node, the load of each item that is not served."""
    got: dict[tuple[str, str], float] = defaultdict(float)
    for row in plan.assignments:
        got[row.path[-1], row.item] += row.load
    missing: Missing = defaultdict(dict)
    for user in merged.users:
        for item, load in user.load.items():
            if got[user.node, item] < load * (1 - TOLERANCE):
                missing[user.node][item] = load - got[user.node, item]
    return missing


def _misrouted(before: Missing, after: Missing, gain: float) -> dict[tuple[str, str], float]:
    """What better routing gains, shared among the nodes and items that get more from it."""
    more = {}
    for node, loads in before.items():
        for item, load in loads.items():
            if (difference := load - after[node].get(item, 0.0)) > TOLERANCE * load:
                more[node, item] = difference
    total = fsum(more.values())  # More than the gain, where rerouting also takes from others.
    return {cell: load * min(1.0, gain / total) for cell, load in more.items()}


class _Blame:
    """What a plan leaves free, and so what stops each server from serving a little more."""

    def __init__(self, scenario: Scenario, plan: Plan, spare_sites: list[str]) -> None:
        import networkx as nx

        self.scenario = scenario
        self.size = {item.id: item.size for item in scenario.items}
        self.held = {site: set(items) for site, items in caches_of(plan).items()}
        self.held |= {site: set() for site in spare_sites}
        self.servers = [node for node in scenario.nodes if node.origin or node.id in self.held]
        self.room = {site: self._free_room(site) for site in self.held}

        usage = Usage(scenario, plan)
        self.busy = {server.id for server in self.servers if usage.server_share(server.id) == 1}
        self.full = [ends for ends in scenario.arcs if usage.link_share(ends) == 1]

        graph = nx.DiGraph(list(scenario.arcs))
        graph.add_nodes_from(node.id for node in scenario.nodes)
        spare = graph.copy()
        spare.remove_edges_from(self.full)
        self.reach = {v.id: nx.descendants(graph, v.id) | {v.id} for v in self.servers}
        self.upstream = cache(lambda node: nx.ancestors(spare, node) | {node})
        self.cut = cache(self._cut)

    def _free_room(self, site: str) -> float:
        filled = fsum(self.size[item] for item in self.held[site])
        return self.scenario.room(site) - filled

    def _cut(self, node: str) -> list[str]:
        """The full links around the part of the network from which load can still get to `node`."""
        inside = self.upstream(node)
        entering = [(a, b) for a, b in self.full if b in inside and a not in inside]
        return [link_part(self.scenario.arcs[ends]).name for ends in entering]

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
                fits = self.size[item] <= self.room[server.id]
                way[_CACHING if fits else "storage"] = [server.id]
            ways.append(way)
        kinds = {frozenset(way) for way in ways}
        return [way for way in ways if not any(other < way.keys() for other in kinds)]
