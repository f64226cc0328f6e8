from functools import partial

import pytest
from pandas.testing import assert_frame_equal

import cdnlib
from cdnlib import experiment, plots
from cdnlib.experiment import Experiment

small = partial(cdnlib.paper.n6s8, users=6, items=3, replicas=1, processing=2)


def links(scenario, method, seed, times=1):
    return {"third": times * len(scenario.links) / 3, "word": "NA"}


def run(out=None, make=small, **changes):
    usual = {"seeds": range(2), "methods": ["slg-uvp-server"], "link_capacity": [1, 2]}
    return Experiment(out).sweep("fig", make, **{**usual, **changes})


@pytest.fixture(autouse=True)
def committed(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(experiment, "bundled", tmp_path.joinpath)
    runs = run(tmp_path / "figures")
    capsys.readouterr()
    return runs


def test_the_committed_runs_are_read_and_it_says_so(committed, capsys):
    assert_frame_equal(run(), committed, check_exact=True)
    assert "Read 4 runs from figures/fig.csv" in capsys.readouterr().out


def test_with_a_folder_nothing_is_read_and_the_same_bytes_are_written(tmp_path):
    table = tmp_path / "figures" / "fig.csv"
    honest = table.read_bytes()
    table.write_bytes(honest.replace(b"feasible", b"forged"))
    assert set(run().status) == {"forged"}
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


@pytest.mark.parametrize(("old", "new"), [("FACTOR = 2", "FACTOR = 3"), ("x * FACTOR", "x + FACTOR")])
def test_an_edit_to_what_a_notebooks_measure_uses_is_solved_again(tmp_path, capsys, old, new):
    cells = (
        "FACTOR = 2\ndef scaled(x): return x * FACTOR\nRULES = {'rule': scaled}\n"
        "def measure(scenario, method, seed): return {name: rule(5) for name, rule in RULES.items()}"
    )

    def typed(name, source):
        (tmp_path / name).write_text(source)
        exec(compile(source, tmp_path / name, "exec"), notebook := {"__name__": "__main__"})
        return notebook["measure"]

    run(tmp_path / "figures", measure=typed("first", cells))
    assert set(run(measure=typed("same", cells)).rule) == {10}
    assert "Read" in capsys.readouterr().out
    assert 10 not in set(run(measure=typed("edited", cells.replace(old, new))).rule)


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
    assert Experiment().committed("absent") is Experiment(tmp_path).committed("fig") is None
