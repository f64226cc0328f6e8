"""Check the values in a reader's model against its constraints, bounds and domains, as Pyomo evaluates them."""

from collections.abc import Iterator
from math import isclose, isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import differentiate, identify_variables

from .contents import Contents, Row, bounds_of
from .scaling import Sizes

TOLERANCE = 1e-7  # Relative to the size of a constraint's terms, so that the reader's units do not matter.
NONLINEAR_TOLERANCE = 1e-6  # Solvers keep such constraints less exactly.
WHOLE = 1e-6  # A value that is this close to a whole number is one.


def violations(contents: Contents, sizes: Sizes, values: np.ndarray) -> Iterator[str]:
    """Store the values in the model, and say what they break. It is nothing if they are a solution."""
    contents.store(values)
    size = np.array(sizes.of_variables)
    beyond_bounds = np.maximum(contents.low - values, values - contents.high) > TOLERANCE * (
        size + abs(values)
    )
    fractional = contents.whole & (abs(values - values.round()) > WHOLE)
    for position in np.flatnonzero(beyond_bounds | fractional | ~np.isfinite(values)):
        yield _outside(contents.variables[position])
    for constraint, row in contents.rows.items():
        yield from _broken(constraint, row, contents, sizes)
    for constraint in contents.sos:
        if not _is_ordered_set(constraint, contents, sizes):
            yield f"{constraint.name} has too many variables that are not zero"


def contradictions(contents: Contents, sizes: Sizes) -> Iterator[str]:
    """What is broken whatever a solver does: by a fixed value, or by bounds that leave no value."""
    for position in np.flatnonzero(contents.low > contents.high):
        yield f"no value lies within the bounds of {contents.variables[position].name}"
    for variable, value in contents.fixed.items():
        low, high = bounds_of(variable)
        size = contents.unit if variable.parent_component().name in ("sent", "flow") else 1.0
        slack = TOLERANCE * (size + abs(value))
        is_in_domain = variable.is_continuous() or value in variable.domain or _rounds_into_domain(variable)
        if not (is_in_domain and low - slack <= value <= high + slack):
            yield _outside(variable)
    for constraint, row in contents.rows.items():
        if row.low > row.high and not isclose(row.low, row.high, rel_tol=1e-12):
            yield f"no value lies within the limits of {constraint.name}"
        if row.form.is_constant:
            yield from _broken(constraint, row, contents, sizes)


def broken_constraints(contents: Contents, sizes: Sizes, values: np.ndarray) -> list[Any]:
    """Store the values in the model, and list the constraints that they break."""
    contents.store(values)
    return [each for each, row in contents.rows.items() if any(_broken(each, row, contents, sizes))]


def _rounds_into_domain(variable: Any) -> bool:
    nearest = round(variable.value)
    return abs(variable.value - nearest) <= WHOLE and nearest in variable.domain


def _outside(variable: Any) -> str:
    return f"{variable.name} is {variable.value:.9g}, which is outside its bounds or its domain"


def _broken(constraint: Any, row: Row, contents: Contents, sizes: Sizes) -> Iterator[str]:
    value = row.form.constant if row.form.is_constant else pyo.value(constraint.body, exception=False)
    if value is None or not isfinite(value):
        yield f"{constraint.name} has no value"
    elif not row.low <= value <= row.high:
        limit = row.low if value < row.low else row.high
        if abs(value - limit) > _allowance(constraint, row, contents, sizes):
            yield f"{constraint.name} is {value:.9g}, {'below' if value < limit else 'over'} its limit of {limit:.9g}"


def _allowance(constraint: Any, row: Row, contents: Contents, sizes: Sizes) -> float:
    """How far rounding and a solver's tolerance may take a constraint beyond its limit."""
    form = row.form
    size = min(sizes.of_terms(form).values(), default=0.0)  # So that a large coefficient excuses nothing.
    size += sum(abs(a * contents.variables[position].value) for position, a in form.terms.items())
    if form.nonlinear:
        return NONLINEAR_TOLERANCE * (size + abs(pyo.value(constraint.body)) + abs(form.constant))
    return TOLERANCE * (size + _size_of_fixed_terms(constraint, contents))


def _size_of_fixed_terms(constraint: Any, contents: Contents) -> float:
    """The terms of fixed variables can cancel in a constraint's constant, but their rounding errors remain."""
    fixed = list(identify_variables(constraint.body)) if contents.fixed else []
    fixed = [variable for variable in fixed if variable.fixed]
    if not fixed:
        return 0.0
    slopes = differentiate(constraint.body, wrt_list=fixed)
    return sum(abs(slope * variable.value) for slope, variable in zip(slopes, fixed, strict=True))


def zero_members(contents: Contents, sizes: Sizes) -> np.ndarray:
    """For each variable, whether it is a member of a special ordered set and is now zero."""
    found = np.zeros(len(contents.variables), dtype=bool)
    for constraint in contents.sos:
        for variable in constraint.get_variables():
            if not variable.fixed and _is_zero(variable, contents, sizes):
                found[contents.position(variable)] = True
    return found


def _is_ordered_set(constraint: Any, contents: Contents, sizes: Sizes) -> bool:
    """Whether its variables that are not zero are at most `level` neighbours, in the order of their weights."""
    by_weight = sorted(constraint.get_items(), key=lambda item: item[1])
    places = [
        place for place, (variable, _) in enumerate(by_weight) if not _is_zero(variable, contents, sizes)
    ]
    return not places or places[-1] - places[0] < constraint.level


def _is_zero(variable: Any, contents: Contents, sizes: Sizes) -> bool:
    position = contents.position(variable)
    size = 0.0 if position is None else sizes.of_variables[position]
    return abs(variable.value) <= TOLERANCE * size
