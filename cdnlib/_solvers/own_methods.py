"""A user's own method: any function `(scenario, seed) -> Plan`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._core.audit import audit
from .._core.errors import ScenarioError, quoted
from .._core.plan import Plan, refuse_relaxed
from .._core.scenario import Scenario

OwnMethod = Callable[[Scenario, int], Plan]
VIOLATIONS_SHOWN = 3


def name_of(method: Callable[..., object]) -> str:
    """A function's name. That of a `partial` shows its arguments, which tell its variants apart."""
    if isinstance(method, partial) and not hasattr(method, "__name__"):
        given = [*map(_shown, method.args), *(f"{name}={_shown(v)}" for name, v in method.keywords.items())]
        return f"{name_of(method.func)}({', '.join(given)})"
    return str(getattr(method, "__name__", type(method).__name__))


def _shown(argument: object) -> str:
    return name_of(argument) if callable(argument) else repr(argument)


def solve(scenario: Scenario, method: OwnMethod, seed: int) -> Plan:
    name, plan = name_of(method), method(scenario, seed)
    if not isinstance(plan, Plan):
        raise ScenarioError(f"{name} must return a Plan, not {quoted(plan)}. See Plan.from_assignments.")
    refuse_relaxed(plan)
    # The audit can check a plan but not a proof, so a claimed one is dropped.
    plan = replace(plan, method=name, status="feasible", bound=None, _scenario=scenario)
    if violations := audit(scenario, plan):
        shown = "; ".join(f"constraint {violation}" for violation in violations[:VIOLATIONS_SHOWN])
        more = len(violations) - VIOLATIONS_SHOWN
        rest = f"; and {more:,} more" if more > 0 else ""
        raise ScenarioError(f"the plan of {name} breaks {shown}{rest}")
    return plan
