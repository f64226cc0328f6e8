"""Notebook 12 follows whatever is pasted over `my_model`, and its words agree with its tables."""

import base64
import io
import json
from collections import Counter
from functools import partial
from pathlib import Path

import nbformat
import pandas as pd
import pyomo.environ as pyo
import pytest
from exercises import CODE
from nbformat.v4 import new_code_cell
from nbval_extras import look_alike

import cdnlib
from cdnlib import plots
from cdnlib._core.decisions import latencies_ms
from cdnlib._notebooks.running import execute
from cdnlib.paper import cost239, model, n6s8

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "notebooks/12_change_the_model.ipynb"
WORST, HEURISTIC = "Worst-off city's share (%)", "slg-uvp-server"
SMALL = {"zipf": 2.0, "taste": 0.3, "items": 2}
SHORT = cost239(seed=0, replicas=1, **SMALL)


def cell_with(notebook, words):
    [cell] = [cell for cell in notebook.cells if words in cell.source]
    return cell


def shown(cell, kind):
    [output] = [output.data[kind] for output in cell.outputs if kind in output.get("data", {})]
    return output


def printed(cell):
    return "".join(output.text for output in cell.outputs if output.get("name") == "stdout")


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """Workers would take longer to start than these runs take."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def run_with(recipe, folder, replicas=1, with_study=False):
    """The notebook, run with the recipe on one seed and two items. The study keeps its committed settings."""
    notebook = nbformat.read(NOTEBOOK, 4)
    [mine] = [cell for cell in notebook.cells if "mine" in cell.metadata.get("tags", ())]
    mine.source = recipe
    first_map = cell_with(notebook, "settings = {")
    first_map.source = first_map.source.replace("settings = {", 'settings = {"items": 2, ')
    curves = cell_with(notebook, '"model_mine"')
    curves.source = curves.source.replace("range(seeds)", "[0]")
    study = notebook.cells.index(cell_with(notebook, "def with_floor("))
    rest = [new_code_cell('del settings["items"]'), *notebook.cells[study:]] if with_study else []
    notebook.cells[study:] = rest
    notebook.cells.append(new_code_cell('print(runs.to_json(orient="records"))'))
    nbformat.write(notebook, folder / NOTEBOOK.name)
    executed = execute(folder / NOTEBOOK.name, {"replicas": replicas}, folder)
    assert "Traceback" not in json.dumps([cell.get("outputs") for cell in executed.cells])
    return executed


def my_runs(executed):
    runs = pd.read_json(io.StringIO(printed(executed.cells[-1])))
    return runs[runs.method == "my_model"].set_index("replicas")


def price(plan):
    return sum(user.node in plan.replicas for user in SHORT.users)


def is_near(row):
    home = next(user.node for user in SHORT.users if user.id == row.user)
    return home == row.server or (row.server, home) in SHORT.arcs


# For each recipe, in the page's order: what its plan has, and the paper's optimum has not.
PROMISES = {
    "budget": lambda plan: price(plan) <= 8,
    "required city": lambda plan: "Milan" in plan.replicas,
    "neighbours only": lambda plan: all(map(is_near, plan.assignments)),
    "cap on latency": None,  # It has tests of its own.
    "another objective": lambda plan: plan.served < 39,
}
RECIPES = dict(
    zip(PROMISES, CODE.findall(cell_with(nbformat.read(NOTEBOOK, 4), "## Recipes").source), strict=True)
)


def method_of(name):
    scope = {"model": model, "pyo": pyo, "Counter": Counter}
    exec(RECIPES[name], scope)
    return scope["my_model"]


@pytest.mark.parametrize("name", [name for name in RECIPES if PROMISES[name]])
def test_a_recipe_keeps_its_promise(name):
    assert PROMISES[name](cdnlib.solve(SHORT, method_of(name)))
    assert not PROMISES[name](cdnlib.solve(SHORT, "milp"))


@pytest.mark.parametrize(("seed", "link_capacity", "items", "cap_ms"), [(1, 4, 10, 7), (0, None, 3, 5)])
def test_no_path_is_over_the_cap_with_narrow_or_wide_links(seed, link_capacity, items, cap_ms):
    scenario = cost239(seed, link_capacity=link_capacity, items=items)
    plan = cdnlib.solve(scenario, partial(method_of("cap on latency"), cap_ms=cap_ms))
    assert max(latencies_ms(scenario, plan.assignments)) <= cap_ms + 1e-9 and plan.served > 30
    assert max(latencies_ms(scenario, cdnlib.solve(scenario).assignments)) > cap_ms + 0.01


def test_a_cap_that_no_path_reaches_costs_nothing():
    scenario = n6s8(users=8, items=3, link_capacity=0.5, processing=2)
    plan, best = method_of("cap on latency")(scenario, 0, cap_ms=1000), cdnlib.solve(scenario)
    assert (plan.served, plan.mean_latency_ms) == pytest.approx((best.served, best.mean_latency_ms))


def test_the_page_follows_a_recipe(tmp_path):
    name = "neighbours only"
    plan, optimum = cdnlib.solve(SHORT, method_of(name)), cdnlib.solve(SHORT, "milp")
    latency = f"{plan.latency_per_served_ms:.2f}"
    assert latency != f"{optimum.latency_per_served_ms:.2f}"

    executed = run_with(RECIPES[name], tmp_path)
    for words, expected in [("plots.network(short, optimum)", optimum), ("display(plots.network", plan)]:
        drawn = base64.b64decode(shown(cell_with(executed, words), "image/png"))
        assert look_alike(drawn, plots.network(SHORT, expected)._repr_png_())
    assert f"{latency} ms" in shown(cell_with(executed, "def account("), "text/html")
    assert my_runs(executed).latency_per_served_ms[1] == pytest.approx(plan.latency_per_served_ms, abs=1e-5)
    assert latency in shown(cell_with(executed, "widgets.explorer("), "text/plain")


def test_where_a_model_has_no_plan_the_page_says_why_and_the_study_stands(tmp_path):
    executed = run_with(RECIPES["required city"], tmp_path, replicas=0, with_study=True)
    assert "Milan" in printed(cell_with(executed, "display(plots.network"))
    assert "my_model" not in shown(cell_with(executed, "def account("), "text/html")
    assert list(my_runs(executed).status) == ["failed", "optimal", "optimal", "optimal"]
    assert "Milan" in printed(cell_with(executed, '"model_mine"'))
    assert "no plan" in shown(cell_with(executed, "widgets.explorer("), "text/plain").lower()
    for table in ("model_fair", "model_fair_worlds", "model_fair_worlds_n6s8", "model_cut_off"):
        assert f"runs from figures/{table}.csv" in printed(cell_with(executed, f'"{table}"'))


@pytest.mark.parametrize("table", ["model_fair_worlds", "model_fair_worlds_n6s8"])
def test_the_words_on_floors_agree_with_the_tables(table):
    runs = pd.read_csv(ROOT / f"figures/{table}.csv").pivot(index="seed", columns="method")
    added = runs.latency_per_served_ms.div(runs.latency_per_served_ms.milp, axis=0) - 1
    loses_load = runs.unserved_ratio.sub(runs.unserved_ratio.milp, axis=0) > 1e-5
    low = "with_floor(floor=0.25)"
    assert (runs[WORST].milp < 0.001).mean() > 0.5
    assert runs[WORST][low].min() > 24.999 and not loses_load[low].any()
    assert added[low].median() < 0.05 and added.fair.median() > 4 * added[low].median()
    assert abs(added[HEURISTIC].median() - added.fair.median()) < 0.1
    assert (added[HEURISTIC] > added.fair).mean() > 0.5
    assert added["with_floor(floor=0.5)"].median() < added.fair.median() / 2
    if table.endswith("n6s8"):
        assert loses_load.fair.mean() > 0.5 and not loses_load.highest_floor.any()
    else:
        assert not loses_load.fair.any()


def test_the_words_on_shortages_agree_with_the_table():
    runs = pd.read_csv(ROOT / "figures/model_cut_off.csv")
    cut_off = (runs[WORST] < 0.001).groupby([runs.network, runs.shortage]).mean()
    on_cost239 = cut_off["COST239"]
    assert on_cost239[["1 replica", "3 replicas that process 4"]].min() > 0.5
    assert on_cost239[["2 replicas", "3 replicas that process 6"]].max() < 0.5
    assert on_cost239[["3 replicas that process 8", "3 replicas that process 9"]].max() < 0.1
    assert cut_off["n6s8", "1 replica"] > 0.5 > cut_off["n6s8", "2 replicas"]
    assert cut_off["n6s8"].filter(like="3 replicas").max() < 0.2
    assert cut_off[:, "Links of capacity 3"].max() <= 0.25


def test_the_top_two_items_pass_half_of_the_load_and_the_top_one_does_not():
    scenario = cost239(seed=0, zipf=2.0, taste=0.3)
    load = sum((Counter(user.load) for user in scenario.users), Counter())
    first, second = (amount / scenario.total_load for _, amount in load.most_common(2))
    assert f"only {first:.0%} of it" in cell_with(nbformat.read(NOTEBOOK, 4), "the top two").source
    assert first < 0.5 < first + second
