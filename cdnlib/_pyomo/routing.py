"""Make a solver's solution exact: keep its choices, round them, and route the load again for each goal in turn."""

from collections.abc import Mapping

import numpy as np

from . import checks
from .reading import Goal, Reading
from .record import Record
from .scaling import Sizes
from .solver import Solver
from .tasks import Ending, Outcome, Region, Task

# The share of its value that an earlier goal may lose. The next is tried if rounding makes one infeasible.
SLACKS = (0.0, 1e-9, 1e-7)
# These are shares of a variable's size.
NOISE = 1e-12  # A smaller value is zero.
ROUNDING = 1e-5  # A value this close to a bound or a whole number was meant to be there.


class Router:
    def __init__(self, reading: Reading, sizes: Sizes, solver: Solver, record: Record) -> None:
        self._reading = reading
        self._sizes = sizes
        self._solver = solver
        self._record = record

    def routed(self, values: np.ndarray) -> np.ndarray:
        """The best values with the same choices. If routing fails, they are only tidied."""
        region = self.region_of(values)
        reached: dict[Goal, float] = {}
        for goal in self._record.ranking:
            outcome = self._route(goal, region, reached)
            if outcome.ending is not Ending.FINISHED or outcome.values is None:
                if goal in self._record.to_prove:
                    break
                continue
            values = outcome.values
            form = self._reading.goal_forms[goal]
            if form.nonlinear:
                # As a constraint this goal would leave a solver no room, so its variables are kept instead.
                is_in_goal = np.isin(np.arange(len(values)), [*form.terms, *form.nonlinear])
                region = region.pinned(is_in_goal, values)
            else:
                reached[goal] = outcome.objective
        return self.tidied(values)

    def region_of(self, values: np.ndarray) -> Region:
        """The region that keeps the choices in these values: of whole numbers, and within special ordered sets."""
        reading = self._reading
        values = np.where(reading.whole, values.round(), values)
        region = Region.of(reading).pinned(reading.whole, values).relaxed()
        if reading.sos:
            reading.store(values)
            region = region.pinned(checks.zero_members(reading, self._sizes), np.zeros_like(values))
        return region._replace(is_routing=True)

    def tidied(self, values: np.ndarray) -> np.ndarray:
        """The values without the solver's rounding errors. A larger error stays, for the check to name."""
        size = np.array(self._sizes.of_variables)
        nearest = np.where(self._reading.whole, values.round(), values)
        nearest = np.where(abs(nearest) < NOISE * size, 0.0, nearest)
        nearest = np.clip(nearest, self._reading.low, self._reading.high)
        return np.where(abs(nearest - values) <= ROUNDING * size, nearest, values)

    def _route(self, goal: Goal, region: Region, reached: Mapping[Goal, float]) -> Outcome:
        """Route for one goal, and keep what the earlier ones have reached, as exactly as rounding allows."""
        for slack in SLACKS:
            outcome = self._solver.route(Task(goal, region, self._record.limits(reached, slack)))
            if outcome.ending in (Ending.FINISHED, Ending.OUT_OF_TIME) or not reached:
                break
        return outcome
