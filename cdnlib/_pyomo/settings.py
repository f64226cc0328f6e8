"""What the reader asks of the solver, and the names that each solver has for it."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import pyomo.environ as pyo

from .._core.errors import ScenarioError, flag, number, quoted, unknown
from .._core.highs_runs import EXACT_SEARCH, HIGHS_TOLERANCE, LEAN_SEARCH, new_highs
from .contents import Contents

TAKE_NO_SOS = ("highs", "glpk")
# HiGHS would take a quadratic objective, but it calls a point optimal even if the objective is not convex.
TAKE_ONLY_LINEAR = ("highs", "cbc", "glpk")


class Dialect(NamedTuple):
    """A solver's names for the relative gap and the time limit, and the options that make its answers exact."""

    gap: str | None = None
    seconds: str | None = None  # None if Pyomo's own argument `timelimit` reaches it.
    exact: Mapping[str, Any] = {}
    for_the_paper: Mapping[str, Any] = {}  # These save time, unless a model has integer variables of its own.


DIALECTS = {
    "highs": Dialect(
        gap="mip_rel_gap",
        seconds="time_limit",
        exact={**EXACT_SEARCH, "primal_feasibility_tolerance": HIGHS_TOLERANCE},
        # With our cuts, strong branching and the solver's own cuts cost more than they save.
        for_the_paper={
            **LEAN_SEARCH,
            "mip_pscost_minreliable": 0,
            "mip_pool_soft_limit": 1,
            "mip_allow_cut_separation_at_nodes": False,
        },
    ),
    "gurobi": Dialect(
        gap="MIPGap",
        seconds="TimeLimit",
        exact={"MIPGapAbs": 0, "IntFeasTol": 1e-9, "FeasibilityTol": 1e-9},
    ),
    "cplex": Dialect(
        gap="mip_tolerances_mipgap",
        seconds="timelimit",
        exact={
            "mip_tolerances_absmipgap": 0,
            "mip_tolerances_integrality": 1e-9,
            "simplex_tolerances_feasibility": 1e-9,
        },
    ),
    "cbc": Dialect(gap="ratioGap", seconds="sec", exact={"increment": 1e-9, "integerTolerance": 1e-9}),
    "glpk": Dialect(gap="mipgap"),
    "scip": Dialect(gap="limits/gap", seconds="limits/time"),
}


class Settings(NamedTuple):
    solver: str = "highs"
    gap: float = 0.0
    tee: bool = False
    options: Mapping[str, Any] = {}
    has_own_integers: bool = False  # Whether the model has integer variables beside `placed` and `cached`.

    @classmethod
    def checked(cls, solver: str, gap: float, tee: bool, options: Mapping[str, Any] | None) -> "Settings":
        if options is not None and not isinstance(options, Mapping):
            raise ScenarioError(f"options must map the solver's names to values, not {quoted(options)}")
        settings = cls(_installed(solver), number("gap", gap), flag("tee", tee), dict(options or {}))
        if settings.gap and settings.dialect.gap is None:
            raise ScenarioError(
                f"cdnlib does not know how to give {quoted(solver)} a gap. Set it in options."
            )
        if settings.family == "highs":
            new_highs(settings.options)  # This refuses a misspelt option at once.
        return settings

    @property
    def family(self) -> str:
        """The solver behind Pyomo's name, as "gurobi" is behind "gurobi_direct"."""
        return next((name for name in DIALECTS if name in self.solver), self.solver)

    @property
    def dialect(self) -> Dialect:
        return DIALECTS.get(self.family, Dialect())

    def check_abilities(self, contents: Contents) -> None:
        """Refuse a model that the solver cannot take."""
        name = quoted(self.solver)
        if contents.sos and self.family in TAKE_NO_SOS:
            raise ScenarioError(
                f"{contents.sos[0].name} is a special ordered set, which {name} cannot take. Give a Piecewise"
                ' the argument pw_repn="INC", or use a solver such as "cbc", "gurobi" or "cplex".'
            )
        nonlinear = contents.first_nonlinear_part()
        if nonlinear and self.family in TAKE_ONLY_LINEAR:
            raise ScenarioError(
                f"{nonlinear} is nonlinear, which {name} cannot take. Approximate it by a"
                ' Piecewise with pw_repn="INC", or use a solver such as "gurobi" or "cplex".'
            )

    def all_options(self, seconds: float) -> dict[str, Any]:
        """Our options for a run of this many seconds, and then the reader's, which take precedence."""
        dialect = self.dialect
        ours = dict(dialect.exact)
        if not self.has_own_integers:
            ours |= dialect.for_the_paper
        if dialect.gap:
            ours[dialect.gap] = self.gap
        if dialect.seconds and seconds < inf:
            ours[dialect.seconds] = seconds
        # Most solvers ignore the case of a name, and CPLEX's gap has the short name "mipgap" too.
        theirs = {name.lower() for name in map(str, self.options)}
        if "mipgap" in theirs:
            theirs.add("mip_tolerances_mipgap")
        return {**{name: value for name, value in ours.items() if name.lower() not in theirs}, **self.options}


def _installed(solver: str) -> str:
    """Pyomo's name for the solver that will run."""
    if solver not in list(pyo.SolverFactory):
        raise unknown("solver", solver, list(pyo.SolverFactory))
    # CPLEX's Python package comes without the program that the name "cplex" stands for.
    for name in ("cplex", "cplex_direct") if solver == "cplex" else (solver,):
        if pyo.SolverFactory(name).available(exception_flag=False):
            return name
    raise ScenarioError(f'the solver "{solver}" is not installed. "highs" comes with cdnlib.')
