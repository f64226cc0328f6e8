"""Cells that make a notebook move its own sliders, for a run without a browser."""

import nbformat
from nbformat.v4 import new_code_cell

BEFORE = """
from cdnlib.widgets._live import Live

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
    while widget.frame.waiting:  # For the background solver.
        time.sleep(0.05)
        widget.ask(position)
    assert not widget.frame.error and widget.channel.shown["position"] == position, widget.frame.error
"""


def write_with_moves(source, target, package_in):
    """Copy a notebook. The copy fails unless cdnlib is in the folder `package_in` and every widget moves."""
    notebook = nbformat.read(source, 4)
    place = f"import cdnlib\nassert cdnlib.__file__.startswith({str(package_in)!r})"
    notebook.cells = [new_code_cell(place + BEFORE), *notebook.cells, new_code_cell(AFTER)]
    nbformat.write(notebook, target)
