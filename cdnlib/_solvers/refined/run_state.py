"""The state of a run: its incumbent, which is the best plan so far, and its best bounds."""

from typing import NamedTuple

import numpy as np

from ..._core.plan import PROOF_TOLERANCE, Plan, with_bound
from ..deliveries import load_served, to_plan
from ..knapsack import cheapest_shares
from ..problem import Problem
from ..routing import Routing
from ..tolerances import BOUND_MARGIN, REACHED_BOUND, SAME_PRICED_LOAD
from .lagrangian import DualBound


class Step(NamedTuple):
    """A round of pricing or a routing: its bound, if it gave one, and the best plan so far."""

    stage: str
    bound: DualBound | None
    served: float
    latency: float


class RunState:
    """Every step reports here. At the deadline or on a proof, `is_over` is set, and every loop then ends."""

    best: Routing

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stage = "starting"  # Only a label, for `steps`.
        self.steps: list[Step] = []
        self.is_over = False
        self.load_bound = problem.ceiling  # No plan serves more.
        self._bounds: dict[float, DualBound] = {}  # On latency: the best for each load that was priced.
        self._with_every_site: dict[float, float] = {}  # A simple bound on latency, for each load asked for.

    def add_plan(self, routing: Routing) -> None:
        if not self.steps or routing.beats(self.best):
            self.best = routing
        self.add_step()

    def add_bound(self, bound: DualBound) -> None:
        """The bound must hold for every plan."""
        if bound.served is None:
            self.load_bound = min(self.load_bound, self.problem.total - bound.value)
            self.add_step()
            return
        known = self._bounds.get(bound.served, bound)
        if bound.value >= known.value:
            self._bounds[bound.served] = bound
        self.add_step(bound)

    def add_step(self, bound: DualBound | None = None) -> None:
        self.steps.append(Step(self.stage, bound, self.best.served, self.best.latency))
        progress = self.problem.progress
        if progress.is_shown:
            served, latency = self.best.served, self.best.latency
            least = self.least_latency(served)
            progress.note(served, latency, latency_bound=least, load_bound=self.load_bound)
        self.is_over = not self.problem.seconds_left or self.gap < PROOF_TOLERANCE

    @property
    def falls_short(self) -> bool:
        """Whether some plan may serve more."""
        return self.best.served < self.load_bound * (1 - REACHED_BOUND)

    @property
    def gap(self) -> float:
        """The share of the best plan's latency that another might save. 1 if another might serve more."""
        if self.falls_short:
            return 1.0
        if not self.best.latency:
            return 0.0
        return 1 - self.least_latency(self.best.served) / self.best.latency

    def has_priced(self, served: float) -> bool:
        """Whether there is a bound on the latency at about this load."""
        return any(abs(served - priced) <= SAME_PRICED_LOAD * priced for priced in self._bounds)

    def least_latency(self, served: float) -> float:
        """A lower bound on the latency of plans that serve this much."""
        if served not in self._with_every_site:
            self._with_every_site[served] = _latency_with_every_site(self.problem, served)
        from_prices = [bound.at(served) for bound in self._bounds.values()]
        return max([self._with_every_site[served], *from_prices])

    def plan(self, method: str) -> Plan:
        """The best plan, with its bound."""
        problem = self.problem
        deliveries = self.best.deliveries(problem)
        del problem.wanted  # A plan with millions of assignments needs the memory.
        plan = to_plan(problem, method, self.best.caches, deliveries)
        least = self.least_latency(load_served(problem, plan))
        return with_bound(plan, problem.bound(self.load_bound, least))

    def history(self, plan: Plan) -> list[tuple[str, float, float]]:
        """For each step: its stage, the bound, and the incumbent's latency if it serves as much as `plan`, in ms."""
        served = load_served(self.problem, plan)
        total = self.problem.total
        bound = 0.0
        rows = []
        for step in self.steps:
            bound = max(bound, step.bound.at(served) if step.bound else 0.0)
            latency = step.latency if step.served >= served * (1 - SAME_PRICED_LOAD) else np.nan
            rows.append((step.stage, bound / total, latency / total))
        return rows


def _latency_with_every_site(problem: Problem, served: float) -> float:
    """The least latency of this load if every site had every item, and nothing were limited."""
    within_reach = np.isfinite(problem.least_latency) & (problem.node_load > 0)
    least = problem.least_latency[within_reach]
    load = problem.node_load[within_reach]
    shares = cheapest_shares(least, load, served)
    latency = (least * load * shares).sum()
    return float(latency * (1 - BOUND_MARGIN))
