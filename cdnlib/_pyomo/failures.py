"""The errors that say why a model has no plan."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np

from .._core.errors import NoPlan, ScenarioError
from .._core.wording import some
from .checks import broken_constraints
from .contents import OUT_OF_TIME, Contents, bounds_of
from .runs import Ending
from .scaling import Sizes

MEMBERS_NAMED = 3  # An indexed part with more suspects than this is named as a whole.
EQUATIONS = (
    "conservation",
    "storage",
    "origin_holds_all",
    "serve_if_cached",
    "serve_if_placed",
    "cache_if_placed",
    "demand",
    "link_capacity",
    "origin_processing",
    "replica_processing",
    "server_count",
    "origin_placed",
)


def no_plan(contents: Contents, sizes: Sizes, ending: Ending, reason: str = "") -> NoPlan:
    if ending is Ending.OUT_OF_TIME:
        return NoPlan(OUT_OF_TIME)
    if ending is Ending.UNBOUNDED:
        return NoPlan("the model is unbounded. Is a bound missing from a variable?")
    if ending is Ending.STOPPED:
        return NoPlan(
            "no plan was found before the solver stopped, at a time limit or for a reason that tee=True shows"
        )
    because = f", since {reason}" if reason else ""
    return NoPlan(f"the model is {ending.value}{because}.{_suspects(contents, sizes)}")


def failed_check(violation: str) -> ScenarioError:
    return ScenarioError(
        f"the solver's answer breaks the model: {violation}. This happens when the numbers of a constraint lie many"
        ' orders of magnitude apart, as with a very large "big M", or when options loosen the solver\'s tolerances.'
    )


def _suspects(contents: Contents, sizes: Sizes) -> str:
    """The reader's changes. As printed, the model can always serve nothing, so an equation that forbids it is one."""
    broken = set(broken_constraints(contents, sizes, _serving_nothing(contents)))
    added = {each for each in contents.rows if each.parent_component().name not in EQUATIONS}
    suspects = {
        "the constraints": [each for each in contents.rows if each in broken or each in added],
        "the special ordered sets": contents.sos,
        "the fixed variables": contents.fixed,
        "the bounds of": _with_changed_bounds(contents.model),
    }
    named = {kind: _names(parts) for kind, parts in suspects.items()}
    listed = [f"{kind} {some(names)}" for kind, names in named.items() if names]
    return f" Look at what you changed: {'; '.join(listed)}." if listed else ""


def _serving_nothing(contents: Contents) -> np.ndarray:
    """The origins hold every item, and every other value is as near to zero as its bounds allow."""
    model = contents.model
    origins = model.scenario.origins
    given = [placed for v, placed in model.placed.items() if v in origins]
    given += [cached for (v, _), cached in model.cached.items() if v in origins]
    return np.clip(contents.marks(given), contents.low, contents.high)


def _with_changed_bounds(model: Any) -> Iterable[Any]:
    for component, high in ((model.placed, 1), (model.cached, 1), (model.sent, inf), (model.flow, inf)):
        yield from (variable for variable in component.values() if bounds_of(variable) != (0, high))


def _names(parts: Iterable[Any]) -> list[str]:
    by_component = defaultdict(list)
    for part in parts:
        by_component[part.parent_component().name].append(part)
    names = []
    for whole, members in by_component.items():
        names += [member.name for member in members] if len(members) <= MEMBERS_NAMED else [whole]
    return names
