import json
import re
from collections import Counter
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
import topohub

from cdnlib import Link, ScenarioError, paper, read_scenario

FAULTS = Path(__file__).parent / "faults"
DEGREE_MS = 111.19493 / 200  # One degree of a great circle.


@pytest.fixture
def read(tmp_path):
    def from_text(text, name="net.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_scenario(tmp_path / name, **options)

    return from_text


def test_cost239_with_the_papers_limits_is_the_papers_scenario():
    limits = {"storage": 1000, "processing": 10, "origin_processing": 30, "link_capacity": 7}
    own = read_scenario("COST239", origin="brussels", seed=4, **limits)
    assert own.replace(name="") == paper.cost239(seed=4, zipf=0.8, taste=1).replace(name="")


def test_each_default_is_reported(read, caplog):
    scenario = read("a,b,km\nx,hub,1\ny,hub,1")
    assert (scenario.origins, scenario.replicas, scenario.total_load) == (("hub",), 3, pytest.approx(60))
    assert {(n.storage, n.processing) for n in scenario.nodes} == {(None, None)}
    (defaults,) = [line for line in caplog.messages if line.startswith("By default, ")]
    limits = "no limit on storage, replica processing, origin processing or link capacity"
    assert re.search(f"demand is the paper's.*origin is hub.*3 replicas.*{limits}", defaults)


def test_delay_is_given_else_by_length_else_by_coordinates_else_the_option(read):
    sites = pd.DataFrame({"node": list("abcd"), "lat": 0, "lon": [0, 1, 2, 3]})
    text = "a,b,delay_ms,km\na,b,0,500\nb,c,,500\nc,d,,\ne,f,,"
    delays = [link.delay_ms for link in read(text, sites=sites, delay_ms=9).links]
    assert delays == pytest.approx([0, 2.5, DEGREE_MS, 9])
    with pytest.raises(ScenarioError, match="line 5: .*1 link.*no coordinates for e, f.*option delay_ms"):
        read(text, sites=sites)


@pytest.mark.parametrize(
    ("rows", "links", "statement"),
    [
        ("x,y,2,,\nx,y,2,,", [Link("x", "y", 2)], "parallel"),
        ("x,y,2,10,\ny,x,2,10,", [Link("x", "y", 2, 10)], ""),
        (
            "x,y,2,10,\ny,x,3,20,",
            [Link("x", "y", 2, 10, True), Link("y", "x", 3, 20, True)],
            "2 one-way links",
        ),
        ("x,y,2,10,yes", [Link("x", "y", 2, 10, True)], "1 one-way link"),
        ("x,y,2,10,\nz,z,1,1,", [Link("x", "y", 2, 10)], "to itself, at z"),
        ("x,y,2,10,\nX,z,1,1,", [Link("x", "y", 2, 10), Link("x", "z", 1, 1)], "letter case"),
        (
            "x,y,2,10,\ny,z,1,1,\nTotal,,3,11,",
            [Link("x", "y", 2, 10), Link("y", "z", 1, 1)],
            "left out Total",
        ),
    ],
)
def test_merging(read, caplog, rows, links, statement):
    scenario = read(f"a,b,delay_ms,capacity,one_way\n{rows}")
    assert list(scenario.links) == links
    assert statement in caplog.text
    assert ("z" in rows) == ("z" in [node.id for node in scenario.nodes])


def test_gml_and_graphml_with_parallel_links_and_repeated_labels(read):
    gml = """Creator "a graph [ tool" graph [ directed 0
      node [ id 5 label "x" ] node [ id 6 label "x" ] node [ id 7 label "x (2)" ] node [ id 8 ]
      edge [ source 5 target 6 km 200 capacity 1 ] edge [ source 6 target 5 km 200 capacity 2 ] ]"""
    graphml = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
      <key id="l" for="node" attr.name="label" attr.type="string"/>
      <key id="k" for="edge" attr.name="km" attr.type="double"><default>200</default></key>
      <key id="c" for="edge" attr.name="capacity" attr.type="string"/><graph edgedefault="undirected">
      <node id="5"><data key="l">x</data></node><node id="6"><data key="l">x</data></node>
      <node id="7"><data key="l">x (2)</data></node><node id="8"/>
      <edge source="5" target="6"><data key="c">1</data></edge>
      <edge source="6" target="5"><data key="c">2</data></edge></graph></graphml>"""
    scenario = read(gml, "net.gml")
    assert [node.id for node in scenario.nodes] == ["x", "x (3)", "x (2)", "8"]
    assert scenario.links == (Link("x", "x (3)", 1, 3),)
    assert scenario == read(graphml, "net.graphml")


def test_a_directed_graph_and_numbered_nodes():
    graph = nx.DiGraph([(0, 1), (1, 0), (1, 2)])
    demand = pd.DataFrame({"x": [1.5, 2]}, index=[2, 0])
    scenario = read_scenario(graph, delay_ms=1, origin=0, demand=demand)
    assert scenario.links == (Link("0", "1", 1), Link("1", "2", 1, one_way=True))
    assert [(user.node, user.load) for user in scenario.users] == [("0", {"x": 2}), ("2", {"x": 1.5})]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.gml", "graph [\nnode [ id 0 ]\n?", "net.gml: broken GML.*line 3"),
        ("net.gml", "graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "undefined target"),
        ("net.gml", "graph [ ]", "no nodes"),
        (
            "net.gml",
            "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 km -1 ] ]",
            '"0" to "1": km',
        ),
        ("net.graphml", "<graphml>\n<graph>", "broken GraphML.*line 2"),
        ("net.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("net.json", "{}", "cdnlib plan"),
        ("net.txt", "".join(f"n{n} m{n} 1ms\n" for n in range(1501)), "3,002 nodes is over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_networks(read, name, text, message):
    with pytest.raises(ScenarioError, match=message):
        read(text, name)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ("germany50", {}, 'Did you mean "sndlib/germany50"'),
        ("sndlib/germny50", {}, 'Did you mean "sndlib/germany50"'),
        (pd.DataFrame([["x", "y", 1]]), {}, '"a": "NAME", "b": "NAME"'),
        ("missing.gml", {}, "missing.gml: cannot be read"),
        ("cost239", {"origin": "Pariss"}, 'origin.*Did you mean "Paris"'),
        ("cost239", {"traffic": True}, "needs a traffic matrix"),
        ("cost239", {"storage": -1}, "storage"),
        ("cost239", {"demand": 3}, "demand must be"),
        ("cost239", {"demand": "x.csv", "users": 3}, "cannot go with demand"),
        *(
            (f"sndlib/{name}", {}, "no coordinates.*option delay_ms")
            for name in ("atlanta", "norway", "india35", "ta2")
        ),
    ],
)
def test_bad_arguments(network, options, message):
    with pytest.raises(ScenarioError, match=message):
        read_scenario(network, **options)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("name", ["sndlib/polska", "topozoo/Abilene", "gabriel/5/0", "gabriel/25/0"])
def test_topohub_lengths_are_km_but_a_plane_is_not_the_globe(name):
    graph, scenario = nx.node_link_graph(topohub.get(name), edges="edges"), read_scenario(name)
    assert sorted(link.delay_ms for link in scenario.links) == sorted(
        d / 200 for *_, d in graph.edges(data="dist")
    )
    assert (scenario.nodes[0].lat is None) == name.startswith("gabriel")
    assert read_scenario(graph, columns={"km": "dist"}).links == scenario.links


def test_a_drawing_gives_no_coordinates():
    scenario = read_scenario("sndlib/india35", delay_ms=2)
    assert {node.lat for node in scenario.nodes} == {None} and {e.delay_ms for e in scenario.links} == {2}


def test_users_follow_the_traffic_matrix():
    traffic = Counter()
    for a, row in topohub.get("sndlib/nobel-us", use_names=True)["graph"]["demands"].items():
        for b, volume in row.items():
            traffic.update({a: volume, b: volume})
    homes = Counter(user.node for user in read_scenario("sndlib/nobel-us", traffic=True, users=200).users)
    assert all(abs(homes[node] - 200 * volume / traffic.total()) < 1 for node, volume in traffic.items())


def test_sites_come_before_options():
    sites = pd.DataFrame(
        {
            "node": ["Paris", "Milan", "Prague"],
            "origin": [True, None, None],
            "processing": [5, "unlimited", None],
        }
    )
    scenario = read_scenario("cost239", sites=sites, origin="London", processing=2, origin_processing=9)
    processing = {node.id: node.processing for node in scenario.nodes}
    assert scenario.origins == ("London", "Paris")
    assert [processing[name] for name in ("London", "Paris", "Milan", "Prague")] == [9, 5, None, 2]
    assert read_scenario("cost239", origin=[]).origins == ()


def test_the_papers_workload_over_given_items():
    scenario = read_scenario("cost239", items=pd.DataFrame({"item": ["x", "y"], "size": [3, 4]}), users=5)
    assert [(item.id, item.size) for item in scenario.items] == [("x", 3), ("y", 4)]
    assert scenario.total_load == pytest.approx(5)


@pytest.mark.parametrize(
    "text",
    [
        "Source;Target;Fibre length (km)\nOslo;Bergen;460,0\nBergen;Umea;800",
        "Site A,Site B,Distance [m],jitter_ms\nOslo,Bergen,460000,9\nBergen,Umea,8e5,9",
        "from to latencyUs\nOslo Bergen 2300\n# A comment\nBergen Umea 4000",
        "a|b|RTT (s)\nOslo|Bergen|0.0046\nBergen|Umea|0.008",
        "a,b,delay\nOslo,Bergen,2.3 ms\na,b,delay\nBergen,Umea,4000µs",
        "My list\nOslo Bergen 460km\nBergen\tUmea  800km ",
        "km,Oslo,Bergen,Umea\nOslo,0,460,-\nBergen,460,0,800\nUmea,inf,800,0",
        "Delay (ms),Oslo,Bergen,Umea\nOslo\nBergen,2.3\nUmea,,4",
        ",Bergen,Umea\nOslo,2.3 ms,\nBergen,,4 ms",
    ],
)
def test_links_as_people_write_them(read, text):
    delays = {frozenset((link.a, link.b)): link.delay_ms for link in read(text).links}
    assert delays == pytest.approx({frozenset(("Oslo", "Bergen")): 2.3, frozenset(("Bergen", "Umea")): 4})


def test_a_unit_in_the_label_holds_when_the_role_is_named(read):
    assert read("a,b,Laufzeit (µs)\nx,y,1900", columns={"delay_ms": "Laufzeit (µs)"}).links[0].delay_ms == 1.9
    assert read("a,b,w\nx,y,1900", columns={"delay_us": "w"}).links[0].delay_ms == 1.9


def test_capacities_are_converted_to_the_unit_of_the_load(read):
    demand = pd.DataFrame({"node": ["x"], "item": ["film"], "Load (Mbps)": [1]})
    links = read("a,b,km,capacity\nx,y,1,10G\ny,z,1,1 GB/s\nx,z,1,unlimited", demand=demand).links
    assert [link.capacity for link in links] == [10_000, 8_000, None]


def test_a_link_is_not_taken_for_the_header(read):
    with pytest.raises(ScenarioError, match="may be the header or a link"):
        read("A,B\nB,C", delay_ms=1)


def test_a_first_line_of_counts(file, follow):
    path = file("3 4 1\n1 2 30\n2 3 7\n1 3 9\n2 1 40")
    assert [link.delay_ms for link in follow("one-way delay", read_scenario, path).links] == [7, 9, 40]
    path = file("3 2 5\n1 2 30\n1 3 7")
    assert len(follow(["it is a link", "one-way delay"], read_scenario, path).links) == 3


@pytest.mark.parametrize(
    ("name", "options", "links"),
    [
        ("exponents.gml", {}, [Link("Oslo", "Bergen", 0.05, 1e10)]),
        ("group.graphml", {}, [Link("A", "B", 3), Link("B", "C", 3)]),
        ("mixed.graphml", {}, [Link("A", "B", 3), Link("B", "C", 3, one_way=True)]),
        ("no-arrows.graphml", {}, [Link("A", "B", 3, one_way=True), Link("B", "C", 3, one_way=True)]),
        ("no-arrows.graphml", {"two_way": True}, [Link("A", "B", 3), Link("B", "C", 3)]),
    ],
)
def test_graph_files_that_networkx_misreads(name, options, links):
    assert list(read_scenario(FAULTS / name, **options).links) == links


def test_a_column_of_directions_is_not_passed_over(read):
    assert read("a,b,km,directed\nx,y,1,yes").links[0].one_way


@pytest.mark.parametrize("header", ["City A,City B,avg_latency_ms", "from_site,to_site,Mean delay (ms)"])
def test_usual_labels_of_ends_and_delays(read, header):
    assert read(f"{header}\nx,y,3").links == (Link("x", "y", 3),)


def test_a_spelt_out_umlaut_may_be_the_same_node(read):
    with pytest.raises(ScenarioError, match='"Koeln" may be "Köln"'):
        read("a,b,km\nBonn,Köln,30\nKoeln,Essen,70")


def test_no_advice_takes_bidirectional_for_one_way(read):
    with pytest.raises(ScenarioError, match="which links run one way") as stop:
        read("a,b,km,bidirectional\nx,y,1,yes")
    assert '"one_way": "bidirectional"' not in str(stop.value)


@pytest.mark.parametrize(("key", "ends"), [("edges", ("x", "y")), ("links", (0, 1))])
def test_node_link_json_gives_its_ends_by_id_or_by_position(read, key, ends):
    link = {"source": ends[0], "target": ends[1], "km": 400}
    document = {"nodes": [{"id": "x"}, {"id": "y"}], key: [link]}
    assert read(json.dumps(document), "net.json").links == (Link("x", "y", 2),)
