"""How a notebook gets its runs and keeps its figures."""

import csv
import inspect
import io
import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._core.errors import ScenarioError
from ._core.files import FilePath, bundled, replacing, write_json
from ._core.scenario import Scenario
from ._core.wording import some
from ._runs import code
from ._runs.changes import Changes, edited
from ._runs.sources import as_written, digest
from ._runs.sweep import Grid, Measure, Run, column_names, in_one_cell
from ._runs.tasks import Columns, failed, for_table, found_no_plan
from ._solvers import PAPER_METHODS, Method

if TYPE_CHECKING:
    import pandas as pd
    from IPython.display import Image
    from matplotlib.figure import Figure

__all__ = ["Experiment"]

DECIMALS = 6
UNKNOWN_CODE = {"code": "unknown"}  # The record of a table that no files are known to have made.
PREVIEWED = ("unserved_ratio", "latency_per_served_ms")
WHEN_IT_SOLVES = "If you change their settings or the code in cdnlib/paper, this cell solves them again."


class Experiment:
    """A notebook's results. Given a folder `out`, it solves every run and writes tables and figures there.

    Without one it writes nothing, and saves the reader's time by reading the committed runs where it can.

    Args:
        notebook: The number of one of cdnlib's notebooks, such as "04".
        parameters: That notebook's `globals()`. If its parameters or the paper's code differ from the committed
            ones, a notice is shown, and `save` names the parameters in each figure.
    """

    def __init__(
        self, out: FilePath | None = None, *, notebook: str = "", parameters: Mapping[str, Any] | None = None
    ) -> None:
        self._out = Path(out) if out else None
        self._changes = Changes(notebook, parameters or {})
        self._changes.show()

    def sweep(
        self,
        name: str,
        make_scenario: Callable[..., Scenario],
        *,
        seeds: Iterable[int],
        methods: Iterable[Method] = PAPER_METHODS,
        options: Mapping[str, Any] | None = None,
        measure: Measure | None = None,
        describe: Callable[..., Mapping[str, Any]] | None = None,
        **parameters: Any,
    ) -> "pd.DataFrame":
        """The table of `cdnlib.sweep`, rounded.

        It is read from `figures/NAME.csv` if that holds just these runs, and neither the paper's code nor your own
        methods and measure have changed since they were made. Otherwise the cell says why, and solves them.
        Meanwhile it shows the curves of the seeds that are done.

        A failed run raises an error, unless `model.solve` found no plan. Such a run keeps its row, with the
        status "failed" and an `error`, and the cell says so.

        `describe(seed=seed, **swept)` gives columns that go first in each row, such as what a seed has drawn.
        A `measure` that yields its columns gives a run several rows, such as one for each period.
        """
        grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
        labels = [grid.label(run) for run in grid.runs]
        if describe:
            described = [describe(seed=run.seed, **grid.points[run.point]) for run in grid.runs]
            labels = [first | label for first, label in zip(map(dict, described), labels, strict=True)]
        fingerprints = _fingerprints(grid)
        rules = code.files_behind([*grid.methods.values(), grid.measure])
        has_rows = inspect.isgeneratorfunction(measure)
        for warning in filter(None, [self._changes.out_of_step(), self._changes.restart_warning(name)]):
            print(warning)

        text = None if self._out else _committed(name, fingerprints, rules)
        if text:
            print(f"Read {len(grid.runs)} runs from figures/{name}.csv. {WHEN_IT_SOLVES}")
        else:
            if has_rows:
                grid.measure = partial(in_one_cell, grid.measure)
            results = self._solved(grid, has_curves=not (describe or has_rows))
            text = _as_csv(labels, results, fingerprints, has_rows)
            print(f"Solved {len(grid.runs)} runs.")
        if self._out:
            with replacing(self._out / f"{name}.csv") as draft:
                draft.write_bytes(text.encode())
            write_json(self._out / "made_by" / f"{name}.json", UNKNOWN_CODE if _doubt_about(rules) else rules)

        # Read or solved, the numbers pass through the same text, so that both draw the same figure.
        table = _as_table(text, None if has_rows else labels)
        _say_what_has_no_plan(table, swept=list(grid.points[0]))
        table.attrs = grid.made_by()
        return table

    def _solved(self, grid: Grid, has_curves: bool) -> list[Columns]:
        """Each run's columns. With a folder to write to, nobody is watching, so nothing is drawn."""
        is_previewed = has_curves and not self._out and len(grid.points[0]) == 1
        results = grid.results(preview=partial(_preview, grid) if is_previewed else None)
        for message in grid.warnings(results):
            warnings.warn(message, stacklevel=3)
        if complaint := grid.complaint(results, lambda row: failed(row) and not found_no_plan(row)):
            raise RuntimeError(complaint)
        return results

    def committed(self, name: str) -> "pd.DataFrame | Image | None":
        """`figures/NAME.csv`, for a picture that comes before the code that makes it. None if there is none.

        A name that ends in `.png` gives that picture itself. A run that makes the figures uses no earlier
        results, so it gets None.
        """
        import pandas as pd

        is_picture = name.endswith(".png")
        path = bundled("figures", name if is_picture else f"{name}.csv")
        if self._out or not path.is_file():
            return None
        if is_picture:
            from IPython.display import Image

            return Image(path.read_bytes())
        return pd.read_csv(path)

    def save(self, name: str, figure: "Figure") -> "Figure":
        """Write `NAME.png` and `NAME.pdf`, if there is a folder. Returns the figure, for the cell to show.

        If the notebook's parameters are not the committed ones, a line above the figure names them.
        """
        from .plots import _style

        if headline := self._changes.headline():
            figure = _style.with_headline(deepcopy(figure), headline)
        if self._out:
            # Each drawing nudges the layout, and what the cell shows must not depend on the saving.
            _style.save(deepcopy(figure), self._out, name)
        return figure


def _fingerprints(grid: Grid) -> list[str]:
    """For each run, a digest of its scenario, method and seed, and of the reader's own code that makes it."""
    measured_by = as_written(grid.measure)
    solved_by = {name: as_written(method) for name, method in grid.own_methods.items()}
    own_code = {name: measured_by + solved_by.get(name, []) for name in grid.methods}
    return [digest(run.identity, own_code[run.method])[:12] for run in grid.runs]


def _committed(name: str, fingerprints: list[str], rules: Mapping[str, str]) -> str | None:
    """The text of the committed table, if this code made exactly these runs. Otherwise it prints why not."""
    try:
        text = bundled("figures", f"{name}.csv").read_text(encoding="utf-8")
        by_row = [row.get("fingerprint") for row in csv.DictReader(io.StringIO(text))]
        made_by = dict(json.loads(bundled("figures", "made_by", f"{name}.json").read_bytes()))
    except (OSError, ValueError, TypeError, csv.Error):
        return None
    # A measure that yields gives a run several rows, which follow each other and share its fingerprint.
    by_run = [fingerprint for fingerprint, _ in groupby(by_row)]
    # Two runs in a row share one too, if a swept value leaves the scenario as it is.
    has_these_runs = by_row == fingerprints or by_run == fingerprints
    if made_by != UNKNOWN_CODE and (files := edited(made_by, rules)):
        why = f"The code in {' and '.join(files)} has changed since figures/{name}.csv was made"
    elif doubt := _doubt_about(rules):
        why = doubt
    elif made_by == UNKNOWN_CODE:
        why = f"There is no record of the code that made figures/{name}.csv"
    elif not has_these_runs:
        why = f"The settings, the methods or the measure differ from those of figures/{name}.csv"
    else:
        return text
    print(f"{why}, so this cell solves. The text describes the committed runs, not these.", flush=True)
    return None


def _doubt_about(rules: Mapping[str, str]) -> str:
    """Why these digests may not describe the code that runs. Empty if they do."""
    if replaced := code.replaced(rules):
        return f"In this kernel, {replaced[0]} was replaced"
    if helpers := [name for name in code.helpers() if name in rules]:
        return f"The rules import {' and '.join(helpers)}, where a change could go unnoticed"
    return ""


def _preview(grid: Grid, done: Mapping[Run, Columns]) -> bytes | None:
    """A PNG of the curves of the seeds that are done. None if these runs have no such curves."""
    import pandas as pd

    from .plots import _style, tradeoff

    runs = pd.DataFrame([grid.label(run) | for_table(columns) for run, columns in done.items()])
    metrics = [name for name in PREVIEWED if name in runs]
    if not metrics or len(grid.points) == 1:
        return None
    try:
        figure = tradeoff(runs, y=metrics)
    except (ScenarioError, TypeError, ValueError):  # What is swept may be anything, and the sweep must go on.
        return None
    headline = f"Still solving. These curves show {runs.seed.nunique()} of {len(grid.seeds)} seeds."
    return _style.png(_style.with_headline(figure, headline))


def _as_csv(labels: list[Columns], results: list[Columns], fingerprints: list[str], has_rows: bool) -> str:
    """The text of a table. With `has_rows`, each result holds the rows that its measure has yielded."""
    import pandas as pd

    rows = []
    for label, result, fingerprint in zip(labels, results, fingerprints, strict=True):
        measured = json.loads(result["rows"]) if has_rows and not failed(result) else [for_table(result)]
        rows += [{**label, **_rounded(columns), "fingerprint": fingerprint} for columns in measured]
    names = [name for name in column_names(rows) if name != "fingerprint"]
    table = pd.DataFrame(rows, columns=[*names, "fingerprint"], dtype=object)
    return table.to_csv(index=False, lineterminator="\n")


def _rounded(columns: Columns) -> Columns:
    rounded = dict(columns)
    for name, value in columns.items():
        if name == "solver_gap" and isinstance(value, float):
            rounded[name] = float(f"{value:.{DECIMALS}g}")  # Only a proof may give 0.
        elif isinstance(value, float):
            rounded[name] = round(value, DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
    return rounded


def _as_table(text: str, labels: list[Columns] | None) -> "pd.DataFrame":
    """A table from its text. Given `labels`, one for each row, the swept values are these and not their text."""
    import pandas as pd

    stored = pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""]).drop(columns="fingerprint")
    if labels is None:
        return stored
    asked = pd.DataFrame(labels)
    return asked.join(stored.drop(columns=list(asked), errors="ignore"))


def _say_what_has_no_plan(table: "pd.DataFrame", swept: list[str]) -> None:
    """Print a line for each method with failed runs. In a finished table, those are the runs with no plan."""
    if not {"status", "error"} <= set(table):
        return
    for method, runs in table[table.status == "failed"].groupby("method", sort=False):
        where = runs[swept or ["seed"]].astype(str).drop_duplicates().to_dict("records")
        points = [" ".join(f"{name}={value}" for name, value in point.items()) for point in where]
        reason = str(runs.error.iloc[0]).removeprefix("ScenarioError: ")
        print(f"Left out, since {method} has no plan at {some(points, 3)}: {reason}")
