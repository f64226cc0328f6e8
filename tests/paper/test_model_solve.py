"""`model.solve` keeps whatever was done to a model, with any solver."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pyomo.environ as pyo
import pytest
from hypothesis import given
from small_scenarios import brute_force, examples, random_scenario, scenarios, spread_out

import cdnlib
from cdnlib import Item, Link, Node, Plan, Scenario, ScenarioError, User, audit
from cdnlib.paper import model, n6s8

LIMITS = {"storage": 650, "processing": 1.5, "origin_processing": 1.5, "link_capacity": 0.3}
SMALL = n6s8(0, users=4, items=3, replicas=2, zipf=2, taste=0.3, **LIMITS)
both_models = pytest.mark.parametrize("make", [model.compact, model.build])


@pytest.fixture(params=["highs", "cbc", "glpk"])
def solver(request):
    if not pyo.SolverFactory(request.param).available(exception_flag=False):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def result(plan):
    return pytest.approx((plan.served, plan.mean_latency_ms), rel=1e-5, abs=1e-12)


def solved_directly(m):
    """The objective's value by Pyomo alone, with none of our cuts or scaling."""
    m = m.clone()
    options = {"mip_rel_gap": 0, "mip_abs_gap": 0, "parallel": "off"}
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options=options))
    return objective_of(m)


def objective_of(m):
    [objective] = m.component_data_objects(pyo.Objective, active=True)
    return pyo.value(objective)


def carried(plan):
    loads = Counter()
    for row in plan.assignments:
        loads.update(dict.fromkeys(pairwise(row.path), row.load))
    return loads


def in_units_of(scenario, unit):
    def times(limit):
        return limit and limit * unit

    return scenario.replace(
        nodes=[replace(n, processing=times(n.processing), storage=times(n.storage)) for n in scenario.nodes],
        links=[replace(link, capacity=times(link.capacity)) for link in scenario.links],
        items=[replace(item, size=times(item.size)) for item in scenario.items],
        users=[replace(user, load={y: times(x) for y, x in user.load.items()}) for user in scenario.users],
    )


@examples(25)
@given(scenarios())
def test_unchanged_both_models_prove_what_brute_force_finds(scenario):
    best = brute_force(scenario)
    for make in (model.compact, model.build):
        plan = model.solve(make(scenario))
        assert (plan.status, audit(scenario, plan), best) == ("optimal", [], result(plan))


@examples(15)
@given(scenarios(nodes=6, items=5, users=8))
def test_unchanged_the_compact_model_has_the_optimum_of_milp(scenario):
    plan, best = model.solve(model.compact(scenario)), cdnlib.solve(scenario, "milp")
    assert (plan.status, audit(scenario, plan)) == ("optimal", [])
    assert (best.served, best.mean_latency_ms) == result(plan)


@both_models
@pytest.mark.parametrize("part", ["items", "users"])
def test_an_empty_scenario_has_an_empty_plan(make, part):
    scenario = SMALL.replace(**{"users": [], part: []})
    plan = model.solve(make(scenario))
    assert (plan.status, plan.served, audit(scenario, plan)) == ("optimal", 0, [])


def test_both_models_name_their_constraints_alike():
    names = [{c.name for c in make(SMALL).component_objects()} for make in (model.compact, model.build)]
    assert names[0] == names[1]


@pytest.mark.parametrize("delay_ms", [10, 1e7])
def test_load_comes_before_latency_however_long_the_detour(delay_ms, solver):
    scenario = Scenario(
        replicas=0,
        nodes=[Node("a", origin=True), Node("b"), Node("far")],
        links=[Link("a", "b", 1, capacity=1), Link("a", "far", delay_ms), Link("far", "b", delay_ms)],
        items=[Item("x", 1)],
        users=[User("u", "b", {"x": 1.001})],
    )
    plan = model.solve(model.compact(scenario), solver=solver)
    assert (plan.status, plan.unserved_ratio) == ("optimal", 0)


def budget(m):
    m.budget = pyo.Constraint(expr=sum((1 + int(v)) * m.placed[v] for v in SMALL.candidates) <= 4)


def one_copy_of_each_item(m):
    m.once = pyo.Constraint(
        ["c0", "c1", "c2"], rule=lambda m, y: sum(m.cached[v, y] for v in SMALL.candidates) <= 1
    )


def fixed_decisions(m):
    m.placed["2"].fix(1)
    m.cached["2", "c2"].fix(1)
    m.placed["3"].fix(0)


def priced_copies(m):
    m.objective.deactivate()
    m.profit = pyo.Objective(expr=m.served - 0.4 * sum(m.cached.values()), sense=pyo.maximize)


def fewest_replicas(m):
    m.enough = pyo.Constraint(expr=m.served >= 2)
    m.objective.set_value(sum(m.placed.values()) + 7)
    m.objective.sense = pyo.minimize


def least_busy_server(m):
    m.peak = pyo.Var()
    m.below = pyo.Constraint(list(m.placed), rule=lambda m, v: sum(m.sent[:, v, :]) <= m.peak)
    m.enough = pyo.Constraint(expr=m.served == 2)
    m.del_component(m.objective)
    m.objective = pyo.Objective(expr=m.peak)


def whole_machines(m):
    m.extra = pyo.Block()
    m.extra.machines = pyo.Var(SMALL.candidates, domain=pyo.Integers, bounds=(0, 2.5))
    machines = m.extra.machines
    m.extra.run = pyo.Constraint(SMALL.candidates, rule=lambda _, v: sum(m.sent[:, v, :]) <= machines[v] / 2)
    m.extra.few = pyo.Constraint(expr=sum(machines.values()) <= 3)


def half_the_storage(m):
    for row in m.storage.values():
        row.set_value(2 * row.body <= row.ub)


CHANGES = [budget, one_copy_of_each_item, fixed_decisions, priced_copies]
CHANGES += [fewest_replicas, least_busy_server, whole_machines, half_the_storage]


@cache
def optimum_after(change):
    change(m := model.compact(SMALL))
    return solved_directly(m)


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_model_has_the_optimum_that_pyomo_alone_finds(change, solver):
    m = model.compact(SMALL)
    change(m)
    best, plan = optimum_after(change), model.solve(m, solver=solver)
    assert (plan.status, plan.bound, audit(SMALL, plan)) == ("optimal", None, [])
    assert objective_of(m) == pytest.approx(best, abs=1e-7) and best != pytest.approx(
        optimum_after(id), abs=1e-7
    )
    assert (pyo.value(m.served), pyo.value(m.latency) / SMALL.total_load) == result(plan)


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_means_the_same_in_the_model_as_printed(change):
    change(m := model.build(SMALL))
    assert audit(SMALL, model.solve(m)) == []
    assert objective_of(m) == pytest.approx(optimum_after(change), abs=1e-7)


@both_models
@pytest.mark.parametrize(
    ("names", "equation"),
    [
        ("conservation", 2),
        ("storage", 3),
        ("serve_if_cached", 5),
        ("serve_if_placed cache_if_placed", 6),
        ("demand", 8),
        ("link_capacity", 9),
        ("replica_processing", 11),
        ("server_count", 12),
    ],
)
@pytest.mark.filterwarnings("ignore:A plan counts")
def test_an_equation_that_is_switched_off_leaves_no_cut_behind_and_the_audit_names_it(make, names, equation):
    scenario = n6s8(1, users=4, items=3, replicas=1, storage=400, processing=0.5, link_capacity=0.2)
    m = make(scenario)
    for name in names.split():
        m.component(name).deactivate()
    best, plan = solved_directly(m), model.solve(m)
    assert objective_of(m) == pytest.approx(best, abs=1e-7)
    assert {violation.equation for violation in audit(scenario, plan)} == {equation}


@both_models
def test_the_plan_keeps_to_the_models_own_flows(make):
    m = make(SMALL.replace(links=[replace(link, capacity=None) for link in SMALL.links]))
    [(busiest, load)] = carried(model.solve(m)).most_common(1)
    flows = m.flow[:, *busiest] if make is model.compact else m.flow[:, :, *busiest, :]
    m.spare = pyo.Constraint(expr=sum(flows) <= load / 4)
    assert carried(model.solve(m))[busiest] <= load / 4 + 1e-9


def test_solving_leaves_the_model_as_it_was_so_that_it_can_be_changed_again():
    m = model.compact(SMALL)
    parts = [(part.name, part.active) for part in m.component_objects()]
    first = model.solve(m)
    assert [(part.name, part.active) for part in m.component_objects()] == parts
    m.placed[first.replicas[0]].fix(0)
    assert first.replicas[0] not in model.solve(m).replicas
    m.placed.unfix()
    assert model.solve(m) == model.solve(m.clone()) == first


@pytest.mark.parametrize(("make", "unit"), [(model.compact, 1e-6), (model.compact, 1e9), (model.build, 1e9)])
def test_the_unit_of_load_does_not_matter(make, unit, solver):
    plans = []
    for scenario, one in ((SMALL, 1), (in_units_of(SMALL, unit), unit)):
        m = make(scenario)
        m.peak = pyo.Var(bounds=(0, 0.9 * one))
        m.below = pyo.Constraint(list(m.placed), rule=lambda m, v: sum(m.sent[:, v, :]) <= m.peak)
        plans.append(model.solve(m, solver=solver))
        assert (plans[-1].status, audit(scenario, plans[-1])) == ("optimal", [])
    assert (plans[0].served * unit, plans[0].mean_latency_ms) == result(plans[1])


def test_links_that_are_a_billion_times_too_narrow_still_give_a_plan():
    scenario = in_units_of(n6s8(users=4, items=3, processing=None, origin_processing=None), 1e9)
    scenario = scenario.replace(replicas=1, links=SMALL.links)
    plan = model.solve(model.compact(scenario))
    assert audit(scenario, plan) == [] and plan.served == pytest.approx(cdnlib.solve(scenario).served)


def test_a_real_weight_on_latency_is_kept():
    assert model.solve(model.build(SMALL, alpha=1)).served == 0


def too_much(m):
    m.more = pyo.Constraint(expr=m.served >= 7)


def half_a_replica(m):
    m.half = pyo.Constraint(expr=2 * sum(m.placed.values()) == 5)


def endless(m):
    m.bonus = pyo.Var()
    m.objective.expr += m.bonus


def round_trip(m):
    m.link_capacity.deactivate()
    m.flow["4", *next(ends for ends in SMALL.arcs if ends[1] == "4")].setlb(0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (too_much, "infeasible"),
        (half_a_replica, "infeasible"),
        (lambda m: m.placed["4"].fix(0), "infeasible"),
        (endless, "unbounded"),
        (round_trip, "cycle"),
        (lambda m: m.objective.deactivate(), "one active objective"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.served)), "objective', 'other"),
        (lambda m: m.add_component("curved", pyo.Constraint(expr=m.served**2 <= 4)), "curved.*nonlinear"),
    ],
)
def test_a_model_with_no_plan_gets_a_clear_error(change, message, solver):
    change(m := model.compact(SMALL))
    with pytest.raises(ScenarioError, match=message):
        model.solve(m, solver=solver)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "hihgs"}, 'Did you mean "highs"'),
        ({"solver": "baron"}, "not installed"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": 0}, "within the time limit"),
        ({"model": SMALL}, "from build or compact"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ScenarioError, match=message):
        model.solve(**{"model": model.compact(SMALL), **options})


def test_with_time_to_spare_the_optimum_is_the_same(solver):
    plan, best = model.solve(model.compact(SMALL), solver=solver, time_limit=99.5), cdnlib.solve(SMALL)
    assert (plan.status, (best.served, best.mean_latency_ms)) == ("optimal", result(plan))


def test_a_changed_model_is_a_method_whose_proof_is_not_taken_for_the_scenarios(tmp_path):
    def within_budget(scenario, seed):
        budget(m := model.compact(scenario))
        return model.solve(m)

    def without_storage(scenario, seed):
        m = model.compact(scenario)
        m.storage.deactivate()
        return model.solve(m)

    within_budget(SMALL, 0).save(tmp_path / "plan.json")
    saved = Plan.load(tmp_path / "plan.json")
    assert audit(SMALL, saved) == [] and "none in its own model" in str(saved)
    with pytest.warns(UserWarning, match=r"breaks constraint \(3\)"):
        runs = cdnlib.sweep(
            lambda seed: SMALL, methods=["milp", within_budget, without_storage], seeds=[0], jobs=1
        )
    assert list(runs.status) == ["optimal", "feasible", "failed"]
    assert runs.served[1] == pytest.approx(saved.served) and saved.served < runs.served[0]


@pytest.mark.parametrize("seed", [*range(12), 242])  # The last can serve only a billionth of its load.
def test_numbers_of_very_different_sizes_give_no_false_proof(seed):
    scenario = spread_out(random_scenario(seed, nodes=5, items=3, users=5), seed)
    plan, best = model.solve(model.compact(scenario)), cdnlib.solve(scenario)
    assert audit(scenario, plan) == [] and plan.served >= best.served * (1 - 2e-5)
    if plan.status == "optimal" and plan.served <= best.served * (1 + 1e-9):
        assert plan.mean_latency_ms <= best.mean_latency_ms * (1 + 2e-5)
