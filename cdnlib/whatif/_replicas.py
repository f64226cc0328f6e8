"""How many replicas do I need?"""

from dataclasses import dataclass

from .. import _solvers
from .._errors import ScenarioError, number, quoted
from .._plan import Plan
from .._scenario import Scenario
from .._wording import counted, some
from ._answer import Answer, frame

_COLUMNS = ("replicas", "unserved_ratio", "mean_latency_ms", "verdict")
_ROUNDING = 1e-7
_ENOUGH, _TOO_FEW, _OPEN = "enough", "proven too few", "no plan found"


@dataclass(frozen=True, eq=False, repr=False)
class ReplicaCount(Answer):
    """`plan` meets the target with `replicas`; both are None if none was found.

    `proven` says that bounds rule out every smaller number, or every number if `replicas` is None.
    """

    replicas: int | None
    proven: bool
    plan: Plan | None


def replicas_needed(
    scenario: Scenario, mean_latency_ms: float, *, method: str | None = None, time_limit: float | None = None
) -> ReplicaCount:
    """The fewest replicas found that serve all load within a mean latency. Sites are chosen afresh.

    Args:
        method: Default: "milp" or "refined", by size.
        time_limit: Seconds for each number of replicas that is tried.
    """
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}")
    target = number("mean_latency_ms", mean_latency_ms, high=float("inf"))
    method = _solvers.choose_method(scenario) if method is None else method
    plans: dict[int, Plan] = {}
    verdicts: dict[int, str] = {}

    def enough(count: int) -> bool:
        plans[count] = _solvers.solve(scenario.replace(replicas=count), method, time_limit=time_limit)
        verdicts[count] = _verdict(plans[count], scenario.total_load, target)
        return verdicts[count] == _ENOUGH

    # One more replica never does harm, so double the number until it is enough, and then bisect.
    most = len(scenario.candidates)
    low, high = -1, min(scenario.replicas, most)
    while not (found := enough(high)) and high < most:
        low, high = high, min(max(2 * high, 1), most)
    while found and high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)

    least = 1 + max((count for count in verdicts if verdicts[count] == _TOO_FEW), default=-1)
    rows = [(n, plans[n].unserved_ratio, plans[n].mean_latency_ms, verdicts[n]) for n in sorted(plans)]
    goal, table = f"all load within a mean latency of {target:g} ms", frame(rows, _COLUMNS)
    if not found:
        proven = least > most
        none = "No plan serves" if proven else "No plan was found that serves"
        text = f"{none} {goal}, even with a replica at every site."
        return ReplicaCount(text, table, None, proven, None)
    sites = f" ({some(plans[high].replicas, 12)})" if high else ""
    text = f"It takes {counted(high, 'replica')}{sites} to serve {goal}."
    if least < high:
        text = f"{counted(high, 'replica')}{sites} can serve {goal}. Fewer may do: the bounds allow {least}."
    elif high:
        text += " Fewer are proven not to."
    return ReplicaCount(text, table, high, least >= high, plans[high])


def _verdict(plan: Plan, total: float, target: float) -> str:
    if plan.unserved_ratio <= _ROUNDING and plan.mean_latency_ms <= target * (1 + _ROUNDING):
        return _ENOUGH
    # The bound on latency covers every plan that serves as much as this one, and so any that serves all.
    if plan.bound and (
        plan.bound.served < total * (1 - _ROUNDING) or plan.bound.mean_latency_ms > target * (1 + _ROUNDING)
    ):
        return _TOO_FEW
    return _OPEN
