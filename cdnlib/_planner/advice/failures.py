"""What if something fails?"""

from contextlib import suppress
from math import inf, isnan, nan
from typing import Any, NamedTuple

from ..._bottlenecks.rerouting import Part, caches_of, change, parts_of, route, settled, widened
from ..._core.audit import check_fit
from ..._core.merging import merge_users
from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._core.usage import add_up
from ..._core.wording import amount, counted, percent, plain, some, units
from ..._solvers.progress import waiting
from ..._solvers.stopping import Budget, OverBudget
from .answer import Answer, frame, untried
from .router import Router


class _Row(NamedTuple):
    failure: str
    where: str
    load_lost: float
    unserved_ratio: float
    latency_change_ms: float  # NaN where nothing is served.

    @property
    def damage(self) -> tuple[float, float]:
        return self.load_lost, 0.0 if isnan(self.latency_change_ms) else self.latency_change_ms


def failures(scenario: Scenario, plan: Plan) -> Answer:
    """Lose each link and each server in turn, keep the caches, route again, and rank the damage.

    Damage is measured from the best routing of the plan's caches. A link fails in both directions. The node
    of a failed server still forwards. `latency_change_ms` is per unit served, so it can fall as load is lost.
    """
    check_fit(scenario, plan)
    return rank_failures(merge_users(scenario), plan, Budget())


def rank_failures(scenario: Scenario, plan: Plan, budget: Budget) -> Answer:
    """`failures` within a budget, for a scenario whose users are merged."""
    loads = _loads(scenario, plan)
    total = scenario.total_load
    slack = total - plan.served  # What better routing may serve, and so a failure may lose as well.
    rows = {}
    with waiting("Failures", len(loads)) as bar, suppress(OverBudget):
        router = Router(scenario, plan, budget)
        if any(change(scenario, plan, router.before)):
            loads = _loads(scenario, route(scenario, caches_of(plan), budget))
        slack = 0.0
        # Nobody misses an idle part. Any other loses no more than it carries, so the heaviest go first.
        for part in sorted(loads, key=lambda part: -(loads[part] or inf)):
            rows[part] = _lose(scenario, router, part, is_idle=not loads[part])
            bar.update()
    tried = [part for part in loads if part in rows]
    left = [part for part in loads if part not in rows]
    ranked = sorted((rows[part] for part in tried), key=lambda row: row.damage, reverse=True)
    table = frame(ranked, _Row._fields)
    if not left:
        return Answer(_finding(ranked, total, "single failure"), table)
    left.sort(key=lambda part: -loads[part])
    tried_a_busy_part = any(loads[part] for part in tried)
    findings = [_finding(ranked, total, "tried failure")] if tried_a_busy_part else []
    names = some([f"{part.kind} {part.name}" for part in left], 3)
    findings.append(untried(f"{len(left):,} of {counted(len(loads), 'failure')} ({names})", "failures"))
    worst_loss = min(total, loads[left[0]] + slack)
    findings.append(f"None of those can lose more than {units(worst_loss)} of load.")
    return Answer("\n".join(findings), table)


def _lose(scenario: Scenario, router: Router, part: Part, is_idle: bool) -> _Row:
    after = router.before if is_idle else router.outcome(widened(scenario, [part], -inf))
    served, latency = change(scenario, router.before, after)
    total = scenario.total_load
    unserved = settled(1 - after.served / total, 1) if total else 0.0
    lost = 0.0 - served  # Not -served, which could be -0.0.
    return _Row(part.kind, part.name, lost, unserved, latency if after.served else nan)


def _loads(scenario: Scenario, plan: Plan) -> dict[Part, float]:
    used = add_up(plan.assignments)
    load: dict[Any, float] = {**used.carried, **used.processed}
    return {part: sum(load.get(key, 0.0) for key in part.keys) for part in parts_of(scenario, plan)}


def _finding(rows: list[_Row], total: float, noun: str) -> str:
    if not rows or max(rows[0].damage) <= 0:
        return f"No {noun} loses load or adds latency."
    lost, latency = rows[0].damage
    worst = f"The worst is to lose the {rows[0].failure} {plain(rows[0].where)}"
    if not lost:
        return f"No {noun} loses load. {worst}, which adds {amount(latency)} ms."
    harmful = f"Load is lost in {sum(row.load_lost > 0 for row in rows)} of {counted(len(rows), noun)}."
    return f"{harmful} {worst}, which costs {percent(lost / total)} of all load."
