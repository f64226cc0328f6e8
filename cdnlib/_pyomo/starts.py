"""A plan as values for a model's variables."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.errors import ScenarioError, quoted
from .._core.plan import Plan
from .contents import Contents
from .indices import USER, flow_index, is_compact


def values_of(plan: Plan, contents: Contents) -> np.ndarray:
    """What the plan gives each free variable. A reader's own variables get zero, and nothing is checked yet."""
    if not isinstance(plan, Plan):
        raise ScenarioError(f"start must be a Plan, such as one from cdnlib.solve, not {quoted(plan)}")
    nodes = {node.id for node in contents.model.scenario.nodes}
    for site in (*plan.replicas, *(row.server for row in plan.assignments)):
        if site not in nodes:
            raise ScenarioError(f"start is a plan for another network: this one has no node {quoted(site)}")

    values = np.zeros(len(contents.variables))
    for component, index, value in _entries(plan, contents.model):
        position = contents.position(component[index]) if index in component else None
        if position is not None:
            values[position] += value
    return values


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
