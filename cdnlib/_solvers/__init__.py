"""`solve`, and what its methods share. Each method is imported when it is first used.

Read `problem.py` first: it defines the solvers' terms. `milp.py` builds on `refined/`, which builds on the
MILP in `exact/`. The main thresholds are in `tuning.py`, and the allowances for rounding in `tolerances.py`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import inf
from typing import Any

from .._core.audit import audit
from .._core.errors import ScenarioError, checked_seed, number, quoted, unknown
from .._core.pins import checked_pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from . import heuristics, own_methods
from .edited import edited_model, model_is_edited
from .stopping import Budget

Method = str | own_methods.OwnMethod
PAPER_METHODS = ("milp", *heuristics.NAMES)
METHODS = (*PAPER_METHODS, "milp-literal", "refined")


def solve(
    scenario: Scenario,
    method: Method = "milp",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    replicas: Iterable[str] | None = None,
    caches: Mapping[str, Iterable[str]] | None = None,
    progress: bool = True,
) -> Plan:
    """Serve the most load and, after that, with the least latency.

    Args:
        method: One of `METHODS`, or your own function `(scenario, seed) -> Plan`. Its plan is audited,
            takes the function's name, and is never called optimal.
        time_limit: Seconds, after which the best plan so far is returned. Your own method is not stopped.
        seed: For random caching, and for the search of `refined`, which `milp` may start from.
        replicas: Use exactly these sites.
        caches: These sites are used, and hold exactly these items. With pinned decisions, `status` and
            `bound` apply only to the plans that keep them.
        progress: Whether a long run of `milp` or `refined` shows its best plan and its gap on standard error.
    """
    check_method(method)
    if not isinstance(scenario, Scenario):
        raise ScenarioError(f"expected a Scenario, not {quoted(scenario)}. Read a file with Scenario.load.")
    seed = checked_seed(seed)
    limit = None if time_limit is None else number("time_limit", time_limit, high=inf)
    if callable(method):
        if replicas is not None or caches is not None:
            name = method_name(method)
            raise ScenarioError(f"{name} gets only a scenario and a seed, so it cannot take pins")
        if method is edited_model:  # Its plan is checked against the reader's model, in place of the audit.
            return edited_model(scenario, seed)
        return own_methods.solve(scenario, method, seed)
    return solve_by_name(
        scenario,
        method,
        Budget(),
        seed=seed,
        time_limit=limit,
        replicas=replicas,
        caches=caches,
        progress=progress,
    )


def solve_by_name(
    scenario: Scenario,
    method: str,
    budget: Budget,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    replicas: Iterable[str] | None = None,
    caches: Mapping[str, Iterable[str]] | None = None,
    progress: bool = False,
    proof_work: float = inf,
) -> Plan:
    """`solve` for one of `METHODS`, within a budget. The last search of `milp` stops after `proof_work`."""
    if method in heuristics.NAMES:
        pins = checked_pins(scenario, replicas, caches)
        return heuristics.solve(scenario, method, seed, pins, time_limit, budget.ctrl_c)
    if method == "milp-literal":
        from . import literal

        return literal.solve(scenario, checked_pins(scenario, replicas, caches), time_limit)
    from . import milp
    from .problem import Problem
    from .refined import method as refined

    problem = Problem(scenario, replicas, caches, time_limit, budget)
    with problem.progress.shown(method if progress else None):
        plan = milp.solve(problem, seed, proof_work) if method == "milp" else refined.solve(problem, seed)
    return replace(plan, _work=budget.spent)


class FailedAudit(RuntimeError):
    """One of cdnlib's own methods returned an invalid plan, which is a bug."""


def audited_plan(scenario: Scenario, method: Method, seed: int = 0, **options: Any) -> Plan:
    """`solve` and then `audit`, for a plan that goes into a table, a figure or a file. Quiet by default.

    `solve` has already checked the plan of a function, and that of an edited model against the reader's equations.
    """
    plan = solve(scenario, method, seed=seed, **{"progress": False, **options})
    is_checked = callable(method) or (method == "milp-literal" and model_is_edited())
    return plan if is_checked else audited(scenario, plan)


def audited(scenario: Scenario, plan: Plan) -> Plan:
    if violations := audit(scenario, plan):
        raise FailedAudit(f"the plan of {plan.method} fails its audit: it breaks constraint {violations[0]}")
    return plan


def check_method(method: Method) -> None:
    if not callable(method) and method not in METHODS:
        raise unknown("method", method, METHODS)
    if callable(method) and method_name(method) in METHODS:
        raise ScenarioError(f"{quoted(method_name(method))} is a method of cdnlib. Give yours another name.")


def method_name(method: Method) -> str:
    return own_methods.name_of(method) if callable(method) else method


def choose_method(scenario: Scenario, budget: Budget | None = None) -> str:
    """The exact method where a proof usually takes seconds, and otherwise "refined"."""
    from .exact import compact
    from .problem import Problem

    return "milp" if compact.is_quick(Problem(scenario, budget=budget)) else "refined"
