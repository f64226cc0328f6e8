"""Parameters × methods × seeds, as one tidy table."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .._core.files import FilePath
from .._core.scenario import Scenario
from .._solvers import PAPER_METHODS, Method
from .cache import Cache
from .dispatch import Dispatcher
from .grid import Grid, Measure, Run
from .outcomes import Outcome, about_failures, about_warnings, as_frame
from .progress import progress_bar
from .workers import Cluster, workers_for

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    make_scenario: Callable[..., Scenario],
    *,
    seeds: Iterable[int],
    methods: Iterable[Method] = PAPER_METHODS,
    options: Mapping[str, Any] | None = None,
    measure: Measure | None = None,
    jobs: int | None = None,
    cache: FilePath | None = None,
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
        methods: Names from `METHODS`, or your own functions `(scenario, seed) -> Plan`.
        options: Passed to `solve`, such as `{"time_limit": 60}`.
        measure: `measure(scenario, method, seed)` returns a run's columns, in place of solving and auditing.
            `methods` may then be any names.
        jobs: By default your code and the paper's rules run in this process, while other processes solve `milp`
            and `refined`. With 1, everything runs here. Any other number sends everything to so many new
            processes, and -1 to one for each core. They import from the disk, so they lack what a cell has changed.
        cache: A folder in which finished runs are kept, so that a long sweep resumes. It knows your method and
            measure only by their names, so empty it when you change their code.
        progress: Whether to show a bar: on standard error, or in a notebook until the sweep ends.
    """
    grid = Grid(make_scenario, seeds, methods, options, measure, parameters)
    outcomes = solve_grid(grid, jobs, cache, progress)
    labelled = [(grid.label(run), outcomes[run]) for run in grid.runs]
    for message in about_warnings(labelled):
        warnings.warn(message, stacklevel=2)
    if failures := [(label, outcome) for label, outcome in labelled if outcome.failed]:
        warnings.warn(about_failures(failures, len(labelled)), stacklevel=2)
    rows = [label | row for label, outcome in labelled for row in outcome.rows]
    return as_frame(rows)


def solve_grid(
    grid: Grid,
    jobs: int | None = None,
    cache: FilePath | None = None,
    progress: bool = True,
    after_each_seed: Callable[[Mapping[Run, Outcome]], None] | None = None,
) -> dict[Run, Outcome]:
    """The outcome of each run. While some are still to do, `after_each_seed` gets those of the finished seeds."""
    workers = workers_for(jobs, len(grid.runs))
    all_leave = jobs is not None or isinstance(workers, Cluster)
    stored = Cache(cache, grid) if cache else None
    if not stored:  # A cache has just made every scenario, to name its files.
        grid.check_scenarios()
    done = stored.finished() if stored else {}
    left = Counter(run.seed for run in grid.runs if run not in done)

    def finished(run: Run, outcome: Outcome) -> None:
        done[run] = outcome
        if stored:
            stored.keep(run, outcome)
        bar.update()
        left[run.seed] -= 1
        if after_each_seed and not left[run.seed] and len(done) < len(grid.runs):
            after_each_seed({run: done[run] for run in grid.runs if not left[run.seed]})

    with (
        progress_bar(len(done), len(grid.runs), progress) as bar,
        Dispatcher(workers, finished) as dispatcher,
    ):
        for scenario, runs in grid.scenarios():
            for run in runs:
                if run in done:
                    continue
                if all_leave or grid.is_plain_solve(run):
                    dispatcher.send(run, grid.task(run, scenario))
                else:
                    dispatcher.do_here(run, grid.task(run, scenario))
    return done
