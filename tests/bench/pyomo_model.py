"""The compact Pyomo model, solved by `model.solve`, against plain compact models at the defaults of HiGHS."""

from statistics import median
from time import process_time

import pyomo.environ as pyo

from cdnlib import solve
from cdnlib.paper import model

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
