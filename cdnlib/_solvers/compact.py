"""The compact MILP: the optimum of equations (1) to (13), from a small fraction of their variables.

Users at one node are interchangeable, so their load is added up. Links do not care what they carry, so one flow
for each server is enough. Where no link can fill, flows give way to shortest paths.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._core.errors import ScenarioError
from .._core.plan import Plan
from . import exact, refined
from .deliveries import NOISE, to_plan, trace
from .packings import full_packings
from .problem import Problem
from .program import Program

MAX_VARIABLES = 100_000
SMALL = 12_000  # Up to this many variables, a proof comes sooner than a plan to start it from.
MAX_PACKINGS = 1_000  # For one site.
HEURISTIC_TURNS = 2_000_000  # While the paper's heuristic takes no more, its plan is the one to beat.


def variables(problem: Problem) -> int:
    flows = len(problem.tail) if problem.links_can_fill else 0
    return len(problem.servers) * (int(np.count_nonzero(problem.demand)) + flows + problem.items + 1)


def is_quick(problem: Problem) -> bool:
    return (
        variables(problem) <= (SMALL if not problem.links_can_fill else SMALL / 3)
        and _few_packings(problem) is not None
    )


def _few_packings(problem: Problem) -> dict[int, np.ndarray] | None:
    found = full_packings(problem, MAX_PACKINGS)
    packings = {v: rows for v, rows in found.items() if rows is not None}
    return (
        packings
        if len(packings) == len(found) and sum(map(len, packings.values())) <= MAX_VARIABLES / 5
        else None
    )


def build(problem: Problem) -> Any:
    """The model. Its numbers are those of the paper's constraints that each one stands for."""
    demand, size, storage, processing = (
        array.tolist() for array in (problem.demand, problem.size, problem.storage, problem.processing)
    )
    servers, sites, items = problem.servers, problem.pinned + problem.free, range(problem.items)
    distance = dict(zip(servers, problem.shortest_paths(servers, problem.delay)[0].tolist(), strict=True))
    wanted = [(n, y) for n, y in np.argwhere(problem.demand).tolist()]
    offers = [(v, n, y) for v in servers for n, y in wanted if distance[v][n] < np.inf]

    model = pyo.ConcreteModel("compact")
    model.placed = pyo.Var(sites, domain=pyo.Binary)
    model.cached = pyo.Var(sites, items, domain=pyo.Binary)
    model.sent = pyo.Var(offers, bounds=lambda _, v, n, y: (0, demand[n][y]))
    model.covers = pyo.ConstraintList()
    exact.pin(problem, model)
    sent = dict(model.sent.items())

    def at_most(terms: list[Any], limit: Any) -> Any:
        return sum(terms) <= limit if terms else pyo.Constraint.Skip

    @model.Constraint([v for v in sites if storage[v] < np.inf])
    def fits(model: Any, v: int) -> Any:
        """(3) A replica holds no more than fits."""
        largest = max(size)
        used = [size[y] / largest * model.cached[v, y] for y in items]
        return at_most(used, storage[v] / largest * model.placed[v])

    @model.Constraint([offer for offer in offers if offer[0] not in problem.origins])
    def only_if_cached(model: Any, v: int, n: int, y: int) -> Any:
        """(5) and (6), with the demand in place of the big Δ."""
        return sent[v, n, y] <= demand[n][y] * model.cached[v, y]

    @model.Constraint(sites, items)
    def only_if_placed(model: Any, v: int, y: int) -> Any:
        """(7) Only a replica can cache."""
        return model.cached[v, y] <= model.placed[v]

    @model.Constraint(wanted)
    def within_demand(model: Any, n: int, y: int) -> Any:
        """(8) A node gets no more than its users ask for."""
        return at_most([sent[v, n, y] for v in servers if (v, n, y) in sent], demand[n][y])

    @model.Constraint([v for v in servers if processing[v] < np.inf])
    def within_processing(model: Any, v: int) -> Any:
        """(10) and (11) A server serves no more than it can process."""
        limit = processing[v] * (1 if v in problem.origins else model.placed[v])
        return at_most([sent[v, n, y] for n, y in wanted if (v, n, y) in sent], limit)

    if problem.free:  # (12), as an equation: one more replica never hurts.
        model.budget = pyo.Constraint(expr=sum(model.placed[v] for v in problem.free) == problem.slots)

    model.served = pyo.Objective(expr=sum(sent.values()), sense=pyo.maximize)
    if problem.links_can_fill:
        travel = add_flows(problem, model)
    else:
        travel = sum(distance[v][n] * load for (v, n, _), load in sent.items())
    model.latency = pyo.Objective(expr=problem.overhead * model.served.expr + travel)
    return model


def add_flows(problem: Problem, model: Any) -> Any:
    """Give each server one flow over the links, and return the delay that the flows gather."""
    servers, arcs = problem.servers, range(len(problem.tail))
    delay, capacity, sent = problem.delay.tolist(), problem.capacity.tolist(), dict(model.sent.items())
    entering = [np.flatnonzero(problem.head == n).tolist() for n in range(problem.nodes)]
    leaving = [np.flatnonzero(problem.tail == n).tolist() for n in range(problem.nodes)]
    model.flow = pyo.Var(servers, arcs, bounds=lambda _, v, a: (0, 0 if a in entering[v] else None))

    @model.Constraint(
        [(v, n) for v in servers for n in range(problem.nodes) if n != v and entering[n] + leaving[n]]
    )
    def conservation(model: Any, v: int, n: int) -> Any:
        """(2) What a node takes off a server's flow goes to its users."""
        stays = sum(model.flow[v, a] for a in entering[n]) - sum(model.flow[v, a] for a in leaving[n])
        return stays == sum(sent[v, n, y] for y in range(problem.items) if (v, n, y) in sent)

    @model.Constraint([a for a in arcs if capacity[a] < np.inf])
    def within_capacity(model: Any, a: int) -> Any:
        """(9) A link carries no more than its capacity."""
        return sum(model.flow[v, a] for v in servers) <= capacity[a]

    @model.Constraint(
        [(v, a) for v in problem.free for a in leaving[v] if capacity[a] < problem.processing[v]]
    )
    def within_share(model: Any, v: int, a: int) -> Any:
        """Implied by (6) and (9), but not in the relaxation: half a replica gets half of each of its links."""
        return model.flow[v, a] <= capacity[a] * model.placed[v]

    return sum(delay[a] * model.flow[v, a] for v in servers for a in arcs)


def tighten(problem: Problem, model: Any) -> bool:
    """Replace (3) and (7) by a choice among whole packings, if there are few enough of them.

    Under (3) the relaxation tops up each cache with part of an item. A mix of whole packings cannot.
    """
    if (packings := _few_packings(problem)) is None:
        return False
    model.share = pyo.Var([(v, k) for v, rows in packings.items() for k in range(len(rows))], bounds=(0, 1))
    model.fits.deactivate()
    model.only_if_placed.deactivate()

    @model.Constraint(list(packings))
    def one_packing(model: Any, v: int) -> Any:
        return sum(model.share[v, k] for k in range(len(packings[v]))) == model.placed[v]

    @model.Constraint(list(packings), range(problem.items))
    def as_packed(model: Any, v: int, y: int) -> Any:
        return model.cached[v, y] == sum(
            model.share[v, k] for k in np.flatnonzero(packings[v][:, y]).tolist()
        )

    return True


def read(problem: Problem, model: Any) -> Plan:
    caches, deliveries = exact.chosen_caches(problem, model), []
    orders: dict[int, list[tuple[int, np.ndarray, float]]] = {v: [] for v in problem.holdings(caches)}
    for (v, n, y), load in model.sent.items():
        if load.value > NOISE * problem.demand[n, y] and (
            v in problem.origins or v in caches and caches[v][y]
        ):
            orders[v].append((n, np.array([y]), load.value))
    for v in orders:
        arcs = range(len(problem.tail))
        flow = np.array([model.flow[v, a].value or 0.0 for a in arcs]) if problem.links_can_fill else None
        deliveries += trace(problem, v, flow, orders[v])
    return to_plan(problem, "milp", caches, deliveries)


def solve(problem: Problem) -> Plan:
    if (count := variables(problem)) > MAX_VARIABLES:
        raise ScenarioError(
            f'milp would need {count:,} variables, over its limit of {MAX_VARIABLES:,}. Use the method "refined".'
        )

    def quick_plan() -> Plan:
        return replace(refined.solve(problem, heuristic_turns=HEURISTIC_TURNS), method="milp")

    proof_is_near = problem.ceiling and count <= SMALL and _few_packings(problem) is not None
    start = None if proof_is_near else quick_plan()
    if start and (start.status == "optimal" or not problem.seconds_left):
        return start
    model = build(problem)
    plan = exact.prove(
        problem, model, Program.minimise if tighten(problem, model) else Program.hand_over, read, start
    )
    if plan is None:
        return quick_plan()
    return plan if start or plan.status == "optimal" else exact.best_of(plan, quick_plan())
