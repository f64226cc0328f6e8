"""The committed notebooks, run and handled as a student would."""

import ast
import os
import shutil

import nbformat
import pytest
from browser.driver import NO_BROWSER, ROOT, Shown, chromium, lab, new_browser, new_page, running, server

from cdnlib import inside, paper, solve
from cdnlib.plots._anycast import solve_anycast

pytestmark = pytest.mark.xdist_group("browser")  # One browser and one lab serve them all.
HEURISTIC = "SLG UVP SerBased"


@pytest.fixture(scope="module")
def browser():
    if not chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(NO_BROWSER)
    with new_browser() as browser:
        yield browser


@pytest.fixture(scope="module")
def in_lab(browser, tmp_path_factory):
    folder = shutil.copytree(ROOT / "notebooks", tmp_path_factory.mktemp("lab") / "notebooks")
    for notebook in folder.glob("0[12356]*.ipynb"):  # 00 and 04 run whole.
        keep_what_widgets_need(notebook)
    with lab(folder, page := new_page(browser)):
        yield page


def keep_what_widgets_need(path):
    """Drop the cells that no widget depends on. They take most of the time, and nbval runs them anyway."""
    notebook, wanted, kept = nbformat.read(path, 4), set(), []
    for cell in reversed([cell for cell in notebook.cells if cell.cell_type == "code"]):
        nodes = list(ast.walk(ast.parse(cell.source)))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        defined = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        defined |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.alias)}
        if "widgets" in cell.source or defined & wanted:
            kept.insert(0, cell)
            wanted |= {node.id for node in names if isinstance(node.ctx, ast.Load)}
    notebook.cells = kept
    nbformat.write(notebook, path)


def numbers(plan):
    latencies = (plan.mean_latency_ms, plan.latency_per_served_ms)
    return [f"{plan.unserved_ratio:.2%}", *(f"{latency:.2f} ms" for latency in latencies)]


def heuristic(**settings):
    return solve(paper.cost239(**settings), "slg-uvp-server")


def test_00_anycast_zipf_and_the_explorer(in_lab):
    with running(in_lab, "00_start_here.ipynb"):
        link = "Capacity left on link 1–4"
        anycast = Shown(in_lab, link)
        anycast.step(link, to="1.5")
        assert anycast.columns()["Closest first"] == numbers(solve_anycast(1.5, replicas=True)[1])

        zipf = Shown(in_lab, "Cache share")
        zipf.step("Cache share", to="5%")
        zipf.step("Zipf exponent", to="0.9")
        assert zipf.columns()["This cache"][1] == f"{paper.zipf_shares(100, 0.9)[:5].sum():.1%}"

        explorer = Shown(in_lab, "Replicas")
        explorer.step("Replicas", to="2", key="ArrowLeft")
        assert explorer.columns()[HEURISTIC] == numbers(heuristic(replicas=2))


def test_01_your_sites_are_solved_exactly(in_lab):
    with running(in_lab, "01_model.ipynb"):
        widget = Shown(in_lab, "Replica 3")
        widget.step("Replica 3", to="Berlin")
        widget.wait_for(finished=True)
        yours = solve(paper.cost239(), "milp", replicas=["Copenhagen", "London", "Berlin"])
        assert widget.columns()["Your sites"] == numbers(yours)


def test_02_rounds_and_passes(in_lab):
    with running(in_lab, "02_heuristics.ipynb"):
        rounds = Shown(in_lab, "Round")
        rounds.step("Round", to="2")
        shown, trials = rounds.columns(), inside.rounds(paper.cost239())[2].trials
        assert shown["Candidate"][0] == heuristic().replicas[1]
        assert shown["Load served"] == [f"{trials[site].served:.2f}" for site in shown["Candidate"]]
        rounds.step("Round", to="3")
        assert rounds.columns()["Load served"][0] == f"{heuristic().served:.2f}"

        passes = Shown(in_lab, "Pass")
        passes.step("Pass", to="0", key="ArrowLeft")
        assert passes.columns()["So far"][0] == "100.00%"


@pytest.mark.parametrize(
    ("notebook", "label", "setting", "value"),
    [
        ("03_server_count", "Replicas", "replicas", 4),
        ("05_processing_capacity", "Replica processing", "processing", 11),
        ("06_storage_capacity", "Replica storage", "storage", 1200),
    ],
)
def test_a_sweep_leads_with_its_own_slider_and_curve(in_lab, notebook, label, setting, value):
    with running(in_lab, f"{notebook}.ipynb"):
        widget = Shown(in_lab, label)
        curve = widget.box.locator(".cdn-side img")
        before = widget.picture.get_attribute("src"), curve.get_attribute("src")
        widget.step(label, to=value)
        assert widget.columns()[HEURISTIC] == numbers(heuristic(**{setting: value}))
        assert not {widget.picture.get_attribute("src"), curve.get_attribute("src")} & set(before)


def test_04_after_a_fast_drag_the_last_position_wins_and_the_exact_answer_follows(in_lab):
    with running(in_lab, "04_link_capacity.ipynb"):
        widget = Shown(in_lab, "Link capacity")
        widget.choose("Method", "MILP")
        widget.wait_for("Method: MILP", finished=True)
        widget.drag("Link capacity", through=[1, 0, 0.8, 0.1, 0.6, 2 / 14])
        widget.wait_for("Link capacity: 3", finished=True)
        assert widget.columns()["MILP"] == numbers(solve(paper.cost239(link_capacity=3), "milp"))

        widget.box.get_by_text("More settings").click()
        widget.step("Seed", to=1)
        widget.choose("Compare with", "SLG_UVP_SerBased")
        widget.choose("Method", "Refined")
        widget.wait_for("Method: Refined", finished=True)
        assert widget.columns()[HEURISTIC] == numbers(heuristic(link_capacity=3, seed=1))
        assert widget.columns()["Refined"] == numbers(
            solve(paper.cost239(1, link_capacity=3), "refined", seed=1)
        )
        assert widget.box.locator(".cdn-pictures img:visible").count() == 2


def test_voila(browser, tmp_path):
    keep_what_widgets_need(shutil.copy(ROOT / "notebooks" / "00_start_here.ipynb", tmp_path))
    with server(tmp_path, "voila", "00_start_here.ipynb") as address:
        page = new_page(browser)
        page.goto(address)
        widget = Shown(page, "Replicas")
        widget.step("Replicas", to="2", key="ArrowLeft")
        widget.wait_for(finished=True)
        assert widget.columns()[HEURISTIC] == numbers(heuristic(replicas=2))
        assert widget.columns()["MILP"] == numbers(solve(paper.cost239(replicas=2), "milp"))
        page.close()
