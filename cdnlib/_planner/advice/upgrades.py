"""What should I upgrade?"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import isnan, nan
from typing import Any, NamedTuple

from ..._bottlenecks.rerouting import Change, Outcome, Part, caches_of, change, parts_of, settled, widened
from ..._core.audit import check_fit
from ..._core.errors import ScenarioError, number, whole
from ..._core.merging import merge_users
from ..._core.plan import Plan
from ..._core.scenario import Scenario
from ..._core.wording import amount, plain, some, units
from ..._solvers.by_size import solve_by_size
from ..._solvers.progress import waiting
from ..._solvers.stopping import Budget, OverBudget
from ..._solvers.tuning import Proof
from .answer import Answer, frame, untried
from .router import Router

_STEP_SHARE = 0.02  # Of all load.
_STORAGE_SHARE = 0.1  # Of the catalogue's size.
_CONFIRMED = 5
_MOST_TOGETHER = 8


class _Row(NamedTuple):
    upgrade: str
    where: str
    added: float
    more_served: float = nan
    latency_change_ms: float = nan
    load_price: float = nan
    latency_price_ms: float = nan

    @property
    def confirmed(self) -> bool:
        return not isnan(self.more_served)


def upgrades(
    scenario: Scenario,
    plan: Plan,
    *,
    step: float | None = None,
    storage_step: float | None = None,
    confirm: int = _CONFIRMED,
    time_limit: float | None = None,
) -> Answer:
    """Rank links and servers by shadow price, confirm the best by solving again, and compare other upgrades.

    A price is what one more unit of capacity promises: `load_price` in load served, `latency_price_ms` in
    total latency. The promise is empty when two full limits lie in series, so the ranking is by
    `more_served` and `latency_change_ms` (per unit served). These come from solving again, are measured from
    the best routing of the plan's caches, and are empty in the rows that were not confirmed. If there is a
    row "better caches", storage is credited only with what it gains on top of that.

    Args:
        step: Capacity to add to a link or a server. Default: about 2% of all load.
        storage_step: Room to add to each replica. Default: a tenth of the catalogue, or its largest item.
        confirm: How many of the best-priced parts to confirm.
        time_limit: Seconds for each solve that chooses caches or a site.
    """
    check_fit(scenario, plan)
    return rank_upgrades(merge_users(scenario), plan, Budget(), step, storage_step, confirm, time_limit)


def rank_upgrades(
    scenario: Scenario,
    plan: Plan,
    budget: Budget,
    step: float | None = None,
    storage_step: float | None = None,
    confirm: int = _CONFIRMED,
    time_limit: float | None = None,
) -> Answer:
    """`upgrades` within a budget, for a scenario whose users are merged."""
    count = whole("confirm", confirm)
    sizes = [item.size for item in scenario.items]
    usual_step = _round(_STEP_SHARE * scenario.total_load, digits=1)
    usual_room = _round(_STORAGE_SHARE * sum(sizes), digits=2)
    step = _positive("step", step, usual_step)
    room = _positive("storage_step", storage_step, max([usual_room, *sizes]))
    rows = {}  # A confirmed row takes the place of the one that had only a price.
    findings = []
    left = ["some links and servers", "one more replica", "storage"]
    if len(plan.replicas) == len(scenario.candidates):
        left.remove("one more replica")
    with waiting("Upgrades"), suppress(OverBudget):
        router = Router(scenario, plan, budget)
        free = change(scenario, plan, router.before)
        if free.helps:
            findings.append(f"First route better: with the same caches, that would {_effect(free)}.")
        for row in _capacity_rows(scenario, router, step, count):
            rows[row.upgrade, row.where] = row
        del left[0]
        for row in _other_rows(scenario, router, room, time_limit):
            rows[row.upgrade, row.where] = row
            left = ["storage"]
        left = []
    confirmed = [row for row in rows.values() if row.confirmed]
    confirmed.sort(key=lambda row: (-row.more_served, row.latency_change_ms))
    if confirmed or not left:
        findings += _findings(confirmed)
    if left:
        findings.append(untried(some(left, last=" and "), "upgrades"))
    rest = [row for row in rows.values() if not row.confirmed]
    return Answer("\n".join(findings), frame(confirmed + rest, _Row._fields))


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _positive(name: str, value: float | None, default: float) -> float:
    if value is not None and not number(name, value):
        raise ScenarioError(f"{name} must be more than 0")
    return default if value is None else float(value)


def _prices(scenario: Scenario, router: Router) -> dict[Part, Change]:
    """The parts whose price promises a gain, the best first. A link's price is that of both directions."""
    worth = router.prices(scenario)
    prices = {}
    for part in parts_of(scenario, router.plan):
        each_way = [worth.get(key, (0, 0)) for key in part.keys]
        load = settled(sum(load for load, _ in each_way), 1)
        latency = settled(sum(latency for _, latency in each_way), router.before.latency_per_served_ms)
        prices[part] = Change(load, latency)
    helpful = [part for part in prices if prices[part].helps]
    helpful.sort(key=lambda part: (-prices[part].served, prices[part].latency_ms))
    return {part: prices[part] for part in helpful}


def _capacity_rows(scenario: Scenario, router: Router, step: float, count: int) -> Iterator[_Row]:
    """A row with the price of each part. Then the `count` best, confirmed alone and with their companions."""
    prices = _prices(scenario, router)
    is_short = settled(scenario.total_load - router.before.served, scenario.total_load)

    @cache
    def gain(parts: frozenset[Part]) -> Change:
        after = router.outcome(widened(scenario, parts, step))
        return change(scenario, router.before, after)

    def keeps_promise(parts: list[Part], price: Change) -> bool:
        found = gain(frozenset(parts))
        return found.served > 0 if price.served > 0 and is_short else found.helps

    def companions(part: Part) -> list[Part]:
        """With `part` widened, its price moves on to the next limit in the series. Follow it."""
        group = [part]
        while not keeps_promise(group, prices[part]):
            priced = [p for p in _prices(widened(scenario, group, step), router) if p not in group]
            if not priced or len(group) == _MOST_TOGETHER:
                return []
            group.append(priced[0])
        for member in group[:-1]:
            others = [p for p in group if p != member]
            if keeps_promise(others, prices[part]):
                group = others
        return group

    def confirmed(group: list[Part]) -> _Row:
        found = gain(frozenset(group))
        if len(group) > 1:
            names = " + ".join(f"{part.kind} {part.name}" for part in group)
            return _Row("together", names, step, *found)
        (part,) = group
        return _Row(part.kind, part.name, step, *found, *prices.get(part, (0.0, 0.0)))

    for part, price in prices.items():
        yield _Row(part.kind, part.name, step, nan, nan, *price)
    tried = list(prices)[:count]
    for part in tried:
        yield confirmed([part])
    seen = set()
    for group in map(companions, tried):
        if group and frozenset(group) not in seen:
            seen.add(frozenset(group))
            yield confirmed(group)


def _other_rows(scenario: Scenario, router: Router, room: float, time_limit: float | None) -> Iterator[_Row]:
    """One more replica, and more storage. The replicas that stand stay where they are."""
    sites = router.plan.replicas
    before = router.before

    def best(changed: Scenario, fallback: Plan | Outcome, **pinned: Any) -> Plan | Outcome:
        found = solve_by_size(changed, router.budget, Proof.advice_work, time_limit=time_limit, **pinned)
        return found if change(scenario, fallback, found).helps else fallback

    if len(sites) < len(scenario.candidates):
        grown = best(scenario.replace(replicas=len(sites) + 1), before, caches=caches_of(router.plan))
        new = [site for site in grown.replicas if site not in sites] if isinstance(grown, Plan) else []
        where = new[0] if new else "anywhere"
        yield _Row("one more replica", where, 1.0, *change(scenario, before, grown))
    if scenario.replicas and scenario.candidates:
        kept = sites or None  # A plan with no replica may lack only the room for one, so any site will do.
        # Without this row, what better caching gains would be credited to storage.
        repacked = best(scenario, before, replicas=kept)
        if repacked is not before:
            where = "the same replicas" if sites else "the unused replicas"
            yield _Row("better caches", where, 0.0, *change(scenario, before, repacked))
        if larger := _with_more_storage(scenario, set(kept or scenario.candidates), room):
            roomy = best(larger, repacked, replicas=kept)
            yield _Row("storage", "every replica", room, *change(scenario, repacked, roomy))


def _with_more_storage(scenario: Scenario, sites: set[str], room: float) -> Scenario | None:
    """None if no storage is limited at these sites."""
    larger = {}
    for node in scenario.nodes:
        if node.id in sites and node.storage is not None:
            larger[node.id] = replace(node, storage=node.storage + room)
    nodes = [larger.get(node.id, node) for node in scenario.nodes]
    return scenario.replace(nodes=nodes) if larger else None


def _findings(rows: list[_Row]) -> list[str]:
    helpful = [row for row in rows if Change(row.more_served, row.latency_change_ms).helps]
    if not helpful:
        return ["None of the upgrades that were tried serves more load or lowers the latency."]
    findings = [f"The best upgrade that we tried is {_described(helpful[0])}."]
    capacities = [row for row in helpful if row.upgrade in ("link", "origin", "replica", "together")]
    if capacities and capacities[0] is not helpful[0]:
        findings.append(f"The best for a link or a server is {_described(capacities[0])}.")
    priced = [row for row in rows if not isnan(row.load_price)]

    def misleads(row: _Row) -> bool:
        return row not in helpful or (row.load_price > 0 and not row.more_served)

    if empty := [row.where for row in priced if misleads(row)]:
        findings.append(
            f"The shadow price misleads for {some(empty, 3, ' and ')}, since another limit is reached at once."
        )
    return findings


def _described(row: _Row) -> str:
    where = plain(row.where, longest=200)
    added = units(row.added)
    what = {
        "link": f"to widen the link {where} by {added}",
        "together": f"to add {added} to each of {where}, as link capacity or as processing",
        "storage": f"to add {added} of storage to every replica",
        "one more replica": f"one more replica, at {where}",
        "better caches": "to choose the caches again, at no cost",
    }.get(row.upgrade, f"to add {added} of processing to the {row.upgrade} at {where}")
    return f"{what}. That would {_effect(Change(row.more_served, row.latency_change_ms))}"


def _effect(gain: Change) -> str:
    if gain.served:
        return f"serve another {units(gain.served)} of load"
    return f"lower the latency by {amount(-gain.latency_ms)} ms"
