"""With `_planner` deleted, the paper's notebooks run and their sliders move."""

import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell

from cdnlib._runs.notebooks import execute, notebook_paths

ROOT = Path(__file__).parents[1]
BEFORE = """
import os, cdnlib
from cdnlib.widgets._live import Live

assert cdnlib.__file__.startswith(os.getcwd())
shown = []
Live._repr_mimebundle_ = lambda self, **_: shown.append(self) or {"text/plain": ""}
"""
AFTER = """
import time

assert shown
for widget in shown:
    position = [control.index for control in widget.controls.values()]
    position[0] = [[0, None]] if position[0] == [] else int(position[0] == 0)
    widget.ask(position)
    while widget.frame.waiting:  # For the background solver, which has no planner either.
        time.sleep(0.05)
        widget.ask(position)
    assert not widget.frame.error and widget.shown["position"] == position
"""


@pytest.mark.parametrize("path", notebook_paths()[:7], ids=lambda path: path.stem)
def test_a_notebook_of_the_paper_needs_no_planner(path, tmp_path, monkeypatch, pytestconfig):
    if not pytestconfig.getoption("--install") and not path.name.startswith("04"):
        pytest.skip("one notebook stands for all, unless --install is given")
    for folder in ("cdnlib", "data", "figures"):
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("_planner", "*.p[nd]?")
        )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    notebook = nbformat.read(path, 4)
    notebook.cells = [new_code_cell(BEFORE), *notebook.cells, new_code_cell(AFTER)]
    nbformat.write(notebook, tmp_path / path.name)
    assert execute(tmp_path / path.name, {}, tmp_path).cells[-1].execution_count
