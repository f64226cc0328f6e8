"""The stored studies are what the code makes. nbval checks the tables that a notebook solves by itself."""

import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbval_extras import assert_same_runs

from cdnlib._notebooks.figures import make_figures
from cdnlib._notebooks.running import notebook_paths

FIGURES = Path(__file__).parents[1] / "figures"
NOTEBOOKS = notebook_paths()
SLOW = ("08", "10", "11", "12")  # Even one seed of these takes half a minute.
WORLD_SEEDS = "2"  # Some of the worlds stand for all 100, which would add a quarter of an hour to CI.


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def code(path):
    return "\n".join(cell.source for cell in code_cells(path))


def studies_of(path):
    """The tables that a notebook reads, by its own account."""
    printed = "".join(output.get("text", "") for cell in code_cells(path) for output in cell.outputs)
    assert "does not hold these runs" not in printed, f"{path.name} makes a reader wait for a study"
    return set(re.findall(r"Read \d+ runs from figures/(\S+\.csv)", printed))


def test_the_papers_notebooks_read_nothing():
    for path in NOTEBOOKS[:7]:
        assert not studies_of(path) and "experiment.committed(" not in code(path)


def test_every_committed_file_comes_from_a_notebook():
    studies = {path.name for path in FIGURES.glob("*.csv") if "fingerprint" in pd.read_csv(path, nrows=0)}
    assert studies == set().union(*map(studies_of, NOTEBOOKS))
    all_code = "".join(map(code, NOTEBOOKS))
    assert [path.name for path in FIGURES.glob("*.p[nd][gf]") if f'"{path.stem}"' not in all_code] == []
    assert {path.name[:4] for path in FIGURES.glob("fig*.pdf")} >= {f"fig{n}" for n in range(1, 8)}


@pytest.mark.parametrize("path", [p for p in NOTEBOOKS if "recompute" in code(p)], ids=lambda path: path.stem)
def test_solving_a_study_again_gives_the_stored_runs(path, tmp_path, pytestconfig):
    all_seeds = pytestconfig.getoption("--all-seeds")
    if not all_seeds and path.name.startswith(SLOW):
        pytest.skip("slow: .ci/run passes --all-seeds")
    changes = {"seeds": WORLD_SEEDS} if "solve_worlds(" in code(path) else {}
    changes = changes if all_seeds else {"seeds": "1"}
    make_figures([path], changes, tmp_path)
    for name in studies_of(path):
        solved, stored = pd.read_csv(tmp_path / name), pd.read_csv(FIGURES / name)
        assert_same_runs(solved, stored[stored.seed.isin(solved.seed)].reset_index(drop=True), name)


@pytest.mark.parametrize("table", sorted(FIGURES.glob("fig[4-7]*.csv")), ids=lambda p: p.stem)
def test_the_papers_figures_have_ten_seeds_five_curves_and_proofs(table):
    runs = pd.read_csv(table)
    assert set(runs.groupby([runs.columns[0], "method"]).seed.nunique()) == {10}
    assert set(runs.groupby(runs.columns[0]).method.nunique()) == {5}
    assert set(runs[runs.method == "milp"].status) == {"optimal"}
