"""The committed tables and pictures are what the code makes, which nbval cannot see."""

import base64
import io
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from cdnlib import _notebooks

FIGURES = Path(__file__).parents[1] / "figures"
NOTEBOOKS = _notebooks.notebook_paths()
TOLERANCE = 1e-4  # Ten times the gap to which an optimum is proven.
SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
# Saves the figures of a default run, which are drawn from the committed tables.
SAVE_ANYWAY = """
from cdnlib.experiment import Experiment
Experiment.save = lambda self, *figure, save=Experiment.save: save(Experiment({!r}), *figure)
"""


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def code(path):
    return "\n".join(cell.source for cell in cells(path, "code"))


def tables_of(path):
    """The committed tables that a notebook reads, by its own account."""
    printed = "".join(output.get("text", "") for cell in cells(path, "code") for output in cell.outputs)
    assert not re.search(r"Solved \d+ runs\.", printed), f"{path.name} makes a reader wait for a sweep"
    return set(re.findall(r"Read \d+ runs from figures/(\S+\.csv)", printed))


def test_every_committed_file_comes_from_a_notebook():
    assert {path.name for path in FIGURES.glob("*.csv")} == set().union(*map(tables_of, NOTEBOOKS))
    all_code = "".join(map(code, NOTEBOOKS))
    for suffix in ("png", "pdf"):
        assert all(f'"{path.stem}"' in all_code for path in FIGURES.glob(f"*.{suffix}"))
    assert {path.name[:4] for path in FIGURES.glob("fig*.pdf")} >= {f"fig{n}" for n in range(1, 8)}


@pytest.mark.parametrize(
    "path", [p for p in NOTEBOOKS if "experiment.sweep(" in code(p)], ids=lambda p: p.stem
)
def test_solving_again_gives_the_committed_runs(path, tmp_path, pytestconfig):
    all_seeds = pytestconfig.getoption("--all-seeds")
    _notebooks.make_figures(tmp_path, {} if all_seeds else {"seeds": "1"}, [path])
    assert {table.name for table in tmp_path.glob("*.csv")} == tables_of(path)
    for table in tmp_path.glob("*.csv"):
        solved, committed = pd.read_csv(table), pd.read_csv(FIGURES / table.name)
        if not all_seeds:
            committed = committed[committed.seed.isin(solved.seed)].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            solved, committed, check_dtype=False, rtol=TOLERANCE, atol=2e-5, obj=table.name
        )


@pytest.mark.parametrize("table", sorted(FIGURES.glob("fig[4-7]*.csv")), ids=lambda p: p.stem)
def test_the_papers_figures_have_ten_seeds_five_curves_and_proofs(table):
    runs = pd.read_csv(table)
    assert set(runs.groupby([runs.columns[0], "method"]).seed.nunique()) == {10}
    assert set(runs.groupby(runs.columns[0]).method.nunique()) == {5}
    assert set(runs[runs.method == "milp"].status) == {"optimal"}


def pictures(cell):
    return [base64.b64decode(o.data["image/png"]) for o in cell.outputs if "image/png" in o.get("data", {})]


def look_alike(first, second):
    """Equal, but for the few edge pixels that another processor may round otherwise."""
    a, b = (imread(io.BytesIO(picture)) for picture in (first, second))
    return a.shape == b.shape and np.mean(abs(a - b).max(axis=2) > 0.2) < 1e-4


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_pictures_are_current_and_solutions_run(path, tmp_path):
    notebook = nbformat.read(path, 4)
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    solutions = [CODE.findall(folded) for folded in SOLUTION.findall(prose)]
    if "01" <= path.name < "07":
        assert 2 <= len(solutions) <= 3 and all(solutions)
    first = nbformat.v4.new_code_cell(SAVE_ANYWAY.format(str(tmp_path)))
    notebook.cells = [first, *notebook.cells, *map(nbformat.v4.new_code_cell, sum(solutions, []))]
    nbformat.write(notebook, tmp_path / path.name)

    executed = _notebooks.execute(tmp_path / path.name, {}, path.parent)
    fresh = [cell for cell in executed.cells[1:] if cell.cell_type == "code"]
    for old, new in zip(cells(path, "code"), fresh, strict=False):
        pairs = zip(pictures(old), pictures(new), strict=True)
        assert all(look_alike(*pair) for pair in pairs), f"Run `make notebooks`. Stale: {old.source}"
    for figure in tmp_path.glob("*.png"):
        committed = FIGURES / figure.name
        assert look_alike(figure.read_bytes(), committed.read_bytes()), f"Run `make figures`: {figure.name}"
        assert committed.with_suffix(".pdf").is_file()
