"""Branch and bound over warm-started LPs. A tight model needs so few that a full MIP solver would be slower."""

from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..tolerances import CLOSED_BRANCH, WHOLE_NUMBER
from ..tuning import Proof
from .compact import Compact
from .relaxation import Box, Relaxation, Relaxed

LEAST_GAIN = 1e-6  # As a share of the objective. It keeps a product of two gains above zero.
DOWN, UP = 0, 1  # The sides of a branch.


class Outcome(NamedTuple):
    """The incumbent, if any, a proven lower bound, and whether the search has nothing left to try."""

    solution: np.ndarray | None
    bound: float
    finished: bool


class Branch(NamedTuple):
    """A node of the search tree, with the value, bound and basis of its parent's LP.

    It was made by moving `variable` a `distance` to one `side`.
    """

    box: Box
    value: float = -np.inf
    bound: float = -np.inf
    basis: Any = None
    variable: int | None = None
    side: int = DOWN
    distance: float = 1.0


class BranchAndBound:
    """Best-first search with diving. The LP's values guide it, but only safe bounds are reported."""

    def __init__(self, relaxation: Relaxation, start: np.ndarray | None) -> None:
        self.relaxation = relaxation
        self.model = relaxation.model
        decisions = np.arange(self.model.decisions)
        self.integers = np.concatenate([decisions, self.model.copies, self.model.packings])
        self.best: np.ndarray | None = None
        self.cutoff = np.inf  # A branch is worth exploring only below this value.
        self.closed = np.inf  # The least bound of all pruned branches.
        # The newest branches are a stack, and go next: their basis is near the loaded one, which saves time.
        self.newest = [Branch(relaxation.everything)]
        self.older: list[tuple[float, int, Branch]] = []  # A heap, by value and then newest first.
        self.age = count()
        self.pseudocosts = Pseudocosts(self.model)
        if start is not None:
            routed = relaxation.route(start, least_seconds=0)
            if routed.solution is not None:
                self._accept(routed)

    def run(self) -> Outcome:
        guessing = self.relaxation.goal.floor_is_guess
        progress = self.model.problem.progress
        gave_up = False
        for explored in range(Proof.most_branches):
            gave_up = guessing and self.best is None and explored >= Proof.most_branches_on_a_guess
            if gave_up or not self.model.may_go_on:
                break
            branch = self._next()
            if branch is None:
                break
            self._explore(branch)
            if progress.is_shown:
                self.relaxation.report(self.cutoff, self._bound())
        is_exhausted = not self.newest and not self.older
        return Outcome(self.best, self._bound(), finished=gave_up or is_exhausted)

    def _bound(self) -> float:
        """The least bound of all branches, whether they are pruned or waiting."""
        older = [branch for _, _, branch in self.older]
        bounds = [branch.bound for branch in self.newest + older]
        return min([self.closed, *bounds])

    def _next(self) -> Branch | None:
        """The next branch that may beat the incumbent, if any. Those that cannot are pruned on the way."""
        while self.newest or self.older:
            is_near = bool(self.newest)
            branch = self.newest.pop() if is_near else heappop(self.older)[-1]
            if branch.value < self.cutoff:
                if not is_near:
                    self.relaxation.lp.setBasis(branch.basis)
                return branch
            self.closed = min(self.closed, branch.bound)
        return None

    def _accept(self, relaxed: Relaxed) -> None:
        """Make this solution the incumbent."""
        self.model.work_left += self.model.work_once_solved
        self.model.work_once_solved = 0.0
        self.best = relaxed.solution
        self.cutoff = relaxed.value - CLOSED_BRANCH * abs(relaxed.value)

    def _explore(self, branch: Branch) -> None:
        """Prune this branch, or split it in two."""
        relaxed = self.relaxation.solve(branch.box, self.cutoff)
        bound = max(relaxed.bound, branch.bound)
        gain = relaxed.value - branch.value
        if branch.variable is not None and np.isfinite(gain):
            self.pseudocosts.note(branch.variable, branch.side, max(gain, 0) / branch.distance)
        solution = relaxed.solution if relaxed.value < self.cutoff else None
        if solution is not None and _is_integral(solution[: self.model.decisions]):
            self._accept(relaxed)
            solution = None
        if solution is None:
            self.closed = min(self.closed, bound)
            return
        box = self._fixed_by_reduced_costs(branch.box, relaxed)
        parent = Branch(box, relaxed.value, bound, self.relaxation.lp.getBasis())
        self.newest += self._split(parent, solution)
        while len(self.newest) > Proof.newest:
            oldest = self.newest.pop(0)
            heappush(self.older, (oldest.value, -next(self.age), oldest))

    def _fixed_by_reduced_costs(self, box: Box, relaxed: Relaxed) -> Box:
        """Reduced-cost fixing: fix each integer variable that cannot move and still beat the incumbent."""
        assert relaxed.reduced is not None
        bound_if_moved = relaxed.bound + abs(relaxed.reduced[self.integers])
        settled = self.integers[bound_if_moved >= self.cutoff]
        if len(settled):
            self.closed = min(self.closed, self.cutoff)
        is_cheaper_low = relaxed.reduced[settled] > 0
        value = np.where(is_cheaper_low, box.low[settled], box.high[settled])
        return box.within(settled, value, value)

    def _split(self, parent: Branch, solution: np.ndarray) -> list[Branch]:
        """Branch on the fractional site nearest to 1 or, if there is none, on a cached item by pseudocosts."""
        placed, copies = self.model.placed, self.model.copies
        fractional = _fraction(solution) >= WHOLE_NUMBER
        if fractional[placed].any():
            variable = placed[np.argmax(solution[placed] * fractional[placed])]
        else:
            variable = self.pseudocosts.best(solution, fractional, LEAST_GAIN * abs(parent.value))
        halves = _halves(parent, variable, solution[variable])
        if self.relaxation.goal.floor_is_guess or not fractional[copies].any():
            return halves
        # Where storage limits the load, what matters is how many replicas hold an item, and not which.
        # Elsewhere such a split achieves nothing, so strong branching picks one of the two.
        popularity = self.model.problem.wanted.popularity
        variable = copies[np.argmax(_fraction(solution[copies]) * popularity)]
        by_copies = _halves(parent, variable, solution[variable])
        return max(halves, by_copies, key=self._strong_branching_score)

    def _strong_branching_score(self, halves: list[Branch]) -> float:
        """Solve both halves, and return the product of what they gain on their parent."""
        before = halves[0].value
        product = 1.0
        for half in halves:
            relaxed = self.relaxation.solve(half.box, self.cutoff)
            after = np.fmin(relaxed.value, self.cutoff)
            gain = min(after - before, abs(before))
            product *= max(gain, LEAST_GAIN * abs(before))
            self.relaxation.lp.setBasis(half.basis)
        return product


class Pseudocosts:
    """The mean rise of the bound for each unit that branching has moved a `cached` variable down or up."""

    def __init__(self, model: Compact) -> None:
        self.cached = model.cached.ravel()
        demand = model.problem.demand
        # An untried variable is expected to gain in proportion to its item's demand, at its site and elsewhere.
        self.weight = (demand[model.sites] + demand.mean(axis=0)).ravel()
        self.total = np.zeros((2, len(self.cached)))  # The sum of the gains, as [side, variable].
        self.trials = np.zeros_like(self.total)

    def note(self, variable: int, side: int, gain: float) -> None:
        self.total[side, self.cached == variable] += gain
        self.trials[side, self.cached == variable] += 1

    def best(self, solution: np.ndarray, fractional: np.ndarray, least: float) -> int:
        """The fractional variable with the largest product of its two expected gains."""
        value = solution[self.cached]
        distance = np.array([value, 1 - value])
        gains = self._expected(least) * distance
        score = np.maximum(gains, least).prod(axis=0)
        score = np.where(fractional[self.cached], score, -1)
        return int(self.cached[np.argmax(score)])

    def _expected(self, least: float) -> np.ndarray:
        """The gain for each unit, as [side, variable]. That of an untried variable is guessed from the others'."""
        tried = self.trials > 0
        mean = self.total / np.maximum(self.trials, 1)
        gain_of_tried = mean.sum(axis=1) + least
        weight_of_tried = (tried * self.weight).sum(axis=1) + LEAST_GAIN
        rate = gain_of_tried / weight_of_tried
        return np.where(tried, mean, rate[:, None] * self.weight)


def _is_integral(values: np.ndarray) -> bool:
    return bool((_fraction(values) < WHOLE_NUMBER).all())


def _fraction(values: np.ndarray) -> np.ndarray:
    """How far each value is from a whole number."""
    return abs(values - values.round())


def _halves(parent: Branch, variable: int, value: float) -> list[Branch]:
    """The two branches in which the variable is below and above this fractional value."""
    below = np.floor(value)
    down = parent.box.within(variable, parent.box.low[variable], below)
    up = parent.box.within(variable, below + 1, parent.box.high[variable])
    return [
        parent._replace(box=down, variable=variable, side=DOWN, distance=value - below),
        parent._replace(box=up, variable=variable, side=UP, distance=below + 1 - value),
    ]
