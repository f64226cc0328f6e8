"""Who runs each task, and whether there is time for it."""

from functools import cached_property

from pyomo.common.errors import InvalidExpressionError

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
# Where one constraint's terms lie further apart than this, HiGHS can cut off the optimum and still report a proof.
# Whether it does depends on its tolerance, so such a model is searched a second time with another.
TRUSTED_RANGE = 1e4
OTHER_TOLERANCE = {"mip_feasibility_tolerance": 1e-6}
LEAST_SECONDS = 2.0


class Effort:
    """How long the steps that cannot be interrupted take, as multiples of the time of reading the model."""

    copying = 2.0
    copying_in_other_units = 5.0
    handing_over = 1.5  # For each run through Pyomo's interface to a solver.
    finishing = 1.0  # Routing the last solution, checking it and reading its plan.
    most_for_a_late_run = 10.0


class Solver:
    """The chosen solver searches. HiGHS routes a linear model, since some solvers report only eight digits."""

    def __init__(self, printed: Printed, sizes: Sizes, settings: Settings, clock: Clock) -> None:
        self._printed = printed
        self._reading = reading = printed.reading
        self._sizes = sizes
        is_decision = reading.among(reading.model.placed, reading.model.cached)
        self._settings = settings._replace(has_own_integers=bool((reading.whole & ~is_decision).any()))
        self._clock = clock
        self._nonlinear = next(reading.nonlinear_parts(), None)
        self._linear_goals = [goal for goal in Goal if not reading.goal_forms[goal].nonlinear]
        self._is_copied = False
        self._check_abilities()

    @property
    def is_linear(self) -> bool:
        return self._matrix is not None

    @cached_property
    def needs_second_opinion(self) -> bool:
        if self._settings.family != "highs":
            return False
        rows = (self._sizes.of_terms(row.form).values() for row in self._reading.rows.values())
        return any(max(sizes) > TRUSTED_RANGE * min(sizes) for sizes in rows if sizes)

    @property
    def seconds_to_search(self) -> float:
        """What the time limit leaves for a run, after handing the model over and before finishing."""
        effort = Effort.finishing
        if not self._is_copied:
            effort += Effort.copying_in_other_units if self._sizes.need_other_units else Effort.copying
        if self._settings.solver != "highs":
            effort += Effort.handing_over
        return self._clock.seconds_left - effort * self._reading.seconds

    def search(self, task: Task, purpose: str) -> Outcome:
        """Run the chosen solver, for as long as the time limit allows."""
        if self.seconds_to_search <= 0:
            return Outcome(Ending.OUT_OF_TIME)
        _ = self._matrix or self._copy  # Making these takes some of the time.
        if (seconds := self.seconds_to_search) <= 0:
            return Outcome(Ending.OUT_OF_TIME)
        return self._run(task._replace(seconds=seconds), purpose)

    def search_even_if_late(self, task: Task, purpose: str) -> Outcome:
        return self._run(task._replace(seconds=self._seconds_to_finish), purpose)

    def _run(self, task: Task, purpose: str) -> Outcome:
        if self._settings.tee:
            print(f"\ncdnlib: {purpose}, for {task.goal.value}", flush=True)
        settings = self._settings
        if task.is_second_opinion:
            settings = settings._replace(options={**OTHER_TOLERANCE, **settings.options})
        matrix = self._matrix_for(task)
        if matrix and settings.solver == "highs":
            return matrix.run(task, settings)
        if matrix and not matrix.constraints and not self._reading.sos:  # Other solvers need a constraint.
            return matrix.run(task, Settings())
        return with_pyomo.run(self._copy, task, settings)

    def route(self, task: Task) -> Outcome:
        """Solve a task whose decisions are made. It prints no log, and none of the reader's options can stop it."""
        task = task._replace(seconds=self._seconds_to_finish)
        if matrix := self._matrix_for(task):
            return matrix.run(task, Settings())
        if self.is_linear:
            # Only a goal that breaks ties is nonlinear, and the solver was not chosen with that in mind.
            return Outcome(Ending.STOPPED)
        options = self._settings.options
        needed = {name: options[name] for name in options if name.lower() == "nonconvex"}
        return with_pyomo.run(self._copy, task, Settings(self._settings.solver, options=needed))

    @property
    def _seconds_to_finish(self) -> float:
        """What a run gets that must be made even after the time limit."""
        least = LEAST_SECONDS + Effort.most_for_a_late_run * self._reading.seconds
        return max(self._clock.seconds_left, least)

    def _matrix_for(self, task: Task) -> with_highs.Matrix | None:
        has_linear_goals = all(goal in self._linear_goals for goal in (task.goal, *task.held))
        return self._matrix if has_linear_goals else None

    @cached_property
    def _copy(self) -> Copy:
        self._is_copied = True
        return Copy(self._printed, self._sizes)

    @cached_property
    def _matrix(self) -> with_highs.Matrix | None:
        """The model as HiGHS takes it, or None if it is not linear."""
        if self._nonlinear is not None:
            return None
        try:
            return with_highs.Matrix(self._copy, self._linear_goals)
        except InvalidExpressionError:  # The compiler counts a nonlinear term even if its weight is zero.
            return None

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
