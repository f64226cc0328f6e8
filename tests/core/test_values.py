"""A wrong name gets a suggestion, and numpy's values count as Python's."""

import numpy as np
import pytest

from cdnlib import Link, Node, Plan, ScenarioError
from cdnlib.paper import algorithms, cost239

SCENARIO = cost239()
LEFT = algorithms.Residual(SCENARIO, {})


@pytest.mark.parametrize(
    "ask",
    [
        SCENARIO.room,
        lambda name: algorithms.popularity(SCENARIO, name),
        lambda name: algorithms.cache_by_popularity(SCENARIO, name),
        lambda name: algorithms.cache_at_random(SCENARIO, 0)(SCENARIO, name),
        lambda name: algorithms.fill(SCENARIO, name, ["c0"]),
        lambda name: algorithms.slg(SCENARIO, placed={name: []}),
        lambda name: LEFT.delay_ms(name, LEFT.waiting()[0]),
        lambda name: LEFT.serve(name, LEFT.waiting()[0]),
    ],
)
def test_a_misspelt_node_is_named(ask):
    with pytest.raises(ScenarioError, match='"Pariss". Did you mean "Paris"'):
        ask("Pariss")


@pytest.mark.parametrize("ask", [LEFT.waiting, LEFT.holders])
def test_a_misspelt_item_is_named(ask):
    with pytest.raises(ScenarioError, match='no item is called "c10"'):
        ask("c10")


def test_numpy_flags_become_plain_ones():
    assert Node("a", origin=np.True_, candidate=np.False_).origin is True
    assert Link("a", "b", np.float32(1), one_way=np.True_).one_way is True


def test_an_array_may_stand_for_a_list():
    user = next(user for user in SCENARIO.users if user.node == "Brussels")
    row = (user.id, np.str_("c0"), "Brussels", np.float32(0.01), np.array(["Brussels"]))
    assert Plan.from_assignments(SCENARIO, {}, [row]).assignments[0].path == ("Brussels",)
    assert SCENARIO.replace(nodes=np.array(SCENARIO.nodes)) == SCENARIO
