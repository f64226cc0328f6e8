"""The mended heuristic, run from the cells of notebook 11 that are tagged for it, and from no others."""

from pathlib import Path
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_scenarios import examples, scenarios, spread_out

from cdnlib import Item, Link, Node, Scenario, User, audit, claims, solve
from cdnlib.mended import mended

ROOT = Path(__file__).parents[1]
CELLS = nbformat.read(ROOT / "notebooks/11_mend_the_paper.ipynb", 4).cells


@pytest.fixture(scope="module")
def code():
    names = {}
    for cell in CELLS:
        if "mended" in cell.metadata.get("tags", ()):
            exec(cell.source, names)
    return SimpleNamespace(**names)


@given(scenarios(nodes=6, items=4, users=6), st.none() | st.integers(0, 1000))
@examples(200)
def test_its_plan_is_valid_and_merging_users_changes_nothing(code, scenario, spread):
    scenario = scenario if spread is None else spread_out(scenario, spread)
    plan = mended(scenario)
    assert audit(scenario, plan) == []
    if spread is None:
        apart, merged = (
            code.nearest_first(each, plan.caches) for each in (scenario, code.merge_users(scenario))
        )
        assert (apart.served, apart.mean_latency_ms) == pytest.approx((merged.served, merged.mean_latency_ms))


def test_an_item_that_ran_short_gets_the_origin_next_time(code):
    scenario = Scenario(
        replicas=1,
        nodes=[Node("a", origin=True, processing=1), Node("b", storage=1), Node("c", candidate=False)],
        links=[Link("a", "b", 1), Link("a", "c", 5)],
        items=[Item("cached", 1), Item("rare", 2)],
        users=[User("near", "a", {"cached": 1}), User("far", "c", {"rare": 1})],
    )
    assert code.nearest_first(scenario, {"b": ["cached"]}).served == pytest.approx(1)
    assert code.shortages_first(scenario, {"b": ["cached"]}).served == pytest.approx(2)


@pytest.mark.parametrize(("far_load", "item"), [(0.5, "near"), (2, "far")])
def test_it_gives_up_a_crumb_of_load_for_latency_and_no_more(code, far_load, item):
    scenario = Scenario(
        replicas=1,
        nodes=[Node("a", storage=1), Node("b", candidate=False)],
        links=[Link("a", "b", 1000)],
        items=[Item("near", 1), Item("far", 1)],
        users=[User("u", "a", {"near": 50}), User("v", "b", {"far": 50 + far_load})],
    )
    assert code.mended(scenario, 0).caches == {"a": (item,)}
    assert code.mended(scenario, 0, slack=1e-9).caches == {"a": ("far",)}


def test_it_beats_the_paper_in_worlds_that_no_figure_uses(code):
    worlds = [claims.in_world(number) for number in range(500, 506)]
    ours, papers = ([solve(world, method) for world in worlds] for method in (code.mended, "slg-uvp-server"))
    assert sum(plan.latency_per_served_ms for plan in ours) < sum(
        plan.latency_per_served_ms for plan in papers
    )
    assert all(a.unserved_ratio <= b.unserved_ratio + 0.01 for a, b in zip(ours, papers, strict=True))


@pytest.mark.parametrize(
    "text", [CELLS[0].source, (ROOT / "README.md").read_text("utf-8")], ids=["11", "README"]
)
def test_the_headline_is_what_the_committed_runs_give(text):
    runs = pd.concat(pd.read_csv(ROOT / f"figures/mend_{name}.csv") for name in ("reference", "worlds"))
    runs = runs[runs.world >= 16].pivot_table("latency_per_served_ms", ["world", "point"], "method")
    off = abs(runs.div(runs.milp, axis=0) - 1)
    gaps = (off.groupby("world").sum() + 3 * off.xs(0, level="point")) / 19  # All four figures have point 0.
    papers, ours = gaps["slg-uvp-server"], gaps["mended"]
    assert len(gaps) == 84 and papers.min() > 0.05
    for words in (
        f"{papers.median():.0%} ",
        f"to {ours.median():.1%}",
        f"within 5% in {(ours <= 0.05).mean():.0%} of",
    ):
        assert words in " ".join(text.split())
