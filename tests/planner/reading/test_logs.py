"""Logs as servers write them, and files that are packed."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdnlib import ScenarioError, paper, read_log, read_periods, read_scenario
from cdnlib._planner.reading.tables import headers, sheets

FAULTS = Path(__file__).parent / "faults"
SAMPLES = Path(__file__).resolve().parents[3] / "data/samples"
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
    "proxy": '::1 - - [2024-03-01T11:00:0{s}+01:00] "GET http://a.example{path} HTTP/2" 206 {size}',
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
    "Fastly": '<134>2024-03-01T10:00:09Z cache-fra1 logs[42]: {{"timestamp":"2024-03-01T10:00:0{s}+0000",'
    '"url":"{path}","request_method":"GET","response_status":200,"response_body_size":{size}}}',
    "nginx as JSON": '{{"time_local":"01/Mar/2024:10:00:0{s} +0000","request":"GET {path} HTTP/1.1",'
    '"status":"200","body_bytes_sent":"{size}","request_time":"0.002"}}',
    "nested": '{{"id":{s},"@timestamp":170928720{s}000,"url":{{"path":"{path}"}},"status":"HIT",'
    '"http":{{"request":{{"bytes":7}},"response":{{"bytes":{size},"status_code":200}}}}}}',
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


@pytest.fixture
def saved(tmp_path):
    def write(raw, name="access.log"):
        (tmp_path / name).write_bytes(raw)
        return tmp_path / name

    return write


@pytest.mark.parametrize("form", FORMATS)
def test_each_servers_format_gives_the_same_requests(saved, form):
    for name, save in SAVED.items():
        assert read_log(saved(save(written(form)))).to_dict("list") == RIGHT, name


@pytest.mark.parametrize(
    ("name", "items", "start"),
    [
        ("combined.log", "/films /news /news /news", TEN + 1),
        ("fields-spaces.log", "/news /films /maps /news", TEN),
        ("fields-tabs.log", "/news /films /maps /news", TEN),
        ("lines.jsonl", "news films news", 1),
        ("date-and-time.csv", "news news films films maps maps", TEN - 3600),
    ],
)
def test_saved_logs_plain_and_packed(saved, name, items, start):
    log = read_log(FAULTS / name)
    assert (list(log.item), log.time[0]) == (items.split(), start)
    assert read_log(saved(gzip.compress((FAULTS / name).read_bytes()))).equals(log)
    if name.startswith("fields"):
        assert read_log(FAULTS / name, columns={"item": "cs-uri-stem"}).equals(log)


def test_the_account_says_what_counts_and_its_advice_counts_the_rest(file, caplog):
    path = file(
        common(
            ("GET /a?v=1 HTTP/1.1", "200 70"),
            ("HEAD /a HTTP/1.1", "200 0"),
            ("GET /a HTTP/1.1", "304 0"),
            ("GET /b HTTP/1.1", "200 -"),
            ("POST /c HTTP/1.1", "200 5"),
            ("GET /d HTTP/1.1", "404 9"),
            (r"\x16\x03\x01", "400 0"),
            ("-", "408 -"),
        )
    )
    log = read_log(path)
    assert (list(log.item), list(log["size"])) == (["/a", "/a", "/a", "/b"], [70, 70, 70, 0])
    for said in (
        "GET and HEAD requests with a status of 2xx or 304",
        "3 requests with another method or no path, and 1 request with another status",
        'columns={"method": "", "status": ""}',
        'without any query string. To keep those, give columns={"keep": "query"}',
        '3 requests with no body or a size of "-"',
    ):
        assert said in caplog.text
    everything = read_log(path, columns={"method": "", "status": "", "keep": "query"})
    assert list(everything.item) == ["/a?v=1", "/a", "/a", "/b", "/c", "/d"]


def test_a_log_in_which_nothing_counts(file, settled):
    assert len(settled("method= status=", file(common(("PUT /a", "201 3"))), reader=read_log)) == 1


def test_hosts_and_queries_can_be_kept(file, caplog):
    path = file("#Fields: cs-host cs-uri-stem cs-uri-query\na.example /x v=1\nb.example /x -\n")
    assert list(read_log(path).item) == ["/x", "/x"] and "there are 2 hosts" in caplog.text
    assert list(read_log(path, columns={"keep": ["host", "query"]}).item) == [
        "a.example/x?v=1",
        "b.example/x",
    ]


def test_a_table_is_not_filtered_or_trimmed(file):
    right = {"item": ["/a?v=1", "007"], "time": [1709287200000, 1709287200001]}
    frame = pd.DataFrame(right).assign(status=404)
    for text in (frame.to_csv(index=False), frame.to_json(orient="records", lines=True)):
        assert read_log(file(text)).to_dict("list") == right


def test_fields_may_change_and_days_may_pass(file):
    text = "#Date: 2024-03-01 00:00:00\n#Fields: time cs-uri-stem\n18:00:00 /a\n"
    text += "#Date: 2024-03-02 00:00:00\n#Fields: cs-uri-stem s-ip time\n"
    text += "/b ::1 08:00:00\n/c ::1 23:59:00\n/d ::1 00:01:00"
    assert list(read_log(file(text)).time - TEN) == [8 * 3600, 22 * 3600, 38 * 3600 - 60, 38 * 3600 + 60]


@pytest.mark.parametrize("form", ["combined", "CloudFront", "Caddy"])
def test_a_few_damaged_lines_are_named_and_many_stop_the_reading(saved, caplog, form):
    *header, whole = written(form, REQUESTS[:1]).encode().splitlines()
    lines = [*header, whole[45:], *[whole] * 20, b"\xff\0\0", *[whole] * 20, whole[:25]]
    assert len(read_log(saved(b"\n".join(lines)))) == 40
    first = len(header) + 1
    assert f"3 of 43 lines cannot be read (lines {first}, {first + 21} and {first + 42})" in caplog.text
    with pytest.raises(ScenarioError, match="access.log: 23 of 63 lines .* too many"):
        read_log(saved(b"\n".join(lines + [b"no request"] * 20)))


def test_a_damaged_date_is_left_out_but_one_out_of_range_is_an_error(file, caplog):
    text = written("common", REQUESTS * 2)
    assert len(read_log(file(text.replace("Mar", "M@r", 1)))) == 5 and "(line 1)" in caplog.text
    assert len(read_log(file(text.replace("Mar", "Mrz", 1)))) == 5
    with pytest.raises(ScenarioError, match="line 1: .*0001.* is not between"):
        read_log(file(text.replace("2024", "0001", 1)))


@settings(max_examples=100)
@given(st.sampled_from(list(FORMATS)), st.data())
def test_a_damaged_log_is_read_or_refused_by_name(tmp_path_factory, form, data):
    raw, path = written(form, REQUESTS * 2).encode(), tmp_path_factory.getbasetemp() / "damaged.log"
    start, length = data.draw(st.integers(0, len(raw))), data.draw(st.integers(0, 30))
    junk = data.draw(st.lists(st.sampled_from(b'"\n\r\t -:/9[]{}#\\\0\xff'), max_size=4))
    path.write_bytes(raw[:start] + bytes(junk) + raw[start + length :])
    try:
        assert 4 <= len(read_log(path)) <= 7
    except ScenarioError as error:
        assert "damaged.log" in str(error)


def test_other_keys_of_json_lines_are_asked_for(file, settled):
    path = file("\n".join(json.dumps({"at": {"t": 2 - n}, "what": {"name": f"x{n}"}}) for n in range(2)))
    assert list(settled("item=what.name", path, reader=read_log).item) == ["x0", "x1"]
    assert list(read_log(path, columns={"item": "what.name", "time": "at.t"}).item) == ["x1", "x0"]


def test_a_log_is_also_demand_and_a_table_of_periods(settled):
    log = FAULTS / "fields-spaces.log"
    right = {"/news": 2, "/films": 1, "/maps": 1}
    assert read_scenario("cost239", demand=log).users[0].load == right
    periods = settled("period=date", log, reader=read_periods)
    assert dict(zip(periods.item, periods.load, strict=True)) == right
    assert set(read_log(log, scenario=paper.cost239()).node) == {"Paris"}


def test_paths_that_come_with_their_load_are_not_counted_once_each(file):
    assert (
        read_scenario("cost239", demand=file('{"node": "Paris", "url": "/a", "views": 40}')).total_load == 40
    )


def test_an_id_that_never_repeats_is_asked_about(file, settled):
    log = settled("item=url", FAULTS / "row-id.csv", reader=read_log)
    assert (len(log), log.item.nunique()) == (4, 2)
    assert settled("item=ID", file("ID,user\n7,ann\n9,ann"), reader=read_log).item.nunique() == 2
    assert list(read_log(file("time,id,size\n1,7,5\n2,9,5")).item) == ["7", "9"]


@pytest.mark.parametrize("network", ["links.csv", "network.gml"])
def test_any_table_or_network_may_be_packed(saved, network):
    files = {"network": network, "demand": "demand.csv", "items": "items.csv", "sites": "sites.csv"}
    packed = {
        role: saved(gzip.compress((SAMPLES / name).read_bytes()), f"{name}.gz")
        for role, name in files.items()
    }
    assert read_scenario(**packed) == read_scenario(**{role: SAMPLES / name for role, name in files.items()})


@pytest.mark.parametrize(
    ("module", "limit", "line"),
    [
        (sheets, "MAX_TABLE_BYTES", "item\n"),
        (headers, "MAX_LOG_BYTES", written("common")),
        (headers, "MAX_ROWS", written("common")),
    ],
    ids=["table", "log", "lines"],
)
def test_the_limit_of_size_applies_to_what_a_file_unpacks_to(saved, monkeypatch, module, limit, line):
    monkeypatch.setattr(module, limit, 9_000)
    path = saved(gzip.compress(line.encode() * 5000))
    assert path.stat().st_size < 9_000
    with pytest.raises(ScenarioError, match="access.log: .*over the limit of 9,000"):
        read_log(path)


def in_archive(kind):
    packed = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(packed, "w") as archive:
            archive.write(FAULTS / "combined.log", "a.log")
    else:
        with tarfile.open(fileobj=packed, mode="w:gz") as archive:
            archive.add(FAULTS / "combined.log", "a.log")
    return packed.getvalue()


def strict_workbook():
    book, usual, strict = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["item"])
    book.save(usual)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(strict, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for kind, old in (("spreadsheetml", "main"), ("officeDocument", "relationships")):
                text = text.replace(
                    f"schemas.openxmlformats.org/{kind}/2006/{old}", f"purl.oclc.org/ooxml/{kind}/{old}"
                )
            target.writestr(name, text)
    return strict.getvalue()


REFUSED = {
    "cut short": gzip.compress(written("common").encode())[:-12],
    "packed twice": gzip.compress(gzip.compress(b"item\na")),
    "bzip2.*bunzip2": bz2.compress(b"item\na"),
    "xz.*unxz": lzma.compress(b"item\na"),
    "Zstandard": b"\x28\xb5\x2f\xfd\x04\x58",
    "zip archive.*unzip": in_archive("zip"),
    "tar archive": in_archive("tar"),
    "Parquet.*read_parquet": b"PAR1\x15\x04\x15",
    "JSON array.*read_json": b'[\n{"item": "a"},\n{"item": "b"}\n]',
    "Strict Open XML.*Save it as": strict_workbook(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_read_is_named_with_the_way_in(saved, message):
    with pytest.raises(ScenarioError, match=f"access.log: .*{message}"):
        read_log(saved(REFUSED[message]))
