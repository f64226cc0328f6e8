"""With `_planner` deleted, the paper's notebooks run and their sliders move."""

import shutil
from pathlib import Path

import pytest
from moving_sliders import write_with_moves

from cdnlib._notebooks.running import execute, notebook_paths

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", notebook_paths()[:7], ids=lambda path: path.stem)
def test_a_notebook_of_the_paper_needs_no_planner(path, tmp_path, monkeypatch, pytestconfig):
    if not pytestconfig.getoption("--install") and not path.name.startswith("04"):
        pytest.skip("one notebook stands for all, unless --install is given")
    for folder in ("cdnlib", "data", "figures"):
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("_planner", "*.p[nd]?")
        )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    write_with_moves(path, tmp_path / path.name, package_in=tmp_path)
    assert execute(tmp_path / path.name, {"seeds": 1}, tmp_path).cells[-1].execution_count
