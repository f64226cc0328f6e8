"""Cuts follow from what a model's constraints say. That they cut off no solution is in test_model_changes.py."""

import pyomo.environ as pyo
import pytest

from cdnlib._pyomo.contents import Contents
from cdnlib._pyomo.cuts import Cuts
from cdnlib._pyomo.scaled_model import ScaledModel
from cdnlib._pyomo.scaling import Sizes
from cdnlib.paper import model, n6s8


def small(make=model.compact, **changes):
    return make(n6s8(**{"users": 4, "items": 4, "storage": 700, "processing": 0.5} | changes))


def cuts_of(m):
    return Cuts(Contents(m)).rows


@pytest.mark.parametrize("make", [model.compact, model.build])
@pytest.mark.parametrize(
    ("equation", "same"), [("storage", {"storage": 350}), ("replica_processing", {"processing": 0.25})]
)
def test_an_edited_limit_has_the_cuts_of_a_scenario_with_that_limit(make, equation, same):
    m = small(make)
    for row in m.component(equation).values():
        row.set_value(row.body <= row.ub / 2)
    assert cuts_of(m) == cuts_of(small(make, **same)) != cuts_of(small(make))


def test_a_relaxation_has_no_cuts():
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m := small())
    assert cuts_of(m) == []


@pytest.mark.parametrize(("link_capacity", "is_ill_scaled"), [(2, False), (None, True)])
def test_a_big_m_gives_way_to_a_smaller_limit_if_there_is_one(link_capacity, is_ill_scaled):
    m = small(link_capacity=link_capacity)
    links = list(m.scenario.arcs)
    m.is_open = pyo.Var(links, domain=pyo.Binary)
    m.opened = pyo.Constraint(links, rule=lambda m, i, j: sum(m.flow[:, i, j]) <= 1e6 * m.is_open[i, j])
    contents = Contents(m)
    assert (ScaledModel(contents, Sizes(contents)).widest_range > 1e4) == is_ill_scaled
