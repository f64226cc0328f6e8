"""How a notebook gets its runs and keeps its figures."""

import csv
import inspect
import io
import json
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import partial, wraps
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._core.files import FilePath, bundled, replacing, write_json
from ._core.scenario import Scenario
from ._runs.cache import digest, needs_restart, replaced_rule
from ._runs.changes import Changes, code_behind, edited
from ._runs.sources import recipe
from ._runs.sweep import Grid, Measure
from ._runs.tasks import Columns
from ._solvers import PAPER_METHODS, Method

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["Experiment"]

DECIMALS = 6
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
        """The table of `cdnlib.sweep`, rounded. A failed run raises an error.

        It is read from `figures/NAME.csv` if that holds just these runs, and the paper's code has not changed
        since they were made. Otherwise the cell says why, and solves them.

        `describe(seed=seed, **swept)` gives columns that go first in each row, such as what a seed has drawn.
        A `measure` that yields its columns gives a run several rows, such as one for each period.
        """
        import pandas as pd

        grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
        measured_by = recipe(grid.measure)
        if has_rows := inspect.isgeneratorfunction(measure):
            grid.measure = _in_one_cell(grid.measure)
        labels = [grid.label(run) for run in grid.runs]
        if describe:
            described = [describe(seed=run.seed, **grid.points[run.point]) for run in grid.runs]
            labels = [{**first, **label} for first, label in zip(described, labels, strict=True)]
        prints = [digest(run.identity, measured_by)[:12] for run in grid.runs]
        code = code_behind(" ".join([*grid.methods, *measured_by]))
        for warning in filter(None, [self._changes.out_of_step(), needs_restart()]):
            print(warning)
        table = None if self._out or grid.own_methods else _committed(name, prints, code)
        if table:
            print(f"Read {len(prints)} runs from figures/{name}.csv. {WHEN_IT_SOLVES}")
        else:
            results = grid.results()
            if complaint := grid.complaint(results):
                raise RuntimeError(complaint)
            rows = [
                {**label, **_rounded(row), "fingerprint": mark}
                for label, result, mark in zip(labels, results, prints, strict=True)
                for row in (json.loads(result["rows"]) if has_rows else [result])
            ]
            table = _as_csv(rows)
            print(f"Solved {len(prints)} runs.")
        if self._out:
            with replacing(self._out / f"{name}.csv") as draft:
                draft.write_bytes(table.encode())
            write_json(self._out / "made_by" / f"{name}.json", code)
        # Read or solved, the numbers pass through the same text, so that both draw the same figure.
        measured = pd.read_csv(io.StringIO(table), keep_default_na=False, na_values=[""])
        if has_rows:
            return measured.drop(columns="fingerprint")
        asked = pd.DataFrame(labels)
        return asked.join(measured.drop(columns=[*asked, "fingerprint"], errors="ignore"))

    def committed(self, name: str) -> "pd.DataFrame | None":
        """`figures/NAME.csv`, for a picture that comes before the code that makes it. None if there is none.

        A run that makes the figures uses no earlier results, so it gets none either.
        """
        import pandas as pd

        path = bundled("figures", f"{name}.csv")
        return pd.read_csv(path) if path.is_file() and not self._out else None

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


def _in_one_cell(measure: Any) -> Measure:
    """A run has one row in a sweep and in the cache, so several travel as text."""

    @wraps(measure.func if isinstance(measure, partial) else measure)  # The cache looks for its source.
    def packed(*run: Any) -> Columns:
        return {"rows": json.dumps(list(measure(*run)), default=lambda number: number.item())}

    return packed


def _committed(name: str, fingerprints: list[str], code: Mapping[str, str]) -> str | None:
    """The text of the committed table, if this code made exactly these runs. Otherwise it prints why not."""
    try:
        table = bundled("figures", f"{name}.csv").read_text(encoding="utf-8")
        found = [row.get("fingerprint") for row in csv.DictReader(io.StringIO(table))]
        made_by = dict(json.loads(bundled("figures", "made_by", f"{name}.json").read_bytes()))
    except (OSError, ValueError, TypeError, csv.Error):
        return None
    if files := edited(made_by, code):
        why = f"The code in {' and '.join(files)} has changed since figures/{name}.csv was made"
    elif rule := replaced_rule():
        why = f"The paper's {rule} was replaced in this kernel"
    elif fingerprints not in (found, [mark for mark, _ in groupby(found)]):
        why = f"The settings or the measure differ from those of figures/{name}.csv"
    else:
        return table
    print(f"{why}, so this cell solves. The text describes the committed runs, not these.", flush=True)
    return None


def _rounded(columns: Columns) -> Columns:
    # Adding zero turns -0.0 into 0.0.
    return {name: round(v, DECIMALS) + 0.0 if isinstance(v, float) else v for name, v in columns.items()}


def _as_csv(rows: list[Columns]) -> str:
    import pandas as pd

    table = pd.DataFrame(rows, dtype=object)
    table["fingerprint"] = table.pop("fingerprint")
    return table.to_csv(index=False, lineterminator="\n")
