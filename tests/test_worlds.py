"""The rules of notebook 07, run from its own cells, on curves and worlds that are made up."""

import re
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest

from cdnlib import Item, Link, Node, Scenario, User, claims, solve

NOTEBOOK = Path(__file__).parents[1] / "notebooks/07_does_it_hold.ipynb"
SWEEPS = {
    "replicas": [0, 1, 3, 6, 10],
    "link_capacity": [3, 5, 7, 10, 13],
    "processing": [2, 8, 10, 16, 20],
    "storage": [400, 1000, 2400, 3200],
}
METHODS = ["milp", "slg-uvp-server", "slg-uvp-user", "slg-random-server", "slg-random-user"]


@pytest.fixture(scope="module")
def rules():
    names = {}
    for cell in nbformat.read(NOTEBOOK, 4).cells:
        if {"parameters", "rules"} & set(cell.metadata.get("tags", ())):
            exec(cell.source, names)
    return SimpleNamespace(**names)


def made_up(rules, **tables):
    """A world whose curves are flat at 100, but for `tables`: a height for each method, or the heuristic's curves."""
    points = [(method, sweep, x) for method in METHODS for sweep, xs in SWEEPS.items() for x in xs]
    columns = pd.MultiIndex.from_tuples(points).sort_values()
    curves = {name: pd.DataFrame(100.0, [0], columns) for name in rules.Curves._fields if name != "small"}
    for name, given in tables.items():
        if isinstance(given, dict):
            for sweep, heights in given.items():
                curves[name].loc[0, ("slg-uvp-server", sweep)] = heights
        else:
            for method, height in zip(METHODS, given, strict=True):
                curves[name].loc[0, method] = height
    return rules.Curves(**curves)


def answer(rules, number, curves, **thresholds):
    [statement] = [statement for statement in rules.STATEMENTS if statement.number == number]
    return statement.test(curves, rules.Thresholds(**thresholds))[0]


# Heights are in the order of METHODS. A comparison is won (1), tied (0) or lost (-1).
BEST = {
    1: [[0, 1, 2, 2, 2]],
    0: [[0, 1, 1, 2, 2], [0, 1, 1.4, 2, 2], [0, 1, 2, 2, 0.6]],
    -1: [[0, 2, 1, 3, 3], [0, 2, 3, 1, 3], [0, 2, 3, 3, 1]],
}
CACHING = {
    1: [[1, 2, 2, 3, 3], [1, 3, 2, 4, 3]],
    0: [[1, 2, 3, 2, 3], [1, 2, 2, 2, 2.9]],
    -1: [[1, 3, 3, 2, 2]],
}
ASSIGNMENT = {
    1: [[1, 2, 3, 2, 3], [1, 4, 5, 2, 3]],
    0: [[1, 2, 2, 3, 3], [1, 2, 2, 2.9, 2]],
    -1: [[1, 3, 2, 3, 2]],
}
FALLS = {
    True: [[50, 40, 30, 20, 10], [50, 30, 10, 11, 10]],
    False: [[10, 20, 30, 40, 50], [50, 20, 40, 20, 10], [9, 9, 9, 9, 9], [9.3, 9.2, 9.1, 9, 9]],
}
SATURATES = {
    True: [[50, 20, 5, 1, 0], [9, 0, 0, 0, 0]],
    False: [[50, 40, 30, 20, 10], [0, 0, 0, 0, 0], [0, 20, 40, 50, 50], [50, 10, 30, 5, 5]],
}
CASES = [
    (1, "load", None, BEST),
    (2, "latency", None, BEST),
    (3, "load", None, {True: [[5, 5.9, 9, 9, 9]], False: [[5, 6.1, 5, 5, 5]]}),
    (
        4,
        "latency",
        None,
        {True: [[200, 209, 300, 300, 300]], False: [[50, 53, 50, 50, 50], [50, 47, 50, 50, 50]]},
    ),
    (4, "latency", "replicas", {True: [[104] * 5], False: [[150, 50, 150, 50, 100]]}),
    (5, "load", None, CACHING),
    (6, "latency", None, CACHING),
    (7, "load", None, ASSIGNMENT),
    (8, "latency", None, ASSIGNMENT),
    (9, "load", "replicas", FALLS),
    (10, "latency", "replicas", FALLS),
    (11, "load", "link_capacity", SATURATES),
    (12, "load", "link_capacity", {True: [[9, 0, 0, 0, 0]], False: [[9, 1, 0, 0, 0], [0, 0, 0, 0, 0]]}),
    (
        13,
        "latency",
        "link_capacity",
        {
            True: [[100, 110, 104, 101, 101], [90, 110, 104, 101, 101]],
            False: [
                [115, 110, 104, 101, 101],  # No rise.
                [100, 110, 110.5, 101, 101],  # The peak is at 7.
                [100, 110, 110, 110, 110],  # No fall.
                [100, 110, 107, 104, 101],  # Still falling.
            ],
        },
    ),
    (14, "load", "processing", SATURATES),
    (
        15,
        "latency",
        "processing",
        {True: [[50, 10, 30, 5, 5]], False: [[50, 40, 30, 20, 10], [5, 6, 9, 8, 8]]},
    ),
    (
        16,
        "latency",
        "processing",
        {
            True: [[99, 90, 93, 85, 85]],
            False: [[99, 90, 90, 95, 95], [99, 90, 87, 85, 85], [99, 90, 120, 85, 85]],
        },
    ),
    (17, "load", "storage", {True: [[20, 5, 1, 0]], False: [[30, 20, 10, 0], [0, 0, 0, 0], [0, 5, 9, 9]]}),
    (18, "latency", "storage", {True: [[40, 30, 20, 10]], False: [[10, 20, 30, 40], [40, 10, 30, 20]]}),
    (19, "late_load", None, {True: [[0, 1, 9, 1, 9]], False: [[0, 9, 9, 9, 9], [0, -9, -1, -9, -1]]}),
    (19, "late_latency", None, {True: [[0, 1, 9, 1, 9]], False: [[0, 1, 4, 1, 4], [0, 9, 1, 9, 1]]}),
]


@pytest.mark.parametrize(
    ("number", "table", "sweep", "examples"), CASES, ids=[str(case[0]) for case in CASES]
)
def test_a_statement_holds_on_the_curves_that_show_it_and_no_others(rules, number, table, sweep, examples):
    for expected, cases in examples.items():
        for heights in cases:
            curves = made_up(rules, **{table: {sweep: heights} if sweep else heights})
            assert answer(rules, number, curves) == expected, heights


@pytest.mark.parametrize(("number", "table"), [(1, "load"), (2, "latency"), (5, "load"), (8, "latency")])
def test_a_comparison_follows_the_threshold(rules, number, table):
    curves = made_up(rules, **{table: [0, 1, 1.4, 1.4, 1.8]})
    assert [answer(rules, number, curves, visible=visible) for visible in (0.25, 0.5)] == [1, 0]


def test_networks_are_alike_if_their_curves_go_the_same_way(rules):
    down = {sweep: np.linspace(90, 10, len(SWEEPS[sweep])) for sweep in rules.SMALL_SWEEPS}
    lower = {sweep: heights / 2 for sweep, heights in down.items()}
    up = {sweep: heights[::-1] for sweep, heights in down.items()}

    def alike(**small):
        return answer(
            rules, 20, made_up(rules, load=down, latency=down)._replace(small=made_up(rules, **small))
        )

    assert alike(load=lower, latency=lower)
    assert not alike(load=up, latency=down) and not alike(load=down)


def test_the_top_items_draw_enough_only_in_a_large_catalogue(rules):
    # Below 100 items, the top 2% are one item at most, and that draws about 6 / π² = 61%.
    assert rules.FEWEST_ITEMS == 100


def test_every_statement_is_tried_and_has_its_place_in_the_paper(rules):
    assert (
        sorted({case[0] for case in CASES} | {20}) == [s.number for s in rules.STATEMENTS] == [*range(1, 21)]
    )
    assert [s.number for s in rules.STATEMENTS if s.compares] == [1, 2, 5, 6, 7, 8]
    assert all(re.fullmatch(r"VI-[B-E] ¶\d", s.where) for s in rules.STATEMENTS)


@pytest.mark.parametrize(
    ("where", "verdict", "choices"),
    [
        ("world >= 10", "nearly always", []),
        ("world >= 11", "usually", []),
        ("world < 50", "sometimes", []),
        ("world < 10", "rarely", []),
        ("world < 0", "never", []),
        ("zipf > 1.3", "if popularity is steep", ["Popularity"]),
        ("zipf > 1.3 and world < 50", "sometimes", ["Popularity"]),
        ("item_order == 'popular-last'", "if rare items are served first", ["Item order"]),
        ("origin in ['London', 'Milan', 'Vienna', 'Copenhagen']", "if the origin has few links", ["Origin"]),
        (
            "taste <= 0.5 and delay_scale > 1",
            "if delays are long and tastes are alike",
            ["Scale of delays", "Tastes"],
        ),
    ],
)
def test_the_verdict_names_the_choice_that_was_planted(rules, where, verdict, choices):
    worlds = claims.worlds(100)
    seen, groups = worlds.eval(where), rules.groups_of(worlds)
    assert rules.verdict(seen.map({True: rules.HOLDS, False: rules.FAILS}), groups) == verdict
    assert list(rules.favoured(seen, groups)) == choices


def test_methods_that_tie_in_most_worlds_are_called_so(rules):
    groups = rules.groups_of(claims.worlds(100))
    for ties, verdict in {51: "mostly a tie", 50: "never"}.items():
        assert (
            rules.verdict(pd.Series([rules.TIE] * ties + [rules.OPPOSITE] * (100 - ties)), groups) == verdict
        )


def test_runs_become_the_curves_of_their_own_world_and_tie_break(rules):
    runs = pd.DataFrame(
        [
            (1, 1, 6, "milp", "latency", 6),
            (1, 0, 3, "milp", "latency", 8),
            (0, 0, 3, "milp", "latency", 4),
            (0, 0, 3, "slg-uvp-server", "latency", 5),
            (0, 0, 3, "slg-uvp-server", "first", 6),
        ],
        columns=["world", "point", "value", "method", "tie_break", "latency_per_served_ms"],
    ).assign(sweep="replicas", unserved_ratio=0.25, early_unserved_ratio=0.1, late_unserved_ratio=0.4)
    runs = runs.assign(early_latency_ms=4, late_latency_ms=6)
    for tie_break, latency in {"latency": 125, "first": 150}.items():
        *tables, small = rules.curves_of(runs, runs.assign(unserved_ratio=0.5), tie_break)
        found = [table["slg-uvp-server", "replicas", 3][0] for table in (*tables, small.load, small.latency)]
        assert found == pytest.approx([25, latency, 30, 50, 50, latency])
        assert list(small.latency["milp"]["replicas"].loc[1].items()) == [(3, 100), (6, 75)]


def test_the_gap_is_split_by_whether_the_optimum_serves_everything(rules):
    curves = made_up(rules, load=[0, 9, 9, 9, 9], latency=[100, 110, 100, 100, 100])
    curves.load.loc[0, ("milp", "replicas", 0)] = 50
    curves.latency.loc[0, ("slg-uvp-server", "replicas", 0)] = 140
    parts = [rules.where_all_is_served(curves, is_served) for is_served in (True, False)]
    assert [rules.latency_gap(part.latency)[0] for part in parts] == pytest.approx([10, 40])


def test_on_the_same_requests_the_optimum_cannot_choose_the_near_ones(rules):
    """The origin has room for one of two requests, and the heuristic serves the first item first."""
    nodes = [Node("near", origin=True, processing=1), Node("far")]
    scenario = Scenario(
        replicas=0,
        nodes=nodes,
        links=[Link("near", "far", 10)],
        items=[Item("first", 1), Item("second", 1)],
        users=[User("a", "far", {"first": 1}), User("b", "near", {"second": 1})],
    )
    assert solve(scenario, "milp").latency_per_served_ms == pytest.approx(2)
    assert rules.on_the_same_requests(scenario, "milp", 0) == pytest.approx({"latency_per_served_ms": 12})


def test_the_same_requests_are_solved_at_every_setting_where_an_optimum_drops_load():
    figures = NOTEBOOK.parents[1] / "figures"
    dropping = pd.read_csv(figures / "claims_worlds.csv").query("method == 'milp' and unserved_ratio > 1e-5")
    assert pd.read_csv(figures / "claims_same_requests.csv").shortage.nunique() == dropping.point.nunique()


def test_the_committed_worlds_have_every_method_at_every_point_and_proofs():
    runs, worlds = pd.read_csv(NOTEBOOK.parents[1] / "figures/claims_worlds.csv"), claims.worlds(100)
    drawn = runs[["world", *worlds]].drop_duplicates().set_index("world")
    pd.testing.assert_frame_equal(drawn, worlds, check_index_type=False, check_dtype=False)
    for tie_break, methods in {"latency": METHODS, "first": METHODS[1:]}.items():
        at_points = runs[runs.tie_break == tie_break].groupby(["world", *SWEEPS]).method.agg(tuple)
        assert at_points.tolist() == [tuple(methods)] * 1600
    assert {sweep: sorted(set(runs[sweep])) for sweep in SWEEPS} == SWEEPS
    assert set(runs[runs.method == "milp"].status) == {"optimal"}
