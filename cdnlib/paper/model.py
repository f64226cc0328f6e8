"""Section IV: the paper's model, equations (1) to (13), in Pyomo.

`build` is the model as printed, and `compact` has the same optimum with far fewer variables. They differ only in their
flows, which equation (2) balances. Every other equation stands once, below them, and holds for both.

Edit this file and restart the kernel, or type `make paper`. Figures 4 to 7 then gain the curve "Your edited model",
which solves `compact`, and the live figures show its map. The optimum beside it stays that of the model as printed,
since it comes from `milp`, a faster solver that does not read this file.
"""

from typing import Any

import pyomo.environ as pyo

from .._core.errors import ScenarioError
from .._core.scenario import Scenario
from .._pyomo import solve as solve
from .._pyomo.indices import USER as USER

ALPHA = 1e-4  # The paper's weight on latency: small, so that serving load comes first.
_MOST_VARIABLES = 3_000_000  # Each takes Pyomo about a kilobyte.


def build(scenario: Scenario, alpha: float | None = None) -> Any:
    """The model as printed, indexed by the scenario's ids and in its units. `alpha` takes the place of `ALPHA`.

    For a user u, a server v, an item y and a link from i to j, the variables are:
        placed[v]            R: 1 if v has a server
        cached[v, y]         β: 1 if that server holds y
        sent[u, v, y]        θ: the load of y that v sends to u
        flow[u, v, i, j, y]  θ: the part of that load which crosses the link
    """
    N = [node.id for node in scenario.nodes]
    E = list(scenario.arcs)
    V = [*scenario.origins, *scenario.candidates]
    U = [user.id for user in scenario.users]
    C = [item.id for item in scenario.items]
    _check_size(len(U) * len(V) * len(C) * (len(E) + 2), "model.compact has the same optimum with far fewer.")
    p = {(user.id, y): user.load.get(y, 0.0) for user in scenario.users for y in C}
    links = {user.id: [*E, (user.node, USER)] for user in scenario.users}
    hops = [(u, v, i, j, y) for u in U for v in V for i, j in links[u] for y in C]

    model = _decisions(scenario, U, V, C)
    model.flow = pyo.Var(hops, domain=pyo.NonNegativeReals)
    carried = {(i, j): sum(model.flow[u, v, i, j, y] for u in U for v in V for y in C) for i, j in E}
    _add_shared_equations(model, U, p, carried, ALPHA if alpha is None else alpha)

    @model.Constraint(U, V, C, [*N, USER])
    def conservation(model: Any, u: str, v: str, y: str, i: str) -> Any:
        """(2) Load enters at its server, leaves at its user, and passes through everywhere else."""
        out = sum(model.flow[u, v, a, b, y] for a, b in links[u] if a == i)
        into = sum(model.flow[u, v, a, b, y] for a, b in links[u] if b == i)
        sign = 1 if i == v else -1 if i == USER else 0
        return out - into == sign * model.sent[u, v, y]

    return model


def compact(scenario: Scenario) -> Any:
    """The same model, with the users of each node merged and one flow for each server.

    `placed`, `cached` and the constraints are named as in `build`. For a node n, the other variables are:
        sent[n, v, y]  the load of y that v sends to the users at n
        flow[v, i, j]  all the load from v that crosses the link from i to j
    """
    N = [node.id for node in scenario.nodes]
    E = list(scenario.arcs)
    V = [*scenario.origins, *scenario.candidates]
    C = [item.id for item in scenario.items]
    _check_size(len(V) * (len(N) * len(C) + len(E)), 'The method "refined" plans networks of this size.')
    p = {(n, y): 0.0 for n in N for y in C}
    for user in scenario.users:
        for y, load in user.load.items():
            p[user.node, y] += load

    model = _decisions(scenario, N, V, C)
    model.flow = pyo.Var(V, E, domain=pyo.NonNegativeReals)
    carried = {(i, j): sum(model.flow[v, i, j] for v in V) for i, j in E}
    _add_shared_equations(model, N, p, carried, ALPHA)

    if not model.sent:  # With no server or item, there is nothing to route.
        return model

    @model.Constraint(V, N)
    def conservation(model: Any, v: str, i: str) -> Any:
        """(2) in `compact`: a server's load enters at its node, and each node takes off what its users get."""
        out = sum(model.flow[v, a, b] for a, b in E if a == i)
        into = sum(model.flow[v, a, b] for a, b in E if b == i)
        enters = sum(model.sent[n, v, y] for n in N for y in C) if i == v else 0
        return out - into == enters - sum(model.sent[i, v, y] for y in C)

    return model


def _decisions(scenario: Scenario, U: list[str], V: list[str], C: list[str]) -> Any:
    """A model with the variables for placement, caching and assignment."""
    model = pyo.ConcreteModel("CDN")
    model.scenario = scenario
    model.placed = pyo.Var(V, domain=pyo.Binary)
    model.cached = pyo.Var(V, C, domain=pyo.Binary)
    model.sent = pyo.Var(U, V, C, domain=pyo.NonNegativeReals)
    return model


def _add_shared_equations(
    model: Any,
    U: list[str],
    p: dict[tuple[str, str], float],
    carried: dict[tuple[str, str], Any],
    alpha: float,
) -> None:
    """Equations (1) and (3) to (13). Each u in U asks for the load p[u, y], and carried[i, j] is a link's load."""
    scenario: Scenario = model.scenario
    origins = scenario.origins
    sites = scenario.candidates
    V = [*origins, *sites]
    C = [item.id for item in scenario.items]
    c = {item.id: item.size for item in scenario.items}
    t = {ends: link.delay_ms for ends, link in scenario.arcs.items()}
    Q = scenario.processing_ms
    A = scenario.replicas
    big = max(p.values(), default=0.0)  # Δ
    # A limit of None is no limit, and gets no constraint.
    F = {ends: link.capacity for ends, link in scenario.arcs.items() if link.capacity is not None}
    S = {node.id: node.storage for node in scenario.nodes if node.storage is not None}
    G = {node.id: node.processing for node in scenario.nodes if node.processing is not None}

    @model.Expression()
    def served(model: Any) -> Any:
        """(1), first term: the load served."""
        return sum(model.sent[u, v, y] for u in U for v in V for y in C)

    @model.Expression()
    def latency(model: Any) -> Any:
        """(1), second term: the delay on each link, on access and in each server, weighted by load."""
        return sum(t[i, j] * carried[i, j] for i, j in t) + (scenario.access_ms + Q) * model.served

    @model.Objective(sense=pyo.maximize)
    def objective(model: Any) -> Any:
        """(1) Serve much load, with little latency."""
        return model.served - alpha * model.latency

    if not model.sent:  # With no user, server or item, there is nothing to constrain.
        return

    @model.Constraint([v for v in sites if v in S])
    def storage(model: Any, v: str) -> Any:
        """(3) A replica holds no more than fits."""
        return sum(c[y] * model.cached[v, y] for y in C) <= S[v]

    @model.Constraint(origins, C)
    def origin_holds_all(model: Any, v: str, y: str) -> Any:
        """(4) An origin holds every item."""
        return model.cached[v, y] == 1

    @model.Constraint(U, V, C)
    def serve_if_cached(model: Any, u: str, v: str, y: str) -> Any:
        """(5) A server delivers only what it holds."""
        return model.sent[u, v, y] <= big * model.cached[v, y]

    @model.Constraint(U, V, C)
    def serve_if_placed(model: Any, u: str, v: str, y: str) -> Any:
        """(6) Only a node with a server delivers."""
        return model.sent[u, v, y] <= big * model.placed[v]

    @model.Constraint(V, C)
    def cache_if_placed(model: Any, v: str, y: str) -> Any:
        """(7) Only a node with a server caches."""
        return model.cached[v, y] <= model.placed[v]

    @model.Constraint(U, C)
    def demand(model: Any, u: str, y: str) -> Any:
        """(8) A user gets no more than they ask for."""
        return sum(model.sent[u, v, y] for v in V) <= p[u, y]

    @model.Constraint(list(F))
    def link_capacity(model: Any, i: str, j: str) -> Any:
        """(9) A link carries no more than its capacity, in each direction."""
        return carried[i, j] <= F[i, j]

    @model.Constraint([v for v in origins if v in G])
    def origin_processing(model: Any, v: str) -> Any:
        """(10) An origin serves no more than it can process."""
        return sum(model.sent[u, v, y] for u in U for y in C) <= G[v]

    @model.Constraint([v for v in sites if v in G])
    def replica_processing(model: Any, v: str) -> Any:
        """(11) A replica serves no more than it can process."""
        return sum(model.sent[u, v, y] for u in U for y in C) <= G[v]

    @model.Constraint()
    def server_count(model: Any) -> Any:
        """(12) There are at most A servers beside the origins."""
        return sum(model.placed[v] for v in V) <= A + len(origins)

    @model.Constraint(origins)
    def origin_placed(model: Any, v: str) -> Any:
        """(13) The origins are given."""
        return model.placed[v] == 1


def _check_size(variables: int, advice: str) -> None:
    if variables > _MOST_VARIABLES:
        raise ScenarioError(
            f"this model would have {variables:,} variables, over the limit of {_MOST_VARIABLES:,}. {advice}"
        )
