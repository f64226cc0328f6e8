from dataclasses import replace
from math import nan

import pytest

from cdnlib import Assignment, Item, Link, Node, Scenario, User, audit
from cdnlib._core.plan import Bound, make_plan

SCENARIO = Scenario(
    replicas=1,
    nodes=[
        Node("o", origin=True, processing=3),
        Node("a", storage=2, processing=2),
        Node("b"),
        Node("shut", candidate=False),
    ],
    links=[Link("o", "a", 1, capacity=1), Link("a", "b", 1, one_way=True)],
    items=[Item("x", 2), Item("y", 1)],
    users=[User("at a", "a", {"x": 5, "y": 5}), User("at o", "o", {"x": 5}), User("at b", "b", {"x": 1})],
)
FULL = [("at a", "x", "a", 2, "a"), ("at a", "y", "o", 1, "oa"), ("at o", "x", "o", 2, "o")]


def plan(rows=FULL, caches=None):
    assignments = [Assignment(*row[:4], tuple(row[4])) for row in rows]
    return make_plan(SCENARIO, "test", {"a": ["x"]} if caches is None else caches, assignments)


def with_path(server, path):
    return replace(plan(), assignments=(Assignment("at a", "x", server, 1, tuple(path)),))


def test_a_plan_that_fills_every_limit_exactly_is_valid():
    assert audit(SCENARIO, plan()) == []


def test_the_two_directions_of_a_link_do_not_share_its_capacity():
    assert audit(SCENARIO, plan([("at a", "y", "o", 1, "oa"), ("at o", "x", "a", 1, "ao")])) == []


@pytest.mark.parametrize(
    ("equation", "broken"),
    [
        (1, replace(plan(), served=4)),
        (1, replace(plan(), unserved_ratio=0)),
        (1, replace(plan(), mean_latency_ms=nan)),
        (1, replace(plan(), latency_per_served_ms=2)),
        (1, replace(plan(), status="optimal")),
        (1, replace(plan(), status="optimal", bound=Bound(5, 0.1))),
        (1, replace(plan(), bound=Bound(4, 0))),
        (1, replace(plan(), bound=Bound(5, 9))),
        (2, with_path("a", "")),
        (2, with_path("o", "a")),
        (2, with_path("o", "o")),
        (2, with_path("a", "aba")),
        (3, plan(caches={"a": ["x", "y"]})),
        (3, plan(caches={"a": ["x", "z"]})),
        (4, replace(plan(), caches={"a": ("x",), "o": ("x",)})),
        (5, plan(caches={"a": ["y"]})),
        (6, plan(caches={})),
        (7, replace(plan(), caches={"a": ("x",), "b": ("x",)})),
        (8, plan([("at b", "x", "a", 0.6, "ab")] * 2)),
        (8, plan([("at o", "y", "o", 1, "o")])),
        (8, plan([*FULL[:2], ("at o", "x", "o", -1, "o")])),
        (8, plan([("nobody", "x", "o", 1, "o")])),
        (9, plan([("at a", "x", "o", 0.5, "oa"), ("at b", "x", "o", 0.50001, "oab")])),
        (10, plan([("at o", "x", "o", 3.001, "o")])),
        (11, plan([("at a", "x", "a", 2.001, "a")])),
        (12, plan(caches={"a": ["x"], "b": []})),
        (12, plan([], {"shut": []})),
        (13, replace(plan([], {}), replicas=("o",))),
    ],
)
def test_each_violation_is_named_by_its_equation(equation, broken):
    found = audit(SCENARIO, broken)
    assert {violation.equation for violation in found} == {equation}
    assert str(found[0]).startswith(f"({equation}) ")
