"""What starts processes or writes files, and so may differ between systems. The workflow Systems runs this on each."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from cdnlib import Plan, paper, solve
from cdnlib.paper import model

ROOT = Path(__file__).parents[1]


def cdnlib(*arguments):
    """Run the command, which must succeed and print no traceback."""
    command = [sys.executable, "-m", "cdnlib", *map(str, arguments)]
    ran = subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    assert ran.returncode == 0 and "Traceback" not in ran.stderr, ran.stderr


def test_one_seed_of_a_figure_equals_the_committed_rows(tmp_path):
    cdnlib("figures", "--out", tmp_path, "--only", "04", "-p", "seeds", "1")
    made, committed = (pd.read_csv(at / "fig5_link_capacity.csv") for at in (tmp_path, ROOT / "figures"))
    columns = ["unserved_ratio", "mean_latency_ms"]
    expected = committed[committed.seed == 0][columns].to_numpy()
    assert made[columns].to_numpy() == pytest.approx(expected, rel=1e-4, abs=2e-5)


def test_the_samples_become_a_plan_and_a_report(tmp_path):
    tables = [f"--{name}=data/samples/{name}.csv" for name in ("demand", "items", "sites")]
    scenario, plan, report = (tmp_path / name for name in ("scenario.json", "plan.json", "plan.html"))
    cdnlib("scenario", "data/samples/links.csv", *tables, "--replicas=2", "--out", scenario)
    cdnlib("plan", scenario, "--advice", "--out", plan, "--report", report)
    assert set(Plan.load(plan).replicas) == {"München", "Milano"}
    assert "München – Wien" in report.read_text(encoding="utf-8")


def test_the_pyomo_model_finds_the_optimum():
    scenario = paper.n6s8(items=4, replicas=1)
    plan, optimum = model.solve(model.compact(scenario), time_limit=120), solve(scenario, "milp")
    assert plan.status == "optimal"
    assert (plan.served, plan.mean_latency_ms) == pytest.approx(
        (optimum.served, optimum.mean_latency_ms), rel=1e-5
    )
