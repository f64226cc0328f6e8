"""The one rule for what holds a plan back: lift a limit, route again, and see what it gains."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import combinations
from math import fsum

from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.usage import Usage
from .._core.wording import amount, counted
from ..paper.algorithms import cache_by_popularity, fill
from .rerouting import Caches, caches_of, change, checked, link_part, route, server_parts, settled, widened

LIMITS = ("link capacity", "processing", "storage")


class Lifting:
    """A plan's servers stay where they are. Replicas and room that it left unused are put to use first."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.plan = scenario, plan
        self.rerouted = route(scenario, caches_of(plan))
        self.spare_sites = _spare_sites(scenario, plan)
        held = caches_of(plan) | dict.fromkeys(self.spare_sites, ())
        self._caches: Caches = {
            site: tuple(fill(scenario, site, [*items, *cache_by_popularity(scenario, site)]))
            for site, items in held.items()
        }
        same = all(set(items) == set(held[site]) for site, items in self._caches.items())
        self.filled = self.rerouted if same and not self.spare_sites else route(scenario, self._caches)
        self.lifted = cache(self._lifted)

    def _lifted(self, limits: tuple[str, ...]) -> Plan:
        parts = {
            "link capacity": list(map(link_part, self.scenario.links)),
            "processing": server_parts(self.scenario, self.filled),
        }
        wider = widened(self.scenario, [part for limit in limits for part in parts.get(limit, ())], None)
        if "storage" not in limits:
            return route(wider, self._caches)
        roomy = wider.replace(nodes=[replace(node, storage=None) for node in wider.nodes])
        return route(roomy, dict.fromkeys(self._caches, [item.id for item in roomy.items]))

    def gain(self, limits: tuple[str, ...]) -> float:
        """How much more load is served without these limits."""
        return change(self.scenario, self.filled, self.lifted(limits)).served

    def on_load(self) -> list[str]:
        """A sentence for each cause of unserved load: the method, the limits, and the lack of a path."""
        findings = []
        if (gain := change(self.scenario, self.plan, self.rerouted).served) > 0:
            findings.append(
                f"No limit is to blame for {amount(gain)} of it: better routing serves that much more."
            )
        if (gain := change(self.scenario, self.rerouted, self.filled).served) > 0:
            unused = counted(len(self.spare_sites), "replica") if self.spare_sites else "room in its caches"
            findings.append(f"The plan leaves {unused} unused, which would serve {amount(gain)} more.")
        if not self.filled.unserved_ratio:
            return findings
        if self.gain(LIMITS) > 0:
            findings.append(self._worst_limits())
        if beyond := settled(self.scenario.total_load - self.lifted(LIMITS).served, self.scenario.total_load):
            findings.append(
                f"No server has a path to {amount(beyond)} of it: that takes a new link or server."
            )
        return findings

    def _worst_limits(self) -> str:
        """Lift first one kind of limit, then two, then all."""
        for count in (1, 2, 3):
            gains = {limits: self.gain(limits) for limits in combinations(LIMITS, count)}
            if helpful := sorted((limits for limits in gains if gains[limits] > 0), key=lambda c: -gains[c]):
                break
        effects = "; ".join(f"lifting {' and '.join(c)} serves {amount(gains[c])} more" for c in helpful)
        worst = either(c for c in helpful if gains[c] == gains[helpful[0]])
        start = "The limit most to blame is" if count == 1 else "No one limit is to blame, but together"
        return f"{start} {worst}: {effects}."

    def on_latency(self) -> list[str]:
        """For a plan that serves all load: what better routing, and lifting the worst limit, would save."""
        findings = []
        if (saved := -change(self.scenario, self.plan, self.rerouted).latency_ms) > 0:
            findings.append(f"Better routing would save {saved:.2g} ms.")
        saving = {k: -change(self.scenario, self.filled, self.lifted((k,))).latency_ms for k in LIMITS}
        if saving[worst := max(saving, key=saving.__getitem__)] > 0:
            findings.append(f"Of the limits, lifting {worst} would save most: {saving[worst]:.2g} ms.")
        return findings or ["With these servers, lifting any one limit would save no latency."]


def in_short(scenario: Scenario, plan: Plan) -> str:
    """The text of `why_unserved` without the places. If all load is served: what would lower the latency."""
    lifting = Lifting(checked(scenario, plan), plan)
    if not plan.unserved_ratio:
        return " ".join(["All load is served.", *lifting.on_latency()])
    unserved = f"A load of {amount(scenario.total_load - plan.served)} is unserved."
    if not lifting.rerouted.unserved_ratio:
        return f"{unserved} No limit is to blame: better routing serves it."
    return " ".join([unserved, *lifting.on_load()])


def either(ways: Iterable[Iterable[str]]) -> str:
    """Words such as "storage or (link capacity and processing)"."""
    options = sorted({" and ".join(way) for way in ways})
    return " or ".join(f"({one})" if " and " in one and len(options) > 1 else one for one in options)


def _spare_sites(scenario: Scenario, plan: Plan) -> list[str]:
    """Sites for the replicas that the plan does not use, perhaps because no item fits.

    Each reaches most of the load that no server reaches yet. Ties go to the site with most load unserved.
    """
    import networkx as nx

    free = [site for site in scenario.candidates if site not in plan.replicas]
    count = min(scenario.replicas - len(plan.replicas), len(free))
    graph, usage = nx.DiGraph(list(scenario.arcs)), Usage(scenario, plan)
    graph.add_nodes_from(usage.nodes)
    reach = cache(lambda site: nx.descendants(graph, site) | {site})
    cut_off = {node for node, load in usage.asked.items() if load}
    for server in usage.processed:
        cut_off -= reach(server) if cut_off else set()

    def worth(site: str) -> tuple[float, float]:
        reached = reach(site) & cut_off if cut_off else ()
        return fsum(usage.asked[node] for node in reached), usage.unserved[site]

    sites: list[str] = []
    for _ in range(count):
        sites.append(max(free, key=worth))
        free.remove(sites[-1])
        cut_off -= reach(sites[-1]) if cut_off else set()
    return sites
