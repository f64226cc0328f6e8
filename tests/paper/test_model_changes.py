"""Small models, changed at random, have the optimum that plain Pyomo and HiGHS find."""

import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from model_changes import CHANGES
from pyomo.opt import TerminationCondition

import cdnlib
from cdnlib import ScenarioError
from cdnlib.paper import model, n6s8

IN_MAKE_TEST, IN_CI = len(CHANGES) + 12, 500
EXACT = {"mip_rel_gap": 0, "mip_abs_gap": 0, "mip_feasibility_tolerance": 1e-9, "parallel": "off"}


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize(
            "seed", range(IN_CI if metafunc.config.getoption("--all-seeds") else IN_MAKE_TEST)
        )


def changed_model(seed):
    """Each kind of change comes first in turn, and up to three more follow it."""
    choose = random.Random(seed)
    scenario = n6s8(
        seed,
        users=choose.choice([3, 5, 8]),
        items=choose.choice([2, 3, 4]),
        replicas=choose.choice([1, 2, 3]),
        zipf=choose.choice([0, 1, 2]),
        storage=choose.choice([300, 650, 650, 900, None]),
        processing=choose.choice([0.5, 1, 2, None]),
        origin_processing=choose.choice([1, 2, None]),
        link_capacity=choose.choice([0.3, 1, 2, None]),
    )
    if choose.random() < 0.3:
        users = [replace(u, load={y: choose.randint(0, 2) for y in u.load}) for u in scenario.users[:3]]
        scenario = scenario.replace(users=users)
    is_tiny = len(scenario.users) * len(scenario.items) <= 9
    m = (model.build if is_tiny and choose.random() < 0.3 else model.compact)(scenario)
    m.has_own_objective = False
    m.in_turn = None
    changes = [CHANGES[seed % len(CHANGES)], *choose.sample(CHANGES, choose.choice([0, 1, 1, 2, 3]))]
    for change in changes:
        change(m, choose)
    print(*(change.__name__ for change in changes))
    method = choose.choice([None, None, None, "slg-uvp-server", "slg-random-user", "milp"])
    return m, method and cdnlib.solve(scenario, method)


def goals(m):
    """What is to be minimised, in order."""
    if not m.has_own_objective:
        return [-m.served, m.latency]
    if m.in_turn:
        return m.in_turn
    [objective] = m.component_data_objects(pyo.Objective, active=True)
    return [objective.expr * objective.sense.value]


def plainly(m):
    """The least value of each goal in turn, or None if the model is infeasible or unbounded."""
    m = m.clone()
    aims, values = goals(m), []
    for objective in m.component_data_objects(pyo.Objective):
        objective.deactivate()
    m.held = pyo.ConstraintList()
    m.goal = pyo.Objective(expr=0)
    for aim in aims:
        m.goal.set_value(aim)
        result = pyo.SolverFactory("highs").solve(m, options=EXACT, load_solutions=False)
        if result.solver.termination_condition != TerminationCondition.optimal:
            return None
        values.append(result.problem.upper_bound)
        m.held.add(aim <= values[-1] + 1e-8)
    return values


def broken(m):
    for row in m.component_data_objects(pyo.Constraint, active=True):
        if min(row.lslack(), row.uslack()) < -1e-6:
            yield row.name
    for x in m.component_data_objects(pyo.Var):
        if is_outside_its_domain(x, x.value):
            yield x.name


def is_outside_its_domain(x, value):
    return value not in x.domain or (x.has_lb() and value < x.lb) or (x.has_ub() and value > x.ub)


@pytest.mark.filterwarnings("ignore:A plan counts")
def test_a_changed_model_has_the_optimum_that_plain_pyomo_finds(seed):
    m, start = changed_model(seed)
    # Pyomo lets a fixed value override its variable's bounds and domain. We hold a model to all three.
    is_contradictory = any(
        x.fixed and is_outside_its_domain(x, x.value) for x in m.component_data_objects(pyo.Var)
    )
    best = None if is_contradictory else plainly(m)
    if best is None:
        with pytest.raises(ScenarioError, match="infeasible|unbounded"):
            model.solve(m, start=start)
        return
    try:
        plan = model.solve(m, start=start)
    except ScenarioError as error:
        # To fill a link that no request needs, load must go round in a cycle.
        assert "cycle" in str(error) and any(row.has_lb() for row in m.link_capacity.values())
        return
    assert [pyo.value(goal) for goal in goals(m)] == pytest.approx(best, rel=1e-5, abs=1e-6)
    assert list(broken(m)) == []
    assert plan.solver_gap == 0
    is_whole = all(abs(x.value - round(x.value)) < 1e-6 for x in (*m.placed.values(), *m.cached.values()))
    assert plan.status == ("optimal" if is_whole else "relaxed")
    assert sum(row.load for row in plan.assignments) == pytest.approx(sum(x.value for x in m.sent.values()))
