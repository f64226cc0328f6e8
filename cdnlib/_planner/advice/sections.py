"""The advice of `cdnlib plan --advice` and of the upload form: three questions that share one budget."""

from collections.abc import Iterator

from ..._core.merging import merge_users
from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._solvers.stopping import Budget
from .answer import Answer
from .failures import rank_failures
from .unserved import explain_unserved
from .upgrades import rank_upgrades

TIMES_THE_PLAN = 2.5  # The advice gets this multiple of the plan's work,
LEAST_WORK = 1.4e10  # or what the plan left of this much: some 20 seconds.
# Each question may use this share of what is left. Failures come last, since they lose least by an early end.
_SECTIONS = (
    ("Unserved load", explain_unserved, 0.5),
    ("Upgrades", rank_upgrades, 0.75),
    ("Failures", rank_failures, 1.0),
)


def sections(
    scenario: Scenario, plan: Plan, plan_work: float, time_limit: float | None = None
) -> Iterator[tuple[str, Answer]]:
    """Each heading with its answer, for a plan that has passed its audit. A time limit replaces the limit on work."""
    if time_limit is None:
        whole = Budget(work=max(TIMES_THE_PLAN * plan_work, LEAST_WORK - plan_work))
    else:
        whole = Budget(seconds=time_limit)
    merged = merge_users(scenario)
    for heading, question, share in _SECTIONS:
        budget = Budget(share * whole.work_left, share * whole.seconds_left)
        yield heading, question(merged, plan, budget)
        whole.spent += budget.spent
