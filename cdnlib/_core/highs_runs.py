"""What `milp` and `model.solve` share of HiGHS: the options for an exact search, and a run that Ctrl-C can stop."""

import threading
from typing import Any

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


class BackgroundRun:
    """HiGHS at work in a thread of its own, so that the calling thread can handle Ctrl-C.

    HiGHS fixes its number of threads for each calling thread, so this also avoids conflicts with the user's own solves.
    """

    def __init__(self, highs: Any) -> None:
        self._highs = highs
        self._done = threading.Event()

    def __enter__(self) -> "BackgroundRun":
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
