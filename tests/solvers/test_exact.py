"""The two MILPs on known cases, at their limits, and when they are cut short."""

import json
import os
import signal
import threading
from pathlib import Path

import pytest

from cdnlib import Item, Link, Node, Scenario, ScenarioError, User, audit, paper, solve
from cdnlib._core.highs_runs import Status
from cdnlib._core.packings import Packings
from cdnlib._solvers import highs, tuning

CASES = Path(__file__).parents[1] / "cases"
OPTIMA = json.loads((CASES / "optima.json").read_text())
PMEDIAN = Path(__file__).parents[3] / "shared/data/public/pmedian"
EXACT = ("milp", "milp-literal")


@pytest.mark.parametrize("case", OPTIMA)
def test_known_optima(case, monkeypatch):
    scenario, best = Scenario.load(CASES / f"{case}.json"), OPTIMA[case]
    plan = solve(scenario, "milp")
    monkeypatch.setattr(tuning.Proof, "small", 0)  # So that `refined` does not look for a proof.
    quick = solve(scenario, "refined")
    assert audit(scenario, plan) == audit(scenario, quick) == []
    assert plan.status == "optimal"
    assert {"served": plan.served, "mean_latency_ms": plan.mean_latency_ms} == pytest.approx(best, abs=1e-5)
    assert quick.served == pytest.approx(plan.served, abs=1e-4 * scenario.total_load)
    assert quick.bound.mean_latency_ms <= plan.mean_latency_ms * (1 + 1e-7)
    assert quick.mean_latency_ms <= 1.03 * plan.mean_latency_ms


@pytest.mark.skipif(not PMEDIAN.is_dir(), reason="OR-Library's files are not beside the checkout")
def test_a_published_p_median_optimum():
    from bench.problems import PMEDIAN_OPTIMA, p_median

    scenario = p_median(PMEDIAN / "pmed1.txt")
    plan = solve(scenario, "milp")
    assert (plan.status, audit(scenario, plan)) == ("optimal", [])
    assert plan.mean_latency_ms * plan.served == pytest.approx(PMEDIAN_OPTIMA["pmed1"])


def detour(delay_ms):
    """One unit reaches b directly. A further thousandth gets there only the long way round."""
    return Scenario(
        replicas=0,
        nodes=[Node("a", origin=True), Node("b"), Node("far")],
        links=[Link("a", "b", 1, capacity=1), Link("a", "far", delay_ms), Link("far", "b", delay_ms)],
        items=[Item("x", 1)],
        users=[User("u", "b", {"x": 1.001})],
    )


@pytest.mark.parametrize("method", [*EXACT, "refined"])
@pytest.mark.parametrize("delay_ms", [10, 1e4, 1e7])
def test_load_comes_before_latency_however_long_the_detour(method, delay_ms):
    plan = solve(detour(delay_ms), method)
    assert (plan.status, plan.unserved_ratio) == ("optimal", 0)
    assert plan.mean_latency_ms == pytest.approx((3 + 0.001 * (2 + 2 * delay_ms)) / 1.001)


def test_a_routing_that_was_cut_short_proves_nothing(monkeypatch):
    scenario = paper.cost239(link_capacity=4)
    caches = solve(scenario, "slg-uvp-server").caches
    best = solve(scenario, "milp", caches=caches)

    def only_the_first(solver, budget, seconds, run=highs.run):
        solved.append(solver)
        return run(solver, budget, seconds) if len(solved) == 1 else Status.kTimeLimit

    solved = []
    monkeypatch.setattr(tuning.Shortlist, "from_flows", 0)
    monkeypatch.setattr(highs, "run", only_the_first)
    plan = solve(scenario, "refined", caches=caches)
    assert (plan.status, audit(scenario, plan)) == ("feasible", [])
    assert plan.bound.served >= best.served - 1e-8


@pytest.mark.parametrize("method", [*EXACT, "refined"])
def test_a_cache_may_not_overflow_by_a_solvers_tolerance(method, monkeypatch):
    monkeypatch.setattr(Packings, "most", 0)
    scenario = Scenario(
        replicas=1,
        nodes=[Node("a", storage=2e9)],
        links=[],
        items=[Item("x", 1e9), Item("y", 1e9 + 1)],
        users=[User("u", "a", {"x": 1, "y": 2})],
    )
    assert solve(scenario, method).caches == {"a": ("y",)}


@pytest.mark.parametrize("method", [*EXACT, "refined"])
@pytest.mark.parametrize("time_limit", [0, 0.05])
def test_out_of_time_the_plan_is_valid_bounded_and_no_worse_than_the_heuristics(method, time_limit):
    scenario = paper.n6s8(seed=2, users=12, processing=2, origin_processing=6, link_capacity=2)
    plan, heuristic, best = (
        solve(scenario, method, time_limit=time_limit),
        solve(scenario, "slg-uvp-server"),
        solve(scenario),
    )
    assert (plan.method, audit(scenario, plan)) == (method, [])
    assert plan.served >= heuristic.served - 1e-8
    if method != "milp-literal":  # It gives no bound.
        assert plan.bound.served >= best.served - 1e-8
        assert plan.bound.mean_latency_ms <= best.mean_latency_ms + 1e-8


@pytest.mark.parametrize(
    ("method", "settings", "advice"),
    [("milp-literal", {}, '"milp"'), ("milp", {"items": 1000}, '"refined"')],
)
def test_too_large_a_model_is_refused_with_advice(method, settings, advice):
    with pytest.raises(ScenarioError, match=advice):
        solve(paper.cost239(**settings), method)


def test_ctrl_c_stops_the_solver_and_the_next_solve_works(monkeypatch):
    def interrupted(solver, budget, seconds, may_leave=False, run=highs.run):
        if solver.getNumCol() > 10_000:  # The relaxation, and not the small LPs of the starting plan.
            started.append(solver)
            threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()
        return run(solver, budget, seconds)

    started = []
    with monkeypatch.context() as patch:
        patch.setattr(highs, "run", interrupted)
        with pytest.raises(KeyboardInterrupt):
            solve(paper.cost239(items=200, storage=6000, zipf=0.8, taste=0.3))
    assert started[0].getModelStatus() == Status.kTimeLimit
    assert solve(detour(1)).status == "optimal"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mlip"}, 'Did you mean "milp"'),
        ({"time_limit": -1}, "time_limit"),
        ({"seed": 0.5}, "seed"),
        ({"replicas": ["Pariss"]}, 'Did you mean "Paris"'),
        ({"replicas": "Paris"}, "list"),
        ({"replicas": ["Brussels"]}, "origin"),
        ({"replicas": ["Paris", "Paris"]}, "repeated"),
        ({"replicas": ["Paris", "Milan", "Berlin", "Prague"]}, "allows 3"),
        ({"replicas": ["Paris"], "caches": {"Milan": []}}, "Milan"),
        ({"caches": {"Paris": ["c99"]}}, "c99"),
        ({"caches": {"Paris": [f"c{y}" for y in range(6)]}}, "do not fit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ScenarioError, match=message):
        solve(paper.cost239(), **options)
