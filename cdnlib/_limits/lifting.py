"""The one rule for what holds a plan back: lift a limit, route again, and see what it gains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, groupby
from math import fsum, inf

from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.usage import Usage
from .._core.wording import amount, counted, percent, some
from ..paper.algorithms import cache_by_popularity, fill
from .rerouting import Caches, caches_of, change, checked, parts_of, route, settled, widened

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
        self.not_enough: tuple[str, ...] = ()  # Set by `on_load`, if its best remedy runs into another limit.

    def without(self, limits: tuple[str, ...]) -> Scenario:
        parts = parts_of(self.scenario, self.filled)
        lifted = [p for p in parts if ("link capacity" if p.kind == "link" else "processing") in limits]
        wider = widened(self.scenario, lifted, inf)
        if "storage" not in limits:
            return wider
        return wider.replace(nodes=[replace(node, storage=None) for node in wider.nodes])

    def _lifted(self, limits: tuple[str, ...]) -> Plan:
        if limits == ("processing",):
            usage = Usage(self.scenario, self.filled)
            if all(usage.server_share(server) < 1 for server in usage.processed):
                return self.filled  # A limit that the best routing does not reach costs nothing.
        everything = dict.fromkeys(self._caches, [item.id for item in self.scenario.items])
        return route(self.without(limits), everything if "storage" in limits else self._caches)

    def gain(self, limits: tuple[str, ...]) -> float:
        """How much more load is served without these limits."""
        return change(self.scenario, self.filled, self.lifted(limits)).served

    def on_load(self) -> list[str]:
        """A sentence for each cause of unserved load: the method, the limits, and the lack of a path."""
        findings = []
        if (gain := change(self.scenario, self.plan, self.rerouted).served) > 0:
            findings.append(f"Better routing alone would serve {self._part(gain)}.")
        if (gain := change(self.scenario, self.rerouted, self.filled).served) > 0:
            unused = counted(len(self.spare_sites), "replica") if self.spare_sites else "room in its caches"
            would_serve = self._part(gain, findings)
            findings.append(f"The plan leaves {unused} unused, which would serve {would_serve}.")
        if not self.filled.unserved_ratio:
            return findings
        if self.gain(LIMITS) > 0:
            findings += self._worst_limits(findings)
        total = self.scenario.total_load
        if beyond := settled(total - self.lifted(LIMITS).served, total):
            findings.append(f"No server has a path to {self._part(beyond)}: that takes a new link or server.")
        return findings

    def _part(self, load: float, earlier: Sequence[str] = ()) -> str:
        """So much of the load that the plan leaves unserved, perhaps on top of what `earlier` sentences serve."""
        share = load / (self.scenario.total_load - self.plan.served)
        if share > 1 - 1e-4:
            return "all of it"
        if share < 0.01:
            return "a little more of it" if earlier else "a little of it"
        if share > 0.95 and not earlier:
            return "nearly all of it"
        return f"{'another ' if earlier else ''}{min(share, 0.99):.0%} of it"

    def _worst_limits(self, earlier: Sequence[str]) -> list[str]:
        """Lift first one kind of limit, then two, then all. Those that gain as much share a sentence."""
        choices = [limits for count in (1, 2, 3) for limits in combinations(LIMITS, count)]
        fewest = next(len(limits) for limits in choices if self.gain(limits) > 0)
        helpful = [limits for limits in choices if len(limits) == fewest and self.gain(limits) > 0]
        helpful.sort(key=lambda limits: -self.gain(limits))

        def words(limits: tuple[str, ...]) -> str:
            return self._part(self.gain(limits), earlier)

        findings: list[str] = []
        for part, ways in groupby(helpful, key=words):
            remedies = " or more ".join(map(together, ways))
            findings.append(f"{'Or more' if findings else 'More'} {remedies} would serve {part}.")
        if words(best := helpful[0]) != words(LIMITS):
            self.not_enough = best
            enough = next(c for c in choices if set(c) > set(best) and words(c) == words(LIMITS))
            findings.append(f"More {together(enough)} would serve {words(enough)}.")
        return findings

    def on_latency(self) -> list[str]:
        """For a plan that serves all load: what better routing, and lifting the worst limit, would save."""
        findings = []
        if (saved := -change(self.scenario, self.plan, self.rerouted).latency_ms) > 0:
            findings.append(f"Better routing would save {_ms(saved)}.")
        saving = {k: -change(self.scenario, self.filled, self.lifted((k,))).latency_ms for k in LIMITS}
        if saving[worst := max(saving, key=saving.__getitem__)] > 0:
            most = _ms(saving[worst])
            findings.append(f"Unlimited {worst} would save {most}, and no other limit costs more.")
        return findings or ["With these servers, lifting any one limit would save no latency."]


def together(limits: tuple[str, ...]) -> str:
    return some(limits, last=" and ") + (" together" if len(limits) > 1 else "")


def _ms(saving: float) -> str:
    return f"{saving:.2g} ms" if saving < 10 else f"{amount(saving)} ms"


def in_short(scenario: Scenario, plan: Plan) -> str:
    """The text of `why_unserved` without the places. If all load is served: what would lower the latency."""
    lifting = Lifting(checked(scenario, plan), plan)
    if not plan.unserved_ratio:
        return " ".join(["All load is served.", *lifting.on_latency()])
    return " ".join([f"{share_unserved(plan)}.", *lifting.on_load()])


def share_unserved(plan: Plan) -> str:
    share = percent(plan.unserved_ratio).replace(".0%", "%")
    return f"{share.capitalize()} of the load goes unserved"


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
