"""A message proposes only what there is evidence for, spelt as it must be typed where it is read."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cdnlib import Scenario, ScenarioError, read_log, read_periods, read_scenario
from cdnlib._cli import main

FAULTS = Path(__file__).parent / "faults"


def first_advice(reader, *arguments, **keywords):
    with pytest.raises(ScenarioError) as stop:
        reader(*arguments, **keywords)
    assert "--" not in str(stop.value).rpartition(".csv")[2]
    return json.loads(re.search(r"columns=(\{.*?\})", str(stop.value))[1])


def test_roles_are_proposed_on_evidence(file):
    right = {"period": "Date", "node": "City", "item": "Page", "load": "Views"}
    assert first_advice(read_periods, FAULTS / "wrong-suggestion.csv") == right
    assert first_advice(read_log, FAULTS / "other-label.csv") == {"item": "object"}
    path = file("Titel,Ort,Monat,Abrufe\nx,Paris,2024-02,1\nx,Paris,2024-01,2")
    assert first_advice(read_periods, path) == {
        "period": "Monat",
        "node": "NAME",
        "item": "NAME",
        "load": "Abrufe",
    }


def test_advice_can_replace_what_was_given(file):
    path, columns = file("time,object\n01/02/2024,a\n02/02/2024,a"), {}
    for _ in range(2):
        columns = first_advice(read_log, path, columns=columns)
    assert list(read_log(path, columns=columns).time.diff())[1:] == [86_400]


def test_a_command_advises_flags_and_python_advises_keywords(file, tmp_path, capsys):
    links = file('a;b;how "far"\nx;y;1.200')
    command = ["scenario", str(links), "--out", str(tmp_path / "s.json")]
    for advice in (r"--column km='.*?'", r"--decimal ,"):
        assert main(command) == 2
        command += shlex.split(re.search(advice, capsys.readouterr().err)[0])
    assert main(command) == 0 and Scenario.load(tmp_path / "s.json").links[0].delay_ms == 6
    with pytest.raises(ScenarioError, match='decimal="," for the second'):
        read_scenario(links, columns={"km": 3})


def test_a_total_that_is_named_after_the_last_column(file):
    path = FAULTS / "total-in-extra-cell.csv"
    assert read_scenario("cost239", demand=path, columns={"item": "Page"}).total_load == 1730
    with pytest.raises(ScenarioError, match="line 3: .*a total or a remark, delete it"):
        read_scenario("cost239", demand=file("node,item,load\nParis,x,1\n,,1,so far"))


def followed(source, caplog):
    """The scenario that comes of following the first advice of each stop, and all that was proposed on the way."""
    columns, messages = {}, []
    for _ in range(4):
        try:
            scenario = read_scenario(source, columns=columns)
        except ScenarioError as stop:
            messages.append(str(stop))
            columns = json.loads(re.search(r"columns=(\{.*?\})", str(stop))[1])
        else:
            return scenario, proposed(" ".join([*messages, caplog.text]))
    pytest.fail(f"the advice does not end: {messages}")


def proposed(text):
    choices = map(json.loads, re.findall(r"columns=(\{.*?\})", text))
    return {(role, name) for choice in choices for role, name in choice.items() if name != "NAME"}


def test_of_several_round_trips_the_mean_is_proposed_and_halved(caplog):
    scenario, pairs = followed(FAULTS / "min-avg-max-rtt.csv", caplog)
    assert [link.delay_ms for link in scenario.links] == [10, 20, 25]
    assert pairs == {("rtt_ms", "avg_rtt")}


ROUND_TRIPS = """rtt, RTT_avg, avgRTT, RTTavg, RTTms, rttmin, srtt, p95rtt, ping, PingTime, avgping, Ping (ms),
    round-trip, roundtrip_ms, roundtriptime, RoundTripDelay, two-way, two_way_ms, twoway, 2-way delay (ms),
    latency (two-way) ms, rt_delay_ms, RT latency, delay_ms_rtt, response_time_ms, icmp_ms,
    Hin- und Rückweg, 往返时延"""


@pytest.mark.parametrize("label", re.split(r",\s+", ROUND_TRIPS))
@pytest.mark.parametrize("ends", ["a,b", "Von,Nach"])
def test_a_round_trip_is_proposed_as_one_however_it_is_spelt(file, caplog, ends, label):
    scenario, pairs = followed(file(f"{ends},{label}\nx,y,20\nx,z,40"), caplog)
    assert [link.delay_ms for link in scenario.links] == [10, 20]
    assert not {("km", label), ("capacity", label)} & pairs


@pytest.mark.parametrize(
    ("text", "delay_ms"),
    [
        ("a,b,RTTus\nx,y,20000", 10),
        ("a,b,ping (s)\nx,y,0.02", 10),
        ("a,b,RTT/2 (ms)\nx,y,10", 10),
        ("a,b,rtt_halved_ms\nx,y,10", 10),
        ("a,b,rttvar,ping_loss,pings_sent,ping\nx,y,3,4,5,20", 10),
        ("a,b,latency (RTT),latency (one way)\nx,y,20,10", 10),
        ("Ping results\n\na,b,min_ms,avg_ms\nx,y,18,20", 10),
        ("Two-way links\n\na,b,latency_ms\nx,y,10", 10),
        ("a,b,two_way,latency_ms\nx,y,1,10", 10),
        ("a,b,length_km,two_way\nx,y,2000,1", 10),
    ],
)
def test_the_first_advice_leads_to_the_one_way_delay(file, caplog, text, delay_ms):
    assert followed(file(text), caplog)[0].links[0].delay_ms == delay_ms


@pytest.mark.parametrize("label", ["rtt", "delay_ms_rtt", "rt_delay_ms"])
def test_an_unused_round_trip_is_offered_only_as_one(file, caplog, label):
    read_scenario(file(f"a,b,km,{label},loss,price\nx,y,200,20,1,7"))
    assert proposed(caplog.text) == {("rtt_ms", label)}


@pytest.mark.parametrize(
    "text", ["a,b,round trip (km)\nx,y,8", "Round-trip distances in km\n\n,x,y\nx,,8\ny,8,"]
)
def test_a_length_there_and_back_is_not_read_in_silence(file, text):
    with pytest.raises(ScenarioError, match="the length there and back"):
        read_scenario(file(text))


def test_a_road_network_gets_only_the_roles_that_its_labels_support(caplog):
    _, pairs = followed(FAULTS / "roads.tntp", caplog)
    assert pairs == {("a", "init_node"), ("b", "term_node"), ("km", "length")}


@pytest.mark.parametrize(
    ("table", "text", "right"),
    [
        ("network", "a,b,price\nx,y,7", set()),
        ("network", "a,b,km,year,bw\nx,y,7,2020,3", {("capacity", "bw")}),
        ("network", "p,q,owner,kind,w\n1,7,Acme,fibre,3\n2,8,Zeta,radio,4", set()),
        ("sites", "node,rent\nParis,7", set()),
        ("sites", "node,origin,rent,disk_gb\nParis,yes,7,9", {("storage", "disk_gb")}),
        ("items", "item,views\nfilm,7", set()),
        ("demand", "node,item,latency\nParis,film,7", set()),
    ],
)
def test_no_role_is_proposed_without_evidence(file, caplog, table, text, right):
    said = ""
    try:
        read_scenario(**{"network": "cost239", table: file(text)})
    except ScenarioError as stop:
        said = str(stop)
    assert "columns=" in said + caplog.text
    assert proposed(said + caplog.text) == right


@pytest.mark.parametrize(
    "demand", ["city,item,load\nx,film,4", "Stadt,Titel,Abrufe\nx,film,4", "node,film,news\nx,4,2\ny,1,3"]
)
@pytest.mark.parametrize("links", ["a,b,km\nx,y,200", 'graph [ node [ id 0 label "x" ] ]'])
def test_swapped_files_are_asked_about(file, demand, links):
    with pytest.raises(ScenarioError, match="Are the network and the demand swapped") as stop:
        read_scenario(file(demand, "one.csv"), demand=file(links, "other.txt"))
    assert proposed(str(stop.value)) == set()


def test_unknown_ends_beside_a_true_table_of_demand_are_no_swap(file):
    demand = file("node,item,load\nx,film,4", "demand.csv")
    advice = first_advice(read_scenario, file("Von,Nach,km\nx,y,1\nx,z,2"), demand=demand)
    assert advice == {"a": "Von", "b": "Nach"}
