"""Run HiGHS on a linear model. Pyomo compiles the model to a matrix once, for all the runs.

Pyomo's own interface to HiGHS would ignore a misspelt option, swallow Ctrl-C, and fix the number of threads for the
reader's later use of HiGHS.
"""

from math import inf
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins import standard_form
from scipy.sparse import csr_array, vstack

from .._core.errors import ScenarioError, quoted
from .._core.highs_runs import BackgroundRun
from .copying import Copy
from .reading import Goal
from .settings import Settings
from .tasks import Ending, Outcome, Task

Status = highspy.HighsModelStatus
ENDINGS = {
    Status.kOptimal: Ending.FINISHED,
    Status.kInfeasible: Ending.INFEASIBLE,
    Status.kUnbounded: Ending.UNBOUNDED,
    Status.kUnboundedOrInfeasible: Ending.INFEASIBLE_OR_UNBOUNDED,
    Status.kTimeLimit: Ending.OUT_OF_TIME,
}
BY_ROW, MINIMISE = 2, 1
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)


class Matrix:
    """A copy's constraints as `row_low <= rows · x <= row_high`. The reader's variables are the first columns."""

    def __init__(self, copy: Copy, goals: list[Goal]) -> None:
        self.copy = copy
        copy.cuts.activate()
        for goal, objective in copy.goals.items():
            (objective.activate if goal in goals else objective.deactivate)()
        for constraint in copy.sos:  # HiGHS is only asked to route such a model.
            constraint.deactivate()
        form = _compiled(copy.model)

        # The compiler has its own order of columns, and leaves out the variables that nothing uses.
        places = {id(variable): place for place, variable in enumerate(copy.variables)}
        order = [places.setdefault(id(variable), len(places)) for variable in form.columns]
        self.width = len(places)
        reorder = csr_array((np.ones(len(order)), (range(len(order)), order)), shape=(len(order), self.width))
        self.rows = csr_array(form.A @ reorder)

        self.constraints = [row.constraint for row in form.rows]
        # 1 for at most, -1 for at least, and 0 for both.
        side = np.array([row.bound_type for row in form.rows])
        self.row_low = np.where(side <= 0, form.rhs, -inf)
        self.row_high = np.where(side >= 0, form.rhs, inf)
        self.is_cut = np.array([row.parent_block() is copy.cuts for row in self.constraints], dtype=bool)

        goal_of = {id(objective): goal for goal, objective in copy.goals.items()}
        compiled = [goal_of[id(objective)] for objective in form.objectives]
        self.costs = dict(zip(compiled, (form.c @ reorder).toarray(), strict=True))
        self.constants = dict(zip(compiled, map(float, form.c_offset), strict=True))

    def run(self, task: Task, settings: Settings) -> Outcome:
        highs = configured(settings, task.seconds)
        used = np.flatnonzero(~(self.is_cut & task.region.is_routing))
        self._load(highs, task, used)
        if task.warm_start is not None and task.region.whole.any():
            whole = np.flatnonzero(task.region.whole).astype(np.int32)
            highs.setSolution(len(whole), whole, task.warm_start[whole])
        with BackgroundRun(highs) as running:
            while not running.has_ended():
                pass
        return self._outcome(highs, task, used)

    def _load(self, highs: Any, task: Task, used: np.ndarray) -> None:
        held = list(task.held)
        rows = vstack([self.rows[used], *(csr_array(self.costs[goal][None]) for goal in held)], format="csr")
        limits = [task.held[goal] / self.copy.goal_units[goal] - self.constants[goal] for goal in held]
        row_low = np.append(self.row_low[used], [-inf] * len(held))
        row_high = np.append(self.row_high[used], limits)

        added = self.width - len(self.copy.variables)  # The cuts' own variables, which are shares.
        low = np.append(task.region.low / self.copy.units, np.zeros(added))
        high = np.append(task.region.high / self.copy.units, np.ones(added))
        whole = np.append(task.region.whole, np.zeros(added)).astype(np.int32)

        shape = (self.width, len(row_low), rows.nnz, BY_ROW)
        goal = (MINIMISE, self.constants[task.goal], self.costs[task.goal])
        layout = (rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data)
        status = highs.passModel(*shape, *goal, low, high, row_low, row_high, *layout, whole)
        if status == highspy.HighsStatus.kError:
            raise ScenarioError(
                "HiGHS refuses the model. The numbers of one constraint may lie too far apart."
            )

    def _outcome(self, highs: Any, task: Task, used: np.ndarray) -> Outcome:
        unit = self.copy.goal_units[task.goal]
        if not self.width:
            value = self.constants[task.goal] * unit
            return Outcome(Ending.FINISHED, np.zeros(0), value, value, dict.fromkeys(self.copy.rows, 0.0))
        ending = ENDINGS.get(highs.getModelStatus(), Ending.STOPPED)
        info = highs.getInfo()
        if not ending.may_have_solution:
            return Outcome(ending)

        objective = info.objective_function_value * unit
        if task.region.whole.any():
            bound = info.mip_dual_bound * unit if info.valid else -inf
        else:
            bound = objective if ending is Ending.FINISHED else -inf
        if info.primal_solution_status != FEASIBLE and ending is not Ending.FINISHED:
            return Outcome(ending, bound=bound)

        solution = highs.getSolution()
        values = np.array(solution.col_value[: len(self.copy.variables)]) * self.copy.units
        duals = self._duals(solution.row_dual, used, unit) if task.wants_duals else None
        return Outcome(ending, values, objective, bound, duals)

    def _duals(self, of_rows: list[float], used: np.ndarray, goal_unit: float) -> dict[Any, float]:
        totals = dict.fromkeys(self.copy.rows.values(), 0.0)
        for row, dual in zip(used, of_rows, strict=True):
            totals[self.constraints[row]] += dual  # A constraint with two limits has two rows.
        copy = self.copy
        return {
            theirs: totals[ours] * goal_unit / copy.row_units[theirs] for theirs, ours in copy.rows.items()
        }


def _compiled(model: Any) -> Any:
    """The model in Pyomo's mixed form, in which each row is an equation or has one limit."""
    compiler = standard_form.LinearStandardFormCompiler()
    if hasattr(standard_form, "StandardFormFormat"):  # Since Pyomo 6.11.
        return compiler.write(model, format=standard_form.StandardFormFormat.MIXED_STANDARD_FORM)
    return compiler.write(model, mixed_form=True)


def configured(settings: Settings, seconds: float) -> Any:
    """A new instance of HiGHS with the options set."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    for name, value in {"threads": 1, **settings.all_options(seconds)}.items():
        try:
            is_taken = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            is_taken = False
        if not is_taken:
            raise ScenarioError(f"HiGHS has no option {quoted(name)} that takes the value {quoted(value)}")
    if settings.tee:
        # Through Python, so that the log also reaches a notebook.
        highs.setOptionValue("log_to_console", True)
        highs.cbLogging.subscribe(lambda event: print(event.message, end="", flush=True))
    return highs
