"""The code behind `paper.model.solve`. `solve` below has the steps, and `search.py` the order of the searches.

The solver gets a copy of the reader's model, with all of its constraints. We add cuts (`cuts.py`), which follow from
equations that are still as printed (`printed.py`), and choose units that suit a solver (`scaling.py`). No values are
accepted until they have been checked against the reader's own model (`checks.py`).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._core.plan import Plan
from .clock import Clock, OutOfTime
from .duals import store_duals
from .failures import no_plan, out_of_time
from .plans import has_cycle, is_whole, read_plan, warn_of_differences
from .reading import Reading
from .search import Search
from .settings import Settings
from .starts import Start
from .tasks import Ending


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
    got. The plan has no `bound`, since that would not hold for the scenario. If the plan breaks a limit of the
    scenario, `audit` names it.

    Args:
        solver: Pyomo's name for an installed MILP solver, such as "highs", "cbc", "glpk", "gurobi" or "cplex".
        time_limit: Seconds for the whole call, after which the best plan so far is returned.
        gap: The relative gap at which the search for each goal may stop, such as 0.01.
        start: A plan to begin from. If the model allows it, the result is never worse. Otherwise the search begins
            with a part of its replicas and caches.
        tee: Whether to print the solver's log.
        options: The solver's own options, by its own names. They take precedence over ours.

    Raises:
        ScenarioError: If the model is infeasible or unbounded, if the solver is missing or cannot take the model, if
            its answer fails the check, or if time runs out before there is a plan.
    """
    clock = Clock(time_limit)
    settings = Settings.checked(solver, gap, tee, options)

    # 1. Read the model, and refuse what no solver can take. A start is owed an answer, however late it is.
    try:
        reading = Reading(model, clock if start is None else Clock(None))
    except OutOfTime:
        raise out_of_time() from None
    search = Search(reading, settings, clock)

    # 2. Try the start as it is, and then its parts.
    if start is not None:
        search.begin_from(Start(start, reading))

    # 3. Search the whole model, from the best solution so far.
    ending = search.whole_model()
    record = search.record
    if record.best is None or ending is Ending.UNBOUNDED:
        raise no_plan(search.printed, ending)

    # 4. An objective that ignores latency leaves load free to go round in a cycle, unless the ties are broken.
    reading.store(record.best.values)
    if not search.printed.puts_load_first and has_cycle(reading):
        search.break_ties()

    # 5. Leave the solution in the model, and read it as a plan.
    store_duals(search, record.best.values)
    reading.store(record.best.values)
    plan = read_plan(reading, record.best.assignments)
    warn_of_differences(model, plan)
    status = "relaxed" if not is_whole(model) else "feasible" if record.gap() else "optimal"
    gaps = {goal.value: record.gap_in(goal) for goal in record.to_prove}
    return replace(plan, status=status, solver_gap=record.gap(), _gaps=gaps)
