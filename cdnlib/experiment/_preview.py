"""The curves of the seeds that are done, which a notebook shows while a sweep solves."""

from collections.abc import Mapping
from time import monotonic

from .._core.errors import ScenarioError
from .._sweeps.grid import Grid, Run
from .._sweeps.outcomes import Outcome
from .._sweeps.progress import PassingOutput, is_in_notebook

PANELS = ("unserved_ratio", "mean_latency_ms", "latency_per_served_ms")  # Those of Figures 4 to 7.
WAIT_PER_DRAWING = 4  # After a picture, wait so many times as long as it took. The cores are for solving.


class Preview:
    """A picture that each later one replaces, and that goes when it is closed."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._output = PassingOutput()
        self._due = 0.0

    def show(self, done: Mapping[Run, Outcome]) -> None:
        from IPython.display import Image

        began = monotonic()
        if is_in_notebook() and began >= self._due and (png := self._drawn(done)):
            self._output.show(Image(png, alt="The curves of the seeds that are done"))
            self._due = monotonic() + WAIT_PER_DRAWING * (monotonic() - began)

    def close(self) -> None:
        self._output.close()

    def _drawn(self, done: Mapping[Run, Outcome]) -> bytes | None:
        """None if these runs have no such curves."""
        import pandas as pd

        from ..plots import _style, tradeoff

        grid = self._grid
        if any(len(outcome.rows) != 1 for outcome in done.values()):
            return None
        runs = pd.DataFrame([grid.label(run) | outcome.rows[0] for run, outcome in done.items()])
        panels = [name for name in PANELS if name in runs]
        if not panels:
            return None
        try:
            figure = tradeoff(runs, y=panels)
        except (
            ScenarioError,
            TypeError,
            ValueError,
        ):  # What is swept may be anything, and the sweep must go on.
            return None
        headline = f"Still solving. These curves show {runs.seed.nunique()} of {len(grid.seeds)} seeds."
        return _style.png(_style.with_headline(figure, headline))
