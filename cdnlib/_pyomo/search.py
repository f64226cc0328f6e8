"""The search for the best solution, one goal after another, and what it has proved."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from .._core.plan import PROOF_TOLERANCE, Assignment
from . import checks
from .clock import Clock
from .failures import failed_check, infeasible
from .printed import Printed
from .reading import Goal, Reading
from .scaling import Sizes
from .settings import Settings
from .solver import Solver
from .starts import Start
from .tasks import Ending, Outcome, Region, Task

# Shares of a goal's value.
SAME_VALUE = {Goal.OBJECTIVE: 1e-9, Goal.LOAD: 1e-7, Goal.LATENCY: 1e-9}  # Closer solutions tie.
CLOSED_GAP = 1e-8  # A solver whose own gap is below this has finished its proof.
HELD_SLACK = 1e-9  # What an earlier goal may lose in the search for a later one.
ROUTING_SLACKS = (0.0, 1e-9, 1e-7)  # The same in routing. The next is tried if rounding makes one infeasible.

NOISE = 1e-12  # A value below this share of its variable's size is zero.
ROUNDING = (
    1e-5  # A value this close to a bound or a whole number, as a share of its size, was meant to be there.
)
LEAST_SECONDS = 2.0  # With the time of ten readings, what a run gets that must be made after the time limit.


class Solution(NamedTuple):
    """Values that have passed the check, and what they give for each goal."""

    values: np.ndarray
    goals: Mapping[Goal, float]
    assignments: Sequence[Assignment] | None = None  # Those of the start, if it is unchanged.


class Proof(NamedTuple):
    """No solution is below `bound`. It `is_complete` if the solver had a solution at that bound."""

    bound: float = -inf
    is_complete: bool = False


class Search:
    """Attributes:

    best: The incumbent, which is the best solution so far.
    ending: How the search of the whole model for the first goal ended.
    """

    def __init__(self, reading: Reading, settings: Settings, clock: Clock) -> None:
        self.reading = reading
        self.printed = Printed(reading)
        self.sizes = Sizes(reading)
        if contradiction := next(checks.contradictions(reading, self.sizes), None):
            raise infeasible(self.printed, contradiction)
        self.solver = Solver(self.printed, self.sizes, settings, clock)
        self.clock = clock
        self.everywhere = Region(reading.low, reading.high, reading.whole)

        ranking = [Goal.LOAD, Goal.LATENCY] if self.printed.has_objective else list(Goal)
        self.ranking = ranking  # The goals in the order in which they count.
        self.goals = ranking if self.printed.has_objective else [Goal.OBJECTIVE]  # Those to prove.
        self.proofs = {goal: Proof() for goal in Goal}
        self.best: Solution | None = None
        self.ending = Ending.OUT_OF_TIME

    def begin_from(self, start: Start) -> None:
        """Try the start as it is, then with other routes, and then with any part of its replicas and caches."""
        model = self.reading.model
        values = start.values
        is_copy = self.reading.among(model.cached)
        is_decision = is_copy | self.reading.among(model.placed)
        self._try_as_it_is(start)
        self._in_turn(self.goals, self.everywhere.pinned(is_decision, values), "routing the start")
        if self.best is None or not self.printed.has_objective:
            unused = values == 0
            self._in_turn(
                self.goals,
                self.everywhere.pinned(is_decision & unused, values),
                "searching part of the start",
            )
        if self.best is None:  # The model may require a site that the start lacks.
            self._in_turn(
                self.goals, self.everywhere.pinned(is_copy & unused, values), "adding sites to the start"
            )

    def whole_model(self) -> None:
        """Search for each goal in turn, and note the solver's bounds."""
        if self.printed.has_objective:
            self.proofs[Goal.LOAD] = Proof(-self.printed.most_load())
            # With a time limit, a wrong guess could use up the time and leave no plan.
            if self.clock.seconds_left == inf:
                self._guess_the_load()
        for number, goal in enumerate(self.goals):
            if self._gap_in(goal) > 0:
                outcome = self._improve(goal, self._held(self.goals[:number]), self.everywhere, "searching")
                self._note_bound(goal, outcome)
                self.ending = outcome.ending
            if self.best is None:
                return
            if self.ending in (Ending.UNBOUNDED, Ending.INFEASIBLE_OR_UNBOUNDED):
                self.best, self.ending = None, Ending.UNBOUNDED  # With a solution, it is not infeasible.
                return

    def break_ties(self) -> None:
        """Among the best solutions, search for the most load and then for the least latency."""
        for number, goal in enumerate(self.ranking[1:], start=1):
            if not self.reading.goal_forms[goal].nonlinear:
                self._improve(goal, self._held(self.ranking[:number]), self.everywhere, "breaking ties")

    def gap(self) -> float:
        """The relative gap in the first goal that is not proven, or 0 if all are."""
        return next(filter(None, map(self._gap_in, self.goals)), 0.0)

    def routing_region(self, values: np.ndarray) -> Region:
        """The region that keeps the choices in these values: of whole numbers, and within special ordered sets."""
        reading = self.reading
        values = np.where(reading.whole, values.round(), values)
        region = self.everywhere.pinned(reading.whole, values).relaxed()
        if reading.sos:
            reading.store(values)
            region = region.pinned(checks.zero_members(reading, self.sizes), np.zeros_like(values))
        return region._replace(is_routing=True)

    @property
    def seconds_to_finish(self) -> float:
        return max(self.clock.seconds_left, LEAST_SECONDS + 10 * self.reading.seconds)

    def _try_as_it_is(self, start: Start) -> None:
        """This step is taken even after the time limit, so that no result is worse than the start."""
        if not start.fits:
            return
        reading, model = self.reading, self.reading.model
        values = start.values
        is_given = reading.among(model.placed, model.cached, model.sent, model.flow)
        if not is_given.all():  # The reader's own variables need values too.
            task = Task(
                self.ranking[0], self.everywhere.pinned(is_given, values), seconds=self.seconds_to_finish
            )
            outcome = self.solver.complete(task, "completing the start")
            if outcome.values is None:
                return
            values = np.where(is_given, values, self._tidied(outcome.values))
        if next(checks.violations(reading, self.sizes, values), None) is None:
            self._consider(values, start.plan.assignments)

    def _guess_the_load(self) -> None:
        """Some plan usually serves as much as the LP relaxation does. Then one search proves both goals."""
        if self._gap_in(Goal.LOAD) == 0:
            return
        relaxed = self.solver.search(Task(Goal.LOAD, self.everywhere.relaxed()), "solving the LP relaxation")
        if relaxed.ending is not Ending.FINISHED or relaxed.bound == -inf:
            return
        self._note_bound(Goal.LOAD, relaxed)
        held = {Goal.LOAD: relaxed.bound + HELD_SLACK * abs(relaxed.bound)}
        outcome = self._improve(Goal.LATENCY, held, self.everywhere, "searching at the relaxation's load")
        if self.best is not None and self._is_no_worse(Goal.LOAD, self.best.goals[Goal.LOAD], relaxed.bound):
            self._note_bound(Goal.LATENCY, outcome)

    def _in_turn(self, goals: list[Goal], region: Region, purpose: str) -> None:
        for number, goal in enumerate(goals):
            outcome = self._improve(goal, self._held(goals[:number]), region, purpose)
            if outcome.values is None or not (region.whole & (region.low < region.high)).any():
                return  # With no choice left to make, the routing has served the later goals.

    def _held(self, goals: list[Goal]) -> dict[Goal, float]:
        """The incumbent's values for these goals, which a search must keep."""
        return {goal: self._loosened(goal, self.best.goals[goal], HELD_SLACK) for goal in goals if self.best}

    def _improve(self, goal: Goal, held: Mapping[Goal, float], region: Region, purpose: str) -> Outcome:
        """Run the solver from the incumbent. Its solution is routed, checked and kept if it is better."""
        task = Task(goal, region, self._varying(held), warm_start=self.best and self.best.values)
        outcome = self.solver.search(task, purpose)
        if outcome.values is None:
            return outcome
        values = self._tidied(self._routed(outcome.values))
        violation = next(checks.violations(self.reading, self.sizes, values), None)
        if violation is None:
            self._consider(values)
        elif (
            outcome.ending is Ending.FINISHED
        ):  # A solver that was stopped may hand back values that it never accepted.
            raise failed_check(violation)
        return outcome

    def _routed(self, values: np.ndarray) -> np.ndarray:
        """The same choices, made exactly whole and routed for each goal in turn. Unchanged if that fails."""
        region = self.routing_region(values)
        reached: dict[Goal, float] = {}
        for goal in self.ranking:
            outcome = self._route(goal, region, reached)
            if outcome.ending is not Ending.FINISHED or outcome.values is None:
                if goal in self.goals:
                    break
                continue
            values = outcome.values
            form = self.reading.goal_forms[goal]
            if (
                form.nonlinear
            ):  # As a constraint it would leave a solver no room, so its variables are kept instead.
                is_in_goal = np.isin(np.arange(len(values)), [*form.terms, *form.nonlinear])
                region = region.pinned(is_in_goal, values)
            else:
                reached[goal] = outcome.objective
        return values

    def _route(self, goal: Goal, region: Region, reached: Mapping[Goal, float]) -> Outcome:
        """Route for one goal, and keep what the earlier ones have reached, as exactly as rounding allows."""
        for slack in ROUTING_SLACKS:
            held = {earlier: self._loosened(earlier, value, slack) for earlier, value in reached.items()}
            outcome = self.solver.route(Task(goal, region, self._varying(held), self.seconds_to_finish))
            if outcome.ending in (Ending.FINISHED, Ending.OUT_OF_TIME) or not reached:
                break
        return outcome

    def _varying(self, held: Mapping[Goal, float]) -> dict[Goal, float]:
        return {goal: most for goal, most in held.items() if not self.reading.goal_forms[goal].is_constant}

    def _tidied(self, values: np.ndarray) -> np.ndarray:
        """The values without the solver's rounding errors. A larger error stays, for the check to name."""
        size = np.array(self.sizes.of_variables)
        nearest = np.where(self.reading.whole, values.round(), values)
        nearest = np.where(abs(nearest) < NOISE * size, 0.0, nearest)
        nearest = np.clip(nearest, self.reading.low, self.reading.high)
        return np.where(abs(nearest - values) <= ROUNDING * size, nearest, values)

    def _consider(self, values: np.ndarray, assignments: Sequence[Assignment] | None = None) -> None:
        """Keep the values that are in the model, if they are better than the incumbent."""
        goals = {goal: float(pyo.value(expression)) for goal, expression in self.reading.goals.items()}
        if self.best is None or self._is_better(goals, self.best.goals):
            self.best = Solution(values, goals, assignments)

    def _is_better(self, new: Mapping[Goal, float], old: Mapping[Goal, float]) -> bool:
        for goal in self.ranking:
            if not self._is_no_worse(goal, new[goal], old[goal]):
                return False
            if not self._is_no_worse(goal, old[goal], new[goal]):
                return True
        return False

    def _is_no_worse(self, goal: Goal, value: float, other: float) -> bool:
        return value <= self._loosened(goal, other, SAME_VALUE[goal])

    def _loosened(self, goal: Goal, value: float, share: float) -> float:
        """The value, worse by a share. A goal's constant takes no part, so that it can hide no difference."""
        form = self.reading.goal_forms[goal]
        return value + share * max(abs(value - form.constant), self._least_costs[goal])

    @cached_property
    def _least_costs(self) -> dict[Goal, float]:
        return {goal: self.sizes.of_goal(form) for goal, form in self.reading.goal_forms.items()}

    def _note_bound(self, goal: Goal, outcome: Outcome) -> None:
        is_complete = outcome.objective <= self._loosened(goal, outcome.bound, CLOSED_GAP) < inf
        self.proofs[goal] = max(self.proofs[goal], Proof(outcome.bound, is_complete))

    def _gap_in(self, goal: Goal) -> float:
        bound, is_complete = self.proofs[goal]
        if self.best is None or bound == -inf:
            return inf
        value = self.best.goals[goal]
        if self._loosened(goal, value, PROOF_TOLERANCE) < bound:
            return inf  # A solution that beats a bound refutes it.
        # After a complete proof, what is left is only the effect of making the solver's values exact.
        if value <= self._loosened(goal, bound, PROOF_TOLERANCE if is_complete else CLOSED_GAP):
            return 0.0
        return (value - bound) / abs(value) if value else inf
