"""A reader's own method, rules and plans, through the public names."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import cdnlib
from cdnlib import Assignment, Item, Link, Node, Plan, Scenario, ScenarioError, User, plots, solve
from cdnlib.paper import algorithms, n6s8

small = partial(n6s8, users=8, items=4, replicas=2, storage=600, processing=2, origin_processing=3)
LINE = Scenario(
    replicas=1,
    nodes=[Node("a", origin=True), Node("b", storage=1), Node("c")],
    links=[Link("a", "b", 2, capacity=1), Link("b", "c", 3)],
    items=[Item("x", 1), Item("y", 1)],
    users=[User("u", "c", {"x": 2, "y": 2})],
)


def smallest_first(scenario, node):
    return [item.id for item in sorted(scenario.items, key=lambda item: item.size)]


def mine(scenario, seed, rank=smallest_first):
    return algorithms.slg(scenario, rank=rank)


def sweep(*methods, **options):
    return cdnlib.sweep(small, methods=methods, **{"seeds": [0], "jobs": 1, "progress": False, **options})


def test_by_default_slg_is_the_papers_heuristic():
    assert replace(algorithms.slg(small()), method="slg-uvp-server") == solve(small(), "slg-uvp-server")


def test_a_caching_rule_decides_the_caches():
    plan = solve(small(), mine)
    assert (plan.method, len(plan.replicas)) == ("mine", 2)
    assert all(set(held) == set(smallest_first(small(), "0")[:2]) for held in plan.caches.values())


def test_an_assignment_rule_decides_the_assignments():
    def last_first(scenario, caches):
        left = algorithms.Residual(scenario, caches)
        for request in reversed(left.waiting()):
            left.serve("a", request)
            left.serve("b", request)  # It may not hold the item, and then serves nothing.
        return left.plan()

    scenario = LINE.replace(nodes=[*LINE.nodes[:2], Node("c", candidate=False)])
    plan = solve(scenario, lambda scenario, seed: algorithms.slg(scenario, assign=last_first))
    assert [(row.item, row.server, row.load) for row in plan.assignments] == [("y", "a", 1), ("x", "b", 2)]


def test_from_assignments_computes_the_metrics_and_saves(tmp_path):
    rows = [("u", "x", "b", np.float32(2), ["b", "c"]), Assignment("u", "y", "a", 1, ("a", "b", "c"))]
    plan = Plan.from_assignments(LINE, {"b": {"x"}}, iter(rows), method="by hand")
    assert (plan.served, plan.unserved_ratio, plan.mean_latency_ms) == (3, 0.25, (2 * 5 + 7) / 4)
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json") == plan and not cdnlib.audit(LINE, plan)


@pytest.mark.parametrize(
    ("caches", "rows", "message"),
    [
        ({}, [("u", "x", "a", 2, ("a", "b", "c"))], r'\(9\) "a" to "b" carries 2, over 1'),
        ({"b": ["x", "y"]}, [], r'\(3\) "b" stores 2'),
        ({"b": ["x"]}, [("u", "y", "b", 1, ("b", "c"))], r'\(5\) "b" serves "y"'),
        (
            {},
            [("u", "x", "a", 1, ("a", "c"))],
            r'\[0\] breaks constraint \(2\): no link runs from "a" to "c"',
        ),
        ({}, [("u", "x", "a", float("nan"), ("a",))], "load must be a number"),
        ({}, [("u", "x", "a", 1)], "must be .user, item"),
        ({"b": "x"}, [], "list of ids"),
    ],
)
def test_a_broken_constraint_is_named_with_its_place(caches, rows, message):
    with pytest.raises(ScenarioError, match=message):
        solve(LINE, lambda scenario, seed: Plan.from_assignments(scenario, caches, rows))


def test_it_can_claim_neither_a_proof_nor_better_metrics():
    plan = solve(LINE, lambda scenario, seed: solve(scenario, "milp"))
    assert (plan.status, plan.bound) == ("feasible", None)
    with pytest.raises(ScenarioError, match=r"\(1\) mean_latency_ms"):
        solve(LINE, lambda scenario, seed: replace(mine(scenario, seed), mean_latency_ms=0.1))


def test_slips_get_a_message():
    def milp(scenario, seed):
        pass

    for call, message in [
        (lambda: solve(LINE, lambda scenario, seed: None), "must return a Plan"),
        (lambda: solve(LINE, milp), "another name"),
        (lambda: solve(LINE, mine, replicas=["b"]), "pins"),
        (lambda: algorithms.slg(LINE, rank=lambda scenario, node: scenario.items), "no item is called"),
        (lambda: sweep(lambda scenario, seed: 1, lambda scenario, seed: 2), "a name of its own"),
    ]:
        with pytest.raises(ScenarioError, match=message):
            call()


def test_each_method_has_its_rows_and_a_look_of_its_own():
    other = partial(mine, rank=algorithms.cache_by_popularity)
    runs = sweep("slg-uvp-server", mine, other, link_capacity=[1, 2])
    assert list(runs.method[:3]) == ["slg-uvp-server", "mine", "mine(rank=cache_by_popularity)"]
    assert runs.mean_latency_ms[0] == runs.mean_latency_ms[2] != runs.mean_latency_ms[1]
    lines = plots.tradeoff(runs).axes[0].lines
    assert len({line.get_color() for line in lines}) == len({line.get_marker() for line in lines}) == 3
