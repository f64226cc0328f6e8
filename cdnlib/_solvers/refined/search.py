"""Local search that moves or repacks one replica at a time.

Where a limit binds, a move needs a routing LP. But the dual prices of any earlier LP give a lower bound on the cost
of any plan, as a Benders cut does. These bounds rule out most moves, and only the most promising one left gets an LP.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..knapsack import density
from ..prices import Costs, Prices
from ..problem import Caches
from ..routing import Routing, route
from ..tolerances import BETTER_MOVE, PROMISING_MOVE, REACHED_BOUND, SAME_COST
from ..tuning import Effort, Moves, Work
from .margins import margins
from .placement import Placement
from .run_state import RunState


class Estimate(NamedTuple):
    """With one more replica at place i, a plan costs at least `base[i]`, minus `gain[i, y]` for each item y there."""

    base: np.ndarray
    gain: np.ndarray


class Options(NamedTuple):
    """Moves of one replica. Move k puts `cache[k]` at `place[k]`, and its plan costs at least `floor[k]`.

    A place is given by its position in the list of places that the replica may take.
    """

    place: np.ndarray
    cache: np.ndarray
    floor: np.ndarray

    @classmethod
    def unbounded(cls, place: np.ndarray, cache: np.ndarray) -> "Options":
        return cls(place, cache, np.full(len(place), -np.inf))

    def joined(self, more: "Options") -> "Options":
        """Both lists of moves, with their floors still to be found."""
        place = np.concatenate([self.place, more.place])
        cache = np.vstack([self.cache, more.cache])
        return Options.unbounded(place, cache)

    def below(self, to_beat: float, estimate: Estimate) -> "Options":
        """The moves that may still cost less than `to_beat`, once the estimate has raised their floors."""
        gain = np.einsum("ky,ky->k", estimate.gain[self.place], self.cache)
        floor = np.maximum(self.floor, estimate.base[self.place] - gain)
        promising = floor < to_beat
        return Options(self.place[promising], self.cache[promising], floor[promising])


class Search:
    """Reports every routing to the `state`, and counts the `work` done against a soft `allowance`."""

    def __init__(self, state: RunState) -> None:
        problem = self.problem = state.problem
        self.state = state
        self.allowance = min(Effort.thorough_per_size * problem.pairs, Effort.most_thorough)
        self.allowance += min(Effort.passes_per_size * problem.pairs, Effort.most_passes)
        self.short_allowance = self.allowance / 4  # For a search that is only a step on the way.
        self.work = 0.0
        self.seen: dict[frozenset[tuple[int, bytes]], Routing] = {}
        self.sites: list[int] = []  # The free sites that the moves which need an LP may use.
        self._max_work = 0.0
        self._index_servers()

    def evaluate(
        self, caches: Caches, guess: Prices | None, grace: float = 0, max_work: float = np.inf
    ) -> Routing:
        """Route these caches, running up to `grace` seconds past the deadline."""
        problem = self.problem
        key = frozenset((v, held.tobytes()) for v, held in caches.items())
        self.work += Work.routing
        if key not in self.seen:
            gap = Effort.large_lp_gap if problem.is_large else 0.0
            seconds = problem.seconds_until(grace)
            routing = route(problem, caches, problem.penalty, guess, seconds, gap, max_work)
            self.seen[key] = routing
            self.work += routing.work
            self.state.add_plan(routing)
        return self.seen[key]

    def improve(self, caches: Caches, prices: Prices, preference: np.ndarray, needed: float = 0.0) -> None:
        """Search from the caches and prices of a dive, among the sites with the highest `preference`.

        It stops early if it does not reach the load `needed`, and at once if it starts far below.
        """
        if self.state.is_over:
            return
        problem = self.problem
        self.state.stage = "searching"
        count = max(Moves.candidate_sites, 2 * problem.slots)
        preferred = sorted(problem.free, key=lambda v: -preference[v])
        self._allow(preferred[:count])
        if problem.is_large and not prices.are_zero:  # Repacking nearly always helps here, and LPs are slow.
            found = self.evaluate(self._repack(caches, prices, 0), prices)
            prices = prices.halfway_to(found.prices)
        else:
            found = self.evaluate(caches, prices)
        if found.served < Moves.near_enough * needed:
            return
        found = self._repack_all(found, prices)
        enough = needed * (1 - REACHED_BOUND)
        if found.served < enough:
            found = self.descend(found, self.short_allowance)
            if found.served < enough:
                return
        self.descend(found, max(self.allowance - self.work, self.short_allowance))

    def descend(self, current: Routing, work: float) -> Routing:
        """Improve one replica after another, until none can be improved or this much work is done.

        Returns the routing at which it ends.
        """
        if self.state.is_over:
            return current
        self._max_work = self.work + work
        if current.prices.are_zero and current.served:
            repacked = self._repack(current.caches, current.prices, work)
            moved = self.evaluate(repacked, None, max_work=work)
            if moved.prices.are_zero and moved.served:
                return moved
            current = moved if moved.beats(current) else current
        self._allow(current.caches)
        replicas = len(current.caches)
        turn = settled = 0
        while settled < replicas and self._may_go_on():
            site = list(current.caches)[turn % replicas]
            improved = self._best_move(current, site)
            settled = settled + 1 if improved is current else 1
            current = improved
            turn += 1
        return current

    def _may_go_on(self) -> bool:
        return self.work < self._max_work and not self.state.is_over and self.problem.seconds_left > 0

    def _allow(self, sites: Iterable[int]) -> None:
        """Let replicas move to these sites too."""
        if new := [v for v in sites if v not in self._row]:
            self.sites += new
            self._index_servers()

    def _index_servers(self) -> None:
        """Number the servers that moves may use, and forget the prices that were kept for the old ones."""
        problem = self.problem
        self._servers = [*problem.origins, *problem.pinned, *self.sites]
        self._row = {v: row for row, v in enumerate(self._servers)}
        affordable = Moves.prices_work / (1 + len(self._servers) * len(problem.wanted))
        kept = int(np.clip(affordable, Moves.fewest_prices, Moves.most_prices))
        self._recent: deque[Costs] = deque(maxlen=kept)

    def _repack(self, caches: Caches, prices: Prices, work: float) -> Caches:
        """Improve the caches as if these prices were the only limits. With no prices, improve the sites too."""
        problem = self.problem
        cost = prices.paths(problem, problem.servers).cost
        placement = Placement(problem, caches, cost)
        caches = placement.descend(move_work=work if prices.are_zero else 0)
        self.work += placement.work
        problem.budget.spend(placement.work)
        return caches

    def _repack_all(self, current: Routing, prices: Prices) -> Routing:
        """Repack for as long as that helps, at prices that move halfway to those of each routing."""
        self._max_work = self.work + self.allowance
        while not prices.are_zero and self._may_go_on():
            repacked = self._repack(current.caches, prices, 0)
            trial = self.evaluate(repacked, prices, max_work=self.allowance)
            if not trial.beats(current):
                break
            current = trial
            prices = prices.halfway_to(trial.prices)
        return current

    def _best_move(self, current: Routing, site: int) -> Routing:
        """The best plan found by giving this replica another cache, here or at a free site."""
        problem = self.problem
        start = current.caches
        if site in problem.pinned_caches:
            return current
        vacant = [] if site in problem.pinned else [v for v in self.sites if v not in start]
        places = [site, *vacant]
        others = problem.holdings({v: held for v, held in start.items() if v != site})
        known_costs = [self._costs(current), *self._recent]
        estimates = [self._estimate(costs, others, places) for costs in known_costs]
        gain = estimates[0].gain
        options = self._options(places, gain, start[site])
        to_apply = estimates
        for attempt in range(Moves.tries):
            if attempt and problem.packings[site] is None:
                options = options.joined(self._options([site], gain, start[site]))
                to_apply = estimates
            rounding = SAME_COST * problem.penalty * problem.total
            to_beat = current.cost(problem) - PROMISING_MOVE * current.latency - rounding
            for estimate in to_apply:
                options = options.below(to_beat, estimate)
            if not len(options.place) or not self._may_go_on():
                break

            k = int(options.floor.argmin())
            place = places[options.place[k]]
            moved = with_move(start, site, place, options.cache[k])
            trial = self.evaluate(moved, current.prices, max_work=self._max_work - self.work)
            if trial.cost(problem) < current.cost(problem) - BETTER_MOVE * current.latency:
                current = trial

            # The trial's prices rule out more moves, and the next caches lean towards what they favour.
            self._recent.appendleft(self._costs(trial))
            newest = self._estimate(self._recent[0], others, places)
            estimates = [*estimates, newest]
            to_apply = [newest]
            gain = Moves.old_gains * gain + Moves.new_gains * newest.gain
        return current

    def _costs(self, routing: Routing) -> Costs:
        return routing.prices.likely_costs(self.problem, routing.caches, self._servers)

    def _estimate(self, costs: Costs, others: Caches, places: list[int]) -> Estimate:
        """What these costs imply for a plan with the servers `others`, and one more at any of the `places`."""
        demand = self.problem.wanted
        without = np.full(len(demand), self.problem.penalty)  # Each entry's cost without the new replica.
        for v, held in others.items():
            from_here = costs.of_a_unit[self._row[v]][demand.node]
            np.minimum(without, from_here, out=without, where=held[demand.item])
        paid = (without * demand.load).sum()
        rent = costs.server_rent[list(others)].sum() + costs.link_rent
        rows = [self._row[v] for v in places]
        margin = margins(demand, without, costs.of_a_unit[rows])
        self.work += Work.estimate + margin.work + 3 * len(others) * len(demand)
        return Estimate(paid - rent - costs.server_rent[places], margin.gains())

    def _options(self, places: list[int], gain: np.ndarray, held: np.ndarray) -> Options:
        """Caches to try at each place: all of them where they are few, and otherwise some good ones."""
        caches = []
        for i, v in enumerate(places):
            packings = self.problem.packings[v]
            if packings is None:
                bonuses = Moves.keep_bonuses if i == 0 else Moves.keep_bonuses_elsewhere
                packings = self._good_caches(v, gain[i], held, bonuses)
            caches.append(packings)
        counts = [len(rows) for rows in caches]
        place = np.repeat(np.arange(len(places)), counts)
        return Options.unbounded(place, np.vstack(caches))

    def _good_caches(
        self, site: int, gain: np.ndarray, held: np.ndarray, bonuses: Iterable[float]
    ) -> np.ndarray:
        """A greedy cache for each bonus, by which it favours the items that are `held` now."""
        problem = self.problem
        worth = density(gain, problem.size)
        least_held = worth[held].min(initial=worth.max())
        full_bonus = held * least_held
        rankings = [np.argsort(-worth - share * full_bonus, kind="stable") for share in bonuses]
        caches = np.array([problem.fill(site, ranking) for ranking in rankings])
        self.work += Work.filling * caches.size
        return caches


def two_replicas(caches: Caches, random: np.random.RandomState) -> tuple[int, int]:
    """Two sites of these caches at random. They are the same only if there is just one."""
    sites = random.permutation(list(caches)).tolist()
    return sites[0], sites[-1]


def with_move(caches: Caches, old: int, new: int, cache: np.ndarray) -> Caches:
    """Move a replica and replace its cache. It keeps its position in the order."""
    return dict((new, cache) if v == old else (v, held) for v, held in caches.items())
