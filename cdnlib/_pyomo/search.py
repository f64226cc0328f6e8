"""The search for the best solution, one goal after another."""

from collections.abc import Mapping
from math import inf

import numpy as np

from . import checks
from .clock import Clock
from .failures import failed_check, infeasible
from .printed import Printed
from .reading import Goal, Reading
from .record import Record
from .routing import Router
from .scaling import Sizes
from .settings import Settings
from .solver import Solver
from .starts import Start
from .tasks import Ending, Outcome, Region, Task

HELD_SLACK = 1e-9  # The share of its value that an earlier goal may lose in the search for a later one.


class Search:
    """The runs of a solver on one model. What they find goes into `record`."""

    def __init__(self, reading: Reading, settings: Settings, clock: Clock) -> None:
        self.reading = reading
        self.printed = Printed(reading)
        self._sizes = Sizes(reading)
        if contradiction := next(checks.contradictions(reading, self._sizes), None):
            raise infeasible(self.printed, contradiction)
        self.solver = Solver(self.printed, self._sizes, settings, clock)
        self.record = Record(self.printed, self._sizes)
        self.router = Router(reading, self._sizes, self.solver, self.record)
        self._allowed_gap = settings.gap
        self._has_time_limit = clock.seconds_left < inf
        self._everywhere = Region.of(reading)

    def begin_from(self, start: Start) -> None:
        """Try the start as it is, then with other routes, and then with any part of its replicas and caches."""
        model = self.reading.model
        is_copy = self.reading.among(model.cached)
        is_decision = is_copy | self.reading.among(model.placed)
        is_unused = start.values == 0

        def search_keeping(kept: np.ndarray, purpose: str) -> None:
            self._search_part(self._everywhere.pinned(kept, start.values), purpose)

        self._try_as_it_is(start)
        search_keeping(is_decision, "routing the start")
        if self.record.best is None or not self.printed.puts_load_first:
            search_keeping(is_decision & is_unused, "searching part of the start")
        if self.record.best is None:  # The model may require a site that the start lacks.
            search_keeping(is_copy & is_unused, "adding sites to the start")

    def whole_model(self) -> Ending:
        """Search for each goal in turn, and note the solver's bounds. Returns how the last search ended."""
        record = self.record
        if self.printed.puts_load_first:
            record.note_bound(Goal.LOAD, -self.printed.most_load())
            if not self._has_time_limit:  # A wrong guess could use up the time, and leave no plan.
                self._guess_the_load()
        ending = Ending.FINISHED
        for goal in record.to_prove:
            if record.gap_in(goal) <= self._allowed_gap:
                continue
            outcome = self._improve(goal, self._held_before(goal), self._everywhere, "searching")
            record.note_bound(goal, outcome.bound, outcome.objective)
            ending = outcome.ending
            if record.best is None:
                break
            if ending in (Ending.UNBOUNDED, Ending.INFEASIBLE_OR_UNBOUNDED):
                return Ending.UNBOUNDED  # With a solution, it is not infeasible.
        return ending

    def break_ties(self) -> None:
        """Among the best solutions, search for the most load and then for the least latency."""
        for goal in (Goal.LOAD, Goal.LATENCY):
            if not self.reading.goal_forms[goal].nonlinear:
                self._improve(goal, self._held_before(goal), self._everywhere, "breaking ties")

    def _try_as_it_is(self, start: Start) -> None:
        """This step is taken even after the time limit, so that no result is worse than the start."""
        if not start.fits:
            return
        model = self.reading.model
        values = start.values
        is_given = self.reading.among(model.placed, model.cached, model.sent, model.flow)
        if not is_given.all():  # The reader's own variables need values too.
            task = Task(self.record.ranking[0], self._everywhere.pinned(is_given, values))
            outcome = self.solver.search_even_if_late(task, "completing the start")
            if outcome.values is None:
                return
            values = np.where(is_given, values, self.router.tidied(outcome.values))
        if self._first_violation(values) is None:
            self.record.consider(values, start.plan.assignments)

    def _search_part(self, region: Region, purpose: str) -> None:
        """Search for each goal in turn. The solver's bounds hold only for this region, and are not noted."""
        has_choices = (region.whole & (region.low < region.high)).any()
        for goal in self.record.to_prove:
            outcome = self._improve(goal, self._held_before(goal), region, purpose)
            if outcome.values is None or not has_choices:  # Then routing has served the later goals.
                return

    def _guess_the_load(self) -> None:
        """Some plan usually serves as much as the LP relaxation does. Then one search proves both goals."""
        record = self.record
        if record.gap_in(Goal.LOAD) == 0:
            return
        relaxed = self.solver.search(Task(Goal.LOAD, self._everywhere.relaxed()), "solving the LP relaxation")
        if relaxed.ending is not Ending.FINISHED or relaxed.bound == -inf:
            return
        record.note_bound(Goal.LOAD, relaxed.bound, relaxed.objective)
        held = record.limits({Goal.LOAD: relaxed.bound}, HELD_SLACK)
        outcome = self._improve(Goal.LATENCY, held, self._everywhere, "searching at the relaxation's load")
        if record.is_no_worse(Goal.LOAD, record.value(Goal.LOAD), relaxed.bound):
            record.note_bound(Goal.LATENCY, outcome.bound, outcome.objective)

    def _held_before(self, goal: Goal) -> dict[Goal, float]:
        """The limits that keep the incumbent's values for the goals that count before this one."""
        record = self.record
        earlier = record.ranking[: record.ranking.index(goal)] if record.best else []
        return record.limits({each: record.value(each) for each in earlier}, HELD_SLACK)

    def _improve(self, goal: Goal, held: Mapping[Goal, float], region: Region, purpose: str) -> Outcome:
        """Search from the incumbent, and return the outcome. A second opinion counts only if it refutes the first."""
        task = Task(goal, region, held)
        first = self._run(task, purpose)
        if not self.solver.needs_second_opinion:
            return first
        before = self.record.value(goal)
        second = self._run(task._replace(is_second_opinion=True), f"{purpose} again with another tolerance")
        return first if self.record.is_no_worse(goal, before, self.record.value(goal)) else second

    def _run(self, task: Task, purpose: str) -> Outcome:
        """Run the solver once. Its solution is routed, checked, and kept if it is better than the incumbent."""
        incumbent = self.record.best.values if self.record.best else None
        outcome = self.solver.search(task._replace(warm_start=incumbent), purpose)
        if outcome.values is None:
            return outcome
        values = self.router.routed(outcome.values)
        violation = self._first_violation(values)
        if violation is None:
            self.record.consider(values)
        elif outcome.ending is Ending.FINISHED and not task.is_second_opinion:
            # Only a solver that was stopped, or given a loose tolerance, may hand back values that break the model.
            raise failed_check(violation)
        return outcome

    def _first_violation(self, values: np.ndarray) -> str | None:
        return next(checks.violations(self.reading, self._sizes, values), None)
