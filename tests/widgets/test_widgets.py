import importlib
import io
import json
import re
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import pandas as pd
import psutil
import pytest
from PIL import Image

from cdnlib import Item, Link, Node, Scenario, ScenarioError, User, paper, solve, sweep, widgets
from cdnlib._core.plan import Bound
from cdnlib._core.usage import Usage
from cdnlib._limits.lifting import in_short
from cdnlib.paper import algorithms
from cdnlib.widgets import _answers, _background, _live
from cdnlib.widgets._controls import slider
from cdnlib.widgets._frame import Frame
from cdnlib.widgets._live import Live
from cdnlib.widgets._parts import proof
from cdnlib.widgets._stored import stored

SMALL = {"network": "n6s8", "users": 12, "items": 4, "processing": 3, "origin_processing": 6, "storage": 600}


def small(**changes):
    return paper.n6s8(**{k: v for k, v in {**SMALL, **changes}.items() if k != "network"})


def ask(widget, **values):
    """As the browser does."""
    controls = widget.controls.items()
    widget.ask([control.values.index(values[n]) if n in values else control.index for n, control in controls])
    return widget.frame


def move(widget, **values):
    ask(widget, **values)
    until(lambda: not ask(widget).waiting)
    return widget.frame


def columns(frame):
    return {heading: cells for heading, *cells in zip(*frame.table, strict=True)}


def numbers(plan):
    return [
        f"{plan.unserved_ratio:.2%}",
        f"{plan.mean_latency_ms:.2f} ms",
        f"{plan.latency_per_served_ms:.2f} ms",
    ]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


TABLE = pd.DataFrame(
    [
        {
            "drift": drift,
            "method": method,
            "hour": hour,
            "seed": seed,
            "hit_ratio": (hour + drift + seed) / 10,
        }
        for drift in (2, 0)
        for method in ("milp", "lru")
        for hour in (3, 1)
        for seed in (0, 1)
    ]
)
EVERY_WIDGET = {
    "explorer": lambda: widgets.explorer(method="milp", compare="slg-random-user", **SMALL),
    "own": lambda: widgets.explorer(scenario=small()),
    "curves": lambda: widgets.curves(TABLE, x="hour", y="hit_ratio", controls="drift"),
    "zipf": widgets.zipf,
    "anycast": widgets.anycast,
    "place_servers": lambda: widgets.place_servers(small()),
    "slg_steps": lambda: widgets.slg_steps(small()),
    "assignment_steps": lambda: widgets.assignment_steps(small()),
}


@pytest.mark.parametrize("name", EVERY_WIDGET)
def test_the_first_output_is_whole_small_and_starts_nothing(name, monkeypatch):
    monkeypatch.setattr(_answers, "Job", lambda *_: pytest.fail("the background solver was asked"))
    widget = EVERY_WIDGET[name]()
    output, _ = widget._repr_mimebundle_()
    assert set(output) == {"text/plain", "image/png", "application/vnd.jupyter.widget-view+json"}
    assert Image.open(io.BytesIO(output["image/png"])).width > 800 and len(output["image/png"]) < 100_000
    assert "…" not in output["text/plain"] and widget.model_id not in output["text/plain"]
    assert json.dumps(widget.shown, allow_nan=False) and not widget.frame.waiting


def test_every_control_of_the_explorer_reaches_the_scenario():
    widget = widgets.explorer("storage", users=12, items=4)
    chosen = {"replicas": 2, "link_capacity": 1, "processing": 3, "storage": 400, "zipf": 1.5, "taste": 0.3}
    frame = move(
        widget, **chosen, seed=4, network="n6s8", origin=1, method="slg-random-user", compare="refined"
    )
    scenario = paper.n6s8(4, users=12, items=4, origin=1, **chosen)
    assert columns(frame)["Random caches, by user"] == numbers(solve(scenario, "slg-random-user", seed=4))
    assert columns(frame)["Refined search"] == numbers(solve(scenario, "refined", seed=4))
    assert len(frame.maps) == 2


def test_a_setting_off_the_sliders_scale_is_kept():
    settings = {"link_capacity": None, "storage": 333.3, "replicas": 14, "origin": "2"}
    frame = widgets.explorer(**{**SMALL, **settings}).frame
    assert columns(frame)["The optimum"] == numbers(solve(small(**settings), "milp"))


def test_the_heuristic_comes_first_and_says_so():
    widget, narrow = widgets.explorer(method="milp", **SMALL), small(link_capacity=1)
    frame = ask(widget, link_capacity=1)
    assert columns(frame)["The paper's heuristic"] == numbers(solve(narrow, "slg-uvp-server"))
    assert (columns(frame)["The optimum"], frame.waiting) == (["…"] * 3, "Looking for the optimum")
    assert columns(move(widget))["The optimum"] == numbers(solve(narrow, "milp"))
    assert "The paper's heuristic" not in columns(widget.frame)


def test_a_late_answer_is_never_shown_for_another_position_nor_sent_by_a_thread():
    widget, shown = widgets.explorer(**SMALL), []
    widget.observe(lambda _: shown.append((threading.current_thread(), widget.frame)), "shown")
    ask(widget, link_capacity=1)
    # Now the optimum is on its way.
    until(lambda: ask(widget).waiting != "Finding out what holds the plan back")
    del shown[:]
    scenario = small(link_capacity=2)
    move(widget, link_capacity=2)
    assert {thread for thread, _ in shown} == {threading.current_thread()}
    assert {tuple(columns(frame)["The optimum"]) for _, frame in shown} == {
        ("…",) * 3,
        (*numbers(solve(scenario)),),
    }
    assert widget.frame.notes[0].startswith(in_short(scenario, solve(scenario, "slg-uvp-server")))


def test_the_next_step_is_solved_before_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(_live, "LOOK_AHEAD_S", float("inf"))
    widget = widgets.explorer(**SMALL)
    move(widget, link_capacity=2)
    monkeypatch.setattr(_answers, "audited_plan", lambda *_, **__: pytest.fail("it was not remembered"))
    frame = ask(widget, link_capacity=3)
    assert columns(frame)["The paper's heuristic"] == numbers(solve(small(link_capacity=3), "slg-uvp-server"))


def test_a_control_can_be_set_from_python_and_the_origin_follows_the_network():
    widget = widgets.explorer(users=12, items=4, origin="Milan")
    widget.controls["network"].value = "n6s8"
    assert widget.frame.maps[0].scenario == paper.n6s8(users=12, items=4, link_capacity=7, origin=5)
    [origin] = [control for control in widget.shown["controls"] if control["label"] == "Origin"]
    assert origin["options"] == list("012345")
    assert move(widget, network="cost239").maps[0].scenario.origins == ("Milan",)
    with pytest.raises(ScenarioError, match="Replicas has no option 99"):
        widget.controls["replicas"].value = 99


def test_your_own_method_is_solved_in_the_background_and_audited():
    def smallest_first(scenario, seed):  # Local, as a cell's function is: plain pickle could not send it.
        plan = algorithms.slg(
            scenario, rank=lambda scenario, node: [item.id for item in scenario.items][::-1]
        )
        return plan if scenario.replicas else replace(plan, assignments=plan.assignments * 2)

    widget = widgets.explorer(method=smallest_first, **SMALL)
    frame = move(widget, storage=400)
    assert columns(frame)["smallest first"] == numbers(solve(small(storage=400), smallest_first))
    assert columns(frame)["The optimum"] == numbers(solve(small(storage=400)))
    assert "the plan of smallest_first breaks constraint" in move(widget, replicas=0).error


def test_the_optimum_of_a_changed_problem_is_not_shown_as_the_scenarios():
    def one_site(scenario, seed):
        time.sleep(0.5)
        plan = solve(scenario, "milp", replicas=["5"])
        assert plan.status == "optimal"
        return plan

    widget = widgets.explorer(method=one_site, **SMALL)
    assert ask(widget, storage=400).maps[0].provisional
    frame = move(widget)
    assert frame.maps[0].title == "one_site" and frame.notes[0].endswith("less load than the optimum.")
    assert columns(frame)["one site"] == numbers(solve(small(storage=400), "milp", replicas=["5"]))
    assert columns(frame)["The optimum"] == numbers(solve(small(storage=400)))


def test_a_method_may_be_an_object():
    @dataclass
    class Rule:
        name: str

        def __call__(self, scenario, seed):
            return solve(scenario, self.name)

    frame = move(widgets.explorer(method=Rule("slg-uvp-user"), **SMALL), storage=400)
    assert columns(frame)["Rule"] == numbers(solve(small(storage=400), "slg-uvp-user"))


def test_a_method_that_cannot_be_sent_runs_in_the_kernel():
    lock = threading.Lock()

    def mine(scenario, seed):
        with lock:
            return algorithms.slg(scenario)

    frame = ask(widgets.explorer(method=mine, **SMALL), replicas=1)
    assert columns(frame)["mine"] == numbers(solve(small(replicas=1), "slg-uvp-server"))


def test_an_error_shows_in_the_widget_until_the_next_move():
    def view(settings, _):
        if not settings["x"]:
            raise ValueError("<b>")
        return Frame(notes=["fine"])

    widget = Live(view, {"x": slider("X", range(3), 1)})
    error = move(widget, x=0).error
    assert error.startswith("Could not solve: ValueError: <b>") and 'raise ValueError("<b>")' in error
    assert move(widget, x=2) == Frame(notes=["fine"])


def test_the_background_solver_passes_on_refusals_drops_jobs_and_is_replaced_if_it_dies():
    with pytest.raises(ScenarioError, match="no method"):
        _background.Job(solve, small(), "mlip").result()
    process = _background._process

    def endless():
        while True:
            time.sleep(0.01)

    job = _background.Job(endless)
    assert not job.done.wait(0.3)
    job.cancel()
    assert _background.Job(abs, -2).result() == 2 and _background._process is process
    process.child.kill()
    until(lambda: not process.usable)
    assert _background.Job(abs, -3).result() == 3


def test_the_background_solver_imports_all_before_it_listens():
    def newly_imported(scenario):
        before = set(sys.modules)
        for method in ("milp", "refined", "slg-random-user"):
            in_short(scenario, solve(scenario, method))
        return {name.partition(".")[0] for name in sys.modules.keys() - before}

    if _background._process:
        _background._process.usable = False
    assert not _background.Job(newly_imported, small(link_capacity=1)).result() & {
        "scipy",
        "numpy",
        "highspy",
    }


BUSY_PARENT = """
import os, subprocess, sys
from cdnlib.widgets import _background

_background.Job(abs, 0).result()
if hasattr(os, "fork") and not os.fork():  # As multiprocessing does. It keeps the solver's pipe open.
    sys.stdin.read()
    os._exit(0)
_background.Job(subprocess.call, [sys.executable, "-c", "import time; time.sleep(300)"])
print(_background._process.child.pid, flush=True)
input()
"""


def test_the_background_solver_and_its_children_end_when_its_parent_is_killed():
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with subprocess.Popen(
        [sys.executable, "-c", BUSY_PARENT], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        solver = psutil.Process(int(parent.stdout.readline()))
        until(solver.children)
        family = [solver, *solver.children()]
        parent.kill()
        until(lambda: all(map(has_ended, family)))


STALE = "the code has changed since this figure was drawn"
OWN_MODULE = """
from cdnlib import solve

SEEN = dict()

def rule():
    return "{}"

def mine(scenario, seed):
    SEEN[scenario.replicas] = seed
    return solve(scenario, rule())
"""


def test_unchanged_code_is_solved_in_the_background(monkeypatch):
    cell = {"__name__": "__main__"}
    exec(OWN_MODULE.format("slg-uvp-user"), cell)
    widget = widgets.explorer(method=cell["mine"], **SMALL)
    monkeypatch.setattr(_answers, "audited_plan", _only_heuristics)
    assert columns(move(widget, replicas=1))["mine"] == numbers(solve(small(replicas=1), "slg-uvp-user"))
    assert list(cell["SEEN"]) == [3]


def test_solving_in_another_cell_is_no_change_of_code():
    widget = widgets.explorer(**SMALL)
    solve(small(), "milp")
    assert not move(widget, replicas=1).error


def _only_heuristics(scenario, method, seed, **_):
    assert method == "slg-uvp-server", "slow work ran in the kernel"
    return solve(scenario, method)


@pytest.mark.parametrize("edit", ["def rule(): return 'slg-uvp-user'", "def mine(scenario, seed): pass"])
def test_a_figure_stops_when_a_cell_redefines_what_it_runs(edit):
    cell = {"__name__": "__main__"}
    exec(OWN_MODULE.format("slg-random-user"), cell)
    widget = widgets.explorer(method=cell["mine"], **SMALL)
    exec("def unrelated(): pass\nscenario = 1", cell)
    assert not move(widget, replicas=1).error
    exec(edit, cell)
    for replicas in (3, 2):  # One answer is remembered, and one is not.
        frame = move(widget, replicas=replicas)
        assert STALE in frame.error and not frame.table and not frame.maps


def test_an_edited_file_counts_only_once_the_kernel_has_reloaded_it(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "my_rules.py").write_text(OWN_MODULE.format("slg-random-user"))
    module = importlib.import_module("my_rules")
    file.write_text(OWN_MODULE.format("milp"))
    old, new = (numbers(solve(small(replicas=1), method)) for method in ("slg-random-user", "milp"))
    widget = widgets.explorer(method=module.mine, **SMALL)
    assert columns(move(widget, replicas=1))["mine"] == old != new
    importlib.reload(module)
    assert STALE in move(widget, replicas=2).error
    assert columns(move(widgets.explorer(method=module.mine, **SMALL), replicas=1))["mine"] == new


def test_a_rule_of_the_paper_that_only_the_kernel_has_is_the_one_that_answers(monkeypatch):
    def mine(scenario, seed):
        return algorithms.slg(scenario)

    before, steps = numbers(solve(small(replicas=2), mine)), widgets.slg_steps(small())
    monkeypatch.setattr(algorithms, "fill", lambda *_: [])
    assert STALE in ask(steps, method="slg-uvp-user").error
    frame = move(widgets.explorer(method=mine, **SMALL), replicas=2)
    assert columns(frame)["mine"] == numbers(solve(small(replicas=2), mine)) != before


def test_curves_that_other_code_made_are_left_out_with_one_warning(monkeypatch):
    def swept():
        return sweep(lambda seed, storage: small(storage=storage), storage=[400, 600], **how)

    how = {"seeds": [0], "methods": ["slg-uvp-server"], "jobs": 1, "cache": False, "progress": False}
    before = swept()
    frame = widgets.explorer("storage", before, **SMALL).frame
    assert frame.charts and not frame.warning
    monkeypatch.setattr(algorithms, "fill", lambda *_: [])
    frame = widgets.explorer("storage", before.query("storage > 0"), **SMALL).frame
    assert frame.maps and not frame.charts and frame.warning.startswith("The curves are left out")
    frame = widgets.explorer("storage", swept(), **SMALL).frame
    [line], (_, dot) = frame.charts[0].lines, frame.charts[0].marks[0]
    assert not frame.warning and line.y[-1] == pytest.approx(dot)


def test_the_curve_of_your_method_is_left_out_once_you_have_redefined_it():
    cell = {"__name__": "__main__"}
    source = "from cdnlib import solve\ndef mine(scenario, seed): return solve(scenario, '{}')"
    exec(source.format("slg-uvp-user"), cell)
    runs = sweep(paper.n6s8, seeds=[0], methods=[cell["mine"]], storage=[600], jobs=1, progress=False)
    assert widgets.explorer("storage", runs, method=cell["mine"], **SMALL).frame.charts
    exec(source.format("slg-random-user"), cell)
    frame = widgets.explorer("storage", runs, method=cell["mine"], **SMALL).frame
    assert frame.warning and not frame.charts


AFTER_AN_EDIT = """
from pathlib import Path
import cdnlib
from cdnlib import widgets
from cdnlib.experiment import Experiment
from cdnlib.paper import algorithms, n6s8

small = dict(users=12, items=4, processing=3, origin_processing=6)
old = cdnlib.solve(n6s8(replicas=2, **small), "slg-uvp-server").unserved_ratio
assert Path(algorithms.__file__).is_relative_to(Path.cwd())
with open(algorithms.__file__, "a") as file:
    file.write("fill = lambda *_: []")
runs = Experiment().sweep("edited", n6s8, seeds=[0], methods=["slg-uvp-server"], replicas=[1, 2], **small)
widget = widgets.explorer("replicas", runs, network="n6s8", replicas=2, **small)
frame = widget.frame
assert frame.maps[0].plan.unserved_ratio == old and abs(frame.charts[0].lines[0].y[-1] - 100 * old) < 1e-3
assert widget._repr_mimebundle_()[0]["text/plain"].count("algorithms.py was saved after it was loaded") == 1
"""


def test_after_an_edit_with_no_restart_map_and_curves_are_both_old_and_the_figure_warns_once(tmp_path):
    for folder in ("cdnlib", "data"):
        shutil.copytree(Path(__file__).parents[2] / folder, tmp_path / folder)
    run = subprocess.run([sys.executable, "-c", AFTER_AN_EDIT], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def needs_a_replica(scenario, seed):
    if not scenario.replicas:
        raise ScenarioError("the model is infeasible")
    return algorithms.slg(scenario)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("beside", [None, "milp"])
def test_where_your_method_has_no_plan_the_reason_takes_the_place_of_its_map(start, beside):
    widget = widgets.explorer("replicas", method=needs_a_replica, compare=beside, replicas=start, **SMALL)
    frame = move(widget, replicas=0)
    mine, *others = frame.maps
    assert (mine.title, mine.plan, frame.error) == ("needs_a_replica", None, "")
    assert mine.refusal == "At this setting: the model is infeasible"
    assert [each.plan.status for each in others] == (["optimal"] if beside else [])
    assert columns(frame)["needs a replica"][0] == "no plan"
    assert columns(frame)["The optimum"] == numbers(solve(small(replicas=0)))
    assert widget._repr_mimebundle_()[0]["image/png"]
    assert move(widget, replicas=2).maps[0].plan == solve(small(replicas=2), needs_a_replica)


def test_live_curves_leave_out_a_point_with_a_failed_run_and_say_so():
    runs = pd.DataFrame(
        {
            "storage": [1, 1, 2, 2],
            "method": "milp",
            "status": ["failed", "optimal", "feasible", "optimal"],
            "unserved_ratio": [None, 0, 0.1, 0.3],
            "mean_latency_ms": [None, 1, 3, 5],
        }
    )
    explorer = widgets.explorer("storage", runs, **SMALL).frame
    curves = widgets.curves(runs, x="storage", y="mean_latency_ms").frame
    for [line], words in (
        (explorer.charts[1].lines, explorer.caption),
        (curves.charts[0].lines, curves.notes[0]),
    ):
        assert line.y == pytest.approx((float("nan"), 4), nan_ok=True)
        assert words.endswith("Left out where a run failed: milp.")
        assert line.look.label == "The MILP's best so far"


def test_an_axis_keeps_still_only_if_no_position_has_its_lines_squeezed():
    def span(scale):
        table = TABLE.assign(hit_ratio=TABLE.hour * (1 + scale * TABLE.drift))
        return widgets.curves(table, x="hour", y="hit_ratio", controls="drift").frame.charts[0].span

    assert span(0.05) == pytest.approx((100, 330))
    assert span(2) == ()


def test_a_page_stores_the_error_of_a_position_that_a_method_refuses():
    def view(settings, _):
        if not settings["x"]:
            raise ScenarioError("the model is infeasible")
        return Frame(notes=["fine"])

    assert "the model is infeasible" in stored(Live(view, {"x": slider("X", range(2), 1)}))


def test_your_own_scenario_is_scaled_and_slow_heuristics_are_avoided(monkeypatch):
    widget = widgets.explorer(scenario=small())
    frame = move(widget, replicas=2, link_capacity=0.1, processing=2, storage=0.5)
    scaled = small(replicas=2, link_capacity=1, processing=6, storage=300)
    assert columns(frame)["The paper's heuristic"] == numbers(solve(scaled, "slg-uvp-server"))
    monkeypatch.setattr(_answers, "QUICK_TURNS", 0)
    unlimited = small(link_capacity=None, storage=None)
    widget = widgets.explorer(scenario=unlimited)
    assert list(widget.controls) == ["replicas", "method", "compare", "processing"]
    assert columns(move(widget, replicas=1))["Refined search"] == numbers(
        solve(unlimited.replace(replicas=1), "refined")
    )


def test_the_sweeps_curves_are_means_and_the_marks_are_this_run():
    runs = pd.DataFrame(
        {"storage": [3, 1, 1], "method": "milp", "unserved_ratio": 0.1, "mean_latency_ms": [3, 4, 5]}
    )
    frame = widgets.explorer("storage", runs, **SMALL).frame
    unserved, latency = frame.charts
    assert (latency.lines[0].x, latency.lines[0].y, unserved.lines[0].y) == ((1, 3), (4.5, 3), (10, 10))
    plans = [solve(small(), method) for method in ("slg-uvp-server", "milp")]
    assert (latency.rule, [y for _, y in latency.marks]) == (600, [plan.mean_latency_ms for plan in plans])


def test_the_sweeps_curves_say_when_they_are_not_of_the_present_setting():
    runs = pd.DataFrame({"storage": [1, 1], "method": "milp", "unserved_ratio": 0.1, "mean_latency_ms": 3})
    widget = widgets.explorer("storage", runs, **SMALL)
    frame = ask(widget, storage=400, seed=1, method="slg-uvp-user")
    assert "of 2 runs" in frame.caption and "first setting" not in frame.caption and not frame.charts[0].faded
    frame = ask(widget, replicas=1)
    assert frame.caption.endswith("the first setting (Replicas: 3).") and frame.charts[0].faded


def test_curves_choose_rows_and_average_them():
    table = TABLE.assign(words=TABLE.drift.map("Drift is {}".format))
    widget = widgets.curves(
        table,
        x="hour",
        y="hit_ratio",
        controls=["drift"],
        caption="words",
        labels={"lru": "LRU", "hour": "Hour"},
    )
    [chart] = move(widget, drift=2).charts
    assert (chart.x, chart.y, widget.frame.notes) == ("Hour", "hit_ratio (%)", ["Drift is 2"])
    assert [line.look.label for line in chart.lines] == ["The optimum", "LRU"]
    assert (chart.lines[1].x, chart.lines[1].y) == ((1, 3), pytest.approx((35, 55)))
    [chart] = widgets.curves(TABLE, x="hour", y="hit_ratio", looks={"lru": ("red", "^-")}).frame.charts
    assert [line.look[1:3] for line in chart.lines] == [("#000000", "o"), ("#ff0000", "^")]
    sparse = widgets.curves(
        TABLE[TABLE.drift + TABLE.seed < 3], x="hour", y="hit_ratio", controls=["drift", "seed"]
    )
    assert "no rows" in move(sparse, drift=2, seed=1).notes[0]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"y": "hit_rate"}, 'Did you mean "hit_ratio"'),
        ({"looks": {"lru": ("red", "--o")}}, "looks: write"),
        ({"x": "method"}, "must hold numbers"),
        ({"controls": "drift", "start": {"drift": 1}}, "no row has 1"),
        ({"start": {"drift": 0}}, "no control"),
        ({"x": "drift", "log_x": True}, "above 0"),
    ],
)
def test_bad_curves_are_refused(arguments, complaint):
    with pytest.raises(ScenarioError, match=complaint):
        widgets.curves(TABLE, **{"x": "hour", "y": "hit_ratio", **arguments})


def test_a_maps_routes_add_up_to_its_links_servers_and_latency():
    widget = widgets.explorer(link_capacity=3, method="slg-uvp-user", users=30, items=4)
    [shown], plan = widget.shown["frame"]["maps"], widget.frame.maps[0].plan
    routes = shown["routes"]

    def near(value):
        return pytest.approx(value, rel=2e-3, abs=1e-6)

    for arc, load in enumerate(shown["carried"]):
        assert load == near(sum(route["load"] for route in routes if arc in route["arcs"]))
        assert shown["shares"][arc] == pytest.approx(load / 3, abs=2e-3)
    for server in shown["servers"]:
        assert server["load"] == near(
            sum(route["load"] for route in routes if route["server"] == server["node"])
        )
    assert sum(route["load"] * route["ms"] for route in routes) == near(plan.mean_latency_ms * 30)


def test_zipf_counts_whole_items():
    frame = move(widgets.zipf(), exponent=1, items=10, cache_share=0.2)
    assert columns(frame)["This cache"] == ["2 of 10", f"{1.5 / (7381 / 2520):.1%}", "20.0%"]
    assert columns(widgets.zipf(items=1).frame)["This cache"] == ["0 of 1", "0.0%", "0.0%"]


def place(widget, value):
    widget.controls["replicas"].value = value
    return move(widget)


def test_placing_servers_is_scored_against_the_optimum():
    widget, best = widgets.place_servers(small()), solve(small(), "milp")
    assert widget.frame.maps[0].plan.replicas == () and widget.frame.attempt is None
    frame, yours = place(widget, ["5"]), solve(small(), "milp", replicas=["5"])
    assert columns(frame)["Your sites"] == numbers(yours)
    assert columns(frame)["Best sites"] == numbers(best)
    assert (
        frame.headline == f"Your plan serves {1 - yours.served / best.served:.0%} less load than the optimum."
    )
    assert place(widget, best.replicas).headline == "Your plan is as good as the optimum."
    assert widget.frame.attempt.cost < frame.attempt.cost
    with pytest.raises(ScenarioError, match="allows 3"):
        place(widget, list("0123"))


def test_a_cache_chosen_by_hand_is_kept_and_the_others_are_solved():
    frame = place(widgets.place_servers(small()), {"5": ["c3"], "1": None})
    plan = solve(small(), "milp", replicas=["1", "5"], caches={"5": ["c3"]})
    assert columns(frame)["Your sites"] == numbers(plan) and frame.maps[0].plan.caches["5"] == ("c3",)


def test_a_bug_in_your_own_method_shows_its_line():
    def mine(scenario, seed):
        return algorithms.slg(scenario) if scenario.replicas else {}["no such key"]

    error = move(widgets.explorer(method=mine, **SMALL), replicas=0).error
    assert error.count('{}["no such key"]') == 1 and "in mine" in error


@pytest.mark.parametrize("method", ["slg-uvp-server", "slg-random-user"])
def test_each_step_serves_one_request_and_names_its_path_and_what_it_fills(method):
    scenario = small(link_capacity=1)
    widget, plan = widgets.assignment_steps(scenario, method=method), solve(scenario, method)
    frames = [ask(widget, step=step) for step in range(widget.frame.listing.last_step + 1)]
    sent = []
    for before, after in pairwise(frames):
        old, new = (Usage(scenario, frame.maps[0].plan) for frame in (before, after))
        for row in new.plan.assignments[len(old.plan.assignments) :]:
            sent.append(row)
            assert after.headline.startswith(f"User {row.user} at node {row.path[-1]} asks")
            assert f"server is at node {row.server}." in after.headline
            assert after.maps[0].spot.paths == (row.path,)
            assert any("send" in after.listing.lines[line][1] for line in after.listing.running)
        filled = {
            f"{a} → {b}" for a, b in scenario.arcs if old.link_share((a, b)) < 1 == new.link_share((a, b))
        }
        assert set(re.findall(r"the link (\d → \d)", after.headline)) == filled
        is_full = any(old.server_share(v) < 1 == new.server_share(v) for v in new.processed)
        assert ("fills the server" in after.headline) == is_full
    assert sent == list(plan.assignments) and any("fills" in frame.headline for frame in frames)


def test_the_steps_end_at_the_plan_that_solve_gives():
    plan = solve(small(), "slg-uvp-server")
    rounds = widgets.slg_steps(small())
    for number, site in enumerate(plan.replicas, 1):
        frame = move(rounds, round=number) if number > 1 else rounds.frame
        assert frame.table[1][0] == site and len(frame.table) == 1 + 5 - (number - 1)
    assert frame.table[1][1:] == [f"{plan.served:.2f}", f"{plan.mean_latency_ms:.3f} ms"]
    passes = widgets.assignment_steps(small())
    assert columns(move(passes, step=passes.controls["step"].options[-1][1]))["So far"] == numbers(plan)
    assert move(passes, method="slg-uvp-user").listing.last_step == passes.settings["step"]


@pytest.mark.parametrize("make", [widgets.slg_steps, widgets.assignment_steps, widgets.place_servers])
@pytest.mark.parametrize("replicas", [0, 5])
def test_odd_names_and_counts(make, replicas):
    names = ["=1+1", "<b>", "$x$"]
    scenario = Scenario(
        replicas=replicas,
        nodes=[Node(name, origin=name == "=1+1") for name in names],
        links=[Link(*names[:2], 1)],
        items=[Item("<i>", 1)],
        users=[User(name, name, {"<i>": 1}) for name in names],
    )
    widget = make(scenario)
    assert widget._repr_mimebundle_()[0]["image/png"]
    assert re.findall("<(\\w+)", stored(widget)) == ["div", "script", "noscript"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"lead": "link_capcity"}, 'Did you mean "link_capacity"'),
        ({"method": "mlip"}, "no method"),
        ({"compare": "mlip"}, "no method"),
        ({"network": "arpanet"}, "no network"),
        ({"replica": 2}, "no parameter"),
        ({"storage": -1}, "storage must be at least 0"),
        ({"runs": pd.DataFrame({"storage": []})}, 'column "link_capacity"'),
        ({"scenario": "file.json"}, "expected a Scenario"),
        ({"scenario": small(), "zipf": 1}, "change your scenario"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    with pytest.raises(ScenarioError, match=complaint):
        widgets.explorer(**arguments)


def test_bounds_are_rounded_so_that_they_stay_true():
    plan = replace(solve(small(), "slg-uvp-server"), served=9.0, bound=Bound(9.0, 3.0996))
    assert proof(small(), plan) == "No plan serves more, or as much with a mean latency below 3.09 ms."
    assert "under 16.66% unserved" in proof(small(), replace(plan, bound=Bound(10.0, 3.0)))
