"""What the site keeps of a notebook. These tests need no browser."""

import re
import runpy
import subprocess
import sys

import nbformat
import pytest
from browser.driver import ROOT
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

as_chapter = runpy.run_path(str(ROOT / "docs/site/pages.py"))["as_chapter"]

# A reader of the site has no cell to edit or run. A sentence that names Jupyter is true there too.
NEEDS_JUPYTER = re.compile(
    r"\b(new|first|next|this|that|its|starter) cell\b|\bcells? (above|below)\b|\brun (all|that line|it again)\b"
    r"|\byou (can )?edit\b|\byour edits?\b|\bedit me\b|\bcommitted result\b|\bnot answered yet\b",
    re.IGNORECASE,
)


def prose(notebook):
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield re.sub(r"```.*?```", "", cell.source, flags=re.DOTALL)
        for output in cell.get("outputs", ()):
            yield output.get("text") or output.get("data", {}).get("text/markdown", "")


def only_true_in_jupyter(notebook):
    sentences = [each for text in prose(notebook) for each in re.split(r"(?<=[.?!])\s+|\n\n", text)]
    needing = [" ".join(each.split()) for each in sentences]
    return [each for each in needing if NEEDS_JUPYTER.search(each) and "Jupyter" not in each]


def test_marked_cells_and_words_are_left_out():
    marked = 'Stays. <span class="jupyter-only">You can edit\nevery rule.</span> Stays too.'
    cells = [
        new_markdown_cell(f"# Title\n\n{marked}"),
        new_markdown_cell("Try it in a new cell.", metadata={"tags": ["jupyter-only"]}),
        new_code_cell("answer = ...", metadata={"tags": ["exercise"]}),
        new_code_cell("say()", outputs=[new_output("display_data", {"text/markdown": marked})]),
    ]
    notebook = new_notebook(cells=cells)
    assert len(only_true_in_jupyter(notebook)) == 3
    chapter = as_chapter(notebook, "04")
    assert list(prose(chapter)) == ["# 04 · Title\n\nStays. Stays too.", "Stays. Stays too."]
    assert len(chapter.cells) == 2


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_no_chapter_says_what_is_true_only_in_jupyter(path):
    chapter = as_chapter(nbformat.read(path, 4), path.name[:2])
    assert not only_true_in_jupyter(chapter), 'put it in <span class="jupyter-only">...</span>'
    assert not any("jupyter-only" in text for text in prose(chapter)), "a mark is misspelt"


def test_the_cells_tagged_live_show_every_live_figure_and_define_all_that_they_use(tmp_path):
    for path in ROOT.glob("notebooks/*.ipynb"):
        run = []
        for cell in nbformat.read(path, 4).cells:
            tags = set(cell.metadata.get("tags", ()))
            if tags & {"parameters", "live"}:
                run.append(cell.source)
            elif cell.cell_type == "code" and not tags & {"jupyter-only", "exercise"}:
                assert "widgets." not in cell.source, f"{path.name}: tag this cell `live`"
        (tmp_path / f"{path.stem}.py").write_text("\n".join(run), encoding="utf-8")
    undefined_names = ["ruff", "check", "--isolated", "--no-cache", "--select", "F821", tmp_path]
    found = subprocess.run([sys.executable, "-m", *undefined_names], capture_output=True, text=True)
    assert found.returncode == 0, found.stdout
