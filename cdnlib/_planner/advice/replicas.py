"""How many replicas do I need?"""

from collections.abc import Callable
from dataclasses import dataclass

from ..._core.errors import ScenarioError, number, quoted
from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._core.wording import counted, some
from ..._solvers import Method, audited_plan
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
    method: Method | None = None,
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
            plans[count] = audited_plan(changed, method, time_limit=time_limit)
        verdicts[count] = _verdict(plans[count], scenario.total_load, target)
        return verdicts[count] == _ENOUGH

    most = len(scenario.candidates)
    with waiting("Replicas needed"):
        fewest = _fewest(enough, min(scenario.replicas, most), most)
    too_few = [count for count in verdicts if verdicts[count] == _TOO_FEW]
    least = 1 + max(too_few, default=-1)  # No smaller number can do.
    rows = [(n, plans[n].unserved_ratio, plans[n].mean_latency_ms, verdicts[n]) for n in sorted(plans)]
    table = frame(rows, _COLUMNS)
    goal = f"all load within a mean latency of {target:g} ms"
    if fewest is None:
        proven = least > most
        none = "No plan serves" if proven else "No plan was found that serves"
        text = f"{none} {goal}, even with a replica at every site."
        return ReplicaCount(text, table, None, proven, None)
    proven = least >= fewest
    replicas = counted(fewest, "replica")
    sites = some(plans[fewest].replicas, 12, " and ")
    if not fewest:
        text = f"It takes {replicas} to serve {goal}."
    elif proven:
        text = f"It takes {replicas}, at {sites}, to serve {goal}. It is proven that fewer cannot."
    else:
        text = f"{replicas}, at {sites}, can serve {goal}. Fewer may do: we could not rule out {least}."
    return ReplicaCount(text, table, fewest, proven, plans[fewest])


def _fewest(enough: Callable[[int], bool], start: int, most: int) -> int | None:
    """One more replica never does harm. So stride away from `start`, ever farther, and then bisect."""
    low, high = -1, most + 1  # Too few, and enough.
    count = start
    stride = 1
    while high - low > 1:
        if enough(count):
            high = count
            count = max(count - stride, (low + high) // 2)
        else:
            low = count
            count = min(count + stride, (low + high + 1) // 2)
        stride *= 2
    return high if high <= most else None


def _verdict(plan: Plan, total: float, target: float) -> str:
    if plan.unserved_ratio <= _ROUNDING and plan.mean_latency_ms <= target * (1 + _ROUNDING):
        return _ENOUGH
    if plan.bound is None:
        return _OPEN
    none_serves_all = plan.bound.served < total * (1 - _ROUNDING)
    # The bound on latency covers every plan that serves as much as this one, and so any that serves all.
    none_is_quick_enough = plan.bound.mean_latency_ms > target * (1 + _ROUNDING)
    return _TOO_FEW if none_serves_all or none_is_quick_enough else _OPEN
