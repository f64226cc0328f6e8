"""The dual prices of a reader's constraints, if the model asks for them with Pyomo's suffix `dual`."""

import warnings

import numpy as np
import pyomo.environ as pyo

from .reading import Goal
from .search import Search
from .tasks import Ending, Task


def store_duals(search: Search, values: np.ndarray) -> None:
    """Solve for the objective as written, with the integer variables fixed at the solution and with no cut."""
    reading = search.reading
    for suffix in reading.model.component_objects(pyo.Suffix, active=True):
        if not suffix.import_enabled():
            continue
        if suffix.name != "dual":
            _warn(f"the suffix {suffix.name} stays as it is: only the model's own `dual` is filled")
            continue
        suffix.clear()
        if not search.solver.is_linear:
            _warn("the suffix dual stays empty, since the model is not linear")
            continue
        region = search.router.region_of(values)
        outcome = search.solver.route(Task(Goal.OBJECTIVE, region, wants_duals=True))
        if outcome.ending is not Ending.FINISHED or outcome.duals is None:
            _warn(f"the suffix dual stays empty, since its LP ended as {outcome.ending.value}")
            continue
        for constraint, dual in outcome.duals.items():
            suffix[constraint] = reading.sign * dual + 0.0  # Adding zero turns -0.0 into 0.0.


def _warn(message: str) -> None:
    warnings.warn(f"In model.solve, {message}.", stacklevel=4)
