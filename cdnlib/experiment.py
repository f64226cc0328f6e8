"""How a notebook gets its runs and keeps its figures."""

import csv
import dis
import inspect
import io
import json
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import partial, wraps
from itertools import groupby
from pathlib import Path
from types import CodeType
from typing import TYPE_CHECKING, Any

from ._core.files import FilePath, bundled, replacing
from ._core.scenario import Scenario
from ._runs.cache import digest
from ._runs.sweep import Grid, Measure
from ._runs.tasks import Columns
from ._solvers import PAPER_METHODS, Method

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["Experiment"]

DECIMALS = 6


class Experiment:
    """A notebook's results. Given a folder `out`, it solves every run and writes tables and figures there.

    Without one it writes nothing, and saves the reader's time by reading the committed runs where it can.
    """

    def __init__(self, out: FilePath | None = None) -> None:
        self._out = Path(out) if out else None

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
        """`cdnlib.sweep`, rounded, or `figures/NAME.csv` if it holds just these runs. A failed run raises.

        `describe(seed=seed, **swept)` gives columns that go first in each row, such as what a seed has drawn.
        A `measure` that yields its columns gives a run several rows, such as one for each period.
        """
        import pandas as pd

        grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
        recipe = _recipe(grid.measure)
        if has_rows := inspect.isgeneratorfunction(measure):
            grid.measure = _in_one_cell(grid.measure)
        labels = [grid.label(run) for run in grid.runs]
        if describe:
            described = [describe(seed=run.seed, **grid.points[run.point]) for run in grid.runs]
            labels = [{**first, **label} for first, label in zip(described, labels, strict=True)]
        prints = [digest(run.identity, recipe)[:12] for run in grid.runs]
        table = None if self._out or grid.own_methods else _committed(name, prints)
        if table:
            print(
                f"Read {len(prints)} runs from figures/{name}.csv. With other parameters, this cell solves."
            )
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
        """Write `NAME.png` and `NAME.pdf`, if there is a folder. Returns the figure, for the cell to show."""
        from .plots import _style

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


def _recipe(measure: Any) -> list[str]:
    """What is measured, in words that stay the same from one machine to the next."""
    if isinstance(measure, partial):
        return [*_recipe(measure.func), repr(measure.args), repr(measure.keywords)]
    if measure.__module__ == "__main__":  # Typed in the notebook, where the reader may have changed it.
        return _notebook_source(measure, set())
    return [getattr(measure, "__qualname__", type(measure).__qualname__)]


def _notebook_source(value: Any, seen: set[int]) -> list[str]:
    """A notebook's function, with the other functions and the plain constants there that it uses."""
    if isinstance(value, str | int | float | range | None):
        return [repr(value)]
    if id(value) in seen:
        return []
    if isinstance(value, list | tuple | dict | partial):
        seen.add(id(value))
        return [line for part in _parts(value) for line in _notebook_source(part, seen)]
    value = inspect.unwrap(value) if callable(value) else value
    if getattr(value, "__module__", None) != "__main__":
        return []
    seen.add(id(value))
    if inspect.isfunction(value):
        names = [name for name in _names(value.__code__) if name in value.__globals__]
        used = [value.__defaults__, value.__kwdefaults__, *(value.__globals__[name] for name in names)]
        return [inspect.getsource(value), *(line for part in used for line in _notebook_source(part, seen))]
    members = vars(value).values() if inspect.isclass(value) else [type(value)]
    own = [part for part in members if inspect.isclass(part) or inspect.isfunction(part) and _was_typed(part)]
    return [line for part in own for line in _notebook_source(part, seen)]


def _was_typed(function: Any) -> bool:
    return not function.__code__.co_filename.startswith("<string")  # As a dataclass's methods were not.


def _parts(value: Any) -> list[Any]:
    if isinstance(value, partial):
        return [value.func, *value.args, *_parts(value.keywords)]
    return [*value, *value.values()] if isinstance(value, dict) else list(value)


def _names(code: CodeType) -> list[str]:
    """The global names that some code reads, in its comprehensions and inner functions too."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return sorted(names.union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))))


def _committed(name: str, fingerprints: list[str]) -> str | None:
    """The text of the committed table, if it has exactly the runs with these fingerprints."""
    try:
        table = bundled("figures", f"{name}.csv").read_text(encoding="utf-8")
        found = [row.get("fingerprint") for row in csv.DictReader(io.StringIO(table))]
    except (OSError, UnicodeDecodeError, csv.Error):
        return None
    return table if fingerprints in (found, [mark for mark, _ in groupby(found)]) else None


def _rounded(columns: Columns) -> Columns:
    # Adding zero turns -0.0 into 0.0.
    return {name: round(v, DECIMALS) + 0.0 if isinstance(v, float) else v for name, v in columns.items()}


def _as_csv(rows: list[Columns]) -> str:
    import pandas as pd

    table = pd.DataFrame(rows, dtype=object)
    table["fingerprint"] = table.pop("fingerprint")
    return table.to_csv(index=False, lineterminator="\n")
