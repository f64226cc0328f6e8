"""The method `milp-literal`: `paper.model` as it stands, with pinned decisions, a time limit and a proof."""

from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
from pyomo.common.collections import DefaultComponentMap

from ..._core.audit import audit
from ..._core.errors import ScenarioError, number
from ..._core.plan import Plan, make_plan, with_bound
from ..._pyomo.cuts import tighten
from ..._pyomo.plan import ROUNDING, read_assignments
from ..._pyomo.rows import Rows
from ...paper import model as printed
from .. import heuristics
from ..deliveries import named_caches
from ..problem import Problem
from ..tolerances import HIGHS_TOLERANCE, SAME_SIZE
from ..tuning import Proof
from . import mip, proof
from .program import Program
from .relaxation import Goal, Relaxation

METHOD = "milp-literal"
PRINTED_GAP = 1e-4


def variables(problem: Problem) -> int:
    routes = len(problem.home) * len(problem.servers) * problem.items
    return routes * (len(problem.tail) + 2) + len(problem.servers) * (problem.items + 1)


class Literal(Program):
    """The Pyomo model, compiled to arrays. It may have been edited, so nothing but its own rows may limit it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(copy(problem))
        nodes = [replace(node, candidate=v in problem.row) for v, node in enumerate(problem.scenario.nodes)]
        model = self.model = printed.build(problem.scenario.replace(nodes=nodes))
        form = self.form = Rows(model)
        whole = {form.column.get(x) for x in (*model.placed.values(), *model.cached.values())}
        if not form.as_printed or form.whole != whole or len(whole) + len(form.loads) != len(form.column):
            raise ScenarioError(f"{METHOD} needs the paper's variables and objective. Use paper.model.solve.")
        # A cache that overflows is forbidden afterwards, but only where the model has (3) as printed.
        self.problem.storage = np.full(problem.nodes, np.inf)
        sizes = [(y.id, y.size) for y in problem.scenario.items if y.size]
        for v in self.sites:
            terms = {form.column[model.cached[nodes[v].id, y]]: size for y, size in sizes}
            if (terms, nodes[v].storage) in form.capacities:
                self.problem.storage[v] = problem.storage[v]

        self.scaled_rows, self.scaled_limits, goals, self.units = form.scaled(problem.unit)
        low, high = np.transpose(form.bounds) / self.units
        for (u, v, _, _, y), x in model.flow.items():  # No path crosses a link twice.
            if x in form.column and (sent := model.sent[u, v, y]) in form.column:
                high[form.column[x]] = min(high[form.column[x]], high[form.column[sent]])
        sites = [nodes[v].id for v in self.sites]
        decisions = [form.column[model.placed[v]] for v in sites]
        decisions += [form.column[x] for v in sites for x in model.cached[v, :]]
        others = np.setdiff1d(range(len(high)), decisions)
        self.variables(np.minimum(high[others], problem.total))  # A proof needs a limit on every variable.
        self.order = np.append(decisions, others).astype(int)
        self.low, self.high = np.maximum(self.low, low[self.order]), np.minimum(self.high, high[self.order])
        self.served, self.latency = -goals[1, self.order], goals[2, self.order]
        rows, limits = self.scaled_rows[:, self.order].tocoo(), self.scaled_limits
        reachable = np.where(abs(rows) @ self.high < limits, np.inf, limits)
        self.at_most(reachable, (rows.row, rows.data, rows.col))
        self.high[self.cached[problem.size > self.problem.storage[self.sites, None] * (1 + SAME_SIZE)]] = 0
        self.problem.ceiling = min(problem.total, max(0.0, self._most_served()))  # Margins are shares of it.

    def _most_served(self) -> float:
        """A bound from the model's own rows. It takes cuts to see that half a replica serves only half as much."""
        tighten(self.model, self.form)
        matrix, limits, goals, _ = self.form.scaled(self.problem.unit)
        rows, tight, high = matrix.tocoo(), Program(self.problem), np.ones(matrix.shape[1])
        high[self.order] = self.high
        tight.at_most(limits, (rows.row, rows.data, tight.variables(high, served=-goals[1])[rows.col]))
        (relaxation := Relaxation(tight)).aim(Goal(-tight.served))
        return -relaxation.solve(relaxation.everything).bound

    def read(self, solution: np.ndarray) -> Plan:
        self.form.store(solution[np.argsort(self.order)] * self.units)
        rows, _ = read_assignments(self.model, self.problem.unit)
        caches = named_caches(self.problem, self.caches(solution))
        plan = make_plan(self.problem.scenario, METHOD, caches, rows)
        if violations := audit(self.problem.scenario, plan):
            raise ScenarioError(f"the plan of the edited paper/model.py breaks constraint {violations[0]}")
        return plan

    def allows(self, plan: Plan) -> bool:
        """Whether another method's plan obeys the model, which an edit may have made stricter."""
        model, scenario, value = self.model, self.problem.scenario, DefaultComponentMap(float)
        held = {v: [y.id for y in scenario.items] for v in scenario.origins} | dict(plan.caches)
        for v, items in held.items():
            value.update((x, 1.0) for x in (model.placed[v], *(model.cached[v, y] for y in items)))
        for u, y, v, load, path in plan.assignments:
            flows = [model.flow[u, v, i, j, y] for i, j in pairwise((*path, printed.USER))]
            value.update((x, value[x] + load) for x in (model.sent[u, v, y], *flows))
        point = np.array([value[x] for x in self.form.column]) / self.units
        low, high = np.transpose(self.form.bounds[: len(point)]) / self.units
        excess = np.concatenate([self.scaled_rows @ point - self.scaled_limits, low - point, point - high])
        fixed = (x for x in (*model.sent.values(), *model.flow.values()) if x.fixed)
        return excess.max() <= ROUNDING and all(x.value == value[x] for x in fixed)


def as_printed(program: Literal, alpha: float, gap: float) -> Plan | None:
    """Maximise served − α · latency, and stop within `gap`. That proves neither objective on its own."""
    while True:
        relaxation = Relaxation(program)
        # At this scale HiGHS gets the costs just as they are printed.
        relaxation.aim(Goal(alpha * program.latency - program.served, scale=mip.COST_OF_A_UNIT))
        options = {"mip_rel_gap": gap, "mip_feasibility_tolerance": HIGHS_TOLERANCE}
        solution = mip.branch_and_cut(relaxation, None, options).solution
        if solution is None:
            return None
        if not proof.forbid_overflow(program, solution):
            return program.read(solution)


def solve(problem: Problem, alpha: float | None, gap: float | None) -> Plan:
    if (count := variables(problem)) > Proof.most_variables:
        raise ScenarioError(
            f"{METHOD} would need {count:,} variables, over its limit of {Proof.most_variables:,}."
            ' The method "milp" finds the same optimum.'
        )
    weight = printed.ALPHA if alpha is None else number("alpha", alpha)
    stop = PRINTED_GAP if gap is None else number("gap", gap)
    if not proof.can_serve(problem):
        return proof.idle_plan(problem, METHOD)
    program = Literal(problem)
    if alpha is None and gap is None:
        plan = proof.prove(program, mip.highs_first, program.read)
    else:
        plan = as_printed(program, weight, stop)
    if plan is not None and problem.seconds_left:
        return plan
    if problem.seconds_left:
        printed.solve(program.model)  # This raises an error if an edit has made the model infeasible.
    heuristic = replace(heuristics.solve(problem.scenario, pins=problem.pins), method=METHOD)
    if program.allows(heuristic):
        return proof.best_of(with_bound(heuristic, problem.bound(problem.ceiling, 0.0)), plan)
    if plan is None:
        raise ScenarioError("no plan of the edited paper/model.py was found within the time limit")
    return plan
