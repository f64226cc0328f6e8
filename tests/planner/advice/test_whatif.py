"""Cases small enough to work out on paper. A unit served at its own node waits 2 ms."""

import csv
import re
from dataclasses import replace
from itertools import product
from math import inf

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_scenarios import examples, scenarios

from cdnlib import (
    Item,
    Link,
    Node,
    Scenario,
    ScenarioError,
    User,
    _solvers,
    paper,
    read_scenario,
    solve,
    whatif,
)
from cdnlib._bottlenecks.diagnosis import summarise_bottlenecks
from cdnlib._bottlenecks.rerouting import caches_of, parts_of, route, widened
from cdnlib._planner.advice import sections as budgeted
from cdnlib._planner.advice.replicas import _fewest
from cdnlib._planner.advice.router import Router
from cdnlib._solvers.stopping import Budget


def network(nodes, links, loads, replicas=0):
    items = [Item(name, 1) for name in sorted({name for load in loads.values() for name in load})]
    users = [User(node, node, load) for node, load in loads.items()]
    return Scenario(replicas=replicas, nodes=nodes, links=[Link(*e) for e in links], items=items, users=users)


def line(processing=None, first=None, second=None, unit=1, end="z"):
    """The origin o, then m, then a node that asks for 10."""
    processing, first, second = (limit and limit * unit for limit in (processing, first, second))
    nodes = [
        Node("o", origin=True, processing=processing),
        Node("m", candidate=False),
        Node(end, candidate=False),
    ]
    return network(nodes, [("o", "m", 1, first), ("m", end, 1, second)], {end: {"y": 10 * unit}})


def ask(question, scenario, **options):
    return question(scenario, solve(scenario, "milp"), **options)


def rows(answer, *columns):
    return list(answer.table[list(columns)].itertuples(index=False, name=None))


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
@pytest.mark.parametrize(
    ("limits", "limit", "at", "finding"),
    [
        ((None, 4, 9), "link capacity", "o – m", "More link capacity would serve all of it."),
        ((4, 9, None), "processing", "o", "More processing would serve 83% of it."),
        (
            (4, None, 4),
            "link capacity and processing",
            "m – z, o",
            "More link capacity and processing together would serve all",
        ),
    ],
)
def test_blame(limits, limit, at, finding, unit):
    answer = ask(whatif.why_unserved, line(*limits, unit=unit))
    assert rows(answer, "node", "unserved", "limit", "at") == [("z", pytest.approx(6 * unit), limit, at)]
    assert finding in answer.text


def test_blame_on_storage_and_on_a_missing_path():
    nodes = [Node("v", storage=1), Node("far", candidate=False)]
    answer = ask(
        whatif.why_unserved, network(nodes, [], {"v": {"x": 5, "y": 3}, "far": {"x": 2}}, replicas=1)
    )
    assert rows(answer, "node", "unserved", "limit") == [
        ("v", 3, "storage"),
        ("far", 2, "no server in reach"),
    ]
    assert answer.text.splitlines() == [
        "50% of the load goes unserved, at v and far.",
        "More storage would serve 60% of it.",
        "No server has a path to 40% of it: that takes a new link or server.",
    ]


def test_the_load_that_one_remedy_leaves_gets_its_cause_too():
    assert ask(whatif.why_unserved, line(4, 9, None)).text.splitlines()[1:] == [
        "More processing would serve 83% of it.",
        "More link capacity and processing together would serve all of it.",
        "With only more processing, 1 unit would still go unserved, at z."
        " The main obstacle is then link capacity, at o – m.",
    ]


def test_remedies_that_overlap_read_as_alternatives():
    scenario = paper.cost239(link_capacity=1, users=30, items=5, storage=600)
    remedies = [
        s
        for s in summarise_bottlenecks(scenario, solve(scenario, "slg-uvp-server")).split(". ")
        if "ore " in s
    ]
    assert [sentence.split()[0] for sentence in remedies[:2]] == ["More", "Or"]


def test_blame_on_the_method():
    # The first user takes the near origin, which is the only one that the second can reach.
    nodes = [Node("p", origin=True, processing=1), Node("q", origin=True, processing=1), Node("a"), Node("b")]
    links = [("p", "a", 1, None, True), ("q", "a", 2, None, True), ("p", "b", 3, None, True)]
    scenario = network(nodes, links, {"a": {"y": 1}, "b": {"y": 1}})
    plan = solve(scenario, "slg-uvp-user")
    assert "Better routing alone would serve all of it." in whatif.why_unserved(scenario, plan).text
    assert "First route better" in whatif.upgrades(scenario, plan).text
    assert ask(whatif.why_unserved, scenario).text == "All load is served."


def test_text_table_and_explorer_agree_that_the_papers_heuristic_routes_badly():
    scenario = paper.cost239(zipf=0.8, taste=1)
    plan = solve(scenario, "slg-uvp-server")
    answer = whatif.why_unserved(scenario, plan)
    assert set(answer.table.limit) == {"routing"}
    assert answer.table.unserved.sum() == pytest.approx(60 - plan.served)
    for words in (answer.text, summarise_bottlenecks(scenario, plan)):
        assert words.endswith("Better routing alone would serve all of it.") and "storage" not in words


@pytest.mark.parametrize("method", ["milp", "refined", "slg-uvp-server"])
def test_where_no_item_fits_any_cache_the_cause_is_storage(method):
    scenario = read_scenario("cost239", origin=[], storage=50)
    plan = solve(scenario, method)
    answer = whatif.why_unserved(scenario, plan)
    assert "More storage would serve all of it." in answer.text
    assert "path" not in answer.text and set(answer.table.limit) == {"storage"}
    assert "of storage to every replica. That would serve" in whatif.upgrades(scenario, plan).text


def without(scenario, limits):
    nodes = [
        replace(v, **{k: None for k in ("storage", "processing") if k in limits}) for v in scenario.nodes
    ]
    links = [replace(e, capacity=None) if "link capacity" in limits else e for e in scenario.links]
    return scenario.replace(nodes=nodes, links=links)


def at_least(part):
    """The least share that words such as "nearly all of it" can mean."""
    if percent := re.search(r"(\d+)%", part):
        return (int(percent[1]) - 0.5) / 100
    return {"all": 0.9999, "nearly": 0.95, "a": 0}[part.split()[0]]


def test_the_display_names_a_node_once_under_plain_headings_and_the_table_keeps_its_rows():
    scenario = paper.cost239(link_capacity=2, zipf=2, taste=0.3)
    answer = ask(whatif.why_unserved, scenario)
    assert list(answer.table) == ["node", "unserved", "unserved_ratio", "limit", "at"]
    assert "Unserved (units)" in answer._repr_html_() and "_ratio" not in repr(answer) + answer._repr_html_()
    assert answer.table.node.duplicated().any()
    assert all(answer._repr_html_().count(f">{node}</td>") == 1 for node in answer.table.node)


@examples(60)
@given(scenarios(), st.sampled_from(["milp", "slg-random-user"]))
def test_every_named_cause_is_true(scenario, method):
    plan = solve(scenario, method)
    answer, slack = whatif.why_unserved(scenario, plan), 1e-4 * scenario.total_load
    assert answer.table.unserved.sum() == pytest.approx(scenario.total_load - plan.served, abs=slack)
    assert len(answer.text.splitlines()) > 1 or not plan.unserved_ratio
    missing = scenario.total_load - plan.served
    for remedies, part in re.findall(r"(?:More|Or more) (.*) would serve (.*)", answer.text):
        for limits in remedies.split(" or "):
            served = solve(without(scenario, limits)).served
            assert served > plan.served and served >= plan.served + at_least(part) * missing - slack
    if "Better routing" not in answer.text and "unused" not in answer.text and plan.unserved_ratio:
        shares = [
            max(map(at_least, re.findall(rf"{words} (.*)", answer.text)), default=0)
            for words in ("would serve", "has a path to")
        ]
        # All of it has a cause, but for the rounding in words such as "nearly all".
        assert sum(shares) > 0.93
    if method == "milp":
        assert "routing" not in answer.text and "unused" not in answer.text
    if cut_off := re.search(r"No server has a path to (.*)", answer.text):
        free = without(scenario, "storage, processing, link capacity")
        assert (
            solve(free, replicas=plan.replicas).served
            <= scenario.total_load - at_least(cut_off[1]) * missing + slack
        )


def test_with_all_load_served_the_short_answer_names_what_costs_latency():
    nodes = [Node("o", origin=True), Node("v", storage=1)]
    scenario = network(nodes, [("o", "v", 10)], {"v": {"x": 3, "y": 1}}, replicas=1)
    assert summarise_bottlenecks(scenario, solve(scenario)).endswith(
        "Storage costs the most: with no limit on it, latency would fall by 2.5 ms."
    )


def test_sizing_picks_a_method_for_each_size_unless_one_is_asked_for(monkeypatch):
    def spy(scenario, plan):
        used[scenario.replicas] = plan.method
        return []

    used = {}
    monkeypatch.setattr(_solvers, "audit", spy)
    monkeypatch.setattr(
        "cdnlib._solvers.by_size.choose_method",
        lambda scenario, _: "refined" if scenario.replicas else "milp",
    )
    assert whatif.replicas_needed(STAR.replace(replicas=0), 6).replicas == 3
    assert (used[0], used[3]) == ("milp", "refined")
    whatif.replicas_needed(STAR.replace(replicas=0), 6, method="refined")
    assert set(used.values()) == {"refined"}
    whatif.upgrades(STAR.replace(replicas=0), solve(STAR.replace(replicas=0)))
    assert set(used.values()) == {"refined"}


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_an_upgrade_gains_until_the_next_limit(unit):
    answer = ask(whatif.upgrades, line(None, 4, 5, unit=unit), step=3 * unit)
    assert rows(answer, "where", "load_price", "more_served") == [("o – m", 1, pytest.approx(unit))]


@pytest.mark.parametrize(
    ("limits", "parts"),
    [((None, 4, 4), {"link o – m", "link m – z"}), ((4, 4, 4), {"origin o", "link o – m", "link m – z"})],
)
def test_limits_in_series_must_be_raised_together(limits, parts):
    answer = ask(whatif.upgrades, line(*limits), step=1)
    best, *others = rows(answer, "upgrade", "where", "more_served")
    assert (best[0], set(best[1].split(" + ")), best[2]) == ("together", parts, 1)
    assert others and all(gain == 0 for *_, gain in others)
    assert "misleads" in answer.text


@pytest.mark.parametrize(("limits", "where"), [((0, None, None), "o"), ((None, 0, None), "o – m")])
def test_a_part_without_any_capacity_has_a_price_too(limits, where):
    assert rows(ask(whatif.upgrades, line(*limits), step=2), "where", "more_served") == [(where, 2)]


def test_upgrades_that_only_lower_the_latency():
    nodes = [Node("o", origin=True), Node("v", storage=1), Node("w", storage=0), Node("m", candidate=False)]
    links = [("o", "v", 10), ("o", "w", 1, 2), ("o", "m", 2), ("m", "w", 2)]
    scenario = network(nodes, links, {"v": {"x": 4, "y": 2}, "w": {"x": 4}}, replicas=1)
    found = rows(ask(whatif.upgrades, scenario, step=1), "upgrade", "more_served", "latency_change_ms")
    # Storage saves 2 units 10 ms each, and the link saves one unit 3 ms. There are 10 units.
    assert found == [("storage", 0, -2), ("link", 0, -0.3), ("one more replica", 0, 0)]


def test_one_more_replica_and_no_credit_to_storage_for_better_caching():
    nodes = [Node("o", origin=True), Node("v", storage=1), Node("w")]
    scenario = network(
        nodes, [("o", "v", 10), ("o", "w", 5)], {"v": {"x": 3, "y": 1}, "w": {"x": 6}}, replicas=1
    )
    answer = whatif.upgrades(scenario, solve(scenario, "milp", caches={"v": ["y"]}))
    assert rows(answer, "upgrade", "where", "latency_change_ms") == [
        ("one more replica", "w", -3),
        ("better caches", "the same replicas", -2),
        ("storage", "every replica", -1),
    ]


def test_failures():
    nodes = [Node("o", origin=True), Node("v", storage=1), Node("w", candidate=False)]
    links = [("o", "v", 1, 3), ("o", "w", 1, 1), ("v", "w", 5)]
    scenario = network(nodes, links, {"v": {"x": 7}, "w": {"y": 1}}, replicas=1)
    answer = ask(whatif.failures, scenario)
    assert rows(answer, "failure", "where", "load_lost") == [
        ("replica", "v", 4),
        ("origin", "o", 1),
        ("link", "o – w", 0),
        ("link", "o – v", 0),
        ("link", "v – w", 0),
    ]
    assert list(answer.table.latency_change_ms[2:]) == [5 / 8, 0, 0]


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_failures_agree_with_the_exact_model(seed):
    scenario = paper.n6s8(seed, users=12, items=3, storage=500, link_capacity=2, processing=3, replicas=2)
    plan = solve(scenario, "slg-uvp-server")
    found = dict(rows(whatif.failures(scenario, plan), "where", "unserved_ratio"))
    for gone in scenario.links[:4]:
        left = scenario.replace(links=[link for link in scenario.links if link != gone])
        exact = solve(left, "milp", replicas=plan.replicas, caches=plan.caches)
        assert found[f"{gone.a} – {gone.b}"] == pytest.approx(exact.unserved_ratio, abs=1e-5)


@examples(40)
@given(scenarios(), st.sampled_from([-inf, 0.5]))
def test_a_warm_start_gives_what_routing_afresh_does(scenario, step):
    plan = solve(scenario, "slg-uvp-server")
    router = Router(scenario, plan, Budget())
    for part in parts_of(scenario, plan):
        changed = widened(scenario, [part], step)
        exact = route(changed, caches_of(plan), Budget())
        assert router.outcome(changed) == pytest.approx((exact.served, exact.latency_per_served_ms), abs=1e-5)


@pytest.fixture(scope="module")
def overloaded():
    scenario = paper.cost239(users=20, items=4, storage=500, link_capacity=0.4)
    return scenario, solve(scenario, "milp")


def advice_within(work, scenario, plan, monkeypatch):
    monkeypatch.setattr(budgeted, "LEAST_WORK", work)
    budgets = []
    monkeypatch.setattr(budgeted, "Budget", lambda *a, **k: budgets.append(Budget(*a, **k)) or budgets[-1])
    answers = dict(budgeted.sections(scenario, plan, 0))
    _, *of_each_question = budgets
    return answers, sum(budget.spent for budget in of_each_question)


@pytest.mark.parametrize("work", [0, 2e7, 8e7])
def test_the_advice_keeps_to_its_work_and_what_it_says_stays_true(overloaded, work, monkeypatch):
    answers, spent = advice_within(work, *overloaded, monkeypatch)
    assert spent < work + 8e6  # The step that passes the limit is counted.
    assert repr(advice_within(work, *overloaded, monkeypatch)) == repr((answers, spent))
    assert answers["Unserved load"].table.unserved.sum() == pytest.approx(20 - overloaded[1].served, rel=1e-5)
    assert "Left untried" in answers["Upgrades"].text

    tried, every = answers["Failures"], whatif.failures(*overloaded)
    assert len(every.table) == 30 and "untried" not in every.text
    assert set(rows(tried, "where", "load_lost")) < set(rows(every, "where", "load_lost"))
    assert f"Left untried, to end in time: {30 - len(tried.table)} of 30 failures" in tried.text
    untried = every.table[~every.table["where"].isin(tried.table["where"])]
    assert untried.load_lost.max() <= 1.005 * float(re.search(r"more than (\S+) unit", tried.text)[1])
    assert not tried.table.load_lost.any() or tried.table["where"][0] == every.table["where"][0]


def test_with_enough_work_the_advice_is_whole(overloaded, monkeypatch):
    answers, _ = advice_within(budgeted.LEAST_WORK, *overloaded, monkeypatch)
    whole = [ask(*overloaded) for ask in (whatif.why_unserved, whatif.upgrades, whatif.failures)]
    assert list(map(repr, answers.values())) == list(map(repr, whole))


def test_a_plan_counts_only_its_own_work_and_no_limit_outlives_the_advice(overloaded, monkeypatch):
    scenario, plan = overloaded
    advice_within(0, scenario, plan, monkeypatch)
    assert solve(scenario, "milp")._work == plan._work > 0


def test_a_time_limit_takes_the_place_of_the_work(overloaded, monkeypatch):
    assert all("Left untried" in answer.text for _, answer in budgeted.sections(*overloaded, 0, 0))
    monkeypatch.setattr(budgeted, "LEAST_WORK", 0)
    assert not any("untried" in answer.text for _, answer in budgeted.sections(*overloaded, 0, inf))


STAR = network(
    [Node("o", origin=True), *map(Node, "abcde")],
    [("o", leaf, 10) for leaf in "abcde"],
    {leaf: {"y": 1} for leaf in "abcde"},
    replicas=1,
)


@pytest.mark.parametrize(("target", "count"), [(12, 0), (11.9, 1), (6, 3), (5.9, 4), (2, 5), (1.9, None)])
def test_replicas_needed(target, count):
    answer = whatif.replicas_needed(STAR, target)  # Each replica takes 2 ms off 12.
    assert (answer.replicas, answer.proven) == (count, True)
    assert answer.plan is None if count is None else answer.plan.mean_latency_ms <= target + 1e-9


def test_the_search_finds_every_threshold_from_every_start():
    for most in range(12):
        for start, needed in product(range(most + 1), range(most + 2)):
            assert _fewest(needed.__le__, start, most) == (needed if needed <= most else None)


def test_dropping_load_is_no_way_to_meet_a_latency():
    weak = STAR.replace(nodes=[replace(node, processing=1) for node in STAR.nodes])
    assert whatif.replicas_needed(weak, 100).replicas == 4


@pytest.mark.parametrize(("target", "count"), [(6, 3), (1, None)])
def test_a_heuristic_proves_nothing(target, count):
    answer = whatif.replicas_needed(STAR, target, method="slg-uvp-server")
    assert (answer.replicas, answer.proven, "proven" in repr(answer)) == (count, False, False)


def test_a_plan_for_another_scenario_is_refused():
    with pytest.raises(ScenarioError, match="does not fit"):
        whatif.failures(line(4), solve(line(), "slg-uvp-server"))


@pytest.mark.parametrize("name", ["=1+1", "@x", "<b>$x$"])
def test_names_stay_text(tmp_path, name):
    answer = ask(whatif.why_unserved, line(4, end=name))
    assert "<b>" not in answer._repr_html_() and "$x$" not in answer._repr_html_()
    answer.save(tmp_path / "answer.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "answer.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == (name, "s")
    answer.save(tmp_path / "answer.csv")
    row = next(csv.DictReader((tmp_path / "answer.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert (row["node"], float(row["unserved"])) == (name if name[0] == "<" else f"'{name}", 6)


def test_an_upgrade_of_a_server_says_that_it_adds_processing():
    answer = whatif.Answer("", pd.DataFrame({"upgrade": ["replica", "origin"], "where": ["replica", "Hub"]}))
    for shown in (repr(answer), answer._repr_html_()):
        assert shown.count("replica processing") == shown.count("origin processing") == 1
