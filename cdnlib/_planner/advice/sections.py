"""The advice of `cdnlib plan --advice` and of the upload form: three questions that share one budget."""

from collections.abc import Iterator
from math import inf
from time import monotonic

from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._solvers.progress import Budget
from .answer import Answer
from .failures import failures
from .unserved import why_unserved
from .upgrades import upgrades

TIMES_THE_PLAN = 2.5  # The advice gets this multiple of the plan's work,
LEAST_WORK = 1.4e10  # or what the plan left of this much: some 20 seconds.
# Each question may use this share of what is left. Failures come last, since they lose least by an early end.
_SECTIONS = (("Unserved load", why_unserved, 0.5), ("Upgrades", upgrades, 0.75), ("Failures", failures, 1.0))


def sections(
    scenario: Scenario, plan: Plan, plan_work: float, time_limit: float | None = None
) -> Iterator[tuple[str, Answer]]:
    """Each heading with its answer. A time limit takes the place of the budget of work."""
    work = max(TIMES_THE_PLAN * plan_work, LEAST_WORK - plan_work) if time_limit is None else inf
    most, deadline = Budget.spent + work, monotonic() + (inf if time_limit is None else time_limit)
    for heading, question, share in _SECTIONS:
        Budget.most = Budget.spent + share * (most - Budget.spent)
        Budget.deadline = monotonic() + share * (deadline - monotonic())
        try:
            answer = question(scenario, plan)
        finally:
            Budget.most = Budget.deadline = inf
        yield heading, answer
