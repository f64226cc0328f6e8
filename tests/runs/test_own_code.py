"""A reader's own code in a sweep: it never hangs, and a fault is shown where it is."""

import importlib.util
import sys
import threading
import warnings
from functools import partial

import joblib
import pytest

import cdnlib
from cdnlib import plots
from cdnlib.paper import algorithms

pytestmark = pytest.mark.timeout(120)
small = partial(cdnlib.paper.n6s8, users=6, items=3, replicas=1)


def sweep(*methods, **options):
    return cdnlib.sweep(small, storage=[400], seeds=range(2), methods=methods, progress=False, **options)


@pytest.mark.parametrize(("outer", "inner"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_a_method_may_sweep_inside_a_sweep(outer, inner):
    def tuned(scenario, seed):
        cdnlib.sweep(lambda seed: scenario, seeds=[0], methods="slg-uvp-user", jobs=inner, cache=False)
        return algorithms.slg(scenario)

    assert set(sweep(tuned, jobs=outer).status) == {"feasible"}


def test_threads_are_never_used():
    def measure(scenario, method, seed):
        return {"thread": threading.get_ident()}

    with joblib.parallel_config(backend="threading"):
        assert set(sweep("any", measure=measure, jobs=2, cache=False).thread) == {threading.get_ident()}


def test_a_method_that_holds_an_open_file_runs_here(tmp_path):
    with open(tmp_path / "log", "w") as log:

        def logged(scenario, seed):
            print(seed, file=log)
            return algorithms.slg(scenario)

        assert set(sweep("slg-uvp-user", logged, jobs=2).status) == {"feasible"}
    assert (tmp_path / "log").read_text().split() == ["0", "1"]


def test_so_does_a_measure_that_holds_a_lock():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="not being cached"):
        runs = sweep("any", measure=lambda *_: {"locked": lock.locked()}, jobs=2)
    assert list(runs.locked) == [False, False]


def test_a_method_that_no_worker_can_import_runs_here(tmp_path, monkeypatch):
    (tmp_path / "rule.py").write_text(
        "import cdnlib\ndef mine(s, seed): return cdnlib.paper.algorithms.slg(s)"
    )
    spec = importlib.util.spec_from_file_location("on_no_path", tmp_path / "rule.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert set(sweep(module.mine, jobs=2).status) == {"feasible"}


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
