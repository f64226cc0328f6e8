"""How a notebook gets its runs and keeps its figures. A cell solves, or says that it reads a stored study."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from copy import deepcopy
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.errors import quoted
from .._core.files import FilePath, bundled, replacing
from .._core.scenario import Scenario
from .._core.wording import some
from .._notebooks import unattended
from .._notebooks.changed_parameters import ChangedParameters
from .._solvers import PAPER_METHODS, Method
from .._solvers.edited import default_methods
from .._sweeps.grid import Grid, Measure, Run
from .._sweeps.outcomes import Columns, Outcome, about_failures, about_warnings, as_frame
from .._sweeps.sweep import solve_grid
from . import _tables
from ._preview import Preview

if TYPE_CHECKING:
    import pandas as pd
    from IPython.display import Image
    from matplotlib.figure import Figure

__all__ = ["Experiment"]

_FINGERPRINT_DIGITS = 12

Describe = Callable[..., Mapping[str, Any]]


class Experiment:
    """A notebook's results. Given a folder `out`, it writes each table and figure there.

    Args:
        notebook: The number of one of cdnlib's notebooks, such as "04".
        parameters: That notebook's `globals()`. If its parameters differ from the committed ones, a notice is
            shown, and `save` names them in each figure.
    """

    def __init__(
        self, out: FilePath | None = None, *, notebook: str = "", parameters: Mapping[str, Any] | None = None
    ) -> None:
        self._out = Path(out) if out else None
        self._parameters = {} if parameters is None else parameters
        self._changed = ChangedParameters(notebook, self._parameters)
        self._changed.show_notice()

    def sweep(
        self,
        name: str,
        make_scenario: Callable[..., Scenario],
        *,
        seeds: Iterable[int],
        methods: Iterable[Method] | None = None,
        options: Mapping[str, Any] | None = None,
        measure: Measure | None = None,
        describe: Describe | None = None,
        **parameters: Any,
    ) -> "pd.DataFrame":
        """Solve the runs as `cdnlib.sweep` does, and meanwhile show the curves of the seeds that are done.

        The table is rounded to six decimals. A failed run raises an error, unless `model.solve` found no plan.
        Such a run keeps its row, with the status "failed" and an `error`, and the cell says so.

        Args:
            methods: By default the paper's five, and `edited_model` if you have edited `cdnlib/paper/model.py`.
            measure: If it yields its columns, a run has several rows, such as one for each period.
            describe: `describe(seed=seed, **swept)` gives the first columns of a row, such as what its seed drew.
        """
        methods = default_methods() if methods is None else methods
        grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
        self._warn_if_out_of_step()
        rows = _rows(grid, _labels(grid, describe), _solve(grid, may_preview=not describe))
        self._keep(name, _tables.as_csv(rows))
        table = as_frame(rows)
        _say_what_has_no_plan(table, grid)
        return table

    def study(
        self,
        name: str,
        make_scenario: Callable[..., Scenario],
        *,
        seeds: Iterable[int],
        methods: Iterable[Method] = PAPER_METHODS,
        options: Mapping[str, Any] | None = None,
        measure: Measure | None = None,
        describe: Describe | None = None,
        **parameters: Any,
    ) -> "pd.DataFrame":
        """As `sweep`, for runs that take too long to wait for: they are read from `figures/NAME.csv`.

        They are solved instead if the notebook's parameter `recompute` is true, if there is a folder `out`, or if
        the stored table has other scenarios, methods, seeds or options. A function counts only by its name,
        and by the arguments that `functools.partial` has given it. So an edit of the code does not reach a study.
        """
        grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
        self._warn_if_out_of_step()
        labels = _labels(grid, describe)
        fingerprints = {run: digest[:_FINGERPRINT_DIGITS] for run, digest in grid.fingerprints().items()}
        in_order = [fingerprints[run] for run in grid.runs]
        must_solve = self._out or self._parameters.get("recompute")
        text = None if must_solve else _stored(name, in_order)
        if text is None:
            # Under make nobody edits a cell, so every run can go to a worker.
            outcomes = _solve(
                grid, may_preview=not describe, jobs=-1 if unattended.is_making_figures() else None
            )
            stamped = {run: labels[run] | {"fingerprint": fingerprints[run]} for run in grid.runs}
            text = _tables.as_csv(_rows(grid, stamped, outcomes))
            self._keep(name, text)

        # Read or solved, the numbers pass through the same text, so that both draw the same figure.
        table = _tables.from_csv(text).drop(columns="fingerprint")
        if _tables.column(text, "fingerprint") == in_order:  # Each run has one row.
            table = _tables.with_labels(table, [labels[run] for run in grid.runs])
        _say_what_has_no_plan(table, grid)
        return table

    def committed(self, name: str) -> "pd.DataFrame | Image | None":
        """The table `NAME.csv` that was just written to `out`, or else the one in `figures/`. None if there is none.

        A name that ends in `.png` gives that picture from `figures/`, to show before the code that makes it.
        With a folder `out` it gives None, since the picture is about to be made anew.
        """
        import pandas as pd
        from IPython.display import Image

        if name.endswith(".png"):
            picture = bundled("figures", name)
            return Image(picture.read_bytes()) if picture.is_file() and not self._out else None
        for folder in filter(None, [self._out, bundled("figures")]):
            if (table := folder / f"{name}.csv").is_file():
                return pd.read_csv(table)
        return None

    def save(self, name: str, figure: "Figure") -> "Figure":
        """Write `NAME.png` and `NAME.pdf`, if there is a folder. Returns the figure, for the cell to show.

        If the notebook's parameters are not the committed ones, a line above the figure names them.
        """
        from ..plots import _style

        if headline := self._changed.headline():
            figure = _style.with_headline(deepcopy(figure), headline)
        if self._out:
            # Each drawing nudges the layout, and what the cell shows must not depend on the saving.
            _style.save(deepcopy(figure), self._out, name)
            unattended.note_written(self._out / f"{name}.png")
            unattended.note_written(self._out / f"{name}.pdf")
        return figure

    def _warn_if_out_of_step(self) -> None:
        if warning := self._changed.out_of_step():
            print(warning)

    def _keep(self, name: str, text: str) -> None:
        if self._out:
            with replacing(self._out / f"{name}.csv") as draft:
                draft.write_bytes(text.encode())
            unattended.note_written(self._out / f"{name}.csv")


def _solve(grid: Grid, may_preview: bool, jobs: int | None = None) -> dict[Run, Outcome]:
    """Solve the runs, pass on their warnings, and raise their first fault."""
    sweeps_one_setting = len(grid.points) > 1 and len(grid.points[0]) == 1
    is_previewed = may_preview and sweeps_one_setting and not unattended.is_making_figures()
    with closing(Preview(grid)) as preview:
        outcomes = solve_grid(grid, jobs, after_each_seed=preview.show if is_previewed else None)
    labelled = [(grid.label(run), outcomes[run]) for run in grid.runs]
    for message in about_warnings(labelled):
        warnings.warn(message, stacklevel=3)
    if faults := [(label, outcome) for label, outcome in labelled if outcome.is_fault]:
        raise RuntimeError(about_failures(faults, len(labelled)))
    print(f"Solved {len(grid.runs)} runs.")
    return outcomes


def _rows(grid: Grid, labels: Mapping[Run, Columns], outcomes: Mapping[Run, Outcome]) -> list[Columns]:
    return [labels[run] | _tables.rounded(columns) for run in grid.runs for columns in outcomes[run].rows]


def _labels(grid: Grid, describe: Describe | None) -> dict[Run, Columns]:
    """For each run, the columns that come before its results."""
    if not describe:
        return {run: grid.label(run) for run in grid.runs}
    return {
        run: {**describe(seed=run.seed, **grid.points[run.point]), **grid.label(run)} for run in grid.runs
    }


def _stored(name: str, fingerprints: list[str]) -> str | None:
    """The text of the stored table, if it holds just these runs. Either way, this says what the cell does."""
    path = bundled("figures", f"{name}.csv")
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    if _without_repeats(_tables.column(text, "fingerprint")) != _without_repeats(fingerprints):
        print(f"figures/{name}.csv does not hold these runs, so this cell solves them.", flush=True)
        return None
    print(
        f"Read {len(fingerprints)} runs from figures/{name}.csv. They are the results of the code as it is shipped, "
        "and recompute = True solves them with yours."
    )
    return text


def _without_repeats(fingerprints: list[str]) -> list[str]:
    """A measure that yields gives a run several rows, which follow each other and share its fingerprint."""
    return [fingerprint for fingerprint, _ in groupby(fingerprints)]


def _say_what_has_no_plan(table: "pd.DataFrame", grid: Grid) -> None:
    """Print a line for each method with failed runs. In a finished table, those are the runs with no plan."""
    if not {"status", "error"} <= set(table):
        return
    from ..plots import NAMES

    for method, runs in table[table.status == "failed"].groupby("method", sort=False):
        where = runs[list(grid.points[0]) or ["seed"]].astype(str).drop_duplicates().to_dict("records")
        points = [" ".join(f"{name}={value}" for name, value in point.items()) for point in where]
        reason = str(runs.error.iloc[0]).removeprefix("ScenarioError: ")
        print(
            f"Left out, since {quoted(NAMES.get(method, method))} has no plan at {some(points, 3)}: {reason}"
        )
