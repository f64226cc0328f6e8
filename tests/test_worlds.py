"""The rules of notebook 07, run from its own cells, on curves and worlds that are made up."""

from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest

from cdnlib.paper import cost239, n6s8

NOTEBOOK = Path(__file__).parents[1] / "notebooks/07_does_it_hold.ipynb"
METHODS = ["milp", "slg-uvp-server", "slg-uvp-user", "slg-random-server", "slg-random-user"]


@pytest.fixture(scope="module")
def rules():
    names = {}
    for cell in nbformat.read(NOTEBOOK, 4).cells:
        if "rules" in cell.metadata.get("tags", ()):
            exec(cell.source, names)
    return SimpleNamespace(**names)


def made_up(rules, **tables):
    """Curves that are all flat at 100, but for `tables`: a height for each method, or the proposal's curves."""
    points = pd.MultiIndex.from_tuples([(sweep, x) for sweep, xs in rules.SWEEPS.items() for x in xs])
    curves = {name: pd.DataFrame(100.0, points, METHODS) for name in rules.Curves._fields}
    for name, given in tables.items():
        if isinstance(given, dict):
            for sweep, heights in given.items():
                curves[name].loc[points.get_level_values(0) == sweep, "slg-uvp-server"] = heights
        else:
            curves[name][METHODS] = given
    return rules.Curves(**curves)


def is_seen(rules, number, **tables):
    return rules.TESTS[number](made_up(rules, **tables), rules.Thresholds())


# Heights are in the order of METHODS.
BEST = {True: [[0, 1, 2, 2, 2]], False: [[0, 2, 1, 3, 3], [0, 2, 3, 1, 3], [0, 2, 3, 3, 1], [0, 1, 1, 2, 2]]}
CACHING = {True: [[1, 2, 2, 3, 3], [1, 3, 2, 4, 3]], False: [[1, 3, 3, 2, 2], [1, 2, 3, 2, 3]]}
ASSIGNMENT = {True: [[1, 2, 3, 2, 3], [1, 4, 5, 2, 3]], False: [[1, 3, 2, 3, 2], [1, 2, 2, 3, 3]]}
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
    (2, "latency", None, {holds: np.add(heights, 1).tolist() for holds, heights in BEST.items()}),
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
    for holds in (True, False):
        for heights in examples[holds]:
            given = {sweep: heights} if sweep else heights
            assert is_seen(rules, number, **{table: given}) == holds, heights


def test_networks_are_alike_if_their_curves_go_the_same_way(rules):
    down = {sweep: np.linspace(90, 10, len(rules.SWEEPS[sweep])) for sweep in rules.SMALL_SWEEPS}
    lower = {sweep: heights / 2 for sweep, heights in down.items()}
    up = {sweep: heights[::-1] for sweep, heights in down.items()}
    assert is_seen(rules, 20, load=down, latency=down, small_load=lower, small_latency=lower)
    assert not is_seen(rules, 20, load=down, latency=down, small_load=up, small_latency=down)
    assert not is_seen(rules, 20, load=down, latency=down, small_load=down)


def test_the_top_items_draw_enough_only_in_a_large_catalogue(rules):
    assert [rules.top_items_draw_70_percent(items) for items in (10, 50, 100, 1000)] == [0, 0, 1, 1]


def test_every_statement_is_tried_and_those_that_read_latency_are_marked(rules):
    assert {case[0] for case in CASES} | {20, 21} == set(rules.STATEMENTS) == {*rules.TESTS, 21}
    assert {case[0] for case in CASES if case[1] == "latency"} | {20} == set(rules.ABOUT_LATENCY)


@pytest.mark.parametrize(
    ("where", "verdict", "choices"),
    [
        ("world >= 10", "nearly always", []),
        ("world >= 11", "usually", []),
        ("world < 50", "sometimes", []),
        ("world < 10", "rarely seen", []),
        ("world < 0", "never seen", []),
        ("zipf > 1.3", "when popularity is steep", ["zipf"]),
        ("zipf > 1.3 and world < 50", "sometimes", ["zipf"]),
        ("item_order == 'popular-last'", "when popular items go last", ["item_order"]),
        (
            "origin in ['London', 'Milan', 'Vienna', 'Copenhagen']",
            "when the origin is on the rim",
            ["origin"],
        ),
        (
            "taste <= 0.5 and delay_scale > 1",
            "when delays are long and tastes are alike",
            ["delay_scale", "taste"],
        ),
    ],
)
def test_the_verdict_names_the_choice_that_was_planted(rules, where, verdict, choices):
    worlds = rules.draw_worlds(100)
    seen, groups = worlds.eval(where), rules.groups_of(worlds)
    assert (rules.verdict(seen, groups), rules.deciding_choices(seen, groups)) == (verdict, choices)


def test_a_share_of_none_still_has_an_interval(rules):
    never = rules.share_with_interval(pd.Series([False] * 100))
    assert never == pytest.approx({"share": 0, "low": 0, "high": 1.96**2 / (100 + 1.96**2)}, abs=1e-5)


def test_the_worlds_are_spread_evenly_and_fewer_are_the_first_of_them(rules):
    worlds = rules.draw_worlds(100)
    pd.testing.assert_frame_equal(rules.draw_worlds(3), worlds.head(3))
    assert np.histogram(worlds.zipf, 4, (0.6, 2))[0] == pytest.approx([25] * 4, abs=2)
    assert np.histogram(worlds.taste, 4, (0, 1))[0] == pytest.approx([25] * 4, abs=2)
    for name in ("item_order", "origin", "delays", "delay_scale"):
        even = [100 / len(rules.OPEN_CHOICES[name])] * len(rules.OPEN_CHOICES[name])
        assert worlds[name].value_counts().tolist() == pytest.approx(even, abs=2)


def test_a_scenario_has_what_its_world_drew(rules):
    workload = {"zipf": 1.5, "taste": 0.2, "item_order": "popular-last"}
    world = SimpleNamespace(**workload, origin="Milan", delays="distance", delay_scale=1)
    assert rules.in_world(cost239, 7, world) == cost239(7, origin="Milan", **workload)
    assert rules.in_world(n6s8, 7, world) == n6s8(7, **workload)
    world.delays, world.delay_scale = "random", 4
    for network in (cost239, n6s8):
        assert {link.delay_ms for link in rules.in_world(network, 7, world).links} <= {4, 8, 12, 16, 20, 24}


def test_a_point_is_the_papers_network_with_those_settings(rules):
    point = {"replicas": 6, "link_capacity": 3, "processing": 2, "storage": 400}
    assert rules.at_point(cost239(7), **point) == cost239(7, **point)
    assert rules.at_point(cost239(7), **rules.BASE) == cost239(7)


def test_runs_become_the_curves_of_their_own_world(rules):
    runs = pd.DataFrame(
        [(1, 0, 3, "milp", 8), (1, 1, 6, "milp", 6), (0, 0, 3, "milp", 4), (0, 0, 3, "slg-uvp-server", 5)],
        columns=["world", "point", "value", "method", "latency"],
    ).assign(sweep="replicas", unserved_ratio=0.25, early_unserved_ratio=0.1, late_unserved_ratio=0.4)
    runs = runs.assign(early_latency_ms=4, late_latency_ms=6)
    first, second = rules.curves_of(runs, runs.assign(unserved_ratio=0.5), "latency")
    assert [table["slg-uvp-server"]["replicas", 3] for table in first] == pytest.approx(
        [25, 125, 50, 125, 30, 50]
    )
    assert second.latency["milp"]["replicas"].to_dict() == {3: 100, 6: 75}


def test_the_committed_worlds_have_every_method_at_every_point_and_proofs(rules):
    runs = pd.read_csv(NOTEBOOK.parents[1] / "figures/claims_worlds.csv")
    drawn = runs[["world", *rules.OPEN_CHOICES]].drop_duplicates().set_index("world")
    pd.testing.assert_frame_equal(drawn, rules.draw_worlds(100), check_index_type=False, check_dtype=False)
    assert set(runs.groupby(["world", *rules.SWEEPS]).method.agg(tuple)) == {tuple(METHODS)}
    assert {sweep: sorted(set(runs[sweep])) for sweep in rules.SWEEPS} == rules.SWEEPS
    assert set(runs[runs.method == "milp"].status) == {"optimal"}
