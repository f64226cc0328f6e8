from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_scenarios import examples, scenarios

from cdnlib import Item, Node, Scenario, ScenarioError, User, claims, paper, solve
from cdnlib._solvers import heuristics
from cdnlib.claims._measures import measure_in_world
from cdnlib.experiment import Experiment


def test_fairness_compares_the_first_and_last_third():
    users = [User(f"u{u}", "a", {"x": 1}) for u in range(3)]
    scenario = Scenario(
        replicas=0, nodes=[Node("a", True, processing=2.25)], links=[], items=[Item("x", 1)], users=users
    )
    row = claims.measure_with_fairness(scenario, "slg-uvp-user", 0)
    assert (row["early_unserved_ratio"], row["early_latency_ms"]) == pytest.approx((0, 2))
    assert (row["late_unserved_ratio"], row["late_latency_ms"]) == pytest.approx((0.75, 2))


def test_only_a_heuristic_is_measured_for_fairness_beside_its_metrics():
    scenario = paper.n6s8(seed=1)
    metrics = claims.measure_stage(scenario, "heuristic", 0)
    assert claims.measure_with_fairness(scenario, "slg-uvp-server", 0).items() > metrics.items()
    assert claims.measure_with_fairness(scenario, "milp", 0).keys() == metrics.keys()


def test_each_stage_frees_more_and_so_does_no_worse():
    stages = [claims.measure_stage(paper.n6s8(seed=1), stage, 0) for stage in claims.STAGES]
    ranks = [(round(stage["served"], 6), -round(stage["mean_latency_ms"], 6)) for stage in stages]
    assert ranks == sorted(ranks) and ranks[0] < ranks[-1]


def test_the_worlds_are_spread_evenly_and_fewer_are_the_first_of_them():
    worlds = claims.worlds(100)
    pd.testing.assert_frame_equal(claims.worlds(3), worlds.head(3))
    assert np.histogram(worlds.zipf, 4, (0.6, 2))[0] == pytest.approx([25] * 4, abs=2)
    assert np.histogram(worlds.taste, 4, (0, 1))[0] == pytest.approx([25] * 4, abs=2)
    for name, count in {"item_order": 3, "origin": 11, "delays": 2, "delay_scale": 4}.items():
        assert worlds[name].value_counts().tolist() == pytest.approx([100 / count] * count, abs=2)


def test_a_scenario_has_what_its_world_drew():
    drawn = {"zipf": 0.76, "taste": 0.48, "item_order": "given"}
    assert claims.worlds(4).loc[3].tolist() == [*drawn.values(), "Amsterdam", "distance", 4]
    plain = {paper.cost239: paper.cost239(3, origin="Amsterdam", **drawn), paper.n6s8: paper.n6s8(3, **drawn)}
    for network, scenario in plain.items():
        longer = [replace(link, delay_ms=4 * link.delay_ms) for link in scenario.links]
        assert claims.in_world(3, network) == scenario.replace(links=longer)
    assert {link.delay_ms for link in claims.in_world(2).links} == {0.5, 1, 1.5, 2, 2.5, 3}


@pytest.mark.parametrize("number", [-1, 0.5, "3", 10**9])
def test_only_a_number_names_a_world(number):
    with pytest.raises(ScenarioError, match="a world's number must be"):
        claims.in_world(number)


@pytest.mark.parametrize(("network", "capacity"), [(paper.cost239, 7), (paper.n6s8, 10)])
def test_each_point_is_the_world_with_one_setting_changed(network, capacity):
    def measure(scenario, method, seed):
        return {"scenario": repr(scenario.to_dict())}

    runs = claims.solve_worlds(Experiment(), "none", [5], network=network, methods=["any"], measure=measure)
    assert (len(runs), runs.point.nunique()) == (19, 16)
    assert runs[runs.point == 0].value.tolist() == [3, capacity, 10, 1000]
    for run in runs.itertuples():
        assert run.scenario == repr(claims.in_world(5, network, **{run.sweep: run.value}).to_dict())


def test_only_the_heuristics_run_under_both_tie_breaks(tmp_path):
    methods = ["milp", "slg-uvp-server"]
    runs = claims.solve_worlds(
        Experiment(tmp_path), "both", [1], sweeps=[], methods=methods, both_tie_breaks=True
    )
    for table in (runs, pd.read_csv(tmp_path / "both.csv")):
        assert table.method.tolist() == [*methods, "slg-uvp-server"]
        assert table.tie_break.tolist() == ["latency", "latency", "first"]

    def first(scores, total_load):
        return max(scores, key=lambda site: round(scores[site][0], 6))

    plans = [solve(claims.in_world(1), method) for method in methods]
    plans.append(paper.algorithms.slg(claims.in_world(1), choose=first))
    assert runs.mean_latency_ms.tolist() == pytest.approx([plan.mean_latency_ms for plan in plans])
    assert runs.mean_latency_ms[1] < runs.mean_latency_ms[2]


def test_a_world_is_reused_only_if_the_stored_study_has_its_very_scenarios(tmp_path, capsys):
    def measure(scenario, method, seed):
        solved.append(seed)
        return {"storage_seen": scenario.room(scenario.candidates[0]), "delay": scenario.links[0].delay_ms}

    def runs(name, numbers, **settings):
        solved.clear()
        asked = {"network": paper.n6s8, "sweeps": ["storage"], "methods": ["any"], "measure": measure}
        return claims.solve_worlds(Experiment(tmp_path), name, numbers, **asked | settings)

    solved = []
    runs("stored", [0, 1], sweeps=["processing", "storage"], study=True)
    fresh = runs("fresh", [1, 2])
    pd.testing.assert_frame_equal(runs("rest", [1, 2], reuse="stored"), fresh)
    assert set(solved) == {2} and "Read 4 runs" in capsys.readouterr().out
    runs("rest", [1], reuse="stored", network=partial(paper.n6s8, users=12))
    assert set(solved) == {1}
    runs("rest", [1], reuse="absent")
    assert set(solved) == {1}


@given(scenarios(nodes=6), st.sampled_from(heuristics.NAMES))
@examples(60)
def test_the_trials_that_a_world_skips_change_no_result(scenario, method):
    def first(scores, total_load):
        return next(site for site in scores if scores[site][0] >= max(scores.values())[0] - 1e-9 * total_load)

    plans = {
        method: solve(scenario, method),
        f"{method}, first tied site": paper.algorithms.slg(
            scenario, *heuristics.rules(scenario, method, 0), choose=first
        ),
    }
    for name, plan in plans.items():
        row = measure_in_world(scenario, name, 0)
        assert (row["served"], row["mean_latency_ms"]) == (plan.served, plan.mean_latency_ms)
