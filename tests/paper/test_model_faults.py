"""A changed model gets its right answer, or an error that names the cause. It never gets a wrong plan."""

import random
from math import inf, nan

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import cdnlib
from cdnlib import ScenarioError, audit
from cdnlib._pyomo import with_highs
from cdnlib._pyomo.clock import Clock
from cdnlib._pyomo.cuts import add_cuts
from cdnlib._pyomo.printed import Printed
from cdnlib._pyomo.reading import Reading
from cdnlib.paper import cost239, model, n6s8


def small(**changes):
    return n6s8(**{"items": 4, "replicas": 1} | changes)


def test_flows_in_whole_numbers_are_whole():
    m = model.compact(small())
    m.flow.domain = pyo.NonNegativeIntegers
    assert model.solve(m).status == "optimal" and pyo.value(m.latency) == pytest.approx(164)
    assert all(flow.value.is_integer() for flow in m.flow.values())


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


def test_a_relaxation_keeps_its_values_but_is_no_optimal_plan():
    m = model.compact(small(replicas=2))
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    plain = m.clone()
    pyo.SolverFactory("highs").solve(plain, options={"parallel": "off"})
    with pytest.warns(UserWarning, match="Half a replica"):
        plan = model.solve(m)
    assert plan.status == "feasible" and any(0 < placed.value < 1 for placed in m.placed.values())
    assert pyo.value(m.latency) == pytest.approx(pyo.value(plain.latency))


def test_a_latency_of_the_readers_own_is_said_not_to_be_the_plans():
    m = model.compact(small())
    m.latency.expr += 4 * m.served
    with pytest.warns(UserWarning, match="latency is the scenario's"):
        model.solve(m)


def test_an_answer_that_breaks_the_model_is_an_error(monkeypatch):
    def overspending(*arguments, run=with_highs.Matrix.run):
        outcome = run(*arguments)
        return outcome if outcome.values is None else outcome._replace(values=np.ones_like(outcome.values))

    monkeypatch.setattr(with_highs.Matrix, "run", overspending)
    with pytest.raises(ScenarioError, match="answer breaks the model: .* over its limit"):
        model.solve(model.compact(small()))


def cuts_of(m):
    block = add_cuts(m, Printed(Reading(m, Clock(None))))
    return {
        (cut.parent_component().local_name, cut.index())
        for cut in block.component_data_objects(pyo.Constraint)
    }


@pytest.mark.parametrize("make", [model.compact, model.build])
@pytest.mark.parametrize(
    ("equation", "gone"),
    [
        ("storage", {"one_packing", "cached_if_packed"}),
        ("cache_if_placed", {"one_packing", "cached_if_packed"}),
        ("serve_if_cached", {"demand_if_cached", "processing_if_cached"}),
        ("serve_if_placed", {"processing_if_placed"}),
        ("demand", {"demand_if_cached"}),
        ("replica_processing", {"processing_if_placed", "processing_if_cached"}),
        ("server_count", set()),
    ],
)
def test_a_cut_goes_when_an_equation_that_it_follows_from_is_edited(make, equation, gone):
    scenario = small(users=4, processing=0.5)
    m = make(scenario)
    for row in m.component(equation).values():
        row.set_value(row.body <= row.ub + 1)
    assert {name for name, _ in cuts_of(make(scenario)) - cuts_of(m)} == gone


@pytest.mark.parametrize(
    ("name", "domain"), [("placed", pyo.UnitInterval), ("cached", pyo.Integers), ("sent", pyo.Reals)]
)
def test_there_is_no_cut_once_a_variable_has_another_domain(name, domain):
    m = model.compact(small())
    next(iter(m.component(name).values())).domain = domain
    assert cuts_of(m) == set()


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


def test_a_nonlinear_term_with_no_weight_is_still_the_solvers_to_refuse():
    m = model.compact(small(users=5))
    m.weight = pyo.Param(initialize=0, mutable=True)
    m.objective.set_value(m.served - m.weight * m.served**2)
    with pytest.raises(ScenarioError, match='"highs" failed.*degree'):
        model.solve(m)
