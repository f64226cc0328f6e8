"""The method `milp-literal`: `paper.model` as it stands, with pins, a time limit and a proof."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ..._core.errors import ScenarioError, number
from ..._core.plan import Assignment, Plan, make_plan, with_bound
from ..._core.scaling import scaled
from ..._core.scenario import Item, Link, Node, Scenario, User
from ...paper.model import ALPHA, build
from .. import heuristics
from ..deliveries import named_caches, trace, within_limits
from ..problem import Problem
from ..tolerances import HIGHS_TOLERANCE, NEGLIGIBLE_LOAD
from ..tuning import Proof
from . import mip, proof
from .program import Program
from .relaxation import Goal, Relaxation

METHOD = "milp-literal"
PRINTED_GAP = 1e-4


def variables(problem: Problem) -> int:
    routes = len(problem.home) * len(problem.servers) * problem.items
    return routes * (len(problem.tail) + 2) + len(problem.servers) * (problem.items + 1)


def rescaled(problem: Problem) -> Scenario:
    """The scenario with loads and sizes near 1, where solvers are most accurate, and only the sites allowed."""
    scenario = problem.scenario
    ids = [node.id for node in scenario.nodes]
    storage = problem.storage[problem.pinned + problem.free]
    largest = storage[np.isfinite(storage)].max(initial=0.0) or problem.size.max() or 1.0
    # Twice the largest storage fits no better than more.
    sizes = np.minimum(problem.size, 2 * largest) / largest

    def limit(value: float) -> float | None:
        return None if value == np.inf else value

    nodes = [
        Node(name, v in problem.origins, v in problem.row, None, limit(problem.processing[v]))
        for v, name in enumerate(ids)
    ]
    for v in problem.pinned + problem.free:
        nodes[v] = replace(nodes[v], storage=limit(problem.storage[v] / largest))
    arcs = zip(problem.tail, problem.head, problem.delay, problem.capacity, strict=True)
    return scenario.replace(
        nodes=nodes,
        links=[Link(ids[a], ids[b], delay, limit(capacity), one_way=True) for a, b, delay, capacity in arcs],
        items=[Item(item.id, size) for item, size in zip(scenario.items, sizes, strict=True)],
        users=[
            User(u.id, u.node, dict(zip(u.load, scaled([*u.load.values()], problem.unit), strict=True)))
            for u in scenario.users
        ],
    )


class Literal(Program):
    """The Pyomo model, compiled to arrays."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.scenario = rescaled(problem)
        model = self.model = build(self.scenario)
        model.objective.deactivate()
        model.both = pyo.Objective([0, 1], rule=lambda _, k: (model.served, model.latency)[k])
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )

        sites = [self.scenario.nodes[v].id for v in self.sites]
        decisions = [model.placed[v] for v in sites]
        decisions += [model.cached[v, item.id] for v in sites for item in self.scenario.items]
        # A proof needs a limit on every variable. No delivery gains by crossing a link twice.
        asked = {(user.id, y): load for user in self.scenario.users for y, load in user.load.items()}
        loads = [*model.sent.items(), *model.flow.items()]
        self.variables([asked.get((key[0], key[-1]), 0.0) for key, _ in loads])
        self.number = pyo.ComponentMap((x, j) for j, x in enumerate([*decisions, *(x for _, x in loads)]))
        for of_an_origin in (x for x in form.columns if x not in self.number):
            self.number[of_an_origin] = int(self.variables(1.0))

        column = np.array([self.number[x] for x in form.columns])
        self.served[column], self.latency[column] = form.c.toarray()
        sense = np.array([row.bound_type for row in form.rows])
        low = np.where(sense <= 0, form.rhs, -np.inf)
        high = np.where(sense >= 0, form.rhs, np.inf)
        matrix = form.A.tocoo()
        self.between(low, high, (matrix.row, matrix.data, column[matrix.col]))

    def read(self, solution: np.ndarray) -> Plan:
        problem, scenario = self.problem, self.scenario
        caches = self.caches(solution)
        ids = [node.id for node in scenario.nodes]
        requests, deliveries = [], []
        for user in scenario.users:
            for item, asked in user.load.items():
                y = problem.item_index[item]
                for v in (v for v, held in problem.holdings(caches).items() if held[y]):
                    amount = min(asked, solution[self.number[self.model.sent[user.id, ids[v], item]]])
                    if amount <= NEGLIGIBLE_LOAD:
                        continue
                    hops = [self.model.flow[user.id, ids[v], i, j, item] for i, j in scenario.arcs]
                    flow = solution[[self.number[hop] for hop in hops]]
                    found = trace(problem, v, flow, [(problem.node_index[user.node], np.array([y]), amount)])
                    requests += [(user.id, item)] * len(found)
                    deliveries += found
                    asked -= amount
        rows = []
        for request, (path, _, amount) in zip(requests, within_limits(problem, deliveries), strict=True):
            names = tuple(ids[n] for n in path)
            rows.append(Assignment(*request, names[0], float(amount * problem.unit), names))
        return make_plan(problem.scenario, METHOD, named_caches(problem, caches), rows)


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
    weight = ALPHA if alpha is None else number("alpha", alpha)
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
    heuristic = replace(heuristics.solve(problem.scenario, pins=problem.pins), method=METHOD)
    return proof.best_of(with_bound(heuristic, problem.bound(problem.ceiling, 0.0)), plan)
