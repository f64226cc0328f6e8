"""The compact Pyomo model, solved by `model.solve`, against plain compact models at the defaults of HiGHS.

The second table shows what a start does for a changed model on a backbone.
"""

from statistics import median
from time import perf_counter, process_time

import pyomo.environ as pyo

from cdnlib import ScenarioError, audit, solve
from cdnlib.paper import backbone, model

from . import problems
from .measuring import plain_highs


def in_pyomo(scenario):
    plan = model.solve(model.compact(scenario))
    assert plan.status == "optimal"
    return plan.mean_latency_ms


def plain_pyomo(scenario):
    """Load and then latency, on one thread. With the paper's own Δ it would take many times as long."""
    m = model.compact(scenario)
    m.serve_if_placed.deactivate()
    for (n, v, y), row in m.serve_if_cached.items():
        row.set_value(m.sent[n, v, y] <= m.demand[n, y].ub * m.cached[v, y])
    for v, row in (*m.storage.items(), *m.replica_processing.items()):
        row.set_value(row.body <= row.ub * m.placed[v])
    m.objective.set_value(m.served)
    pyo.SolverFactory("highs").solve(m, options={"parallel": "off"})
    m.most = pyo.Constraint(expr=m.served >= pyo.value(m.served) * (1 - 1e-7))
    m.objective.set_value(-m.latency)
    pyo.SolverFactory("highs").solve(m, options={"parallel": "off"})
    return pyo.value(m.latency) / scenario.total_load


WAYS = {
    "`model.solve`": in_pyomo,
    "The plain compact model in Pyomo": plain_pyomo,
    "The plain compact model in arrays": lambda s: plain_highs(s).mean_latency_ms,
    "`milp`": lambda s: solve(s, progress=False).mean_latency_ms,
}


def pyomo_model():
    scenarios = problems.cases("cost239")
    yield f"{len(scenarios)} COST239 cases", "Median", "Worst", "Total", "Total against `model.solve`"
    seconds = {name: [] for name in WAYS}
    for scenario in scenarios:
        latencies = []
        for name, way in WAYS.items():
            start = process_time()
            latencies.append(way(scenario))
            seconds[name].append(process_time() - start)
        assert max(latencies) / min(latencies) < 1.001
    for name, times in seconds.items():
        ratio = sum(times) / sum(seconds["`model.solve`"])
        yield name, *(f"{figure(times):.2f} s" for figure in (median, max, sum)), f"{ratio:.1f}×"


def with_a_floor(scenario):
    """Each city gets at least a quarter of what it asks for."""
    m = model.compact(scenario)
    cities = sorted({user.node for user in scenario.users})
    asked = {n: sum(row.ub for row in m.demand[n, :]) for n in cities}
    m.floor = pyo.Constraint(cities, rule=lambda m, n: sum(m.sent[n, :, :]) >= asked[n] / 4)
    return m


def with_priced_sites(scenario):
    """Sites cost 1, 2 and 3 in turn, and the budget buys 70% of the replicas at the mean price."""
    m = model.compact(scenario)
    price = {v: 1 + k % 3 for k, v in enumerate(scenario.candidates)}
    m.budget = pyo.Constraint(expr=sum(price[v] * m.placed[v] for v in price) <= 1.4 * scenario.replicas)
    return m


CHANGED = {
    "nobel-eu, 15 items, a floor for each city": ("sndlib/nobel-eu", 15, 3, with_a_floor, 20),
    "GÉANT, 30 items, priced sites": ("sndlib/geant", 30, 5, with_priced_sites, 20),
    "germany50, 30 items, priced sites": ("sndlib/germany50", 30, 6, with_priced_sites, 40),
}


def warm_start():
    yield (
        "Changed model",
        "Limit",
        "Unserved with no start",
        "From `refined`",
        "Gap",
        "Took",
        "`refined`, with no change",
    )
    for name, (network, items, replicas, change, limit) in CHANGED.items():
        scenario = backbone(network, items=items, replicas=replicas)
        start = solve(scenario, "refined", progress=False)
        try:
            cold = f"{model.solve(change(scenario), time_limit=limit).unserved_ratio:.1%}"
        except ScenarioError:
            cold = "no plan"
        m = change(scenario)
        began = perf_counter()
        plan = model.solve(m, start=start, time_limit=limit)
        took = f"{perf_counter() - began:.0f} s"
        assert audit(scenario, plan) == []
        warm = f"{plan.unserved_ratio:.1%}"
        yield name, f"{limit} s", cold, warm, f"{plan.solver_gap:.0%}", took, f"{start.unserved_ratio:.1%}"
