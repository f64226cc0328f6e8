"""The code behind `paper.model.solve`. `solve` below has the steps, and `search.py` the order of the searches.

We list what is in the reader's model (`contents.py`), add cuts that follow from its own constraints (`cuts.py`), and
give it to the solver in units that suit one (`scaling.py`, `scaled_model.py`). A solution is made exact (`routing.py`),
and counts only once it has been checked against the reader's own model (`checks.py`).
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from time import monotonic
from typing import Any

from .._core.errors import number
from .._core.plan import Plan
from .contents import Contents
from .duals import store_duals
from .failures import no_plan
from .plans import has_cycle, is_whole, read_plan, warn_of_differences
from .runs import Ending
from .search import Search
from .settings import Settings
from .starts import values_of


def solve(
    model: Any,
    *,
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = 0,
    start: Plan | None = None,
    tee: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Plan:
    """The best plan of a model from `build` or `compact`, with whatever you have added, fixed or deactivated.

    Objective (1) is solved as two goals: the most load, and then the least latency. Any other objective is solved as
    it stands, and load and latency only break ties between routings. The variables keep the solution's values, which
    have been checked against every active constraint, bound and domain. If the model has a suffix `dual`, it gets the
    dual prices of the constraints, with the integer variables fixed at the solution.

    The status is "optimal" only if the solver proved it, for the model as changed, and `solver_gap` says how far it
    got. It is "relaxed" if the solution has a fraction of a replica or of a copy. The plan has no `bound`, since that
    would not hold for the scenario. If the plan breaks a limit of the scenario, `audit` names it.

    Args:
        solver: Pyomo's name for an installed MILP solver, such as "highs", "cbc", "glpk", "gurobi" or "cplex".
        time_limit: Seconds for the whole call, after which the best plan so far is returned. Load and latency
            each get a share of them.
        gap: The relative gap at which the search for each goal may stop, such as 0.01.
        start: A plan to begin from. If the model allows it, the result is never worse. Otherwise the search begins
            with a part of its replicas and caches.
        tee: Whether to print the solver's log.
        options: The solver's own options, by its own names. They take precedence over ours.

    Raises:
        ScenarioError: If the model is infeasible or unbounded, if the solver is missing or cannot take the model, if
            its answer fails the check, or if time runs out before there is a plan.
    """
    deadline = monotonic() + (inf if time_limit is None else number("time_limit", time_limit, high=inf))
    settings = Settings.checked(solver, gap, tee, options)

    # 1. List what is in the model. A start is owed an answer, however late it is.
    contents = Contents(model, deadline if start is None else inf)
    settings.check_abilities(contents)
    search = Search(contents, settings, deadline)

    # 2. Try the start as it is, and then its parts.
    if start is not None:
        search.begin_from(values_of(start, contents))

    # 3. Search the whole model, from the best solution so far.
    ending = search.whole_model()
    best = search.incumbent
    if not best.exists or ending is Ending.UNBOUNDED:
        raise no_plan(contents, search.sizes, ending)

    # 4. An objective that ignores latency leaves load free to go round in a cycle, unless the ties are broken.
    contents.store(best.values)
    if not contents.puts_load_first and has_cycle(contents):
        search.break_ties()

    # 5. Leave the solution in the model, and read it as a plan.
    store_duals(search.scaled, best.values)
    contents.store(best.values)
    plan = read_plan(contents)
    warn_of_differences(model, plan)
    gaps = {goal.value: best.gap_in(goal) for goal in contents.to_prove}
    first_gap = next(filter(None, gaps.values()), 0.0)
    if first_gap and search.is_beyond_proof():
        warnings.warn(
            "The terms of the objective, or of a constraint, lie too far apart for a proof.", stacklevel=2
        )
    status = "relaxed" if not is_whole(model) else "feasible" if first_gap else "optimal"
    return replace(plan, status=status, solver_gap=first_gap, _gaps=gaps)
