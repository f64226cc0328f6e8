"""How a figure presents a plan: its name, its map, its numbers, and how good it is."""

from collections.abc import Iterable
from math import floor

from .._core.decisions import EDITED_MODEL, LITERAL_MODEL
from .._core.errors import ScenarioError, quoted
from .._core.plan import PROOF_TOLERANCE, Plan
from .._core.scenario import Scenario
from .._solvers import Method, method_name
from .._solvers.edited import model_is_edited
from ..plots._style import name_of
from ._answers import Failure, Outcome
from ._frame import Map

HEURISTIC = "slg-uvp-server"
NOISE_DECIMALS = (
    9  # Beyond these, equal plans may differ, and 4.375 could round up in one and down in the other.
)


def checked_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}")
    return scenario


def plan_name(method: Method, plan: Outcome = None) -> str:
    """The name that figures give a method. A plan of `milp` is called the optimum only if it is proven."""
    is_unproven = isinstance(plan, Plan) and plan.status != "optimal"
    return name_of(method_name(method), proven=not is_unproven)


def outcome_map(title: str, scenario: Scenario, outcome: Outcome) -> Map:
    if isinstance(outcome, Failure):
        return Map(title, scenario, None, failure=outcome)
    return Map(title if outcome else f"{title} …", scenario, outcome)


def results_table(columns: Iterable[tuple[str, Outcome]]) -> list[list[str]]:
    """A table with a column for each plan. A plan that is still being solved shows dots."""
    rows = [[""], ["Unserved"], ["Mean latency"], ["Latency per unit served"]]
    for heading, plan in columns:
        for row, cell in zip(rows, [heading.replace("_", " "), *_cells(plan)], strict=True):
            row.append(cell)
    return rows


def _cells(plan: Outcome) -> list[str]:
    if plan is None:
        return ["…"] * 3
    if isinstance(plan, Failure):
        return ["failed" if plan.is_unexpected else "no plan", "–", "–"]
    return [as_percent(plan.unserved_ratio), as_ms(plan.mean_latency_ms), as_ms(plan.latency_per_served_ms)]


def as_percent(share: float) -> str:
    return f"{round(share, NOISE_DECIMALS):.2%}"


def as_ms(latency: float) -> str:
    return f"{round(latency, NOISE_DECIMALS):.2f} ms"


def name_of_best(best: Plan) -> str:
    return "the optimum" if best.status == "optimal" else "the best plan found"


def compared_with_best(plan: Plan, best: Plan) -> str:
    """Compare `plan` with a plan by `milp` or `refined`. The result completes "This plan …"."""
    name = name_of_best(best)
    lost = best.served - plan.served
    if lost > PROOF_TOLERANCE * best.served:
        return f"serves {_roughly(lost / best.served)} less load than {name}"
    if lost < -PROOF_TOLERANCE * best.served:
        return f"serves more load than {name}"
    if plan.mean_latency_ms < best.mean_latency_ms * (1 - 2 * PROOF_TOLERANCE):
        less = _roughly(1 - plan.mean_latency_ms / best.mean_latency_ms)
        return f"serves as much load as {name}, with {less} less latency"
    if plan.mean_latency_ms <= best.mean_latency_ms * (1 + 2 * PROOF_TOLERANCE):
        return f"is as good as {name}"
    more = f"{_roughly(plan.mean_latency_ms / best.mean_latency_ms - 1)} " if best.mean_latency_ms else ""
    return f"serves as much load as {name}, but with {more}more latency"


def _roughly(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def is_of_an_edited_model(plan: Plan) -> bool:
    return model_is_edited() and plan.method in (EDITED_MODEL, LITERAL_MODEL)


def what_is_proven(scenario: Scenario, plan: Plan) -> str:
    """A sentence on what is proven about the best possible plan. Empty if the method proves nothing."""
    if plan.status == "optimal" and model_is_edited():
        model = "your model" if is_of_an_edited_model(plan) else "the model as printed"
        return f"This plan is proven optimal for {model}."
    if plan.status == "optimal":
        return "This plan is proven optimal."
    if plan.bound is None:
        return ""
    # Lower bounds are rounded down, so that they still hold.
    least_latency = _rounded_down(plan.bound.mean_latency_ms, decimals=2)
    as_much = f"as much with a mean latency below {least_latency:.2f} ms"
    if plan.bound.served <= plan.served * (1 + 1e-9):
        return f"No plan serves more, or {as_much}."
    least_unserved = _rounded_down(1 - plan.bound.served / scenario.total_load, decimals=4)
    return f"No plan leaves under {max(least_unserved, 0):.2%} unserved, or serves {as_much}."


def _rounded_down(value: float, decimals: int) -> float:
    return floor(10**decimals * value) / 10**decimals
