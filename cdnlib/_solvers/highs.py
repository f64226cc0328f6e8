"""HiGHS, made to keep quiet, keep to a deadline and stop at Ctrl-C."""

import threading
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from .tolerances import HIGHS_TOLERANCE

Status = highspy.HighsModelStatus
BY_COLUMN = MINIMISE = 1
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)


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


def work(highs: highspy.Highs) -> int:
    """Of the last LP. Setting up costs about as much as 100 iterations, and an iteration as 1,000 more rows."""
    return 10 * (highs.getInfo().simplex_iteration_count + 100) * (highs.getNumRow() + 1000)


def configure(highs: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value}")


def run(highs: highspy.Highs, seconds: float = np.inf) -> highspy.HighsModelStatus:
    """Solve in a thread of its own, which leaves this one free to hear Ctrl-C.

    HiGHS fixes its number of threads for each calling thread, so this also keeps clear of the user's own solves.
    """
    configure(highs, time_limit=highs.getRunTime() + seconds)
    done = threading.Event()

    def solve() -> None:
        try:
            highs.run()
        finally:
            done.set()

    threading.Thread(target=solve, daemon=True).start()
    try:
        while not done.wait(0.1):
            pass
    except KeyboardInterrupt:
        # HiGHS reads its time limit as it goes, so this ends the run at its next look.
        highs.setOptionValue("time_limit", 0.0)
        done.wait(2)
        raise
    return highs.getModelStatus()
