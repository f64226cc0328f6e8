"""Time and peak memory, each job in a new process, and the rivals that cdnlib's methods are measured against."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import monotonic, perf_counter
from typing import NamedTuple

from cdnlib import audit, paper, solve
from cdnlib._solvers.exact import compact, mip, proof
from cdnlib._solvers.exact.relaxation import Goal, Relaxation
from cdnlib._solvers.problem import Problem

REFINED = {"method": "refined"}


class Result(NamedTuple):
    seconds: float
    megabytes: float
    served: float = 0.0
    latency: float = float("nan")
    status: str = "no plan"
    bound: tuple | None = None


def measure(scenarios, solver=solve, **options):
    """A result for each scenario. Memory is the process's peak so far, with Python and the scenarios in it."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, scenarios, solver, options).result()


def _measure(scenarios, solver, options):
    for method in {"milp", options.get("method", "milp")}:  # Imports are not part of the time.
        solve(paper.n6s8(users=2, items=2), method)
    if solver is solve:
        options = {"progress": False, **options}
    results = []
    for scenario in scenarios:
        began = perf_counter()
        plan = solver(scenario, **options)
        cost = perf_counter() - began, _peak_megabytes()
        assert plan is None or audit(scenario, plan) == []
        outcome = (plan.served, plan.mean_latency_ms, plan.status, plan.bound) if plan else ()
        results.append(Result(*cost, *outcome))
    return results


def _peak_megabytes():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, ru_maxrss starts from the size of the parent process.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6


def plain_highs(scenario, time_limit=None):
    """The compact model without packings or link shares, solved by HiGHS at its default options."""
    problem = Problem(scenario)
    model = compact.build(problem, link_shares=False)
    if time_limit is None:
        return proof.prove(model, partial(mip.branch_and_cut, options={}))
    # Short of time, one weighted objective does HiGHS most justice: every plan that it finds counts.
    relaxation = Relaxation(model)
    relaxation.aim(Goal(model.latency - 100 * model.served, scale=mip.COST_OF_A_UNIT))
    problem.deadline = monotonic() + time_limit  # Building the model is not counted.
    solution = mip.branch_and_cut(relaxation, None, {}).solution
    return None if solution is None else compact.read(model, solution)
