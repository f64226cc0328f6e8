"""The real notebooks in a browser: saved and reopened in JupyterLab, or exported as a page.

With CDNLIB_EVERY_NOTEBOOK=1, all of them are tried, and notebook 02 also on a slow computer.
"""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from browser.driver import ROOT, Shown, lab, new_page, running, save_and_reopen
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("real notebooks")
NOTEBOOKS = {path.name[:2]: path for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def tried(*numbers):
    return list(NOTEBOOKS) if os.environ.get("CDNLIB_EVERY_NOTEBOOK") else numbers


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def widget_cells(notebook):
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return [cell for cell in code if re.search(r"^(\w+ = )?widgets\.\w+\(", cell.source, re.MULTILINE)]


@pytest.fixture(scope="module")
def in_lab(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "notebooks").mkdir()
    (folder / "data").symlink_to(ROOT / "data")
    with lab(folder, page := new_page(browser)):
        yield folder, page


@pytest.mark.parametrize("number", tried("04"))
def test_a_saved_notebook_reopens_with_a_hint_for_each_widget_and_no_error(in_lab, number):
    folder, page = in_lab
    notebook, path = nbformat.read(NOTEBOOKS[number], 4), f"notebooks/{number}.ipynb"
    if number == "04":  # The fewest seeds that have a preview.
        [parameters] = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
        parameters.source += "\nseeds = 2"
    nbformat.write(notebook, folder / path)
    count = len(widget_cells(notebook))
    hints = page.locator(".cdn-still").filter(has_text="Run All Cells", visible=True)
    errors = page.get_by_text("model not found")
    with running(page, path):
        expect(page.locator(".cdn-still")).to_have_count(count)
        expect(hints).to_have_count(0)
        save_and_reopen(page)
        expect(hints).to_have_count(count)
        expect(errors).to_have_count(count)  # JupyterLab has given up on each widget, out of sight.
        expect(errors.filter(visible=True)).to_have_count(0)
    saved = outputs(nbformat.read(folder / path, 4))
    printed = "".join(output.get("text", "") for output in saved)
    assert sum(WIDGET_VIEW in output.get("data", {}) for output in saved) == count
    assert "run/s" not in printed and "%|" not in str(saved)
    assert number != "04" or "Solved" in printed


@pytest.mark.skipif(not os.environ.get("CDNLIB_EVERY_NOTEBOOK"), reason="set CDNLIB_EVERY_NOTEBOOK=1")
def test_the_figures_of_notebook_02_come_alive_on_a_slow_computer(in_lab):
    folder, page = in_lab
    shutil.copy(NOTEBOOKS["02"], folder / "notebooks/slow.ipynb")
    chromium = page.context.new_cdp_session(page)
    chromium.send("Emulation.setCPUThrottlingRate", {"rate": 12})
    with running(page, "notebooks/slow.ipynb"):
        for label, step in (("Round", 2), ("Step", 1)):
            figure = Shown(page, label)
            figure.step(label, to=step)
            expect(figure.box.locator(".cdn-map b")).to_contain_text(f"{label} {step} of")
    chromium.send("Emulation.setCPUThrottlingRate", {"rate": 1})


@pytest.mark.parametrize("number", tried("00"))
def test_an_exported_page_shows_all_its_pictures_offline(browser, tmp_path, number):
    export = ["nbconvert", "--execute", "--to", "html", "--output-dir", tmp_path, "--output", "page"]
    exported = subprocess.run([sys.executable, "-m", *export, NOTEBOOKS[number]], capture_output=True)
    assert exported.returncode == 0, exported.stderr.decode()
    committed = outputs(nbformat.read(NOTEBOOKS[number], 4))
    count = sum("image/png" in output.get("data", {}) for output in committed)
    page = new_page(browser)
    page.route(re.compile("^http"), lambda route: route.abort())
    page.goto((tmp_path / "page.html").as_uri())
    pictures = page.locator(".jp-OutputArea img").filter(visible=True)
    widths = pictures.evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == count > 0 and min(widths) > 400
    assert not page.locator(f"script[type='{WIDGET_VIEW}']").count()
    page.close()
