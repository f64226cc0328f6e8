import io
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pandas as pd
import psutil
import pytest
from PIL import Image

from cdnlib import Item, Link, Node, Scenario, ScenarioError, User, paper, solve, widgets
from cdnlib._core.plan import Bound
from cdnlib.widgets import _answers, _apart
from cdnlib.widgets._curve import Curve
from cdnlib.widgets._frame import Frame
from cdnlib.widgets._live import Live, slider
from cdnlib.widgets._parts import proof

SMALL = {"network": "n6s8", "users": 12, "items": 4, "processing": 3, "origin_processing": 6, "storage": 600}


def small(**changes):
    return paper.n6s8(**{k: v for k, v in {**SMALL, **changes}.items() if k != "network"})


def move(widget, **values):
    for name, value in values.items():
        widget.controls[name].value = value
    widget._thread.join(120)
    assert "cdn-stale" not in widget._body._dom_classes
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


EVERY_WIDGET = {
    "explorer": lambda: widgets.explorer(method="milp", compare="slg-random-user", **SMALL),
    "own": lambda: widgets.explorer(scenario=small()),
    "zipf": widgets.zipf,
    "anycast": widgets.anycast,
    "place_servers": lambda: widgets.place_servers(small()),
    "slg_steps": lambda: widgets.slg_steps(small()),
    "assignment_steps": lambda: widgets.assignment_steps(small()),
}


@pytest.mark.parametrize("name", EVERY_WIDGET)
def test_the_first_output_is_whole_small_and_starts_nothing(name, monkeypatch):
    monkeypatch.setattr(Live, "_follow", lambda *_: pytest.fail("a thread was started"))
    monkeypatch.setattr(_answers, "solve_apart", lambda *_: pytest.fail("a process was asked"))
    widget = EVERY_WIDGET[name]()
    output, _ = widget._repr_mimebundle_()
    assert set(output) == {"text/plain", "image/png", "application/vnd.jupyter.widget-view+json"}
    assert Image.open(io.BytesIO(output["image/png"])).width > 800 and len(output["image/png"]) < 100_000
    assert "…" not in output["text/plain"] and widget.model_id not in output["text/plain"]
    assert type(widget.children[1].children[0]).__name__ == "SelectionSlider"
    assert not hasattr(widget, "_thread")


def test_every_control_of_the_explorer_reaches_the_scenario():
    widget = widgets.explorer("storage", users=12, items=4)
    chosen = {"replicas": 2, "link_capacity": 1, "processing": 3, "storage": 400, "zipf": 1.5, "taste": 0.3}
    frame = move(
        widget, **chosen, seed=4, network="n6s8", origin=1, method="slg-random-user", compare="refined"
    )
    scenario = paper.n6s8(4, users=12, items=4, origin=1, **chosen)
    assert columns(frame)["SLG Random UserBased"] == numbers(solve(scenario, "slg-random-user", seed=4))
    assert columns(frame)["Refined"] == numbers(solve(scenario, "refined", seed=4))
    assert len(frame.pictures) == 2


def test_a_setting_off_the_sliders_scale_is_kept():
    settings = {"link_capacity": None, "storage": 333.3, "replicas": 14, "origin": "2"}
    frame = widgets.explorer(**{**SMALL, **settings}).frame
    assert columns(frame)["MILP"] == numbers(solve(small(**settings), "milp"))


def test_the_heuristic_comes_first_and_says_so(monkeypatch):
    widget, gate = widgets.explorer(method="milp", **SMALL), threading.Event()
    monkeypatch.setattr(_answers, "solve_apart", lambda s, m, o, _: gate.wait(120) and solve(s, m, **o))
    widget.controls["link_capacity"].value = 1
    until(lambda: widget.frame.waiting_for)
    assert columns(widget.frame)["SLG UVP SerBased"] == numbers(
        solve(small(link_capacity=1), "slg-uvp-server")
    )
    assert columns(widget.frame)["MILP"] == ["…"] * 3
    gate.set()
    assert columns(move(widget))["MILP"] == numbers(solve(small(link_capacity=1), "milp"))
    assert "SLG UVP SerBased" not in columns(widget.frame) and not widget.frame.waiting_for


def test_the_last_position_wins_and_an_old_answer_never_shows():
    entered, release, asked, shown = threading.Event(), threading.Event(), [], []

    def view(settings, _):
        asked.append(settings["x"])
        if settings["x"] == 1:
            entered.set()
            release.wait(120)
        return Frame(table=[["x", str(settings["x"])]])

    widget = Live(view, {"x": slider("X", range(5), 0)})
    widget._words.observe(lambda change: shown.append(widget.frame.table[0][1]), "value")
    widget.controls["x"].value = 1
    entered.wait(120)
    for x in (2, 3, 4):  # These return while the view is still busy: the controls are not frozen.
        widget.controls["x"].value = x
    assert "cdn-stale" in widget._body._dom_classes
    release.set()
    move(widget)
    assert (asked, shown) == ([0, 1, 4], ["4"])


def test_an_error_shows_in_the_widget_until_the_next_move():
    def view(settings, _):
        if not settings["x"]:
            raise ValueError("<b>")
        return Frame([Image.new("RGB", (9, 9))])

    widget = Live(view, {"x": slider("X", range(3), 1)})
    move(widget, x=0)
    assert "ValueError: &lt;b&gt;" in widget._words.value and not widget._pictures.children
    move(widget, x=2)
    assert "cdn-error" not in widget._words.value and widget._pictures.children


def test_the_solvers_process_passes_on_refusals_drops_jobs_and_is_replaced_if_it_dies():
    def apart(scenario, check=lambda: None, **options):
        return _apart.solve_apart(scenario, "milp", options, check)

    with pytest.raises(ScenarioError, match="nowhere"):
        apart(small(), replicas=["nowhere"])
    process = _apart._process

    def move_on():
        if not process.replied.is_set():
            raise _apart.Abandoned

    with pytest.raises(_apart.Abandoned):
        apart(paper.cost239(items=25, link_capacity=4), move_on)
    assert numbers(apart(small())) == numbers(solve(small(), "milp"))
    _apart._process.child.kill()
    until(lambda: _apart._process.ended)
    assert numbers(apart(small(replicas=1))) == numbers(solve(small(replicas=1), "milp"))


def test_the_solvers_process_ends_when_its_parent_is_killed():
    code = "from cdnlib.widgets._apart import Process; print(Process().child.pid, flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(ended)


def test_your_own_scenario_is_scaled_and_slow_heuristics_are_avoided(monkeypatch):
    widget = widgets.explorer(scenario=small())
    frame = move(widget, replicas=2, link_capacity=0.1, processing=2, storage=0.5)
    scaled = small(replicas=2, link_capacity=1, processing=6, storage=300)
    assert columns(frame)["SLG UVP SerBased"] == numbers(solve(scaled, "slg-uvp-server"))
    monkeypatch.setattr(_answers, "QUICK_TURNS", 0)
    unlimited = small(link_capacity=None, storage=None)
    widget = widgets.explorer(scenario=unlimited)
    assert list(widget.controls) == ["replicas", "method", "compare", "processing"]
    assert columns(move(widget, replicas=1))["Refined"] == numbers(
        solve(unlimited.replace(replicas=1), "refined")
    )


def test_the_curve_marks_the_point_and_forgets_the_last():
    runs = pd.DataFrame(
        {"storage": [1, 3], "method": "milp", "unserved_ratio": 0.1, "mean_latency_ms": [4, 3]}
    )
    curve, plan = Curve(runs, "storage", "Storage"), solve(small(), "slg-uvp-server")
    first = curve.marked(2, [plan])
    assert curve.marked(9, [replace(plan, mean_latency_ms=99)]) != first != curve.marked(None, [plan])
    assert curve.marked(2, [plan]) == first


def test_zipf_counts_whole_items():
    frame = move(widgets.zipf(), exponent=1, items=10, cache_share=0.2)
    assert columns(frame)["This cache"] == ["2 of 10", f"{1.5 / (7381 / 2520):.1%}", "20.0%"]
    assert columns(widgets.zipf(items=1).frame)["This cache"] == ["0 of 1", "0.0%", "0.0%"]


def test_placing_servers_is_scored_against_the_optimum():
    widget, best = widgets.place_servers(small()), solve(small(), "milp")
    frame = move(widget, replica_1="5", replica_2="5", replica_3="")
    assert columns(frame)["Your sites"] == numbers(solve(small(), "milp", replicas=["5"]))
    assert columns(frame)["Best sites"] == numbers(best)
    assert "units more" in " ".join(frame.notes)
    frame = move(widget, **{f"replica_{n + 1}": site for n, site in enumerate(best.replicas)})
    assert frame.notes[0] == "The proven optimum is no better."


def test_the_steps_end_at_the_plan_that_solve_gives():
    plan = solve(small(), "slg-uvp-server")
    rounds = widgets.slg_steps(small())
    for number, site in enumerate(plan.replicas, 1):
        frame = move(rounds, round=number) if number > 1 else rounds.frame
        assert frame.table[1][0] == site and len(frame.table) == 1 + 5 - (number - 1)
    assert frame.table[1][1:] == [f"{plan.served:.2f}", f"{plan.mean_latency_ms:.3f} ms"]
    passes = widgets.assignment_steps(small())
    move(passes, step=0)
    assert columns(move(passes, step=passes.controls["step"].options[-1][1]))["So far"] == numbers(plan)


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
    html = make(scenario)._words.value
    assert "<b>" not in html and "$x$" not in html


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
