"""The site, opened from disk. A small one is built here; $CDNLIB_SITE names a whole one to go through."""

import os
from pathlib import Path

import nbformat
import pytest
from browser.driver import ROOT, Shown, build_site, from_disk, numbers, write_notebook

from cdnlib import paper, solve
from cdnlib._runs.notebooks import declared
from cdnlib._solvers import PAPER_METHODS
from cdnlib._solvers.steps import rounds
from cdnlib.plots._style import look

pytestmark = pytest.mark.xdist_group("browser")
SETTINGS = {"users": 8, "items": 2, "storage": 400, "processing": 2, "origin_processing": 4}
WHOLE = os.environ.get("CDNLIB_SITE")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source = tmp_path_factory.mktemp("site")
    (source / "README.md").write_text("# Front\n\nWords.\n")
    (source / "docs").mkdir()
    (source / "docs/page.md").write_text("# Page\n")
    write_notebook(
        source / "notebooks/04_links.ipynb",
        "# Links",
        "from cdnlib import paper, widgets\nsettings = {}",
        f"settings.update({SETTINGS})\nlen(settings)",
        "raise RuntimeError('no widget needs this cell')",
        "widgets.slg_steps(paper.n6s8(**settings))",
        "widgets.explorer(network='n6s8', **settings)",
    )
    return build_site(source)


def check_every_method(figure, scenario):
    for method in PAPER_METHODS:
        figure.choose("Method", look(method).label)
        assert figure.columns()[look(method).label.replace("_", " ")] == numbers(solve(scenario, method))


def test_stored_answers_are_those_of_solve_and_only_they_have_controls(browser, site):
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Link capacity")
        figure.step("Link capacity", to=1, key="Home")
        figure.choose("Replicas", "1")
        check_every_method(figure, paper.n6s8(**SETTINGS, link_capacity=1, replicas=1))
        assert figure.box.locator("label").count() == 4
        assert "Seed 0" in figure.box.locator(".cdn-footnote").inner_text()


def test_a_step_says_what_it_changed(browser, site):
    before, after = (step.plan for step in rounds(paper.n6s8(**SETTINGS))[1:3])
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Round")
        assert figure.columns()["Load served"][0] == f"{before.served:.2f}"
        figure.step("Round", to=2)
        assert figure.columns()["Load served"][0] == f"{after.served:.2f}"
        change = figure.box.locator(".cdn-change")
        assert change.inner_text().startswith(f"Round 1 → 2: new server at {after.replicas[-1]}")
        figure.step("Round", to=1, key="ArrowLeft")
        assert f"no server now at {after.replicas[-1]}" in change.inner_text()
        assert figure.box.locator(".cdn-gone").count() == 1


def test_the_front_page_opens_with_a_live_figure_on_a_phone(browser, site):
    with from_disk(browser, site / "index.html", width=360) as page:
        assert page.locator("h1 + .cdn-question + .cdn-stored").count() == 1
        Shown(page).step("Link capacity", to=9, key="ArrowLeft")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.skipif(not WHOLE, reason="after `make site`, set CDNLIB_SITE=build/site")
@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_every_widget_of_the_whole_site_moves(browser, notebook):
    cells = [cell.source for cell in nbformat.read(notebook, 4).cells if cell.cell_type == "code"]
    count = sum("widgets." in cell and "widgets.upload" not in cell for cell in cells)
    with from_disk(browser, Path(WHOLE, "notebooks", f"{notebook.stem}.html").resolve()) as page:
        assert page.locator(".cdn-figure").count() == count
        for place in range(count):
            figure, seen = Shown(page, place=place), set()
            for control in figure.box.locator(".cdn-controls :is(input, select)").all():
                for key in ("Home", "End"):
                    control.press(key)
                    figure.wait(finished=True)
                    seen.add(figure.box.locator(".cdn-body").inner_html())
            assert len(seen) > 1


@pytest.mark.skipif(not WHOLE, reason="after `make site`, set CDNLIB_SITE=build/site")
def test_the_whole_sites_front_page_has_the_numbers_of_solve(browser):
    given = declared(ROOT / "notebooks/04_link_capacity.ipynb")
    with from_disk(browser, Path(WHOLE, "index.html").resolve()) as page:
        figure = Shown(page)
        figure.step("Link capacity", to=6, key="ArrowLeft")
        check_every_method(figure, paper.cost239(link_capacity=6, zipf=given["zipf"], taste=given["taste"]))
        figure.choose("Method", "The optimum")
        assert "proven optimal" in figure.box.locator(".cdn-notes").inner_text()
