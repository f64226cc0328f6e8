"""Parameters × methods × seeds, solved on every core, as one tidy table."""

import inspect
import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache, partial
from itertools import islice, product
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.errors import ScenarioError, at_most, checked_seed, quoted, text, unknown, whole
from .._core.files import FilePath
from .._core.plan import METRICS, Plan
from .._core.scenario import Scenario
from .._core.tracebacks import with_traceback
from .._solvers import PAPER_METHODS, Method, audited_plan, check_method, method_name, solve
from . import code
from .cache import ResultCache, fingerprint
from .sources import as_compiled, digest
from .tasks import Columns, Task, failed, for_table
from .waiting import progress_bar

if TYPE_CHECKING:
    import pandas as pd

MAX_RUNS = 1_000_000
Measure = Callable[[Scenario, Any, int], Mapping[str, Any]]
# Draws the runs of the seeds that are done as a PNG, if it can.
Preview = Callable[[Mapping["Run", Columns]], bytes | None]


def sweep(
    make_scenario: Callable[..., Scenario],
    *,
    seeds: Iterable[int],
    methods: Iterable[Method] = PAPER_METHODS,
    options: Mapping[str, Any] | None = None,
    measure: Measure | None = None,
    jobs: int = -1,
    cache: bool | FilePath = True,
    progress: bool = True,
    **parameters: Any,
) -> "pd.DataFrame":
    """Solve `make_scenario(seed=seed, **parameters)` with each method and seed, and audit every plan.

    The table has a row for each run: the swept parameters, `method`, `seed`, `status` and the plan's metrics.
    If `model.solve` made some plan, there is a column `solver_gap` too.
    A run that fails gets the status "failed", and its message in a column `error`. One warning shows
    the first failure, with the traceback of your own code.

    Args:
        parameters: A list, tuple, range or array is swept, in all combinations. Anything else is fixed.
        methods: Names from `METHODS`, or your own functions `(scenario, seed) -> Plan`, whose runs are never cached.
        options: Passed to `solve`, such as `{"time_limit": 60}`.
        measure: `measure(scenario, method, seed)` returns a run's columns, in place of solving and auditing.
            `methods` may then be any names.
        jobs: Worker processes; -1 is all. Inside `joblib.parallel_config(backend="dask")`, the cluster works.
        cache: Whether finished runs are kept on disk and reused, or the folder to keep them in.
        progress: Whether to show a bar: on standard error, or in a notebook until the sweep ends.
    """
    grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
    if warning := code.needs_restart():
        warnings.warn(warning, stacklevel=2)
    results = grid.results(jobs, cache, progress)
    for message in filter(None, [*grid.warnings(results), grid.complaint(results)]):
        warnings.warn(message, stacklevel=2)
    table = grid.table(results)
    table.attrs = grid.made_by()
    return table


def measure_plan(scenario: Scenario, method: Method, seed: int, **options: Any) -> Columns:
    """The usual measure: solve, audit, and give the plan's columns."""
    return plan_columns(audited_plan(scenario, method, seed, **options))


def plan_columns(plan: Plan) -> Columns:
    """A plan's status and metrics, and its solver's gap if it has one."""
    columns = {name: getattr(plan, name) for name in ("status", *METRICS)}
    if plan.solver_gap is not None:
        columns["solver_gap"] = plan.solver_gap
    return columns


def in_one_cell(measure: Callable[..., Any], *run: Any) -> Columns:
    """For a measure that yields rows. A run has one row in a sweep and in the cache, so they travel as text."""
    return {"rows": json.dumps(list(measure(*run)), default=lambda number: number.item())}


class Run(NamedTuple):
    point: int  # Which combination of the swept values.
    method: str
    seed: int
    fingerprint: str  # Of the scenario.

    @property
    def identity(self) -> tuple[str, str, int]:
        """What decides the result, apart from the code."""
        return self.fingerprint, self.method, self.seed


class Grid:
    """The runs that a sweep asks for. Making every scenario here finds bad input before any solving."""

    def __init__(
        self,
        make_scenario: Callable[..., Scenario],
        seeds: Iterable[int],
        methods: Iterable[Method],
        options: Mapping[str, Any] | None,
        measure: Measure | None,
        parameters: Mapping[str, Any],
    ) -> None:
        if not callable(make_scenario):
            raise ScenarioError(f"expected a function that makes a scenario, not {quoted(make_scenario)}")
        if not _is_swept(seeds):
            raise ScenarioError(f"seeds must be a list or a range, such as range(10), not {quoted(seeds)}")
        self.seeds = [checked_seed(seed) for seed in _values("seeds", seeds)]
        self.methods = _by_name(methods, any_name=measure is not None)
        self.own_methods = {name: method for name, method in self.methods.items() if callable(method)}
        if taken := {"seed", "method"} & parameters.keys():
            raise ScenarioError(f"give {min(taken)}s=[...], not {min(taken)}")
        swept = {name: _values(name, given) for name, given in parameters.items() if _is_swept(given)}
        points = prod(len(values) for values in swept.values())
        at_most(MAX_RUNS, points * len(self.seeds) * len(self.methods), "runs")

        self.measure = _chosen_measure(measure, options)
        self.points = [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]

        @lru_cache(maxsize=1)  # Runs on one scenario follow each other, so one is enough.
        def scenario(point: int, seed: int) -> Scenario:
            settings = {**parameters, **self.points[point]}
            return _checked(make_scenario(seed=seed, **settings))

        self.scenario = scenario
        self.runs: list[Run] = []
        for point, seed in product(range(len(self.points)), self.seeds):
            content = fingerprint(scenario(point, seed))
            self.runs += [Run(point, method, seed, content) for method in self.methods]

    def label(self, run: Run) -> Columns:
        """The columns that say which run a row is."""
        return {**self.points[run.point], "method": run.method, "seed": run.seed}

    def results(
        self,
        jobs: int = -1,
        cache: bool | FilePath = True,
        progress: bool = True,
        preview: Preview | None = None,
    ) -> list[Columns]:
        """Each run's columns, from the cache or from a worker. They are solved seed by seed."""
        from .workers import work_through

        if whole("jobs", jobs, low=-1, high=10_000) == 0:
            raise ScenarioError("jobs must be at least 1, or -1 for every core")
        stored = ResultCache(cache, self.measure)
        # A function may depend on any file or variable, so the cache never stands in for an own method.
        looked_up = {
            run: stored.load(run.identity) for run in self.runs if run.method not in self.own_methods
        }
        done = {run: columns for run, columns in looked_up.items() if columns is not None}
        turn = {seed: position for position, seed in enumerate(self.seeds)}
        todo = sorted((run for run in self.runs if run not in done), key=lambda run: turn[run.seed])
        left = Counter(run.seed for run in todo)

        def draw() -> bytes | None:
            whole_seeds = {run: done[run] for run in self.runs if not left[run.seed]}
            return preview(whole_seeds) if preview and whole_seeds else None

        with progress_bar(len(done), len(self.runs), progress) as bar:
            bar.show_picture(draw)
            jobs = self._prepare_workers(int(jobs)) if todo else 1
            for run, outcome in work_through(todo, self._task, jobs):
                done[run] = outcome.columns
                if run in looked_up and not failed(outcome.columns):
                    stored.store(run.identity, outcome.columns, outcome.version)
                bar.advance()
                left[run.seed] -= 1
                if not left[run.seed] and len(done) < len(self.runs):
                    bar.show_picture(draw)
        return [done[run] for run in self.runs]

    def _prepare_workers(self, jobs: int) -> int:
        """How many jobs to use: 1, which is this process, unless workers would run the same code as it does.

        A worker imports each file from the disk, so it lacks what a cell has changed, and has what was saved since.
        """
        from .workers import retire_workers

        code.forget_memos()
        version = code.version()
        if jobs == 1 or version is None:
            return 1
        functions: list[code.Function] = [self.measure, *self.own_methods.values()]
        uses_own_files = bool(code.other_files(functions))
        # An idle worker may hold an older version of the reader's code, which `version` does not cover.
        retire_workers(unless_they_run=None if uses_own_files or self.own_methods else version)
        return 1 if uses_own_files and _differ_in_a_worker(functions, jobs) else jobs

    def _task(self, run: Run) -> Task:
        scenario = self.scenario(run.point, run.seed)
        return partial(_measured, self.measure, scenario, self.methods[run.method], run.seed)

    def table(self, results: list[Columns]) -> "pd.DataFrame":
        import pandas as pd

        rows = [self.label(run) | for_table(columns) for run, columns in zip(self.runs, results, strict=True)]
        return pd.DataFrame(rows, columns=column_names(rows))

    def made_by(self) -> dict[Hashable, Any]:
        """For a table's `attrs`: the snapshots by which a live figure tells that its curves are of older code."""
        methods = {name: code.snapshot([method]) for name, method in self.own_methods.items()}
        return {"code": code.snapshot(), "methods": methods}

    def complaint(self, results: list[Columns], counts: Callable[[Columns], bool] = failed) -> str:
        """What to say about the failed runs, or those that `counts` picks. Empty if there are none."""
        failures = [(run, row) for run, row in zip(self.runs, results, strict=True) if counts(row)]
        if not failures:
            return ""
        run, row = failures[0]
        message = (
            f"{len(failures)} of {len(results)} runs failed. The first ({self._named(run)}): {row['error']}"
        )
        return with_traceback(message, row.get("_frames", []))

    def warnings(self, results: list[Columns]) -> list[str]:
        """What the runs have warned of, each thing once. Messages that differ only in their numbers are one."""
        alike: dict[str, dict[Run, str]] = {}
        for run, columns in zip(self.runs, results, strict=True):
            for message in columns.get("_warnings", ()):
                without_numbers = re.sub(r"\d[\d.,]*(e[+-]?\d+)?", "", message)
                alike.setdefault(without_numbers, {}).setdefault(run, message)
        said = []
        for messages in alike.values():
            run, message = next(iter(messages.items()))
            said.append(
                f"{len(messages)} of {len(results)} runs warned. The first ({self._named(run)}): {message}"
            )
        return said

    def _named(self, run: Run) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.label(run).items())


def column_names(rows: Iterable[Columns]) -> list[str]:
    """Every name in the rows. Failed runs are read last, so that the order does not depend on which failed."""
    return list(dict.fromkeys(name for row in sorted(rows, key=failed) for name in row))


def _differ_in_a_worker(functions: list[code.Function], jobs: int) -> bool:
    """Whether a worker has other code or values for these functions. One that cannot load them runs none."""
    from .workers import work_through

    def describe() -> Columns:
        return {"code": digest(as_compiled(functions))}

    [(_, in_worker)] = work_through(["the only task"], lambda _: describe, jobs)
    return not failed(in_worker.columns) and for_table(in_worker.columns) != describe()


def _measured(measure: Measure, scenario: Scenario, method: Method, seed: int) -> Columns:
    columns = measure(scenario, method, seed)
    return {text("a column's name", name): _plain(name, value) for name, value in columns.items()}


def _by_name(given: Iterable[Method] | Method, any_name: bool) -> dict[str, Method]:
    """The methods under their names. With `any_name`, a name need not be one of `METHODS`."""
    listed = [given] if isinstance(given, str) or callable(given) else _values("methods", given)
    methods: dict[str, Method] = {}
    for method in listed:
        if not any_name:
            check_method(method)
        name = text("method", method_name(method))
        if name in methods:
            remedy = "give each function a name of its own"
            raise ScenarioError(f"two methods are called {quoted(name)}: {remedy}")
        methods[name] = method
    return methods


def _plain(name: str, value: Any) -> Any:
    """A value that comes back from the cache as it went in."""
    value = value.item() if hasattr(value, "item") else value
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"the column {quoted(name)} must be a number or text, not {quoted(value)}")
    return value


def _is_swept(given: Any) -> bool:
    return np.iterable(given) and not isinstance(given, str | bytes | Mapping)


def _values(name: str, given: Iterable[Any]) -> list[Any]:
    """The values to sweep, as a checked list."""
    if isinstance(given, set | frozenset):
        raise ScenarioError(f"{name} must be in a fixed order: give a list, not a set")
    values = list(islice(given, MAX_RUNS + 1))  # It may be endless.
    if not values:
        raise ScenarioError(f"{name} must not be empty")
    if len(set(map(repr, values))) < len(values):
        raise ScenarioError(f"{name} repeats a value: {quoted(values)}")
    return values


def _checked(scenario: Any) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"make_scenario must return a Scenario, not {quoted(scenario)}")
    return scenario


def _chosen_measure(measure: Measure | None, options: Mapping[str, Any] | None) -> Measure:
    """The reader's measure, or else the usual one with their options for `solve`."""
    if measure and options:
        raise ScenarioError("options go to solve, which measure replaces: give one or the other")
    known = sorted(inspect.signature(solve).parameters.keys() - {"scenario", "method", "seed", "progress"})
    for name in options or {}:
        if name not in known:
            raise unknown("option", name, known)
    return measure or partial(measure_plan, **dict(sorted((options or {}).items())))
