"""Notebook 10 keeps its code in its cells, so these tests take it from there."""

import ast
from pathlib import Path
from types import ModuleType

import nbformat
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbval_extras import solutions

import cdnlib
from cdnlib import ScenarioError, User
from cdnlib._runs.notebooks import execute

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "notebooks/10_when_demand_moves.ipynb"
PUBLIC = ROOT.parent / "shared/data/public"
CELLS = [cell.source for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code"]


def is_definition(statement):
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0]).isupper()
    return isinstance(statement, ast.FunctionDef)


def notebook(**parameters):
    """The notebook as a module: its parameters, imports and checks, then only its functions and constants."""
    module = ModuleType("notebook")
    names = vars(module)
    exec(CELLS[0], names)
    names.update(parameters)
    for source in CELLS[1:4]:
        exec(source, names)
    for source in CELLS[4:]:
        definitions = list(filter(is_definition, ast.parse(source).body))
        exec(compile(ast.Module(definitions, []), NOTEBOOK.name, "exec"), names)
    return module


def run_own_data(**parameters):
    """The notebook as a module, after running the cells of its last section."""
    module = notebook(display=print, **parameters)
    for source in CELLS[next(at for at, source in enumerate(CELLS) if "def ready_to_replay" in source) :]:
        exec(source, vars(module))
    return module


@pytest.fixture(scope="module")
def nb():
    return notebook()


def public(name):
    if not (PUBLIC / name).exists():
        pytest.skip(f"../shared/data/public/{name} is absent")
    return str(PUBLIC / name)


def written(folder, text):
    path = folder / "mine.csv"
    path.write_text(text, encoding="utf-8")
    return str(path)


def test_the_exercises_have_solutions_with_code():
    found = solutions(nbformat.read(NOTEBOOK, 4))
    assert len(found) == 3 and all(found)


def test_the_default_drift_is_that_of_the_charts(nb):
    assert nb.chart_figures(nb.drift) == pytest.approx(list(nb.SPOTIFY.values()), abs=1.5)


# The policies


@pytest.mark.parametrize(
    ("cache", "misses"),
    [
        ({"slots": 10}, [22346, 18910]),
        ({"slots": 100}, [9892, 8289]),
        ({"slots": 500}, [3996, 3635]),
        ({"cache_bytes": 2_000_000}, [11589, 8127]),
        ({"cache_bytes": 8_000_000}, [6878, 5595]),
    ],
)
def test_the_nasa_log_gives_the_misses_of_libcachesim(cache, misses, capsys):
    run_own_data(log_file=public("nasa/requests.csv"), **cache)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    for policy, count in zip(["LRU", "LFU"], misses, strict=True):
        assert [policy, "27824", str(count)] in [row[:3] for row in rows]
    if cache == {"slots": 100}:
        assert ["LRU", "65.9"] in rows and ["first", "half", "73.9"] in [row[-3:] for row in rows]


def slowly(items, sizes, room, by_count):
    """Either policy by its definition: look at every held item to find the one to evict."""
    held = {}
    for now, (item, size) in enumerate(zip(items, sizes, strict=True)):
        yield item in held
        if item in held:
            held[item] = held[item][0] + by_count, now, held[item][2]
        elif size <= room:
            while sum(entry[2] for entry in held.values()) + size > room:
                del held[min(held, key=held.get)]
            held[item] = 0, now, size


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 6)), max_size=60), st.integers(1, 12))
def test_the_policies_follow_their_definitions(nb, requests, room):
    items, sizes = [item for item, _ in requests], [size for _, size in requests]
    assert list(nb.lru(items, sizes, room)) == list(slowly(items, sizes, room, by_count=False))
    assert list(nb.lfu(items, sizes, room)) == list(slowly(items, sizes, room, by_count=True))


def test_a_cache_planned_alone_takes_the_most_requests_for_its_room(nb):
    sizes = {"huge": 11, "large": 8, "small": 2, "tiny": 1}
    seen = pd.DataFrame({"item": ["huge"] * 20 + ["large"] * 3 + ["small", "tiny"], "node": "A"})
    later = pd.DataFrame({"item": [*sizes, "tiny"], "node": [*"AAAAB"]})
    hits = nb.planned_alone(seen.assign(size=seen.item.map(sizes)), later, 10)
    assert hits.tolist() == [False, False, True, True, False]


# The studies


@pytest.mark.parametrize("method", ["milp", "slg-uvp-server"])
def test_without_drift_a_replayed_plan_has_its_own_latency(nb, method):
    steady = nb.generated(1, future=1, drift=0)
    plan = nb.make_plan(nb.during(steady, 0), method)
    replayed = nb.replay(steady, plan, nb.draw_requests(steady, 1, 20_000))["Planned, with neighbours"]
    assert abs(replayed.latency_ms.mean() - plan.mean_latency_ms) < 4 * replayed.latency_ms.sem()
    by_replicas = sum(row.load for row in plan.assignments if row.server in plan.replicas)
    assert replayed.hit_ratio.mean() == pytest.approx(by_replicas / plan.served, abs=0.01)


def on_a_line(nb, *loads, first=0):
    """A history of one city, 10 ms from the origin, with room for one item."""
    nodes = [cdnlib.Node("origin", origin=True), cdnlib.Node("city", storage=1)]
    network = cdnlib.Scenario(
        replicas=1, nodes=nodes, links=[cdnlib.Link("origin", "city", 10)], items=[], users=[]
    )
    users = [User(f"{period} city", "city", load) for period, load in enumerate(loads, first) if load]
    return nb.with_users(network, users)


HIT_MS, MISS_MS = 2, 12


def test_only_hindsight_sees_the_period_that_it_is_judged_on(nb):
    history = on_a_line(nb, *({f"new in {period}": 1} for period in range(5)), first=-1)
    present = nb.during(history, 0, 1, 2, 3)
    aged = nb.ageing(present, "milp", 0)
    assert aged.pop("kept|0|latency_ms") == HIT_MS
    assert all(ms == (HIT_MS if "hindsight" in name else MISS_MS) for name, ms in aged.items())
    for points in nb.renewing(present, "milp", 0), nb.hedging(history, "milp", 0):
        assert {ms for name, ms in points.items() if name.endswith("latency_ms")} == {MISS_MS}
    contest = nb.competing(present, "milp", 0)
    assert contest["Planned alone|3|hit_ratio"] == contest["Planned, with neighbours|3|hit_ratio"] == 0
    assert contest["LRU|3|hit_ratio"] == pytest.approx(1 - 1 / nb.REQUESTS)


def test_every_policy_has_the_same_warm_up(nb):
    contest = nb.competing(on_a_line(nb, {"a": 1}, {"a": 1}), "milp", 0)
    assert [ratio for name, ratio in contest.items() if name.endswith("hit_ratio")] == [1, 1, 1, 1]


def test_a_renewal_serves_from_the_next_period_and_counts_what_it_copies(nb):
    points = nb.renewing(on_a_line(nb, {"a": 1}, {"b": 1}, {"b": 1}, {"b": 1}, {"b": 1}), "milp", 0)
    assert (points["Routing alone|1|latency_ms"], points["Routing alone|1|copied"]) == (MISS_MS, 0)
    for what in "Routing and caches", "Everything":
        assert points[f"{what}|1|latency_ms"] == (MISS_MS + 3 * HIT_MS) / 4
        assert points[f"{what}|2|latency_ms"] == (2 * MISS_MS + 2 * HIT_MS) / 4
        assert points[f"{what}|1|copied"] == points[f"{what}|2|copied"] == 1 / 4


def test_several_periods_outvote_a_fluke(nb):
    history = on_a_line(nb, {"a": 1}, {"a": 0.4, "fluke": 0.6}, {"a": 1}, first=-1)
    assert nb.hedging(history, "milp", 0)["Planned on the past|2|gain_ms"] == MISS_MS - HIT_MS


@pytest.mark.parametrize(("lead", "at"), [([3, 1, -3], 0.15), ([-1, 1, -1], 0), ([3, 2, 1], np.inf)])
def test_where_curves_cross(nb, lead, at):
    assert nb.crossing(pd.Series(lead, [0, 0.1, 0.3])) == pytest.approx(at)


# The reader's files


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [
        ("2016-10,2016-12,2017-01", [0, 2, 3]),
        ("2024-01-31,2024-02-29,2024-04-30", [0, 1, 3]),
        ("2024-02-19,2024-02-26,2024-03-11", [0, 1, 3]),
        ("2024-01-01 10:00,2024-01-01 11:00,2024-01-01 13:00", [0, 1, 3]),
        ("week 9,week 10,week 12", [0, 1, 3]),
        ("10,20,40", [0, 1, 3]),
        ("202451,202452,202501", [0, 1, 2]),
        ("-2,-1,0,1", [0, 1, 2, 3]),
        ("1,2,500", [0, 1, 2]),
        ("Q4 2023,Q1 2024", [0, 1]),
        ("today", [0]),
    ],
)
def test_missing_periods_leave_gaps_where_the_labels_show_them(nb, labels, numbers):
    assert nb.period_numbers(pd.Index(labels.split(","))).tolist() == numbers


def test_the_wikipedia_table_misses_a_month_and_hardly_ages():
    nb = notebook(demand_file=public("wikipedia/views-by-month.csv"), slots=3, seeds=2)
    table = nb.as_shares(nb.own_demand)
    assert (table.period.nunique(), table.period.max()) == (45, 45)
    assert table.groupby("period").load.sum().to_numpy() == pytest.approx(1)
    history = nb.stretches(nb.own_network, table, 0, 12)["histories"](0)
    aged = nb.ageing(nb.during(history, 0, 12), "milp", 0)
    assert 1 - 1e-5 < aged["kept|12|latency_ms"] / aged["afresh (hindsight)|12|latency_ms"] < 1.05


def test_a_table_with_other_nodes_a_gap_and_items_that_come_and_go(tmp_path, capsys):
    rows = [
        f"{period},{node},{item},{load * 10**period}"
        for period in (1, 2, 4)
        for node in ("São Paulo", "a|b $1$")
        for item, load in [(f"news {period}", 3), ("classic", 2)]
    ]
    path = written(tmp_path, "\n".join(["period,node,item,load", *rows]))
    run_own_data(demand_file=path, slots=1, out=str(tmp_path))
    printed = capsys.readouterr().out
    assert "A star stands in" in printed and "Missing periods: 1." in printed
    assert {figure.stem for figure in tmp_path.glob("own_*.png")} == {
        f"own_{name}" for name in ("ageing", "renewal", "hedging", "contest")
    }
    aged = pd.read_csv(tmp_path / "own_ageing.csv").set_index("method").loc["milp"]
    assert aged["kept|3|latency_ms"] == 12 > aged["afresh (hindsight)|3|latency_ms"]


def test_one_period_gets_a_plan_and_no_comparison(tmp_path, capsys):
    run_own_data(demand_file=written(tmp_path, "period,node,item,load\nnow,berlin,a,1\nnow,Milan,b,2"))
    printed = capsys.readouterr().out
    assert "With one period" in printed and "star" not in printed and "Berlin" in printed


def test_each_node_of_a_log_has_its_own_cache_and_large_items_stay_out(tmp_path, capsys):
    rows = "3,A,x,5\n1,A,x,5\n2,B,x,5\n2,A,film,99\n4,A,film,99\n"
    nb = run_own_data(log_file=written(tmp_path, "time,node,id,size\n" + rows), cache_bytes=10)
    assert nb.hits["LRU"].tolist() == nb.hits["LFU"].tolist() == [False, False, False, True, False]
    assert "never admitted: 2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("parameters", "text", "message"),
    [
        ({"slots": 0}, "", "slots must be a whole number"),
        ({"slots": 2.5}, "", "slots must be a whole number"),
        ({"drift": 1.5}, "", "drift must be a number from 0 to 1"),
        ({"log_file": None, "cache_bytes": 9}, "item\na\n", "cache_bytes needs .* size"),
        ({"log_file": None}, "item,size\na,-1\n", "mine.csv, line 2"),
        ({"demand_file": None}, "period,node,item,load\n1,Paris,a,0\n", "mine.csv: every load is 0"),
        ({"demand_file": None, "topology": "cost239"}, "period,node,item,load\n1,Pariss,a,1\n", "Paris"),
        ({"demand_file": None, "origin_node": "Pariss"}, "period,node,item,load\n1,Milan,a,1\n", "Paris"),
    ],
)
def test_bad_input_is_refused_before_any_study(tmp_path, parameters, text, message):
    path = written(tmp_path, text)
    with pytest.raises(ScenarioError, match=message):
        notebook(**{name: path if value is None else value for name, value in parameters.items()})


def test_the_whole_notebook_runs_on_both_files(tmp_path):
    links, demand, log = (tmp_path / name for name in ("links.csv", "demand.csv", "log.csv"))
    links.write_text("a,b,delay_ms,capacity\nHub,East,4,0.001\nHub,West,6,0.001\n")
    demand.write_text("period,node,item,load\n1,East,a,5\n1,West,b,1\n2,East,b,7\n2,West,b,2\n")
    log.write_text("item\n" + "a\nb\na\nc\n" * 5)
    files = {"topology": str(links), "demand_file": str(demand), "log_file": str(log)}
    cells = execute(NOTEBOOK, {**files, "slots": 2}).cells
    printed = "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))
    assert ["LRU", "20", "11", "45.0"] in [line.split() for line in printed.splitlines()]
    assert "Periods: 2. Nodes: 2. Items: 2." in printed and "three or more" in printed
