"""What nbval cannot see, checked in the kernel that it has run anyway: pictures, tables, exercises and reruns."""

import base64
import io
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from exercises import RIGHT, UNANSWERED, WRONG, attempts, exercises, solutions
from nbformat.v4 import new_code_cell
from nbval.plugin import IPyNbCell

# A default run would save neither its figures nor the tables of its sweeps. Nobody watches its previews.
SAVE_ANYWAY = """
from cdnlib.experiment import Experiment, _preview
Experiment.save = lambda self, *figure, save=Experiment.save: save(Experiment({0!r}), *figure)
Experiment.sweep = lambda self, *name, sweep=Experiment.sweep, **runs: sweep(Experiment({0!r}), *name, **runs)
_preview.Preview.show = lambda *_: None
"""
# A sweep of named methods holds nothing that a cell could rebind, so when its cell runs again it need not solve.
SOLVE_ONCE = """
def _solve_once():
    from cdnlib import experiment

    solve_grid, solved = experiment.solve_grid, {}

    def remembered(grid, *arguments, **options):
        if grid.has_own_measure or any(map(callable, grid.methods.values())):
            return solve_grid(grid, *arguments, **options)
        runs = tuple(grid.fingerprints().items())
        if runs not in solved:
            solved[runs] = solve_grid(grid, *arguments, **options)
        return solved[runs]

    experiment.solve_grid = remembered


_solve_once()
"""


def with_extras(cells, scratch):
    """A notebook's test items, with ours around them."""
    file, folder = cells[0].parent, scratch / cells[0].path.stem

    def extra(name, source, kind=IPyNbCell, **rest):
        cell, options = new_code_cell(source), defaultdict(bool)
        return kind.from_parent(file, name=name, cell_num=-1, cell=cell, options=options, **rest)

    if exercises(file.nb):
        answers = [
            extra(name, source, Attempt, verdict=verdict)
            for name, source, verdict in attempts(file.path, file.nb)
        ]
    else:  # With no cell to go into, a solution runs by itself.
        folded = enumerate(solutions(*file.nb.cells), 1)
        answers = [extra(f"Solution {number}", "\n".join(code)) for number, code in folded if code]

    # From the last cell up, so that each meets whatever the solutions and the cells below it have left behind.
    again = [
        IPyNbCell.from_parent(
            file, name=f"{c.name} again", cell_num=c.cell_num, cell=c.cell, options=c.options
        )
        for c in reversed(cells)
    ]
    return [
        extra("Save figures", SAVE_ANYWAY.format(str(folder)) + SOLVE_ONCE),
        *cells,
        Pictures.from_parent(file, name="Pictures", cells=cells, folder=folder),
        Tables.from_parent(file, name="Tables", folder=folder),
        *answers,
        *again,
        Pictures.from_parent(file, name="Pictures again", cells=again, folder=folder / "none"),
    ]


class Attempt(IPyNbCell):
    """An exercise's cell with an answer in it, whose check must print this verdict and no other."""

    def __init__(self, *, verdict, **rest):
        super().__init__(**rest)
        self.verdict = verdict

    def runtest(self):
        super().runtest()
        printed = "".join(output.get("text", "") for output in self.test_outputs)
        said = [line for line in printed.splitlines() if line.startswith((UNANSWERED, RIGHT, WRONG))]
        if len(said) != 1 or not said[0].startswith(self.verdict):
            self.raise_cell_error(f'The check should say "{self.verdict}", but the cell printed:\n{printed}')


class Pictures(pytest.Item):
    def __init__(self, *, cells, folder, **rest):
        super().__init__(**rest)
        self.cells, self.folder = cells, folder

    def runtest(self):
        for item in self.cells:
            old, new = pictures(item.cell.outputs), pictures(item.test_outputs or [])
            if len(old) != len(new) or not all(map(look_alike, old, new)):
                pytest.fail(f"The picture of {item.name} is stale: run `make notebooks`.", pytrace=False)
        for figure in self.folder.glob("*.p[nd][gf]"):
            committed = self.config.rootpath / "figures" / figure.name
            if not committed.is_file() or (
                figure.suffix == ".png" and not look_alike(figure.read_bytes(), committed.read_bytes())
            ):
                pytest.fail(f"figures/{figure.name} is stale or missing: run `make figures`.", pytrace=False)


class Tables(pytest.Item):
    def __init__(self, *, folder, **rest):
        super().__init__(**rest)
        self.folder = folder

    def runtest(self):
        for table in self.folder.glob("*.csv"):
            assert_same_runs(
                pd.read_csv(table), pd.read_csv(self.config.rootpath / "figures" / table.name), table.name
            )


def assert_same_runs(solved, committed, name):
    """Equal to ten times the gap to which an optimum is proven."""
    pd.testing.assert_frame_equal(solved, committed, check_dtype=False, rtol=1e-4, atol=2e-5, obj=name)


def pictures(outputs):
    return [base64.b64decode(o["data"]["image/png"]) for o in outputs if "image/png" in o.get("data", {})]


def look_alike(first, second):
    """Equal, but for the few edge pixels that another processor may round otherwise."""
    from matplotlib.image import imread

    a, b = (imread(io.BytesIO(picture)) for picture in (first, second))
    return a.shape == b.shape and np.mean(abs(a - b).max(axis=2) > 0.2) < 1e-4
