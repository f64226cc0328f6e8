"""How `milp` and `refined` load their programs into HiGHS, and run them within a budget."""

from time import monotonic
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from .._core.highs_runs import (
    HIGHS_TOLERANCE,
    STOP_SECONDS,
    Status,
    load_program,
    new_highs,
    run_highs,
    set_options,
)
from .stopping import Budget
from .tuning import Work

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
    highs = new_highs({"output_flag": False, "primal_feasibility_tolerance": HIGHS_TOLERANCE})
    load_program(highs, cost, matrix, rows, columns)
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


def run(highs: highspy.Highs, budget: Budget, seconds: float, *, may_leave: bool = False) -> Status:
    """Solve for at most so many seconds, charge the work to the budget, and return the status.

    With `may_leave`, a run that is slow to stop is left in the background, and the status is `kInterrupt`.
    """
    set_options(highs, {"time_limit": highs.getRunTime() + min(seconds, budget.seconds_left)})
    work_per_iteration = Work.routing_lp(1, highs.getNumRow()) - Work.routing_lp(0, highs.getNumRow())
    affordable = budget.work_left / work_per_iteration
    if affordable < highs.getOptions().simplex_iteration_limit:
        set_options(highs, {"simplex_iteration_limit": max(0, int(affordable))})

    began = monotonic()

    def is_due_to_stop() -> bool:
        return monotonic() > max(began, budget.ctrl_c.pressed_at) + STOP_SECONDS

    status = run_highs(highs, is_due_to_stop, may_leave=may_leave)
    if status != Status.kInterrupt:
        budget.spend(Work.routing_lp(iterations(highs), highs.getNumRow()))
    return status
