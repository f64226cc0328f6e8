"""A reader's own code in a sweep: it never hangs, and a fault is shown where it is."""

import importlib.util
import os
import sys
import threading
import warnings
from functools import partial
from pathlib import Path
from types import ModuleType

import joblib
import pytest

import cdnlib
from cdnlib import plots
from cdnlib.paper import algorithms

pytestmark = pytest.mark.timeout(120)
small = partial(cdnlib.paper.n6s8, users=6, items=3, replicas=1)


def sweep(*methods, **options):
    return cdnlib.sweep(small, storage=[400], seeds=range(2), methods=methods, progress=False, **options)


@pytest.mark.parametrize(("outer", "inner"), [(None, None), (None, 2), (2, 2)])
def test_a_method_may_sweep_inside_a_sweep(outer, inner):
    def tuned(scenario, seed):
        cdnlib.sweep(lambda seed: scenario, seeds=[0], methods="slg-uvp-user", jobs=inner)
        return algorithms.slg(scenario)

    assert set(sweep(tuned, jobs=outer).status) == {"feasible"}


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_other_backends_of_joblib_get_processes_too(backend):
    with joblib.parallel_config(backend=backend):
        assert os.getpid() not in set(sweep("any", measure=lambda *_: {"pid": os.getpid()}, jobs=2).pid)


def test_a_method_that_holds_an_open_file_runs_here(tmp_path):
    with open(tmp_path / "log", "w") as log:

        def logged(scenario, seed):
            print(seed, file=log)
            return algorithms.slg(scenario)

        assert set(sweep("slg-uvp-user", logged, jobs=2).status) == {"feasible"}
    assert (tmp_path / "log").read_text().split() == ["0", "1"]


def test_so_does_a_measure_that_holds_a_lock():
    lock = threading.Lock()
    runs = sweep("any", measure=lambda *_: {"locked": lock.locked()}, jobs=2)
    assert list(runs.locked) == [False, False]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bug_in_a_rule_shows_its_line_once_and_the_rest_is_drawn(jobs):
    def broken(scenario, node):
        return {}["no such key"]

    def mine(scenario, seed):
        return algorithms.slg(scenario, rank=broken)

    with pytest.warns(UserWarning) as warned:
        runs = sweep("slg-uvp-user", mine, jobs=jobs)
    [message] = [str(warning.message) for warning in warned]
    assert message.count('return {}["no such key"]') == 1 and "in broken" in message
    assert "algorithms.py" not in message and list(runs)[-1] == "error"
    assert len(plots.tradeoff(runs).axes[0].lines) == 1


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_warning_of_many_runs_is_given_once_also_from_a_worker_or_the_cache(tmp_path, jobs):
    def measure(scenario, method, seed):
        warnings.warn(f"the model has {seed + 7.5} ms", stacklevel=1)
        return {"x": seed}

    for _ in ("solved", "read"):
        with pytest.warns(UserWarning) as warned:
            runs = sweep("any", measure=measure, jobs=jobs, cache=tmp_path)
        assert [str(warning.message) for warning in warned] == [
            "2 of 2 runs warned. The first (storage=400, method=any, seed=0): the model has 7.5 ms"
        ]
        assert list(runs) == ["storage", "method", "seed", "x"] and len(list(tmp_path.iterdir())) == 2


def test_a_method_that_no_worker_can_import_runs_here_by_default(tmp_path, monkeypatch):
    (tmp_path / "rule.py").write_text(
        "import cdnlib\ndef mine(s, seed): return cdnlib.paper.algorithms.slg(s)"
    )
    spec = importlib.util.spec_from_file_location("on_no_path", tmp_path / "rule.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert set(sweep(module.mine).status) == {"feasible"}
    with pytest.warns(UserWarning, match="a worker could not load it.*on_no_path"):
        sweep(module.mine, jobs=2)


@pytest.mark.parametrize("jobs", [None, 2])
def test_a_measure_follows_a_file_the_folder_and_the_environment(tmp_path, monkeypatch, jobs):
    def measure(scenario, method, seed):
        return {"price": Path("price").read_text(), "tax": os.environ["TAX"]}

    for value in "12":
        (tmp_path / value).mkdir()
        (tmp_path / value / "price").write_text(value)
        monkeypatch.chdir(tmp_path / value)
        monkeypatch.setenv("TAX", value)
        runs = sweep("any", measure=measure, jobs=jobs)
        assert set(runs.price) == set(runs.tax) == {value}


def test_a_sweep_agrees_with_solve_after_a_cell_has_changed_a_module(monkeypatch):
    settings = ModuleType("settings")

    def mine(scenario, seed):
        return algorithms.slg(scenario.replace(replicas=settings.replicas))

    def agrees(method):
        plans = [cdnlib.solve(small(seed, storage=400), method, seed=seed) for seed in range(2)]
        assert list(sweep(method).mean_latency_ms) == [plan.mean_latency_ms for plan in plans]
        return plans[0].mean_latency_ms

    settings.replicas = 1
    before = agrees(mine), agrees("slg-uvp-user")
    settings.replicas = 0
    assert agrees(mine) != before[0]
    monkeypatch.setattr(algorithms, "fill", lambda *_: [])
    assert agrees("slg-uvp-user") != before[1]
