"""Unchanged, the compact Pyomo model has the optimum that Figures 4 to 7 show."""

from pathlib import Path

import pandas as pd
import pytest

from cdnlib import audit, paper
from cdnlib.paper import model

TABLES = sorted((Path(__file__).parents[2] / "figures").glob("fig[4-7]*.csv"))


@pytest.mark.parametrize("table", TABLES, ids=lambda path: path.stem)
def test_one_seed_at_every_point(table, pytestconfig):
    if not pytestconfig.getoption("--all-seeds"):
        pytest.skip("slow: .ci/run passes --all-seeds")
    runs = pd.read_csv(table).query("method == 'milp' and seed == 0")
    network = paper.n6s8 if "n6s8" in table.name else paper.cost239
    assert len(runs) >= 6
    for run in runs.to_dict("records"):
        swept = runs.columns[0]
        scenario = network(0, zipf=2, taste=0.3, **{swept: run[swept]})
        plan = model.solve(model.compact(scenario))
        assert (plan.status, audit(scenario, plan)) == ("optimal", [])
        assert (plan.served, plan.mean_latency_ms) == pytest.approx(
            (run["served"], run["mean_latency_ms"]), rel=2e-5
        )
