"""A search that finds no proof: it shows its progress, can end by itself, and leaves a plan at Ctrl-C."""

import re
import signal
import sys
from math import inf

import pytest
from small_scenarios import no_worse

from cdnlib import Plan, audit, paper, solve, sweep, whatif
from cdnlib._cli import main
from cdnlib._core.packings import Packings
from cdnlib._solvers import heuristics, highs, progress, tuning
from cdnlib._solvers.by_size import solve_by_size
from cdnlib._solvers.exact import proof
from cdnlib._solvers.exact.branching import Outcome
from cdnlib._solvers.stopping import Budget
from cdnlib.paper import algorithms

# Narrow links and flat popularity. No proof comes in minutes.
HARD = paper.cost239(8, replicas=8, link_capacity=1, processing=20, storage=800, zipf=0.6, taste=0)


@pytest.fixture(autouse=True)
def little_effort(monkeypatch, tmp_path):
    for owner, name in (
        (tuning.Proof, "first_work"),
        (tuning.Effort, "proof_work"),
        (tuning.Anneal, "least_work"),
    ):
        monkeypatch.setattr(owner, name, 3e7)
    monkeypatch.setattr(tuning.Effort, "thorough_per_size", 10_000)
    monkeypatch.setattr(tuning.Proof, "default_work", 2e8)
    monkeypatch.setattr(tuning.Proof, "advice_work", 1e7)
    monkeypatch.chdir(tmp_path)
    HARD.save("hard.json")


@pytest.fixture
def at_once(monkeypatch):
    """Every change of the progress line is drawn."""

    def drawn(line, text, refresh, set_text=progress.tqdm.set_postfix_str):
        set_text(line, text, refresh=True)

    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress.tqdm, "set_postfix_str", drawn)


def press_ctrl_c(monkeypatch, owner, name, calls):
    """During this call of a function."""
    function, count = getattr(owner, name), iter(range(1, 10**9))

    def pressing(*arguments, **options):
        if next(count) == calls:
            signal.raise_signal(signal.SIGINT)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, pressing)


@pytest.fixture
def usual_ctrl_c():
    """A test runner's worker may have been started with it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_the_default_ends_by_itself_with_the_same_plan_and_never_behind_refined(capsys):
    assert main(["plan", "hard.json", "--out", "plan.json", "--seed", "1"]) == 0
    out, err = capsys.readouterr()
    assert "milp (feasible)" in out and out.index("more load") < out.index("the latency is at most")
    assert "To search longer, add --method milp" in err
    plan = Plan.load("plan.json")
    assert plan.to_dict() == solve_by_size(HARD, Budget(), tuning.Proof.default_work, seed=1).to_dict()
    assert no_worse(plan, solve(HARD, "refined", seed=1))


def test_the_hint_after_an_unproven_plan_needs_no_pyomo(monkeypatch, capsys):
    """Importing it would take longer than many a plan."""
    monkeypatch.setitem(sys.modules, "pyomo.environ", None)
    for name in [
        name for name in sys.modules if name.startswith(("cdnlib._pyomo", "cdnlib._solvers.literal"))
    ]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delattr("cdnlib._solvers.literal", raising=False)
    assert main(["plan", "hard.json", "--time-limit", "0"]) == 0
    assert "To search longer" in capsys.readouterr().err


def test_milp_out_of_time_is_not_behind_refined(monkeypatch):
    """A second passes with each LP, so the limit is twice what `refined` takes on any machine."""

    def counted(*arguments, run=highs.run, **options):
        seconds.append(1)
        return run(*arguments, **options)

    seconds = []
    monkeypatch.setattr(highs, "run", counted)
    monkeypatch.setattr("cdnlib._solvers.problem.monotonic", seconds.__len__)
    quick = solve(HARD, "refined")
    monkeypatch.setattr(tuning.Proof, "most_branches", 3)
    monkeypatch.setattr("cdnlib._solvers.exact.mip.branch_and_cut", lambda *_: Outcome(None, -inf, False))
    plan = solve(HARD, "milp", time_limit=2 * len(seconds))
    assert no_worse(plan, quick) and plan.bound.served <= quick.bound.served


@pytest.mark.parametrize("most_packings", [0, Packings.most], ids=["by HiGHS", "by branching"])
def test_milp_starts_nothing_after_its_deadline_once_it_has_a_plan(most_packings, monkeypatch):
    """Time runs out as the last search loads its model."""

    def timed(lp, budget, seconds):
        given.append(seconds)
        return run(lp, budget, seconds)

    def loaded(program, load=proof.Relaxation):
        program.problem.deadline = -inf
        monkeypatch.setattr(highs, "run", timed)
        return load(program)

    scenario, given, run = paper.cost239(link_capacity=5, zipf=0.8, taste=1), [], highs.run
    monkeypatch.setattr(tuning.Effort, "hard_work", 0)
    monkeypatch.setattr(tuning.Proof, "small", 0)
    monkeypatch.setattr(Packings, "most", most_packings)
    monkeypatch.setattr(tuning.Effort, "heuristic_turns", 0)  # As on a large network.
    monkeypatch.delattr(heuristics, "solve")
    quick = solve(scenario, "refined")
    monkeypatch.setattr(proof, "Relaxation", loaded)
    plan = solve(scenario, "milp", time_limit=1e6)
    assert highs.run is not run and not any(given)
    assert no_worse(plan, quick) and plan.bound.mean_latency_ms >= quick.bound.mean_latency_ms


def test_the_advice_ends_by_itself_and_in_silence(at_once, capsys):
    plan = solve(HARD, "slg-uvp-server")
    assert "better caches" in whatif.upgrades(HARD, plan).table.to_string()
    assert whatif.replicas_needed(HARD, 100).replicas > HARD.replicas
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["milp", "refined"])
def test_a_long_run_shows_a_plan_that_improves_and_a_gap_that_narrows(method, at_once, capsys, monkeypatch):
    monkeypatch.setattr(tuning.Proof, "small", 0)
    scenario = paper.cost239(1, link_capacity=5, zipf=0.8, taste=1)
    plan = solve(scenario, method)
    out, err = capsys.readouterr()
    shown = re.findall(rf"{method}, \d+ s, best plan serves 60 of 60 at (\S+) ms, gap in latency (\S+)%", err)
    latencies, gaps = ([float(number) for number in column] for column in zip(*shown, strict=True))
    assert latencies == sorted(latencies, reverse=True) and gaps == sorted(gaps, reverse=True)
    assert latencies[-1] == pytest.approx(plan.mean_latency_ms, abs=0.006) and gaps[0] > 2 * gaps[-1]
    assert (gaps[-1] == 0) == (method == "milp")
    assert not out and err.endswith(" \r")  # The line is wiped.
    solve(scenario, method, progress=False)
    sweep(lambda seed: scenario, methods=[method], seeds=[0], jobs=1, progress=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("words", "owner", "name", "calls"),
    [
        ([], highs, "run", 1),
        (["--method", "milp"], highs, "run", 60),
        (["--method", "refined"], highs, "run", 10),
        (["--method", "slg-uvp-user"], algorithms, "assign_by_user", 15),
    ],
)
def test_ctrl_c_writes_the_best_plan_so_far(words, owner, name, calls, monkeypatch, capsys, usual_ctrl_c):
    press_ctrl_c(monkeypatch, owner, name, calls)
    assert main(["plan", "hard.json", "--out", "plan.json", "--advice", *words]) == 130
    out, err = capsys.readouterr()
    assert "Load served" in out and "upgrade" not in out
    assert "best plan so far, saved in plan.json" in err
    plan = Plan.load("plan.json")
    assert plan.served > 15 and audit(HARD, plan) == []
    assert solve(paper.n6s8()).status == "optimal"


def test_in_python_ctrl_c_is_still_raised(monkeypatch, usual_ctrl_c):
    press_ctrl_c(monkeypatch, highs, "run", 20)
    with pytest.raises(KeyboardInterrupt):
        solve(HARD)
