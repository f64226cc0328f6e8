"""The notebooks as `cdnlib notebooks` copies them."""

import re

import nbformat
import pytest
from nbformat.v4 import new_markdown_cell, new_notebook

from cdnlib._notebooks import copies
from cdnlib._notebooks.running import notebook_paths

NOTEBOOKS = notebook_paths()
LINK = re.compile(r"""(?:\]\(|\bhref=["']|\bsrc=["']|^\[[^]]+\]: )([^\s)"'#]*)""", re.MULTILINE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copies")
    copies.copy_notebooks(folder)
    return folder


def linked_files(notebook):
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    for cell in notebook.cells:
        shown = [output.get("data", {}) for output in cell.get("outputs", ())]
        texts += [data.get(kind, "") for data in shown for kind in ("text/markdown", "text/html")]
    return {target for text in texts for target in LINK.findall(text) if target and ":" not in target}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_copy_has_no_dead_link_and_keeps_its_metadata(path, folder):
    original, copy = nbformat.read(path, 4), nbformat.read(folder / path.name, 4)
    assert linked_files(copy) == {name for name in linked_files(original) if not name.startswith("../")}
    assert linked_files(copy) and all((folder / name).is_file() for name in linked_files(copy))
    assert copy.metadata == original.metadata
    assert [(c.id, c.metadata) for c in copy.cells] == [(c.id, c.metadata) for c in original.cells]


def test_a_link_out_of_the_folder_says_where_it_led(tmp_path, monkeypatch):
    text = "See x[v], [the full\nlist](../docs/choices.md#ties), ![a map](../figures/a.png) and [01](01_b.ipynb#Top)."
    nbformat.write(new_notebook(cells=[new_markdown_cell(text)]), tmp_path / "00_a.ipynb")
    monkeypatch.setattr(copies, "notebook_paths", lambda: [tmp_path / "00_a.ipynb"])
    copies.copy_notebooks(tmp_path / "mine")
    [copy] = (tmp_path / "mine").iterdir()
    assert nbformat.read(copy, 4).cells[0].source == (
        "See x[v], the full\nlist (`docs/choices.md` in the cdnlib repository),"
        " a map (`figures/a.png` in the cdnlib repository) and [01](01_b.ipynb#Top)."
    )


def test_copying_never_overwrites(tmp_path):
    mine = tmp_path / NOTEBOOKS[0].name
    mine.write_text("my notes")
    copies.copy_notebooks(tmp_path)
    assert sorted(tmp_path.iterdir()) == [tmp_path / path.name for path in NOTEBOOKS]
    assert mine.read_text() == "my notes"
