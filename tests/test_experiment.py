from dataclasses import replace
from functools import partial
from math import inf

import pytest
from pandas.testing import assert_frame_equal

import cdnlib
from cdnlib import experiment, plots
from cdnlib._core.errors import NoPlan
from cdnlib._notebooks import unattended
from cdnlib._solvers import edited
from cdnlib._sweeps import progress
from cdnlib.experiment import Experiment, _preview

small = partial(cdnlib.paper.n6s8, users=6, items=3, replicas=1, processing=2)


def links(scenario, method, seed, times=1):
    return {"third": times * len(scenario.links) / 3, "word": "NA"}


def run(out=None, make=small, kind="study", parameters=None, **changes):
    usual = {"seeds": range(2), "methods": ["slg-uvp-server"], "link_capacity": [1, 2]}
    return getattr(Experiment(out, parameters=parameters), kind)("fig", make, **{**usual, **changes})


@pytest.fixture(autouse=True)
def committed(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(experiment, "bundled", tmp_path.joinpath)
    runs = run(tmp_path / "figures")
    capsys.readouterr()
    return runs


def test_the_committed_runs_are_read_and_it_says_so(committed, capsys):
    assert_frame_equal(run(), committed, check_exact=True)
    [line] = capsys.readouterr().out.splitlines()
    assert (
        line.startswith("Read 4 runs from figures/fig.csv")
        and "shipped" in line
        and "recompute = True" in line
    )


def test_with_a_folder_nothing_is_read_and_the_same_bytes_are_written(tmp_path):
    table = tmp_path / "figures" / "fig.csv"
    honest = table.read_bytes()
    table.write_bytes(honest.replace(b"feasible", b"forged"))
    assert set(run().status) == {"forged"}
    assert set(run(kind="sweep").status) == set(run(parameters={"recompute": True}).status) == {"feasible"}
    assert set(run(tmp_path / "out").status) == {"feasible"}
    assert (tmp_path / "out" / "fig.csv").read_bytes() == honest


@pytest.mark.parametrize(
    "changes",
    [
        {"seeds": range(1)},
        {"seeds": range(3)},
        {"link_capacity": [1, 3]},
        {"zipf": 0.81},
        {"methods": ["slg-uvp-user"]},
        {"options": {"time_limit": 100}},
        {"measure": links},
        {"make": lambda **settings: small(**settings).replace(access_ms=2)},  # As a changed data file would.
    ],
)
def test_any_other_request_is_solved_and_writes_nothing(tmp_path, capsys, changes):
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    run(**changes)
    assert "Solved" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_own_measure(tmp_path, capsys):
    run(tmp_path / "figures", measure=partial(links, times=1))
    runs = run(measure=partial(links, times=1))
    assert "Read" in capsys.readouterr().out
    assert (set(runs.third), set(runs.word)) == ({2.666667}, {"NA"})
    assert set(run(measure=partial(links, times=3)).third) == {8}


def test_no_table_is_written_from_failed_runs(tmp_path):
    with pytest.raises(RuntimeError, match="4 of 4 runs failed"):
        run(tmp_path / "out", measure=lambda *_: 1 / 0)
    assert not (tmp_path / "out").exists()


def test_equal_figures_are_equal_files(tmp_path, committed, monkeypatch):
    for day, folder in enumerate("ab"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86400 * day))
        Experiment(tmp_path / folder).save("fig", plots.tradeoff(committed))
    for name in ("fig.png", "fig.pdf"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_described_columns_come_first_and_are_stored(tmp_path):
    runs = run(tmp_path / "out", describe=lambda seed, link_capacity: {"both": 10 * seed + link_capacity})
    assert list(runs.iloc[:, 0]) == [1, 11, 2, 12]
    assert (tmp_path / "out" / "fig.csv").read_text().startswith("both,link_capacity,")


def each_link(scenario, method, seed):
    for link in scenario.links[:3]:
        yield {"end": link.a, "delay_ms": link.delay_ms}


def test_a_measure_that_yields_gives_a_row_each_time(tmp_path, capsys):
    solved = run(tmp_path / "figures", measure=each_link)
    assert list(solved.delay_ms[3:6]) == [link.delay_ms for link in small(seed=1).links[:3]]
    assert list(solved.seed) == [0, 0, 0, 1, 1, 1] * 2
    assert_frame_equal(run(measure=each_link), solved)
    assert "Read 4 runs" in capsys.readouterr().out
    assert len(Experiment().committed("fig")) == 12
    assert Experiment().committed("absent") is None


def test_the_table_just_made_comes_before_the_committed_one(tmp_path):
    assert len(Experiment(tmp_path / "out").committed("fig")) == 4
    run(tmp_path / "out", seeds=[0])
    assert len(Experiment(tmp_path / "out").committed("fig")) == 2


def test_an_edited_model_joins_a_sweep_but_no_study(monkeypatch):
    monkeypatch.setattr(edited, "_IS_EDITED", True)
    swept = Experiment().sweep("fig", small, seeds=[0])
    assert list(swept.method) == [*cdnlib.METHODS[:5], "edited_model"]
    assert swept.served.iloc[-1] == swept.served.iloc[0]
    assert len(Experiment().study("fig", small, seeds=[0])) == 5


def test_a_committed_picture(tmp_path, committed):
    Experiment(tmp_path / "figures").save("fig", plots.tradeoff(committed))
    assert Experiment().committed("fig.png").data == (tmp_path / "figures/fig.png").read_bytes()
    assert Experiment().committed("absent.png") is Experiment(tmp_path).committed("fig.png") is None


def picky(scenario, seed, error=NoPlan):
    if scenario.links[0].capacity == 1:
        raise error("the model is infeasible")
    return cdnlib.solve(scenario, "slg-uvp-user")


def test_a_run_with_no_plan_is_left_out_with_a_word_whether_solved_or_read(tmp_path, capsys):
    word = 'Left out, since "picky" has no plan at link_capacity=1: the model is infeasible\n'
    solved = run(tmp_path / "figures", methods=[picky, "slg-uvp-user"])
    assert capsys.readouterr().out == f"Solved 8 runs.\n{word}"
    assert list(solved.status == "failed") == [True, False, True, False] + [False] * 4
    assert list(solved)[-1] == "error"
    assert_frame_equal(run(methods=[picky, "slg-uvp-user"]), solved)
    said = capsys.readouterr().out
    assert said.startswith("Read 8 runs") and said.endswith(word)
    assert set(run(methods=[picky], link_capacity=[1]).status) == {"failed"}


def test_any_other_error_of_an_own_method_is_raised():
    with pytest.raises(RuntimeError, match="2 of 4 runs failed"):
        run(methods=[partial(picky, error=cdnlib.ScenarioError)])


def stopped_early(scenario, seed):
    return replace(cdnlib.solve(scenario, "slg-uvp-user"), solver_gap=[inf, 2e-9][seed])


def test_the_solvers_gap_is_a_column_only_where_some_plan_has_one(tmp_path, committed):
    assert "solver_gap" not in committed
    asked = {"methods": ["slg-uvp-user", stopped_early], "link_capacity": [1]}
    direct = cdnlib.sweep(small, seeds=range(2), progress=False, **asked)
    for runs in (direct, run(tmp_path / "figures", **asked), run(**asked)):
        assert list(runs.solver_gap.fillna(-1)) == [-1, inf, -1, 2e-9]


def test_an_infinite_gap_comes_back_from_the_cache(tmp_path):
    def unproven(*_):
        return {"solver_gap": inf}

    def twice():
        measured = {"measure": unproven, "cache": tmp_path / "cache", "progress": False}
        return list(cdnlib.sweep(small, seeds=[0], methods="m", **measured).solver_gap)

    assert twice() == twice() == [inf] and len(list((tmp_path / "cache").iterdir())) == 1


class Output(list):
    """Stands for an output of a notebook's cell, and lists all that it has shown."""

    def update(self, content, raw=False):
        self.append(content)


@pytest.fixture
def outputs(monkeypatch):
    shown = []
    for module in (progress, _preview):
        monkeypatch.setattr(module, "is_in_notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda *_, **__: shown.append(Output([{}])) or shown[-1])
    monkeypatch.setattr(_preview, "WAIT_PER_DRAWING", 0)
    return shown


def test_the_seeds_that_are_done_are_shown_and_then_nothing(outputs, monkeypatch):
    drawn = []

    def png(figure):
        drawn.append((figure.texts[0].get_text(), list(figure.axes[0].lines[0].get_ydata())))
        return b"\x89PNG\r\n\x1a\n"

    monkeypatch.setattr("cdnlib.plots._style.png", png)
    runs = run(kind="sweep", seeds=range(3))
    for count, (headline, curve) in enumerate(drawn, 1):
        means = runs[runs.seed < count].groupby("link_capacity").unserved_ratio.mean()
        assert f"{count} of 3 seeds" in headline and curve == pytest.approx(list(100 * means), abs=1e-3)
    bar, picture = outputs
    assert "0 of 6 runs" in bar[1]["text/plain"]
    assert len(drawn) == 2 and len(picture) == 4 and bar[-1] == picture[-1] == {}


def test_nothing_is_drawn_for_runs_that_are_read_or_under_make(outputs, tmp_path, monkeypatch):
    run()
    assert not outputs
    monkeypatch.setenv(unattended.LISTING, str(tmp_path / "listing"))
    run(tmp_path / "out", seeds=range(3))
    assert len(outputs) == 1  # The bar.
    assert (tmp_path / "listing").read_text() == "fig.csv\n"


@pytest.mark.parametrize("kind", ["sweep", "study"])
def test_rows_keep_their_runs_though_the_measure_only_returns_what_yields(kind):
    assert list(run(kind=kind, measure=lambda *given: each_link(*given)).seed) == [0, 0, 0, 1, 1, 1] * 2


def test_a_sweeps_text_stays_text():
    assert set(run(kind="sweep", measure=lambda *_: {"id": "007"}).id) == {"007"}
