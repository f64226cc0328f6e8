"""Parts of a frame that several widgets share: a table of results, and a verdict on a plan."""

from collections.abc import Iterable
from math import floor

from .._core.errors import ScenarioError, quoted
from .._core.plan import PROOF_TOLERANCE, Plan
from .._core.scenario import Scenario
from .._solvers import Method, method_name
from ..plots._style import name_of

HEURISTIC = "slg-uvp-server"


def checked(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}")
    return scenario


def plan_name(method: Method, plan: Plan | None = None) -> str:
    """The name that figures give a method. A plan of `milp` is called the optimum only if it is proven."""
    return name_of(method_name(method), plan is None or plan.status == "optimal")


def results(columns: Iterable[tuple[str, Plan | None]]) -> list[list[str]]:
    """A table with a column for each plan. A plan that is still being solved shows dots."""
    rows = [[""], ["Unserved"], ["Mean latency"], ["Latency per unit served"]]
    for heading, plan in columns:
        cells = ["…"] * 3
        if plan:
            latencies = (plan.mean_latency_ms, plan.latency_per_served_ms)
            cells = [f"{plan.unserved_ratio:.2%}", *(f"{latency:.2f} ms" for latency in latencies)]
        for row, cell in zip(rows, [heading.replace("_", " "), *cells], strict=True):
            row.append(cell)
    return rows


def yardstick_name(best: Plan) -> str:
    return "the optimum" if best.status == "optimal" else "the best plan found"


def shortfall(plan: Plan, best: Plan) -> str:
    """Compare `plan` with a plan by `milp` or `refined`. The result completes "This plan …"."""
    name, lost = yardstick_name(best), best.served - plan.served
    if lost > PROOF_TOLERANCE * best.served:
        return f"serves {_percent(lost / best.served)} less load than {name}"
    if lost < -PROOF_TOLERANCE * best.served:
        return f"serves more load than {name}"
    if plan.mean_latency_ms <= best.mean_latency_ms * (1 + 2 * PROOF_TOLERANCE):
        return f"is as good as {name}"
    more = f"{_percent(plan.mean_latency_ms / best.mean_latency_ms - 1)} " if best.mean_latency_ms else ""
    return f"serves as much load as {name}, but with {more}more latency"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def proof(scenario: Scenario, plan: Plan) -> str:
    if plan.status == "optimal":
        return "This plan is proven optimal."
    if plan.bound is None:
        return ""
    # Lower bounds are rounded down, so that they still hold.
    latency = f"as much with a mean latency below {floor(100 * plan.bound.mean_latency_ms) / 100:.2f} ms"
    if plan.bound.served <= plan.served * (1 + 1e-9):
        return f"No plan serves more, or {latency}."
    unserved = floor(1e4 * (1 - plan.bound.served / scenario.total_load)) / 1e4
    return f"No plan leaves under {max(unserved, 0):.2%} unserved, or serves {latency}."
