"""How many replicas do I need?"""

from collections.abc import Callable
from dataclasses import dataclass

from ... import _solvers
from ..._core.errors import ScenarioError, number, quoted
from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._core.wording import counted, some
from ..._solvers.by_size import solve_by_size
from ..._solvers.progress import waiting
from ..._solvers.stopping import Budget
from ..._solvers.tuning import Proof
from .answer import Answer, frame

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
    scenario: Scenario,
    mean_latency_ms: float,
    *,
    method: _solvers.Method | None = None,
    time_limit: float | None = None,
) -> ReplicaCount:
    """The fewest replicas found that serve all load within a mean latency. Sites are chosen afresh.

    Args:
        method: Default: "milp" or "refined", by the size of each problem that is tried.
        time_limit: Seconds for each number of replicas that is tried.
    """
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}")
    target = number("mean_latency_ms", mean_latency_ms, high=float("inf"))
    plans: dict[int, Plan] = {}
    verdicts: dict[int, str] = {}

    def enough(count: int) -> bool:
        changed = scenario.replace(replicas=count)
        if method is None:
            plans[count] = solve_by_size(changed, Budget(), Proof.advice_work, time_limit=time_limit)
        else:
            plans[count] = _solvers.audited_plan(changed, method, time_limit=time_limit)
        verdicts[count] = _verdict(plans[count], scenario.total_load, target)
        return verdicts[count] == _ENOUGH

    most = len(scenario.candidates)
    with waiting("Replicas needed"):
        fewest = _fewest(enough, min(scenario.replicas, most), most)
    least = 1 + max((count for count in verdicts if verdicts[count] == _TOO_FEW), default=-1)
    rows = [(n, plans[n].unserved_ratio, plans[n].mean_latency_ms, verdicts[n]) for n in sorted(plans)]
    goal, table = f"all load within a mean latency of {target:g} ms", frame(rows, _COLUMNS)
    if fewest is None:
        proven = least > most
        none = "No plan serves" if proven else "No plan was found that serves"
        text = f"{none} {goal}, even with a replica at every site."
        return ReplicaCount(text, table, None, proven, None)
    sites = f", at {some(plans[fewest].replicas, 12, ' and ')}," if fewest else ""
    text = f"It takes {counted(fewest, 'replica')}{sites} to serve {goal}."
    if least < fewest:
        text = f"{counted(fewest, 'replica')}{sites} can serve {goal}. Fewer may do: we could not rule out {least}."
    elif fewest:
        text += " It is proven that fewer cannot."
    return ReplicaCount(text, table, fewest, least >= fewest, plans[fewest])


def _fewest(enough: Callable[[int], bool], start: int, most: int) -> int | None:
    """One more replica never does harm. So stride away from `start`, ever farther, and then bisect."""
    low, high, count, stride = -1, most + 1, start, 1
    while high - low > 1:
        if enough(count):
            high, count = count, max(count - stride, (low + count) // 2)
        else:
            low, count = count, min(count + stride, (count + high + 1) // 2)
        stride *= 2
    return high if high <= most else None


def _verdict(plan: Plan, total: float, target: float) -> str:
    if plan.unserved_ratio <= _ROUNDING and plan.mean_latency_ms <= target * (1 + _ROUNDING):
        return _ENOUGH
    # The bound on latency covers every plan that serves as much as this one, and so any that serves all.
    if plan.bound and (
        plan.bound.served < total * (1 - _ROUNDING) or plan.bound.mean_latency_ms > target * (1 + _ROUNDING)
    ):
        return _TOO_FEW
    return _OPEN
