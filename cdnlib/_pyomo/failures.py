"""The errors that say why a model has no plan."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import Any

from .._core.errors import NoPlan, ScenarioError
from .._core.wording import some
from .printed import Printed
from .reading import bounds_of
from .tasks import Ending

MEMBERS_NAMED = 3  # An indexed part with more suspects than this is named as a whole.


def no_plan(printed: Printed, ending: Ending) -> ScenarioError:
    if ending is Ending.OUT_OF_TIME:
        return out_of_time()
    if ending is Ending.INFEASIBLE:
        return infeasible(printed)
    if ending is Ending.UNBOUNDED:
        return NoPlan("the model is unbounded. Is a bound missing from a variable?")
    if ending is Ending.INFEASIBLE_OR_UNBOUNDED:
        return NoPlan(f"the model is infeasible or unbounded.{_suspects(printed)}")
    return NoPlan(
        "no plan was found before the solver stopped, at a time limit or for a reason that tee=True shows"
    )


def out_of_time() -> ScenarioError:
    return NoPlan(
        'no plan was found within the time limit. Allow more time, or pass start=cdnlib.solve(scenario, "refined").'
    )


def infeasible(printed: Printed, reason: str = "") -> ScenarioError:
    because = f", since {reason}" if reason else ""
    return NoPlan(f"the model is infeasible{because}.{_suspects(printed)}")


def failed_check(violation: str) -> ScenarioError:
    return ScenarioError(
        f"the solver's answer breaks the model: {violation}. This happens when the numbers of a constraint lie many"
        ' orders of magnitude apart, as with a very large "big M", or when options loosen the solver\'s tolerances.'
    )


def _suspects(printed: Printed) -> str:
    """The reader's changes. The model as printed is never infeasible, since it can serve nothing."""
    reading = printed.reading
    suspects = {
        "the constraints": printed.changed_constraints(),
        "the special ordered sets": reading.sos,
        "the fixed variables": reading.fixed,
        "the bounds of": _with_changed_bounds(reading.model),
    }
    named = {kind: _names(parts) for kind, parts in suspects.items()}
    listed = [f"{kind} {some(names)}" for kind, names in named.items() if names]
    return f" Look at what you changed: {'; '.join(listed)}." if listed else ""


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
