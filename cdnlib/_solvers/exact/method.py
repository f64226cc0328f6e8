"""The steps of `milp`, numbered as in docs/methods.md."""

from dataclasses import replace
from functools import partial

from ..._core.errors import ScenarioError
from ..._core.plan import Plan
from ..problem import Problem
from ..refined import method as refined
from ..tuning import Proof
from . import compact, mip, proof

METHOD = "milp"


def solve(problem: Problem) -> Plan:
    if (count := compact.variables(problem)) > Proof.most_variables:
        raise ScenarioError(
            f"{METHOD} would need {count:,} variables, over its limit of {Proof.most_variables:,}."
            ' Use the method "refined".'
        )
    if not proof.can_serve(problem):
        return proof.idle_plan(problem, METHOD)
    packings = compact.few_packings(problem)

    # 1. Where the model is large or loose, start from the plan of `refined`.
    start = None if count <= Proof.small and packings is not None else _quick_plan(problem)
    if start and (start.status == "optimal" or not problem.seconds_left):
        return start

    # 2. Write the compact model, and 3. tighten it with whole packings.
    model = compact.build(problem, packings)
    if packings is not None:
        compact.add_item_limits(model)
        compact.count_copies(model)

    # 4. Load first and then latency, 5. by branch and bound, and 6. route the winning caches again.
    minimise = mip.highs_first if packings is None else mip.branch_first
    plan = proof.prove(model, minimise, partial(compact.read, model), start)
    if plan is None:
        return _quick_plan(problem)
    return plan if start or plan.status == "optimal" else proof.best_of(plan, _quick_plan(problem))


def _quick_plan(problem: Problem) -> Plan:
    return replace(refined.solve(problem, turns=Proof.heuristic_turns), method=METHOD)
