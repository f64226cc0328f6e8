"""Parameters × methods × seeds, solved on every core, as one tidy table."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.errors import ScenarioError, at_most, checked_seed, quoted, text, unknown, whole
from .._core.files import FilePath
from .._core.plan import METRICS
from .._core.scenario import Scenario
from .._core.tracebacks import with_traceback
from .._solvers import PAPER_METHODS, Method, audited_plan, check_method, method_name, solve
from . import cache as versions
from .tasks import Columns, Task, failed

if TYPE_CHECKING:
    import pandas as pd

MAX_RUNS = 1_000_000
Measure = Callable[[Scenario, Any, int], Mapping[str, Any]]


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
        progress: Whether to show a bar on standard error.
    """
    grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
    return grid.table(grid.results(jobs, cache, progress))


def measure_plan(scenario: Scenario, method: Method, seed: int, **options: Any) -> Columns:
    plan = audited_plan(scenario, method, seed, **options)
    return {name: getattr(plan, name) for name in ("status", *METRICS)}


class Run(NamedTuple):
    point: int  # Which combination of the swept values.
    method: str
    seed: int
    fingerprint: str  # Of the scenario.

    @property
    def identity(self) -> tuple[str, str, int]:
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
        seeds = [checked_seed(seed) for seed in _values("seeds", seeds)]
        self.methods = _by_name(methods, any_name=measure is not None)
        # A function may depend on any file or variable, so no stored result is safe to stand in for it.
        self.own_methods = {name for name, method in self.methods.items() if callable(method)}
        if taken := {"seed", "method"} & parameters.keys():
            raise ScenarioError(f"give {min(taken)}s=[...], not {min(taken)}")
        swept = {name: _values(name, given) for name, given in parameters.items() if _is_swept(given)}
        at_most(MAX_RUNS, prod(map(len, [seeds, self.methods, *swept.values()])), "runs")

        self.measure = _chosen_measure(measure, options)
        self.points = [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]
        self.scenario = lru_cache(maxsize=1)(  # Runs on one scenario follow each other, so one is enough.
            lambda point, seed: _checked(make_scenario(seed=seed, **{**parameters, **self.points[point]}))
        )
        self.runs = []
        for point, seed in product(range(len(self.points)), seeds):
            content = versions.fingerprint(self.scenario(point, seed))
            self.runs += [Run(point, method, seed, content) for method in self.methods]

    def label(self, run: Run) -> Columns:
        return {**self.points[run.point], "method": run.method, "seed": run.seed}

    def results(self, jobs: int = -1, cache: bool | FilePath = True, progress: bool = True) -> list[Columns]:
        """Each run's columns, from the cache or from a worker."""
        from tqdm.auto import tqdm

        from .workers import work_through

        if whole("jobs", jobs, low=-1, high=10_000) == 0:
            raise ScenarioError("jobs must be at least 1, or -1 for every core")
        if edited := versions.needs_restart():
            warnings.warn(edited, stacklevel=3)
        stored, code = versions.ResultCache(cache, self.measure), versions.code_version()
        files = versions.own_files(self.measure)
        # A worker remembers each module as it was when it first imported it.
        fresh_workers = bool(self.own_methods or files or edited)
        jobs = 1 if versions.replaced_rule() else jobs  # Only this process has it.
        loaded = ((run, stored.load(run.identity)) for run in self.runs if run.method not in self.own_methods)
        done = {run: columns for run, columns in loaded if columns is not None}
        todo = [run for run in self.runs if run not in done]
        with tqdm(
            total=len(self.runs), initial=len(done), unit="run", disable=not (progress and todo)
        ) as bar:
            for run, outcome in work_through(todo, self._task, int(jobs), fresh_workers):
                columns = done[run] = outcome.columns
                bar.update()
                # A cluster may have another version, and a file may be saved while the sweep runs.
                same_code = outcome.code == code and versions.file_digests(files) == files
                if same_code and not failed(columns) and run.method not in self.own_methods:
                    stored.store(run.identity, columns)
        return [done[run] for run in self.runs]

    def _task(self, run: Run) -> Task:
        scenario = self.scenario(run.point, run.seed)
        return partial(_measured, self.measure, scenario, self.methods[run.method], run.seed)

    def table(self, results: list[Columns]) -> "pd.DataFrame":
        import pandas as pd

        rows = [{**self.label(run), **columns} for run, columns in zip(self.runs, results, strict=True)]
        if complaint := self.complaint(results):
            warnings.warn(complaint, stacklevel=3)
        # Failed runs last, so that the order of the columns does not depend on which runs failed.
        names = {name: None for row in sorted(rows, key=failed) for name in row if name != "_frames"}
        return pd.DataFrame(rows, columns=list(names))

    def complaint(self, results: list[Columns]) -> str:
        """What to say about failed runs; empty if there are none."""
        failures = [(run, row) for run, row in zip(self.runs, results, strict=True) if failed(row)]
        if not failures:
            return ""
        run, row = failures[0]
        first = ", ".join(f"{name}={value}" for name, value in self.label(run).items())
        message = f"{len(failures)} of {len(results)} runs failed. The first ({first}): {row['error']}"
        return with_traceback(message, row.get("_frames", []))


def _measured(measure: Measure, scenario: Scenario, method: Method, seed: int) -> Columns:
    columns = measure(scenario, method, seed)
    return {text("a column's name", name): _plain(name, value) for name, value in columns.items()}


def _by_name(given: Iterable[Method] | Method, any_name: bool) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    for method in [given] if isinstance(given, str) or callable(given) else _values("methods", given):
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
    if isinstance(given, set | frozenset):
        raise ScenarioError(f"{name} must be in a fixed order: give a list, not a set")
    values = [value for _, value in zip(range(MAX_RUNS + 1), given, strict=False)]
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
    if measure and options:
        raise ScenarioError("options go to solve, which measure replaces: give one or the other")
    known = sorted(inspect.signature(solve).parameters.keys() - {"scenario", "method", "seed", "progress"})
    for name in options or {}:
        if name not in known:
            raise unknown("option", name, known)
    return measure or partial(measure_plan, **dict(sorted((options or {}).items())))
