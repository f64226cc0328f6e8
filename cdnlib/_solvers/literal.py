"""Section IV as printed: equations (1) to (13), with the paper's own variables.

`placed` is R, `cached` is β, `sent` is θ[u, v, y] and `flow` is θ[u, v, i, j, y].
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._core.errors import ScenarioError, number
from .._core.plan import Assignment, Plan, make_plan, with_bound
from . import exact, greedy
from .deliveries import NOISE, named_caches, trace, within_limits
from .problem import Problem
from .program import Program

MAX_VARIABLES = 100_000
USER = -1  # In a flow's links, the user is a leaf behind the access link.


def variables(problem: Problem) -> int:
    routes = len(problem.home) * len(problem.servers) * problem.items
    return routes * (len(problem.tail) + 2) + len(problem.servers) * (problem.items + 1)


def build(problem: Problem) -> Any:
    N, U, C = range(problem.nodes), range(len(problem.home)), range(problem.items)
    V, origins, home = problem.servers, problem.origins, problem.home.tolist()
    E = list(zip(problem.tail.tolist(), problem.head.tolist(), strict=True))
    t, F = (dict(zip(E, array.tolist(), strict=True)) for array in (problem.delay, problem.capacity))
    t |= {(i, USER): problem.scenario.access_ms for i in N}
    c, S, G = problem.size.tolist(), problem.storage.tolist(), problem.processing.tolist()
    Q, A = problem.scenario.processing_ms, len(problem.pinned) + problem.slots
    p = np.zeros((len(U), len(C)))
    p[problem.request_user, problem.request_item] = problem.scaled(problem.request_load)
    big = float(p.max())
    links = [[*E, (home[u], USER)] for u in U]

    model = pyo.ConcreteModel("literal")
    model.placed = pyo.Var(V, domain=pyo.Binary)
    model.cached = pyo.Var(V, C, domain=pyo.Binary)
    model.sent = pyo.Var(U, V, C, domain=pyo.NonNegativeReals)
    hops = [(u, v, i, j, y) for u in U for v in V for i, j in links[u] for y in C]
    model.flow = pyo.Var(hops, domain=pyo.NonNegativeReals)
    model.covers = pyo.ConstraintList()
    exact.pin(problem, model)

    @model.Objective(sense=pyo.maximize)
    def served(model: Any) -> Any:
        """(1), first term: the load served."""
        return sum(model.sent[u, v, y] for u in U for v in V for y in C)

    @model.Objective(sense=pyo.minimize)
    def latency(model: Any) -> Any:
        """(1), second term: the delay on each link and in each server, weighted by load."""
        return sum(t[i, j] * model.flow[u, v, i, j, y] for u, v, i, j, y in hops) + Q * model.served.expr

    @model.Constraint(U, V, C, [*N, USER])
    def conservation(model: Any, u: int, v: int, y: int, i: int) -> Any:
        """(2) Load enters at its server, leaves at its user, and passes through everywhere else."""
        out = sum(model.flow[u, v, a, b, y] for a, b in links[u] if a == i)
        into = sum(model.flow[u, v, a, b, y] for a, b in links[u] if b == i)
        return out - into == ((i == v) - (i == USER)) * model.sent[u, v, y]

    @model.Constraint([v for v in V if v not in origins and S[v] < np.inf])
    def storage(model: Any, v: int) -> Any:
        """(3) A replica holds no more than fits."""
        return sum(c[y] / max(c) * model.cached[v, y] for y in C) <= S[v] / max(c)

    @model.Constraint(origins, C)
    def origin_holds_all(model: Any, v: int, y: int) -> Any:
        """(4) An origin holds every item."""
        return model.cached[v, y] == 1

    @model.Constraint(U, V, C)
    def serve_if_cached(model: Any, u: int, v: int, y: int) -> Any:
        """(5) A server delivers only what it holds."""
        return model.sent[u, v, y] <= big * model.cached[v, y]

    @model.Constraint(U, V, C)
    def serve_if_placed(model: Any, u: int, v: int, y: int) -> Any:
        """(6) Only a node with a server delivers."""
        return model.sent[u, v, y] <= big * model.placed[v]

    @model.Constraint(V, C)
    def cache_if_placed(model: Any, v: int, y: int) -> Any:
        """(7) Only a node with a server caches."""
        return model.cached[v, y] <= model.placed[v]

    @model.Constraint(U, C)
    def demand(model: Any, u: int, y: int) -> Any:
        """(8) A user gets no more than they ask for."""
        return sum(model.sent[u, v, y] for v in V) <= p[u, y]

    @model.Constraint([link for link in E if F[link] < np.inf])
    def link_capacity(model: Any, i: int, j: int) -> Any:
        """(9) A link carries no more than its capacity, in each direction."""
        return sum(model.flow[u, v, i, j, y] for u in U for v in V for y in C) <= F[i, j]

    @model.Constraint([v for v in origins if G[v] < np.inf])
    def origin_processing(model: Any, v: int) -> Any:
        """(10) An origin serves no more than it can process."""
        return sum(model.sent[u, v, y] for u in U for y in C) <= G[v]

    @model.Constraint([v for v in V if v not in origins and G[v] < np.inf])
    def replica_processing(model: Any, v: int) -> Any:
        """(11) A replica serves no more than it can process."""
        return sum(model.sent[u, v, y] for u in U for y in C) <= G[v]

    @model.Constraint()
    def server_count(model: Any) -> Any:
        """(12) There are at most A servers beside the origins."""
        return sum(model.placed[v] for v in V) <= A + len(origins)

    @model.Constraint(origins)
    def origin_placed(model: Any, v: int) -> Any:
        """(13) The origins are given."""
        return model.placed[v] == 1

    return model


def read(problem: Problem, model: Any) -> Plan:
    scenario, caches = problem.scenario, exact.chosen_caches(problem, model)
    links, holdings = (
        list(zip(problem.tail.tolist(), problem.head.tolist(), strict=True)),
        problem.holdings(caches),
    )
    users, deliveries = [], []
    for u, y, asked in zip(
        problem.request_user, problem.request_item, problem.scaled(problem.request_load), strict=True
    ):
        for v in (v for v, held in holdings.items() if held[y] and model.sent[u, v, y].value > NOISE):
            amount = min(asked, model.sent[u, v, y].value)
            flow = np.array([model.flow[u, v, i, j, y].value for i, j in links])
            found = trace(problem, v, flow, [(problem.home[u], np.array([y]), amount)])
            users += [scenario.users[u].id] * len(found)
            deliveries += found
            asked -= amount
    rows = []
    for user, (path, [y], amount) in zip(users, within_limits(problem, deliveries), strict=True):
        names = tuple(scenario.nodes[n].id for n in path)
        rows.append(Assignment(user, scenario.items[y].id, names[0], float(amount * problem.unit), names))
    return make_plan(scenario, "milp-literal", named_caches(problem, caches), rows)


def as_printed(problem: Problem, model: Any, alpha: float, gap: float) -> Plan | None:
    """Maximise served − α · latency, and stop within `gap`. That proves neither objective on its own."""
    while True:
        program = Program(problem, model)
        options = {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-9}
        solution = program.hand_over(alpha * program.latency - program.served, 0.0, None, options).solution
        if solution is None:
            return None
        program.store(solution)
        if not exact.forbid_overflow(problem, model):
            return read(problem, model)


def solve(problem: Problem, alpha: float | None, gap: float | None) -> Plan:
    if (count := variables(problem)) > MAX_VARIABLES:
        raise ScenarioError(
            f"milp-literal would need {count:,} variables, over its limit of {MAX_VARIABLES:,}."
            ' The method "milp" finds the same optimum.'
        )
    if not problem.ceiling:
        plan = None
    elif alpha is None and gap is None:
        plan = exact.prove(problem, build(problem), Program.hand_over, read)
    else:
        printed = {
            name: 1e-4 if value is None else number(name, value)
            for name, value in (("alpha", alpha), ("gap", gap))
        }
        plan = as_printed(problem, build(problem), **printed)
    if plan is not None and problem.seconds_left:
        return plan
    stopgap = greedy.run(problem.without_deadline()).plan("milp-literal")
    return exact.best_of(with_bound(stopgap, problem.bound(problem.ceiling, 0.0)), plan)
