"""The paper's heuristics one step at a time, for the notebooks and the widgets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .._core.errors import unknown
from .._core.pins import checked_pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from ..paper import algorithms
from . import heuristics


class Round(NamedTuple):
    """One round of Algorithm 1: the plan after it, and the plan that each candidate site would have given."""

    plan: Plan
    trials: Mapping[str, Plan]


def rounds(scenario: Scenario, method: str = "slg-uvp-server", seed: int = 0) -> list[Round]:
    """Algorithm 1, round by round. Round 0 has only the origins."""
    rank, assign = _rules(scenario, method, seed)
    trials: dict[int, dict[str, Plan]] = defaultdict(dict)

    def recorded(scenario: Scenario, caches: algorithms.Caches) -> Plan:
        plan = replace(assign(scenario, caches), method=method)
        if plan.replicas:
            trials[len(plan.replicas)][plan.replicas[-1]] = plan
        return plan

    sites = algorithms.slg(scenario, rank, recorded).replicas
    later = [Round(trials[count][site], trials[count]) for count, site in enumerate(sites, 1)]
    return [Round(recorded(scenario, {}), {}), *later]


def passes(scenario: Scenario, plan: Plan) -> list[Plan]:
    """Closest first on a heuristic plan's caches: the plan after each pass. User-based assignment has one pass."""
    _, assign = _rules(scenario, plan.method, 0)
    caches, plans = checked_pins(scenario, None, plan.caches).caches, []
    if assign is algorithms.assign_by_server:
        left = algorithms.Residual(scenario, caches)
        while algorithms.one_pass(left):
            plans.append(left.plan())
    return [replace(step, method=plan.method) for step in plans or [assign(scenario, caches)]]


def _rules(scenario: Scenario, method: str, seed: int) -> tuple[algorithms.Rank, algorithms.Assign]:
    if method not in heuristics.NAMES:
        raise unknown("heuristic", method, heuristics.NAMES)
    return heuristics.rules(scenario, method, seed)
