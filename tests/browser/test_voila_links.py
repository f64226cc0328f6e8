"""The manual's command for Voilà, under which the links between notebooks and to the manual work."""

import re
import shlex

import pytest
from browser.driver import ROOT, new_page, server
from nbformat import write
from nbformat.v4 import new_markdown_cell, new_notebook
from playwright.sync_api import expect

from cdnlib._runs.refresh import METADATA

pytestmark = pytest.mark.xdist_group("browser")


def test_links_work_under_the_printed_command(browser, tmp_path):
    manual = (ROOT / "docs/install.md").read_text(encoding="utf-8")
    [arguments] = re.findall(r"^python -m voila (.*)", manual, re.MULTILINE)
    for folder in ("notebooks", "docs"):
        (tmp_path / folder).mkdir()
    (tmp_path / "docs/page.md").write_text("The manual")
    (tmp_path / "private.md").write_text("Not for the class")
    for name, text in {"one": "[Next](two.ipynb)", "two": "# Second\n[Manual](../docs/page.md)"}.items():
        notebook = new_notebook(cells=[new_markdown_cell(text)], metadata=METADATA)
        write(notebook, tmp_path / f"notebooks/{name}.ipynb")
    with server(tmp_path, "voila", *shlex.split(arguments)) as address:
        page = new_page(browser)
        page.goto(address.replace("/?", "/voila/render/notebooks/one.ipynb?"))
        page.get_by_role("link", name="Next").click()
        expect(page.locator("h1")).to_contain_text("Second")
        to_manual = page.get_by_role("link", name="Manual").evaluate("link => link.href")
        assert page.request.get(to_manual).text() == "The manual"
        assert page.request.get(to_manual.replace("docs/page", "private")).status == 403
        page.close()
