"""The one way to run HiGHS, for `milp`, `refined` and `model.solve`: silently, and so that it can be stopped."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from .errors import ScenarioError, quoted

Status = highspy.HighsModelStatus
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
BY_COLUMN = MINIMISE = 1

HIGHS_TOLERANCE = 1e-9  # Absolute: how far HiGHS may break a constraint, or miss an optimal cost.
EXACT_SEARCH = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": HIGHS_TOLERANCE}
# On the paper's model, restarts and sub-MIP heuristics cost more than they find.
LEAN_SEARCH = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
STOP_SECONDS = 1.0  # For HiGHS to stop after Ctrl-C. Its MIP solver first finishes its current LP.
WAKE_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait.


def new_highs(options: Mapping[str, Any]) -> highspy.Highs:
    """A silent instance on one thread, unless the options say otherwise."""
    highs = highspy.Highs()
    set_options(highs, {"log_to_console": False, "threads": 1, **options})
    return highs


def set_options(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            is_taken = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            is_taken = False
        if not is_taken:
            raise ScenarioError(f"HiGHS has no option {quoted(name)} that takes the value {quoted(value)}")


def load_program(
    highs: highspy.Highs,
    cost: np.ndarray,
    matrix: csc_array,
    rows: tuple[np.ndarray, np.ndarray],
    columns: tuple[np.ndarray, np.ndarray],
    whole: np.ndarray | None = None,
    constant: float = 0.0,
) -> None:
    """Minimise `cost · x + constant`, with `matrix · x` within the bounds `rows` and `x` within `columns`."""
    height, width = matrix.shape
    layout = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    integrality = np.zeros(width) if whole is None else whole
    arrays: Any = (cost, *columns, *rows, *layout, integrality.astype(np.int32))
    status = highs.passModel(width, height, matrix.nnz, BY_COLUMN, MINIMISE, constant, *arrays)
    if status == highspy.HighsStatus.kError:
        raise ScenarioError("HiGHS refuses the model. The numbers of one constraint may lie too far apart.")


def run_highs(
    highs: highspy.Highs,
    should_stop: Callable[[], bool] | None = None,
    may_leave: bool = False,
) -> highspy.HighsModelStatus:
    """Solve, and return the status. `should_stop` is called several times a second, and Ctrl-C stops the run.

    With `may_leave`, a run that is slow to stop is left in the background, and the status is `kInterrupt`.
    """
    with _BackgroundRun(highs) as running:
        while not running.has_ended():
            if should_stop and should_stop():
                has_stopped = running.stop()
                if may_leave and not has_stopped:
                    return Status.kInterrupt
    return highs.getModelStatus()


class _BackgroundRun:
    """HiGHS at work in a thread of its own, so that the calling thread can handle Ctrl-C.

    HiGHS fixes its number of threads for each calling thread, so this also avoids conflicts with the user's own solves.
    """

    def __init__(self, highs: Any) -> None:
        self._highs = highs
        self._done = threading.Event()

    def __enter__(self) -> "_BackgroundRun":
        threading.Thread(target=self._run, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:  # Such as Ctrl-C.
            self.stop()

    def has_ended(self) -> bool:
        """Wait a moment for the end, and say whether it has come."""
        return self._done.wait(WAKE_SECONDS)

    def stop(self) -> bool:
        """Tell HiGHS to stop, and say whether it has. If not, it is left to do so in the background."""
        self._highs.setOptionValue("time_limit", 0.0)  # HiGHS reads its time limit as it goes.
        return self._done.wait(2 * STOP_SECONDS)

    def _run(self) -> None:
        try:
            self._highs.run()
        finally:
            self._done.set()
