"""The solver behind `model.solve` can be seen, steered and stopped."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pytest

import cdnlib
from cdnlib import Plan, Scenario, ScenarioError, _pyomo, audit
from cdnlib._pyomo import with_highs
from cdnlib._pyomo.runs import Ending, Turn
from cdnlib.paper import cost239, model, n6s8

TINY = n6s8(
    0, users=4, items=3, replicas=2, storage=650, processing=1.5, origin_processing=1.5, link_capacity=0.3
)
UNPROVEN_AT_THE_ROOT = cost239(users=20, items=6, processing=3, origin_processing=11, link_capacity=2)
SOLVERS = ["highs", "cbc", "glpk", "gurobi", "gurobi_direct", "gurobi_persistent", "cplex", "cplex_direct"]
FROZEN = Path(__file__).parents[1] / "frozen"


def need(solver):
    name = "cplex_direct" if solver == "cplex" else solver
    if not pyo.SolverFactory(name).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    return solver


@pytest.fixture(params=SOLVERS)
def solver(request):
    return need(request.param)


def endless_search():
    """A model that fits the free licences and that no solver proves: it holds a market split problem."""
    m, choose = model.compact(TINY), random.Random(0)
    m.pick = pyo.Var(range(60), domain=pyo.Binary)
    m.miss = pyo.Var(range(7), domain=pyo.NonNegativeReals)
    m.split = pyo.ConstraintList()
    for miss in m.miss.values():
        weights = [choose.randrange(100) for _ in m.pick]
        m.split.add(sum(w * m.pick[k] for k, w in enumerate(weights)) + miss == sum(weights) // 2)
    m.objective.set_value(m.served - sum(m.miss.values()))
    return m


def test_every_solver_proves_the_same_optimum_and_prints_its_log_only_when_asked(solver, capfd):
    best, plan = cdnlib.solve(TINY), model.solve(model.compact(TINY), solver=solver)
    assert (plan.status, plan.solver_gap, audit(TINY, plan)) == ("optimal", 0, [])
    assert plan.mean_latency_ms == pytest.approx(best.mean_latency_ms) and "the solver proved" in str(plan)
    assert "cdnlib:" not in capfd.readouterr().out
    model.solve(model.compact(TINY), solver=solver, tee=True)
    assert sum("cdnlib:" not in line for line in capfd.readouterr().out.splitlines()) > 15


def test_a_time_limit_stops_every_solver_and_the_plan_says_so(solver):
    plan = model.solve(endless_search(), solver=solver, time_limit=2)
    assert plan.status == "feasible" and plan.solver_gap > 0 and "stopped before a proof" in str(plan)


def test_when_the_load_is_not_proven_in_time_latency_still_has_its_turn(monkeypatch):
    """A clock that only the searches advance, each of which uses its whole turn and proves nothing."""
    now, turns = [0.0], []

    def slow(program, settings, turn, quick=with_highs.search):
        answer = quick(program, settings, Turn())
        turns.append((now[0], turn.ends))
        now[0] = turn.ends
        return answer._replace(ending=Ending.OUT_OF_TIME, bound=answer.bound - 0.1)

    for module in (_pyomo, _pyomo.contents, _pyomo.search):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    monkeypatch.setattr(with_highs, "search", slow)
    plan = model.solve(model.compact(TINY.replace(replicas=1)), time_limit=40)
    assert turns == [(0, 20), (20, 40)]
    assert plan.mean_latency_ms == pytest.approx(cdnlib.solve(TINY.replace(replicas=1)).mean_latency_ms)
    assert "% in the load served" in str(plan) and "% in the latency" in str(plan)


def test_a_wide_gap_stops_every_solver(solver):
    m = endless_search()
    m.objective.expr += 1000
    plan = model.solve(m, solver=solver, gap=0.5)
    # It reports no bound.
    assert plan.status == "feasible" and (0 < plan.solver_gap <= 0.5 or solver == "glpk")


@pytest.mark.parametrize(
    "stop", [{"options": {"mip_max_improving_sols": 1}}, {"options": {"mip_rel_gap": 0.9}}, {"gap": 0.9}]
)
def test_the_gap_of_a_solver_that_stopped_early_is_true(stop):
    plan, best = model.solve(model.compact(UNPROVEN_AT_THE_ROOT), **stop), cdnlib.solve(UNPROVEN_AT_THE_ROOT)
    assert (plan.status, audit(UNPROVEN_AT_THE_ROOT, plan)) == ("feasible", [])
    short = best.served / plan.served - 1
    slower = 1 - best.mean_latency_ms / plan.mean_latency_ms
    assert plan.solver_gap >= (short if short > 1e-5 else slower) - 1e-9 and plan.solver_gap > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"options": {"mip_rel_gapp": 0.1}}, "mip_rel_gapp"),
        ({"options": {"presolve": [1]}}, "presolve"),
        ({"options": "fast"}, "options must map"),
        ({"gap": -1}, "gap"),
        ({"start": TINY}, "start must be a Plan"),
        ({"start": cdnlib.solve(cost239(), "slg-uvp-server")}, "another network"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ScenarioError, match=message):
        model.solve(model.compact(TINY), **options)


@pytest.mark.parametrize("make", [model.compact, model.build])
@pytest.mark.parametrize("has_own_variable", [False, True])
def test_with_no_time_the_result_is_the_start(make, has_own_variable):
    m, start = make(TINY), cdnlib.solve(TINY, "slg-uvp-server")
    if has_own_variable:
        m.peak = pyo.Var()
        m.below = pyo.Constraint(list(m.placed), rule=lambda m, v: sum(m.sent[:, v, :]) <= m.peak)
    plan = model.solve(m, start=start, time_limit=0)
    assert (plan.caches.keys(), plan.status) == (start.caches.keys(), "feasible") and plan.solver_gap > 0
    assert plan.mean_latency_ms == pytest.approx(start.mean_latency_ms)
    assert pyo.value(m.served) == pytest.approx(start.served)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_start_that_the_model_forbids_is_never_returned(is_fixed):
    m, start = model.compact(TINY), cdnlib.solve(TINY)
    closed = m.placed[start.replicas[0]]
    closed.fix(0) if is_fixed else m.add_component("closed", pyo.Constraint(expr=closed == 0))
    with pytest.raises(ScenarioError, match="within the time limit"):
        model.solve(m, start=start, time_limit=0)
    assert start.replicas[0] not in model.solve(m, start=start).replicas


def test_a_start_that_the_model_forbids_is_searched_in_parts_first(solver, capfd):
    m, start = model.compact(TINY), cdnlib.solve(TINY)
    m.one = pyo.Constraint(expr=sum(m.placed.values()) <= 2)
    plan = model.solve(m, start=start, solver=solver, tee=True)
    assert "searching part of the start" in capfd.readouterr().out
    assert (plan.status, plan.served) == (
        "optimal",
        pytest.approx(cdnlib.solve(TINY.replace(replicas=1)).served),
    )


def with_duals(scenario):
    m = model.compact(scenario)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def test_the_dual_price_of_processing():
    model.solve(m := with_duals(n6s8(replicas=2, zipf=0.8, taste=1)))
    assert m.dual[m.replica_processing["3"]] == pytest.approx(0.9993)
    assert set(m.dual) == set(m.component_data_objects(pyo.Constraint))


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("unit", [1, 1e9])
def test_a_dual_price_is_what_the_objective_gains_from_a_higher_limit(sense, unit, solver):
    def solved(least, most):
        m = with_duals(TINY)
        m.paid = pyo.Var()
        m.bill = pyo.Constraint(expr=m.paid == 3 * unit * m.served)
        m.band = pyo.Constraint(expr=(unit * least, m.paid, unit * most))
        m.objective.set_value(2 * m.paid)
        m.objective.sense = sense
        model.solve(m, solver=solver)
        return m

    m, raised = solved(1, 2), solved(1.1, 2.1)
    gain = (pyo.value(raised.objective) - pyo.value(m.objective)) / (0.1 * unit)
    assert m.dual[m.band] == pytest.approx(gain) == 2


def with_a_cost_in_steps(representation):
    m = model.compact(TINY)
    m.busy, m.cost = pyo.Var(bounds=(0, 4)), pyo.Var()
    m.is_busy = pyo.Constraint(expr=m.busy == m.served)
    points = {"pw_pts": [0, 1, 2.5, 4], "f_rule": [0, 1.2, 1.3, 5]}
    m.steps = pyo.Piecewise(m.cost, m.busy, pw_constr_type="EQ", pw_repn=representation, **points)
    m.objective.expr -= m.cost
    return m


def test_a_solver_gets_a_special_ordered_set_or_the_error_names_the_remedy(solver):
    if solver in ("highs", "glpk"):
        with pytest.raises(ScenarioError, match='steps.*pw_repn="INC"'):
            model.solve(with_a_cost_in_steps("SOS2"), solver=solver)
        return
    m, same = with_a_cost_in_steps("SOS2"), with_a_cost_in_steps("INC")
    assert model.solve(m, solver=solver).status == model.solve(same).status == "optimal"
    assert pyo.value(m.objective) == pytest.approx(pyo.value(same.objective))


@pytest.mark.parametrize("name", ["gurobi", "cplex"])
@pytest.mark.parametrize("place", ["objective", "constraint"])
def test_a_solver_that_takes_a_quadratic_term_gets_it(name, place):
    m = model.compact(n6s8(users=2, items=1, replicas=1))
    m.placed["0"].fix(1)
    if place == "objective":
        m.objective.set_value(m.served * m.placed["0"] - m.served**2)
    else:
        m.curved = pyo.Constraint(expr=sum(sent**2 for sent in m.sent.values()) <= 1 / 16)
    assert model.solve(m, solver=need(name)).served == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
def test_the_readers_own_highs_works_afterwards(threads, name):
    script = f"""
import highspy
from cdnlib.paper import model, n6s8
for _ in range(2):
    assert model.solve(model.compact(n6s8(users=3, items=2)), solver={name!r}).status == "optimal"
    highs = highspy.Highs()
    highs.setOptionValue("threads", {threads})
    highs.maximize(highs.addIntegral(ub=3))
    assert highs.getObjectiveValue() == 3
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def searching(solver):
    """A process that has been in an endless search for a second of processor time."""
    script = f"""
import runpy
test = runpy.run_path({__file__!r})
m = test["endless_search"]()
print("begun", flush=True)
test["model"].solve(m, solver={solver!r})
"""
    process = psutil.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    assert process.stdout.readline() == "begun\n"

    def used():
        with suppress(psutil.NoSuchProcess):
            return sum(member.cpu_times().user for member in (process, *process.children(recursive=True)))
        return 0

    before = used()
    while used() < before + 1.5 and process.poll() is None:
        time.sleep(0.1)
    return process


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize("name", ["highs", "cbc", "gurobi", "gurobi_direct", "cplex_direct"])
def test_ctrl_c_interrupts(name):
    process = searching(need(name))
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120)[1].rstrip().endswith("KeyboardInterrupt")


@pytest.mark.parametrize("gap", [None, 0.0, 0.25, inf])
def test_a_solvers_gap_is_saved_as_plain_json_and_survives_solve(gap, tmp_path):
    plan = replace(cdnlib.solve(TINY, "slg-uvp-server"), solver_gap=gap)
    plan.save(tmp_path / "plan.json")
    document = json.loads((tmp_path / "plan.json").read_text(), parse_constant=pytest.fail)
    assert ("solver_gap" in document) == (gap is not None) and Plan.load(tmp_path / "plan.json") == plan
    own = cdnlib.solve(TINY, lambda scenario, seed: plan)
    assert (own.solver_gap, own.status) == (gap, "feasible")


def test_the_audit_trusts_a_closed_gap_and_not_a_name():
    plan = replace(cdnlib.solve(TINY, "slg-uvp-server"), method="model.solve", status="optimal")
    assert [len(audit(TINY, replace(plan, solver_gap=gap))) for gap in (None, 0.1, 0.0)] == [1, 1, 0]


def test_an_optimal_plan_that_was_saved_without_a_gap_still_passes():
    plan = Plan.load(FROZEN / "plan-1-model-solve.json")
    assert (plan.solver_gap, audit(Scenario.load(FROZEN / "scenario-1.json"), plan)) == (0, [])


def test_only_a_solver_is_said_to_have_stopped():
    stopped = [
        cdnlib.solve(cost239(), method, time_limit=0) for method in ("milp", "refined", "slg-uvp-server")
    ]
    assert ["stopped before a proof" in str(plan) for plan in stopped] == [True, False, False]
