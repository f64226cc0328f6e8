"""Simulated annealing, for a network that cannot serve all its load.

There, one replica can seldom gain unless its neighbours change too, so a search that takes only better plans is soon
stuck. This one also takes plans that are a little worse. As in `search.py`, the duals of recent LPs bound a plan's
value, and only a plan that passes all these bounds gets an LP. Values are in units of load.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..knapsack import density
from ..prices import Costs, Prices
from ..problem import Caches, Problem
from ..tuning import Anneal, Work
from .search import two_replicas, with_move
from .trial_lp import TrialLP


class Ceilings(NamedTuple):
    """By the k-th prices, a plan with one more replica is worth at most `base[k]`, plus `gain[k, y]` for each item."""

    base: np.ndarray
    gain: np.ndarray


def suits(problem: Problem) -> bool:
    """Whether links can fill, one item makes a difference, and the LP can be solved hundreds of times."""
    is_small = problem.items <= Anneal.most_items and lp_size(problem) <= Anneal.largest
    return problem.links_can_fill and is_small


def lp_size(problem: Problem) -> int:
    """A measure of how long the LP of a trial takes."""
    servers = len(problem.origins) + problem.replicas
    return servers * (problem.demand.size + Anneal.arc_weight * len(problem.tail))


class Annealing:
    """A plan that serves `temperature` less is at first accepted with probability 1 / e. It cools as `work` is done.

    A replica's new site is drawn with a probability in proportion to its `preference`.
    """

    def __init__(
        self,
        problem: Problem,
        preference: np.ndarray,
        temperature: float,
        work: float,
        random: np.random.RandomState,
    ) -> None:
        self.problem = problem
        self.random = random
        self.preference = preference + Anneal.least_preference
        self.temperature = temperature
        self.work = work
        self.lp = TrialLP(problem)
        self._recent: deque[Costs] = deque(maxlen=Anneal.prices)
        self._demand = problem.demand.T.copy()

    @property
    def share_done(self) -> float:
        return self.lp.work / self.work

    def run(self, start: Caches) -> Caches:
        """Return the best plan seen, when it has not improved for a while or the budget is spent."""
        self.caches = start
        self.value, prices = self.lp.value(start)
        self._own = self._costs(start, prices)
        best, best_value = start, self.value
        idle = 0
        patience = Anneal.patience * len(start)
        while idle < patience and self.share_done < 1 and self.problem.seconds_left:
            cooled = self.temperature * Anneal.cooling**self.share_done
            self._step(slack=cooled * self.random.exponential())
            made_progress = self.value > best_value + Anneal.progress * self.temperature
            idle = 0 if made_progress else idle + 1
            if self.value > best_value:
                best, best_value = self.caches, self.value
        return best

    def _step(self, slack: float) -> None:
        """Swap two caches, move a replica, or repack one."""
        problem, random, caches = self.problem, self.random, self.caches
        site, other = two_replicas(caches, random)
        may_move = site not in problem.pinned
        vacant = [v for v in problem.free if v not in caches]
        chance = random.random_sample()
        if chance < Anneal.swaps:
            swapped = caches | {other: problem.topped_up(other, caches[site])}
            only_option = problem.topped_up(site, caches[other])[None]
            self._try(swapped, site, site, slack, only_option)
        elif chance < Anneal.swaps + Anneal.moves and vacant and may_move:
            odds = self.preference[vacant]
            drawn = random.choice(len(vacant), p=odds / odds.sum())
            self._try(caches, site, vacant[drawn], slack)
        else:
            self._try(caches, site, site, slack)

    def _try(
        self, start: Caches, site: int, place: int, slack: float, options: np.ndarray | None = None
    ) -> None:
        """Put the replica of `site` at `place`, with the most promising of the caches that may gain `slack`.

        The change is kept unless it loses more than that.
        """
        problem = self.problem
        held = start[site]
        others = {v: cache for v, cache in start.items() if v != site}
        base, gain = self._ceilings([self._own, *self._recent], others, place)
        if options is None:
            options = self._options(place, held, gain[0] + gain.mean(axis=0))
        if place == site:
            adds_an_item = (options & ~held).any(axis=1)
            options = options[adds_an_item]
        options_as_numbers = options.astype(float)
        at_most = base[:, None] + np.einsum("ky,oy->ko", gain, options_as_numbers)  # [prices, option]
        self.lp.work += at_most.size * problem.items

        for _ in range(Anneal.tries):
            bound = at_most.min(axis=0)
            promising = bound > self.value + slack
            if not promising.any():
                return
            promise = bound + Anneal.weight_of_mean * at_most.mean(axis=0)
            k = np.where(promising, promise, -np.inf).argmax()
            trial = with_move(start, site, place, problem.topped_up(place, options[k]))
            value, prices = self.lp.value(trial, self.value - slack)
            self._recent.appendleft(self._costs(trial, prices))
            if value > self.value - slack:
                self.caches, self.value = trial, value
                self._own = self._recent[0]
                return
            # The failed trial's prices give one more bound on each option, and that option is out.
            [base], [gain] = self._ceilings([self._recent[0]], others, place)
            by_new_prices = base + np.einsum("y,oy->o", gain, options_as_numbers)
            by_new_prices[k] = -np.inf
            at_most = np.vstack([at_most, by_new_prices])

    def _costs(self, caches: Caches, prices: Prices) -> Costs:
        problem = self.problem
        self.lp.work += Work.knapsack + len(problem.servers) * len(problem.tail) * Work.path
        return prices.likely_costs(problem, caches, problem.servers)

    def _ceilings(self, known: list[Costs], others: Caches, place: int) -> Ceilings:
        """What each of the `known` prices allows a plan with the `others` and one more replica at `place`."""
        problem = self.problem
        worth = self.lp.worth
        origins = len(problem.origins)
        servers = [*problem.origins, *others, place]
        rows = [problem.row[v] for v in servers]
        cost = np.array([each.of_a_unit[rows] for each in known])  # [k, server, node]
        profit = np.maximum(1 - (cost - problem.overhead) / worth, 0)
        rents = [(each.server_rent[servers] / worth).sum() + each.link_rent / worth for each in known]

        # Without the new replica, each entry earns the profit of its best holder.
        from_origins = profit[:, :origins].max(axis=1, initial=0, keepdims=True)
        earned = np.repeat(from_origins, problem.items, axis=1)  # [k, item, node]
        for position, held in enumerate(others.values(), origins):
            from_replica = profit[:, None, position]
            earned[:, held] = np.maximum(earned[:, held], from_replica)
        base = np.einsum("kyn,yn->k", earned, self._demand) + np.array(rents)

        from_place = profit[:, None, -1]
        extra = np.maximum(from_place - earned, 0)
        gain = np.einsum("kyn,yn->ky", extra, self._demand)
        self.lp.work += Work.knapsack + 8 * earned.size
        return Ceilings(base, gain)

    def _options(self, place: int, held: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """Caches to try, a row for each.

        They are all the packings where those are few, and otherwise swaps of one item and randomised greedy caches.
        """
        problem = self.problem
        if (packings := problem.packings[place]) is not None:
            return packings
        worth = density(gain, problem.size)
        ranking = np.argsort(-worth, kind="stable")
        held = problem.fill(place, ranking[held[ranking]])
        worst_held = ranking[held[ranking]][-Anneal.items :]
        best_missing = ranking[~held[ranking]][: Anneal.items]
        options = [held]
        for dropped in worst_held:
            for added in best_missing:
                swapped = held.copy()
                swapped[dropped] = False
                swapped[added] = True
                options.append(swapped)
        for _ in range(Anneal.items):
            noisy = worth * self.random.lognormal(sigma=Anneal.noise, size=problem.items)
            options.append(problem.fill(place, np.argsort(-noisy, kind="stable")))
        self.lp.work += 2 * Work.knapsack
        table = np.array(options)
        room_needed = (table * problem.size).sum(axis=1)
        return table[room_needed <= problem.storage[place]]
