from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from cdnlib import Item, Link, Node, Scenario, ScenarioError, User, audit, paper, plots, solve
from cdnlib._core.usage import Usage
from cdnlib.plots._anycast import solve_anycast
from cdnlib.plots._drawing import FULL, UNSERVED, Box
from cdnlib.plots._layout import _unscaled, layout
from cdnlib.plots._style import png

BOX = Box(0, 0, 400, 300)


def on_graph(graph, places=None, replicas=2):
    """A user at every node, an origin at the first, and too little processing."""
    where = {v: {"lon": lon, "lat": lat} for v, (lon, lat) in (places or {}).items()}
    first = next(iter(graph))
    return Scenario(
        replicas=replicas,
        nodes=[
            Node(str(v), origin=v == first, processing=len(graph) / 40, **where.get(v, {})) for v in graph
        ],
        links=[Link(str(a), str(b), 1) for a, b in graph.edges],
        items=[Item("item", 1)],
        users=[User(str(v), str(v), {"item": 1.0}) for v in graph],
    )


def some_plan(scenario):
    step = max(1, len(scenario.candidates) // max(1, scenario.replicas))
    return solve(scenario, "slg-uvp-user", replicas=scenario.candidates[::step][: scenario.replicas])


def words(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


def assert_legible(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [(t.get_text(), t.get_window_extent(renderer)) for axes in figure.axes for t in axes.texts]
    covered = [
        (a, b) for (a, one), (b, two) in combinations(texts, 2) if one.padded(-1).overlaps(two.padded(-1))
    ]
    assert not covered
    assert not [text for text, box in texts if figure.bbox.padded(1).count_contains(box.corners()) < 4]


@pytest.mark.parametrize("scenario", [paper.cost239(), *map(paper.n6s8, range(10))], ids=lambda s: s.name)
def test_the_papers_networks_show_every_name_and_delay_uncovered(scenario):
    axes = Figure(figsize=(5.5, 5)).add_axes((0, 0, 1, 1))
    figure = plots.network(scenario, delays=True, ax=axes)
    assert figure is axes.figure
    shown = words(figure)
    for label in [
        *(node.id for node in scenario.nodes),
        *(f"{link.delay_ms:.3g}" for link in scenario.links),
    ]:
        shown.remove(label)
    assert_legible(figure)


@pytest.mark.parametrize("replicas", [0, 3, 10])
def test_a_plan_shows_each_server_with_its_load_and_cache(replicas):
    scenario = paper.cost239(replicas=replicas, link_capacity=4)
    plan = solve(scenario, "slg-uvp-server")
    figure = plots.network(scenario, plan)
    assert {node.id for node in scenario.nodes} <= set(words(figure))
    for site, items in plan.caches.items():
        load = sum(row.load for row in plan.assignments if row.server == site)
        assert {" ".join(items), f"{load:.3g} of 10"} <= set(words(figure))
    assert_legible(figure)


def test_full_links_and_unserved_load_take_their_colours():
    def count(capacity):
        scenario, plan = solve_anycast(capacity, replicas=False)
        shapes = plots.network(scenario, plan).axes[0].collections[0]
        usage = Usage(scenario, plan)
        lines = [to_hex(colour) for colour in shapes.get_edgecolor()]
        assert lines.count(FULL) == sum(usage.link_share(ends) == 1 for ends in scenario.arcs)
        assert lines.count(UNSERVED) - 1 == sum(map(bool, usage.unserved.values()))  # One is the legend's.
        return lines.count(FULL), sum(usage.unserved.values())

    # Links of 6, 0 and 6 leave the origin, and the others ask for 16. The link of 0 is full both ways.
    assert count(0) == (4, 4)
    assert count(6) == (2, 0)


@pytest.mark.parametrize(
    ("capacity", "sources"),
    [(0, {"0": 2, "3": 2}), (1, {"4": 1, "0": 2, "3": 1}), (3, {"4": 3, "0": 1}), (5, {"4": 4})],
)
def test_in_figure_1_replicas_step_in_as_the_link_narrows(capacity, sources):
    scenario, plan = solve_anycast(capacity, replicas=True)
    assert (scenario.origins, plan.replicas, audit(scenario, plan)) == (("4",), ("0", "3"), [])
    assert {row.server: row.load for row in plan.assignments if row.path[-1] == "1"} == pytest.approx(sources)
    figure = plots.anycast(capacity=capacity)
    assert f"1 ms, {min(capacity, 4)} of {capacity}" in words(figure)
    assert_legible(figure)


SHAPES = {
    "one node": (nx.empty_graph(1), None),
    "no links": (nx.empty_graph(9), None),
    "a line": (nx.path_graph(7), None),
    "a star": (nx.star_graph(20), None),
    "complete": (nx.complete_graph(8), None),
    "in pieces": (nx.disjoint_union_all([nx.cycle_graph(6), nx.path_graph(2), nx.empty_graph(2)]), None),
    "one spot": (nx.cycle_graph(6), dict.fromkeys(range(6), (4, 50))),
    "one place known": (nx.cycle_graph(6), {2: (4, 50)}),
    "a piece unknown": (nx.disjoint_union(nx.path_graph(4), nx.path_graph(3)), {0: (0, 0), 2: (5, 5)}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_nodes_stay_apart_and_named_whatever_is_known_of_their_places(shape):
    scenario = on_graph(*SHAPES[shape])
    points = layout(scenario, BOX, 20)
    assert (points >= 0).all() and (points <= (400, 300)).all() and (pdist(points) > 15).all()
    figure = plots.network(scenario, some_plan(scenario))
    assert {node.id for node in scenario.nodes} <= set(words(figure))
    assert_legible(figure)


def test_a_node_without_coordinates_sits_between_its_neighbours_even_across_the_pacific():
    west, middle, east = layout(on_graph(nx.path_graph(3), {0: (140, 30), 2: (-120, 40)}), BOX, 20)
    assert west[0] < east[0] and west[1] < east[1]
    assert middle == pytest.approx((west + east) / 2, abs=0.02)


def test_the_same_network_gives_the_same_picture():
    first = png(plots.network(paper.n6s8(3)))
    _unscaled.cache_clear()
    np.random.seed(1)
    assert png(plots.network(paper.n6s8(3))) == first


@pytest.mark.parametrize(("rows", "replicas"), [(10, 20), (100, 60)])
def test_large_maps_name_their_servers(rows, replicas):
    scenario = on_graph(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, 20)), replicas=replicas)
    plan = solve(
        scenario,
        "slg-uvp-user",
        replicas=np.random.RandomState(0).permutation(scenario.candidates)[:replicas].tolist(),
    )
    figure = plots.network(scenario, plan)
    assert all(site in words(figure) for site in plan.replicas[:20])
    assert any(text.endswith(" more") for text in words(figure)) == (replicas > 20)
    assert_legible(figure)


def test_names_stay_text():
    names = ["<b>", "$x$", "=1+1", r"$\nosuchcommand$", "two\nlines", "long " * 200]
    scenario = on_graph(nx.path_graph(names)).replace(name="$a_$")
    figure = plots.network(scenario, some_plan(scenario))
    assert {*names[:4], "two lines"} <= set(words(figure))
    assert not any(text.get_parse_math() for text in figure.axes[0].texts)
    assert_legible(figure)


def test_no_load_no_origin_and_no_limits_are_drawn():
    scenario = on_graph(nx.path_graph(3))
    free = scenario.replace(nodes=[replace(node, origin=False, processing=None) for node in scenario.nodes])
    idle, empty = free.replace(users=[]), free.replace(replicas=0)
    assert "0, no limit" in words(plots.network(idle, some_plan(idle)))
    assert_legible(plots.network(empty, some_plan(empty)))


def test_another_scenarios_plan_is_refused():
    with pytest.raises(ScenarioError, match="does not fit this scenario: .*Copenhagen"):
        plots.network(paper.n6s8(), some_plan(paper.cost239()))
    with pytest.raises(ScenarioError, match="expected a Scenario"):
        plots.network("cost239")
