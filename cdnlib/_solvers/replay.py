"""The paper's heuristics one step at a time, for the notebooks and the widgets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .._core.plan import Assignment, Plan
from .._core.scenario import Scenario
from ..paper import algorithms
from ..paper.residual import Request
from . import heuristics


class Round(NamedTuple):
    """One round of Algorithm 1: the plan after it, and the plan that each candidate site would have given."""

    plan: Plan
    trials: Mapping[str, Plan]


def rounds(scenario: Scenario, method: str = "slg-uvp-server", seed: int = 0) -> list[Round]:
    """Algorithm 1, round by round. Round 0 has only the origins."""
    rank, assign = heuristics.rules(scenario, method, seed)
    trials: dict[int, dict[str, Plan]] = defaultdict(dict)  # By round, and then by the site that was tried.

    def recorded(scenario: Scenario, caches: algorithms.Caches) -> Plan:
        plan = replace(assign(scenario, caches), method=method)
        if plan.replicas:
            trials[len(plan.replicas)][plan.replicas[-1]] = plan
        return plan

    sites = algorithms.slg(scenario, rank, recorded, choose=algorithms.best_site).replicas
    found = [Round(recorded(scenario, {}), trials={})]
    for number, site in enumerate(sites, 1):
        tried = trials[number]
        found.append(Round(tried[site], tried))
    return found


class Turn(NamedTuple):
    """A server's turn to serve one request, of which `wanted` is left. It may be able to send nothing."""

    in_pass: int
    user: str
    node: str
    item: str
    wanted: float
    server: str
    sent: Assignment | None


def turns(scenario: Scenario, plan: Plan) -> list[Turn]:
    """Replay a heuristic plan's assignment, turn by turn."""
    _, assign = heuristics.rules(scenario, plan.method, 0)
    left = _Watched(scenario, plan.caches)
    if assign is algorithms.assign_by_server:
        while algorithms.one_pass(left):
            left.in_pass += 1
    else:  # Every turn of a user sends something, so the plan lists them all.
        requests = {(request.user, request.item): request for request in left.waiting()}
        for row in plan.assignments:
            left.serve(row.server, requests[row.user, row.item])
    return left.turns


class _Watched(algorithms.Residual):
    """An assignment in progress that notes every turn."""

    def __init__(self, scenario: Scenario, caches: algorithms.Caches) -> None:
        super().__init__(scenario, caches)
        self.in_pass = 1
        self.turns: list[Turn] = []

    def serve(self, server: str, request: Request) -> None:
        wanted = self.unserved(request)
        before = len(self.assignments)
        super().serve(server, request)
        sent = self.assignments[-1] if len(self.assignments) > before else None
        self.turns.append(Turn(self.in_pass, request.user, request.node, request.item, wanted, server, sent))
