"""The mended heuristic of notebook 11, against the paper's."""

from pathlib import Path
from time import process_time

import nbformat

from cdnlib import claims, paper

NOTEBOOK = Path(__file__).parents[2] / "notebooks/11_mend_the_paper.ipynb"
SETTINGS = [{}, {"replicas": 1}, {"replicas": 10}, {"link_capacity": 3}, {"processing": 20}, {"storage": 400}]


def mended():
    yield "Work", "The paper's heuristic", "Mended", "Ratio"
    names = {}
    for cell in nbformat.read(NOTEBOOK, 4).cells:
        if "mended" in cell.metadata.get("tags", ()):
            exec(cell.source, names)
    works = {
        f"{name}, worlds 16 to 35": [
            claims.in_world(n, network, **s) for n in range(16, 36) for s in SETTINGS
        ]
        for name, network in {"COST239": paper.cost239, "n6s8": paper.n6s8}.items()
    }
    works["germany50"] = [paper.backbone("sndlib/germany50", items=20, replicas=5)]
    works["germany50, users merged for both"] = [names["merge_users"](works["germany50"][0])]
    for work, scenarios in works.items():
        theirs = ours = 0.0
        for scenario in scenarios:
            start = process_time()
            paper.algorithms.slg(scenario)
            middle = process_time()
            names["mended"](scenario, 0)
            theirs, ours = theirs + middle - start, ours + process_time() - middle
        yield work, f"{theirs:.1f} s", f"{ours:.1f} s", f"{ours / theirs:.1f}×"
