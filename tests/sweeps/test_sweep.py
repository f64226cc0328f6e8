import dataclasses
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import joblib
import numpy as np
import pytest
from joblib.externals.loky.backend import resource_tracker
from pandas.testing import assert_frame_equal

import cdnlib
from cdnlib import ScenarioError, _solvers
from cdnlib._core.plan import METRICS
from cdnlib._sweeps import dispatch, outcomes
from cdnlib._sweeps.grid import measure_plan

small = partial(cdnlib.paper.n6s8, users=6, items=3, replicas=1, storage=400, processing=2)
FAST = ["slg-uvp-server", "slg-random-user"]


def sweep(**changes):
    usual = {"seeds": range(2), "methods": FAST, "link_capacity": [1, 2], "jobs": 1, "progress": False}
    return cdnlib.sweep(small, **{**usual, **changes})


@pytest.fixture
def solved(monkeypatch):
    """The runs that were really solved, in this process."""
    calls = []

    def run(task):
        calls.append(task)
        return outcomes.outcome_of(task)

    monkeypatch.setattr(dispatch, "outcome_of", run)
    return calls


def test_rows_are_all_combinations_and_equal_solve():
    runs = sweep(taste=np.array([0, 0.5]), item_order="popular-first", seeds=[3, 5])
    assert list(runs) == ["link_capacity", "taste", "method", "seed", "status", *METRICS]
    assert len(runs.drop_duplicates(["link_capacity", "taste", "method", "seed"])) == len(runs) == 16
    for row in runs.itertuples():
        scenario = small(
            row.seed, link_capacity=row.link_capacity, taste=row.taste, item_order="popular-first"
        )
        plan = cdnlib.solve(scenario, row.method, seed=row.seed)
        assert (row.served, row.mean_latency_ms) == (plan.served, plan.mean_latency_ms)


def test_the_table_depends_on_neither_workers_nor_hash_seed():
    script = (
        "import cdnlib, sys; print(cdnlib.sweep(cdnlib.paper.n6s8, users=12, items=4, replicas=[1, 2],"
        " processing=3, link_capacity=2, seeds=[0], jobs=int(sys.argv[1])).to_csv())"
    )
    tables = [
        subprocess.check_output([sys.executable, "-c", script, n], env={**os.environ, "PYTHONHASHSEED": n})
        for n in "12"
    ]
    assert tables[0] == tables[1]
    assert tables[0].count(b"milp,0,optimal") == 2


def test_cached_runs_are_reused_and_new_ones_solved(tmp_path, solved):
    first = sweep(cache=tmp_path)
    assert_frame_equal(sweep(cache=tmp_path), first, check_exact=True)
    assert len(solved) == 8
    sweep(cache=tmp_path, link_capacity=[1, 2, 3])
    assert len(solved) == 12
    sweep(cache=tmp_path, options={"time_limit": 100})
    assert len(solved) == 20


def test_an_interrupted_sweep_resumes(tmp_path, solved, monkeypatch):
    def interrupt_the_fourth(task, run=dispatch.outcome_of):
        outcome = run(task)
        if len(solved) == 4:
            raise KeyboardInterrupt
        return outcome

    monkeypatch.setattr(dispatch, "outcome_of", interrupt_the_fourth)
    with pytest.raises(KeyboardInterrupt):
        sweep(cache=tmp_path)
    assert len(sweep(cache=tmp_path)) == 8
    assert len(solved) == 4 + 5


@pytest.mark.parametrize("damage", [lambda b: b[:30], lambda b: b"", lambda b: b"7", lambda b: b"{}"])
def test_a_damaged_entry_is_solved_again(tmp_path, solved, damage):
    first = sweep(cache=tmp_path)
    entry = min(tmp_path.iterdir())
    entry.write_bytes(damage(entry.read_bytes()))
    assert_frame_equal(sweep(cache=tmp_path), first)
    assert len(solved) == 9


def test_nothing_is_stored_unless_a_folder_is_given(solved):
    sweep(), sweep(), sweep(cache=False)
    assert len(solved) == 24


def test_own_methods_resume_too_and_another_measure_is_another_run(tmp_path, solved):
    def mine(scenario, seed):
        return cdnlib.paper.algorithms.slg(scenario)

    def measure(scenario, method, seed, plus):
        return {"x": seed + plus}

    assert_frame_equal(sweep(methods=mine, cache=tmp_path), sweep(methods=mine, cache=tmp_path))
    assert len(solved) == 4
    for plus in (10, 20):
        runs = sweep(methods=mine, measure=partial(measure, plus=plus), cache=tmp_path)
        assert set(runs.x) == {plus, plus + 1}


def test_a_cache_that_cannot_be_written_stops_the_sweep_at_its_first_run(tmp_path, solved):
    (tmp_path / "file").touch()
    with pytest.raises(ScenarioError, match="cannot be written"):
        sweep(cache=tmp_path / "file")
    assert len(solved) == 1


def test_by_default_only_the_slow_solvers_leave_this_process(solved, monkeypatch):
    monkeypatch.setattr("joblib.effective_n_jobs", lambda jobs: 2)
    methods = ["milp", "refined", *FAST]
    shared = sweep(methods=methods, jobs=None)
    assert {task.args[2] for task in solved} == set(FAST)
    assert_frame_equal(shared, sweep(methods=methods), check_exact=True)


def test_a_plan_that_fails_its_audit_is_reported(monkeypatch):
    def boastful(scenario, method, **options):
        plan = cdnlib.solve(scenario, method, **options)
        return dataclasses.replace(plan, served=99.0) if method == FAST[0] else plan

    monkeypatch.setattr(_solvers, "solve", boastful)
    with pytest.warns(UserWarning, match="4 of 8 runs failed.*slg-uvp-server.*audit"):
        runs = sweep()
    assert list(runs.status) == ["failed", "feasible"] * 4
    assert list(runs.error.notna()) == list(runs.served.isna()) == [True, False] * 4


def test_a_failed_run_is_not_cached(tmp_path):
    def inverse(scenario, method, seed):
        return {"x": 1 / seed}

    with pytest.warns(UserWarning, match="4 of 8 runs failed"):
        sweep(measure=inverse, cache=tmp_path)
    assert len(list(tmp_path.iterdir())) == 4


def test_runs_are_solved_seed_by_seed(solved):
    runs = sweep(seeds=[5, 3])
    assert [task.args[-1] for task in solved] == [5] * 4 + [3] * 4
    assert list(runs.seed) == [5, 5, 3, 3] * 2


def test_a_run_that_kills_its_worker_costs_only_itself():
    def measure(scenario, method, seed):
        return os._exit(1) if seed == 1 else {"status": "fine"}

    with pytest.warns(UserWarning, match="1 of 3 runs failed.*seed=1.*died"):
        runs = sweep(measure=measure, methods="mine", seeds=range(3), link_capacity=1, jobs=2)
    assert list(runs.status) == ["fine", "failed", "fine"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seeds": 10}, "range"),
        ({"seeds": [1, 1]}, "repeats"),
        ({"seeds": [-1]}, "seed"),
        ({"seed": 1}, "seeds="),
        ({"methods": ["mlip"]}, "milp"),
        ({"link_capacity": []}, "empty"),
        ({"link_capacity": {1, 2}}, "order"),
        ({"link_capacity": [1, -1]}, "link_capacity"),
        ({"link_capcity": [1]}, "link_capacity"),
        ({"zipf": range(2000), "storage": range(2000)}, "limit"),
        ({"options": {"timelimit": 1}}, "time_limit"),
        ({"jobs": 0}, "jobs"),
        ({"cache": "runs", "measure": lambda *_: {}}, "with a name"),
        ({"cache": "runs", "measure": partial(measure_plan, prices=np.zeros(2000))}, "with a name"),
        ({"cache": True}, "must be a folder"),
    ],
)
def test_bad_input_is_refused_before_any_solving(solved, changes, message):
    with pytest.raises(ScenarioError, match=message):
        sweep(**changes)
    assert not solved


@contextmanager
def on_dask(restart=True):
    distributed = pytest.importorskip("distributed")
    import dask

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=2 * restart, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        yield client


def test_on_dask_a_deadly_run_and_one_that_cannot_be_imported_fail_alone(tmp_path, monkeypatch):
    def deadly(scenario, seed):
        os._exit(1)

    monkeypatch.setattr(
        "cdnlib._sweeps.workers.WAIT_FOR_WORKERS_S", 300
    )  # A busy machine restarts them slowly.
    (tmp_path / "only_here.py").write_text("def absent(scenario, seed): pass")
    with on_dask(), pytest.warns(UserWarning, match="2 of 4 runs failed"):
        monkeypatch.syspath_prepend(tmp_path)
        absent = __import__("only_here").absent
        (tmp_path / "only_here.py").unlink()
        runs = sweep(methods=[FAST[0], deadly, absent, FAST[1]], seeds=[0], link_capacity=1, jobs=-1)
    assert list(runs.status) == ["feasible", "failed", "failed", "feasible"]
    assert "died" in runs.error[1] and "No module named 'only_here'" in runs.error[2]


def test_on_dask_a_sweep_ends_when_the_last_worker_is_gone_for_good(monkeypatch):
    def measure(scenario, method, seed):
        return os._exit(1) if seed == 2 else {"status": "fine"}

    pytest.importorskip("distributed")
    monkeypatch.setattr("cdnlib._sweeps.workers.WAIT_FOR_WORKERS_S", 2)
    monkeypatch.setattr("cdnlib._sweeps.dispatch.QUEUED_PER_WORKER", 1)
    with on_dask(restart=False) as client:
        options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        worker = subprocess.Popen(
            [sys.executable, "-m", "dask", "worker", client.scheduler.address, *options]
        )
        try:
            client.wait_for_workers(1, timeout=120)
            with pytest.warns(UserWarning, match="2 of 4 runs failed.*no workers left"):
                runs = sweep(measure=measure, methods="mine", seeds=range(4), link_capacity=1, jobs=-1)
        finally:
            worker.kill()
            worker.wait()
    assert list(runs.status) == ["fine", "fine", "failed", "failed"]


def test_dask_gives_the_same_table_though_a_worker_is_killed(tmp_path):
    def measure(scenario, method, seed):
        """The first run to start names its process, and stays in mid-run until it is killed."""
        try:
            (tmp_path / "claimed").mkdir()
        except FileExistsError:
            return measure_plan(scenario, method, seed)
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(120)
        return {"status": "survived"}

    def kill_that_worker():
        for _ in range(1200):
            if named := list(tmp_path.glob("*.pid")):
                return os.kill(int(named[0].stem), 9) or "killed"
            time.sleep(0.05)

    with on_dask(), ThreadPoolExecutor() as pool:
        killer = pool.submit(kill_that_worker)
        on_cluster = sweep(measure=measure, methods=["milp", *FAST], jobs=None, cache=tmp_path / "cache")
    assert killer.result() == "killed"
    assert_frame_equal(on_cluster, sweep(methods=["milp", *FAST]), check_exact=True)
    assert len(list((tmp_path / "cache").iterdir())) == 12


def test_a_sweep_leaves_no_folder_for_lokys_tracker_to_forget(monkeypatch):
    """On Windows the tracker is killed before the kernel exits, and its successor would print a KeyError."""
    kinds, register = [], resource_tracker.register
    monkeypatch.setattr(
        resource_tracker, "register", lambda *noted: (kinds.append(noted[1]), register(*noted))
    )
    runs = cdnlib.sweep(small, seeds=[0, 1], methods=FAST, jobs=2)
    assert len(runs) and "folder" not in kinds
