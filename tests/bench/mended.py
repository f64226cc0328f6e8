"""The mended heuristic against the paper's, in CPU time."""

from time import process_time

from cdnlib import claims, paper, solve
from cdnlib.mended import mended as mended_heuristic
from cdnlib.mended import merge_users
from cdnlib.paper import residual
from cdnlib.paper.algorithms import slg

SETTINGS = [{}, {"replicas": 1}, {"replicas": 10}, {"link_capacity": 3}, {"processing": 20}, {"storage": 400}]


def with_routing_lp(scenario):
    plan = slg(scenario)
    return solve(scenario, "milp", replicas=plan.replicas, caches=plan.caches, progress=False)


def seconds(method, scenario):
    residual._tables.cache_clear()  # Else a method would inherit the last one's shortest paths.
    start = process_time()
    method(scenario)
    return process_time() - start


def mended():
    yield "Work", "The paper's heuristic", "With a routing LP", "Mended", "The paper's, users not merged"
    works = {
        f"{name}, worlds 16 to 35": [
            claims.in_world(n, network, **s) for n in range(16, 36) for s in SETTINGS
        ]
        for name, network in {"COST239": paper.cost239, "n6s8": paper.n6s8}.items()
    }
    works["germany50"] = [paper.backbone("sndlib/germany50", items=20, replicas=5)]
    with_routing_lp(paper.n6s8())  # The first call imports the solver.
    for work, scenarios in works.items():
        times = []
        for scenario in scenarios:
            merged = merge_users(scenario)
            runs = (slg, merged), (with_routing_lp, merged), (mended_heuristic, merged), (slg, scenario)
            times.append([seconds(*run) for run in runs])
        papers, *others = map(sum, zip(*times, strict=True))
        yield work, f"{papers:.1f} s", *(f"{other / papers:.1f}×" for other in others)
