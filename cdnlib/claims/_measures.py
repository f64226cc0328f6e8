"""Measurements for `sweep` that go beyond a plan's own metrics."""

from functools import partial
from math import inf, nan
from typing import Any

from .._core.errors import unknown
from .._core.plan import Plan, latencies_ms
from .._core.scenario import Scenario
from .._solvers import Method, audited_plan, heuristics, method_name
from .._sweeps.grid import measure_plan, plan_columns
from ..paper import algorithms

STAGES = ("heuristic", "exact assignment", "exact caching", "exact placement")
FIRST_TIED = {f"{method}, first tied site": method for method in heuristics.NAMES}


def measure_stage(scenario: Scenario, method: str, seed: int) -> dict[str, Any]:
    """For `sweep`, with `STAGES` as methods: fix some of the heuristic's decisions, and optimise the rest."""
    if method not in STAGES:
        raise unknown("stage", method, STAGES)
    if method == "heuristic":
        return measure_plan(scenario, "slg-uvp-server", seed)
    plan = audited_plan(scenario, "slg-uvp-server", seed)
    sites = None if method == "exact placement" else plan.replicas
    caches = plan.caches if method == "exact assignment" else None
    return measure_plan(scenario, "milp", seed, replicas=sites, caches=caches)


def measure_with_fairness(scenario: Scenario, method: str, seed: int) -> dict[str, Any]:
    """For `sweep`: the usual columns, and how a heuristic treats the first and the last third of the users.

    Those are `early_unserved_ratio` and `early_latency_ms`, which is per unit served, and the same for `late`.
    An optimum gets none of them, since equally good optima treat their users differently.
    """
    plan = audited_plan(scenario, method, seed)
    columns = plan_columns(plan)
    return columns if plan.status == "optimal" else columns | _fairness(scenario, plan)


def measure_in_world(scenario: Scenario, method: Method, seed: int) -> dict[str, Any]:
    """The usual columns, the tie-break, and fairness for the paper's heuristics. `method` may be in `FIRST_TIED`."""
    name, tie_break = method_name(method), "latency"
    if name in FIRST_TIED:
        name, tie_break = FIRST_TIED[name], "first"
    is_papers_heuristic = name in heuristics.NAMES
    if is_papers_heuristic and scenario.replicas >= len(scenario.candidates):
        # Algorithm 1 would try every site in every round, only to end up with all of them.
        plan = audited_plan(scenario, name, seed, replicas=scenario.candidates)
    else:
        chosen = partial(_with_first_tied_site, name) if tie_break == "first" else method
        plan = audited_plan(scenario, chosen, seed)
    columns = {"method": name, "tie_break": tie_break, **plan_columns(plan)}
    if is_papers_heuristic:
        columns |= _fairness(scenario, plan)
    return columns


def _with_first_tied_site(method: str, scenario: Scenario, seed: int) -> Plan:
    """The plan of one of the paper's heuristics, if it takes the first of the sites that serve equally much."""
    rank, assign = heuristics.rules(scenario, method, seed)
    limit = {node.id: inf if node.processing is None else node.processing for node in scenario.nodes}
    largest_site = max((limit[v] for v in scenario.candidates), default=0)
    unbeatable: list[Plan] = []

    def trial(scenario: Scenario, caches: algorithms.Caches) -> Plan:
        # Once a site serves all that any could, later ones can only tie and lose, so they need no trial.
        if unbeatable:
            return unbeatable[0]
        plan = assign(scenario, caches)
        placed = [*scenario.origins, *list(caches)[:-1]]  # The last cache is the one on trial.
        processing = sum(limit[v] for v in placed) + largest_site
        most_servable = min(processing, scenario.total_load)
        if plan.served >= most_servable * (1 - algorithms.TIE / 10):
            unbeatable.append(plan)
        return plan

    def first_tied(scores: algorithms.Scores, total_load: float) -> str:
        unbeatable.clear()
        without_latency = {site: (served, 0.0) for site, (served, _) in scores.items()}
        return algorithms.best_site(without_latency, total_load)

    return algorithms.slg(scenario, rank, trial, choose=first_tied)


def _fairness(scenario: Scenario, plan: Plan) -> dict[str, float]:
    """The share unserved and the latency per unit served, of the first and of the last third of the users."""
    third = max(1, len(scenario.users) // 3)
    waits = latencies_ms(scenario, plan.assignments)
    columns = {}
    for name, users in (("early", scenario.users[:third]), ("late", scenario.users[-third:])):
        ids = {user.id for user in users}
        asked = sum(sum(user.load.values()) for user in users)
        own = [(row.load, wait) for row, wait in zip(plan.assignments, waits, strict=True) if row.user in ids]
        served = sum(load for load, _ in own)
        waited = sum(load * wait for load, wait in own)
        columns[f"{name}_unserved_ratio"] = 1 - served / asked if asked else 0.0
        columns[f"{name}_latency_ms"] = waited / served if served else nan
    return columns
