"""The plan that `cdnlib plan` and the advice make when no method is named. It always ends by itself."""

from collections.abc import Iterable, Mapping
from math import inf

from .._core.errors import number
from .._core.plan import Plan
from .._core.scenario import Scenario
from . import audited, audited_plan, choose_method
from .tuning import Proof


def default_plan(
    scenario: Scenario,
    seed: int = 0,
    *,
    work: float | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    replicas: Iterable[str] | None = None,
    caches: Mapping[str, Iterable[str]] | None = None,
) -> Plan:
    """Solve by the method that suits the size. Without a time limit, `work` bounds the last search of `milp`."""
    from . import milp
    from .problem import Problem

    method = choose_method(scenario)
    has_time_limit = time_limit is not None and number("time_limit", time_limit, high=inf) < inf
    if method != milp.METHOD or has_time_limit:
        return audited_plan(
            scenario, method, seed, time_limit=time_limit, progress=progress, replicas=replicas, caches=caches
        )
    work = Proof.advice_work if work is None else work
    problem = Problem(scenario, replicas, caches)
    with problem.progress.shown(method if progress else None):
        return audited(scenario, milp.solve(problem, seed, work))
