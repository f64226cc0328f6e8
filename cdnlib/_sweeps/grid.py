"""The runs that a sweep asks for: each combination of the swept values, with each method and seed."""

import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import ScenarioError, at_most, checked_seed, quoted, text, unknown
from .._core.plan import METRICS, Plan
from .._core.scenario import Scenario
from .._solvers import Method, audited_plan, check_method, method_name, solve
from .._solvers.own_methods import name_of
from .outcomes import Columns, Task

MAX_RUNS = 1_000_000
SLOW_SOLVERS = ("milp", "refined")
Measure = Callable[[Scenario, Any, int], Any]  # It returns a run's columns, or yields several rows.


def measure_plan(scenario: Scenario, method: Method, seed: int, **options: Any) -> Columns:
    """The usual measure: solve, audit, and give the plan's columns."""
    return plan_columns(audited_plan(scenario, method, seed, **options))


def plan_columns(plan: Plan) -> Columns:
    """A plan's status and metrics, and its solver's gap if it has one."""
    columns = {name: getattr(plan, name) for name in ("status", *METRICS)}
    if plan.solver_gap is not None:
        columns["solver_gap"] = plan.solver_gap
    return columns


class Run(NamedTuple):
    point: int  # Which combination of the swept values.
    seed: int
    method: str


class Grid:
    """The checked arguments of a sweep. `runs` is in the order of the table's rows."""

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
        if taken := {"seed", "method"} & parameters.keys():
            raise ScenarioError(f"give {min(taken)}s=[...], not {min(taken)}")
        self.seeds = [checked_seed(seed) for seed in _values("seeds", seeds)]
        self.methods = _by_name(methods, any_name=measure is not None)
        self.measure = _chosen_measure(measure, options)
        self.has_own_measure = measure is not None
        self._make_scenario = make_scenario
        self._parameters = parameters

        swept = {name: _values(name, given) for name, given in parameters.items() if _is_swept(given)}
        points = prod(len(values) for values in swept.values())
        at_most(MAX_RUNS, points * len(self.seeds) * len(self.methods), "runs")
        self.points = [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]
        self.runs = [Run(*run) for run in product(range(points), self.seeds, self.methods)]

    def label(self, run: Run) -> Columns:
        """The columns that say which run a row is."""
        return {**self.points[run.point], "method": run.method, "seed": run.seed}

    def scenarios(self) -> Iterator[tuple[Scenario, list[Run]]]:
        """Each scenario with its runs, seed by seed. They are made one at a time, to spare memory."""
        for seed, (point, swept) in product(self.seeds, enumerate(self.points)):
            scenario = self._make_scenario(seed=seed, **{**self._parameters, **swept})
            if not isinstance(scenario, Scenario):
                raise ScenarioError(f"make_scenario must return a Scenario, not {quoted(scenario)}")
            yield scenario, [Run(point, seed, method) for method in self.methods]

    def check_scenarios(self) -> None:
        """Make every scenario once, so that bad input is found before any solving."""
        for _ in self.scenarios():
            pass

    def fingerprints(self) -> dict[Run, str]:
        """For each run, a digest of its scenario, its seed, its options and the names of its method and measure."""
        measure = name_of(self.measure)  # The name of a partial shows its arguments, and so the options.
        found = {}
        for scenario, runs in self.scenarios():
            content = _digest(scenario.to_dict())
            for run in runs:
                found[run] = _digest([content, run.method, run.seed, measure])
        return found

    def task(self, run: Run, scenario: Scenario) -> Task:
        return partial(_measured, self.measure, scenario, self.methods[run.method], run.seed)

    def is_plain_solve(self, run: Run) -> bool:
        """Whether the run only calls a slow solver of ours, and so holds none of the reader's code."""
        return run.method in SLOW_SOLVERS and not self.has_own_measure


def _digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()


def _measured(measure: Measure, scenario: Scenario, method: Method, seed: int) -> list[Columns]:
    """A run's rows: the one that its measure returns, or those that it yields."""
    measured = measure(scenario, method, seed)
    rows = measured if inspect.isgenerator(measured) else [measured]
    return [_plain(columns) for columns in rows]


def _plain(columns: Any) -> Columns:
    """The columns as numbers and texts, which come back from a file as they went in."""
    if not hasattr(columns, "items"):
        raise TypeError(f"a measure must return a dictionary of columns, not {quoted(columns)}")
    plain = {}
    for name, value in columns.items():
        value = value.item() if hasattr(value, "item") else value
        if not isinstance(value, str | int | float | None):
            raise TypeError(f"the column {quoted(name)} must be a number or text, not {quoted(value)}")
        plain[text("a column's name", name)] = value
    return plain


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


def _chosen_measure(measure: Measure | None, options: Mapping[str, Any] | None) -> Measure:
    """The reader's measure, or else the usual one with their options for `solve`."""
    if measure and options:
        raise ScenarioError("options go to solve, which measure replaces: give one or the other")
    known = sorted(inspect.signature(solve).parameters.keys() - {"scenario", "method", "seed", "progress"})
    for name in options or {}:
        if name not in known:
            raise unknown("option", name, known)
    return measure or partial(measure_plan, **dict(sorted((options or {}).items())))
