"""The explorer's sentence must be true: lifting the limit that it blames lets more load through."""

from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdnlib import Item, Link, Node, Scenario, User, paper, solve
from cdnlib._core.plan import make_plan
from cdnlib.plots._anycast import solve_anycast
from cdnlib.widgets._limits import Blame, binding_limit


def line(origin=None, link=None, storage=None, processing=None, replicas=1, joined=True):
    """An origin, 3 ms from a site whose user asks for 2 units of each of two items."""
    return Scenario(
        replicas=replicas,
        nodes=[
            Node("far", origin=True, processing=origin),
            Node("near", storage=storage, processing=processing),
        ],
        links=[Link("far", "near", 3, link)] if joined else [],
        items=[Item("a", 1), Item("b", 1)],
        users=[User("u", "near", {"a": 2, "b": 2})],
    )


@pytest.mark.parametrize(
    ("scenario", "start"),
    [
        (line(), "All load is served from the nearest server, so no capacity is binding."),
        (line(replicas=0), "All load is served from the nearest server, so no capacity is binding. Only"),
        (line(storage=1), "All load is served. Of the limits, storage adds most latency (1.5 ms)"),
        (line(processing=3), "All load is served. Of the limits, processing adds most latency (0.75 ms)"),
        (line(replicas=0, link=1), "Link capacity is binding: for all"),
        (line(origin=1, storage=1), "Storage is binding: for all"),
        (line(origin=1, processing=2), "Processing is binding: the servers can handle 3 of the 4 units"),
        (line(replicas=0, joined=False), "The reach of the servers is binding: for all"),
        (line(replicas=0).replace(nodes=[Node("far"), Node("near")]), "There is no server"),
    ],
)
def test_cases_worked_out(scenario, start):
    assert binding_limit(scenario, solve(scenario, "slg-uvp-server")).startswith(start)


def test_in_figure_1_the_congested_link_is_blamed():
    assert "link capacity adds most" in binding_limit(*solve_anycast(1, replicas=True))


def test_no_limit_is_blamed_for_a_plan_that_does_not_try():
    assert binding_limit(line(), make_plan(line(), "idle", {}, [])).startswith("The method, not a limit")


@st.composite
def scenarios(draw):
    names, limit = "abcd", st.sampled_from([None, 0, 1, 2, 3])
    pairs = draw(st.lists(st.sampled_from(list(combinations(names, 2))), unique=True, min_size=2))
    return Scenario(
        replicas=draw(st.integers(0, 2)),
        nodes=[Node(v, origin=v == "a", storage=draw(limit), processing=draw(limit)) for v in names],
        links=[Link(*pair, draw(st.integers(0, 3)), draw(limit), draw(st.booleans())) for pair in pairs],
        items=[Item("x", 1), Item("y", 2)],
        users=[User(v, v, {item: draw(st.integers(0, 2)) for item in "xy"}) for v in names],
    )


LIFTED = {
    "links": ["capacity"],
    "storage": ["storage"],
    "processing": ["processing"],
    "both": ["capacity", "processing"],
}


@settings(max_examples=50)
@given(scenarios(), st.sampled_from(["slg-uvp-server", "slg-random-user"]))
def test_lifting_the_blamed_limit_serves_more(scenario, method):
    plan = solve(scenario, method)
    blame = Blame(scenario, plan)
    causes = blame.unserved()
    assert sum(causes.values()) == pytest.approx(scenario.total_load - plan.served, abs=1e-6)
    assert "method" not in causes  # Closest first stops only when nothing more can be sent.
    for cause in causes.keys() & LIFTED.keys():
        lifted = scenario.replace(
            nodes=[
                replace(node, **{k: None for k in LIFTED[cause] if hasattr(node, k)})
                for node in scenario.nodes
            ],
            links=[
                replace(link, **{k: None for k in LIFTED[cause] if hasattr(link, k)})
                for link in scenario.links
            ],
        )
        caches = None if cause == "storage" else plan.caches
        assert solve(lifted, "milp", replicas=plan.replicas, caches=caches).served > plan.served + 1e-6
    if scenario.total_load:
        on_links = plan.mean_latency_ms - 2 * plan.served / scenario.total_load
        assert sum(blame.travel().values()) == pytest.approx(on_links, abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"link_capacity": 2}, "Link capacity"),
        ({"processing": 4}, "Processing"),
        ({"storage": 100}, "Storage"),
    ],
)
def test_on_cost239_the_scarce_resource_is_named(settings, name):
    scenario = paper.cost239(**settings)
    assert binding_limit(scenario, solve(scenario, "slg-uvp-server")).startswith(f"{name} is binding")
