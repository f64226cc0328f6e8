"""What if something fails?"""

from collections import defaultdict
from dataclasses import replace
from math import isnan, nan
from typing import NamedTuple

from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._core.usage import add_up
from ..._core.wording import amount, counted, percent, plain
from ..._limits.rerouting import (
    Caches,
    Part,
    caches_of,
    change,
    checked,
    link_part,
    route,
    server_parts,
    with_progress,
)
from .answer import Answer, frame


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
    scenario, caches = _pooled(checked(scenario, plan), caches_of(plan))
    before = route(scenario, caches)
    used = add_up(before.assignments)
    parts = {link_part(link): any(used.carried[ends] for ends in link.directions) for link in scenario.links}
    parts |= {part: bool(used.processed[part.name]) for part in server_parts(scenario, plan)}
    rows = []
    for part in with_progress(parts, "Failures"):
        left = {site: items for site, items in caches.items() if site != part.key}
        is_used = parts[part]  # Nobody misses an idle part.
        after = route(_without(scenario, part), left) if is_used else before
        served, latency = change(scenario, before, after)
        rows.append(
            _Row(part.kind, part.name, 0.0 - served, after.unserved_ratio, latency if after.served else nan)
        )
    rows.sort(key=lambda row: row.damage, reverse=True)
    return Answer(_finding(rows, scenario.total_load), frame(rows, _Row._fields))


def _pooled(scenario: Scenario, caches: Caches) -> tuple[Scenario, Caches]:
    """Items with the same holders are routed alike, whatever fails. As one item they are routed sooner."""
    held = [set(items) for items in caches.values()]
    first: dict[tuple[bool, ...], str] = {}
    pool = {y.id: first.setdefault(tuple(y.id in items for items in held), y.id) for y in scenario.items}
    users = []
    for user in scenario.users:
        loads: dict[str, float] = defaultdict(float)
        for item, load in user.load.items():
            loads[pool[item]] += load
        users.append(replace(user, load=loads))
    pooled = scenario.replace(items=[y for y in scenario.items if pool[y.id] == y.id], users=users)
    return pooled, {site: tuple(y for y in items if pool[y] == y) for site, items in caches.items()}


def _without(scenario: Scenario, part: Part) -> Scenario:
    return scenario.replace(
        links=[link for link in scenario.links if (link.a, link.b) != part.key],
        nodes=[replace(v, origin=False, candidate=False) if v.id == part.key else v for v in scenario.nodes],
    )


def _finding(rows: list[_Row], total: float) -> str:
    if not rows or max(rows[0].damage) <= 0:
        return "No single failure loses load or adds latency."
    lost, latency = rows[0].damage
    worst = f"The worst is to lose the {rows[0].failure} {plain(rows[0].where)}"
    if not lost:
        return f"No single failure loses load. {worst}, which adds {amount(latency)} ms."
    harmful = (
        f"Load is lost in {sum(row.load_lost > 0 for row in rows)} of {counted(len(rows), 'single failure')}."
    )
    return f"{harmful} {worst}, which costs {percent(lost / total)} of all load."
