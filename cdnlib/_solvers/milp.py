"""The steps of `milp`, numbered as in docs/methods.md."""

from dataclasses import replace

import numpy as np

from .._core.errors import ScenarioError
from .._core.plan import Plan
from .exact import compact, proof
from .problem import Problem
from .refined import method as refined
from .refined.run_state import RunState
from .tuning import Effort, Proof

METHOD = "milp"


def solve(problem: Problem, seed: int, work: float) -> Plan:
    """The last search stops at a proof, at the deadline, or when it has done this much `work`."""
    if (count := compact.variables(problem)) > Proof.most_variables:
        raise ScenarioError(
            f"{METHOD} would need {count:,} variables, over its limit of {Proof.most_variables:,}."
            ' Use the method "refined".'
        )
    if not proof.can_serve(problem):
        return proof.idle_plan(problem, METHOD)

    # 1. Search briefly, which proves the optimum of most small models.
    plan = None
    if count <= Proof.small and compact.few_packings(problem) is not None:
        plan = proof.solve(problem, work=_first_work(problem))

    # 2. Get a good plan from `refined`.
    if plan is None or plan.status != "optimal":
        plan = proof.best_of(refined.run(RunState(problem), seed), plan)

    # 3. Search again, with that plan as a warm start.
    if plan.status != "optimal" and problem.seconds_left:
        plan = proof.solve(problem, plan, work) or plan
    return replace(plan, method=METHOD)


def _first_work(problem: Problem) -> float:
    """The budget of step 1: at least what `refined` spends on a proof, but a small part of a time limit."""
    least = Effort.proof_work if compact.is_quick(problem) else 0.0
    affordable = Proof.first_work_per_second * problem.time_limit
    return float(np.clip(affordable, least, Proof.first_work))
