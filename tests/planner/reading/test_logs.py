"""Logs of requests, as servers write them and as tables."""

import gzip
from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdnlib import ScenarioError, paper, read_log, read_scenario
from cdnlib._planner.reading.tables import server_logs, sources

TEN = 1709287200  # 1 March 2024, at 10:00 UTC.
REQUESTS = [(5, "/news", 1200), (1, "/films", 5000), (7, "/news", 1200)]  # Seconds after ten, path and size.
RIGHT = {
    "item": ["/films", "/news", "/news"],
    "time": [TEN + 1, TEN + 5, TEN + 7],
    "size": [5000, 1200, 1200],
}
COMMON = '192.0.2.1 - - [01/Mar/2024:10:00:0{s} +0000] "GET {path} HTTP/1.1" 200 {size}'
IIS = "#Software: IIS\n#Date: 2024-03-01 10:00:00\n#Fields: "
FORMATS = {
    "common": COMMON,
    "combined": COMMON + r' "http://a.example/?q=\"x\"" "agent \"1\" [test]"',
    "more fields": COMMON + ' "-" "agent" "198.51.100.7, 192.0.2.9" rt=0.012 HIT',
    "virtual host": "a.example:443 " + COMMON,
    "syslog": "<134>2024-03-01T10:00:09Z cache-fra1 logs[42]: " + COMMON.replace("- -", '"-" "-"'),
    "IPv6 and a user": '2001:db8::10:20:30 - Ann Lee [01/Mar/2024:04:30:0{s} -0530] "GET {path}?v={s}" 200 {size}',
    "proxy": '::1 - - [2024-03-01T11:00:0{s}+01:00] "GET http://a.example{path} HTTP/2" 200 {size}',
    "IIS": (
        IIS
        + "date time s-ip cs-method cs-uri-stem cs-uri-query cs(User-Agent) sc-status sc-bytes time-taken",
        "2024-03-01 10:00:0{s} 192.0.2.1 GET {path} v={s} agent+1 200 {size} 15",
    ),
    "date in a directive": (
        IIS + "time cs-uri bytes c-agent",
        '10:00:0{s} {path}?v=1 {size} "agent ""1"" x"',
    ),
    "CloudFront": (
        "#Version: 1.0\n#Fields: date time sc-bytes cs-method cs(Host) cs-uri-stem sc-status cs-bytes time-taken",
        "2024-03-01\t10:00:0{s}\t{size}\tGET\ta.example\t{path}\t200\t99\t0.001",
    ),
    "Caddy": '{{"level":"info","ts":170928720{s}.0,"request":{{"method":"GET","uri":"{path}?a=b","headers":'
    '{{"Path":["/x"]}}}},"bytes_read":0,"duration":0.01,"size":{size},"status":200}}',
    "Cloudflare": '{{"ClientRequestMethod":"GET","ClientRequestURI":"{path}","EdgeEndTimestamp":1709287299000000000,'
    '"EdgeResponseBytes":{size},"EdgeResponseStatus":200,"EdgeStartTimestamp":170928720{s}000000000,"RayID":"r{s}"}}',
    "Fastly": '{{"timestamp":"2024-03-01T10:00:0{s}+0000",'
    '"url":"{path}","request_method":"GET","response_status":200,"response_body_size":{size}}}',
    "nginx as JSON": '{{"time_local":"01/Mar/2024:10:00:0{s} +0000","request":"GET {path} HTTP/1.1",'
    '"status":"200","body_bytes_sent":"{size}","request_time":"0.002"}}',
}
SAVED = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in parts": lambda text: b"".join(gzip.compress(line.encode()) for line in text.splitlines(True)),
}


def written(form, requests=REQUESTS):
    *header, line = [FORMATS[form]] if isinstance(FORMATS[form], str) else FORMATS[form]
    return "\n".join([*header, *(line.format(s=s, path=path, size=size) for s, path, size in requests), ""])


def common(*requests):
    return "".join(f'::1 - - [01/Mar/2024:10:00:00 +0000] "{line}" {rest}\n' for line, rest in requests)


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_reads_with_no_option(file, form):
    path = file(written(form), "access.log")
    assert read_log(path).drop(columns="item").to_dict("list") == {
        key: RIGHT[key] for key in ("time", "size")
    }
    assert read_log(path, columns={"skip": ["host", "query"]}).to_dict("list") == RIGHT


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("form", ["common", "date in a directive", "nginx as JSON"])
def test_however_it_is_saved(file, form, way):
    assert read_log(file(SAVED[way](written(form))), columns={"skip": "query"}).to_dict("list") == RIGHT


@pytest.mark.parametrize(
    ("form", "item"),
    [
        ("virtual host", "a.example/films"),
        ("proxy", "a.example/films"),
        ("CloudFront", "a.example/films"),
        ("IIS", "/films?v=1"),
        ("Caddy", "/films?a=b"),
    ],
)
def test_an_item_has_its_host_and_its_query(file, form, item):
    assert read_log(file(written(form))).item[0] == item


def test_only_successful_fetches_count_and_a_missing_size_is_the_items_largest(file, caplog):
    text = common(
        ("GET /a HTTP/1.1", "200 70"),
        ("HEAD /a HTTP/1.1", "200 0"),
        ("GET /a HTTP/1.1", "304 -"),
        ("POST /a HTTP/1.1", "200 5"),
        ("GET /gone HTTP/1.1", "404 9"),
        ("-", "408 -"),
        (r"\x16\x03\x01", "400 0"),
    )
    log = read_log(file(text))
    assert (list(log.item), list(log["size"])) == (["/a"] * 3, [70] * 3)
    assert (
        "Left out 3 requests with another method or no path, and 1 request with another status" in caplog.text
    )
    assert len(read_log(file(text), columns={"method": "", "status": ""})) == 5


def test_a_field_that_appears_only_in_a_later_directive(file):
    text = "#Fields: cs-uri-stem\n" + "/a\n" * 1500 + "#Fields: cs-uri-stem cs-uri-query\n/a v=2\n"
    assert read_log(file(text)).item.value_counts().to_dict() == {"/a": 1500, "/a?v=2": 1}


def test_a_log_is_demand_too(file):
    line = '{{"pop": "{}", "url": "{}", "status": {}, "bytes": {}}}\n'.format
    text = line("paris", "/a", 200, 70) + line("paris", "/a", 304, 0) + line("Milan", "/b", 404, 9)
    scenario = read_scenario("cost239", demand=file(text))
    assert [(user.node, user.load) for user in scenario.users] == [("Paris", {"/a": 2})]
    assert [item.size for item in scenario.items] == [70]
    assert (
        read_scenario("cost239", demand=file('{"node": "Paris", "url": "/a", "views": 40}')).total_load == 40
    )


def test_a_plain_table_keeps_its_rows_and_its_names(file, follow):
    log = read_log(file("time,id,size\n10,007,5\n9,b?,6\n10,NA,7\n11,B?,6\n12,b?,6"))
    assert (list(log.item), list(log["size"])) == (["b?", "007", "NA", "B?", "b?"], [6, 5, 7, 6, 6])
    assert read_log(file("id\n3\n1\n3\n")).to_dict("list") == {"item": ["3", "1", "3"]}
    frame = pd.DataFrame({"item": ["x", "y"], "Ort": ["Paris", "milan"]})
    assert list(follow("For the node", read_log, frame, scenario=paper.cost239()).node) == ["Paris", "Milan"]


DAYS = {
    "year": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%y-%m-%d"],
    "day": ["%d.%m.%Y", "%d/%m/%y", "%d-%b-%y", "%a, %d %b %Y"],
    "month": ["%m/%d/%Y", "%m/%d/%y", "%A, %B %d, %Y"],
}


@settings(max_examples=40)
@given(
    st.lists(st.datetimes(datetime(2001, 1, 1), datetime(2040, 1, 1)), min_size=2, max_size=4),
    st.sampled_from([(order, day) for order in DAYS for day in DAYS[order]]),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.000Z", "%H:%M:%S +0000"]),
    st.sampled_from(["date", "time"]),
)
def test_a_time_is_right_or_the_option_makes_it_so(moments, spelling, clock, dated):
    order, day = spelling
    days, clocks = (pd.Series([moment.strftime(layout) for moment in moments]) for layout in (day, clock))
    table = pd.DataFrame({"time": clocks, "date": days} if dated == "date" else {"time": days + " " + clocks})
    try:
        log = read_log(table.assign(item="x"))
    except ScenarioError as stop:
        assert f'If the {order} comes first, give columns={{"{order}_first": "{dated}"}}' in str(stop)
        log = read_log(table.assign(item="x"), columns={f"{order}_first": dated})
    assert list(log.time) == sorted(
        moment.replace(tzinfo=UTC, microsecond=0).timestamp() for moment in moments
    )


@pytest.mark.parametrize(
    "time", ["20240301T100000Z", "Fri Mar  1 10:00:00 2024", "1st of March 2024, 11:00 +01", "1709287200000"]
)
def test_other_spellings_of_a_time(time):
    assert read_log(pd.DataFrame({"time": [time], "item": "x"})).time[0] == TEN


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,item\n2024-03-01,a\nsoon,b", 'line 3: "soon" is no time'),
        ("time,item\n2024-03-01 10:00 CET,a", "line 2: .* is no time"),
        ("time,item\n45352.41,a", "may not count seconds"),
        ("date,time,item\n2024-03-01,0.4,a", "no time of day"),
        ("date,hour,item\n2024-03-01,9,a", '"hour" may be a part of the time'),
        ('[{"item": "a", "size": 1}]', "JSON or XML"),
        ('{"uri": "GET /a HTTP/1.1\\" 200 9"}', "whole lines of a log"),
        ('{"uri": "/a", "status": 200}\n{"uri": "/b"}', "line 2: .*had no status"),
        (common(("GET /a HTTP/1.1", "200 0 5000")), "every size is 0"),
        (common(("POST /a HTTP/1.1", "200 9")), "there are none"),
        (gzip.compress(written("common").encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_bad_logs(file, content, cause):
    with pytest.raises(ScenarioError, match=f"table.csv.*{cause}"):
        read_log(file(content))


@pytest.mark.parametrize(
    ("module", "limit"), [(server_logs, "MAX_LOG_BYTES"), (sources, "MAX_ROWS"), (sources, "MAX_LOG_CELLS")]
)
def test_limits_of_size(file, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(ScenarioError, match="over the limit of 2"):
        read_log(file(written("common")))


def test_a_last_row_of_totals_is_no_request(file):
    assert list(read_log(file("item,size\na,5\nb,6\nTotal,11")).item) == ["a", "b"]


def test_a_domain_is_a_host(file):
    assert list(read_log(file("time,domain,path\n1,a.org,/x\n2,b.org,/x")).item) == ["a.org/x", "b.org/x"]
