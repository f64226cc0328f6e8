"""A log in any layout is counted rightly or doubted, and the advice leads to the right count."""

import json
import re
from http import HTTPStatus
from pathlib import Path

import pandas as pd
import pytest

from cdnlib import ScenarioError, read_log, read_periods, read_scenario

FAULTS = Path(__file__).parent / "faults"
LINKS = FAULTS / "edge-links.csv"
REQUESTS = pd.read_json(FAULTS / "akamai.jsonl", lines=True)
RIGHT = (6, 3, 15_670)  # Of those ten: the requests that count, their items and their bytes.


def counts(log):
    return len(log), log.item.nunique(), log["size"].sum()


def doubts(caplog):
    return [line for line in caplog.messages if line.startswith("Check")]


def advice(message):
    return json.loads(re.search(r"columns=(\{.*?\})", message)[1])


def written(layout):
    """The ten requests. The last line of `layout` is that of each, and any others are the header."""
    *lines, line = layout.split("\n")
    for row in REQUESTS.itertuples():
        path = row.reqPath + ("" if row.queryStr == "-" else f"?{row.queryStr}")
        fields = {"method": row.reqMethod, "path": path, "status": row.statusCode, "size": row.bytes}
        fields |= {"phrase": HTTPStatus(row.statusCode).phrase, "time": f"2025-03-04T10:00:0{row.Index}Z"}
        fields |= {"name": HTTPStatus(row.statusCode).name, "lower": row.reqMethod.lower()}
        lines.append(re.sub(r"\$([a-z]+)", lambda found, fields=fields: str(fields[found[1]]), line))
    return "\n".join(lines)


@pytest.fixture
def advised(caplog):
    """Follow the first advice of each stop or doubt, until there is none."""

    def read(reader, *arguments, columns=None, **keywords):
        for _ in range(6):
            caplog.clear()
            try:
                result = reader(*arguments, columns=columns, **keywords)
            except ScenarioError as stop:
                columns = advice(str(stop))
                continue
            if not doubts(caplog):
                return result
            columns = advice(doubts(caplog)[0])
        pytest.fail(f"the advice does not end: {columns}")

    return read


@pytest.mark.parametrize(
    ("name", "columns", "right"),
    [
        ("akamai.jsonl", {"item": "reqPath"}, RIGHT),
        ("akamai.jsonl", {"item": "reqPath", "status": "statusCode"}, RIGHT),
        ("akamai.jsonl", {"item": "reqPath", "status": "", "method": ""}, (10, 6, 16_150)),
        ("frontdoor.jsonl", {}, RIGHT),
        ("request-and-uri.jsonl", {}, RIGHT),
        ("rewritten.jsonl", {}, (3, 3, 300)),
        ("rewritten.jsonl", {"item": "uri"}, (3, 1, 300)),
        ("traefik.jsonl", {"keep": "host"}, (4, 1, 200)),
        ("two-hosts.log", {"keep": "host"}, (2, 2, 107)),
    ],
)
def test_logs_that_leave_no_doubt(caplog, name, columns, right):
    assert counts(read_log(FAULTS / name, columns=columns)) == right
    assert not doubts(caplog)


@pytest.mark.parametrize(
    ("layout", "columns"),
    [
        ("time,verb,url,rc,bytes\n$time,$method,$path,$status,$size", {}),
        ("time,method,item,result,size\n$time,$method,$path,$status $phrase,$size", {}),
        ("Zeit;Art;Pfad;Antwort;Bytes\n$time;$method;$path;$phrase;$size", {"item": "Pfad"}),
        ("time,uri,request,s,size\n$time,/index.php,$method $path HTTP/1.1,$status.0,$size", {}),
        ('{"t":"$time","m":"$method","to":"$path","rc":$status,"out":$size}', {"item": "to"}),
        ('{"time":"$time","method":"$method","item":"$path","status":"$status","size":$size}', {}),
        (
            '{"ts":"$time","verb":"$method","url":"$path","origin_code":200,"code":$status,"bytes_out":$size}',
            {},
        ),
        ("#Fields: x-when x-verb cs-uri x-code cs-bytes x-bytes\n$time $method $path $status 9 $size", {}),
        ("$time 12 ::1 TCP_MISS/$status $size $method http://a.example$path -", {"item": 7, "size": 5}),
        ('::1 - - [$time] "$method $path HTTP/1.1" $status $size 1234', {}),
        ('::1 - - [$time] "$lower $path http/1.1" $status $size', {}),
        ("#fields\tts\tmethod\turi\tin\tbytes\tstatus_code\n$time\t$method\t$path\t0\t$size\t$status", {}),
        ("time,method,item,result,size\n$time,$method,$path,HTTP $status,$size", {}),
        ("time,method,item,status,size\n$time,$method,$path,$status.2,$size", {}),
        ('{"m":"$method","uri":"$path","outcome":"$name","client":{"bytes":9},"out_bytes":$size}', {}),
        ("time,m,url,outcome,size\n$time,HttpMethod.$method,$path,HTTPStatus.$name,$size", {}),
        ('{"m":"Method.$method","uri":"$path","status":"HttpStatusCode.$name","size":$size}', {}),
    ],
)
def test_advice_leads_to_the_right_count(file, advised, layout, columns):
    assert counts(advised(read_log, file(written(layout)), columns=columns)) == RIGHT


def test_a_log_without_a_header(advised):
    assert counts(advised(read_log, FAULTS / "alb.log", columns={"size": 12})) == RIGHT


@pytest.mark.parametrize("kind", [int, float, str, "Int64", "category"])
@pytest.mark.parametrize("named", [{"status": "statusCode"}, {"method": "reqMethod"}])
def test_naming_a_status_or_a_method_turns_the_rules_on(caplog, kind, named):
    frame = REQUESTS.astype({"statusCode": kind}).rename(columns={"reqPath": "what"}).assign(pop="FRA")
    columns = {"item": "what", **named}
    assert counts(read_log(frame, columns=columns)) == RIGHT
    loads = {"/v/intro.mp4": 3, "/app.js": 2, "/logo.svg": 1}
    assert read_scenario(LINKS, demand=frame, columns=columns).users[0].load == loads
    periods = read_periods(frame.assign(period=1), columns=columns)
    assert dict(zip(periods.item, periods.load, strict=True)) == loads
    assert not doubts(caplog)


def test_statuses_in_demand_are_doubted_and_never_proposed_as_its_load(file, advised, settled):
    log = file(written("time,node,verb,url,rc\n$time,FRA,$method,$path,$status"))
    assert advised(read_scenario, LINKS, demand=log).total_load == 6
    sums = file("node,item,status,load\nFRA,a,200,70\nFRA,b,404,9")
    assert advised(read_scenario, LINKS, demand=sums).total_load == 70
    with pytest.raises(ScenarioError, match='"load": "NAME".*each row is one request'):
        read_scenario(LINKS, demand=file("node,item,rc\nFRA,/a,200\nFRA,/b,404"))
    sums = file("node,item,status,Abrufe\nFRA,a,200,70\nFRA,b,404,9")
    assert (
        settled("status=status load=Abrufe", LINKS, demand=sums, columns={"status": "status"}).total_load
        == 70
    )


@pytest.mark.parametrize(
    "text",
    [
        "node,item,load\nFRA,/a,200\nLHR,/b,300\nFRA,/c,404",
        "node,item,Abrufe\nFRA,a,200\nLHR,b,300\nFRA,c,404",
        "node,item,load,last year,status\nFRA,a,200,404,OK\nLHR,b,300,200,OK\nFRA,c,404,200,OK",
        "node,item,hits,size\nFRA,/a,200,200\nLHR,/b,300,404\nFRA,/c,404,200",
        "node,news\nFRA,200\nLHR,300\nIAD,404",
    ],
)
def test_loads_are_no_statuses(file, caplog, text):
    columns = {"load": "Abrufe"} if "Abrufe" in text else {}
    assert read_scenario(LINKS, demand=file(text), columns=columns).total_load == 904
    assert not doubts(caplog)


def test_a_missing_status_is_no_success(caplog):
    assert counts(read_log(FAULTS / "no-status.jsonl")) == (2, 1, 2000)
    assert "1 request with no status" in doubts(caplog)[0]
    frame = pd.DataFrame({"item": [7, 8, 9, 6], "status": [200, None, 304, "N/A"], "size": [5, 5, None, 5]})
    assert list(read_log(frame, columns={"status": "status"}).item) == ["7", "9"]
    assert "2 requests with no status" in doubts(caplog)[1]


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "s3.log").read_text(),
        (FAULTS / "s3.log").read_text() * 10,
        written('[$time] "$method $path HTTP/1.1" $status - 0 $size 12 10 "-"'),
        written('a.example - [$time] "$method $path HTTP/1.1" $status 0 $size "-"'),
        written('::1 - - [$time] "a.example" $status $size "$method $path"'),
        written('::1 - - [$time] $method "$path" $status $size "-"'),
        written('::1 - - [$time] "$path" $status $size "$method"'),
    ],
    ids=["S3", "long S3", "Envoy", "bytes received", "host", "method before", "method after"],
)
def test_what_only_resembles_the_common_format_is_refused(file, text):
    with pytest.raises(ScenarioError, match="another format.*read_csv"):
        read_log(file(text))


def test_such_a_log_is_read_through_pandas(advised):
    frame = pd.read_csv(FAULTS / "s3.log", sep=" ", header=None)
    assert counts(advised(read_log, frame, columns={"size": 12})) == RIGHT


def test_lines_of_a_log_are_no_items(file):
    with pytest.raises(ScenarioError, match="raw lines of a log.*Save those lines"):
        read_log(FAULTS / "docker-json.log", columns={"item": "log"})
    assert counts(read_log(file("".join(pd.read_json(FAULTS / "docker-json.log", lines=True).log)))) == RIGHT


def test_a_host_inside_the_request_is_not_read_as_part_of_the_path(file):
    with pytest.raises(ScenarioError, match="raw lines of a log.*split them"):
        read_log(file(written('::1 - - [$time] "$method a.example $path HTTP/1.1" $status $size')))


def test_the_protocol_is_no_part_of_the_item(file):
    text = written('::1 - - [$time] "$method $path HTTP/1.1" $status $size')
    assert counts(read_log(file(text.replace("HTTP/1.1", "SPDY/3.1", 3)))) == RIGHT


def test_a_missing_method_is_doubted(file, caplog):
    read_log(file('{"method": "GET", "url": "/a"}\n{"http_method": "POST", "url": "/b"}'))
    assert "counted 1 request with no method" in doubts(caplog)[0]


def test_many_ranges_are_doubted(file, caplog):
    text = (FAULTS / "ranges.log").read_text()
    read_log(file(text.replace(" 206 ", " 200 ", 29)))
    assert not doubts(caplog)
    read_log(FAULTS / "ranges.log")
    assert "30 requests are for a range of bytes" in doubts(caplog)[0]


@pytest.mark.parametrize(
    ("name", "users"),
    [("internal.jsonl", "ClientRequestSource == 'eyeball'"), ("shielded.jsonl", "fastly_is_edge")],
)
def test_internal_requests_are_doubted_until_they_are_filtered(caplog, name, users):
    read_log(FAULTS / name)
    (said,) = doubts(caplog)
    assert users.split()[0] in said and "internal requests" in said
    caplog.clear()
    frame = pd.read_json(FAULTS / name, lines=True).query(users)
    assert counts(read_log(frame, columns=advice(said))) == (1, 1, 1000) and not doubts(caplog)


def test_a_machine_stands_for_its_node(settled, file):
    scenario = settled("node=x-edge-location", LINKS, demand=FAULTS / "edge-locations.log")
    assert {user.node: user.load["/a.jpg"] for user in scenario.users} == {"FRA": 2, "LHR": 1}
    with pytest.raises(ScenarioError, match='no node is called "FRA-LHR1"'):
        read_scenario(LINKS, demand=file('{"url": "/a", "at": "FRA-LHR1"}'), columns={"node": "at"})


def test_no_role_is_proposed_without_evidence(file):
    with pytest.raises(ScenarioError, match='fastly_server, as in columns={"node": "NAME"}'):
        read_scenario(LINKS, demand=FAULTS / "shielded.jsonl")
    with pytest.raises(ScenarioError, match='{"item": "NAME"}'):
        read_log(file(written("time,content_type,to,rc\n$time,text/html,$path,$status")))
    with pytest.raises(ScenarioError, match='no host to keep.*"host": "NAME"'):
        read_log(FAULTS / "akamai.jsonl", columns={"item": "reqPath", "keep": "host"})


@pytest.mark.parametrize(
    ("start", "early", "late"),
    [
        ("#Fields: cs-uri x\n", "/a {}\n", "#Fields: cs-uri sc-bytes\n/a 7\n"),
        ("", '{{"url": "/a", "x": "{}"}}\n', '{"url": "/a", "x": "", "bytes": 7}\n' * 1000),
    ],
    ids=["W3C", "JSON Lines"],
)
def test_a_field_may_begin_after_the_first_megabyte(file, start, early, late):
    assert set(read_log(file(start + early.format("x" * 1000) * 1100 + late))["size"]) == {7}
