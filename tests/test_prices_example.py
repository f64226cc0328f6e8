"""The worked example of notebook 08, run from its own cells."""

from pathlib import Path

import nbformat
import numpy as np
import pytest

CELLS = nbformat.read(Path(__file__).parents[1] / "notebooks/08_beyond_the_paper.ipynb", 4).cells


def test_no_price_bounds_above_the_optimum_and_the_text_has_the_right_numbers():
    names = {}
    for cell in CELLS:
        is_imports = "Experiment(" in cell.source
        if is_imports or {"parameters", "example"} & set(cell.metadata.get("tags", ())):
            exec(cell.source, names)
    bounds = {price: names["at_price"](price)["Bound (ms)"] for price in np.arange(0, 20, 0.25)}
    assert max(bounds.values()) == pytest.approx(names["least_ms"])
    prose = " ".join(cell.source for cell in CELLS if cell.cell_type == "markdown")
    assert f"= **{bounds[2]:g} ms**" in prose and f"= {names['least_ms']:g} ms." in prose
