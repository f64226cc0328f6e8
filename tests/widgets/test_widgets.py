import io
import json
import re
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import pandas as pd
import psutil
import pyomo.environ as pyo
import pytest
from PIL import Image

from cdnlib import Item, Link, Node, Scenario, ScenarioError, User, paper, solve, widgets
from cdnlib._bottlenecks.diagnosis import summarise_bottlenecks
from cdnlib._core.plan import Bound
from cdnlib._core.usage import Usage
from cdnlib._solvers import edited
from cdnlib.paper import algorithms, model
from cdnlib.widgets import _answers, _background
from cdnlib.widgets._controls import slider
from cdnlib.widgets._for_the_site import as_stored_figure
from cdnlib.widgets._frame import Frame
from cdnlib.widgets._live import Live
from cdnlib.widgets._results import as_ms, as_percent, compared_with_best, what_is_proven

SMALL = {
    "network": "n6s8",
    "users": 12,
    "items": 4,
    "processing": 3,
    "origin_processing": 6,
    "storage": 600,
}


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
    return [as_percent(plan.unserved_ratio), as_ms(plan.mean_latency_ms), as_ms(plan.latency_per_served_ms)]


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
    assert json.dumps(widget.channel.shown, allow_nan=False) and not widget.frame.waiting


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
    widget.channel.observe(lambda _: shown.append((threading.current_thread(), widget.frame)), "shown")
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
    assert widget.frame.notes[0].startswith(
        summarise_bottlenecks(scenario, solve(scenario, "slg-uvp-server"))
    )


def test_a_control_can_be_set_from_python_and_the_origin_follows_the_network():
    widget = widgets.explorer(users=12, items=4, origin="Milan")
    widget.controls["network"].value = "n6s8"
    assert widget.frame.maps[0].scenario == paper.n6s8(users=12, items=4, link_capacity=7, origin=5)
    [origin] = [control for control in widget.channel.shown["controls"] if control["label"] == "Origin"]
    assert origin["options"] == list("012345")
    assert move(widget, network="cost239").maps[0].scenario.origins == ("Milan",)
    with pytest.raises(ScenarioError, match="Replicas has no option 99"):
        widget.controls["replicas"].value = 99


def test_your_own_method_is_audited():
    def smallest_first(scenario, seed):
        plan = algorithms.slg(
            scenario, rank=lambda scenario, node: [item.id for item in scenario.items][::-1]
        )
        return plan if scenario.replicas else replace(plan, assignments=plan.assignments * 2)

    widget = widgets.explorer(method=smallest_first, **SMALL)
    frame = move(widget, storage=400)
    assert columns(frame)["smallest first"] == numbers(solve(small(storage=400), smallest_first))
    assert columns(frame)["The optimum"] == numbers(solve(small(storage=400)))
    assert "the plan of smallest_first breaks constraint" in move(widget, replicas=0).maps[0].failure.reason


def test_the_optimum_of_a_changed_problem_is_not_shown_as_the_scenarios():
    def one_site(scenario, seed):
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


def test_an_error_shows_in_the_widget_until_the_next_move():
    def view(settings, _):
        if not settings["x"]:
            raise ValueError("<b>")
        return Frame(notes=["fine"])

    widget = Live(view, {"x": slider("X", range(3), 1)})
    error = move(widget, x=0).error
    assert error.startswith("Could not solve: ValueError: <b>") and 'raise ValueError("<b>")' in error
    assert move(widget, x=2) == Frame(notes=["fine"])


def in_background(source):
    return _background.Job(partial(eval, source, {}))


def test_the_background_solver_drops_a_cancelled_job_and_is_replaced_if_it_dies():
    assert in_background("1").result() == 1
    process = _background._process
    job = in_background("any(False for _ in iter(int, 1))")
    assert not job.done.wait(0.3)
    job.cancel()
    assert in_background("2").result() == 2 and _background._process is process
    with pytest.raises(_background.SolverDied):
        in_background("__import__('os')._exit(1)").result()

    # The new process has imported its libraries before its first job.
    loaded = "{name.partition('.')[0] for name in __import__('sys').modules}"
    before = in_background(loaded).result()
    move(widgets.explorer(method="milp", compare="refined", **SMALL), link_capacity=1)
    assert in_background(loaded).result() == before


BUSY_PARENT = """
import functools, os, sys, time
from cdnlib.widgets import _background

solver = _background.Job(os.getpid).result()
if hasattr(os, "fork") and not os.fork():  # As multiprocessing does. It keeps the solver's pipe open.
    sys.stdin.read()
    os._exit(0)
_background.Job(functools.partial(time.sleep, 300))
print(solver, flush=True)
input()
"""


def test_the_background_solver_ends_when_its_parent_is_killed():
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    command = [sys.executable, "-c", BUSY_PARENT]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        solver = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        until(lambda: has_ended(solver))


def test_your_method_runs_in_the_kernel_once_the_control_rests_and_for_the_last_position_only():
    calls = []

    def mine(scenario, seed):
        calls.append(scenario.replicas)
        return algorithms.slg(scenario)

    widget = widgets.explorer(method=mine, **SMALL)
    for replicas in (2, 1, 0):
        ask(widget, replicas=replicas)
    assert calls == [3]
    assert move(widget).maps[0].title == "mine" and calls == [3, 0]


def test_a_method_that_reads_a_file_follows_that_file(tmp_path):
    site = tmp_path / "site.txt"

    def mine(scenario, seed):
        return solve(scenario, "slg-uvp-server", replicas=[site.read_text()])

    site.write_text("1")
    widget = widgets.explorer(method=mine, **SMALL)
    site.write_text("5")
    ask(widget, replicas=2)
    assert move(widget, replicas=3).maps[0].plan.replicas == ("5",)


def test_the_papers_heuristic_follows_a_rule_that_a_cell_replaces(monkeypatch):
    widget = widgets.explorer(**SMALL)
    before = widget.frame.maps[0].plan
    monkeypatch.setattr(algorithms, "fill", lambda *_: [])
    ask(widget, replicas=2)
    assert ask(widget, replicas=3).maps[0].plan == solve(small(), "slg-uvp-server") != before


def needs_paris(scenario, seed):
    return algorithms.slg(scenario) if scenario.replicas else {}["Paris"]


@pytest.mark.parametrize("start", [0, 1])
def test_a_bug_in_your_method_shows_its_line_and_leaves_the_other_map(start):
    widget = widgets.explorer("replicas", method="milp", compare=needs_paris, replicas=start, **SMALL)
    frame = move(widget, replicas=0)
    optimum, mine = frame.maps
    assert optimum.plan.status == "optimal" and not frame.error
    assert mine.failure.reason.count('{}["Paris"]') == 1 and "in needs_paris" in mine.failure.reason
    assert columns(frame)["needs paris"][0] == "failed"


def test_a_page_is_not_built_from_a_method_with_a_bug():
    with pytest.raises(RuntimeError, match="needs_paris fails"):
        as_stored_figure(widgets.explorer("replicas", method=needs_paris, **SMALL))


def test_a_method_that_you_interrupt_is_not_started_again():
    def mine(scenario, seed):
        if not scenario.replicas:
            raise KeyboardInterrupt
        return algorithms.slg(scenario)

    frame = move(widgets.explorer(method=mine, **SMALL), replicas=0)
    assert "interrupted" in frame.maps[0].failure.reason


def edit_the_model(monkeypatch, change):
    printed = model.compact

    def compact(scenario):
        m = printed(scenario)
        change(m, scenario)
        return m

    monkeypatch.setattr(edited, "_IS_EDITED", True)
    monkeypatch.setattr(model, "compact", compact)


def test_an_edited_model_opens_beside_the_printed_optimum_and_goes_on_where_it_has_no_plan(monkeypatch):
    edit_the_model(monkeypatch, lambda m, _: m.placed["1"].fix(1))
    widget = widgets.explorer("replicas", replicas=1, **SMALL)
    printed, yours = widget.frame.maps
    assert (printed.title, yours.title) == ("The optimum", "Your edited model")
    assert yours.plan.replicas == ("1",) != printed.plan.replicas
    assert widget.frame.notes[0].endswith("proven optimal for the model as printed.")
    assert "proven optimal for your model. It serves" in widget.frame.notes[1]

    assert len(ask(widget, replicas=0).maps) == 2
    printed, yours = move(widget).maps
    assert printed.plan.status == "optimal" and "infeasible" in yours.failure.reason
    assert columns(widget.frame)["Your edited model"][0] == "no plan"
    assert "1" in move(widget, replicas=2).maps[1].plan.replicas


def test_the_plan_of_a_model_without_any_one_of_its_equations_is_drawn(monkeypatch):
    settings = {**SMALL, "link_capacity": 1, "replicas": 1}
    equations = [each.name for each in model.compact(small()).component_objects(pyo.Constraint)]
    notes = []
    for name in equations:
        with monkeypatch.context() as patch:
            edit_the_model(patch, lambda m, _, name=name: m.del_component(name))
            widget = widgets.explorer(**settings)
        yours = widget.frame.maps[1]
        assert yours.plan or not yours.failure.is_unexpected, name
        assert widget._repr_mimebundle_()[0]["image/png"]
        notes += widget.frame.notes[1:]
    assert any("serves more load than the optimum" in note for note in notes)


def test_less_latency_than_the_optimum_is_not_called_as_good():
    best = solve(small())
    assert compared_with_best(replace(best, mean_latency_ms=best.mean_latency_ms / 2), best).endswith(
        "50% less latency"
    )


def test_rounding_error_does_not_make_equal_plans_look_different():
    assert as_ms(4.375 - 1e-13) == as_ms(4.375 + 1e-13)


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
    assert mine.failure.reason == "the model is infeasible"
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
        assert words.endswith("Left out where a run failed: The optimum.")
        assert line.look.label == "The MILP's best so far"


def test_an_axis_keeps_still_only_if_no_position_has_its_lines_squeezed():
    def span(scale):
        table = TABLE.assign(hit_ratio=TABLE.hour * (1 + scale * TABLE.drift))
        return widgets.curves(table, x="hour", y="hit_ratio", controls="drift").frame.charts[0].span

    assert span(0.05) == pytest.approx((100, 330))
    assert span(2) == ()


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
    [shown], plan = widget.channel.shown["frame"]["maps"], widget.frame.maps[0].plan
    routes = shown["routes"]

    def near(value):
        return pytest.approx(value, rel=6e-3, abs=1e-6)  # The map has three digits.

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
            assert after.maps[0].highlight.paths == (row.path,)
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
    assert re.findall("<(\\w+)", as_stored_figure(widget)) == ["div", "script", "noscript"]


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
    assert (
        what_is_proven(small(), plan) == "No plan serves more, or as much with a mean latency below 3.09 ms."
    )
    assert "under 16.66% unserved" in what_is_proven(small(), replace(plan, bound=Bound(10.0, 3.0)))
