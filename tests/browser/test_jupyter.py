"""The widgets with a kernel, handled as a student would."""

import re
import shlex

import pytest
from browser.driver import (
    ROOT,
    Shown,
    lab,
    new_page,
    numbers,
    running,
    save_and_reopen,
    server,
    write_notebook,
)
from playwright.sync_api import expect

from cdnlib import paper, read_scenario, solve

pytestmark = pytest.mark.xdist_group("browser")
HEURISTIC = "The paper's heuristic"
OWN_METHOD = """
def mine(scenario, seed):
    return cdnlib.solve(scenario, "slg-random-user", seed=seed + 1)

widgets.explorer("storage", method=mine, users=12, items=4)
"""
CELLS = [
    "# Widgets",
    "import cdnlib\nfrom cdnlib import widgets",
    "widgets.explorer(users=30, items=5)",
    "widgets.place_servers(cdnlib.paper.cost239(users=30, items=5))",
    "widgets.assignment_steps(cdnlib.paper.cost239(users=30, items=5))",
    OWN_METHOD,
]
# On a slow computer, anywidget's time limit has passed before a figure's script is loaded. Here it always has.
TOO_SLOW_FOR_ANYWIDGET = """
AbortSignal.timeout = () => {
    const limit = new AbortController();
    queueMicrotask(() => limit.abort());
    return limit.signal;
};
"""
FILES = {"Network": "links.csv", "Demand": "demand.csv", "Items": "items.csv", "Sites": "sites.csv"}
# The labels and examples that are wider than their room.
CUT_OFF = """form => {
    const ruler = document.createElement("canvas").getContext("2d");
    const overflows = field => {
        const style = getComputedStyle(field);
        ruler.font = style.font;
        const room = field.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
        return ruler.measureText(field.placeholder).width > room;
    };
    const labels = [...form.querySelectorAll("label, button")].filter(e => e.scrollWidth > e.clientWidth);
    const fields = [...form.querySelectorAll("input[type=text]")].filter(overflows);
    return [...labels.map(label => label.textContent), ...fields.map(field => field.placeholder)];
}"""


def small(seed=0, **settings):
    return paper.cost239(seed, users=30, items=5, **settings)


@pytest.fixture(scope="module")
def slow_lab(browser, tmp_path_factory):
    folder, page = tmp_path_factory.mktemp("lab"), new_page(browser)
    write_notebook(folder / "form.ipynb", "# Form", "from cdnlib import widgets\nwidgets.upload()")
    write_notebook(folder / "widgets.ipynb", *CELLS)
    page.add_init_script(TOO_SLOW_FOR_ANYWIDGET)
    with lab(folder, page):
        yield page


@pytest.fixture(scope="module")
def in_lab(slow_lab):
    errors = []
    slow_lab.on("pageerror", lambda error: errors.append(error.message))
    with running(slow_lab, "widgets.ipynb"):
        Shown(slow_lab)
        assert any("Failed to initialize model" in error for error in errors)
        yield slow_lab


def test_the_samples_become_a_plan_and_advice_and_can_be_forgotten(slow_lab):
    """First of the tests in the lab, since the others share a notebook that stays open."""
    paths = {label.lower(): ROOT / "data/samples" / name for label, name in FILES.items()}
    plan = solve(read_scenario(**paths, replicas=2), "refined")
    with running(page := slow_lab, "form.ipynb"):
        form = page.locator(".jp-OutputArea")
        expect(form.get_by_label("Columns")).to_be_visible()
        assert form.evaluate(CUT_OFF) == []
        for label, name in FILES.items():
            with page.expect_file_chooser() as chooser:
                form.get_by_role("button", name=label).click()
            chooser.value.set_files(paths[label.lower()])
            expect(form).to_contain_text(f"{label}: {name}")
        form.get_by_label("Replicas", exact=True).fill("2")
        form.get_by_role("button", name="Read and plan").click()
        expect(form.locator("h2")).to_have_text(["Summary", "Unserved load", "Upgrades", "Failures"])
        expect(form).to_contain_text("link capacity, at München – Wien")
        assert numbers(plan) in Shown(page).columns().values()

        form.get_by_role("button", name="Forget the files").click()
        expect(form.locator("h2, .cdn-figure")).to_have_count(0)

        save_and_reopen(page)
        expect(page.locator(".cdn-still")).to_be_visible()
        expect(page.get_by_text("model not found")).to_be_attached()
        expect(page.get_by_text("model not found")).to_be_hidden()


def test_after_a_fast_drag_the_last_position_wins_and_the_optimum_follows(in_lab):
    widget = Shown(in_lab, "Link capacity")
    widget.control("Link capacity").click()
    in_lab.wait_for_timeout(300)
    expect(widget.control("Link capacity")).to_be_focused()
    widget.step("Link capacity", to=7, key="ArrowDown")  # JupyterLab must not take the key for itself.
    assert widget.columns()[HEURISTIC] == numbers(solve(small(link_capacity=7), "slg-uvp-server"))
    widget.choose("Method", "The optimum")
    widget.drag("Link capacity", through=[1, 0, 0.8, 0.1, 0.6, 0.16])
    widget.wait(finished=True)
    assert widget.control("Link capacity").get_attribute("aria-valuetext") == "3"
    assert widget.columns()["The optimum"] == numbers(solve(small(link_capacity=3), "milp"))

    widget.box.get_by_text("More settings").click()
    widget.step("Seed", to=1)
    widget.choose("Compare with", "The paper's heuristic")
    widget.choose("Origin", "Milan")
    widget.choose("Network", "n6s8")
    widget.wait(finished=True)
    scenario = paper.n6s8(1, users=30, items=5, link_capacity=3, origin=5)
    assert widget.columns()[HEURISTIC] == numbers(solve(scenario, "slg-uvp-server"))
    assert widget.control("Origin").locator("option").count() == 6
    assert widget.box.locator(".cdn-map").count() == 2


def test_your_sites_and_your_items_are_solved_exactly(in_lab):
    widget, sites = Shown(in_lab, "Replica at Berlin"), ["Copenhagen", "London", "Berlin"]
    for site in sites[:2]:
        widget.control(f"Replica at {site}").click()
    widget.control("Replica at Berlin").press("Enter")  # JupyterLab must not take the key for itself.
    widget.wait(finished=True)
    solved = solve(small(), "milp", replicas=sites)
    assert widget.columns()["Your sites"] == numbers(solved)

    dropped, *kept = solved.caches["Berlin"]
    widget.control(f"{dropped} at Berlin").click()
    widget.wait(finished=True)
    assert widget.columns()["Your sites"] == numbers(
        solve(small(), "milp", replicas=sites, caches={"Berlin": kept})
    )
    expect(widget.control(f"{dropped} at Berlin")).to_have_attribute("aria-pressed", "false")
    expect(widget.control(f"{dropped} at Berlin")).to_be_focused()
    expect(widget.box.locator(".cdn-caches button:disabled").first).to_be_visible()  # It would not fit.
    expect(widget.box.locator(".cdn-caches")).to_contain_text("first click a cached one")
    widget.control("Let the solver fill Berlin").click()
    widget.wait(finished=True)
    assert widget.columns()["Your sites"] == numbers(solved)


def test_play_goes_through_the_steps_to_the_plan_of_solve(in_lab):
    widget = Shown(in_lab, "Step")
    widget.control("Step").press("End")
    widget.wait()
    for _ in range(3):
        widget.box.get_by_role("button", name="Back").click()
    widget.box.get_by_role("button", name="Play").click()
    expect(widget.box.locator(".cdn-headline")).to_contain_text("this is the plan")
    expect(widget.box.get_by_role("button", name="Play")).to_be_visible()
    assert widget.columns()["So far"] == numbers(solve(small(), "slg-uvp-server"))


def test_a_method_from_a_cell(in_lab):
    widget = Shown(in_lab, place=-1)
    widget.step("Replica storage", to=800, key="ArrowLeft")
    widget.wait(finished=True)
    plan = solve(paper.cost239(users=12, items=4, storage=800), "slg-random-user", seed=1)
    assert widget.columns()["mine"] == numbers(plan)


def test_a_figure_without_its_kernel_says_so_and_a_saved_one_shows_its_picture(in_lab):
    """Last of the tests in the lab, since it ends their kernel."""
    widget, stills = Shown(in_lab, "Step"), in_lab.locator(".cdn-still img").filter(visible=True)
    step = widget.control("Step").input_value()
    assert not stills.count()
    in_lab.evaluate("() => panel.sessionContext.restartKernel()")
    widget.control("Step").press("ArrowRight" if step == "0" else "ArrowLeft")
    expect(widget.box.locator(".cdn-notice")).to_contain_text("has stopped")
    assert widget.control("Step").input_value() == step

    save_and_reopen(in_lab)
    expect(stills).to_have_count(4)
    expect(in_lab.get_by_text("model not found").first).to_be_attached()
    expect(in_lab.get_by_text("model not found").filter(visible=True)).to_have_count(0)


def test_under_the_manuals_command_for_voila_links_work_and_a_figure_moves(browser, tmp_path):
    manual = (ROOT / "docs/install.md").read_text(encoding="utf-8")
    [arguments] = re.findall(r"^python -m voila (.*)", manual, re.MULTILINE)
    write_notebook(tmp_path / "notebooks/one.ipynb", "[Next](two.ipynb)")
    write_notebook(tmp_path / "notebooks/two.ipynb", "[Manual](../docs/page.md)", *CELLS[1:3])
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/page.md").write_text("The manual")
    (tmp_path / "private.md").write_text("Not for the class")
    with server(tmp_path, "voila", *shlex.split(arguments)) as address:
        page = new_page(browser)
        page.goto(address.replace("/?", "/voila/render/notebooks/one.ipynb?"))
        page.get_by_role("link", name="Next").click()
        to_manual = page.get_by_role("link", name="Manual").evaluate("link => link.href")
        assert page.request.get(to_manual).text() == "The manual"
        assert page.request.get(to_manual.replace("docs/page", "private")).status == 403

        widget = Shown(page, "Link capacity")
        widget.step("Link capacity", to=1, key="Home")
        assert widget.columns()[HEURISTIC] == numbers(solve(small(link_capacity=1), "slg-uvp-server"))
        page.close()
