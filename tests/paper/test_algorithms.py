"""The paper's algorithms, on cases small enough to follow on paper and on reference results."""

import json
from pathlib import Path

import pytest

from cdnlib import Item, Link, Node, Scenario, ScenarioError, User, audit, inside, paper, solve

CASES = Path(__file__).parents[1] / "cases"
GREEDY = json.loads((CASES / "greedy.json").read_text())


def tiny(nodes, links, users, replicas=0, sizes=None):
    return Scenario(
        replicas=replicas,
        nodes=nodes,
        links=[Link(*link) for link in links],
        items=[Item(*pair) for pair in (sizes or {"x": 1}).items()],
        users=[User(f"u{u}", *user) for u, user in enumerate(users)],
    )


def turns(plan):
    return [(row.user, "".join(row.path), pytest.approx(row.load)) for row in plan.assignments]


@pytest.mark.parametrize("case", GREEDY)
def test_reference_results(case):
    scenario, expected = Scenario.load(CASES / f"{case}.json"), GREEDY[case]
    plan = solve(scenario, "slg-uvp-server")
    assert (audit(scenario, plan), plan.status, plan.bound) == ([], "feasible", None)
    assert [*scenario.origins, *plan.replicas] == expected["servers"]
    assert (plan.served, plan.mean_latency_ms) == pytest.approx(
        (expected["served"], expected["mean_latency_ms"]), abs=1e-5
    )


def test_a_server_takes_near_users_first_but_users_come_in_their_own_order():
    nodes = [Node("a", origin=True, processing=1.5), Node("b"), Node("c")]
    scenario = tiny(nodes, [("a", "b", 1), ("b", "c", 1)], [("c", {"x": 1}), ("b", {"x": 1})])
    by_server, by_user = solve(scenario, "slg-uvp-server"), solve(scenario, "slg-uvp-user")
    assert turns(by_server) == [("u1", "ab", 1), ("u0", "abc", 0.5)]
    assert turns(by_user) == [("u0", "abc", 1), ("u1", "ab", 0.5)]
    assert (by_server.mean_latency_ms, by_server.latency_per_served_ms) == pytest.approx((5 / 2, 5 / 1.5))
    assert (by_user.mean_latency_ms, by_user.unserved_ratio) == pytest.approx((5.5 / 2, 0.25))


def test_what_a_full_link_leaves_over_waits_for_the_next_pass():
    links = [("a", "b", 1, 0.5), ("a", "c", 1, 1.25), ("c", "b", 1)]
    scenario = tiny([Node("a", origin=True), Node("b"), Node("c")], links, [("b", {"x": 1}), ("b", {"x": 1})])
    plan = solve(scenario, "slg-uvp-server")
    assert turns(plan) == [("u0", "ab", 0.5), ("u1", "acb", 1), ("u0", "acb", 0.25)]
    left = paper.algorithms.Residual(scenario, {})
    assert paper.algorithms.one_pass(left) and left.plan().served == pytest.approx(1.5)


def test_of_equal_paths_the_one_through_the_earlier_node_wins():
    # In floating point, 0.1 + 0.2 is more than 0.05 + 0.25.
    links = [("a", "c", 0.05), ("c", "d", 0.25), ("a", "b", 0.1), ("b", "d", 0.2)]
    scenario = tiny([Node("a", origin=True), *map(Node, "bcd")], links, [("d", {"x": 1})])
    assert turns(solve(scenario, "slg-uvp-server")) == [("u0", "abd", 1)]


def test_of_equally_close_servers_the_earlier_wins():
    nodes = [Node("a", origin=True), Node("b", origin=True), Node("c")]
    scenario = tiny(nodes, [("b", "c", 1), ("a", "c", 1)], [("c", {"x": 1})])
    assert turns(solve(scenario, "slg-uvp-user")) == [("u0", "ac", 1)]


def test_caching_skips_what_does_not_fit_and_breaks_ties_by_load_everywhere_then_by_order():
    sizes = {"top": 2, "big": 3, "first": 1, "second": 1, "popular": 1}
    users = [("a", {"top": 9, "big": 8, "first": 1, "second": 1, "popular": 1}), ("b", {"popular": 1})]
    scenario = tiny([Node("a", storage=4), Node("b", candidate=False)], [], users, 1, sizes)
    assert solve(scenario, "slg-uvp-server").caches == {"a": ("top", "first", "popular")}


def test_sites_go_by_load_served_then_latency_then_order():
    nodes = [
        Node("a", processing=1),
        Node("b", processing=1),
        Node("c", processing=1),
        Node("d", processing=2),
    ]
    scenario = tiny(nodes, [("a", "d", 2), ("b", "d", 1), ("c", "d", 1)], [("d", {"x": 9})], replicas=4)
    rounds = inside.rounds(scenario)
    assert rounds[-1].plan == solve(scenario, "slg-uvp-server")
    assert rounds[-1].plan.replicas == ("d", "b", "c", "a")
    assert {site: trial.served for site, trial in rounds[2].trials.items()} == pytest.approx(
        dict.fromkeys("abc", 3)
    )


def test_random_caches_follow_the_seed_and_not_the_assignment_rule():
    def caches(method, seed):
        return solve(paper.n6s8(), method, seed=seed, replicas=["0", "1"]).caches

    assert caches("slg-random-server", 1) == caches("slg-random-user", 1) != caches("slg-random-user", 2)


def test_out_of_time_a_heuristic_still_serves_from_the_origin():
    plan = solve(paper.cost239(), "slg-uvp-server", time_limit=0)
    assert (plan.replicas, plan.served) == ((), pytest.approx(30))


def test_the_notebooks_are_shown_the_real_source():
    assert inside.source("grow_server_list").startswith("def grow_server_list(")
    assert all(f'"""({n})' in inside.equation(n) and "@model." in inside.equation(n) for n in range(1, 14))


def test_a_readers_rule_chooses_each_site_from_the_trials():
    nodes = [Node("a", processing=1), Node("b", processing=2), Node("c", processing=3)]
    scenario = tiny(nodes, [("a", "b", 1), ("b", "c", 1)], [("a", {"x": 8})], replicas=2)
    shown = []

    def least_served(scores, total_load):
        shown.append((dict(scores), total_load))
        return min(scores, key=scores.get)

    assert paper.algorithms.slg(scenario, choose=least_served).replicas == ("a", "b")
    assert shown[1] == ({"b": pytest.approx((3, 8 / 8)), "c": pytest.approx((4, 14 / 8))}, 8)
    assert paper.algorithms.slg(scenario, choose=lambda scores, _: scores.popitem()[0]).replicas == ("c", "b")


@pytest.mark.parametrize("choice", [None, 0, ["0"], ("0", (1, 2)), "4", "nowhere", "0"])
def test_a_choice_that_is_no_free_site_is_refused(choice):
    # Node 4 is the origin, and node 0 is free only in the first round.
    with pytest.raises(ScenarioError, match=r'choose must return one of the sites \[.*"5"\], not '):
        paper.algorithms.slg(paper.n6s8(), choose=lambda scores, total_load: choice)
