"""A plan as values for a model's variables."""

from collections.abc import Iterator
from itertools import pairwise
from math import isclose
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._core.audit import audit
from .._core.errors import ScenarioError, quoted
from .._core.plan import Plan
from .indices import USER, flow_index, is_compact
from .plans import NOISE
from .reading import Reading


class Start:
    """A plan from which a search can begin.

    Attributes:
        values: What the plan gives each free variable of the paper. A reader's own variables are given zero.
        fits: Whether those values state all of the plan, as they do unless it disagrees with a fixed variable or
            uses a site, an item, a user or a link that the model lacks.
    """

    def __init__(self, plan: Plan, reading: Reading) -> None:
        if not isinstance(plan, Plan):
            raise ScenarioError(f"start must be a Plan, such as one from cdnlib.solve, not {quoted(plan)}")
        self.plan = plan
        model = reading.model
        nodes = {node.id for node in model.scenario.nodes}
        for site in (*plan.replicas, *(row.server for row in plan.assignments)):
            if site not in nodes:
                raise ScenarioError(
                    f"start is a plan for another network: this one has no node {quoted(site)}"
                )

        self.fits = True
        given = pyo.ComponentMap()
        for component, index, value in _entries(plan, model):
            if index in component:
                given[component[index]] = given.get(component[index], 0.0) + value
            else:
                self.fits = False
        self.values = np.array([given.get(variable, 0.0) for variable in reading.variables])

        for component in (model.placed, model.cached, model.sent, model.flow):
            for variable in component.values():
                if variable.fixed and not isclose(
                    given.get(variable, 0), variable.value, abs_tol=NOISE * reading.unit
                ):
                    self.fits = False
        self.fits &= _reaches_its_users(plan, model)


def _entries(plan: Plan, model: Any) -> Iterator[tuple[Any, Any, float]]:
    """An indexed variable, an index, and what the plan adds to that variable."""
    scenario = model.scenario
    catalogue = [item.id for item in scenario.items]
    held = dict.fromkeys(scenario.origins, catalogue) | {
        v: list(plan.caches.get(v, ())) for v in plan.replicas
    }
    for v, items in held.items():
        yield model.placed, v, 1.0
        yield from ((model.cached, (v, y), 1.0) for y in items)
    for user, y, v, load, path in plan.assignments:
        u = path[-1] if is_compact(model) else user
        yield model.sent, (u, v, y), load
        for link in pairwise(path if is_compact(model) else (*path, USER)):
            yield model.flow, flow_index(model, u, v, y, link), load


def _reaches_its_users(plan: Plan, model: Any) -> bool:
    """Whether the plan suits the scenario's users one by one, which a model that merges them cannot tell."""
    return not any(violation.equation in (2, 8) for violation in audit(model.scenario, plan))
