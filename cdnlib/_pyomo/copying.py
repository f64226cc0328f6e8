"""The copy of a reader's model that the solver gets: the same constraints in other units, and the cuts."""

from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from .cuts import add_cuts
from .printed import Printed
from .reading import Goal, goals_of
from .scaling import Sizes, unit_for


class Copy:
    """A clone of the model. A number in it, times its unit, is the reader's number.

    Attributes:
        variables, units: The copy of each of `Reading.variables`, and its unit.
        rows, row_units: The copy of each of the reader's constraints, and its unit.
        goals, goal_units: An objective to minimise for each goal, and its unit.
        cuts: The block of cuts.
        extra: A block for what a search adds.
    """

    def __init__(self, printed: Printed, sizes: Sizes) -> None:
        reading = printed.reading
        # Pyomo notes here the copy of each part, by its id.
        copies = {id(printed.scenario): printed.scenario}
        self.model = model = reading.model.clone(copies)
        self.variables = [copies[id(variable)] for variable in reading.variables]
        self.rows = {constraint: copies[id(constraint)] for constraint in reading.rows}
        self.sos = [copies[id(constraint)] for constraint in reading.sos]
        for variable in reading.fixed:  # Or a solver may take a model with no choice left for a MILP.
            copies[id(variable)].domain = pyo.Reals
        for suffix in list(model.component_objects(pyo.Suffix)):
            if suffix.import_enabled():  # A solver that is asked for the duals of a MILP fails.
                suffix.parent_block().del_component(suffix)

        self.units = np.array([unit_for(size) for size in sizes.of_variables])
        pairs = zip(self.variables, self.units.tolist(), strict=True)
        self._in_units = {id(variable): unit * variable for variable, unit in pairs if unit != 1}

        self.row_units = {}
        for constraint, row in reading.rows.items():
            self.row_units[constraint] = unit_for(sizes.of_row(row.form))
            if row.form.is_constant or (row.low, row.high) == (-inf, inf):
                # It has been checked already. Pyomo would take a rounding error in it for infeasibility.
                self.rows[constraint].deactivate()
            else:
                self._rescale(self.rows[constraint], self.row_units[constraint])

        self.cuts = add_cuts(model, printed)
        for cut in self.cuts.component_data_objects(pyo.Constraint):
            self._rescale_cut(cut)

        self.extra = pyo.Block(concrete=True)
        model.add_component(unique_component_name(model, "extra"), self.extra)
        objective = copies[id(reading.objective)]
        objective.deactivate()
        self.goal_units = {goal: unit_for(sizes.of_goal(reading.goal_forms[goal])) for goal in Goal}
        self.goals = {}
        for goal, expression in goals_of(model, objective).items():
            self.goals[goal] = pyo.Objective(expr=self._divided(expression, self.goal_units[goal]))
            self.extra.add_component(goal.name.lower(), self.goals[goal])

    def _divided(self, expression: Any, unit: float) -> Any:
        """The expression in the variables' units, divided by a unit of its own."""
        if self._in_units:
            expression = replace_expressions(expression, self._in_units)
        return expression if unit == 1 else expression * (1 / unit)

    def _rescale(self, constraint: Any, unit: float) -> None:
        if unit == 1 and not self._in_units:
            return
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        body = self._divided(body, unit)
        if lower == upper:
            constraint.set_value(body == upper / unit)
        else:
            constraint.set_value((lower and lower / unit, body, upper and upper / unit))

    def _rescale_cut(self, cut: Any) -> None:
        """A cut limits loads, sizes or shares, and gets the unit of the largest of what it limits."""
        if not self._in_units and cut.parent_component() is not self.cuts.storage_if_placed:
            return
        parts = generate_standard_repn(self._divided(cut.body, 1))
        self._rescale(cut, unit_for(max((a for a in parts.linear_coefs if a > 0), default=1.0)))
