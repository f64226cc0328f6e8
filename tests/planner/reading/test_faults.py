"""Files that a reader which guesses gets wrong. Each is read rightly, or stops with advice that leads there."""

from math import isnan
from pathlib import Path

import pandas as pd
import pytest

from cdnlib import Link, ScenarioError, read_log, read_scenario

FAULTS = Path(__file__).parent / "faults"
NETWORK = FAULTS / "network.csv"


@pytest.fixture
def source(file):
    """A saved file by its name, or another spelling of its fault as text."""
    return lambda given, name="table.csv": file(given, name) if "\n" in given else FAULTS / given


def loads(scenario):
    return {(user.node, item): load for user in scenario.users for item, load in user.load.items()}


def test_a_node_without_coordinates_gets_no_invented_delay():
    path = FAULTS / "no-coordinates.gml"
    with pytest.raises(ScenarioError, match='"Oslo" to "Tokyo".*no coordinates for Tokyo.*sites.*delay_ms'):
        read_scenario(path)
    scenario = read_scenario(path, delay_ms=40)
    assert [link.delay_ms for link in scenario.links] == pytest.approx([10.03, 40], abs=0.01)
    assert scenario.nodes[2].lat is None
    tokyo = pd.DataFrame({"node": ["Tokyo"], "lat": [35.7], "lon": [139.7]})
    assert read_scenario(path, sites=tokyo).arcs["Oslo", "Tokyo"].delay_ms == pytest.approx(
        8400 / 200, rel=0.01
    )


@pytest.mark.parametrize(
    ("demand", "conditions", "total", "items"),
    [
        ("sum-by-chance.csv", "is chance", 226, "film news sport"),
        ("sum-by-chance.csv", "their total", 113, "news sport"),
        ("node,x,y,Iomlán\nOslo,1,2,3\nUmea,4,4,8", "their total", 11, "x y"),
        ("node,item,load\nOslo,x,1\nOslo,y,2\nOslo,Oslo razem,3", "their total", 3, "x y"),
        ("stale-total.csv", "leave it out", 30, "news films"),
        ("stale-total.csv", "no total", 75, "news films Total"),
        ("stale-total-wide.csv", "leave it out", 50, "news films"),
        ("node,item,load\nOslo,x,1\nUmea,x,2\nGRAND TOTAL:,,9", "leave it out", 3, "x"),
        ("node,item,load\nOslo,x,1\nOslo,y,1\nOslo,Total (all items),7", "leave it out", 2, "x y"),
        ("node,item,load\nOslo,x,5\nOslo,Total Recall,5", "no total", 10, "x Total Recall"),
        ("item-ids.csv", [("one column has the items", "film", "plays")], 30, "17 42"),
        ("node,video_id,n\nOslo,17,10", [("one column has the items", "video_id", "n")], 10, "17"),
        ("node,film,View count\nOslo,17,10", [("one column has the items", "film", "View count")], 10, "17"),
        (
            "node,Film,Abrufe\nOslo,17,10\nOslo,42,5",
            [("one column has the items", "Film", "Abrufe")],
            15,
            "17 42",
        ),
        ("node,Film,Abrufe\nOslo,x,10", [("one column has the items", "Film", "Abrufe")], 10, "x"),
        ("node,lat,lon,x,y\nOslo,59,10,1,2", "other columns are items", 3, "x y"),
        ("node,news,downloads\nOslo,1,2", "item after all", 3, "news downloads"),
        ("months.csv", "add them up", 20, "x"),
        ("Week,node,item,load\n1,Oslo,x,10\n2,Oslo,y,10", "add them up", 20, "x y"),
        ("Monat,node,item,load\nMai,Oslo,x,10\nJuni,Oslo,x,10", "add them up", 20, "x"),
        ("hash-sign.csv", "are data", 12, "# 1 hits news"),
        ("hash-sign.csv", "are comments", 7, "news"),
        ("semicolons.csv", "the first", 3734, "news"),
        ("semicolons.csv", "the second", 3.734, "news"),
        ("node\titem\tload\nOslo\tx\t1.200", "the second", 1200, "x"),
        ("thousands.csv", "multiply it out", 5000, "x"),
        ("thousands.csv", "thousands too", 5, "x"),
        ("node,item,Views ('000)\nOslo,x,5", "multiply it out", 5000, "x"),
        ("node,item,load_k\nOslo,x,5", "multiply it out", 5000, "x"),
        ("node,item,Requests (M)\nOslo,x,5", ["is the load", "multiply"], 5e6, "x"),
        ("Views in millions\nnode,x,y\nOslo,1,2", "multiply it out", 3e6, "x y"),
        ("time,node,item,Abrufe\n1,Oslo,x,7", "is the load", 7, "x"),
        ('{"node": "Oslo", "item": "x", "Abrufe": 7}\n', "is the load", 7, "x"),
        ("node,item\nOslo,x\nOslo,x", "one request", 2, "x"),
        ("node,item,load\nOslo,news,1\nUmea,news.,2", "on purpose", 3, "news news."),
    ],
)
def test_demand_stops_and_the_advice_is_right(source, follow, demand, conditions, total, items):
    scenario = follow(conditions, read_scenario, NETWORK, demand=source(demand))
    assert scenario.total_load == pytest.approx(total)
    assert " ".join(item.id for item in scenario.items) == items


def test_sizes_that_add_up_by_chance(follow):
    scenario = follow("is chance", read_scenario, NETWORK, items=FAULTS / "items-sum-by-chance.csv")
    assert [item.size for item in scenario.items] == [350, 701, 1051]


@pytest.mark.parametrize(
    ("demand", "conditions"),
    [
        ("sizes.csv", []),
        ("node,item,load,File size (MB)\nOslo,film,1,700\nOslo,news,9,2\nUmea,news,1,2", []),
        ("node,item,load,MB\nOslo,film,1,700\nOslo,news,9,2", "For the size"),
    ],
)
def test_sizes_in_the_demand(source, follow, demand, conditions):
    scenario = follow(conditions, read_scenario, NETWORK, demand=source(demand))
    assert [item.size for item in scenario.items] == [700, 2]


def test_letter_case_makes_no_second_item(caplog):
    demand = FAULTS / "item-case.csv"
    assert loads(read_scenario(NETWORK, demand=demand)) == {("Oslo", "News"): 5, ("Bergen", "News"): 7}
    assert 'read news as News. To keep them apart, give columns={"keep": "case"}' in caplog.text
    assert len(read_scenario(NETWORK, demand=demand, columns={"keep": "case"}).items) == 2


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"demand": "two-sheets.xlsx"}, 'sheet "old" and .*sheet "new" may each be meant.*read_excel'),
        ({"demand": "traffic.csv"}, "This is traffic between nodes"),
        ({"demand": "From;To;Mbps\nOslo;Umea;3"}, "This is traffic between nodes"),
        ({"demand": ",Oslo,Umea\nOslo,0,3\nUmea,2,0"}, "This is traffic between nodes"),
        ({"demand": "node,item,load,size\nOslo,x,1,7\nUmea,x,1,9"}, 'line 2: "x" has several sizes'),
        ({"network": "parallel.csv"}, "line 3: .* listed 2 times, with different delays"),
        ({"network": "colon-links.txt"}, "line 1: .*no header"),
        ({"network": "cp1250.csv"}, "line 2: this is not utf-8 text.*the option encoding"),
        ({"network": "a,b,length,unit\nx,y,4,km\ny,z,900,m", "km": "length"}, '"unit" may hold the unit'),
    ],
)
def test_stops_for_which_no_column_is_proposed(source, files, cause):
    columns = {"km": files.pop("km")} if "km" in files else None
    with pytest.raises(ScenarioError, match=cause) as stop:
        read_scenario(
            **{"network": NETWORK, **{role: source(f) for role, f in files.items()}}, columns=columns
        )
    assert columns or "columns=" not in str(stop.value) or "several sizes" in cause


def test_a_code_page_holds_only_for_the_files_that_need_one(file):
    demand = file("node,item,load\nPlzeň,píseň,1")
    assert loads(read_scenario(FAULTS / "cp1250.csv", demand=demand, encoding="cp1250")) == {
        ("Plzeň", "píseň"): 1
    }


@pytest.mark.parametrize("demand", ["gb-demand.csv", "requests-demand.csv", "time,node,item\n1,Oslo,x"])
def test_unlike_units_are_not_compared(source, follow, demand):
    arguments = {"network": FAULTS / "gbps-links.csv", "demand": source(demand)}
    with pytest.raises(ScenarioError, match="cannot be compared") as stop:
        read_scenario(**arguments)
    assert str(stop.value).count("columns=") == 1
    assert follow("do without", read_scenario, **arguments).links[0].capacity is None


def test_a_unit_on_one_side_only_is_asked_about(file, follow):
    demand = file("node,item,load\nOslo,x,4")
    assert follow("already", read_scenario, FAULTS / "gbps-links.csv", demand=demand).links[0].capacity == 10
    sites = file("node,Storage (GB)\nOslo,2", "sites.csv")
    with pytest.raises(ScenarioError, match="size of 1.*cannot be compared"):
        read_scenario(NETWORK, demand=demand, sites=sites)
    items = file("item,size_mb\nx,300", "items.csv")
    assert read_scenario(NETWORK, demand=demand, sites=sites, items=items).nodes[0].storage == 2000


def test_an_unused_bandwidth_matters_only_beside_a_demand(file, follow):
    network, demand = FAULTS / "bandwidth.csv", file("node,item,load\nA,x,1")
    assert follow("For the capacity", read_scenario, network, demand=demand).links[0].capacity == 10
    assert follow("If not", read_scenario, network, demand=demand).links[0].capacity is None
    assert read_scenario(network, demand=demand, link_capacity=3).links[0].capacity == 3
    assert read_scenario(network).links[0].capacity is None


@pytest.mark.parametrize(
    ("network", "conditions", "delays"),
    [
        ("weight.gml", "one-way delay in ms", [30]),
        ("weight.gml", "If not", [1.52]),
        ("km-list.txt", "length in km", [2.3, 4]),
        ("km-list.txt", "round trip in ms", [230, 400]),
        ("km-matrix.csv", "length in km", [2.3]),
        ("Our routes in miles\nOslo Bergen 200", "length in miles", [1.609344]),
        ("Round-trip times in µs\n,Oslo,Bergen\nOslo,,18000\nBergen,18000,", "round trip in µs", [9]),
        ("Measured RTTs\na,b,latency_ms\nx,y,18", "there and back", [9]),
        ("a,b,delay\nx,y,4", "one-way delay in ms", [4]),
        ("a,b,km,Ping (ms)\nx,y,200,18", "round trip", [9]),
        ("a,b,km,Laufzeit (µs)\nx,y,200,1900", "one-way delay", [1.9]),
        ("a,b,min_rtt,avg_rtt\nx,y,18,20", [("round trip", "avg_rtt")], [10]),
        ("Von;Nach;Weg (km)\nx;y;460", [("this is the header", "Von", "Nach"), "length"], [2.3]),
    ],
)
def test_a_number_without_a_role_or_a_unit_is_no_delay(source, follow, network, conditions, delays):
    scenario = follow(conditions, read_scenario, source(network))
    assert [link.delay_ms for link in scenario.links] == pytest.approx(delays, rel=1e-3)


def test_a_graphs_nodes_have_their_own_limits():
    scenario = read_scenario(FAULTS / "node-limits.gml")
    assert (scenario.origins, [node.storage for node in scenario.nodes]) == (("Oslo",), [None, 5, 5])


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ("site-types.csv", '"type" may say which node is the origin'),
        ("node,Rolle,storage\nUmea,Origin,\nBergen,Cache,5", '"Rolle" may say which node is the origin'),
        ("node,master,storage\nUmea,yes,\nBergen,no,5", '"master" may give the origin or candidate'),
        ("node,origin,disk\nUmea,yes,\nBergen,no,5", '"disk" may give the storage or processing'),
    ],
)
def test_no_default_stands_in_for_a_column_of_sites(source, sites, cause):
    with pytest.raises(ScenarioError, match=cause):
        read_scenario(NETWORK, sites=source(sites))


def test_the_origin_that_a_type_names_can_be_given():
    scenario = read_scenario(NETWORK, sites=FAULTS / "site-types.csv", origin="Umea")
    assert (scenario.origins, scenario.nodes[1].storage) == (("Umea",), 5)


def test_a_row_twice(follow):
    assert follow("parallel links", read_scenario, FAULTS / "row-twice.csv").links == (
        Link("A", "B", 0.5, 20),
    )
    assert follow("one link", read_scenario, FAULTS / "row-twice.csv").links == (Link("A", "B", 0.5, 10),)
    with pytest.raises(ScenarioError, match="different delays"):
        read_scenario(FAULTS / "parallel.csv", columns={"keep": "parallel"})


def test_each_direction_keeps_its_own_capacity(file, follow):
    directions = (Link("A", "B", 2, 100, one_way=True), Link("B", "A", 2, 10, one_way=True))
    assert read_scenario(FAULTS / "directions.csv").links == directions
    with_a_single_row = file((FAULTS / "directions.csv").read_text() + "B,C,1,5")
    assert follow("listed once", read_scenario, with_a_single_row).links == (
        *directions,
        Link("B", "C", 1, 5),
    )


@pytest.mark.parametrize(
    "network", ["accents.csv", "a,b,km\nx,Trondheim,1\nTrondhiem,y,1", "a,b,km\nx,New York,1\nNew-York,y,1"]
)
def test_two_spellings_of_a_node(source, follow, network):
    assert len(follow("on purpose", read_scenario, source(network)).nodes) == 4


def test_an_item_is_what_an_http_cache_would_store():
    assert list(read_log(FAULTS / "queries.log").item) == ["/watch?v=a", "/watch?v=b", "/watch?v=c"]
    assert list(read_log(FAULTS / "hosts.jsonl").item) == ["a.example/i", "b.example/i"]
    for name in ("queries.log", "hosts.jsonl"):
        assert read_log(FAULTS / name, columns={"skip": ["host", "query"]}).item.nunique() == 1


@pytest.mark.parametrize(
    ("log", "conditions", "items"),
    [
        ("ranges.log", "download of its own", ["/film.mp4"] * 4),
        ("item,status\n/a,200\n/film,206\n/film,206", "leave them all out", ["/a"]),
        ("statuses.csv", [], ["/a"]),
        ("URL,HTTP Status\n/a,200 OK\n/b,404 Not Found", [], ["/a"]),
        ("item,rc\n/a,200\n/b,404", "For the status", ["/a"]),
        ("item,verb\n/a,GET\n/b,POST", "For the method", ["/a"]),
        ("item,status\na,HIT\nb,MISS", "every row", ["a", "b"]),
        ("damaged.log", "To leave them out", ["/a"] * 4),
        ("clock-only.csv", "order of the file", ["a", "b", "c"]),
        ("clock-only.csv", "one day", ["a", "c", "b"]),
        ("when,item\n2024-03-02,a\n2024-03-01,b", "whole time", ["b", "a"]),
        ("time,logged,item\n0.1,2024-03-02 10:00,a\n0.9,2024-03-01 10:00,b", "whole time", ["b", "a"]),
        ("Datum,time,item\n14.03.2024,08:00,a\n13.03.2024,09:00,b", "its date and", ["b", "a"]),
        ("host,url\n192.0.2.1,/a\n192.0.2.2,/a", "of the clients", ["/a", "/a"]),
        ("id,object\n1,x\n2,x", [("names the items", "object")], ["x", "x"]),
        ("item,hits\nx,7", "one request", ["x"]),
    ],
)
def test_logs_stop_and_the_advice_is_right(source, follow, log, conditions, items):
    assert list(follow(conditions, read_log, source(log)).item) == items


def test_a_size_that_no_request_shows_is_unknown():
    unknown, known = read_log(FAULTS / "not-modified.log")["size"]
    assert isnan(unknown) and known == 9


@pytest.mark.parametrize(
    "log",
    ["milliseconds.csv", "ts,item\n1700000000000000,a\n1700000001000000,b", "time_ms,item\n500,a\n1500,b"],
)
def test_times_are_in_seconds(source, log):
    earlier, later = read_log(source(log)).time
    assert later - earlier == 1


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"link_capacity": 100}, "the option link_capacity"),
        ({"delay_ms": 1}, "the option delay_ms"),
        ({"two_way": True}, "two_way=True"),
        ({"decimal": ","}, "the option decimal"),
        ({"encoding": "cp1250"}, "the option encoding"),
        ({"columns": {"keep": "Total"}}, 'columns={"keep": "Total"}'),
        ({"storage": 1, "sites": pd.DataFrame({"node": ["Bergen"], "storage": [5]})}, "the option storage"),
    ],
)
def test_an_option_without_effect_is_said_to_have_none(caplog, options, named):
    assert read_scenario(FAULTS / "gbps-links.csv", **options).links[0].capacity == 10
    assert caplog.messages[-1] == f"With these files, {named} has no effect."
