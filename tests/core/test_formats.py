"""Scenarios and plans as values and as files. The files in frozen/ stand for what users have saved: never edit them."""

import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from small_scenarios import examples, scenarios

from cdnlib import Link, Node, Plan, Scenario, ScenarioError, audit, paper, solve

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.mark.parametrize(("kind", "name"), [(Scenario, "scenario-1.json"), (Plan, "plan-1.json")])
def test_version_1_opens_whole(kind, name, tmp_path):
    kind.load(FROZEN / name).save(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (FROZEN / name).read_bytes()


def test_version_1_keeps_its_meaning():
    scenario, plan = Scenario.load(FROZEN / "scenario-1.json"), Plan.load(FROZEN / "plan-1.json")
    assert audit(scenario, plan) == []
    assert solve(scenario).bound == pytest.approx(plan.bound)


@examples(25)
@given(scenarios())
def test_files_and_pickles_give_back_the_same(tmp_path, scenario):
    for value in (scenario, solve(scenario, "slg-uvp-user")):
        value.save(tmp_path / "saved.json")
        assert type(value).load(tmp_path / "saved.json") == pickle.loads(pickle.dumps(value)) == value


def test_a_scenario_cannot_change():
    scenario = paper.n6s8()
    with pytest.raises(TypeError):
        scenario.users[0].load["c0"] = 5
    with pytest.raises(AttributeError):
        scenario.replicas = 5
    assert hash(scenario) == hash(paper.n6s8())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "scenario.json"
    path.write_text("precious")
    monkeypatch.setattr(Scenario, "to_dict", lambda self: {"name": "fine", "replicas": object()})
    with pytest.raises(TypeError):
        paper.n6s8().save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": []}, "nodes must not be empty"),
        ({"nodes": [Node(str(n)) for n in range(3001)]}, "over the limit of 3,000"),
        ({"links": [Link("0", "1", 1), Link("1", "0", 1, one_way=True)]}, r"links\[1\].*repeated"),
        ({"links": [{"a": "0", "b": "0", "delay_ms": 1}]}, "itself"),
        ({"items": [{"id": 7, "size": 1}]}, r"items\[0\].*must be text"),
        ({"replicas": True}, "replicas must be a number"),
    ],
)
def test_a_scenario_is_checked_when_it_is_made(changes, message):
    with pytest.raises(ScenarioError, match=message):
        paper.n6s8().replace(**changes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("plan/1", "plan/2", "unknown format"),
        ('"load": 1.0', '"load": -1', r"assignments\[1\]: load"),
        ('"load": 1.0', '"load": 1, "load": 2', "repeated"),
        ('"caches"', '"cache"', 'Did you mean "caches"'),
        ('"optimal",', '"optimal"', "line 5"),
    ],
)
def test_a_bad_plan_names_the_file_and_the_place(old, new, message, tmp_path):
    path = tmp_path / "plan.json"
    path.write_text((FROZEN / "plan-1.json").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ScenarioError, match=f"plan.json: .*{message}"):
        Plan.load(path)


def test_the_papers_networks_are_as_stated():
    europe = paper.cost239()
    assert (len(europe.nodes), len(europe.links), europe.origins) == (11, 26, ("Brussels",))
    assert europe.total_load == pytest.approx(60)
    assert europe.arcs["Paris", "Brussels"] == Link("Brussels", "Paris", 1.5, 7)
    for small in map(paper.n6s8, range(10)):
        assert len(small.links) == 8 and nx.is_biconnected(nx.Graph(list(small.arcs)))
        assert [sum(user.node == node.id for user in small.users) for node in small.nodes] == [
            7,
            12,
            7,
            13,
            6,
            15,
        ]
        assert all(200 <= item.size <= 400 for item in small.items)


def test_a_seed_fixes_the_workload_along_a_curve_and_taste_0_is_one_ranking():
    first, second = paper.cost239(3, storage=400), paper.cost239(3, replicas=9, link_capacity=None)
    assert (first.users, first.items) == (second.users, second.items)
    assert len({user.load for user in paper.cost239(taste=0).users}) == 1
    assert paper.cost239(taste=0, item_order="popular-last").items[-1].id == "c0"


def test_importing_loads_neither_pyomo_nor_matplotlib():
    check = "import sys, cdnlib; assert not {'pyomo', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
