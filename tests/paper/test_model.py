"""The paper's model, given straight to a Pyomo solver."""

import pyomo.environ as pyo
import pytest
from small_scenarios import brute_force, random_scenario

from cdnlib import inside
from cdnlib.paper import model, n6s8


def solved(milp):
    options = {"mip_rel_gap": 0, "mip_abs_gap": 0}
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(milp, options=options))
    return pyo.value(milp.served), pyo.value(milp.latency)


@pytest.mark.parametrize("seed", range(25))
def test_its_optimum_is_that_of_brute_force(seed):
    scenario = random_scenario(seed)
    longest = 1 + sum(link.delay_ms for link in scenario.links)
    # Small enough that no detour costs more than it serves.
    milp = model.build(scenario, alpha=0.01 / longest)
    served, latency = solved(milp) if milp.sent else (pyo.value(milp.served), pyo.value(milp.latency))
    most, least = brute_force(scenario)
    assert (served, latency) == pytest.approx((most, least * scenario.total_load), rel=1e-4, abs=1e-4)


def test_it_is_indexed_by_ids_and_can_be_changed():
    scenario = n6s8(users=3, items=2, replicas=1, origin_processing=0)
    milp = model.build(scenario)
    milp.placed["5"].fix(1)
    milp.cached["5", "c1"].fix(0)
    solved(milp)
    assert [v for v in milp.placed if milp.placed[v].value > 0.5] == [*scenario.origins, "5"]
    assert milp.sent["u0", "5", "c0"].value == pytest.approx(scenario.users[0].load["c0"])
    assert milp.sent["u0", "5", "c1"].value == pytest.approx(0)


@pytest.mark.parametrize("number", range(1, 14))
def test_each_equation_can_be_shown(number):
    assert inside.equation(number).startswith("@model.")
