"""Other people's files, read where they lie beside the repository."""

from pathlib import Path

import networkx as nx
import pytest

from cdnlib import Plan, Scenario, ScenarioError, audit, read_log, read_periods, read_scenario
from cdnlib._cli import main

PUBLIC = Path(__file__).resolve().parents[4] / "shared/data/public"
pytestmark = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public files are not in ../shared")


@pytest.mark.parametrize(
    ("name", "nodes", "links", "statements"),
    [
        ("Abilene", 11, 14, []),
        ("Ai3", 10, 9, []),
        ("AttMpls", 25, 56, ["parallel"]),
        ("Geant2012", 40, 61, ["from the option delay_ms"]),
        ("DeutscheTelekom", 39, 62, ["4 pieces"]),
        ("Interoute", 110, 146, ["repeated labels", "at Dubai, Luxembourg", "parallel"]),
    ],
)
def test_the_zoo(name, nodes, links, statements, caplog):
    options = {"delay_ms": 2} if name in ("Ai3", "Geant2012", "Interoute") else {}
    scenario = read_scenario(PUBLIC / f"zoo/{name}.gml", **options)
    assert (len(scenario.nodes), len(scenario.links)) == (nodes, links)
    assert all(statement in caplog.text for statement in statements)
    assert sum(node.lat is None for node in scenario.nodes) == {
        "Ai3": 10,
        "Geant2012": 3,
        "Interoute": 14,
    }.get(name, 0)
    assert scenario == read_scenario(PUBLIC / f"zoo/{name}.graphml", **options)


@pytest.mark.parametrize("suffix", ["gml", "graphml"])
def test_no_delays_at_all(suffix):
    with pytest.raises(ScenarioError, match=r"Ai3.*9 links.*option delay_ms"):
        read_scenario(PUBLIC / f"zoo/Ai3.{suffix}")


def test_new_york_to_chicago_is_about_1146_km():
    link = read_scenario(PUBLIC / "zoo/Abilene.gml").arcs["New York", "Chicago"]
    assert link.delay_ms == pytest.approx(1146 / 200, rel=2e-3)


def test_rocketfuel(follow):
    scenario = follow(
        "one-way delay", read_scenario, PUBLIC / "rocketfuel/1755-latencies.intra", link_capacity=5
    )
    assert (len(scenario.nodes), len(scenario.links)) == (87, 161)
    assert scenario.arcs["New+York,+NY239", "London,+UnitedKingdom209"].delay_ms == 29
    assert {(link.capacity, link.one_way) for link in scenario.links} == {(5, False)}
    assert nx.is_connected(nx.Graph(list(scenario.arcs)))


def test_or_library_has_a_line_of_counts_and_its_last_repeat_counts(follow):
    path = PUBLIC / "pmedian/pmed1.txt"
    rows = [line.split() for line in path.read_text().splitlines()[1:]]
    scenario = follow("one-way delay", read_scenario, path)
    assert len(scenario.nodes) == 100
    lengths = {frozenset((a, b)): float(length) for a, b, length in rows}
    assert {frozenset((link.a, link.b)): link.delay_ms for link in scenario.links} == lengths


def test_periods_and_a_log():
    months = read_periods(PUBLIC / "wikipedia/views-by-month.csv")
    assert (len(months), months.period.nunique(), months.period.max()) == (7311, 45, "2018-09")
    assert months.load[months.period == "2018-09"].sum() == 3_388_132_000
    log = read_log(PUBLIC / "nasa/requests.csv")
    assert (len(log), log.item.nunique(), list(log)) == (27_824, 1731, ["item", "time", "size"])


def test_wikipedia_from_table_to_plan(tmp_path):
    files = [str(tmp_path / name) for name in ("scenario.json", "plan.json")]
    limits = [
        "--storage",
        "3",
        "--processing",
        "7e8",
        "--origin-processing",
        "1.5e9",
        "--link-capacity",
        "3e8",
    ]
    demand = ["--demand", str(PUBLIC / "wikipedia/views-2018-09.csv")]
    assert main(["scenario", "cost239", "--origin", "Brussels", *demand, *limits, "--out", files[0]]) == 0
    assert main(["plan", files[0], "--method", "milp", "--out", files[1]]) == 0
    scenario, plan = Scenario.load(files[0]), Plan.load(files[1])
    assert (len(scenario.users), len(scenario.items), scenario.total_load) == (11, 29, 3_388_132_000)
    assert (plan.status, plan.unserved_ratio) == ("optimal", pytest.approx(0, abs=1e-9))
    assert plan.mean_latency_ms == pytest.approx(3.29090, abs=1e-5)
    assert audit(scenario, plan) == []
