import numpy as np
import pandas as pd
import pytest
from nbval_extras import look_alike
from scipy import stats

import cdnlib
from cdnlib import plots
from cdnlib.plots import _style
from cdnlib.plots._curves import STOPPED

RUNS = pd.DataFrame(
    {
        "storage": [1, 1, 2, 2],
        "method": "milp",
        "seed": [0, 1, 0, 1],
        "unserved_ratio": [0.2, 0.4, 0.0, 0.1],
        "latency_per_served_ms": [3.0, 5.0, 2.0, 2.0],
    }
)


def test_curves_are_means_and_bands_stay_above_zero():
    unserved, latency = plots.tradeoff(RUNS).axes
    assert list(unserved.lines[0].get_ydata()) == pytest.approx([30, 5])
    assert list(latency.lines[0].get_ydata()) == [4, 2]
    band = unserved.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0, 30 + 200**0.5))


def test_the_band_of_a_confidence_interval_is_students_for_each_points_own_number_of_seeds():
    latencies = {1: [13.0, 15.0], 2: [12.0, 12.5, 14.0, 11.0, 12.0], 3: [12.0]}
    rows = [(at, "mine", seed, ms) for at, each in latencies.items() for seed, ms in enumerate(each)]
    figure = plots.tradeoff(pd.DataFrame(rows, columns=["x", "method", "seed", "ms"]), y="ms", band="ci")
    x, y = figure.axes[0].collections[0].get_paths()[0].vertices.T
    for at in (1, 2):
        interval = stats.ttest_1samp(latencies[at], 0).confidence_interval(0.95)
        assert (y[x == at].min(), y[x == at].max()) == pytest.approx(interval)
    assert set(y[x == 3]) == {12}
    assert caption(figure) == "Mean of 1 to 5 seeds, with its 95% confidence interval"


def test_an_unknown_band_is_refused():
    with pytest.raises(cdnlib.ScenarioError, match="sd, ci"):
        plots.tradeoff(RUNS, band="95%")


@pytest.mark.parametrize(("last", "width"), [(20, None), (16, None), (11, 3), (40, 3.5)])
def test_an_axis_of_whole_numbers_has_no_tick_at_a_half(last, width):
    runs = pd.DataFrame({"period": range(last), "method": "mine", "seed": 0, "ms": 1})
    assert (plots.tradeoff(runs, y="ms", width=width).axes[0].get_xticks() % 1 == 0).all()


def test_each_table_gets_a_row_with_a_panel_for_each_metric():
    runs = RUNS.assign(mean_latency_ms=RUNS.latency_per_served_ms * (1 - RUNS.unserved_ratio))
    metrics = ["unserved_ratio", "mean_latency_ms", "latency_per_served_ms"]
    panels = plots.tradeoff({"small": RUNS.assign(mean_latency_ms=9), "large": runs}, y=metrics).axes
    assert [axes.get_title("left")[1] for axes in panels] == list("abecdf")  # (a) to (d) are the paper's.
    assert [axes.get_title("left")[4:] for axes in panels] == 3 * ["small"] + 3 * ["large"]
    assert [axes.get_ylabel() for axes in panels] == 2 * [_style.AXIS_LABELS[name] for name in metrics]
    assert panels[4].lines[0].get_ydata()[0] == pytest.approx((3 * 0.8 + 5 * 0.6) / 2)


@pytest.mark.parametrize("y", ["unserved_ratio", ["unserved_ratio", "latency_per_served_ms"]])
def test_the_legend_names_every_method_of_your_own_and_stays_on_the_page(y):
    names = ["milp", "_draft", "<lambda>", *(f"smallest_items_first_then_closest_{n}" for n in range(6))]
    figure = plots.tradeoff(pd.concat(RUNS.assign(method=name) for name in names), y=y)
    figure.draw_without_rendering()
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()] == ["The optimum", *names[1:]]
    box = legend.get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.width
    assert box.y1 <= figure.axes[0].get_tightbbox().y0


def test_the_legend_owns_up_to_a_method_with_fewer_seeds():
    mine = RUNS.query("seed == 0").assign(method="mine")
    (legend,) = plots.tradeoff(pd.concat([RUNS, mine])).legends
    assert legend.get_title().get_text().startswith("Mean of 1 to 2 seeds")


def labels(runs, **options):
    return [text.get_text() for text in plots.tradeoff(runs, **options).legends[0].get_texts()]


def test_an_author_names_a_method_by_its_name_or_its_function():
    def mine(scenario, seed): ...

    six = pd.concat(RUNS.assign(method=name) for name in [*_style.PAPER_LEGEND, "mine"])
    named = labels(six, labels={"milp": "OPT", "slg-uvp-user": "OPT", mine: "$1 or $2", "absent": "Nobody"})
    assert named[:3] == ["OPT", "The paper's heuristic\n(SLG_UVP_SerBased)", "OPT"]
    assert named[5:] == [r"\$1 or \$2"]


def test_the_papers_names_stand_beside_ours_only_in_its_own_figures():
    five = pd.concat(RUNS.assign(method=name) for name in _style.PAPER_LEGEND)
    assert labels(five)[:2] == ["The optimum\n(MILP)", "The paper's heuristic\n(SLG_UVP_SerBased)"]
    assert labels(RUNS.assign(method="slg-uvp-server")) == ["The paper's heuristic"]


def test_a_curve_is_called_the_optimum_only_with_a_proof():
    assert labels(RUNS.assign(status=["optimal"] * 3 + ["feasible"])) == ["The MILP's best so far", STOPPED]


@pytest.mark.parametrize("width", [None, 3.5])
@pytest.mark.parametrize(
    ("columns", "marked"),
    [
        ({"method": "milp", "status": ["optimal", "feasible", "optimal", "optimal"]}, [[1, 4]]),
        ({"method": "milp-literal", "status": "feasible"}, [[1, 4], [2, 2]]),
        ({"method": "mine", "status": "feasible", "solver_gap": [0, 0, 0, 1e-3]}, [[2, 2]]),
        ({"method": "mine", "status": "feasible", "solver_gap": [float("inf"), None, 0, None]}, [[1, 4]]),
        ({"method": "mine", "status": "feasible", "solver_gap": 0}, []),
        ({"method": "mine", "status": "feasible", "solver_gap": None}, []),
        ({"method": "refined", "status": "feasible"}, []),
        ({"method": "slg-uvp-server", "status": "feasible"}, []),
        ({"method": "milp", "status": "optimal"}, []),
    ],
)
def test_just_the_points_at_which_a_solver_stopped_before_a_proof_are_marked(columns, marked, width):
    figure = plots.tradeoff(RUNS.assign(**columns), width=width)
    marks = [line for line in figure.axes[1].lines if line.get_label() == STOPPED]
    assert [point for line in marks for point in line.get_xydata().tolist()] == marked
    assert (STOPPED in [text.get_text() for text in figure.legends[0].get_texts()]) == bool(marked)


def caption(figure):
    return figure.legends[0].get_title().get_text()


@pytest.mark.parametrize(
    "runs",
    [
        RUNS.assign(cost=[3.0, 4.0, 5.0, 6.0]),
        RUNS.assign(cost=[3, 3, 5, 3]),  # Some runs happen to cost the same.
        RUNS.assign(cost=[3, 3, 3, 3]),
        RUNS.assign(cost=[3, 4, 5, 6])[["cost", "method", "seed", "unserved_ratio", "latency_per_served_ms"]],
        RUNS.drop(columns="storage").assign(seed=range(4), cost=[3, 3, 3, 5]),
    ],
)
def test_runs_against_a_result_are_points_that_are_not_joined(runs):
    figure = plots.tradeoff(runs, x="cost")
    [points] = figure.axes[1].lines
    assert points.get_linestyle() == "None" and not figure.axes[1].collections
    assert points.get_xydata().tolist() == runs[["cost", "latency_per_served_ms"]].to_numpy().tolist()
    assert caption(figure) == "Each point is one run, since cost is a result, not a setting"


def test_a_column_that_follows_from_the_setting_still_gets_means():
    figure = plots.tradeoff(RUNS.assign(servers=RUNS.storage + 1), x="servers")
    assert figure.axes[1].lines[0].get_xydata().tolist() == [[2, 4], [3, 2]]
    assert caption(figure).startswith("Mean of 2 seeds")


def test_a_failed_run_has_no_cost_and_the_others_are_drawn():
    runs = RUNS.assign(status=["failed", *["optimal"] * 3], cost=[None, 4, 5, 6])
    figure = plots.tradeoff(runs, x="cost")
    assert list(figure.axes[0].lines[0].get_xdata()) == [4, 5, 6] and "Left out" in caption(figure)


def test_no_line_crosses_a_point_that_is_left_out():
    runs = RUNS.assign(storage=[1, 2, 3, 4], seed=0, status=["optimal", "failed", "optimal", "optimal"])
    [line] = plots.tradeoff(runs).axes[1].lines
    assert list(line.get_ydata()) == pytest.approx([3, float("nan"), 2, 2], nan_ok=True)


def test_a_point_with_a_failed_run_is_left_out_and_the_legend_says_so():
    mine = RUNS.assign(method="mine", status=["failed", *["feasible"] * 3], unserved_ratio=[None, 0, 0, 0])
    figure = plots.tradeoff(pd.concat([RUNS.assign(status="optimal"), mine]))
    assert [list(line.get_xdata()) for line in figure.axes[0].lines] == [[1, 2], [2]]
    assert figure.legends[0].get_title().get_text().endswith("Left out where a run failed: mine")


@pytest.mark.parametrize(("names", "name"), [(None, "Your edited model"), ({"edited_model": "Ours"}, "Ours")])
def test_a_model_with_no_plan_anywhere_is_named_though_it_has_no_curve(names, name):
    edited = RUNS.assign(method="edited_model", status="failed", unserved_ratio=np.nan)
    figure = plots.tradeoff(pd.concat([RUNS.assign(status="optimal"), edited]), labels=names)
    assert len(figure.axes[0].lines) == 1 and caption(figure).endswith(f"failed: {name}")


def test_every_method_has_a_look_of_its_own():
    assert set(_style.LOOKS) == {*cdnlib.METHODS, "edited_model"}
    for trait in ("label", "color", "marker"):
        assert len({getattr(look, trait) for look in _style.LOOKS.values()}) == len(_style.LOOKS)


def test_names_are_not_taken_for_mathematics():
    name = r"$\nosuchcommand$"
    assert _style.png(plots.tradeoff({name: RUNS.assign(method=name).rename(columns={"storage": name})}))


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (pd.concat([RUNS, RUNS]), "same storage, method and seed"),
        (
            pd.concat(RUNS.assign(zipf=a)[["storage", "zipf", *RUNS.columns[1:]]] for a in (1, 2)),
            "value of zipf$",
        ),
        (RUNS.assign(unserved_ratio=[0, 0, 0, None]), "no unserved_ratio"),
        (RUNS.drop(columns="seed"), "seed"),
        (RUNS.query("method == 'mine'"), "no runs"),
    ],
)
def test_a_table_that_would_give_a_misleading_mean_is_refused(runs, message):
    with pytest.raises(cdnlib.ScenarioError, match=message):
        plots.tradeoff(runs)


def test_the_picture_check_sees_a_moved_point():
    moved = RUNS.assign(latency_per_served_ms=[3.0, 5.0, 2.1, 2.1])
    assert not look_alike(*(_style.png(plots.tradeoff(runs)) for runs in (RUNS, moved)))
