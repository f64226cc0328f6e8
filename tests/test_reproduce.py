"""The committed tables are what the code makes, which nbval cannot see."""

import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from cdnlib._runs import notebooks as _notebooks

FIGURES = Path(__file__).parents[1] / "figures"
NOTEBOOKS = _notebooks.notebook_paths()
TOLERANCE = 1e-4  # Ten times the gap to which an optimum is proven.
SLOW = ("08", "10", "11", "12")  # Even one seed of these takes half a minute.
WORLD_SEEDS = "4"  # Some of the worlds stand for all 100, which would add a quarter of an hour to CI.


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
    "path",
    [p for p in NOTEBOOKS if re.search(r"experiment\.sweep\(|solve_worlds\(", code(p))],
    ids=lambda p: p.stem,
)
def test_solving_again_gives_the_committed_runs(path, tmp_path, pytestconfig):
    all_seeds = pytestconfig.getoption("--all-seeds")
    if not all_seeds and path.name.startswith(SLOW):
        pytest.skip("slow: .ci/run passes --all-seeds")
    changes = {"seeds": WORLD_SEEDS} if "solve_worlds(" in code(path) else {}
    changes = changes if all_seeds else {"seeds": "1"}
    _notebooks.make_figures(tmp_path, changes, [path])
    assert {table.name for table in tmp_path.glob("*.csv")} == tables_of(path)
    for table in tmp_path.glob("*.csv"):
        solved, committed = pd.read_csv(table), pd.read_csv(FIGURES / table.name)
        if changes:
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
