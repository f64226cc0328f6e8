"""What the two MILPs share: most load served first, then least latency, each with its proof."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.plan import Bound, Plan, with_bound
from .problem import Caches, Problem
from .program import Outcome, Program

SAME = 1e-9  # Loads this close count as equal.
SLACK = 1e-12  # A floor on the load served gives this much, so that rounding cannot make it infeasible.

Minimise = Callable[[Program, np.ndarray, float, np.ndarray | None], Outcome]


def prove(
    problem: Problem,
    model: Any,
    minimise: Minimise,
    read: Callable[[Problem, Any], Plan],
    start: Plan | None = None,
) -> Plan | None:
    """The best plan with its bound, or None if time ran out before there was any."""
    while True:
        program = Program(problem, model)
        choices = None if start is None else _choices(problem, model, program, start)
        served = None if start is None else start.served / problem.unit
        solution, most, floor, least = _in_order(program, minimise, choices, served)
        if solution is None:
            plan = start
            break
        program.store(solution)
        if not forbid_overflow(problem, model):
            plan = read(problem, model)
            break
    if plan is None:
        return None
    # The latency bound speaks only of plans that reach the floor it was proven for.
    least = least if plan.served >= floor * problem.unit * (1 - 1e-7) else 0.0
    return best_of(with_bound(plan, problem.bound(most, least)), start)


def _in_order(
    program: Program, minimise: Minimise, start: np.ndarray | None, start_serves: float | None
) -> tuple[np.ndarray | None, float, float, float]:
    """A solution, the most that any serves, and the least latency of any that serves a floor."""
    # Delays are brought near 1, where the solver's tolerances are meant to work.
    scale = float(np.median(program.latency[program.latency > 0])) if program.latency.any() else 1.0
    latency, most = program.latency / scale, program.problem.ceiling
    # Some plan usually serves as much as the relaxation does, and then one search proves both objectives.
    reached = start_serves is not None and start_serves >= most * (1 - SAME)
    if not reached and program.relax(latency, most * (1 - SLACK)).bound == np.inf:
        most = min(most, -program.relax(-program.served).bound)
    floor, first = most, None
    second = Outcome(None, np.inf, True)
    if start_serves is None or start_serves >= most * (1 - SAME):
        second = minimise(program, latency, floor * (1 - SLACK), start)
    if second.bound == np.inf:
        first, bound, _ = minimise(program, -program.served, 0.0, start)
        most = min(most, -bound) if np.isfinite(bound) else most
        if first is not None:
            first = program.relax(-program.served, choices=first[program.binary]).solution
        if first is None:
            return None, most, floor, 0.0
        floor = float(program.served @ first)
        second = minimise(program, latency, floor * (1 - SLACK), first[program.binary])
    least = second.bound * scale if np.isfinite(second.bound) else 0.0
    found = first if second.solution is None else second.solution
    return (None if found is None else polish(program, latency, found)), most, floor, least


def polish(program: Program, latency: np.ndarray, solution: np.ndarray) -> np.ndarray | None:
    """Route again with the binaries exactly whole, which takes back the slack and any leak through them."""
    choices = solution[program.binary]
    fullest = program.relax(-program.served, choices=choices)
    if fullest.solution is None:
        return None
    for floor in (-fullest.bound, -fullest.bound * (1 - SAME)):
        if (routed := program.relax(latency, floor, choices).solution) is not None:
            return routed
    return fullest.solution


def chosen_caches(problem: Problem, model: Any) -> Caches:
    def is_set(variable: Any) -> bool:
        return (variable.lb if variable.value is None else variable.value) > 0.5

    sites = [v for v in problem.pinned + problem.free if is_set(model.placed[v])]
    return {
        v: np.array([is_set(model.cached[v, y]) for y in range(problem.items)], dtype=bool) for v in sites
    }


def pin(problem: Problem, model: Any) -> None:
    """Hold the user's pinned decisions by bounds."""
    for v in problem.pinned:
        model.placed[v].setlb(1)
    for v, held in problem.pinned_caches.items():
        for y, value in enumerate(held.tolist()):
            model.cached[v, y].bounds = int(value), int(value)


def forbid_overflow(problem: Problem, model: Any) -> bool:
    """Cut off any cache that fits only thanks to the solver's tolerance, and say whether there was one."""
    too_full = {v: held for v, held in chosen_caches(problem, model).items() if not problem.fits(v, held)}
    for v, held in too_full.items():
        model.covers.add(
            sum(model.cached[v, y] for y in np.flatnonzero(held).tolist()) <= int(held.sum()) - 1
        )
    return bool(too_full)


def best_of(plan: Plan, other: Plan | None) -> Plan:
    """The plan that serves more or, serving the same, is faster, with all that either has proven."""
    if other is None:
        return plan
    if abs(plan.served - other.served) > SAME * plan.served:
        best = max(plan, other, key=lambda p: p.served)
    else:
        best = min(plan, other, key=lambda p: p.mean_latency_ms)
    # A bound on the latency of plans that serve some load holds too for those that serve more.
    bounds = [p.bound for p in (plan, other) if p.bound]
    return with_bound(best, Bound(min(b.served for b in bounds), max(b.mean_latency_ms for b in bounds)))


def _choices(problem: Problem, model: Any, program: Program, plan: Plan) -> np.ndarray:
    caches = problem.holdings(problem.numbered(plan.caches))
    for v, variable in model.placed.items():
        variable.value = int(v in caches)
    for (v, y), variable in model.cached.items():
        variable.value = int(v in caches and caches[v][y])
    return program.choices()
