"""The runs of many worlds, at a few places on the curves of Figures 4 to 7."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from .._core.errors import unknown
from .._core.scenario import Scenario
from .._solvers import PAPER_METHODS, Method
from .._sweeps.grid import Grid, Measure
from ..experiment import Experiment
from ..paper import cost239
from ._measures import FIRST_TIED, measure_in_world
from ._worlds import Network, choices_in, in_world

Setting = dict[str, int]  # A value for each sweep.

# For Figures 4 to 7: both ends of each axis, every value that the text names, and one to see if it levels off.
SWEEPS = {
    "replicas": (0, 1, 3, 6, 10),
    "link_capacity": (3, 5, 7, 10, 13),
    "processing": (2, 8, 10, 16, 20),
    "storage": (400, 1000, 2400, 3200),
}


def solve_worlds(
    experiment: Experiment,
    name: str,
    numbers: Iterable[int],
    *,
    network: Network = cost239,
    sweeps: Sequence[str] = tuple(SWEEPS),
    methods: Sequence[Method] = PAPER_METHODS,
    both_tie_breaks: bool = False,
    measure: Measure | None = None,
    study: bool = False,
    reuse: str | None = None,
) -> pd.DataFrame:
    """`experiment.sweep` over the worlds with these numbers, at a few values of each of Figures 4 to 7.

    There is a row for each `world`, `sweep`, `value` and `method`. The base setting is `point` 0: it is solved
    once, and listed in every sweep.

    Args:
        sweeps: Some of replicas, link_capacity, processing and storage. With none, only the base setting is solved.
        both_tie_breaks: Also run the paper's heuristics with the first of the sites that serve equally much.
            Those rows have the `tie_break` "first", and all others "latency".
        study: Call `experiment.study` instead, which reads the stored runs.
        reuse: The name of another notebook's stored study. A world whose runs are all there is not solved again.
    """
    points = _points(network(), sweeps)
    first_tied = [variant for variant, method in FIRST_TIED.items() if both_tie_breaks and method in methods]
    all_methods = [*methods, *first_tied]
    measure = measure or measure_in_world
    at_base = cache(lambda seed: in_world(seed, network))

    def scenario(seed: int, point: int) -> Scenario:
        return _at_point(at_base(seed), **points[point])

    def describe(seed: int, point: int) -> dict[str, Any]:
        return {"world": seed, **choices_in(seed, network), **points[point]}

    swept: dict[str, Any] = {"point": range(len(points))}
    grid = Grid(scenario, numbers, all_methods, None, measure, swept)
    reused = _whole_worlds_in(experiment, reuse, grid) if reuse else {}
    parts = list(reused.values())
    if others := [number for number in grid.seeds if number not in reused]:
        run = experiment.study if study else experiment.sweep
        parts += [
            run(
                name, scenario, seeds=others, methods=all_methods, measure=measure, describe=describe, **swept
            )
        ]
    runs = pd.concat(parts).sort_values("point", kind="stable").replace({"method": FIRST_TIED})
    curves = [_on_the_curve(runs, sweep, base=points[0]) for sweep in sweeps or ["replicas"]]
    return pd.concat(curves, ignore_index=True)


def _points(scenario: Scenario, sweeps: Sequence[str]) -> list[Setting]:
    """The scenario's own setting, and then each that differs from it along one of the sweeps."""
    base = _base_setting(scenario)
    points = [base]
    for sweep in sweeps:
        if sweep not in SWEEPS:
            raise unknown("sweep", sweep, SWEEPS)
        points += [base | {sweep: value} for value in SWEEPS[sweep] if value != base[sweep]]
    return points


def _on_the_curve(runs: pd.DataFrame, sweep: str, base: Setting) -> pd.DataFrame:
    rows = runs[(runs.point == 0) | (runs[sweep] != base[sweep])]
    return rows.assign(sweep=sweep, value=rows[sweep])


def _whole_worlds_in(experiment: Experiment, name: str, grid: Grid) -> dict[int, pd.DataFrame]:
    """The rows of each world whose runs are all in this stored study, with the very same scenarios."""
    table = experiment.committed(name)
    if not isinstance(table, pd.DataFrame):
        return {}
    stored = table.set_index("fingerprint")
    digits = len(stored.index[0])
    wanted: dict[int, dict[str, int]] = defaultdict(dict)  # For each world, the point of each fingerprint.
    for run, digest in grid.fingerprints().items():
        wanted[run.seed][digest[:digits]] = run.point
    found = {
        world: stored.loc[list(points)].assign(point=list(points.values()))
        for world, points in wanted.items()
        if all(fingerprint in stored.index for fingerprint in points)
    }
    if found:
        count = sum(map(len, found.values()))
        print(
            f"Read {count} runs from the stored study {name}.csv. With recompute = True, your code solves them."
        )
    return found


def _base_setting(scenario: Scenario) -> Setting:
    """The scenario's own value on the axis of each sweep."""
    site = next(node for node in scenario.nodes if not node.origin)
    values = (scenario.replicas, scenario.links[0].capacity, site.processing, site.storage)
    return {sweep: int(value or 0) for sweep, value in zip(SWEEPS, values, strict=True)}


def _at_point(
    scenario: Scenario, replicas: int, link_capacity: int, processing: int, storage: int
) -> Scenario:
    """As `in_world` with these settings, but without drawing the users again."""
    nodes = [v if v.origin else replace(v, processing=processing, storage=storage) for v in scenario.nodes]
    links = [replace(link, capacity=link_capacity) for link in scenario.links]
    return scenario.replace(replicas=replicas, nodes=nodes, links=links)
