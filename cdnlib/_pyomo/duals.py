"""The dual prices of a reader's constraints, if the model asks for them with Pyomo's suffix `dual`."""

import warnings

import numpy as np
import pyomo.environ as pyo

from .contents import Goal
from .routing import routing_program
from .scaled_model import ScaledModel
from .with_highs import solve_lp


def store_duals(scaled: ScaledModel, values: np.ndarray) -> None:
    """Solve for the objective as written, with the integer variables fixed at the solution and with no cut."""
    contents = scaled.contents
    for suffix in contents.model.component_objects(pyo.Suffix, active=True):
        if suffix.name != "dual" or not suffix.import_enabled():
            if suffix.import_enabled() or suffix.export_enabled():
                _warn(f"the suffix {suffix.name} is not used: only the model's own `dual` is filled")
            continue
        suffix.clear()
        if contents.first_nonlinear_part():
            _warn("the suffix dual stays empty, since the model is not linear")
            continue
        program, rows = routing_program(scaled, values)
        solution = solve_lp(program)
        if solution is None:
            _warn("the suffix dual stays empty, since its LP has no optimum")
            continue
        prices = np.zeros(len(contents.rows))
        prices[rows] = solution.duals * scaled.goal_units[Goal.OBJECTIVE] / scaled.row_units[rows]
        for constraint, price in zip(contents.rows, prices.tolist(), strict=True):
            suffix[constraint] = contents.sign * price + 0.0  # Adding zero turns -0.0 into 0.0.


def _warn(message: str) -> None:
    warnings.warn(f"In model.solve, {message}.", stacklevel=4)
