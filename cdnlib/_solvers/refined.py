"""The method `refined`: prices point to good sites and caches, local search improves them, and prices bound the rest.

Effort is counted in work done, not in seconds, so a run without a time limit always gives the same plan.
"""

from collections.abc import Callable
from math import ceil

import numpy as np
from tqdm import tqdm

from .._core.plan import Bound, Plan, with_bound
from ..paper.workload import random_stream
from . import greedy
from .deliveries import to_plan
from .ledger import Books, Ledger
from .packings import full_packings
from .pricing import Market, Quote, price
from .problem import Caches, Problem
from .routing import route_exactly
from .search import Search

METHOD = "refined"
# Up to here, which covers the paper's size, its heuristic's plan is one more start.
HEURISTIC_TURNS = 100_000
GOOD_ENOUGH = 0.01  # The certified gap at which no more restarts are tried.
MAX_PACKINGS = 1_000
SECONDS_PER_REQUEST = 2e-6
ROUNDS, DIVE_ROUNDS, DIVE_STAGES = 150, 20, 20


class Refinement:
    """One run. `watch` is called after every round of pricing and every routing LP."""

    def __init__(self, problem: Problem, seed: int, watch: Callable[["Refinement"], object]) -> None:
        self.problem, self.random = problem, random_stream(seed, "search")
        self.packings = full_packings(problem, MAX_PACKINGS)
        self.stage, self.tick = "pricing", lambda: watch(self)
        self.most = problem.ceiling
        self.quotes: list[tuple[float, Quote]] = []  # Each with the load that it assumes served.
        self.latest_bound = 0.0, 0.0  # For whoever watches: a load, and a bound on its latency.
        size = len(problem.servers) * problem.demand.size
        self.rounds = int(
            np.clip(2e10 / (1 + size + 100 * len(problem.servers) * len(problem.tail)), 30, ROUNDS)
        )
        effort = 15_000 * np.clip(size / 1_200, 0.1, 12) + min(size / 200, 1e6)
        self.search = Search(problem, self.packings, effort, self.tick)

    def run(self, heuristic_turns: int = HEURISTIC_TURNS) -> Plan:
        problem = self.problem
        if not problem.ceiling:
            idle = {v: problem.fill(v, np.zeros(0, dtype=int)) for v in problem.pinned}
            return with_bound(to_plan(problem, METHOD, idle, []), Bound(0.0, 0.0))
        caches = self._only_choice()
        if caches is not None and (found := route_exactly(problem, caches, problem.seconds_left + 1)):
            routing, most = found
            plan = to_plan(problem, METHOD, caches, routing.deliveries())
            return with_bound(plan, problem.bound(most, routing.latency))
        # Writing out a million assignments takes seconds, and that is part of the time allowed.
        problem.deadline -= min(SECONDS_PER_REQUEST * len(problem.request_load), problem.seconds_left / 2)
        return self._choose(heuristic_turns)

    def _choose(self, heuristic_turns: int) -> Plan:
        problem, search = self.problem, self.search
        if greedy.turns(problem) <= heuristic_turns:
            heuristic = greedy.run(problem.without_deadline())
            search.evaluate(heuristic.caches, None, grace=5)
        first = self._attempt(self.most)
        if self._falls_short():
            self._attempt(None)
        if search.best and self._falls_short() and self.most < problem.ceiling:
            self._attempt(search.best.served)
        self.stage = "restarting"
        while search.best and first and search.may_go_on and not self._good_enough():
            search.descend_from(self._shaken(search.best.caches), search.best.prices)

        if search.best:
            plan = to_plan(problem, METHOD, search.best.caches, search.best.deliveries())
        else:  # Not even one LP could be solved in time.
            ledger = Ledger(Books(problem), first)
            next(greedy.assign_by_user(ledger))
            plan = ledger.plan(METHOD)
        served = plan.served / problem.unit
        if problem.seconds_left and all(abs(served - assumed) > 1e-6 * served for assumed, _ in self.quotes):
            self.stage = "bounding"
            self._price(served)
        return with_bound(plan, problem.bound(self.most, self.least_latency(served)))

    def least_latency(self, served: float) -> float:
        """No plan that serves this much has less. Each unit below a quote's load saves at most its top price."""
        bounds = [quote.bound - quote.u.max() * max(0.0, assumed - served) for assumed, quote in self.quotes]
        return max([self.problem.overhead * served, *bounds])

    def _falls_short(self) -> bool:
        best = self.search.best
        return best is not None and best.served < self.most * (1 - 1e-7) and self.problem.seconds_left > 0

    def _good_enough(self) -> bool:
        best = self.search.best
        assert best
        return not self._falls_short() and best.latency <= self.least_latency(best.served) * (1 + GOOD_ENOUGH)

    def _attempt(self, served: float | None) -> Caches:
        """Price for the least latency at this load (None: for the most load), round, and search from there."""
        self.stage = "pricing"
        quote = self._price(served)
        self.stage = "choosing sites and caches"
        caches, rounded = self._dive(served, quote)
        self.stage = "searching"
        favourites = sorted(self.problem.free, key=lambda v: -quote.opened[v])
        self.search.allow(favourites[: max(12, 2 * self.problem.slots)])
        self.search.descend_from(caches, rounded.prices if served is not None else None)
        return caches

    def _market(self, served: float | None, opened: list[int], free: list[int], fixed: Caches) -> Market:
        problem, packings = self.problem, self.packings | {v: held[None] for v, held in fixed.items()}
        spare = None if served is None else max(0.0, problem.total - served)
        return Market(
            problem, opened, free, len(problem.pinned) + problem.slots - len(opened), packings, spare
        )

    def _price(self, served: float | None) -> Quote:
        def note(bound: float) -> None:
            self.latest_bound = (0.0, 0.0) if served is None else (served, bound)
            self.tick()

        problem = self.problem
        market = self._market(served, problem.pinned, problem.free, {})
        quote = price(market, self.rounds, 0.5 * problem.seconds_left, watch=note)
        if served is None:
            self.most = min(self.most, problem.total - quote.bound)
        else:
            self.quotes.append((served, quote))
        return quote

    def _dive(self, served: float | None, quote: Quote) -> tuple[Caches, Quote]:
        """Fix the surest decisions, let the prices settle, and repeat: first the sites, then the caches."""
        problem, fixed = self.problem, Caches()
        sites, free, slots = list(problem.pinned), list(problem.free), problem.slots
        batch = ceil((len(sites) + slots) / DIVE_STAGES)

        def settle(step: float) -> Quote:
            if not problem.seconds_left:
                return quote
            seconds = 0.5 * problem.seconds_left / (1 + (2 * slots + len(sites) - len(fixed)) / batch)
            market = self._market(served, sites, free, fixed)
            return price(market, DIVE_ROUNDS, seconds, quote, step, lambda _: self.tick())

        if slots and self.rounds < ROUNDS:
            # Size cut the pricing short. Finish it on the sites that it tried.
            free = [v for v in free if quote.opened[v]]
            market = self._market(served, sites, free, fixed)
            quote = price(market, ROUNDS, 0.3 * problem.seconds_left, quote, 0.5, lambda _: self.tick())
        while slots:
            free.sort(key=lambda v: -quote.opened[v])
            take = min(slots, max(batch, int((quote.opened[free] > 0.8).sum())))
            sites, slots = sites + free[:take], slots - take
            free = [
                v for i, v in enumerate(free[take:]) if i < 2 * slots or (slots and quote.opened[v] > 0.01)
            ]
            quote = settle(0.2)
        while undecided := [v for v in sites if v not in fixed]:
            for v in sorted(undecided, key=lambda v: (quote.cached[v] * (1 - quote.cached[v])).sum())[:batch]:
                fixed[v] = problem.fill(v, np.lexsort((-problem.demand.sum(axis=0), -quote.cached[v])))
            quote = settle(0.1)
        return {v: fixed[v] for v in sites}, quote

    def _shaken(self, caches: Caches) -> Caches:
        """A random change that a search of one replica at a time would not make."""
        problem, random, quote = self.problem, self.random, self.quotes[-1][1]
        caches, kind = dict(caches), random.random_sample()
        a, b = random.permutation(list(caches))[[0, -1]].tolist()
        vacant = [v for v in self.search.sites if v not in caches]

        def like(site: int, held: np.ndarray) -> np.ndarray:
            return problem.fill(site, np.lexsort((random.random_sample(problem.items), ~held)))

        def raffle(weights: np.ndarray) -> np.ndarray:
            return np.argsort(-(weights + 0.05) * random.exponential(size=len(weights)), kind="stable")

        if kind < 0.3 and a != b:
            caches[a], caches[b] = like(a, caches[b]), like(b, caches[a])
        elif kind < 0.7 and vacant and a not in problem.pinned:
            site = vacant[raffle(quote.opened[vacant])[0]]
            caches[site] = like(site, caches.pop(a))
        else:
            for site in (a, b):
                caches[site] = problem.fill(site, raffle(quote.cached[site] / max(quote.opened[site], 1e-9)))
        return caches

    def _only_choice(self) -> Caches | None:
        """The sites and caches, if nothing is left to decide about them."""
        problem = self.problem
        single = {v: rows[0] for v, rows in self.packings.items() if rows is not None and len(rows) == 1}
        sites = problem.pinned + problem.free
        return (
            {v: single[v] for v in sites}
            if len(single) == len(sites) == len(problem.pinned) + problem.slots
            else None
        )


def solve(
    problem: Problem, seed: int = 0, progress: bool = False, heuristic_turns: int = HEURISTIC_TURNS
) -> Plan:
    with tqdm(
        disable=not progress,
        delay=3,
        mininterval=1,
        leave=False,
        bar_format="refined: {desc}, step {n} [{elapsed}]",
    ) as bar:

        def watch(run: Refinement) -> None:
            bar.set_description_str(run.stage, refresh=False)
            bar.update()

        return Refinement(problem, seed, watch).run(heuristic_turns)
