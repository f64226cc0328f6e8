"""The plan that `cdnlib plan` and the advice make when no method is named. It always ends by itself."""

from collections.abc import Iterable, Mapping
from math import inf

from .._core.errors import number
from .._core.plan import Plan
from .._core.scenario import Scenario
from . import audited, choose_method, solve_by_name
from .stopping import Budget


def solve_by_size(
    scenario: Scenario,
    budget: Budget,
    proof_work: float,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
    replicas: Iterable[str] | None = None,
    caches: Mapping[str, Iterable[str]] | None = None,
) -> Plan:
    """The audited plan of the method that suits the size. Without a time limit, `milp` stops after `proof_work`."""
    method = choose_method(scenario, budget)
    has_time_limit = time_limit is not None and number("time_limit", time_limit, high=inf) < inf
    plan = solve_by_name(
        scenario,
        method,
        budget,
        seed=seed,
        time_limit=time_limit,
        replicas=replicas,
        caches=caches,
        progress=progress,
        proof_work=inf if has_time_limit else proof_work,
    )
    return audited(scenario, plan)
