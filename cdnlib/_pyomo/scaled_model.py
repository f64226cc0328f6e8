"""A reader's linear constraints and our cuts as one matrix, in units that suit a solver."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf

import numpy as np
from scipy.sparse import csr_array, vstack

from .contents import Contents, Goal, Row
from .cuts import Cuts
from .runs import Answer, Program, Question, Region
from .scaling import Sizes, unit_for

# Where one constraint's terms lie further apart than this, HiGHS can cut off the optimum and still report a proof.
TRUSTED_RANGE = 1e4
# Beyond these, a solver's tolerance on the large term can hide the small one, so its bounds prove nothing.
PROVABLE_RANGE = 1e10
PROVABLE_RANGE_IF_CONTINUOUS = 1e7  # If the large term's variable is not an integer.


class ScaledModel:
    """A number here, times its unit, is the reader's number. Their variables and constraints come before the cuts'.

    Attributes:
        units, row_units, goal_units: The unit of each variable, constraint and goal.
        readers_rows: The rows of the reader's linear constraints, but for those with no free variable or no limit.
    """

    def __init__(self, contents: Contents, sizes: Sizes) -> None:
        self.contents = contents
        self.sizes = sizes
        self.cuts = cuts = Cuts(contents)
        self._sizes_of_variables = [*sizes.of_variables, *[1.0] * cuts.shares]
        self.units = np.array([unit_for(size) for size in self._sizes_of_variables])
        self.goal_units = {goal: unit_for(sizes.of_goal(form)) for goal, form in contents.goal_forms.items()}

        rows = [*contents.rows.values(), *cuts.rows]
        row_sizes = [sizes.of_row(row.form) for row in contents.rows.values()]
        row_sizes += [max(self._terms_of(cut)) for cut in cuts.rows]  # The largest of what a cut limits.
        self.row_units = np.array([unit_for(size) for size in row_sizes])
        self.matrix = csr_array(self._in_units(rows) * (1 / self.row_units)[:, None])
        self.row_low = np.array([row.low - row.form.constant for row in rows]) / self.row_units
        self.row_high = np.array([row.high - row.form.constant for row in rows]) / self.row_units

        is_linear = np.array([bool(row.form.terms) and not row.form.nonlinear for row in rows], dtype=bool)
        is_limited = (self.row_low > -inf) | (self.row_high < inf)
        is_implied = np.array([constraint in cuts.implied for constraint in contents.rows], dtype=bool)
        self.readers_rows = np.flatnonzero((is_linear & is_limited)[: len(contents.rows)])
        kept = self.readers_rows[~is_implied[self.readers_rows]]
        self._searched_rows = np.append(kept, np.arange(len(contents.rows), len(rows)))

    @cached_property
    def widest_range(self) -> float:
        """The largest ratio of two terms in a constraint that the solver gets. A "big M" makes it large."""
        ratios = [max(terms.values()) / min(terms.values()) for terms in self._terms_of_kept_rows()]
        # In a cut, only the switch's term can be too large. A small one is merely a small demand.
        ratios += [-min(terms) / max(terms) for terms in map(self._terms_of, self.cuts.rows)]
        return max(ratios, default=1.0)

    @cached_property
    def can_be_proven(self) -> bool:
        if self.widest_range <= PROVABLE_RANGE_IF_CONTINUOUS:
            return True
        for terms in self._terms_of_kept_rows():
            continuous = [size for x, size in terms.items() if not self.contents.whole[x]]
            if max(continuous, default=0) > PROVABLE_RANGE_IF_CONTINUOUS * min(terms.values()):
                return False
        return self.widest_range <= PROVABLE_RANGE

    def cost(self, goal: Goal) -> np.ndarray:
        coefficients = np.append(self.contents.coefficients(goal), np.zeros(self.cuts.shares))
        return coefficients * self.units / self.goal_units[goal]

    def program(self, goal: Goal, region: Region, rows: np.ndarray) -> Program:
        """To minimise a goal within a region, under these rows."""
        zeros = np.zeros(self.cuts.shares)
        low = np.append(region.low, zeros) / self.units
        high = np.append(region.high, zeros + 1) / self.units
        scaled = Region(low, high, np.append(region.whole, zeros).astype(bool))
        return Program(self.cost(goal), self.matrix[rows], self.row_low[rows], self.row_high[rows], scaled)

    def program_for(self, question: Question, with_constant: bool) -> Program:
        program = self.program(question.goal, question.region, self._searched_rows)
        forms = self.contents.goal_forms
        held = [goal for goal in question.held if not forms[goal].nonlinear]
        limits = [question.held[goal] / self.goal_units[goal] for goal in held]
        return program._replace(
            matrix=vstack([program.matrix, *(csr_array(self.cost(goal)[None]) for goal in held)], "csr"),
            row_low=np.append(program.row_low, [-inf] * len(held)),
            row_high=np.append(program.row_high, limits),
            constant=with_constant * forms[question.goal].constant / self.goal_units[question.goal],
            warm_start=question.warm_start,  # Only its whole numbers are used, and their unit is 1.
        )

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        """A solver's values as the reader's."""
        return (values * self.units)[: len(self.contents.variables)]

    def unscaled_answer(self, answer: Answer, program: Program, goal: Goal) -> Answer:
        unit = self.goal_units[goal]
        return answer._replace(
            values=None if answer.values is None else self.unscaled(answer.values),
            objective=(answer.objective - program.constant) * unit,
            bound=(answer.bound - program.constant) * unit,
        )

    def _terms_of_kept_rows(self) -> Iterator[dict[int, float]]:
        for constraint, row in self.contents.rows.items():
            if row.form.terms and constraint not in self.cuts.implied:
                yield self.sizes.of_terms(row.form)

    def _terms_of(self, cut: Row) -> list[float]:
        return [a * self._sizes_of_variables[x] for x, a in cut.form.terms.items()]

    def _in_units(self, rows: Sequence[Row]) -> csr_array:
        columns = np.array([x for row in rows for x in row.form.terms], dtype=int)
        coefficients = np.array([a for row in rows for a in row.form.terms.values()])
        starts = np.cumsum([0, *(len(row.form.terms) for row in rows)])
        shape = (len(rows), len(self.units))
        return csr_array((coefficients * self.units[columns], columns, starts), shape=shape)
