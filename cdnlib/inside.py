"""The notebooks' window on the solvers: their real source, and their steps one at a time."""

import inspect
from textwrap import dedent
from typing import TYPE_CHECKING

from ._core.errors import ScenarioError, unknown
from ._core.plan import Plan
from ._core.scenario import Scenario
from ._solvers import milp, problem
from ._solvers.exact import compact
from ._solvers.exact.relaxation import Goal, Relaxation
from ._solvers.problem import Problem
from ._solvers.refined import method as refined
from ._solvers.refined.run_state import RunState
from ._solvers.replay import Round, rounds
from .paper import algorithms

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Round", "equation", "model_size", "refinement", "relaxation", "rounds", "source"]


class _Source(str):
    """Python source that Jupyter shows highlighted."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_markdown_(self) -> str:
        return f"```python\n{self}\n```"


def source(name: str) -> str:
    """The source of a function of the solvers, such as "grow_server_list". The names follow the code."""
    owners = (problem, milp, compact, algorithms.Residual, algorithms)
    members = (pair for owner in owners for pair in vars(owner).items())
    functions = {key: value for key, value in members if inspect.isfunction(value)}
    if name not in functions:
        raise unknown("function", name, functions)
    return _Source(dedent(inspect.getsource(functions[name])).strip())


def equation(number: int) -> str:
    """The source of the paper's equation (1) to (13) in `paper/model.py`. Equation (2) has two forms."""
    from .paper import model

    if number not in range(1, 14):
        raise ScenarioError(f"the equations are numbered 1 to 13, not {number}")
    blocks = inspect.getsource(model).split("\n\n")
    found = [dedent(block) for block in blocks if f'"""({number})' in block]
    if not found:
        return _Source(f"# Equation ({number}) is not in your paper/model.py.")
    return _Source("\n\n".join(found))


def model_size(scenario: Scenario, method: str = "milp") -> int:
    """How many variables the model of "milp" (before packings) or of "milp-literal" has."""
    if method == "milp-literal":
        from ._solvers import literal

        return literal.variables(scenario)
    if method != "milp":
        raise unknown("model", method, ("milp", "milp-literal"))
    return compact.variables(Problem(scenario))


def relaxation(scenario: Scenario, served: float, *, packings: bool) -> float:
    """The least mean latency at `served` in the compact model's LP relaxation, with or without whole packings."""
    problem = Problem(scenario)
    listed = compact.few_packings(problem) if packings else None
    if packings and listed is None:
        raise ScenarioError("there are too many ways to pack a cache to list them")
    lp = Relaxation(compact.build(problem, listed))
    # A little less, so that rounding cannot make it infeasible.
    least_load = served / problem.unit * (1 - 1e-9)
    lp.aim(Goal(lp.model.latency, least_load))
    return lp.solve(lp.everything).value / problem.total


def refinement(scenario: Scenario, seed: int = 0) -> tuple[Plan, "pd.DataFrame"]:
    """The plan of `refined`, and a row for each of its steps. The short search for a proof is left out.

    `bound_ms` is the bound so far, and `plan_ms` the best plan so far that serves as much as the last one.
    """
    import pandas as pd

    state = RunState(Problem(scenario))
    plan = refined.run(state, seed)
    steps = state.history(plan)
    return plan, pd.DataFrame(steps, columns=["stage", "bound_ms", "plan_ms"]).rename_axis("step")
