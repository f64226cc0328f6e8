"""What must hold on any scenario."""

from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from small_scenarios import best_routing, brute_force, examples, no_worse, random_scenario, scenarios

import cdnlib
from cdnlib import audit, solve
from cdnlib._core.packings import Packings
from cdnlib._solvers import heuristics, routing, tuning
from cdnlib._solvers.exact import compact, mip
from cdnlib._solvers.exact.relaxation import Goal, Relaxation
from cdnlib._solvers.problem import Problem

TINY_LATENCY = random_scenario(147)  # Its mean latency is a billionth of its longest delay.


def near(value):
    return pytest.approx(value, rel=1e-5, abs=1e-7)


def result(plan):
    return plan.served, plan.mean_latency_ms


@pytest.fixture(autouse=True, scope="module")
def short_search():
    """These properties hold however little `refined` searches."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning.Effort, "most_thorough", 1e7)
        patch.setattr(tuning.Effort, "hard_work", 1e7)
        patch.setattr(tuning.Effort, "load_work", 0)
        patch.setattr(tuning.Anneal, "least_work", 2e7)
        yield


@examples(60)
@given(scenarios())
@example(random_scenario(1))  # Almost all of its load is out of reach.
@example(random_scenario(24))  # Or fits no cache.
@example(TINY_LATENCY)
def test_both_milps_prove_what_brute_force_finds(scenario):
    best = brute_force(scenario)
    plan = solve(scenario, "milp")
    assert audit(scenario, plan) == []
    assert (plan.status, result(plan), tuple(plan.bound)) == ("optimal", near(best), near(best))

    literal = solve(scenario, "milp-literal")
    assert (audit(scenario, literal), result(literal)) == ([], near(best))
    # There, `model.solve` finds the optimum but proves it only to 0.1%.
    assert literal.status == "optimal" or (scenario == TINY_LATENCY and literal.solver_gap < 2e-3)


@examples(20)
@given(scenarios(), st.sampled_from([1e-6, 1, 1e9]))
def test_with_no_time_the_literal_model_accepts_the_heuristics_plan(scenario, unit):
    scenario = in_unit(scenario, unit)
    assert no_worse(solve(scenario, "milp-literal", time_limit=0), solve(scenario, "slg-uvp-server"))


@examples(40)
@given(scenarios(nodes=6, items=5, users=8))
def test_every_plan_is_valid_and_none_beats_milp(scenario):
    best = solve(scenario, "milp")
    plans = {method: solve(scenario, method) for method in cdnlib.METHODS if not method.startswith("milp")}
    for plan in plans.values():
        assert audit(scenario, plan) == []
        assert no_worse(best, plan)
    assert no_worse(plans["refined"], plans["slg-uvp-server"])


@examples(50)
@given(scenarios(nodes=7, items=6, users=10), st.sampled_from([None, None, 0]), st.sampled_from([1, 1000]))
def test_refined_never_gives_a_false_bound(scenario, time_limit, packings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Packings, "most", packings)  # With 1, caches are priced as they are at scale.
        patch.setattr(tuning.Proof, "small", 0)  # No short proof.
        plan = solve(scenario, "refined", time_limit=time_limit)
    best = solve(scenario, "milp")
    assert audit(scenario, plan) == []
    assert plan.bound.served >= best.served * (1 - 1e-8)
    assert plan.bound.mean_latency_ms <= least_latency_serving(scenario, plan.served) * (1 + 1e-6) + 1e-9


def least_latency_serving(scenario, served):
    """The truth behind a latency bound. For a plan that serves less than the optimum, it is below the optimum's."""
    if not served:
        return 0.0
    problem = Problem(scenario)
    model = compact.build(problem)
    relaxation = Relaxation(model)
    relaxation.aim(Goal(model.latency, served / problem.unit * (1 - 1e-9)))
    solution = mip.branch_and_cut(relaxation, None).solution
    return model.latency @ solution * problem.unit / scenario.total_load


@examples(30)
@given(scenarios(nodes=6, items=5, users=8), st.sampled_from(["most_branches", "most", "small"]))
def test_the_routes_that_milp_takes_on_large_models_reach_the_same_optimum(scenario, limit):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Packings if limit == "most" else tuning.Proof, limit, 0)
        plan = solve(scenario, "milp")
    assert audit(scenario, plan) == []
    assert (plan.status, result(plan)) == ("optimal", near(result(solve(scenario, "milp"))))


@examples(30)
@given(scenarios(nodes=5, items=5, users=6), st.sampled_from(["from_pairs", "from_flows"]))
def test_routing_by_shortlists_is_exact(scenario, limit):
    caches = solve(scenario, "slg-random-user").caches
    problem = Problem(scenario, list(caches), caches)
    if problem.ceiling:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(tuning.Shortlist, limit, 0)
            found = routing.route(problem, problem.pinned_caches, problem.penalty)
        assert tuple(problem.bound(found.served, found.latency)) == near(best_routing(scenario, caches))


def more_of(scenario, resource):
    def grown(records):
        limits = (getattr(record, resource) for record in records)
        return [
            r if x is None else replace(r, **{resource: x + 1}) for r, x in zip(records, limits, strict=True)
        ]

    if resource == "replicas":
        return scenario.replace(replicas=scenario.replicas + 1)
    if resource == "capacity":
        return scenario.replace(links=grown(scenario.links))
    return scenario.replace(nodes=grown(scenario.nodes))


@examples(40)
@given(
    scenarios(nodes=5, items=4, users=6), st.sampled_from(["replicas", "capacity", "storage", "processing"])
)
def test_more_of_a_resource_never_hurts_the_optimum(scenario, resource):
    assert no_worse(solve(more_of(scenario, resource)), solve(scenario))


def in_unit(scenario, factor):
    def times(limit):
        return None if limit is None else limit * factor

    return scenario.replace(
        nodes=[replace(node, processing=times(node.processing)) for node in scenario.nodes],
        links=[replace(link, capacity=times(link.capacity)) for link in scenario.links],
        users=[replace(user, load={y: x * factor for y, x in user.load.items()}) for user in scenario.users],
    )


def assert_same_in_any_unit(scenario, method):
    plan = solve(scenario, method)
    for factor in (1e-6, 1e9):
        scaled = solve(in_unit(scenario, factor), method)
        assert audit(in_unit(scenario, factor), scaled) == []
        assert (scaled.served / factor, scaled.mean_latency_ms) == near(result(plan))
        assert (scaled.status, scaled.caches) == (plan.status, plan.caches)


@examples(30)
@given(scenarios(), st.sampled_from(cdnlib.METHODS))
def test_the_unit_of_load_changes_nothing(scenario, method):
    assert_same_in_any_unit(scenario, method)


@pytest.mark.parametrize("method", ["milp", *heuristics.NAMES])
def test_the_unit_of_load_changes_nothing_on_cost239(method):
    assert_same_in_any_unit(cdnlib.paper.cost239(seed=1, processing=8), method)


@examples(30)
@given(scenarios(nodes=5, items=4, users=5), st.sampled_from(cdnlib.METHODS))
def test_pinned_decisions_are_kept(scenario, method):
    given_plan = solve(scenario, "slg-random-user")
    sites, one_cache = given_plan.replicas[:2], dict(list(given_plan.caches.items())[:1])
    for pins in (
        {"replicas": sites},
        {"caches": one_cache},
        {"replicas": given_plan.replicas, "caches": given_plan.caches},
    ):
        plan = solve(scenario, method, **pins)
        assert audit(scenario, plan) == []
        assert set(plan.replicas) == set(pins.get("replicas", plan.replicas))
        assert {site: plan.caches[site] for site in pins.get("caches", {})} == pins.get("caches", {})
    if not method.startswith("slg"):
        assert (plan.status, result(plan)) == ("optimal", near(best_routing(scenario, given_plan.caches)))


@examples(25)
@given(scenarios(nodes=5, items=4, users=5), st.randoms(use_true_random=True))
def test_plans_stay_valid_when_loads_and_limits_span_ten_orders_of_magnitude(scenario, random):
    def spread(value):
        return value and value * 10 ** random.uniform(-5, 5)

    scenario = scenario.replace(
        nodes=[replace(node, processing=spread(node.processing)) for node in scenario.nodes],
        links=[replace(link, capacity=spread(link.capacity)) for link in scenario.links],
        users=[replace(user, load={y: spread(x) for y, x in user.load.items()}) for user in scenario.users],
    )
    plans = [solve(scenario, method) for method in ("milp", "slg-uvp-server")]
    assert [audit(scenario, plan) for plan in plans] == [[], []]
    assert max(plan.served for plan in plans) <= plans[0].bound.served * (1 + 1e-6)
