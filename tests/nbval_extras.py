"""What nbval cannot see, checked in the kernel that it has run anyway: pictures, solutions and reruns."""

import base64
import io
import re
from collections import defaultdict

import numpy as np
import pytest
from nbformat.v4 import new_code_cell
from nbval.plugin import IPyNbCell

SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
# A default run draws from the committed tables, and would save nothing.
SAVE_ANYWAY = """
from cdnlib.experiment import Experiment
Experiment.save = lambda self, *figure, save=Experiment.save: save(Experiment({!r}), *figure)
"""


def solutions(notebook):
    """The blocks of code in each folded solution."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return [CODE.findall(folded) for folded in SOLUTION.findall(prose)]


def with_extras(cells, scratch):
    """A notebook's test items, with ours around them."""
    file, folder = cells[0].parent, scratch / cells[0].path.stem

    def extra(name, source):
        options = defaultdict(bool)
        return IPyNbCell.from_parent(
            file, name=name, cell_num=-1, cell=new_code_cell(source), options=options
        )

    # From the last cell up, so that each meets whatever the solutions and the cells below it have left behind.
    again = [
        IPyNbCell.from_parent(
            file, name=f"{c.name} again", cell_num=c.cell_num, cell=c.cell, options=c.options
        )
        for c in reversed(cells)
    ]
    return [
        extra("Save figures", SAVE_ANYWAY.format(str(folder))),
        *cells,
        Pictures.from_parent(file, name="Pictures", cells=cells, folder=folder),
        *(extra(f"Solution {n}", "\n".join(code)) for n, code in enumerate(solutions(file.nb), 1) if code),
        *again,
        Pictures.from_parent(file, name="Pictures again", cells=again, folder=folder / "none"),
    ]


class Pictures(pytest.Item):
    def __init__(self, *, cells, folder, **rest):
        super().__init__(**rest)
        self.cells, self.folder = cells, folder

    def runtest(self):
        for item in self.cells:
            old, new = pictures(item.cell.outputs), pictures(item.test_outputs or [])
            if len(old) != len(new) or not all(map(look_alike, old, new)):
                pytest.fail(f"The picture of {item.name} is stale: run `make notebooks`.", pytrace=False)
        for figure in self.folder.glob("*.*"):
            committed = self.config.rootpath / "figures" / figure.name
            if not committed.is_file() or (
                figure.suffix == ".png" and not look_alike(figure.read_bytes(), committed.read_bytes())
            ):
                pytest.fail(f"figures/{figure.name} is stale or missing: run `make figures`.", pytrace=False)


def pictures(outputs):
    return [base64.b64decode(o["data"]["image/png"]) for o in outputs if "image/png" in o.get("data", {})]


def look_alike(first, second):
    """Equal, but for the few edge pixels that another processor may round otherwise."""
    from matplotlib.image import imread

    a, b = (imread(io.BytesIO(picture)) for picture in (first, second))
    return a.shape == b.shape and np.mean(abs(a - b).max(axis=2) > 0.2) < 1e-4
