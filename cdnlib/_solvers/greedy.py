"""Section V: the paper's three algorithms, and the two baselines that it compares them with."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from .._core.errors import ScenarioError
from .._core.plan import Plan
from ..paper.workload import random_stream
from .ledger import Books, Ledger
from .problem import Caches, Problem

MAX_TURNS = 300_000_000  # Requests × trial assignments: several minutes.
TIE = 1e-9

# An assignment rule fills in a ledger, and pauses after each step so that a reader can watch.
Assign = Callable[[Ledger], Iterator[None]]


def grow_server_list(
    problem: Problem, caches: Caches, assign: Assign
) -> Iterator[tuple[Ledger, dict[int, Ledger]]]:
    """Algorithm 1 (SLG): keep adding the site that serves the most load. Yields each round's winner and trials."""
    books = Books(problem)

    def trial(sites: list[int]) -> Ledger:
        ledger = Ledger(books, {v: caches[v] for v in sites})
        for _ in assign(ledger):
            pass
        return ledger

    sites = list(problem.pinned)
    yield trial(sites), {}
    for _ in range(problem.slots):
        trials = {v: trial([*sites, v]) for v in problem.free if v not in sites and problem.seconds_left}
        if trials:
            sites.append(best_site(trials, problem.total))
            yield trials[sites[-1]], trials


def best_site(trials: dict[int, Ledger], total: float) -> int:
    """Most load served. Ties go to the lower latency, then to the earlier node."""
    most = max(trial.served for trial in trials.values())
    tied = {v: trial.latency for v, trial in trials.items() if trial.served >= most - TIE * total}
    return min(v for v, latency in tied.items() if latency <= min(tied.values()) * (1 + TIE))


def cache_by_popularity(problem: Problem, seed: int = 0) -> Caches:
    """Algorithm 2 (UVP): each site keeps what its own users ask for most. Ties go by load everywhere."""
    here, everywhere = problem.demand.round(9), problem.demand.sum(axis=0).round(8)
    return {v: problem.fill(v, np.lexsort((-everywhere, -here[v]))) for v in problem.pinned + problem.free}


def cache_at_random(problem: Problem, seed: int = 0) -> Caches:
    """The baseline for Algorithm 2: each node ranks the items at random."""
    random = random_stream(seed, "caching")
    rankings = [random.permutation(problem.items) for _ in range(problem.nodes)]
    return {v: problem.fill(v, rankings[v]) for v in problem.pinned + problem.free}


def assign_by_server(ledger: Ledger) -> Iterator[None]:
    """Algorithm 3 (server-based closest first): users queue at their closest server, which serves the near first."""
    while True:
        turns_before = len(ledger.turns)
        for requests in ledger.books.by_item:
            queues = defaultdict(list)
            for request in ledger.waiting(requests):
                if (server := ledger.closest(request)) is not None:
                    queues[server].append((ledger.delay(server, request), request))
            for server in sorted(queues):
                for _, request in sorted(queues[server]):
                    ledger.serve(server, request)
        if len(ledger.turns) == turns_before:
            return
        yield


def assign_by_user(ledger: Ledger) -> Iterator[None]:
    """The baseline for Algorithm 3: each user in turn takes all they need, from the closest server outwards."""
    for request in ledger.books.by_user:
        while ledger.load[request] and (server := ledger.closest(request)) is not None:
            ledger.serve(server, request)
    yield


RULES = {
    "slg-uvp-server": (cache_by_popularity, assign_by_server),
    "slg-uvp-user": (cache_by_popularity, assign_by_user),
    "slg-random-server": (cache_at_random, assign_by_server),
    "slg-random-user": (cache_at_random, assign_by_user),
}


def turns(problem: Problem) -> int:
    """About how many turns Algorithm 1 takes."""
    return len(problem.request_load) * (1 + problem.slots * len(problem.free))


def run(problem: Problem, method: str = "slg-uvp-server", seed: int = 0) -> Ledger:
    if turns(problem) > MAX_TURNS:
        raise ScenarioError(
            f"{method} would take {turns(problem):,} turns (requests × replicas × sites),"
            f' over its limit of {MAX_TURNS:,}. Use the method "refined".'
        )
    cache, assign = RULES[method]
    for winner, trials in grow_server_list(problem, cache(problem, seed), assign):  # noqa: B007
        trials.clear()
    return winner


def solve(problem: Problem, method: str, seed: int) -> Plan:
    return run(problem, method, seed).plan(method)
