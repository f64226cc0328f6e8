"""A changed model gets its right answer, or an error that names the cause. It never gets a wrong plan."""

import random
from math import inf, nan

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import cdnlib
from cdnlib import ScenarioError, audit
from cdnlib._core.errors import NoPlan
from cdnlib._pyomo import search
from cdnlib.paper import cost239, model, n6s8


def small(**changes):
    return n6s8(**{"items": 4, "replicas": 1} | changes)


def test_flows_in_whole_numbers_are_whole():
    m = model.compact(small())
    m.flow.domain = pyo.NonNegativeIntegers
    assert model.solve(m).status == "optimal" and pyo.value(m.latency) == pytest.approx(164)
    assert all(flow.value.is_integer() for flow in m.flow.values())


def test_a_start_that_is_whole_but_for_rounding_is_made_whole():
    start = cdnlib.solve(scenario := small(users=2, items=1), "milp")
    rows = [row._replace(load=row.load - 1e-11) for row in start.assignments]
    m = model.compact(scenario)
    m.sent.domain = pyo.NonNegativeIntegers
    model.solve(m, start=cdnlib.Plan.from_assignments(scenario, start.caches, rows), time_limit=0)
    assert {sent.value for sent in m.sent.values()} <= {0, 1, 2}


def test_items_that_are_cached_together_still_need_a_server():
    scenario = small(storage=None, processing=None)
    m = model.compact(scenario)
    m.together = pyo.Constraint(scenario.candidates, rule=lambda m, v: m.cached[v, "c0"] == m.cached[v, "c1"])
    assert audit(scenario, model.solve(m)) == [] and pyo.value(m.latency) == pytest.approx(288)


def test_fixed_sites_cannot_overspend_and_both_are_named():
    m = model.compact(scenario := cost239())
    price = {v: 2 if v in ("London", "Paris", "Zurich") else 1 for v in scenario.candidates}
    m.budget = pyo.Constraint(expr=sum(price[v] * m.placed[v] for v in price) <= 3)
    m.placed["London"].fix(1)
    m.placed["Paris"].fix(1)
    suspects = r"the constraints budget; the fixed variables placed\[.*London.*\]\.$"
    with pytest.raises(ScenarioError, match=f"infeasible.*{suspects}"):
        model.solve(m)


def test_an_edited_equation_and_a_changed_bound_are_suspects_too():
    m = model.compact(small())
    m.server_count.set_value(sum(m.placed.values()) <= 1)
    m.placed["0"].setlb(1)
    with pytest.raises(ScenarioError, match=r"constraints server_count; the bounds of placed\['?0'?\]\.$"):
        model.solve(m)


@pytest.mark.parametrize(("price", "word"), [(inf, "inf"), (-inf, "inf"), (nan, "NaN")])
@pytest.mark.parametrize("place", ["coefficient", "limit", "objective"])
def test_a_number_that_is_not_finite_is_named(price, word, place):
    m = model.compact(small())
    if place == "objective":
        m.objective.deactivate()
        m.budget = pyo.Objective(expr=price * m.placed["3"])
    elif place == "coefficient":
        m.budget = pyo.Constraint(expr=m.placed["0"] + price * m.placed["3"] <= 2)
    else:
        m.most = pyo.Param(initialize=0, mutable=True)
        m.budget = pyo.Constraint(expr=m.placed["0"] <= m.most)
        m.most.set_value(price)
        if price == inf:  # That is no limit.
            assert model.solve(m).status == "optimal"
            return
    with pytest.raises(ScenarioError, match=f"(?i)budget.*{word}"):
        model.solve(m)


@pytest.mark.parametrize("values", [[0, 2, 4, 8], [0, 2, 4], [0.5, 1.5, 2.5]])
def test_a_domain_with_gaps_is_refused(values):
    m = model.compact(small())
    m.machines = pyo.Var(domain=pyo.Set(initialize=values))
    m.enough = pyo.Constraint(expr=m.served <= 10 * m.machines)
    with pytest.raises(ScenarioError, match="domain of machines"):
        model.solve(m)


def either_or(m):
    m.choice = Disjunction(expr=[[m.placed["0"] == 1], [m.placed["1"] == 1]])


def logical(m):
    m.on = pyo.BooleanVar()
    m.choice = pyo.LogicalConstraint(expr=~m.on)


def foreign(m):
    other = model.compact(small())
    m.mixed_up = pyo.Constraint(expr=other.placed["0"] == 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (either_or, "choice.*gdp.bigm"),
        (logical, "choice is a LogicalConstraint"),
        (foreign, "belongs to another model"),
        (lambda m: m.placed["0"].fix(), "fixed at None"),
        (lambda m: m.placed["0"].fix(0.5, skip_validation=True), r"placed\[.*is 0.5, which is outside"),
        (lambda m: m.placed["0"].setlb(2), "no value lies within"),
        (lambda m: m.del_component("latency"), 'lost its part "latency"'),
    ],
)
def test_what_no_solver_takes_is_never_passed_over(change, message):
    change(m := model.compact(small()))
    with pytest.raises(ScenarioError, match=message):
        model.solve(m)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("parts", ["sent", "placed cached sent flow"])
def test_a_solution_that_is_fixed_is_found_again(seed, parts):
    m = model.compact(small(seed=seed))
    first = model.solve(m)
    for name in parts.split():
        m.component(name).fix()
    again = model.solve(m)
    assert again.status == "optimal"
    assert (again.served, again.mean_latency_ms) == pytest.approx((first.served, first.mean_latency_ms))


def relaxed(scenario):
    m = model.compact(scenario)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    return m


def test_a_relaxation_keeps_its_values_but_is_no_plan(tmp_path):
    m = relaxed(scenario := small(replicas=2))
    plain = m.clone()
    pyo.SolverFactory("highs").solve(plain, options={"parallel": "off"})
    plan = model.solve(m)
    assert plan.status == "relaxed" and any(0 < placed.value < 1 for placed in m.placed.values())
    assert pyo.value(m.latency) == pytest.approx(pyo.value(plain.latency))
    assert "relaxed" in str(audit(scenario, plan)[0])
    with pytest.raises(NoPlan, match="relaxed"):
        plan.save(tmp_path / "plan.json")
    with pytest.warns(UserWarning, match="relaxed"):
        runs = cdnlib.sweep(lambda seed: scenario, methods=["milp", lambda *_: plan], seeds=[0], jobs=1)
    assert list(runs.status) == ["optimal", "failed"] and not list(tmp_path.iterdir())


def test_a_latency_of_the_readers_own_is_said_not_to_be_the_plans():
    m = model.compact(small())
    m.latency.expr += 4 * m.served
    with pytest.warns(UserWarning, match="`latency` in your model"):
        model.solve(m)


def test_an_answer_that_breaks_the_model_is_an_error(monkeypatch):
    monkeypatch.setattr(search, "routed", lambda scaled, values: np.ones_like(values))
    with pytest.raises(ScenarioError, match="answer breaks the model: .* over its limit"):
        model.solve(model.compact(small()))


@pytest.mark.parametrize(
    ("make", "settings", "advice"),
    [
        (model.build, {"users": 600, "items": 100}, "compact"),
        (model.compact, {"users": 1, "items": 30_000}, "refined"),
    ],
)
def test_a_model_that_would_fill_the_memory_is_refused(make, settings, advice):
    with pytest.raises(ScenarioError, match=f"over the limit.*{advice}"):
        make(cost239(**settings))


def test_two_networks_can_share_a_workload():
    workload = {"zipf": 2, "taste": 0, "items": 5}
    large = cdnlib.paper.backbone("sndlib/nobel-eu", replicas=2, **workload)
    assert (large.items, large.users[0].load) == (
        cost239(**workload).items,
        cost239(**workload).users[0].load,
    )
    with pytest.raises(ScenarioError, match='Did you mean "zipf"'):
        cdnlib.paper.backbone("sndlib/nobel-eu", replicas=2, items=5, zipff=2)


def with_a_cost(m, choose, is_extreme):
    """A cost of mostly replicas and a little load, with a budget for one replica and a half."""
    price, per_load = (
        (10.0 ** choose.randint(-9, 9), 10.0 ** choose.randint(-9, -3)) if is_extreme else (1, 1e-3)
    )
    m.cost = pyo.Var()
    replicas = sum(m.placed[v] for v in m.scenario.candidates)
    m.bill = pyo.Constraint(expr=m.cost == price * (replicas + per_load * m.served))
    m.budget = pyo.Constraint(expr=m.cost <= 1.5 * price)


def with_a_big_m(m, choose, is_extreme):
    """Rented processing, of which a site has at most 0.6 and only with a replica."""
    big = 10.0 ** choose.randint(3, 9) if is_extreme else 1
    sites = m.scenario.candidates
    m.rented = pyo.Var(sites, domain=pyo.NonNegativeReals)
    m.only_if_placed = pyo.Constraint(sites, rule=lambda m, v: m.rented[v] <= big * m.placed[v])
    m.little = pyo.Constraint(sites, rule=lambda m, v: m.rented[v] <= 0.6)
    m.needed = pyo.Constraint(sites, rule=lambda m, v: sum(m.sent[:, v, :]) <= m.rented[v])


def with_a_heavy_weight(m, choose, is_extreme):
    """Only one site may serve, which is said by a weight on the others."""
    weight = 10.0 ** choose.randint(9, 12)
    first, *others = m.scenario.candidates
    rest = sum(sum(m.sent[:, v, :]) for v in others)
    m.one = pyo.Constraint(expr=sum(m.sent[:, first, :]) + (weight * rest if is_extreme else 0) <= 0.1)
    m.none = pyo.Constraint(expr=rest <= (10 if is_extreme else 0))


# In the last three, one search of HiGHS goes wrong.
@pytest.mark.parametrize("seed", [*range(6), 10, 33, 35])
@pytest.mark.filterwarnings("ignore:.*too far apart")
@pytest.mark.parametrize("change", [with_a_cost, with_a_big_m, with_a_heavy_weight])
def test_the_same_change_in_extreme_numbers_has_the_same_optimum(change, seed):
    plans = []
    for is_extreme in (False, True):
        change(m := model.compact(n6s8(seed, users=5, items=3, replicas=2)), random.Random(seed), is_extreme)
        plans.append(model.solve(m))
    plain, extreme = ((plan.served, plan.mean_latency_ms) for plan in plans)
    assert extreme == pytest.approx(plain, rel=1e-5)


def test_a_big_m_excuses_no_broken_constraint():
    with_a_big_m(m := model.compact(small(users=5, replicas=2)), random.Random(0), is_extreme=True)
    m.enough = pyo.Constraint(expr=sum(m.rented.values()) >= 1.3)
    with pytest.raises(ScenarioError, match="infeasible"):
        model.solve(m)


def test_highs_gets_no_quadratic_objective_even_with_no_integer_variable():
    """It would call 0 optimal, since it does not see that a product is not concave."""
    m = model.compact(scenario := small(users=5))
    replica = model.solve(m).replicas[0]
    m.placed.fix()
    m.cached.fix()
    m.objective.set_value(sum(m.sent[:, scenario.origins[0], :]) * sum(m.sent[:, replica, :]))
    with pytest.raises(ScenarioError, match='objective is nonlinear, which "highs" cannot take'):
        model.solve(m)


@pytest.mark.parametrize("size", [1, 1e4, 1e9])
def test_a_range_that_a_parameter_has_emptied_is_infeasible(size):
    m = model.compact(small(users=5))
    m.least = pyo.Param(initialize=0, mutable=True)
    m.band = pyo.Constraint(expr=(m.least, size * m.served, size))
    m.least.set_value(2 * size)
    with pytest.raises(NoPlan, match="the model is infeasible.*band"):
        model.solve(m)


def fewest_replicas(scenario, penalty, constant=0):
    m = model.compact(scenario)
    m.objective.deactivate()
    replicas = sum(m.placed[v] for v in scenario.candidates)
    m.cost = pyo.Objective(expr=penalty * (scenario.total_load - m.served) + replicas + constant)
    return m


ROOMY = {"items": 3, "replicas": 6, "processing": 30, "link_capacity": None, "zipf": 0.8, "taste": 1}


@pytest.mark.parametrize(("penalty", "constant"), [(1e6, 0), (1e8, 0), (1e11, 0), (1e8, 1e18)])
def test_a_large_penalty_hides_no_replica_of_the_start(penalty, constant):
    start = cdnlib.solve(scenario := cost239(**ROOMY), "slg-uvp-server")
    plan = model.solve(fewest_replicas(scenario, penalty, constant), start=start)
    assert (len(start.replicas), len(plan.replicas), plan.unserved_ratio) == (6, 1, 0)
    assert plan.status == "optimal"


def test_breaking_ties_spends_nothing_of_a_large_penalty():
    m = fewest_replicas(
        n6s8(users=12, items=4, replicas=4, storage=650, processing=12, zipf=0.8, taste=1), 1e8
    )
    plan = model.solve(m)
    assert (plan.status, plan.replicas) == ("optimal", ())
    assert pyo.value(m.cost) == pytest.approx(0, abs=1e-5)


def test_a_penalty_beyond_floating_point_gives_no_proof():
    with pytest.warns(UserWarning, match="too far apart"):
        plan = model.solve(fewest_replicas(small(users=5), 1e17))
    assert plan.status == "feasible" and plan.solver_gap > 0


def test_nor_does_a_penalty_in_a_constraint_that_is_beyond_the_solvers_tolerance():
    m = fewest_replicas(small(users=5), 1e11)
    m.bill = pyo.Var()
    m.is_bill = pyo.Constraint(expr=m.bill >= m.cost.expr)
    m.cost.set_value(m.bill)
    with pytest.warns(UserWarning, match="too far apart"):
        assert model.solve(m).status == "feasible"


@pytest.mark.parametrize("make", [model.compact, model.build])
def test_both_models_follow_alpha(make, monkeypatch):
    monkeypatch.setattr(model, "ALPHA", 1)
    assert model.solve(make(small(users=3))).served == 0
