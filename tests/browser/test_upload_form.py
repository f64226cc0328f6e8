"""The upload form in JupyterLab, from files to advice with no code typed."""

import pytest
from browser.driver import ROOT, Shown, lab, new_page, numbers, running, write_notebook
from playwright.sync_api import expect

from cdnlib import read_scenario, solve

pytestmark = pytest.mark.xdist_group("browser")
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


def test_the_samples_become_a_plan_and_advice_and_can_be_forgotten(browser, tmp_path):
    paths = {label.lower(): ROOT / "data/samples" / name for label, name in FILES.items()}
    plan = solve(read_scenario(**paths, replicas=2), "refined")
    write_notebook(tmp_path / "form.ipynb", "# Form", "from cdnlib import widgets\nwidgets.upload()")
    with lab(tmp_path, page := new_page(browser)), running(page, "form.ipynb"):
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
