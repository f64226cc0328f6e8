"""The method `refined`: a greedy plan, then prices that point to a better one and bound the rest, then local search.

Effort is counted as work, in numbers processed, and never in seconds. So every run takes the same steps, and a time
limit only cuts them short.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from .._core.plan import PROOF_TOLERANCE, Bound, Plan, with_bound
from ..paper.workload import random_stream
from . import heuristics
from .deliveries import load_served, to_plan
from .flows import Prices
from .knapsack import cheapest_shares
from .lagrangian import DualBound, Duals, Lagrangian, ascend
from .packings import full_packings
from .placement import greedy
from .problem import ROUNDING, Caches, Problem
from .routing import Routing, route_exactly
from .search import Search

METHOD = "refined"
HEURISTIC_TURNS = (
    100_000  # Up to here, which covers the paper's size, its heuristic's plan is one more start.
)
MAX_PACKINGS = 1_000  # For one site. With more, its knapsack is solved fractionally.
GRACE = 2.0  # Seconds past the deadline that the first plan may take.
SECONDS_PER_REQUEST = 3e-6  # Kept back from the time limit, to write out the plan.
CLOSE_ENOUGH = 2e-4  # A first plan with this proven gap is not worth pricing.
WIDE_GAP = 0.03  # Restarts get the whole budget at this proven gap, and less in proportion below it.

# A unit of work takes about a nanosecond. The size of a problem is its servers × its entries of demand.
MIN_ROUNDS, MAX_ROUNDS, ROUNDS_PER_SERVER = 120, 400, 2  # More servers have more prices to settle.
DIVE_ROUNDS, DIVE_STAGES = 20, 20
PRICING_WORK, FEWEST_ROUNDS = 8e10, 30  # On the largest problems, the rounds are cut to fit.
DIVE_WORK = 4e9  # And so are the stages.
LARGE = 3_000_000  # Above this size,
CLASSES = 48  # the sites are chosen with the items merged into so many classes,
LP_TOLERANCE = 5e-4  # and a routing LP stops this close to its optimum.
SMALL_SEARCH_WORK, SMALL_SEARCH_PER_SIZE = 1.8e9, 125_000  # Small problems get a thorough search.
LARGE_SEARCH_WORK, LARGE_SEARCH_PER_SIZE = 1e10, 50  # Large ones get a few passes more.
FAVOURITES = 12  # At least this many sites are open to the moves that need an LP.


class Step(NamedTuple):
    """Where a run stands. Until there is a plan, it serves NaN."""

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
        plan = to_plan(problem, METHOD, self.best.caches, self.best.deliveries(problem))
        return with_bound(plan, problem.bound(self.most, self._least_latency(load_served(problem, plan))))

    @property
    def best(self) -> Routing:
        assert self.search.best
        return self.search.best

    def _start(self, heuristic_turns: int) -> None:
        """The first plans, which may run past the deadline."""
        problem = self.problem
        starts = [greedy(problem, lambda: problem.seconds_until(GRACE / 2) > 0)]
        if heuristics.turns(problem.scenario, problem.pins) <= heuristic_turns:
            starts.append(problem.numbered(heuristics.solve(problem.scenario, pins=problem.pins).caches))
        for caches in starts:
            grace = GRACE if caches is starts[0] else np.inf  # The heuristic's LP is small.
            self.search.evaluate(caches, None, grace, self.budget / 4)

    def _improve(self) -> None:
        self.stage = "searching"
        self._tick()
        if self.best.prices.are_zero:
            self.search.descend(self.best, self.budget / 4)
        if self._gap() <= CLOSE_ENOUGH:
            return
        duals = self._attempt(self.most)
        if self._falls_short():
            self._attempt(None)
        if self._falls_short() and self.most < self.problem.ceiling:
            duals = self._attempt(self.best.served)
        self.stage = "restarting"
        while self.search.work < self.budget * min(1, self._gap() / WIDE_GAP):
            left = self.budget - self.search.work
            shaken = self.search.evaluate(self._shaken(duals), self.best.prices, max_work=left)
            self.search.descend(shaken, left)
            self._tick()
        if all(abs(self.best.served - served) > 1e-6 * served for served in self.bounds):
            self._price(self.problem, self.packings, self.best.served)

    def _attempt(self, served: float | None) -> Duals:
        """Price for the least latency at this load (None: for the most load), round, and search from there."""
        problem = self.problem.without_delays() if served is None else self.problem
        merged = problem.merged(CLASSES) if self.is_large and problem.slots < len(problem.free) else None
        if merged is None or 4 * len(merged[0].wanted) > len(problem.wanted):
            duals = self._price(problem, self.packings, served)
            sites, settled = self._choose_sites(problem, self.packings, served, duals)
            self._round(problem, served, sites, settled, duals)
            return duals
        coarse, class_of, entry_of = merged
        packings = {
            v: coarse.pinned_caches[v][None] if v in coarse.pinned_caches else None for v in self.packings
        }
        duals = self._price(coarse, packings, served, proves=False)
        sites, settled = self._choose_sites(coarse, packings, served, duals)
        duals, settled = (d._replace(u=d.u[entry_of], cached=d.cached[:, class_of]) for d in (duals, settled))
        settled = self._ascend(
            Lagrangian(problem, sites, [], self.packings, served), settled, 2 * DIVE_ROUNDS, 0.1
        )
        self._round(problem, served, sites, settled, duals)
        return self._price(problem, self.packings, served, duals)

    def _price(
        self,
        problem: Problem,
        packings: Mapping[int, np.ndarray | None],
        served: float | None,
        start: Duals | None = None,
        proves: bool = True,
    ) -> Duals:
        self.stage = "pricing"
        relaxation = Lagrangian(problem, problem.pinned, problem.free, packings, served)
        rounds = min(MIN_ROUNDS + ROUNDS_PER_SERVER * len(problem.servers), MAX_ROUNDS) // (4 if start else 1)
        rounds = max(min(rounds, int(PRICING_WORK / relaxation.work(start))), FEWEST_ROUNDS)
        return self._ascend(relaxation, start, rounds, 0.05 if start else 1.0, proves)

    def _ascend(
        self, relaxation: Lagrangian, start: Duals | None, rounds: int, step: float, proves: bool = False
    ) -> Duals:
        def note(bound: DualBound | None) -> None:
            if bound and proves and relaxation.served is None:
                self.most = min(self.most, self.problem.total - bound.value)
            elif bound and proves and bound.value >= self.bounds.get(bound.served, bound).value:
                self.bounds[bound.served] = bound
            self._tick(bound if proves and relaxation.served is not None else None)

        return ascend(relaxation, start, rounds, step, note)

    def _choose_sites(
        self, problem: Problem, packings: Mapping[int, np.ndarray | None], served: float | None, duals: Duals
    ) -> tuple[list[int], Duals]:
        """Dive: fix the sites that were opened most often, let the prices settle, and repeat."""
        self.stage = "choosing sites"
        sites, free, slots = list(problem.pinned), list(problem.free), problem.slots
        if slots == len(free):
            return sites + free, duals
        batch = ceil(slots / self._stages(Lagrangian(problem, sites, free, packings, served), duals))
        while slots:
            free.sort(key=lambda v: -duals.opened[v])
            take = min(slots, max(batch, int((duals.opened[free] > 0.8).sum())))
            sites, slots = sites + free[:take], slots - take
            free = [
                v for i, v in enumerate(free[take:]) if i < 2 * slots or (slots and duals.opened[v] > 0.01)
            ]
            duals = self._ascend(Lagrangian(problem, sites, free, packings, served), duals, DIVE_ROUNDS, 0.2)
        return sites, duals

    def _choose_caches(
        self, problem: Problem, served: float | None, sites: list[int], duals: Duals
    ) -> tuple[Caches, Prices]:
        """Dive again, on the caches that are nearest to whole."""
        self.stage = "choosing caches"
        fixed = {v: rows for v in sites if (rows := self.packings[v]) is not None and len(rows) == 1}

        def relaxed() -> Lagrangian:
            return Lagrangian(problem, sites, [], self.packings | fixed, served)

        batch = ceil(len(sites) / self._stages(relaxed(), duals))
        while undecided := [v for v in sites if v not in fixed]:
            doubt = {v: (duals.cached[v] * (1 - duals.cached[v])).sum() for v in undecided}
            for v in sorted(undecided, key=doubt.__getitem__)[:batch]:
                ranking = np.lexsort((-problem.wanted.popularity, -duals.cached[v].round(9)))
                fixed[v] = problem.fill(v, ranking)[None]
            if len(fixed) < len(sites):
                duals = self._ascend(relaxed(), duals, DIVE_ROUNDS, 0.1)
        return {v: fixed[v][0] for v in sites}, duals.prices

    def _round(
        self, problem: Problem, served: float | None, sites: list[int], duals: Duals, first: Duals
    ) -> None:
        """Turn the duals into a plan, and search from it."""
        caches, prices = self._choose_caches(problem, served, sites, duals)
        self.stage, search = "searching", self.search
        search.allow(
            sorted(problem.free, key=lambda v: -first.opened[v])[: max(FAVOURITES, 2 * problem.slots)]
        )
        if served is None:  # These prices are in units of load.
            prices = Prices(*(price * self.problem.penalty for price in prices))
        found = None if self.is_large else search.evaluate(caches, prices)
        while not prices.are_zero:
            caches = search.repack(caches, prices, 0)
            repacked = search.evaluate(caches, prices)
            if found and not repacked.beats(found):
                break
            found, prices = (
                repacked,
                Prices(*((a + b) / 2 for a, b in zip(prices, repacked.prices, strict=True))),
            )
            if search.work > 3 * self.budget:
                break
        search.descend(
            found or search.evaluate(caches, prices), max(self.budget - search.work, self.budget / 4)
        )

    def _stages(self, relaxation: Lagrangian, duals: Duals) -> int:
        return int(np.clip(DIVE_WORK / (DIVE_ROUNDS * relaxation.work(duals)), 2, DIVE_STAGES))

    def _tick(self, bound: DualBound | None = None) -> None:
        self.watch(Step(self.stage, bound, self.best.served, self.best.latency))
        if self.stage != "starting" and (not self.problem.seconds_left or self._gap() < PROOF_TOLERANCE):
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
