"""Section V: the paper's three algorithms, and the two baselines that it compares them with.

Nodes and items are the scenario's ids. `slg` puts three rules together, and each may be your own:

    rank(scenario, node)        the items that a replica at `node` should hold, the most wanted first
    assign(scenario, caches)    a Plan that serves the load from the origins and these caches
    choose(scores, total_load)  the site that a round adds, from each trial's load served and mean latency
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf
from operator import itemgetter
from time import monotonic

from .._core.errors import ScenarioError, quoted, unknown
from .._core.plan import Plan
from .._core.scenario import Scenario
from .residual import Residual, popularity
from .workload import random_stream

__all__ = [
    "Residual",
    "assign_by_server",
    "assign_by_user",
    "best_site",
    "cache_at_random",
    "cache_by_popularity",
    "fill",
    "popularity",
    "slg",
]

Caches = Mapping[str, Sequence[str]]  # Each replica's node, and the items that it holds.
Rank = Callable[[Scenario, str], Iterable[str]]
Assign = Callable[[Scenario, Caches], Plan]
Scores = Mapping[str, tuple[float, float]]  # Each site's trial: the load served, and the mean latency.
Choose = Callable[[Scores, float], str]

TIE = 1e-9  # A smaller relative difference between two trials is rounding.


def cache_by_popularity(scenario: Scenario, node: str) -> list[str]:
    """Algorithm 2 (UVP): rank the items by the load of the node's own users. Ties go by load everywhere."""
    here = popularity(scenario, node)
    everywhere = popularity(scenario)
    return sorted(here, key=lambda item: (-here[item], -everywhere[item]))


def cache_at_random(scenario: Scenario, seed: int) -> Rank:
    """The baseline for Algorithm 2: a rule by which each node ranks the items at random."""
    random = random_stream(seed, "caching")
    order = {node.id: random.permutation(len(scenario.items)) for node in scenario.nodes}

    def rank(scenario: Scenario, node: str) -> list[str]:
        if node not in order:
            raise unknown("node", node, order)
        return [scenario.items[position].id for position in order[node]]

    return rank


def fill(scenario: Scenario, node: str, ranking: Iterable[str]) -> list[str]:
    """Algorithm 2, last step: go down the whole ranking, and take each item that still fits."""
    size = {item.id: item.size for item in scenario.items}
    room = scenario.room(node)
    held = set()
    for item in ranking:
        if item not in size:
            raise unknown("item", item, size)
        if item not in held and size[item] <= room:
            held.add(item)
            room -= size[item]
    return [item for item in size if item in held]


def assign_by_server(scenario: Scenario, caches: Caches) -> Plan:
    """Algorithm 3 (server-based closest first): repeat passes until one serves nothing."""
    left = Residual(scenario, caches)
    while one_pass(left):
        pass
    return left.plan()


def one_pass(left: Residual) -> bool:
    """Item by item, users queue at their closest server, which serves the near ones first.

    Returns whether any load was served.
    """
    turns_before = len(left.assignments)
    for item in left.scenario.items:
        queues = defaultdict(list)
        for request in left.waiting(item.id):
            if server := left.closest(request):
                delay = left.delay_ms(server, request)
                queues[server].append((delay, request))
        for server in left.holders(item.id):
            nearest_first = sorted(queues[server], key=itemgetter(0))
            for _, request in nearest_first:
                left.serve(server, request)
    return len(left.assignments) > turns_before


def assign_by_user(scenario: Scenario, caches: Caches) -> Plan:
    """The baseline for Algorithm 3: each user in turn takes all they need, from the closest server outwards."""
    left = Residual(scenario, caches)
    for request in left.waiting():
        while left.unserved(request) and (server := left.closest(request)):
            left.serve(server, request)
    return left.plan()


def best_site(scores: Scores, total_load: float) -> str:
    """Most load served. Ties go to the lower latency, then to the earlier node."""
    most = max(served for served, _ in scores.values())
    enough = most - TIE * total_load
    tied = {site: latency for site, (served, latency) in scores.items() if served >= enough}
    low_enough = min(tied.values()) * (1 + TIE)
    return next(site for site in tied if tied[site] <= low_enough)


def grow_server_list(
    scenario: Scenario,
    caches: Caches,
    assign: Assign,
    placed: Sequence[str] = (),
    deadline: float = inf,
    choose: Choose = best_site,
) -> list[str]:
    """Algorithm 1 (SLG): keep adding the site that serves the most load. Returns the sites in that order."""
    sites = list(placed)
    while len(sites) < scenario.replicas:
        scores = {}
        for site in scenario.candidates:
            if site not in sites and monotonic() < deadline:
                with_site = {v: caches[v] for v in [*sites, site]}
                trial = assign(scenario, with_site)
                scores[site] = trial.served, trial.mean_latency_ms
        if not scores:
            break
        chosen = choose(dict(scores), scenario.total_load)
        _check_choice(chosen, scores)
        sites.append(chosen)
    return sites


def _check_choice(site: object, scores: Scores) -> None:
    if not isinstance(site, str) or site not in scores:
        raise ScenarioError(f"choose must return one of the sites {quoted(list(scores))}, not {quoted(site)}")


def slg(
    scenario: Scenario,
    rank: Rank = cache_by_popularity,
    assign: Assign = assign_by_server,
    *,
    choose: Choose = best_site,
    placed: Caches | None = None,
    time_limit: float | None = None,
) -> Plan:
    """The paper's heuristic: fill a cache for every site, grow the list of servers, and assign the load.

    Args:
        rank: The caching rule: `rank(scenario, node)` gives item ids, the most wanted first.
        assign: The assignment rule: `assign(scenario, caches)` gives a Plan. `Residual` helps to write one.
        choose: The placing rule: `choose(scores, total_load)` gives a round's site. `scores` maps each free site,
            in node order, to the load served and the mean latency with that site added.
        placed: Replicas that are there from the start, with the items that they hold.
        time_limit: Seconds, after which no more sites are tried.
    """
    deadline = inf if time_limit is None else monotonic() + time_limit
    caches = dict(placed or {})
    sites = list(caches)
    if len(sites) < scenario.replicas:
        for site in scenario.candidates:
            if site not in sites and monotonic() < deadline:
                caches[site] = fill(scenario, site, rank(scenario, site))
        sites = grow_server_list(scenario, caches, assign, sites, deadline, choose)
    return assign(scenario, {site: caches[site] for site in sites})
