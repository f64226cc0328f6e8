"""Make a solver's solution exact: keep its choices, round them, and route the load again for each goal in turn.

HiGHS does this whichever solver searched, since some report only eight digits.
"""

import numpy as np

from . import checks
from .contents import Goal
from .runs import Program, Region
from .scaled_model import ScaledModel
from .with_highs import LpSolution, solve_lp

# These are shares of a variable's size.
NOISE = 1e-12  # A smaller value is zero.
ROUNDING = 1e-5  # A value this close to a bound or a whole number was meant to be there.
# A smaller dual price is zero: in the solver's units, and as a share of the largest cost.
NO_PRICE = 1e-9
ROUNDED_PRICE = 1e-15


def routed(scaled: ScaledModel, values: np.ndarray) -> np.ndarray:
    """The best values with the same choices. If routing fails, they are only tidied."""
    contents = scaled.contents
    values = tidied(scaled, values)
    program, _ = routing_program(scaled, values)
    for goal in contents.ranking:
        if contents.goal_forms[goal].nonlinear:
            continue
        program = program._replace(cost=scaled.cost(goal))
        solution = solve_lp(program)
        if solution is not None:
            values = scaled.unscaled(solution.values)
            program = _among_its_optima(program, solution)
        elif goal in contents.to_prove:
            break
    return tidied(scaled, values)


def routing_program(scaled: ScaledModel, values: np.ndarray) -> tuple[Program, np.ndarray]:
    """The LP for the objective that keeps the choices in these values, and which of the reader's rows it has.

    The choices are the whole numbers, the zeros in special ordered sets, and the variables of whatever is nonlinear.
    """
    contents = scaled.contents
    forms = [row.form for row in contents.rows.values()] + [contents.goal_forms[Goal.OBJECTIVE]]
    is_kept = contents.whole.copy()
    for form in forms:
        if form.nonlinear:
            is_kept[[*form.terms, *form.nonlinear]] = True
    region = Region.of(contents).pinned(is_kept, np.where(contents.whole, values.round(), values)).relaxed()
    if contents.sos:
        contents.store(values)
        region = region.pinned(checks.zero_members(contents, scaled.sizes), np.zeros_like(values))

    # A row with nothing left to decide is for the check to judge, which allows for rounding.
    is_open = np.append(region.low < region.high, np.zeros(scaled.cuts.shares))
    rows = scaled.readers_rows[abs(scaled.matrix[scaled.readers_rows]) @ is_open > 0]
    return scaled.program(Goal.OBJECTIVE, region, rows), rows


def _among_its_optima(program: Program, solution: LpSolution) -> Program:
    """The program with only its optimal solutions left: whatever has a dual price stays at its limit.

    This is complementary slackness. A constraint on the cost would need a slack, which the next goal would spend.
    """
    least_price = max(NO_PRICE, ROUNDED_PRICE * abs(program.cost).max(initial=0))
    region = program.region.pinned(abs(solution.reduced_costs) > least_price, solution.values)
    total = program.matrix @ solution.values
    is_nearer_to_low = abs(total - program.row_low) < abs(total - program.row_high)
    limit = np.where(is_nearer_to_low, program.row_low, program.row_high)
    has_price = abs(solution.duals) > least_price
    return program._replace(
        region=region,
        row_low=np.where(has_price, limit, program.row_low),
        row_high=np.where(has_price, limit, program.row_high),
    )


def tidied(scaled: ScaledModel, values: np.ndarray) -> np.ndarray:
    """The values without the solver's rounding errors. A larger error stays, for the check to name."""
    contents = scaled.contents
    size = np.array(scaled.sizes.of_variables)
    nearest = np.where(contents.whole, values.round(), values)
    nearest = np.where(abs(nearest) < NOISE * size, 0.0, nearest)
    nearest = np.clip(nearest, contents.low, contents.high)
    return np.where(abs(nearest - values) <= ROUNDING * size, nearest, values)
