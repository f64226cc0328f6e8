"""The method `milp-literal`: `paper.model` as it stands, with pinned decisions, a time limit and a proof."""

from copy import copy
from dataclasses import replace

import numpy as np

from ..._core.audit import audit
from ..._core.errors import ScenarioError, number
from ..._core.highs_runs import HIGHS_TOLERANCE
from ..._core.plan import Plan, make_plan, with_bound
from ..._pyomo.checks import violations
from ..._pyomo.clock import Clock
from ..._pyomo.cuts import add_cuts
from ..._pyomo.plans import read_routes
from ..._pyomo.printed import Printed
from ..._pyomo.reading import Reading
from ..._pyomo.scaling import Sizes
from ..._pyomo.starts import Start
from ...paper import model as paper_model
from .. import heuristics
from ..deliveries import named_caches
from ..problem import Problem
from ..tolerances import SAME_SIZE
from ..tuning import Proof
from . import mip, proof
from .program import Program
from .relaxation import Goal, Relaxation
from .rows import Rows

METHOD = "milp-literal"
PRINTED_GAP = 1e-4


def variables(problem: Problem) -> int:
    """How many variables the model as printed has."""
    routes = len(problem.home) * len(problem.servers) * problem.items
    decisions = len(problem.servers) * (problem.items + 1)
    return routes * (len(problem.tail) + 2) + decisions


class Literal(Program):
    """The Pyomo model, compiled to arrays. It may have been edited, so nothing but its own rows may limit it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(copy(problem))
        nodes = [replace(node, candidate=v in problem.row) for v, node in enumerate(problem.scenario.nodes)]
        self.model = paper_model.build(problem.scenario.replace(nodes=nodes), paper_model.ALPHA)
        self.reading = Reading(self.model, Clock(None))
        self.printed = Printed(self.reading)
        if not self._has_the_papers_form():
            raise ScenarioError(f"{METHOD} needs the paper's variables and objective. Use paper.model.solve.")

        self.site_ids = [nodes[v].id for v in self.sites]
        self.rows = Rows(self.reading, problem.unit)
        self._add_variables()
        self._add_rows()
        self._limit_storage(problem.storage)
        self.problem.ceiling = min(problem.total, max(0.0, self._most_served()))  # Margins are shares of it.

    def _has_the_papers_form(self) -> bool:
        reading, model = self.reading, self.model
        is_decision = reading.among(model.placed, model.cached)
        is_load = reading.among(model.sent, model.flow)
        weight = self.printed.weight_on_latency
        return bool(
            is_decision.sum() == len(model.placed) + len(model.cached)
            and np.array_equal(reading.whole, is_decision)
            and (is_decision | is_load).all()
            and weight is not None
            and weight >= 0
            and not reading.sos
            and next(reading.nonlinear_parts(), None) is None
        )

    def _add_variables(self) -> None:
        """Put the decisions first, as a `Program` has them. `order` gives each variable's place in the model."""
        model, position = self.model, self.reading.position
        high = self.rows.high.copy()
        for (u, v, _, _, y), flow in model.flow.items():  # No path crosses a link twice.
            sent = model.sent[u, v, y]
            if not flow.fixed and not sent.fixed:
                high[position(flow)] = min(high[position(flow)], high[position(sent)])

        placed = [position(model.placed[v]) for v in self.site_ids]
        cached = [position(variable) for v in self.site_ids for variable in model.cached[v, :]]
        decisions = np.array(placed + cached, dtype=int)
        others = np.setdiff1d(range(len(high)), decisions)
        # A proof needs a limit on every variable.
        self.variables(np.minimum(high[others], self.problem.total))
        self.order = np.append(decisions, others)
        self.low = np.maximum(self.low, self.rows.low[self.order])
        self.high = np.minimum(self.high, high[self.order])
        self.served = self.rows.served[self.order]
        self.latency = self.rows.latency[self.order]

    def _add_rows(self) -> None:
        matrix = self.rows.matrix[:, self.order].tocoo()
        is_out_of_reach = abs(matrix) @ self.high < self.rows.limits
        self.at_most(
            np.where(is_out_of_reach, np.inf, self.rows.limits), (matrix.row, matrix.data, matrix.col)
        )

    def _limit_storage(self, storage: np.ndarray) -> None:
        """A cache that overflows is forbidden afterwards, but only where the model has (3) as printed."""
        problem = self.problem
        problem.storage = np.full(problem.nodes, np.inf)
        for v, name in zip(self.sites, self.site_ids, strict=True):
            if self.printed.storage(name):
                problem.storage[v] = storage[v]
        is_too_large = problem.size > problem.storage[self.sites, None] * (1 + SAME_SIZE)
        self.high[self.cached[is_too_large]] = 0

    def _most_served(self) -> float:
        """A bound from the model's own rows. It takes cuts to see that half a replica serves only half as much."""
        cuts = add_cuts(self.model, self.printed)
        rows = Rows(Reading(self.model, Clock(None)), self.problem.unit)
        self.model.del_component(cuts)

        high = np.ones(len(rows.units))  # The cuts' own variables come last, and are shares.
        high[self.order] = self.high
        tight = Program(self.problem)
        columns = tight.variables(high, served=rows.served)
        matrix = rows.matrix.tocoo()
        tight.at_most(rows.limits, (matrix.row, matrix.data, columns[matrix.col]))
        relaxation = Relaxation(tight)
        relaxation.aim(Goal(-tight.served))
        return -relaxation.solve(relaxation.everything).bound

    def read(self, solution: np.ndarray) -> Plan:
        """The plan of a solution, checked against the scenario and against the model."""
        self.reading.store(solution[np.argsort(self.order)] * self.rows.units)
        routes = read_routes(self.model, self.problem.unit)
        caches = named_caches(self.problem, self.caches(solution))
        plan = make_plan(self.problem.scenario, METHOD, caches, routes.assignments)
        if broken := audit(self.problem.scenario, plan):
            raise ScenarioError(f"the plan of the edited paper/model.py breaks constraint {broken[0]}")
        if objection := self.objection_to(plan):
            raise ScenarioError(f"the plan of {METHOD} breaks paper/model.py: {objection}")
        return plan

    def objection_to(self, plan: Plan) -> str | None:
        """What a plan breaks in the model, which an edit may have made stricter than the scenario. None if nothing."""
        start = Start(plan, self.reading)
        if not start.fits:
            return "it disagrees with a fixed variable"
        return next(violations(self.reading, Sizes(self.reading), start.values), None)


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
    weight = paper_model.ALPHA if alpha is None else number("alpha", alpha)
    stop = PRINTED_GAP if gap is None else number("gap", gap)
    if not proof.can_serve(problem):
        return proof.idle_plan(problem, METHOD)
    program = Literal(problem)
    if alpha is not None or gap is not None:
        plan = as_printed(program, weight, stop)
    elif program.printed.puts_load_first:
        plan = proof.prove(program, mip.highs_first, program.read)
    else:  # An edit has given latency a real weight, so that load no longer comes first.
        plan = as_printed(program, program.printed.weight_on_latency or 0.0, gap=0.0)
    if plan is not None and problem.seconds_left:
        return plan
    if problem.seconds_left:
        paper_model.solve(program.model)  # This raises an error if an edit has made the model infeasible.
    heuristic = replace(heuristics.solve(problem.scenario, pins=problem.pins), method=METHOD)
    if program.objection_to(heuristic) is None:
        return proof.best_of(with_bound(heuristic, problem.bound(problem.ceiling, 0.0)), plan)
    if plan is None:
        raise ScenarioError("no plan of the edited paper/model.py was found within the time limit")
    return plan
