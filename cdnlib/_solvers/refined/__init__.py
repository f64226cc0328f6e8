"""The method `refined`: a greedy plan, then prices that point to a better one and bound the rest, then local search.

Effort is counted as work, in numbers processed, and never in seconds. So every run takes the same steps, and a time
limit only cuts them short.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ..._core.plan import PROOF_TOLERANCE, Bound, Plan, with_bound
from ...paper.workload import random_stream
from .. import heuristics
from ..deliveries import load_served, to_plan
from ..flows import Prices
from ..knapsack import cheapest_shares
from ..packings import full_packings
from ..problem import ROUNDING, Caches, Problem
from ..routing import Routing, route_exactly
from . import diving
from .lagrangian import DualBound, Duals, Lagrangian, Watch, ascend
from .placement import greedy
from .search import Search

METHOD = "refined"
HEURISTIC_TURNS = 100_000  # Up to here, which covers the paper's size, its heuristic gives one more start.
MAX_PACKINGS = 1_000  # For one site. With more, its knapsack is solved fractionally.
GRACE = 2.0  # Seconds past the deadline that the first plan may take.
SECONDS_PER_REQUEST = 3e-6  # Kept back from the time limit, to write out the plan.
CLOSE_ENOUGH = 2e-4  # A first plan with this proven gap is not worth pricing.
FAVOURITES = 12  # At least this many sites are open to the moves that need an LP.

# A unit of work takes about a nanosecond. The size of a problem is its servers × its entries of demand.
MIN_ROUNDS, MAX_ROUNDS, ROUNDS_PER_SERVER = 110, 600, 2  # More servers have more prices to settle.
WARM_STEP = 0.05  # The first step from prices that have settled once.
PRICING_WORK, FEWEST_ROUNDS = 7e10, 30  # On the largest problems, the rounds are cut to fit.
SMALL_SEARCH_WORK, SMALL_SEARCH_PER_SIZE = 1.8e9, 125_000  # Small problems get a thorough search.
LARGE_SEARCH_WORK, LARGE_SEARCH_PER_SIZE = 1e10, 50  # Large ones get a few passes more.
# Restarts get all of the search's budget at this proven gap, and less in proportion below it.
WIDE_GAP, WIDE_GAP_WITHOUT_LP = 0.03, 0.003
HARD_GAP, HARD_WORK = 0.1, 5e8  # Above this gap even the smallest problem gets this much,
MAX_REPEATS = 20  # unless so many restarts in a row find only plans that were seen before.

LARGE = 3_000_000  # Above this size,
CLASSES = 48  # the sites are chosen with the items merged into so many classes,
LP_TOLERANCE = 5e-4  # and a routing LP stops this close to its optimum.


class Step(NamedTuple):
    """Where a run stands: the bound of this step, if it gave one, and the best plan so far."""

    stage: str
    bound: DualBound | None
    served: float
    latency: float


class _Done(Exception):
    """Time is up, or the plan is proven optimal."""


class Refinement:
    """One run. `watch` is called after every round of pricing and every routing."""

    def __init__(self, problem: Problem, seed: int, watch: Callable[[Step], object]) -> None:
        self.problem, self.random, self.watch = problem, random_stream(seed, "search"), watch
        self.packings = full_packings(problem, MAX_PACKINGS)
        self.stage, self.most = "starting", problem.ceiling
        self.bounds: dict[float, DualBound] = {}  # The best for each load that was priced.
        self._closest = cache(partial(_with_every_site, problem))
        self.size = len(problem.servers) * len(problem.wanted)
        self.is_large = self.size > LARGE
        self.search = Search(problem, self.packings, LP_TOLERANCE * self.is_large, self._tick)
        self.budget = min(SMALL_SEARCH_PER_SIZE * self.size, SMALL_SEARCH_WORK)
        self.budget += min(LARGE_SEARCH_PER_SIZE * self.size, LARGE_SEARCH_WORK)

    def run(self, heuristic_turns: int = HEURISTIC_TURNS) -> Plan:
        problem = self.problem
        if not problem.ceiling:
            idle = {v: problem.fill(v, np.zeros(0, dtype=int)) for v in problem.pinned}
            return with_bound(to_plan(problem, METHOD, idle, []), Bound(0.0, 0.0))
        if (caches := self._only_choice()) is not None:
            return route_exactly(problem, METHOD, caches, GRACE)
        problem.deadline -= SECONDS_PER_REQUEST * len(problem.request_load)
        self._start(heuristic_turns)
        with suppress(_Done):
            self._improve()
        deliveries = self.best.deliveries(problem)
        del problem.wanted  # A plan with millions of assignments needs the memory.
        plan = to_plan(problem, METHOD, self.best.caches, deliveries)
        return with_bound(plan, problem.bound(self.most, self._least_latency(load_served(problem, plan))))

    @property
    def best(self) -> Routing:
        assert self.search.best
        return self.search.best

    def _start(self, heuristic_turns: int) -> None:
        """The first plans, which may run past the deadline."""
        problem = self.problem
        caches = greedy(problem, lambda: problem.seconds_until(GRACE / 2) > 0)
        self.search.evaluate(caches, None, GRACE, self.budget / 4)
        few_requests = len(problem.request_load) <= heuristic_turns
        if few_requests and heuristics.turns(problem.scenario, problem.pins) <= heuristic_turns:
            caches = problem.numbered(heuristics.solve(problem.scenario, pins=problem.pins).caches)
            self.search.evaluate(caches, None, grace=np.inf)

    def _improve(self) -> None:
        self.stage, search = "searching", self.search
        self._tick()
        if self.best.prices.are_zero:
            search.descend(self.best, self.budget / 4)
        if self._gap() <= CLOSE_ENOUGH:
            return
        duals = self._attempt(self.most)
        if self._falls_short():
            self._attempt(None)
        if self._falls_short() and self.most < self.problem.ceiling:
            duals = self._attempt(self.best.served)
        self.stage = "restarting"
        repeats = 0
        while repeats < MAX_REPEATS and (left := self._restart_budget() - search.work) > 0:
            known = len(search.seen)
            search.descend(search.evaluate(self._shaken(duals), self.best.prices, max_work=left), left)
            repeats = repeats + 1 if len(search.seen) == known else 0
            self._check()
        if all(abs(self.best.served - served) > 1e-6 * served for served in self.bounds):
            self._price(self._relaxation(self.best.served), self._record)

    def _restart_budget(self) -> float:
        gap, wide = self._gap(), WIDE_GAP_WITHOUT_LP if self.best.prices.are_zero else WIDE_GAP
        return max(self.budget * min(1, gap / wide), HARD_WORK if gap > HARD_GAP else 0)

    def _relaxation(self, served: float | None) -> Lagrangian:
        problem = self.problem.without_delays() if served is None else self.problem
        problem = problem.with_output_limits()
        return Lagrangian(problem, problem.pinned, problem.free, self.packings, served)

    def _attempt(self, served: float | None) -> Duals:
        """Price for the least latency at this load (None: for the most load), dive, and search from there."""
        whole = self._relaxation(served)
        if self.is_large and whole.slots < len(whole.free) and (merged := whole.merged(CLASSES)):
            coarse, expand = merged
            duals = self._price(coarse, self._ignore)
            ascend(whole, expand(duals), 1, WARM_STEP, self._record)  # A first bound, in case time runs out.
            self.stage = "choosing sites"
            sites, settled = diving.choose_sites(coarse, duals, self._ignore)
            self.stage, chosen = "choosing caches", replace(whole, opened=sites, free=[])
            self._round(
                chosen,
                ascend(chosen, expand(settled), 2 * diving.ROUNDS, diving.SITES_STEP, self._ignore),
                duals,
            )
            return self._price(whole, self._record, expand(duals))
        duals = self._price(whole, self._record)
        self.stage = "choosing sites"
        sites, settled = diving.choose_sites(whole, duals, self._ignore)
        self._round(replace(whole, opened=sites, free=[]), settled, duals)
        return duals

    def _price(self, relaxation: Lagrangian, watch: Watch, start: Duals | None = None) -> Duals:
        self.stage = "pricing"
        wanted = (
            MIN_ROUNDS if start else min(MIN_ROUNDS + ROUNDS_PER_SERVER * len(relaxation.servers), MAX_ROUNDS)
        )
        rounds = max(min(wanted, int(PRICING_WORK / relaxation.work(start))), FEWEST_ROUNDS)
        return ascend(relaxation, start, rounds, WARM_STEP if start else 1.0, watch)

    def _round(self, chosen: Lagrangian, duals: Duals, first: Duals) -> None:
        """Fill the caches at the `chosen` sites, and search from there among the sites that `first` favours."""
        self.stage, problem, search = "choosing caches", self.problem, self.search
        caches, duals = diving.choose_caches(chosen, duals, self._ignore)
        self.stage = "searching"
        search.allow(
            sorted(problem.free, key=lambda v: -first.opened[v])[: max(FAVOURITES, 2 * problem.slots)]
        )
        unit = problem.penalty if chosen.served is None else 1.0  # Without delays, prices are in load.
        prices = Prices(duals.prices.processing * unit, duals.prices.link * unit)
        if self.is_large and not prices.are_zero:  # Repacking nearly always helps here, and LPs are slow.
            found = search.evaluate(search.repack(caches, prices, 0), prices)
            prices = prices.halfway_to(found.prices)
        else:
            found = search.evaluate(caches, prices)
        found = search.reprice(found, prices, self.budget)
        search.descend(found, max(self.budget - search.work, self.budget / 4))

    def _record(self, bound: DualBound | None) -> None:
        """Watch a relaxation of the whole problem."""
        if bound and bound.served is None:
            self.most, bound = min(self.most, self.problem.total - bound.value), None
        elif bound and bound.served is not None and bound.value >= self.bounds.get(bound.served, bound).value:
            self.bounds[bound.served] = bound
        self._tick(bound)

    def _ignore(self, bound: DualBound | None) -> None:
        """Watch a relaxation whose bound holds for only some plans."""
        self._tick()

    def _tick(self, bound: DualBound | None = None) -> None:
        self.watch(Step(self.stage, bound, self.best.served, self.best.latency))
        if self.stage != "starting":
            self._check()

    def _check(self) -> None:
        if not self.problem.seconds_left or self._gap() < PROOF_TOLERANCE:
            raise _Done

    def _falls_short(self) -> bool:
        return self.best.served < self.most * (1 - 1e-7)

    def _gap(self) -> float:
        if self._falls_short():
            return 1.0
        return 1 - self._least_latency(self.best.served) / self.best.latency if self.best.latency else 0.0

    def _least_latency(self, served: float) -> float:
        """No plan that serves this much has less."""
        return max([self._closest(served), *(bound.at(served) for bound in self.bounds.values())])

    def _shaken(self, duals: Duals) -> Caches:
        """A random change to the best plan that a search of one replica at a time would not make."""
        problem, random = self.problem, self.random
        caches, kind = dict(self.best.caches), random.random_sample()
        a, b = random.permutation(list(caches))[[0, -1]].tolist()
        vacant = [v for v in self.search.sites if v not in caches]

        def like(site: int, held: np.ndarray) -> np.ndarray:
            return problem.fill(site, np.lexsort((random.random_sample(problem.items), ~held)))

        def drawn(weights: np.ndarray) -> np.ndarray:
            """A random ranking that favours high weights."""
            return np.argsort(-(weights + 0.05) * random.exponential(size=len(weights)), kind="stable")

        if kind < 0.3 and a != b:
            caches[a], caches[b] = like(a, caches[b]), like(b, caches[a])
        elif kind < 0.7 and vacant and a not in problem.pinned:
            site = vacant[drawn(duals.opened[vacant])[0]]
            caches[site] = like(site, caches.pop(a))
        else:
            for site in (a, b):
                caches[site] = problem.fill(site, drawn(duals.cached[site]))
        return caches

    def _only_choice(self) -> Caches | None:
        """The sites and caches, if nothing is left to decide about them."""
        problem = self.problem
        single = {v: rows[0] for v, rows in self.packings.items() if rows is not None and len(rows) == 1}
        sites = problem.pinned + problem.free
        return (
            {v: single[v] for v in sites}
            if len(single) == len(sites) and problem.slots == len(problem.free)
            else None
        )


def _with_every_site(problem: Problem, served: float) -> float:
    """The least latency of this load if every site had every item, and nothing were limited."""
    within_reach = np.isfinite(problem.least_latency) & (problem.node_load > 0)
    least, load = problem.least_latency[within_reach], problem.node_load[within_reach]
    return float((least * load * cheapest_shares(least, load, served)).sum() * (1 - ROUNDING))


def solve(
    problem: Problem, seed: int = 0, progress: bool = False, heuristic_turns: int = HEURISTIC_TURNS
) -> Plan:
    layout = "refined: {desc}, step {n} [{elapsed}]"
    with tqdm(disable=not progress, delay=3, mininterval=1, leave=False, bar_format=layout) as bar:

        def show(step: Step) -> None:
            bar.set_description_str(step.stage, refresh=False)
            bar.update()

        return Refinement(problem, seed, show).run(heuristic_turns)


def history(problem: Problem, seed: int) -> tuple[Plan, list[tuple[str, float, float]]]:
    """The plan, and for each step: its stage, the bound so far, and the best plan so far that serves as much, in ms."""
    steps: list[Step] = []
    plan = Refinement(problem, seed, steps.append).run()
    served, bound, rows = load_served(problem, plan), 0.0, []
    for step in steps:
        bound = max(bound, step.bound.at(served) if step.bound else 0.0)
        latency = step.latency if step.served >= served * (1 - 1e-6) else np.nan
        rows.append((step.stage, bound / problem.total, latency / problem.total))
    return plan, rows
