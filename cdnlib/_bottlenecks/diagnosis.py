"""The one rule for what holds a plan back: lift a limit, route again, and see what it gains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, groupby
from math import fsum, inf

from .._core.audit import check_fit
from .._core.merging import merge_users
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.usage import Usage
from .._core.wording import amount, counted, percent, some
from .._solvers.stopping import Budget
from ..paper.algorithms import cache_by_popularity, fill
from .rerouting import Caches, Part, caches_of, change, parts_of, route, settled, widened

LIMITS = ("link capacity", "processing", "storage")
Limits = tuple[str, ...]  # Some of those.


class Diagnosis:
    """A plan's servers stay where they are. Replicas and room that it left unused are put to use first.

    Each of these plans builds on the one before it:

        plan            the plan as it was given
        rerouted        its caches, with the best routing
        filled          the same with a replica at each of `spare_sites`, and every cache filled up
        lifted(limits)  the same without these kinds of limit
    """

    def __init__(self, scenario: Scenario, plan: Plan, budget: Budget) -> None:
        self.scenario = scenario
        self.plan = plan
        self._budget = budget
        self.rerouted = route(scenario, caches_of(plan), budget)
        self.spare_sites = _spare_sites(scenario, plan)
        held = caches_of(plan) | dict.fromkeys(self.spare_sites, ())
        self._caches: Caches = {site: _topped_up(scenario, site, held[site]) for site in held}
        had_room = any(set(self._caches[site]) != set(held[site]) for site in held)
        self.filled = route(scenario, self._caches, budget) if had_room or self.spare_sites else self.rerouted
        self.lifted = cache(self._lifted)
        self.not_enough: Limits = ()  # Set by `on_load`, if its best remedy runs into another limit.

    def without(self, limits: Limits) -> Scenario:
        """The scenario without these kinds of limit."""
        parts = parts_of(self.scenario, self.filled)
        lifted = [part for part in parts if _limit_of(part) in limits]
        wider = widened(self.scenario, lifted, inf)
        if "storage" not in limits:
            return wider
        return wider.replace(nodes=[replace(node, storage=None) for node in wider.nodes])

    def _lifted(self, limits: Limits) -> Plan:
        if limits == ("processing",):
            usage = Usage(self.scenario, self.filled)
            if all(usage.server_share(server) < 1 for server in usage.processed):
                return self.filled  # A limit that the best routing does not reach costs nothing.
        caches = self._caches
        if "storage" in limits:
            catalogue = tuple(item.id for item in self.scenario.items)
            caches = dict.fromkeys(caches, catalogue)
        return route(self.without(limits), caches, self._budget)

    def gain(self, limits: Limits) -> float:
        """How much more load is served without these limits."""
        return change(self.scenario, self.filled, self.lifted(limits)).served

    def on_load(self) -> list[str]:
        """A sentence for each cause of unserved load: the method, the limits, and the lack of a path."""
        findings = []
        by_routing = change(self.scenario, self.plan, self.rerouted).served
        if by_routing > 0:
            findings.append(f"Better routing alone would serve {self._part(by_routing)}.")
        by_filling = change(self.scenario, self.rerouted, self.filled).served
        if by_filling > 0:
            unused = counted(len(self.spare_sites), "replica") if self.spare_sites else "room in its caches"
            would_serve = self._part(by_filling, findings)
            findings.append(f"The plan leaves {unused} unused, which would serve {would_serve}.")
        if not self.filled.unserved_ratio:
            return findings
        if self.gain(LIMITS) > 0:
            findings += self._worst_limits(findings)
        total = self.scenario.total_load
        within_reach = self.lifted(LIMITS).served
        if beyond := settled(total - within_reach, total):
            findings.append(f"No server has a path to {self._part(beyond)}: that takes a new link or server.")
        return findings

    def _part(self, load: float, earlier: Sequence[str] = ()) -> str:
        """So much of the load that the plan leaves unserved, perhaps on top of what `earlier` sentences serve."""
        unserved = self.scenario.total_load - self.plan.served
        share = load / unserved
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

        def words(limits: Limits) -> str:
            return self._part(self.gain(limits), earlier)

        findings: list[str] = []
        for part, ways in groupby(helpful, key=words):
            remedies = " or more ".join(map(_together, ways))
            findings.append(f"{'Or more' if findings else 'More'} {remedies} would serve {part}.")
        best = helpful[0]
        if words(best) != words(LIMITS):
            self.not_enough = best
            larger = [limits for limits in choices if set(limits) > set(best)]
            enough = next(limits for limits in larger if words(limits) == words(LIMITS))
            findings.append(f"More {_together(enough)} would serve {words(enough)}.")
        return findings

    def on_latency(self) -> list[str]:
        """For a plan that serves all load: what better routing, and lifting the worst limit, would save."""
        findings = []
        by_routing = -change(self.scenario, self.plan, self.rerouted).latency_ms
        if by_routing > 0:
            findings.append(f"Better routing would save {_ms(by_routing)}.")
        worst = max(LIMITS, key=self._saving)
        if self._saving(worst) > 0:
            most = _ms(self._saving(worst))
            findings.append(
                f"{worst.capitalize()} costs the most: with no limit on it, latency would fall by {most}."
            )
        return findings or ["With these servers, lifting any one limit would save no latency."]

    def _saving(self, limit: str) -> float:
        """How much lower the latency is without this limit, in ms."""
        lifted = self.lifted((limit,))
        return -change(self.scenario, self.filled, lifted).latency_ms


def _topped_up(scenario: Scenario, site: str, held: Sequence[str]) -> tuple[str, ...]:
    """This cache, with the site's most popular items in the room that it leaves."""
    ranking = [*held, *cache_by_popularity(scenario, site)]
    return tuple(fill(scenario, site, ranking))


def _limit_of(part: Part) -> str:
    return "link capacity" if part.kind == "link" else "processing"


def _together(limits: Limits) -> str:
    """The limits in words, such as "processing and storage together"."""
    listed = some(limits, last=" and ")
    return f"{listed} together" if len(limits) > 1 else listed


def _ms(saving: float) -> str:
    return f"{saving:.2g} ms" if saving < 10 else f"{amount(saving)} ms"


def summarise_bottlenecks(scenario: Scenario, plan: Plan) -> str:
    """The text of `why_unserved` without the places. If all load is served: what would lower the latency."""
    check_fit(scenario, plan)
    diagnosis = Diagnosis(merge_users(scenario), plan, Budget())
    if not plan.unserved_ratio:
        return " ".join(["All load is served.", *diagnosis.on_latency()])
    return " ".join([f"{share_unserved(plan)}.", *diagnosis.on_load()])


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
    usage = Usage(scenario, plan)
    graph = nx.DiGraph(list(scenario.arcs))
    graph.add_nodes_from(usage.nodes)
    cut_off = {node for node, load in usage.asked.items() if load}

    @cache
    def reach(site: str) -> set[str]:
        return nx.descendants(graph, site) | {site}

    def newly_reached(site: str) -> set[str]:
        return reach(site) & cut_off if cut_off else set()

    def worth(site: str) -> tuple[float, float]:
        load_reached = fsum(usage.asked[node] for node in newly_reached(site))
        return load_reached, usage.unserved[site]

    for server in usage.processed:
        cut_off -= newly_reached(server)
    sites = []
    for _ in range(count):
        site = max(free, key=worth)
        sites.append(site)
        free.remove(site)
        cut_off -= newly_reached(site)
    return sites
