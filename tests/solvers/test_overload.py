"""Networks that cannot serve all their load: true bounds, good plans, and a `milp` that is never behind."""

from dataclasses import replace

import numpy as np
import pytest
from bench import problems, shapes
from small_scenarios import (
    assert_true_bound,
    every_choice,
    exact_routing,
    no_worse,
    random_scenario,
    spread_out,
)

from cdnlib import Item, Link, Node, Scenario, User, audit, paper, solve
from cdnlib._solvers import tuning
from cdnlib._solvers.prices import Prices
from cdnlib._solvers.problem import Problem
from cdnlib._solvers.refined import method, trial_lp
from cdnlib._solvers.refined.lagrangian import Lagrangian
from cdnlib._solvers.refined.pricing import price
from cdnlib._solvers.refined.run_state import RunState
from cdnlib._solvers.refined.search import Search
from cdnlib._solvers.routing import route


def narrow(seed):
    """A ring of five whose links carry little, with one replica for two items."""
    random, ids = np.random.RandomState(seed), list("abcde")
    return Scenario(
        replicas=1,
        nodes=[Node(v, origin=v == "a" and seed % 3 > 0, storage=3) for v in ids],
        links=[Link(v, ids[k - 1], random.randint(4), random.uniform(0.1, 1)) for k, v in enumerate(ids)],
        items=[Item("x", 2), Item("y", 1 + seed % 2)],
        users=[User(v, v, {"x": random.uniform(0, 2), "y": random.rand()}) for v in ids],
    )


def most_load(scenario, overloaded):
    problem = Problem(scenario)
    state = RunState(problem)
    method.start(Search(state))
    state.load_bound, state.is_over = np.inf, False
    duals = price(Lagrangian.of(problem, None, overloaded), state)
    return state.load_bound * problem.unit, duals


def test_the_shares_of_links_tighten_the_bound_and_keep_it_true():
    tighter = []
    for scenario in map(narrow, range(6)):
        most = max(exact_routing(scenario, caches)[0] for caches in every_choice(scenario))
        bound, duals = most_load(scenario, overloaded=True)
        assert duals.prices.share.any() and most <= bound
        tighter.append(bound / most_load(scenario, overloaded=False)[0])
    assert np.mean(tighter) < 0.97


@pytest.mark.parametrize("seed", range(20))
def test_bounds_under_overload_hold_over_many_orders_of_magnitude(seed, monkeypatch):
    monkeypatch.setattr(tuning.Proof, "small", 0)
    monkeypatch.setattr(tuning.Anneal, "least_work", 2e7)
    monkeypatch.setattr(tuning.Effort, "hard_work", 0)
    scenario = spread_out(narrow(seed), seed)
    assert_true_bound(scenario, solve(scenario, "refined"), every_choice(scenario))


@pytest.mark.parametrize("seed", range(20))
def test_any_prices_on_shares_give_a_true_bound(seed):
    scenario, random = spread_out(narrow(seed), seed), np.random.RandomState(seed)
    problem = Problem(scenario)
    most = max(exact_routing(scenario, caches)[0] for caches in every_choice(scenario))
    relaxation = Lagrangian.of(problem, None, overloaded=True)
    for _ in range(30):  # Prices of 0 and 1 are those that make a bound tight.
        link, share = random.choice([0, 0, 1, 1e-9], (2, len(problem.tail))) * np.isfinite(problem.capacity)
        reward = random.choice([0, 1, 1, 1], len(problem.wanted)).astype(float)
        unserved = relaxation.solve(reward, Prices(np.zeros(problem.nodes), link, share)).bound.value
        assert (problem.total - unserved) * problem.unit >= most


@pytest.mark.parametrize("seed", range(10))
def test_each_source_may_have_lengths_of_its_own(seed):
    problem = Problem(random_scenario(seed, nodes=7))
    lengths = np.random.RandomState(seed).randint(3, size=(problem.nodes, len(problem.tail))) * 1.0
    distance, before = problem.shortest_paths(range(problem.nodes), lengths)
    for v in range(problem.nodes):
        [alone], [before_alone] = problem.shortest_paths([v], lengths[v])
        assert (distance[v] == alone).all() and ((before[v] < 0) == (before_alone < 0)).all()


def test_the_lp_that_stays_loaded_follows_every_change(monkeypatch):
    monkeypatch.setattr(tuning.Anneal, "worth", 1e6)  # So that latency counts for nothing.
    problem, random = Problem(paper.cost239(link_capacity=1, processing=9)), np.random.RandomState(0)
    lp = trial_lp.TrialLP(problem)
    for _ in range(10):
        sites = random.permutation(problem.free)[: problem.slots].tolist()
        caches = {v: problem.fill(v, random.permutation(problem.items)) for v in sites}
        assert lp.value(caches)[0] == pytest.approx(route(problem, caches, problem.penalty).served, rel=1e-4)


def test_an_overloaded_backbone_gets_a_narrow_gap():
    scenario = problems.overloaded(8)
    plan = solve(scenario, "refined")
    assert audit(scenario, plan) == []
    assert plan.served > 1.05 * solve(scenario, "refined", time_limit=0).served
    assert plan.served < plan.bound.served < 1.05 * plan.served < 0.8 * scenario.total_load


@pytest.mark.parametrize("large", [tuning.Effort.large, 0], ids=["whole", "with merged items"])
def test_the_first_prices_give_a_plan_before_the_dive(large, monkeypatch):
    monkeypatch.setattr(tuning.Effort, "large", large)
    monkeypatch.setattr(tuning.Effort, "classes", 12)
    monkeypatch.setattr(tuning.Anneal, "largest", 0)
    wide = paper.backbone("gabriel/40/0", items=60, replicas=6)
    problem = Problem(wide.replace(links=[replace(link, capacity=link.capacity / 4) for link in wide.links]))
    state = RunState(problem)
    method.start(Search(state))
    greedy = state.best.served
    method.price_and_dive(Lagrangian.of(problem, state.load_bound), state)
    before_the_dive = next(step for step in state.steps if step.stage == "choosing sites")
    assert before_the_dive.served > 1.05 * greedy


@pytest.mark.parametrize("seed", [0, 1, 5])  # The items of seeds 2 to 4 are too alike to be packed at all.
def test_caches_that_just_hold_the_catalogue_serve_it_all(seed, monkeypatch):
    monkeypatch.setattr(tuning.Effort, "most_thorough", 1e8)
    scenario = paper.backbone("sndlib/nobel-eu", items=30, replicas=8, seed=seed)
    storage = 1.008 * sum(item.size for item in scenario.items) / 8
    scenario = scenario.replace(
        nodes=[Node(node.id, storage=storage) for node in scenario.nodes],
        links=[replace(link, capacity=None) for link in scenario.links],
    )
    plan = solve(scenario, "refined")
    assert (plan.unserved_ratio, audit(scenario, plan)) == (0, [])


@pytest.mark.parametrize("seed", range(100, 106))
def test_refined_proves_the_optimum_where_that_is_cheap(seed):
    scenario = shapes.mixed(seed, "small")
    plan = solve(scenario, "refined")
    assert (plan.method, plan.status) == ("refined", "optimal") and no_worse(plan, solve(scenario))
