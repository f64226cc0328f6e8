"""No bound of `milp` or `milp-literal` is false, however many orders of magnitude a scenario spans."""

from itertools import combinations, pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from small_scenarios import assert_true_bound, every_choice, random_scenario, spread_out

from cdnlib import Item, Link, Node, Scenario, User, audit, paper, solve
from cdnlib._core.highs_runs import Status
from cdnlib._core.packings import Packings
from cdnlib._core.plan import PROOF_TOLERANCE, Bound, with_bound
from cdnlib._solvers import highs, tuning
from cdnlib._solvers.exact import compact, mip, proof, relaxation
from cdnlib._solvers.problem import Problem

ROUTES = ("branching", "hand-over", "no packings", "literal")


def solve_by(route, scenario):
    """Each way to a proof, also those that only large models take."""
    with pytest.MonkeyPatch.context() as patch:
        if route == "hand-over":
            patch.setattr(tuning.Proof, "most_branches", 1)
        if route == "no packings":
            patch.setattr(Packings, "most", 0)
        return claim_as_bound(solve(scenario, "milp-literal")) if route == "literal" else solve(scenario)


def claim_as_bound(plan):
    """`milp-literal` gives no bound. But to call a plan optimal is to claim one, within the tolerance of a proof."""
    if plan.status != "optimal":
        return with_bound(plan, Bound(np.inf, 0.0))
    slack = 0.99 * PROOF_TOLERANCE
    return with_bound(plan, Bound(plan.served * (1 + slack), plan.mean_latency_ms * (1 - slack)))


@pytest.mark.parametrize("route", ROUTES)
def test_links_to_avoid_do_not_hide_the_optimum(route):
    plan = solve_by(route, Scenario.load(Path(__file__).parent / "far-regions.json"))
    assert (plan.status, plan.mean_latency_ms) == ("optimal", pytest.approx(4.54681, abs=1e-5))


def regions(seed):
    """Three rows of three nodes, joined by links that nobody should use. No capacity binds within a row."""
    random = np.random.RandomState(seed)
    far, capacity = random.choice([999_999, 1e7, 1e8, 1e9]), [None, 30][seed % 2]
    ids = [f"{row}{place}" for row in "abc" for place in "012"]
    links = [Link(a, b, random.uniform(0.1, 5), capacity) for a, b in pairwise(ids) if a[0] == b[0]]
    return Scenario(
        replicas=random.choice([2, 3] if capacity else [1, 2, 3]),
        nodes=[Node(name, origin=name == "a0") for name in ids],
        links=[*links, Link("a0", "b0", far), Link("b0", "c0", far)],
        items=[Item("x", 1)],
        users=[User(name, name, {"x": random.randint(1, 10)}) for name in ids],
    )


@pytest.mark.parametrize("seed", range(6))
def test_with_links_to_avoid_the_optimum_is_still_proven(seed):
    scenario = regions(seed)
    graph = nx.Graph((link.a, link.b, {"weight": link.delay_ms}) for link in scenario.links)
    delay = dict(nx.all_pairs_dijkstra_path_length(graph))
    travel = min(
        sum(user.load["x"] * min(delay[v][user.node] for v in ("a0", *sites)) for user in scenario.users)
        for sites in combinations(scenario.candidates, scenario.replicas)
    )
    least = 2 + travel / scenario.total_load
    for route in ROUTES:
        plan = solve_by(route, scenario)
        assert (plan.status, plan.mean_latency_ms) == ("optimal", pytest.approx(least, rel=1e-5))
        assert plan.bound.mean_latency_ms <= least * (1 + 1e-9)


@pytest.mark.filterwarnings("ignore:The terms of the objective lie too far apart")
@pytest.mark.parametrize("first", range(0, 60, 10))
def test_bounds_hold_against_exact_arithmetic_and_most_are_tight(first):
    proven = []
    for seed in range(first, first + 10):
        scenario = spread_out(random_scenario(seed), seed)
        for route in ROUTES:
            plan = solve_by(route, scenario)
            assert_true_bound(scenario, plan, every_choice(scenario))
            proven.append(plan.status == "optimal")
    assert np.mean(proven) >= 0.8


def test_a_careless_lp_solver_weakens_the_bound_but_cannot_make_it_false(monkeypatch):
    scenario = paper.cost239(1, zipf=0.8, taste=1)
    best = solve(scenario)
    monkeypatch.setitem(relaxation.QUICK, "dual_feasibility_tolerance", 0.3)
    plan = proof.solve(Problem(scenario))  # Without the warm start from `refined`, which may be optimal.
    assert (plan.status, audit(scenario, plan)) == ("feasible", [])
    assert plan.bound.mean_latency_ms <= best.mean_latency_ms < plan.mean_latency_ms


def test_an_lp_that_is_wrongly_called_infeasible_proves_nothing(monkeypatch):
    def solved(**settings):
        problem = Problem(paper.n6s8(**settings))
        lp = relaxation.Relaxation(compact.build(problem))
        lp.aim(relaxation.Goal(lp.model.latency, problem.total))
        return lp.solve(lp.everything)

    assert solved(replicas=0).bound == np.inf
    monkeypatch.setattr(highs, "run", lambda *_: Status.kInfeasible)
    assert solved().bound == -np.inf


def test_the_bound_of_highs_counts_only_on_a_well_scaled_model(monkeypatch):
    monkeypatch.setattr(tuning.Proof, "most_branches", 0)
    scenario = paper.n6s8(users=4, items=3, processing=1, origin_processing=2)
    assert proof.solve(Problem(scenario)).status == "optimal"
    monkeypatch.setattr(mip, "TRUSTED_RANGE", 2)
    assert proof.solve(Problem(scenario)).status == "feasible"
