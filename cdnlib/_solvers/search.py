"""Local search that moves or repacks one replica at a time.

Each routing LP leaves a set of prices behind, and any prices bound the cost of any plan from below. So thousands
of moves can be ruled out by array work, and an LP is solved only for the most promising one that is left.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .flows import Prices
from .pricing import gains
from .problem import Caches, Problem
from .routing import Routing, route

TRIES = 6  # LPs for one replica before the next has its turn.
MAX_CUTS = 12
LOYALTY = (
    0.0,
    0.02,
    0.05,
    0.1,
    0.2,
    0.4,
    0.8,
)  # Bonuses for items that are cached already: ever smaller changes.


class Cut(NamedTuple):
    """One set of prices, laid out for the sites that the search may use."""

    latency: np.ndarray  # [site, node], with link prices.
    processing: np.ndarray  # [site]
    link_income: float


class Search:
    """Keeps the `best` routing seen, and goes on while there is `effort` left."""

    def __init__(
        self,
        problem: Problem,
        packings: Mapping[int, np.ndarray | None],
        effort: float,
        tick: Callable[[], object],
    ) -> None:
        self.problem, self.packings, self.effort, self.tick = problem, packings, effort, tick
        self.best: Routing | None = None
        self.seen: dict[frozenset[tuple[int, bytes]], Routing] = {}
        self.sites: list[int] = []
        self._lay_out()

    def allow(self, sites: Iterable[int]) -> None:
        """Let replicas move to these sites too."""
        if new := [v for v in sites if v not in self.row]:
            self.sites += new
            self._lay_out()

    def _lay_out(self) -> None:
        problem = self.problem
        self.servers = [*problem.origins, *problem.pinned, *self.sites]
        self.row = {v: row for row, v in enumerate(self.servers)}
        self.limit = np.nan_to_num(problem.processing[self.servers], posinf=0.0)
        affordable = 2e6 / (1 + len(self.servers) * problem.demand.size)
        self.cuts: deque[Cut] = deque(maxlen=int(np.clip(affordable, 3, MAX_CUTS)))

    @property
    def may_go_on(self) -> bool:
        return self.effort > 0 and self.problem.seconds_left > 0

    def evaluate(self, caches: Caches, guess: Prices | None, grace: float = 0) -> Routing | None:
        """Route these caches, running up to `grace` seconds past the deadline."""
        self.allow(caches)
        key = frozenset((v, held.tobytes()) for v, held in caches.items())
        self.effort -= 50
        if key not in self.seen:
            routing = route(
                self.problem, caches, self.problem.penalty, guess, self.problem.seconds_left + grace
            )
            if routing is None:
                self.effort = 0
                return None
            self.seen[key] = routing
            self.effort -= routing.work
            if self.best is None or routing.beats(self.best):
                self.best = routing
            self.tick()
        return self.seen[key]

    def descend_from(self, caches: Caches, guess: Prices | None) -> None:
        """Improve one replica after another, until none can be improved."""
        current, turn, failures = self.evaluate(caches, guess, grace=0 if self.best else 2), 0, 0
        while current and failures < len(caches) and self.may_go_on:
            improved = self._improve(current, list(current.caches)[turn % len(caches)])
            failures = 1 if improved is not current else failures + 1
            current, turn = improved, turn + 1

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
            for base, earned in unused:
                floor = np.maximum(floor, base[place] - np.einsum("ky,ky->k", earned[place], cache))
                hopeful = (
                    floor
                    < current.cost - 1e-5 * current.latency - 1e-12 * self.problem.penalty * problem.total
                )
                place, cache, floor = place[hopeful], cache[hopeful], floor[hopeful]
            if not len(place) or not self.may_go_on:
                break
            k = int(floor.argmin())
            moved = {
                (places[place[k]] if v == site else v): (cache[k] if v == site else held)
                for v, held in start.items()
            }
            if (trial := self.evaluate(moved, current.prices)) is None:
                break
            self.cuts.appendleft(self._cut(trial))
            unused = [self._estimate(self.cuts[0], others, places)]
            estimates, gain = [*estimates, *unused], 0.7 * gain + 0.3 * unused[0][1]
            current = trial if trial.cost < current.cost - 1e-7 * current.latency else current
        return current

    def _cut(self, routing: Routing) -> Cut:
        problem, (processing, link) = self.problem, routing.prices
        latency = problem.shortest_paths(self.servers, problem.delay + link)[0] + problem.overhead
        # A site without a replica has no price yet. Any price is valid; that of the other replicas is likely.
        likely = np.full(problem.nodes, processing[list(routing.caches)].mean())
        known = [*problem.origins, *routing.caches]
        likely[known] = processing[known]
        income = (link * np.nan_to_num(problem.capacity, posinf=0.0)).sum()
        return Cut(latency, (likely * np.isfinite(problem.processing))[self.servers], income)

    def _estimate(self, cut: Cut, others: Caches, places: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """With one more replica at `places[i]`, a plan costs at least `base[i]` less `gain[i]` for each item there."""
        demand, cost, income = (
            self.problem.demand,
            cut.latency + cut.processing[:, None],
            cut.processing * self.limit,
        )
        without = np.full(demand.shape, self.problem.penalty)
        for v, held in others.items():
            np.minimum(without, cost[self.row[v], :, None], out=without, where=held)
        base = (without * demand).sum() - income[[self.row[v] for v in others]].sum() - cut.link_income
        rows = [self.row[v] for v in places]
        self.effort -= 2 + (len(rows) + len(others)) * demand.size / 20_000
        return base - income[rows], gains(demand, without, cost[rows])

    def _moves(self, places: list[int], gain: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Caches to try at each place: all of them where they are few, and otherwise some good ones."""
        size, options = np.maximum(self.problem.size, 1e-100), []
        for i, v in enumerate(places):
            packings = self.packings[v]
            if packings is None:
                worth = gain[i] / size
                cutoff = worth[held].min(initial=worth.max())
                rankings = [-worth - held * bonus * cutoff for bonus in (LOYALTY if i == 0 else LOYALTY[::3])]
                packings = np.array(
                    [self.problem.fill(v, np.argsort(ranking, kind="stable")) for ranking in rankings]
                )
            options.append(packings)
        return np.repeat(np.arange(len(places)), [len(rows) for rows in options]), np.vstack(options)
