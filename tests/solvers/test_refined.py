"""`refined`: true bounds at any scale, good plans on any shape, and the parts that it is made of."""

from itertools import count, pairwise, product
from pathlib import Path

import numpy as np
import pytest
from bench import peers, problems, shapes
from small_scenarios import assert_true_bound, every_choice, no_worse, random_scenario, spread_out

from cdnlib import Scenario, audit, paper, solve
from cdnlib._core.packings import Packings
from cdnlib._solvers import demand, knapsack, routing, tuning
from cdnlib._solvers.refined import margins


@pytest.fixture(autouse=True)
def no_short_proof(monkeypatch):
    """Small problems would otherwise never reach the steps that are tested here."""
    monkeypatch.setattr(tuning.Proof, "small", 0)


@pytest.mark.parametrize("seed", range(30))
def test_bounds_hold_over_many_orders_of_magnitude(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(Packings, "most", 1)  # Then caches are priced as they are at scale.
    scenario = spread_out(random_scenario(seed, nodes=5), seed)
    assert_true_bound(scenario, solve(scenario, "refined"), every_choice(scenario))


@pytest.mark.parametrize("seed", range(100))
def test_the_bound_of_a_pinned_routing_holds_over_many_orders_of_magnitude(seed):
    scenario = spread_out(random_scenario(seed, nodes=5), seed)
    caches = every_choice(scenario)[0]
    assert_true_bound(scenario, solve(scenario, "refined", replicas=list(caches), caches=caches), [caches])


def test_links_to_avoid_do_not_hide_the_optimum():
    scenario = Scenario.load(Path(__file__).parent / "far-regions.json")
    plan = solve(scenario, "refined")
    assert plan.mean_latency_ms == pytest.approx(4.54681, abs=1e-5)
    assert 0.99 * 4.54681 < plan.bound.mean_latency_ms < 4.54682
    assert solve(scenario, "refined", replicas=plan.replicas, caches=plan.caches).status == "optimal"


@pytest.mark.parametrize("seed", range(8))
def test_no_worse_than_the_plain_greedy_on_mixed_shapes(seed, short_search):
    scenario = shapes.mixed(seed, "small")
    plan = solve(scenario, "refined")
    assert audit(scenario, plan) == []
    assert no_worse(plan, peers.plain_greedy(scenario))


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr(tuning.Effort, "most_thorough", 1e8)


@pytest.mark.parametrize("recipe", [problems.one_pool, problems.few_neighbours])
def test_many_caches_without_limits_need_no_lp(recipe, monkeypatch, short_search):
    monkeypatch.delattr(routing, "solve_flows")
    scenario = recipe(sites=12, users=20, items=600)
    plan = solve(scenario, "refined")
    assert audit(scenario, plan) == []
    assert no_worse(plan, peers.plain_greedy(scenario))
    assert plan.mean_latency_ms < 1.03 * plan.bound.mean_latency_ms


def test_a_p_median_with_many_replicas():
    scenario = problems.random_p_median(300, 100)
    plan = solve(scenario, "refined")
    assert no_worse(plan, peers.faster_pam(scenario, starts=20))
    assert plan.mean_latency_ms < 1.002 * plan.bound.mean_latency_ms


def test_more_time_never_gives_a_worse_plan(monkeypatch):
    scenario, plans = paper.cost239(replicas=2, zipf=0.8, taste=1), []
    for limit in (0, 100, 200, 240, 280, 320, None):
        clock = count()  # A second passes whenever the solver looks.
        monkeypatch.setattr("cdnlib._solvers.problem.monotonic", clock.__next__)
        plans.append(solve(scenario, "refined", time_limit=limit))
        assert audit(scenario, plans[-1]) == []
    assert all(no_worse(later, earlier) for earlier, later in pairwise(plans))
    assert not no_worse(plans[0], plans[-1])


def test_the_ways_of_large_problems_keep_the_bound_true_and_the_plan_good(monkeypatch, short_search):
    scenario = paper.backbone("gabriel/25/0", items=60, replicas=2)
    pins = {"caches": {scenario.candidates[0]: ["c0", "c1"]}}
    usual = solve(scenario, "refined", **pins)
    monkeypatch.setattr(tuning.Effort, "large", 0)
    monkeypatch.setattr(tuning.Effort, "classes", 12)
    monkeypatch.setattr(tuning.Ascent, "core_from", 0)
    monkeypatch.setattr(tuning.Shortlist, "from_flows", 0)
    plan = solve(scenario, "refined", **pins)
    assert audit(scenario, plan) == []
    assert plan.caches[scenario.candidates[0]] == ("c0", "c1")
    assert (plan.served, plan.mean_latency_ms) == pytest.approx(
        (usual.served, usual.mean_latency_ms), rel=0.03
    )
    assert plan.bound.served >= usual.served
    assert 0.9 * usual.mean_latency_ms < plan.bound.mean_latency_ms


def test_a_table_and_a_list_of_margins_agree_with_the_formula(monkeypatch):
    monkeypatch.setattr(demand, "BLOCK", 64)
    monkeypatch.setattr(margins, "BLOCK", 64)
    random = np.random.RandomState(0)
    load, price = random.rand(9, 30) * (random.rand(9, 30) < 0.3), random.rand(9, 30)
    cost, caches = (
        np.where(random.rand(5, 9) < 0.3, np.inf, random.rand(5, 9)),
        random.rand(2, 30).round() / 2,
    )
    wanted, opened = demand.Demand.from_table(load), np.array([3, 1])
    paid, margin = price[wanted.node, wanted.item], np.maximum(price - cost[:, :, None], 0)
    taken = (margin[opened] > 0) * caches[:, None]
    for found in (margins.MarginTable(wanted, paid, cost), margins.MarginList(wanted, paid, cost, cost < 1)):
        met, sent = found.taken(opened, caches)
        assert found.gains() == pytest.approx((margin * load).sum(axis=1))
        assert met == pytest.approx(taken.sum(axis=0)[wanted.node, wanted.item])
        assert sent == pytest.approx((taken * load).sum(axis=2))


@pytest.mark.parametrize("seed", range(10))
def test_a_small_knapsack_is_solved_exactly_and_bounded_by_fractions(seed):
    random = np.random.RandomState(seed)
    gain, size, room = random.randint(6, size=10) * 1.0, random.randint(9, size=10) * 1.0, random.randint(25)
    subsets = np.array(list(product([0, 1], repeat=10)))
    best = (subsets @ gain)[subsets @ size <= room].max()
    cache = knapsack.best_cache(gain, size, room)
    [shares] = knapsack.fractional_caches(gain[None], size, np.array([room]), size[None] <= room)
    assert max(size @ cache, size @ shares) <= room + 1e-9
    assert gain @ cache == best <= gain @ shares + 1e-9
