"""A Pyomo model as rows of numbers, which can be tightened and scaled while the model stays as it is."""

from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy.sparse import csr_array

from .._core.errors import ScenarioError

Terms = dict[int, float]  # The coefficient of each variable, by its column. A fixed variable has no column.


class Rows:
    """Each row says `Σ terms <= limit`. The `goals` to minimise are the objective, −served and latency."""

    def __init__(self, model: Any) -> None:
        try:
            form = LinearStandardFormCompiler().write(model)
        except (PyomoException, ValueError) as error:
            raise ScenarioError(f"the model cannot be solved as a MILP: {error}") from None
        if len(names := [objective.name for objective in form.objectives]) != 1:
            raise ScenarioError(f"the model must have one active objective, not {names}")
        self.column = pyo.ComponentMap((x, j) for j, x in enumerate(form.columns))
        self.rows = list(zip(_terms(form.A), form.rhs, strict=True))
        self.goals = _terms(form.c)
        for goal in map(generate_standard_repn, (-model.served, model.latency)):
            columns = [self.column.setdefault(x, len(self.column)) for x in goal.linear_vars]
            self.goals.append(dict(zip(columns, goal.linear_coefs, strict=True)))
        aim, lost, latency = ([goal.get(j, 0.0) for j in range(len(self.column))] for goal in self.goals)
        self.as_printed = np.allclose(aim, lost + 1e-4 * np.array(latency), rtol=1e-9, atol=0)
        self.bounds = [[-inf if x.lb is None else x.lb, inf if x.ub is None else x.ub] for x in self.column]
        self.whole = {j for x, j in self.column.items() if x.is_integer()}
        for j in self.whole:  # GLPK refuses a whole number with fractional bounds.
            self.bounds[j] = [np.ceil(self.bounds[j][0]), np.floor(self.bounds[j][1])]
        self.loads = [j for x, j in self.column.items() if x.parent_component().name in ("sent", "flow")]
        # A capacity limits a sum of positive terms, as (3) and (8) to (12) do, and so it limits each term.
        self.capacities = [r for r in self.rows if all(a > 0 <= self.bounds[j][0] for j, a in r[0].items())]
        for terms, limit in self.capacities:
            for j in terms.keys() - self.whole:
                self.bounds[j][1] = min(self.bounds[j][1], limit / terms[j])

    def store(self, values: np.ndarray) -> None:
        for x, j in self.column.items():
            x.set_value(float(values[j]), skip_validation=True)

    def scaled(self, unit: float) -> tuple[csr_array, np.ndarray, np.ndarray, np.ndarray]:
        """The matrix, limits and goals with numbers near 1, as a solver's tolerances need, and each column's unit."""
        rows = [*(terms for terms, _ in self.rows), *self.goals]
        i, j = np.array([(i, j) for i, terms in enumerate(rows) for j in terms], dtype=int).reshape(-1, 2).T
        a = np.array([a for terms in rows for a in terms.values()])
        # In powers of two. Loads are counted in `unit`, and any other variable is scaled to suit its rows.
        power, logs = np.zeros(len(self.bounds)), np.log2(abs(a))
        power[self.loads] = np.log2(unit)
        given = np.isin(np.arange(len(power)), [*self.loads, *self.whole])
        for _ in range(30):
            size = _means(logs + power[j], i, len(rows)).round()
            power = np.where(given, power, _means(size[i] - logs, j, len(power)))
        size[-3:] = np.log2(unit)
        matrix = csr_array((a * 2 ** (power[j] - size[i]), (i, j)), shape=(len(rows), len(power)))
        return (
            matrix[:-3],
            [limit for _, limit in self.rows] / 2 ** size[:-3],
            matrix[-3:].toarray(),
            2**power,
        )


def _terms(matrix: Any) -> list[Terms]:
    rows = matrix.tolil()
    return [dict(zip(*row, strict=True)) for row in zip(rows.rows, rows.data, strict=True)]


def _means(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values, count) / np.bincount(groups, minlength=count).clip(1)
