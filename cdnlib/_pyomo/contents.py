"""What is in a reader's model: its variables, constraints and goals. Nothing here changes a constraint."""

from collections.abc import Iterable
from enum import Enum
from math import inf, isfinite, isnan
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from .._core.errors import NoPlan, ScenarioError, quoted
from .._core.scaling import typical_load
from .._core.scenario import Scenario
from .indices import demands

PARTS = ("scenario", "placed", "cached", "sent", "flow", "served", "latency")
KINDS_THAT_SOLVERS_TAKE = (pyo.Block, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Suffix)
WHOLE_BOUND = 1e-9  # A bound of an integer variable that is this close to a whole number is that number.
# Objective (1) means "load first, and then latency" while its weight on latency is no more than this.
TIE_BREAKING_WEIGHT = 1.000001e-4
OUT_OF_TIME = (
    "no plan was found within the time limit."
    ' Allow more time, or pass start=cdnlib.solve(scenario, "refined").'
)


class Goal(Enum):
    """Something to minimise. The value is how a log and a printed plan speak of it."""

    OBJECTIVE = "the objective"
    LOAD = "the load served"
    LATENCY = "the latency"


class Form(NamedTuple):
    """An expression as `constant + Σ coefficient · variable`, and the variables of any part that is not linear.

    A variable is given by its position in `Contents.variables`. One that is fixed counts towards the constant.
    """

    terms: dict[int, float]
    constant: float
    nonlinear: tuple[int, ...]

    @property
    def is_constant(self) -> bool:
        return not self.terms and not self.nonlinear


class Row(NamedTuple):
    """A constraint, which says `low <= form <= high`."""

    low: float
    form: Form
    high: float


class Contents:
    """A model as it stands.

    Attributes:
        variables: Those that are not fixed. An array of values has one for each, in this order.
        low, high, whole: Their bounds, and which of them must be whole numbers.
        rows, sos: The active constraints, and the active special ordered sets.
        goals: The expression of each goal. `goal_forms` has their forms.
        unit: A typical load.
        ranking: The goals in the order in which they count. `to_prove` has those that do more than break ties.
    """

    def __init__(self, model: Any, deadline: float = inf) -> None:
        _check_parts(model)
        self.model = model
        self.variables: list[Any] = []
        self._positions: dict[int, int] = {}
        self.fixed = pyo.ComponentMap()
        for variable in model.component_data_objects(pyo.Var):
            self._add(variable)

        self.rows: dict[Any, Row] = {}
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            if monotonic() >= deadline:
                raise NoPlan(OUT_OF_TIME)
            self.rows[constraint] = self._row(constraint)
        self.sos = list(model.component_data_objects(pyo.SOSConstraint, active=True))

        self.objective = _only_objective(model)
        self.sign = 1 if self.objective.is_minimizing() else -1
        self.goals = {
            Goal.OBJECTIVE: self.sign * self.objective.expr,
            Goal.LOAD: -model.served,
            Goal.LATENCY: model.latency,
        }
        owners = {Goal.OBJECTIVE: self.objective, Goal.LOAD: model.served, Goal.LATENCY: model.latency}
        self.goal_forms = {goal: self._form(self.goals[goal], owners[goal]) for goal in Goal}

        self.whole = np.array([variable.is_integer() for variable in self.variables], dtype=bool)
        self.low, self.high = self._bounds()
        self.unit = _typical_load(model)

        self.puts_load_first = self._puts_load_first()
        self.to_prove = [Goal.LOAD, Goal.LATENCY] if self.puts_load_first else [Goal.OBJECTIVE]
        self.ranking = self.to_prove if self.puts_load_first else list(Goal)

    def position(self, variable: Any) -> int | None:
        """Its place in `variables`, or None if it is fixed."""
        return self._positions.get(id(variable))

    def among(self, *components: Any) -> np.ndarray:
        """For each of `variables`, whether it belongs to one of these indexed variables."""
        return self.marks(variable for component in components for variable in component.values())

    def marks(self, chosen: Iterable[Any]) -> np.ndarray:
        """For each of `variables`, whether it is one of the chosen."""
        places = map(self.position, chosen)
        found = np.zeros(len(self.variables), dtype=bool)
        found[[place for place in places if place is not None]] = True
        return found

    def store(self, values: np.ndarray) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def first_nonlinear_part(self) -> str | None:
        """The name of a constraint or of the objective that is not linear, if there is one."""
        if self.goal_forms[Goal.OBJECTIVE].nonlinear:
            return self.objective.name
        return next((constraint.name for constraint, row in self.rows.items() if row.form.nonlinear), None)

    def coefficients(self, goal: Goal) -> np.ndarray:
        """Of each of `variables`, in the linear part of a goal."""
        terms = self.goal_forms[goal].terms
        found = np.zeros(len(self.variables))
        found[list(terms)] = list(terms.values())
        return found

    def _puts_load_first(self) -> bool:
        """Whether the objective is (1), with a weight so small that latency is only meant to break ties."""
        if any(form.nonlinear for form in self.goal_forms.values()):
            return False
        objective, load, latency = map(self.coefficients, Goal)
        if not latency.any():
            return np.array_equal(objective, load)
        # The weight shows best on a link's flow, where no rounding of the load's term blurs it.
        on_links = (latency != 0) & (load == 0)
        clearest = np.argmax(abs(latency) * on_links if on_links.any() else abs(latency))
        weight = (objective - load)[clearest] / latency[clearest]
        rounding = 1e-14 * (abs(load) + abs(weight * latency))
        has_that_form = (abs(objective - load - weight * latency) <= rounding).all()
        return bool(has_that_form and 0 < weight <= TIE_BREAKING_WEIGHT)

    def _add(self, variable: Any) -> None:
        if id(variable) in self._positions or variable in self.fixed:
            return
        if variable.parent_component() is None or variable.model() is not self.model:
            raise ScenarioError("a variable that this model uses was deleted, or belongs to another model")
        if variable.fixed:
            if variable.value is None or not isfinite(variable.value):
                raise ScenarioError(
                    f"{variable.name} is fixed at {variable.value}, which is not a finite number"
                )
            self.fixed[variable] = variable.value
        else:
            _check_domain(variable)
            self._positions[id(variable)] = len(self.variables)
            self.variables.append(variable)

    def _found(self, variable: Any) -> int:
        """The position of a free variable. It may be new, since a transformation can leave some in a closed block."""
        if id(variable) not in self._positions:
            self._add(variable)
        return self._positions[id(variable)]

    def _form(self, expression: Any, owner: Any) -> Form:
        try:
            parts = generate_standard_repn(expression, quadratic=False)
        except (ValueError, ArithmeticError, TypeError) as error:
            raise ScenarioError(f"{owner.name} cannot be evaluated: {error}") from None
        for value in (*parts.linear_coefs, parts.constant):
            if not isfinite(value):
                raise _not_finite(owner, value)
        pairs = zip(parts.linear_vars, parts.linear_coefs, strict=True)
        terms = {self._found(variable): float(coefficient) for variable, coefficient in pairs if coefficient}
        if parts.nonlinear_expr is None:
            return Form(terms, float(parts.constant), ())
        inside = identify_variables(parts.nonlinear_expr, include_fixed=False)
        return Form(terms, float(parts.constant), tuple(map(self._found, inside)))

    def _row(self, constraint: Any) -> Row:
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise ScenarioError(f"{constraint.name} has a limit that cannot be used: {error}") from None
        low, high = _limits(constraint, lower, upper)
        return Row(low, self._form(body, constraint), high)

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.reshape([bounds_of(variable) for variable in self.variables], (-1, 2)).T
        # GLPK refuses an integer variable with fractional bounds.
        low = np.where(self.whole, np.ceil(low - WHOLE_BOUND), low)
        high = np.where(self.whole, np.floor(high + WHOLE_BOUND), high)
        return low + 0.0, high  # Adding zero turns -0.0 into 0.0.


def bounds_of(variable: Any) -> tuple[float, float]:
    """The bounds of a variable and its domain together, infinite where there is none."""
    try:
        lower, upper = variable.bounds
    except ValueError as error:
        raise ScenarioError(f"{variable.name} has a bound that cannot be used: {error}") from None
    return _limits(variable, lower, upper)


def _limits(owner: Any, lower: float | None, upper: float | None) -> tuple[float, float]:
    low = -inf if lower is None else float(lower)
    high = inf if upper is None else float(upper)
    for limit in (low, high):
        if isnan(limit):
            raise _not_finite(owner, limit)
    return low, high


def _not_finite(owner: Any, value: float) -> ScenarioError:
    if isnan(value):
        return ScenarioError(
            f"{owner.name} holds NaN, which is not a number. Is a value missing from your data?"
        )
    return ScenarioError(
        f"{owner.name} holds {value}, which no solver takes. To forbid a choice, fix it at 0."
    )


def _check_parts(model: Any) -> None:
    if not isinstance(model, pyo.Block) or not hasattr(model, "scenario"):
        raise ScenarioError(f"expected a model from build or compact, not {quoted(model)}")
    for name in PARTS:
        if not hasattr(model, name):
            raise ScenarioError(f"the model has lost its part {quoted(name)}, which is needed to read a plan")
    for component in model.component_objects(active=True):
        can_restrict = (
            isinstance(component, ActiveComponent) and component.ctype not in KINDS_THAT_SOLVERS_TAKE
        )
        if can_restrict and any(part.active for part in component.values()):
            raise ScenarioError(
                f"{component.name} is a {component.ctype.__name__}, which a solver cannot take as it is. First apply"
                ' one of Pyomo\'s transformations, such as "gdp.bigm" or "core.logical_to_linear".'
            )


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = [objective.name for objective in objectives]
        raise ScenarioError(f"the model must have one active objective, not {names}")
    return objectives[0]


def _check_domain(variable: Any) -> None:
    if variable.is_continuous():
        return
    first = variable.domain.bounds()[0]
    if not variable.is_integer() or (first is not None and first % 1):
        raise ScenarioError(
            f"the domain of {variable.name} is neither an interval nor a run of whole numbers, so no solver takes it."
            " Choose among its values with a binary variable for each."
        )


def _typical_load(model: Any) -> float:
    """The mean of what one server could send for one request."""
    scenario: Scenario = model.scenario
    servers = {*scenario.origins, *scenario.candidates}
    limits = [
        inf if node.processing is None else node.processing for node in scenario.nodes if node.id in servers
    ]
    return typical_load(np.minimum.outer(list(demands(model).values()), limits))
