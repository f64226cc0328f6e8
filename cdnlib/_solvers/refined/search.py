"""Local search that moves or repacks one replica at a time.

Where a limit binds, a move needs a routing LP. But each LP leaves prices behind, and any prices bound the cost of any
plan from below. So array work rules out thousands of moves, and only the most promising one that is left gets an LP.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..flows import Prices
from ..knapsack import density
from ..problem import Caches, Problem
from ..routing import Routing, route
from .placement import Placement

TRIES = 6  # LPs for one replica before the next has its turn.
MIN_CUTS, MAX_CUTS = 3, 12
CUT_WORK = 2_000_000  # Between those numbers, as many cuts are kept as can be applied with this much work.
CALL_WORK = 20_000  # What numpy's overhead for applying a cut would do in array work.
# Bonuses for the items that are cached already, which give ever smaller changes.
KEEP_BONUSES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


class Cut(NamedTuple):
    """One set of prices, laid out for the servers that the search may use."""

    cost: np.ndarray  # [server, node]
    server_rent: np.ndarray
    link_rent: float


class Search:
    """Keeps the `best` routing seen, and counts the `work` done. `tick` is called after each routing."""

    def __init__(
        self,
        problem: Problem,
        packings: Mapping[int, np.ndarray | None],
        tolerance: float,
        tick: Callable[[], object],
    ) -> None:
        self.problem, self.packings, self.tolerance, self.tick = problem, packings, tolerance, tick
        self.best: Routing | None = None
        self.work, self.max_work = 0.0, 0.0
        self.seen: dict[frozenset[tuple[int, bytes]], Routing] = {}
        self.sites: list[int] = []
        self._lay_out()

    def allow(self, sites: Iterable[int]) -> None:
        """Let the moves that need an LP use these sites too."""
        if new := [v for v in sites if v not in self.row]:
            self.sites += new
            self._lay_out()

    def _lay_out(self) -> None:
        problem = self.problem
        self.servers = [*problem.origins, *problem.pinned, *self.sites]
        self.row = {v: row for row, v in enumerate(self.servers)}
        affordable = CUT_WORK / (1 + len(self.servers) * len(problem.wanted))
        self.cuts: deque[Cut] = deque(maxlen=int(np.clip(affordable, MIN_CUTS, MAX_CUTS)))

    def evaluate(
        self, caches: Caches, guess: Prices | None, grace: float = 0, max_work: float = np.inf
    ) -> Routing:
        """Route these caches, running up to `grace` seconds past the deadline."""
        problem, key = self.problem, frozenset((v, held.tobytes()) for v, held in caches.items())
        self.work += 25 * CALL_WORK
        if key not in self.seen:
            seconds = problem.seconds_until(grace)
            routing = self.seen[key] = route(
                problem, caches, problem.penalty, guess, seconds, self.tolerance, max_work
            )
            self.work += routing.work
            if self.best is None or routing.beats(self.best):
                self.best = routing
            self.tick()
        return self.seen[key]

    def repack(self, caches: Caches, prices: Prices, work: float) -> Caches:
        """Improve the caches as if these prices were the only limits. With no prices, improve the sites too."""
        problem = self.problem
        placement = Placement(problem, caches, prices.costs(problem, problem.servers)[0])
        caches = placement.descend(lambda: problem.seconds_left > 0, work if prices.are_zero else 0)
        self.work += placement.work
        return caches

    def reprice(self, current: Routing, prices: Prices, work: float) -> Routing:
        """Repack all caches at once for as long as that helps, at prices that move halfway to those of each routing."""
        self.max_work = self.work + work
        while not prices.are_zero and self._may_go_on():
            trial = self.evaluate(self.repack(current.caches, prices, 0), prices, max_work=work)
            if not trial.beats(current):
                break
            current, prices = trial, prices.halfway_to(trial.prices)
        return current

    def descend(self, current: Routing, work: float) -> None:
        """Improve one replica after another, until none can be improved or this much work is done."""
        self.max_work = self.work + work
        if current.prices.are_zero and current.served:
            moved = self.evaluate(self.repack(current.caches, current.prices, work), None, max_work=work)
            if moved.prices.are_zero and moved.served:
                return
            current = moved if moved.beats(current) else current
        self.allow(current.caches)
        turn, failures, replicas = 0, 0, len(current.caches)
        while failures < replicas and self._may_go_on():
            improved = self._improve(current, list(current.caches)[turn % replicas])
            failures = 1 if improved is not current else failures + 1
            current, turn = improved, turn + 1

    def _may_go_on(self) -> bool:
        return self.work < self.max_work and self.problem.seconds_left > 0

    def _improve(self, current: Routing, site: int) -> Routing:
        """The best plan found by giving this replica another cache, here or at a free site."""
        problem, start = self.problem, current.caches
        if site in problem.pinned_caches:
            return current
        places = [site] + [v for v in self.sites if v not in start and site not in problem.pinned]
        others = problem.holdings({v: held for v, held in start.items() if v != site})
        estimates = [self._estimate(cut, others, places) for cut in (self._cut(current), *self.cuts)]
        gain, place, cache = estimates[0][1], np.zeros(0, dtype=int), np.zeros((0, problem.items), dtype=bool)
        for attempt in range(TRIES):
            if not attempt or self.packings[site] is None:
                new_place, new_cache = self._moves(places if not attempt else places[:1], gain, start[site])
                place, cache = np.concatenate([place, new_place]), np.vstack([cache, new_cache])
                floor, unused = np.full(len(place), -np.inf), estimates
            to_beat = current.cost(problem) - 1e-5 * current.latency - 1e-12 * problem.penalty * problem.total
            for base, earned in unused:
                floor = np.maximum(floor, base[place] - np.einsum("ky,ky->k", earned[place], cache))
                place, cache, floor = place[floor < to_beat], cache[floor < to_beat], floor[floor < to_beat]
            if not len(place) or not self._may_go_on():
                break
            k = int(floor.argmin())
            moved = {
                (places[place[k]] if v == site else v): (cache[k] if v == site else held)
                for v, held in start.items()
            }
            trial = self.evaluate(moved, current.prices, max_work=self.max_work - self.work)
            self.cuts.appendleft(self._cut(trial))
            unused = [self._estimate(self.cuts[0], others, places)]
            # The next moves lean towards what the trial's prices favour.
            estimates, gain = [*estimates, *unused], 0.7 * gain + 0.3 * unused[0][1]
            current = (
                trial if trial.cost(problem) < current.cost(problem) - 1e-7 * current.latency else current
            )
        return current

    def _cut(self, routing: Routing) -> Cut:
        problem, (processing, link) = self.problem, routing.prices
        # A site without a replica has no price yet. Any price is valid; that of the other replicas is likely.
        likely = np.where(np.isfinite(problem.processing), processing[list(routing.caches)].mean(), 0.0)
        known = [*problem.origins, *routing.caches]
        likely[known] = processing[known]
        prices, rent = Prices(likely, link), likely * np.where(likely > 0, problem.processing, 0.0)
        return Cut(prices.costs(problem, self.servers)[0], rent[self.servers], prices.rent(problem, []))

    def _estimate(self, cut: Cut, others: Caches, places: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """With one more replica at `places[i]`, a plan costs at least `base[i]` less `gain[i]` for each item there."""
        demand = self.problem.wanted
        without = np.full(len(demand), self.problem.penalty)
        for v, held in others.items():
            np.minimum(without, cut.cost[self.row[v]][demand.node], out=without, where=held[demand.item])
        rent = cut.server_rent[[self.row[v] for v in others]].sum() + cut.link_rent
        rows = [self.row[v] for v in places]
        offers = demand.offers(without, cut.cost[rows])
        self.work += CALL_WORK + offers.work + 3 * len(others) * len(demand)
        return (without * demand.load).sum() - rent - cut.server_rent[rows], offers.gains()

    def _moves(self, places: list[int], gain: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Caches to try at each place: all of them where they are few, and otherwise some good ones."""
        options = []
        for i, v in enumerate(places):
            packings = self.packings[v]
            if packings is None:
                worth = density(gain[i], self.problem.size)
                bonus = held * worth[held].min(initial=worth.max())
                rankings = [
                    -worth - share * bonus for share in (KEEP_BONUSES if i == 0 else KEEP_BONUSES[::3])
                ]
                packings = np.array(
                    [self.problem.fill(v, np.argsort(ranking, kind="stable")) for ranking in rankings]
                )
                self.work += 100 * packings.size
            options.append(packings)
        return np.repeat(np.arange(len(places)), [len(rows) for rows in options]), np.vstack(options)
