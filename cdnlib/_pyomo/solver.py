"""Who runs each task, and whether there is time for it."""

from functools import cached_property

from .._core.errors import ScenarioError, quoted
from . import with_highs, with_pyomo
from .clock import Clock
from .copying import Copy
from .printed import Printed
from .reading import Goal
from .scaling import Sizes
from .settings import Settings
from .tasks import Ending, Outcome, Task

TAKE_NO_SOS = ("highs", "glpk")
TAKE_ONLY_LINEAR = ("highs", "cbc", "glpk")


class Effort:
    """How long the steps that cannot be interrupted take, as multiples of the time of reading the model."""

    copying = 2.0
    copying_in_other_units = 5.0
    handing_over = 1.5  # For each run through Pyomo's interface to a solver.
    finishing = 1.0  # Routing the last solution, checking it and reading its plan.


class Solver:
    """The chosen solver searches. HiGHS routes a linear model, since some solvers report only eight digits."""

    def __init__(self, printed: Printed, sizes: Sizes, settings: Settings, clock: Clock) -> None:
        self._printed = printed
        self._reading = reading = printed.reading
        self._sizes = sizes
        self._settings = settings
        self._clock = clock
        self._nonlinear = next(reading.nonlinear_parts(), None)
        self._linear_goals = [goal for goal in Goal if not reading.goal_forms[goal].nonlinear]
        self._check_abilities()

    @property
    def is_linear(self) -> bool:
        return self._nonlinear is None

    @property
    def seconds_to_search(self) -> float:
        """What the time limit leaves for a run, after handing the model over and before finishing."""
        effort = Effort.finishing
        if "_copy" not in vars(self):
            effort += Effort.copying_in_other_units if self._sizes.need_other_units else Effort.copying
        if self._settings.solver != "highs":
            effort += Effort.handing_over
        return self._clock.seconds_left - effort * self._reading.seconds

    def search(self, task: Task, purpose: str) -> Outcome:
        """Run the chosen solver, for as long as the time limit allows."""
        if self.seconds_to_search <= 0:
            return Outcome(Ending.OUT_OF_TIME)
        self._prepare()
        if (seconds := self.seconds_to_search) <= 0:
            return Outcome(Ending.OUT_OF_TIME)
        return self.complete(task._replace(seconds=seconds), purpose)

    def complete(self, task: Task, purpose: str) -> Outcome:
        """Run the chosen solver for the task's own time, even if the time limit has passed."""
        if self._settings.tee:
            print(f"\ncdnlib: {purpose}, for {task.goal.value}", flush=True)
        has_no_choice = (
            all(row.form.is_constant for row in self._reading.rows.values()) and not self._reading.sos
        )
        if self._suits_highs(task) and self._settings.solver == "highs":
            return self._matrix.run(task, self._settings)
        if self._suits_highs(task) and has_no_choice:  # Other solvers fail on a model with no constraint.
            return self._matrix.run(task, Settings())
        return with_pyomo.run(self._copy, task, self._settings)

    def route(self, task: Task) -> Outcome:
        """Solve a task whose decisions are made. It prints no log, and none of the reader's options can stop it."""
        if self._suits_highs(task):
            return self._matrix.run(task, Settings())
        if (
            self.is_linear
        ):  # Only a goal that breaks ties is not, and the solver was not chosen with that in mind.
            return Outcome(Ending.STOPPED)
        needed = {
            name: value for name, value in self._settings.options.items() if name.lower() == "nonconvex"
        }
        return with_pyomo.run(self._copy, task, Settings(self._settings.solver, options=needed))

    def _suits_highs(self, task: Task) -> bool:
        return self.is_linear and all(goal in self._linear_goals for goal in (task.goal, *task.held))

    def _prepare(self) -> None:
        _ = self._matrix if self.is_linear else self._copy

    @cached_property
    def _copy(self) -> Copy:
        return Copy(self._printed, self._sizes)

    @cached_property
    def _matrix(self) -> with_highs.Matrix:
        return with_highs.Matrix(self._copy, self._linear_goals)

    def _check_abilities(self) -> None:
        family, name = self._settings.family, quoted(self._settings.solver)
        if self._settings.solver == "highs":
            with_highs.configured(self._settings._replace(tee=False), seconds=1)  # This checks the options.
        if self._reading.sos and family in TAKE_NO_SOS:
            raise ScenarioError(
                f"{self._reading.sos[0].name} is a special ordered set, which {name} cannot take. Give a Piecewise"
                ' the argument pw_repn="INC", or use a solver such as "cbc", "gurobi" or "cplex".'
            )
        # HiGHS takes a quadratic objective, but only where no variable is an integer.
        may_be_a_qp = family == "highs" and self._nonlinear is self._reading.objective
        may_be_a_qp = may_be_a_qp and not self._reading.whole.any()
        if self._nonlinear is not None and family in TAKE_ONLY_LINEAR and not may_be_a_qp:
            raise ScenarioError(
                f"{self._nonlinear.name} is nonlinear, which {name} cannot take in a MILP. Approximate it by a"
                ' Piecewise with pw_repn="INC", or use a solver such as "gurobi" or "cplex".'
            )
