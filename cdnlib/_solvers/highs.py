"""A wrapper for HiGHS that silences it, enforces a deadline and stops it on Ctrl-C."""

from collections.abc import Callable
from time import monotonic
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from .._core.highs_runs import HIGHS_TOLERANCE, STOP_SECONDS, BackgroundRun
from .progress import Budget, CtrlC
from .tuning import Work

Status = highspy.HighsModelStatus
BY_COLUMN = MINIMISE = 1
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
NO_LIMIT = 2**31 - 1  # Of iterations.
# For an LP that is solved again and again. Presolve and scaling cost more than they save, and steepest edge halves
# the iterations.
WARM = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 2}


def load(
    cost: np.ndarray,
    matrix: csc_array,
    rows: tuple[np.ndarray, np.ndarray],
    columns: tuple[np.ndarray, np.ndarray],
) -> highspy.Highs:
    """Minimise `cost · x` with `matrix · x` within the bounds `rows`, and `x` within `columns`."""
    highs = highspy.Highs()
    configure(highs, output_flag=False, threads=1, primal_feasibility_tolerance=HIGHS_TOLERANCE)
    height, width = matrix.shape
    layout = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    continuous = np.zeros(width, dtype=np.int32)
    arrays: Any = (cost, *columns, *rows, *layout, continuous)
    status = highs.passModel(width, height, matrix.nnz, BY_COLUMN, MINIMISE, 0.0, *arrays)
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")
    return highs


def iterations(highs: highspy.Highs) -> int:
    """The simplex iterations of the last run."""
    return max(0, highs.getInfo().simplex_iteration_count)


def add_columns(highs: highspy.Highs, cost: float, rows: np.ndarray, coefficients: list[float]) -> None:
    """Add a variable, fixed at 0, for each row of `rows`, with these coefficients in the constraints listed there."""
    count, zeros = len(rows), np.zeros(len(rows))
    starts = len(coefficients) * np.arange(count, dtype=np.int32)
    layout: Any = starts, rows.ravel().astype(np.int32), np.tile(coefficients, count)
    highs.addCols(count, zeros + cost, zeros, zeros, rows.size, *layout)


def configure(highs: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value}")


def run(
    highs: highspy.Highs,
    seconds: float = np.inf,
    meanwhile: Callable[[], None] | None = None,
    *,
    may_leave: bool = False,
) -> highspy.HighsModelStatus:
    """Solve, and return the status. `meanwhile` is called several times a second.

    With `may_leave`, a run that is slow to stop is left in the background, and the status is `kInterrupt`.
    """
    seconds_in_budget = max(0.0, Budget.deadline - monotonic())
    configure(highs, time_limit=highs.getRunTime() + min(seconds, seconds_in_budget))
    work_per_iteration = Work.routing_lp(1, highs.getNumRow()) - Work.routing_lp(0, highs.getNumRow())
    affordable = (Budget.most - Budget.spent) / work_per_iteration
    if affordable < highs.getOptions().simplex_iteration_limit:
        configure(highs, simplex_iteration_limit=max(0, int(affordable)))

    began = monotonic()
    with BackgroundRun(highs) as running:
        while not running.has_ended():
            is_due_to_stop = monotonic() > max(began, CtrlC.pressed_at) + STOP_SECONDS
            if is_due_to_stop and not running.stop() and may_leave:
                return Status.kInterrupt
            if meanwhile:
                meanwhile()
    Budget.spend(Work.routing_lp(iterations(highs), highs.getNumRow()))
    return highs.getModelStatus()
