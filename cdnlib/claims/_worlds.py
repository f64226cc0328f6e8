"""A world is one way to fill the gaps in the paper's text. Its number determines every choice in it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._core.errors import unknown, whole
from .._core.scenario import Scenario
from .._runs.grid import Grid, Measure
from .._solvers import PAPER_METHODS, Method
from ..experiment import Experiment
from ..paper import cost239
from ._measures import FIRST_TIED, measure_in_world

Network = Callable[..., Scenario]

MOST_WORLDS = 100_000
OPEN_CHOICES: dict[str, Sequence[Any]] = {
    "zipf": [n / 100 for n in range(60, 201)],  # Up to 2, the only exponent that the paper names.
    "taste": [n / 100 for n in range(101)],  # From one ranking for all users to one for each.
    "item_order": ["given", "popular-first", "popular-last"],
    "origin": [node.id for node in cost239().nodes],
    "delays": ["distance", "random"],  # Light in fibre, or 1 to 6 ms at random as on n6s8.
    "delay_scale": [0.5, 1.0, 2.0, 4.0],  # Multiplies every link's delay.
}
ONLY_ON_COST239 = ("origin", "delays")  # Table 1 says who lives at n6s8's origin, and its delays are random.

# For Figures 4 to 7: both ends of each axis, every value that the text names, and one to see if it levels off.
SWEEPS = {
    "replicas": (0, 1, 3, 6, 10),
    "link_capacity": (3, 5, 7, 10, 13),
    "processing": (2, 8, 10, 16, 20),
    "storage": (400, 1000, 2400, 3200),
}


def worlds(count: int) -> pd.DataFrame:
    """What each of the first `count` worlds has drawn. A world is the same whatever the count."""
    numbers = pd.RangeIndex(whole("count", count, 1, MOST_WORLDS), name="world")
    return pd.DataFrame([_drawn(number, cost239) for number in numbers], index=numbers)


def in_world(seed: int, network: Network = cost239, **settings: Any) -> Scenario:
    """`cost239` or `n6s8` in the world with this number, which is also its seed. `settings` are the network's."""
    drawn = _drawn(seed, network)
    has_random_delays = drawn.pop("delays", None) == "random"
    scale = drawn.pop("delay_scale")
    scenario = network(seed, **drawn | settings)
    delays = [link.delay_ms for link in scenario.links]
    if has_random_delays:
        delays = np.random.RandomState(seed).randint(1, 7, len(delays)).tolist()
    links = zip(scenario.links, delays, strict=True)
    return scenario.replace(links=[replace(link, delay_ms=ms * scale) for link, ms in links])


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
    for sweep in sweeps:
        if sweep not in SWEEPS:
            raise unknown("sweep", sweep, SWEEPS)
    base = _base_setting(network())
    points = [base]
    for sweep in sweeps:
        points += [base | {sweep: value} for value in SWEEPS[sweep] if value != base[sweep]]
    first_tied = [variant for variant, method in FIRST_TIED.items() if both_tie_breaks and method in methods]
    all_methods = [*methods, *first_tied]
    measure = measure or measure_in_world
    at_base = cache(lambda seed: in_world(seed, network))

    def scenario(seed: int, point: int) -> Scenario:
        return _at_point(at_base(seed), **points[point])

    def describe(seed: int, point: int) -> dict[str, Any]:
        return {"world": seed, **_drawn(seed, network), **points[point]}

    grid = Grid(scenario, numbers, all_methods, None, measure, {"point": range(len(points))})
    reused = _whole_worlds_in(experiment, reuse, grid) if reuse else {}
    parts = list(reused.values())
    if others := [number for number in grid.seeds if number not in reused]:
        get = experiment.study if study else experiment.sweep
        swept = range(len(points))
        parts.append(
            get(
                name,
                scenario,
                seeds=others,
                methods=all_methods,
                measure=measure,
                describe=describe,
                point=swept,
            )
        )
    runs = pd.concat(parts).sort_values("point", kind="stable").replace({"method": FIRST_TIED})
    tables = []
    for sweep in sweeps or ["replicas"]:
        is_on_curve = (runs.point == 0) | (runs[sweep] != base[sweep])
        rows = runs[is_on_curve]
        tables.append(rows.assign(sweep=sweep, value=rows[sweep]))
    return pd.concat(tables, ignore_index=True)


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
            f"Took {count} runs from the stored study {name}.csv. With recompute = True, your code solves them."
        )
    return found


def _drawn(number: int, network: Network) -> dict[str, Any]:
    """A world's value for each open choice that this network has."""
    number = whole("a world's number", number, high=MOST_WORLDS - 1)
    fractions = _sobol(number.bit_length())[number]
    choices = zip(OPEN_CHOICES.items(), fractions, strict=True)
    drawn = {name: values[int(fraction * len(values))] for (name, values), fraction in choices}
    if network is cost239:
        return drawn
    return {name: value for name, value in drawn.items() if name not in ONLY_ON_COST239}


@cache
def _sobol(bits: int) -> np.ndarray:
    """A scrambled Sobol sequence covers the choices more evenly than independent draws would."""
    return qmc.Sobol(len(OPEN_CHOICES), rng=np.random.default_rng(0)).random_base2(bits)


def _base_setting(scenario: Scenario) -> dict[str, Any]:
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
