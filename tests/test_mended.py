"""The mended heuristic, and the cells of notebook 11 that have the same code."""

import ast
import inspect
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from small_scenarios import examples, random_scenario, scenarios, spread_out

from cdnlib import METHODS, Item, Link, Node, Scenario, User, audit, claims, solve
from cdnlib.mended import mended, merge_users, nearest_first, shortages_first

ROOT = Path(__file__).parents[1]
CELLS = nbformat.read(ROOT / "notebooks/11_mend_the_paper.ipynb", 4).cells
TAGGED = "\n".join(cell.source for cell in CELLS if "mended" in cell.metadata.get("tags", ()))
OPENING = " ".join(CELLS[0].source.split())
PAPER = "slg-uvp-server"


class WithoutAnnotations(ast.NodeTransformer):
    def visit_FunctionDef(self, node):
        node.returns, node.body = None, node.body[1:] if ast.get_docstring(node) else node.body
        return self.generic_visit(node)

    def visit_arg(self, node):
        return ast.arg(node.arg)

    def visit_AnnAssign(self, node):
        return ast.copy_location(ast.Assign([node.target], node.value), node)


def statements(source):
    tree = WithoutAnnotations().visit(ast.parse(source))
    lines = [ast.unparse(line) for line in tree.body if not isinstance(line, ast.ImportFrom | ast.Expr)]
    return sorted(line for line in lines if not line.startswith("__all__"))


def test_the_notebook_and_the_module_have_the_same_code():
    shipped = inspect.getsource(inspect.getmodule(mended)) + inspect.getsource(merge_users)
    assert statements(TAGGED) == statements(shipped)
    names, world = {}, claims.in_world(500)
    exec(TAGGED, names)
    assert names["mended"](world, 0) == mended(world, 0)


def test_no_stored_study_gets_a_function_that_the_reader_may_edit():
    editable = {node.name for node in ast.parse(TAGGED).body if isinstance(node, ast.FunctionDef)}
    studies = [cell.source for cell in CELLS if ".study(" in cell.source or "study=True" in cell.source]
    used = {
        node.id for source in studies for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)
    }
    assert studies and not used & editable


def test_a_reader_may_call_their_own_method_mended():
    assert "mended" not in METHODS and solve(claims.in_world(500), mended).method == "mended"


@given(scenarios(nodes=6, items=4, users=6), st.none() | st.integers(0, 1000))
@example(random_scenario(352, nodes=6, items=4, users=6), None)  # A full link changes the nearest server.
@examples(80)
def test_its_plan_is_valid_and_merging_users_changes_nothing(scenario, spread):
    scenario = scenario if spread is None else spread_out(scenario, spread)
    plan = mended(scenario)
    assert audit(scenario, plan) == []
    if spread is None:
        apart, merged = (nearest_first(each, plan.caches) for each in (scenario, merge_users(scenario)))
        assert (apart.served, apart.mean_latency_ms) == pytest.approx((merged.served, merged.mean_latency_ms))


@pytest.mark.parametrize("empty", [["users"], ["links"], ["users", "items"], ["users", "items", "links"]])
def test_it_takes_a_scenario_with_parts_missing(empty):
    scenario = claims.in_world(500).replace(**dict.fromkeys(empty, ()))
    assert solve(scenario, mended).served >= solve(scenario, "slg-uvp-server").served - 1e-9


def test_an_item_that_ran_short_gets_the_origin_next_time():
    scenario = Scenario(
        replicas=1,
        nodes=[Node("a", origin=True, processing=1), Node("b", storage=1), Node("c", candidate=False)],
        links=[Link("a", "b", 1), Link("a", "c", 5)],
        items=[Item("cached", 1), Item("rare", 2)],
        users=[User("near", "a", {"cached": 1}), User("far", "c", {"rare": 1})],
    )
    assert nearest_first(scenario, {"b": ["cached"]}).served == pytest.approx(1)
    assert shortages_first(scenario, {"b": ["cached"]}).served == pytest.approx(2)


def test_a_little_more_load_counts_for_more_than_any_latency():
    scenario = Scenario(
        replicas=1,
        nodes=[Node("a", storage=1), Node("b", candidate=False)],
        links=[Link("a", "b", 1000)],
        items=[Item("near", 1), Item("far", 1)],
        users=[User("u", "a", {"near": 50}), User("v", "b", {"far": 50.01})],
    )
    assert mended(scenario).caches == {"a": ("far",)}


def test_it_beats_the_paper_in_worlds_that_no_figure_uses():
    worlds = [claims.in_world(number) for number in range(500, 504)]
    ours, papers = ([solve(world, method) for world in worlds] for method in (mended, "slg-uvp-server"))
    assert sum(plan.latency_per_served_ms for plan in ours) < sum(
        plan.latency_per_served_ms for plan in papers
    )
    assert all(a.unserved_ratio <= b.unserved_ratio + 1e-9 for a, b in zip(ours, papers, strict=True))


def committed_gaps(network):
    """Each test world's mean gap in latency. Every figure has point 0, which was solved once."""
    suffix, figures = {"COST239": ("", 4), "n6s8": ("_n6s8", 3)}[network]
    ours = pd.read_csv(ROOT / f"figures/mend_worlds{suffix}.csv")
    papers = pd.read_csv(ROOT / f"figures/claims_worlds{suffix}.csv").query("tie_break == 'latency'")
    runs = pd.concat([ours, papers[papers.world.isin(ours.world)]])
    runs = runs.pivot_table("latency_per_served_ms", ["world", "point"], "method")
    off = abs(runs.div(runs.milp, axis=0) - 1)
    base = off.xs(0, level="point")
    return pd.concat([off.droplevel("point"), *[base] * (figures - 1)]).groupby("world").mean()


def test_the_headline_is_what_the_committed_runs_give():
    large, small = committed_gaps("COST239"), committed_gaps("n6s8")
    assert len(large) == 84 and large[PAPER].min() > 0.05
    for words in (
        f"{large[PAPER].median():.0%} above the optimum's to {large.mended.median():.1%}",
        f"within 5% in {(large.mended <= 0.05).mean():.0%} of",
        f"n6s8, the median falls from {small[PAPER].median():.0%} to {small.mended.median():.1%}",
        f"{(small.mended <= 0.05).mean():.0%} of the cases come within 5%",
    ):
        assert words in OPENING
    assert f"gap to {large.mended.median():.1%}" in " ".join((ROOT / "README.md").read_text("utf-8").split())


def test_the_main_limit_is_what_the_committed_runs_give():
    runs = pd.read_csv(ROOT / "figures/mend_backbones.csv")
    unserved = runs.query("cause == 'Small caches'").pivot_table(
        "unserved_ratio", ["network", "seed"], "method"
    )
    assert f"up to {(unserved.mended - unserved.milp).max():.0%} of all load" in OPENING
