"""The steps of `refined`, numbered as in docs/methods.md. A time limit only cuts them short."""

from dataclasses import replace

import numpy as np

from ..._core.plan import Plan
from ...paper.workload import random_stream
from .. import heuristics
from ..exact import compact, proof
from ..problem import Problem
from ..tuning import Effort
from . import annealing, pinned
from .diving import price_and_dive
from .greedy import greedy
from .lagrangian import Lagrangian
from .overload import serve_more
from .pricing import price
from .restarts import restart
from .run_state import RunState
from .search import Search

METHOD = "refined"


def solve(problem: Problem, seed: int) -> Plan:
    """Try a short search for a proof if the model is small. Without a proof, `run` the steps."""
    plan = None
    if pinned.only_choice(problem) is None and compact.is_quick(problem):
        plan = proof.solve(problem, work=Effort.proof_work)
    if plan is None or plan.status != "optimal":
        plan = proof.best_of(run(RunState(problem), seed), plan)
    return replace(plan, method=METHOD)


def run(state: RunState, seed: int) -> Plan:
    """Take the steps, and return the best plan with its bound."""
    problem = state.problem
    if not problem.ceiling:
        return proof.idle_plan(problem, METHOD)
    if (caches := pinned.only_choice(problem)) is not None:
        return pinned.route_exactly(problem, METHOD, caches)
    problem.deadline -= Effort.seconds_per_request * len(problem.request_load)
    search = Search(state)
    random = random_stream(seed, "search")

    # 1. Start greedily.
    start(search)
    if state.is_over or state.gap <= Effort.close_enough:
        return state.plan(METHOD)

    # 2. Price and 3. dive, for the least latency at the upper bound on load.
    duals, dived = price_and_dive(Lagrangian.of(problem, state.load_bound), state)

    # 4. Search. A plan that is far short of that load is better left to annealing.
    needed = state.load_bound if annealing.suits(problem) else 0.0
    search.improve(dived.caches, dived.prices, duals.opened, needed)

    # 5. If the load was not reached, aim for load alone.
    if state.falls_short and not state.is_over:
        duals = serve_more(search, duals, random)

    # 6. Restart, and bound the latency at the load reached.
    restart(search, duals, random)
    if not state.is_over and not state.has_priced(state.best.served):
        price(Lagrangian.of(problem, state.best.served, overloaded=True), state)
    return state.plan(METHOD)


def start(search: Search) -> None:
    """Route the greedy plan and, if it is quick, the paper's heuristic's. This may run past the deadline."""
    problem, state = search.problem, search.state
    most_turns = Effort.heuristic_turns
    search.evaluate(greedy(problem), None, grace=Effort.grace_seconds, max_work=search.short_allowance)
    # There are at least as many turns as requests, which are quicker to count.
    may_try = problem.seconds_until(Effort.grace_seconds) and len(problem.request_load) <= most_turns
    if may_try and heuristics.turns(problem.scenario, problem.pins) <= most_turns:
        plan = heuristics.solve(problem.scenario, pins=problem.pins, ctrl_c=problem.budget.ctrl_c)
        search.evaluate(problem.numbered(plan.caches), None, grace=np.inf)
    state.stage = "searching"
    state.add_step()
    if state.best.prices.are_zero:
        search.descend(state.best, search.short_allowance)
