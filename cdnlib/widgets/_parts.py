"""Parts of a frame that several widgets share: a table of results, and a verdict on a plan."""

from collections.abc import Iterable
from math import floor

from .._core.errors import ScenarioError, quoted
from .._core.plan import PROOF_TOLERANCE, Plan
from .._core.scenario import Scenario
from .._core.wording import amount
from ._answers import name_of

HEURISTIC = "slg-uvp-server"


def checked(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}")
    return scenario


def results(columns: Iterable[tuple[str, Plan | None]]) -> list[list[str]]:
    """A column for each plan. One that is still being solved shows dots."""
    rows = [[""], ["Unserved"], ["Mean latency"], ["Latency per served"]]
    for heading, plan in columns:
        cells = ["…"] * 3
        if plan:
            latencies = (plan.mean_latency_ms, plan.latency_per_served_ms)
            cells = [f"{plan.unserved_ratio:.2%}", *(f"{latency:.2f} ms" for latency in latencies)]
        for row, cell in zip(rows, [heading.replace("_", " "), *cells], strict=True):
            row.append(cell)
    return rows


def shortfall(plan: Plan, best: Plan) -> str:
    """How `plan` stands against a plan by `milp` or `refined`."""
    name = "The proven optimum" if best.status == "optimal" else f"{name_of(best.method)}'s plan"
    more, saved = best.served - plan.served, plan.mean_latency_ms - best.mean_latency_ms
    if more > PROOF_TOLERANCE * best.served:
        return f"{name} serves {amount(more)} units more within the same limits."
    if more >= -PROOF_TOLERANCE * best.served and saved > 2 * PROOF_TOLERANCE * best.mean_latency_ms:
        return f"{name} serves as much, with {saved / plan.mean_latency_ms * 100:.2g}% less latency."
    return f"{name} is no better."


def proof(scenario: Scenario, plan: Plan) -> str:
    if plan.status == "optimal":
        return "This plan is proven optimal."
    if plan.bound is None:
        return ""
    # Bounds are rounded outwards, to stay true.
    latency = f"as much with a mean latency below {floor(100 * plan.bound.mean_latency_ms) / 100:.2f} ms"
    if plan.bound.served <= plan.served * (1 + 1e-9):
        return f"No plan serves more, or {latency}."
    unserved = floor(1e4 * (1 - plan.bound.served / scenario.total_load)) / 1e4
    return f"No plan leaves under {max(unserved, 0):.2%} unserved, or serves {latency}."
