"""Plans for a widget: quick ones at once, slow ones later, and recent ones from memory."""

from collections.abc import Callable
from typing import Any

from .._core.audit import audit
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._solvers import solve
from ._apart import solve_apart

QUICK_TURNS = 150_000  # Requests × trial assignments: a few tenths of a second.
REMEMBERED = 12

Job = tuple[Scenario, str, tuple[tuple[str, Any], ...]]


def is_heuristic(method: str) -> bool:
    return method.startswith("slg")


def turns(scenario: Scenario, pinned: bool = False) -> int:
    """About how much work the paper's heuristic is."""
    sites = 0 if pinned else len(scenario.candidates)
    requests = sum(len(user.load) for user in scenario.users) + len(scenario.links)
    return requests * (1 + min(scenario.replicas, sites) * sites)


def heuristic_is_quick(scenario: Scenario, pinned: bool = False) -> bool:
    return turns(scenario, pinned) <= QUICK_TURNS


class Answers:
    """A view calls this as it would `solve`. A slow job gives None, and joins `missing`."""

    def __init__(self, known: dict[Job, Plan], *, patient: bool = False) -> None:
        self._known, self._patient = known, patient
        self.missing: list[Job] = []

    def __call__(self, scenario: Scenario, method: str, **options: Any) -> Plan | None:
        job = (scenario, method, tuple(options.items()))
        if plan := self._known.get(job):
            return plan
        if self._patient or is_heuristic(method) and heuristic_is_quick(scenario, "replicas" in options):
            return self._keep(job, solve(scenario, method, progress=False, **options))
        self.missing.append(job)
        return None

    def fetch_next(self, check: Callable[[], None]) -> None:
        scenario, method, options = job = self.missing[0]
        self._keep(job, solve_apart(scenario, method, dict(options), check))

    def _keep(self, job: Job, plan: Plan) -> Plan:
        if violations := audit(job[0], plan):
            raise RuntimeError(f"the plan of {plan.method} fails its audit: {violations[0]}")
        self._known[job] = plan
        for old in list(self._known)[:-REMEMBERED]:
            self._known.pop(old, None)
        return plan
