"""Networks as planners, simulators and spreadsheets save them: the right links, or a stop that can be settled."""

import json
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from cdnlib import Link, ScenarioError, read_scenario

FAULTS = Path(__file__).parent / "faults"
STAR = [Link("Oslo", "Bergen", 2.3), Link("Oslo", "Umea", 4)]
LINE = [Link("Oslo", "Bergen", 2.3), Link("Bergen", "Umea", 4)]
TRIANGLE = [Link("Oslo", "Bergen", 7), Link("Oslo", "Umea", 12), Link("Bergen", "Umea", 18)]


def links(source):
    """A scenario's or a list's links, whatever their order and the order of their ends."""
    found = getattr(source, "links", source)
    return {
        (link.directions[0] if link.one_way else frozenset((link.a, link.b))): (link.delay_ms, link.capacity)
        for link in found
    }


def gml(edge, node=""):
    places = f'node [ id 0 label "Oslo" lat 59.91 lon 10.75 {node} ] node [ id 1 label "Bergen" lat 60.39 lon 5.32 ]'
    return f"graph [ {places} edge [ source 0 target 1 {edge} ] ]"


@pytest.mark.parametrize(
    ("name", "right", "said"),
    [
        ("site-headers.csv", STAR, 'length in km from "Distance (km)". Did not use Notes'),
        ("other-names.gml", [Link("Oslo", "Bergen", 12)], 'columns={"capacity": "bandwidth"}'),
        ("exponents.gml", [Link("Oslo", "Bergen", 0.05, 1e10)], "0.05 ms"),
        ("group.graphml", [Link("A", "B", 3), Link("B", "C", 3)], "3 nodes"),
        ("same-id.graphml", [Link("A", "B", 3, 12), Link("B", "C", 3, 5)], "parallel"),
        ("default-for-all.graphml", [Link("A", "B", 1, 5)], ""),
        ("no-arrows.graphml", [Link("A", "B", 3, None, True), Link("B", "C", 3, None, True)], "two_way=True"),
        ("merged-capacity.xlsx", [Link(a, b, 1, 5) for a, b in ("AB", "BC", "AC")], ""),
        ("delay-matrix.csv", TRIANGLE, "the matrix is read as ms"),
        ("pings.csv", [Link("Oslo", "Bergen", 7)], ""),
        ("units-in-header.csv", [Link("Oslo", "Bergen", 12, 10)], "in Gbps"),
        ("units-in-cells.csv", [Link("Oslo", "Bergen", 12)], ""),
        ("microseconds.csv", [Link("Oslo", "Bergen", 1.9)], "in µs"),
        ("infinite.gml", [Link("Oslo", "Bergen", 2)], ""),
        ("mixed.graphml", [Link("A", "B", 3), Link("B", "C", 3, None, True)], ""),
        ("node-link.json", [Link("A", "B", 3)], ""),
        (
            "counts-first.txt",
            [Link(*ends, ms) for ends, ms in {"12": 30, "23": 40, "13": 60, "34": 10, "14": 20}.items()],
            "4 nodes",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_saved_files(name, right, said, caplog):
    assert links(read_scenario(FAULTS / name)) == links(right)
    assert said in caplog.text


def test_two_way_undoes_arrows(caplog):
    assert read_scenario(FAULTS / "no-arrows.graphml", two_way=True).links == (
        Link("A", "B", 3),
        Link("B", "C", 3),
    )
    assert "one-way" not in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Von;Nach;Entfernung (km)\nOslo;Bergen;460\nBergen;Umea;800",
        "Netzplan 2024\n\nStandort A;Standort B;Länge [km];Betreiber\nOslo;Bergen;460,0;X\nBergen;Umea;800,0;Y",
        "Origen,Destino,Latencia (ms)\nOslo,Bergen,2.3\nBergen,Umea,4",
        'Откуда,Куда,"Задержка, мкс"\nOslo,Bergen,2300\nBergen,Umea,4000',
        "起点,终点,距离(公里)\nOslo,Bergen,460\nBergen,Umea,800",
        "Départ\tArrivée\tLongueur (m)\nOslo\tBergen\t460 000\nBergen\tUmea\t800 000",
        "Mistä,Mihin,Viive\nOslo,Bergen,2.3 ms\nBergen,Umea,4000µs",
        "id,src,dst,oneWayDelayMs\n1,Oslo,Bergen,2.3\n2,Bergen,Umea,4",
        "from_node,to_node,delay_s\nOslo,Bergen,2.3e-3\nBergen,Umea,4E-03",
        "node1 node2 length_km\nOslo Bergen 460\nBergen Umea 800",
        "From To Distance (km)\nOslo Bergen 460\nBergen Umea 800",
        "A End,Z End,lat_a,lat_z,Fibre km\nOslo,Bergen,59.9,60.4,460\nBergen,Umea,60.4,63.8,800",
        "a,b,delay\n,,[µs]\nOslo,Bergen,2300\nBergen,Umea,4000",
        "a,b,length,unit\nOslo,Bergen,460,km\nBergen,Umea,800000,m",
        "a,b,km,jitter_ms,EUR/km\nOslo,Bergen,460,9,3\nBergen,Umea,800,9,3",
        "a,b,km\nOslo,Bergen,460\na,b,km\nBergen,Umea,800\nYhteensä,,1260",
        "Oslo,Bergen,460 km\nBergen,Umea,800 km",
        "# from to km\nOslo Bergen 460\nBergen Umea 800",
        "Fibre routes in km\n\nOslo Bergen 460\nBergen Umea 800",
        "Plan A,Plan B\na,b,km\n,,-\nOslo,Bergen,４６０\nBergen,Umea,800",
        "3 2\nOslo Bergen 2.3\nBergen Umea 4",
        "km,Oslo,Bergen,Umea\nOslo,0,460,-\nBergen,460,0,800\nUmea,-,800,0",
    ],
    ids=lambda text: text[:25],
)
def test_ordinary_spellings(file, text):
    found = links(read_scenario(file(text)))
    assert {ends: delay for ends, (delay, _) in found.items()} == pytest.approx(
        {ends: delay for ends, (delay, _) in links(LINE).items()}
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Von,Nach,Entfernung\nOslo,Bergen,460\nOslo,Umea,800", "a=Von b=Nach km=Entfernung"),
        ("Von Ort,Nach Ort,Weg (km)\nOslo,Bergen,460\nOslo,Umea,800", "a='Von Ort' b='Nach Ort'"),
        ("a,b,weight\nOslo,Bergen,2.3\nOslo,Umea,4", "delay_ms=weight"),
        ("a,b,Delays\nOslo,Bergen,2.3\nOslo,Umea,4", "delay_ms=Delays"),
        ("a,b,distance\nOslo,Bergen,460\nOslo,Umea,800", "km=distance"),
        ("a,b,Distance (100 km)\nOslo,Bergen,460\nOslo,Umea,800", "km='Distance (100 km)'"),
        ("a,b,km,latency\nOslo,Bergen,1,2.3\nOslo,Umea,1,4", "delay_ms=latency"),
        ("a,b,km,latency\nOslo,Bergen,460,1\nOslo,Umea,800,1", "skip=latency"),
        ("a,b,rtt_ms\nOslo,Bergen,4.6\nOslo,Umea,8", "rtt_ms=rtt_ms"),
        ("a,b,min_ms,avg_ms\nOslo,Bergen,1,2.3\nOslo,Umea,1,4", "delay_ms=avg_ms"),
        ("a,b,Weg (km),Latenz (ms)\nOslo,Bergen,1,2.3\nOslo,Umea,1,4", "delay_ms='Latenz (ms)'"),
        ("a,b,km,km\nOslo,Bergen,460,1\nOslo,Umea,800,1", "km=3"),
        ("a,b,km,capacity_cost $\nOslo,Bergen,460,1\nOslo,Umea,800,1", "skip='capacity_cost $'"),
        ("Oslo Bergen 460 9\nOslo Umea 800 9", "a=1 b=2 km=3"),
        ("Site A Site B Length\nOslo Bergen 460\nOslo Umea 800", "a=1 b=A km=3"),
        (",Oslo,Bergen,Umea,Mittel\nOslo,,2.3,4,3.15\nBergen,2.3,,,2.3\nUmea,4,,,4", "skip=Mittel"),
        (",Oslo,Bergen,Umea\nOslo,,2.3,4\nBergen,2.3,,\nUmea,4,,\nSuma,6.3,2.3,4", "skip=Suma"),
        ("# distances\nOslo Bergen 460\nOslo Umea 800", "km=3"),
        ("Distance,Bergen,Umea,Oslo\nOslo,460,800,\nBergen,,,460\nUmea,,,", "km=cells"),
    ],
    ids=lambda text: text[:25],
)
def test_a_stop_names_the_option_that_settles_it(file, settled, text, options):
    assert links(settled(options, file(text))) == links(STAR)


def test_lists_without_numbers(file, settled):
    right = links([Link("Oslo", "Bergen", 1), Link("Oslo", "Umea", 1)])
    assert links(settled("a=Von b=Nach", file("Von,Nach\nOslo,Bergen\nOslo,Umea"), delay_ms=1)) == right
    assert links(settled("a=1 b=2", file("Oslo Bergen\nOslo Umea"), delay_ms=1)) == right
    adjacency = file(",Oslo,Bergen,Umea\nOslo,0,1,1\nBergen,1,0,0\nUmea,1,0,0")
    assert links(settled("skip=cells", adjacency, delay_ms=1)) == right


def test_a_first_line_that_may_be_counts(file, settled):
    path = file("3 2 5\n1 2 4\n1 3 7")
    assert (len(settled("skip=counts", path).links), len(settled("keep=counts", path).links)) == (2, 3)


@pytest.mark.parametrize(
    ("label", "columns", "delay_ms"),
    [
        ("delay_us", {"delay_ms": "delay_us"}, 1.9),
        ("Weg (miles)", {"km": "weg (MILES)"}, 1900 * 1.609344 / 200),
        ("w", {"miles": "w"}, 1900 * 1.609344 / 200),
        ("w", {"delay_us": "w"}, 1.9),
        ("w", {"delay": 3}, 1900),
        ("delay_ms", {"delay_us": "delay_ms"}, 1.9),
        ("ping (µs)", {"rtt_ms": "ping (µs)"}, 0.95),
    ],
)
def test_a_chosen_column_keeps_its_unit_unless_the_role_has_another(file, label, columns, delay_ms):
    assert read_scenario(file(f"a,b,{label}\nx,y,1900"), columns=columns).links[0].delay_ms == pytest.approx(
        delay_ms
    )


def test_a_name_that_no_table_has_is_an_error(file):
    with pytest.raises(ScenarioError, match='"Bandwith"}: .*Did you mean "Bandwidth"'):
        read_scenario(file("a,b,km,Bandwidth\nx,y,1,2"), columns={"capacity": "Bandwith"})


@pytest.mark.parametrize(
    ("label", "cells", "capacities"),
    [
        ("capacity", ["10 Gbps", "500 Mbit/s"], [10, 0.5]),
        ("Capacity (Mbps)", ["10G", "500"], [10_000, 500]),
        ("capacity_gbps", ["1 GB/s", "unlimited"], [8, None]),
        ("capacity", ["100M", "1 Гбит/с"], [100, 1000]),
        ("capacity,unit", ["10,Gbps", "500,Mbps"], [10, 0.5]),
    ],
)
def test_capacities_in_mixed_units(file, label, cells, capacities):
    scenario = read_scenario(file("a,b,km,{}\nx,y,1,{}\ny,z,1,{}".format(label, *cells)))
    assert [link.capacity for link in scenario.links] == capacities


def test_a_capacity_without_its_neighbours_unit_is_refused(file, settled):
    scenario = settled("capacity_Gbps=capacity", file("a,b,km,capacity\nx,y,1,10 Gbps\ny,z,1,40"))
    assert [link.capacity for link in scenario.links] == [10, 40]


def test_limits_take_the_units_of_loads_and_sizes(file):
    scenario = read_scenario(
        file("a,b,km,Capacity (Gbps)\nx,y,1,2"),
        demand=file("node,item,Load (Mbps)\nx,film,300", "demand.csv"),
        items=file("item,size\nfilm,700 MB\nclip,2 GB", "items.csv"),
        sites=file("node,Storage (TB),processing\ny,1,1.5 Gbit/s", "sites.csv"),
    )
    assert (scenario.total_load, scenario.links[0].capacity, scenario.nodes[1].processing) == (
        300,
        2000,
        1500,
    )
    assert ([item.size for item in scenario.items], scenario.nodes[1].storage) == ([700, 2000], 1e6)


@pytest.mark.parametrize(
    "text",
    [
        ",Oslo,Bergen,Umea\nOslo,,7,12\nBergen,,,18\nUmea,,,",
        "from/to;Oslo;Bergen;Umea\nOslo;0\nBergen;7;0\nUmea;12;18;0",
        "Latency in µs\n\n,Oslo,Bergen\nBergen,7000,\nUmea,12000,18000",
        ",Bergen,Umea\nOslo,7,12\nBergen,-,18",
        "Oslo Bergen Umea\nOslo 0 7 12\nBergen 7 0 18\nUmea 12 18 0",
        ",Umea,Oslo,Bergen\nOslo,12 ms,x,7 ms\nBergen,18 ms,7 ms,x\nUmea,x,12 ms,18 ms",
        ",Oslo,Bergen,Umea\nOslo,0,7,12\nBergen,0,0,18\nUmea,0,0,0",
    ],
    ids=range(7),
)
def test_matrices_and_triangles(file, text):
    assert links(read_scenario(file(text))) == links(TRIANGLE)


@pytest.mark.parametrize("names", [["A", "B", "C"], [1, 2, 3], [0, 1, 2]])
def test_a_matrix_of_letters_or_numbers_as_a_frame_or_a_file(file, names):
    frame = pd.DataFrame([[0, 7, 12], [7, 0, 18], [12, 18, 0]], names, names)
    for source in (frame, file(frame.to_csv())):
        assert [link.delay_ms for link in read_scenario(source).links] == [7, 12, 18]


def test_a_matrix_without_names_for_its_rows_is_refused(file):
    with pytest.raises(ScenarioError, match="no column is called a or b"):
        read_scenario(file("Oslo,Bergen,Umea\n,7,12\n7,,18\n12,18,"))


def test_a_planners_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["City", "Latitude", "Longitude"])
    book.active.append(["Oslo", 59.9, 10.7])
    sheet = book.create_sheet("Strecken")
    for row in (
        ["Fibre plan"],
        [None, None, "east", None, "west"],
        ["Node A", "Node Z", "Distance (km)", "Fiber type", "Distance (km)"],
        ["Oslo", "Bergen", 460, "SSMF"],
        [None, "Umea", 800, "SSMF"],
        [],
    ):
        sheet.append(row)
    for cells in ("A1:E1", "C2:D2", "A4:A6", "B5:B6", "C5:C6"):
        sheet.merge_cells(cells)
    book.save(tmp_path / "plan.xlsx")
    assert links(read_scenario(tmp_path / "plan.xlsx")) == links(STAR)


@pytest.mark.parametrize(
    ("edge", "delay_ms", "capacity"),
    [
        ('delay "12ms" capacity "1Gbps"', 12, 1),
        ("delayms 12 capacity NaN", 12, None),
        ("LinkDelayUs 12E3 capacity inf", 12, None),
        ('note "1e5 Inf" km 24e+2 capacity +INF', 12, None),
        ("delay_ms 1.2e1 capacity 2 key 0 ] edge [ source 1 target 0 delay_ms 13 capacity 3 key 0", 12, 5),
    ],
)
def test_gml_of_simulators(file, edge, delay_ms, capacity):
    assert read_scenario(file(gml(edge), "net.gml")).links == (Link("Oslo", "Bergen", delay_ms, capacity),)


@pytest.mark.parametrize("name", ["delay", "Latenz_ms", "avg_latency"])
def test_coordinates_do_not_stand_in_for_a_likely_delay(file, settled, name):
    assert settled(f"delay_ms={name}", file(gml(f"{name} 12"), "net.gml")).links[0].delay_ms == 12


def test_unused_attributes_are_named_and_can_be_chosen(file, caplog):
    path = file(gml("gewicht 12 bw 100 jitter_ms 1", 'Stadt "Christiania" Platte 4'), "net.gml")
    assert read_scenario(path).links[0].delay_ms == pytest.approx(1.526, abs=1e-3)
    assert "not use Stadt and Platte" in caplog.text and "1 link from coordinates" in caplog.text
    assert "gewicht, bw and jitter_ms are not used" in caplog.messages[-1]
    scenario = read_scenario(path, columns={"delay_ms": "gewicht", "capacity": "bw", "label": "Stadt"})
    assert scenario.links == (Link("Christiania", "1", 12, 100),)


def test_graphml_as_specified(file):
    text = """<graphml xmlns:y="http://www.yworks.com/xml/graphml">
      <key id="delay_ms" attr.type="double"><default>2</default></key>
      <key id="y" for="node" attr.name="lat" attr.type="float"><default>1.250</default></key>
      <key id="x" for="node" attr.name="lon" attr.type="int"><default>3</default></key>
      <key id="g" for="node" yfiles.type="nodegraphics"/>
      <graph edgedefault="directed">
        <edge source="A" target="n1" directed="false"/>
        <node id="A"><port name="p"/></node>
        <node id="closed" yfiles.foldertype="folder"><graph edgedefault="undirected">
          <node id="n1"><data key="g"><y:ShapeNode><y:NodeLabel>B</y:NodeLabel></y:ShapeNode></data></node>
          <node id="plain"><graph><node id="C"/><node id="D"/><edge source="D" target="C"/></graph></node>
          <edge source="n1" target="C"><data key="delay_ms">5e-1</data></edge>
        </graph></node>
        <edge source="D" target="A"/>
      </graph></graphml>"""
    scenario = read_scenario(file(text, "net.xml"))
    assert [(node.id, node.lat, node.lon) for node in scenario.nodes] == [(name, 1.25, 3) for name in "ABCD"]
    right = [Link("A", "B", 2), Link("B", "C", 0.5), Link("C", "D", 2), Link("D", "A", 2, None, True)]
    assert links(scenario) == links(right)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("word", ["edges", "links"])
def test_node_link_json_gives_what_its_graph_gives(file, kind, word):
    graph = kind(
        [("y", "x", {"km": 200}), ("x", 7, {"km": 400, "capacity": 3}), ("x", 7, {"km": 600, "capacity": 1})]
    )
    path = file(json.dumps(nx.node_link_data(graph, edges=word)), "network.json")
    assert read_scenario(path) == read_scenario(graph)


@pytest.mark.parametrize(
    "start",
    [
        '"graph": [], "nodes": [{"id": "Oslo"}, {"id": "Bergen"}]',
        '"graph": {}, "nodes": [{"id": "Oslo"}, {"id": "Bergen"}]',
        '"nodes": [{"name": "Oslo"}, {"name": "Bergen"}]',
    ],
)
def test_early_node_link_json_gives_ends_by_position(file, start):
    path = file(f'{{{start}, "links": [{{"source": 0, "target": 1, "km": 460}}]}}', "net.json")
    assert list(read_scenario(path).links) == STAR[:1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FAULTS / "sndlib-native.txt").read_text(), "SNDlib's native format.*sndlib/NAME"),
        (
            '<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network">',
            "SNDlib's XML.*sndlib/NAME",
        ),
        ('<?xml version="1.0"?>\n<gexf version="1.2">', "GEXF.*read_gexf"),
        ("// net\ngraph G {\n a -- b [len=3]\n}", "DOT"),
        ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2 3', "Pajek"),
        ("c a road map\np sp 2 1\na 1 2 3", "DIMACS"),
        ((FAULTS / "matrix.md").read_text(), "Markdown.*CSV"),
        ("a | b | km\r\n--- | --- | --:\r\nx | y | 3", "Markdown"),
        ("Topology: ( 2 Nodes, 1 Edges )", "BRITE"),
        ('{"type": "FeatureCollection"}', "GeoJSON"),
        ('{"format": "cdnlib-scenario/1", "nodes": [], "links": []}', "cdnlib plan"),
        ('{"nodes": [{"id": "x"}], "edges": [{"source": "x", "target": "z"}]}', '"z", which is not among'),
    ],
    ids=lambda text: text[:12],
)
def test_known_formats_are_named(file, text, message):
    with pytest.raises(ScenarioError, match=f"net.txt: .*{message}"):
        read_scenario(file(text, "net.txt"))


@pytest.mark.parametrize(
    ("one", "other", "is_alike"),
    [
        ("Trondheim", "Trondhiem", True),
        ("Oslo", "Olso", True),
        ("Frankfurt 1", "Frankfrt 1", True),
        ("Marseille", "Marseilles", True),
        ("Göteborg", "Goteborg", True),
        ("New York", "New-York", True),
        ("Новосибирск", "Новасибирск", True),
        ("n17", "n18", False),
        ("router-17", "router-71", False),
        ("10.1.11.1", "10.11.1.1", False),
        ("RouterA", "RouterB", False),
        ("Paris East", "Paris West", False),
        ("Bern", "Bonn", False),
        ("AMS", "AMT", False),
    ],
)
def test_names_that_look_like_one_mistyped(file, caplog, one, other, is_alike):
    assert len(read_scenario(file(f"a,b,km\nhub,{one},1\nhub,{other},1")).nodes) == 3
    assert (f"{one} and {other}" in caplog.text) == is_alike


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ((FAULTS / "round-trip-matrix.csv").read_text(), "cells"),
        ("Round-trip times in µs\n\n,Paris,Berlin\nParis,,18000\nBerlin,18000,", "cells"),
        ("ping,Paris,Berlin\nParis,,18 ms\nBerlin,18 ms,", "cells"),
        ("# from to avgRTT\nParis Berlin 18", "3"),
        ("a,b,Latency (round trip) [ms]\nParis,Berlin,18", "Latency (round trip) [ms]"),
        ("Measured RTTs\n\na,b,latency_ms\nParis,Berlin,18", "latency_ms"),
    ],
    ids=range(6),
)
def test_a_round_trip_is_not_a_delay(file, settled, text, column):
    for role, delay_ms in (("rtt_ms", 9), ("delay_ms", 18)):
        assert settled(f"{role}='{column}'", file(text)).links[0].delay_ms == delay_ms


def test_a_matrix_is_read_as_its_corner_says(file):
    matrix = "{},Paris,Berlin\nParis,,9\nBerlin,9,"
    assert read_scenario(file(matrix.format("One-way delay (RTT / 2)"))).links[0].delay_ms == 9
    for corner in ("Capacity (Gbps)", "Jitter (ms)"):
        with pytest.raises(ScenarioError, match="names no delay"):
            read_scenario(file(matrix.format(corner)))


@pytest.mark.parametrize(
    ("unit", "capacity"),
    [("Gb", 1.25), ("Gbit", 1.25), ("Mbits", 0.00125), ("GB", 10), ("gb", 10), ("Гб", 10)],
)
def test_bits_are_not_bytes(file, unit, capacity):
    network = file((FAULTS / "bits-links.csv").read_text().replace("Gb", unit))
    assert read_scenario(network, demand=FAULTS / "bits-demand.csv").links[0].capacity == capacity
