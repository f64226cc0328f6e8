import io
import itertools
import json
import pkgutil
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from cdnlib import Plan, Scenario, _solvers, audit
from cdnlib._cli import main
from cdnlib._notebooks import running
from cdnlib._solvers.progress import waiting

SAMPLES = Path(__file__).resolve().parents[1] / "data/samples"
GOOD = """{"format": "cdnlib-scenario/1", "replicas": 1,
"nodes": [{"id": "o", "origin": true, "processing": 30}, {"id": "v", "storage": 9}],
"links": [{"a": "o", "b": "v", "delay_ms": 1.5, "capacity": 7}],
"items": [{"id": "y", "size": 3}],
"users": [{"id": "u", "node": "v", "load": {"y": 2}}]}"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("s.json").write_text(GOOD)
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def test_plan_picks_a_method_and_says_which(run):
    status, out, err = run("plan", "s.json", "--out", "new/p.json", "--map", "map.PNG")
    assert (status, "using milp" in err, "milp (optimal)" in out) == (0, True, True)
    assert Plan.load("new/p.json").mean_latency_ms == 2
    assert Path("map.PNG").read_bytes().startswith(b"\x89PNG")


def test_two_commands_from_files_to_advice(run):
    tables = [
        word for role in ("demand", "items", "sites") for word in (f"--{role}", SAMPLES / f"{role}.csv")
    ]
    assert run("scenario", SAMPLES / "links.csv", *tables, "--replicas", 2, "--out", "s.json")[0] == 0
    status, out, _ = run("plan", "s.json", "--advice", "--within-ms", 4, "--report", "plan.html")
    assert status == 0
    assert "930 units would still go unserved, at Wien" in out and "link capacity, at München – Wien" in out
    for text in (out, Path("plan.html").read_text(encoding="utf-8")):
        assert all(
            part in text for part in ("would serve", "best upgrade", "single failure", "latency of 4 ms")
        )


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('"node": "v"', '"node": "nowhere"', "nowhere"),
        ('"b": "v"', '"b": "nowhere"', "nowhere"),
        ('{"y": 2}', '{"nothing": 2}', "nothing"),
        ('"id": "v"', '"id": "o"', '"o" is repeated'),
        ('"size": 3', '"size": -3', "size"),
        ('"capacity": 7', '"capacity": NaN', "capacity"),
        ('"delay_ms": 1.5', '"delay_ms": "slow"', "delay_ms"),
        ('"replicas": 1', '"replicas": 1.5', "replicas"),
        ('"storage"', '"storge"', "storge"),
        ("scenario/1", "scenario/2", "cdnlib-scenario/2"),
        ('"items":', '"items"', "line 4"),
    ],
)
def test_a_bad_scenario(run, old, new, named):
    Path("s.json").write_text(GOOD.replace(old, new))
    status, out, err = run("plan", "s.json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "s.json" in err and named in err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("plan s.json --method mlip", 'Did you mean "milp"'),
        ("plan missing.json", "missing.json"),
        ("plan s.json --time-limit nan", "--time-limit"),
        ("plan s.json --seed -1", "--seed"),
        ("plan s.json --out s.json", "already uses"),
        ("plan s.json --out .", "folder"),
        ("plan s.json --out s.json/p.json", "cannot be written"),
        ("plan s.json --map map.doc", "png"),
        ("plan s.json --report s.json", "already uses"),
        ("plan s.json --report s.json/p.html", "cannot be written"),
        ("plan s.json --metod milp", "--metod"),
        ("scenario cost239 --replicas 1.5 --out t.json", "--replicas"),
        ("scenario cost239 --link-capacity nan --out t.json", "link_capacity"),
        ("scenario cost239", "--out"),
        ("scenario cost239 --column km --out t.json", "ROLE=NAME"),
        ("scenario cost239 --column capcity=x --out t.json", 'Did you mean "capacity"'),
        ("scenario cost239 --column km=Distance --out t.json", 'no column is called "Distance"'),
        ("figures --only 99", "99"),
        ("figures -p sedes 2", "sedes"),
        ("", "COMMAND"),
    ],
)
def test_bad_arguments_stop_before_any_solving(run, monkeypatch, words, named):
    monkeypatch.delattr("cdnlib._cli._solved")
    status, out, err = run(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert named in err
    assert [path.name for path in Path().iterdir()] == ["s.json"]


@pytest.mark.parametrize(
    ("old", "new", "encoding", "served"),
    [
        ('"replicas": 1', '"replicas": 0', "utf-8", 2),
        ('"replicas": 1', '"replicas": 99', "utf-8", 2),
        ('"size": 3', '"size": 1e6', "utf-8", 2),
        ('{"a": "o", "b": "v", "delay_ms": 1.5, "capacity": 7}', "", "utf-8", 2),
        ('{"y": 2}', '{"y": 0}', "utf-8", 0),
        ('"origin": true, "processing": 30', '"origin": false', "utf-8", 2),
        ("", "", "utf-8-sig", 2),
        ("", "", "utf-16", 2),
    ],
)
def test_these_are_not_errors(run, old, new, encoding, served):
    Path("s.json").write_text(GOOD.replace(old, new), encoding=encoding)
    assert run("plan", "s.json", "--out", "p.json", "--advice", "--within-ms", 3)[0] == 0
    assert Plan.load("p.json").served == served
    assert audit(Scenario.load("s.json"), Plan.load("p.json")) == []


def test_a_plan_that_fails_the_audit_is_not_saved(run, monkeypatch):
    other = Scenario.from_dict(json.loads(GOOD.replace('{"y": 2}', '{"y": 5}')))
    wrong = _solvers.solve(other, "slg-uvp-server")
    monkeypatch.setattr(_solvers, "solve_by_name", lambda *_, **__: wrong)
    with pytest.raises(SystemExit, match=r"breaks constraint \(8\)"):
        run("plan", "s.json", "--method", "milp", "--out", "p.json")
    monkeypatch.setattr("cdnlib._solvers.milp.solve", lambda *_: wrong)
    with pytest.raises(SystemExit, match=r"breaks constraint \(8\)"):
        run("plan", "s.json", "--out", "p.json")
    assert not Path("p.json").exists()


def signal_at(monkeypatch, target, number, times=1):
    """Just before this function runs."""
    function = pkgutil.resolve_name(target)

    def signalled(*arguments, **options):
        for _ in range(times):
            signal.raise_signal(number)
        return function(*arguments, **options)

    monkeypatch.setattr(target, signalled)


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM])
def stop(request):
    """SIGTERM comes with Ctrl-C ignored, as in a shell's background job."""
    usual = signal.default_int_handler if request.param == signal.SIGINT else signal.SIG_IGN
    before = signal.signal(signal.SIGINT, usual), signal.getsignal(signal.SIGTERM)
    yield request.param
    assert (signal.signal(signal.SIGINT, before[0]), signal.getsignal(signal.SIGTERM)) == (usual, before[1])


@pytest.mark.parametrize(
    ("during", "finished"),
    [
        ("cdnlib._cli.solve_by_size", 1),
        ("cdnlib._cli._draw", 1),
        ("cdnlib._planner.advice.upgrades.solve_by_size", 2),
        ("cdnlib._planner.advice.failures.Router", 3),
        ("cdnlib._planner.report.write_report", 4),
    ],
)
def test_a_signal_loses_neither_the_plan_nor_a_finished_section(run, monkeypatch, stop, during, finished):
    signal_at(monkeypatch, during, stop)
    status, out, err = run(
        "plan", "s.json", "--out", "p.json", "--map", "m.svg", "--advice", "--report", "r.html"
    )
    assert (status, err.splitlines()[-1]) == (128 + stop, "cdnlib: interrupted")
    assert "Load served" in out and Plan.load("p.json").served == 2 and Path("m.svg").is_file()
    headings = re.findall("<h2>(.*)</h2>", Path("r.html").read_text(encoding="utf-8"))
    assert headings == ["Summary", "Unserved load", "Upgrades", "Failures"][:finished]


def test_only_a_second_ctrl_c_stops_at_once(run, monkeypatch, stop):
    monkeypatch.setattr("cdnlib._solvers.stopping.monotonic", itertools.count().__next__)
    signal_at(monkeypatch, "cdnlib._cli.solve_by_size", stop, times=2)
    assert run("plan", "s.json", "--out", "p.json")[0] == 128 + stop
    assert Path("p.json").exists() == (stop == signal.SIGTERM)


@pytest.mark.parametrize(
    ("words", "during"),
    [
        ("scenario cost239 --out t.json", "cdnlib._planner.reading.read_scenario"),
        ("figures", "cdnlib._notebooks.figures.make_figures"),
        ("plan s.json --method milp-literal", "cdnlib._solvers.literal.solve"),
        ("notebooks mine", "cdnlib._notebooks.copies.copy_notebooks"),
    ],
)
def test_a_signal_ends_the_other_commands_in_one_line(run, monkeypatch, stop, words, during):
    signal_at(monkeypatch, during, stop)
    assert run(*words.split()) == (128 + stop, "", "cdnlib: interrupted\n")


needs_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")


@needs_full_disk
def test_after_a_failed_write_the_rest_is_written_and_the_plan_is_kept(run, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    status, out, err = run("plan", "s.json", "--out", "/dev/full", "--advice", "--report", "r.html")
    assert (status, "Load served" in out, "/dev/full: cannot be written: No space" in err) == (2, True, True)
    assert Plan.load(re.search("Saved it in (.*) instead", err)[1]).served == 2
    assert "<h2>Failures" in Path("r.html").read_text(encoding="utf-8")


@needs_full_disk
def test_the_files_are_written_though_the_summary_cannot_be(run):
    command = [sys.executable, "-m", "cdnlib", "plan", "s.json", "--out", "p.json", "--report", "r.html"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.endswith("No space left on device\n")
    assert "Traceback" not in done.stderr and Path("p.json").is_file() and Path("r.html").is_file()


def test_a_slow_step_shows_its_name_on_a_terminal_and_wipes_it(monkeypatch):
    monkeypatch.setattr("cdnlib._solvers.progress.QUIET_SECONDS", 0.1)
    monkeypatch.setattr("cdnlib._solvers.progress.TICK_SECONDS", 0.1)

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            if "Upgrades" in self.getvalue():
                shown.set()

    shown = threading.Event()
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with waiting("Upgrades"):
        assert shown.wait(60)
    assert re.fullmatch(r"(\rUpgrades, \d+ s)+\r +\r", terminal.getvalue())


def test_the_time_limit_reaches_the_advice(run):
    status, out, _ = run("plan", "s.json", "--advice", "--time-limit", 0)
    assert (status, out.count("Left untried")) == (0, 2)


def test_parameters_are_passed_on_as_typed(run, monkeypatch):
    calls = []
    monkeypatch.setattr("cdnlib._notebooks.figures.make_figures", lambda *given: calls.append(given))
    assert run("figures", "--out", "there", "-p", "seeds", "02", "-p", "zipf", "-1")[0] == 0
    assert calls == [(running.notebook_paths(), {"seeds": "02", "zipf": "-1"}, Path("there"))]
    assert run("figures", "--only", "04")[0] == 0
    assert [path.stem for path in calls[1][0]] == ["04_link_capacity"]


def test_notebooks_are_copied(run):
    assert run("notebooks", "mine")[0] == 0
    assert Path("mine/09_your_own_network.ipynb").is_file()


def test_as_a_process_the_account_goes_to_standard_error(tmp_path):
    (tmp_path / "net.csv").write_text("from,to,Weg,Rate,one_way\nx,y,400,5,yes\ny,z,600,5,yes")
    words = "scenario net.csv --column km=Weg --two-way --storage 9 --delay-ms 1 --out s.json"
    command = [sys.executable, "-m", "cdnlib", *words.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
    assert done.stderr.splitlines()[:-1] == [
        'net.csv: read the column one_way, the first end from "from", the second end from "to" and the length'
        ' from "Weg". Did not use Rate.',
        "Read 3 nodes, 2 links with a delay of 2 to 3 ms, and a total load of 60 for 10 items.",
        "By default, the demand is the paper's (60 users with a load of 1 each, for 10 items of size 200 to 400),"
        " the origin is y (the best-connected node), there are 3 replicas, and there is no limit on"
        " replica processing, origin processing or link capacity.",
        "With these files, --delay-ms has no effect.",
    ]


def test_a_stop_gives_its_advice_as_flags(run):
    Path("net.csv").write_text("a,b,how far\nx,y,400")
    status, _, said = run("scenario", "net.csv", "--out", "s.json")
    assert status == 2 and 'length in km, give --column km="how far".' in said
    assert run("scenario", "net.csv", "--column", "km=how far", "--out", "s.json")[0] == 0
    assert Scenario.load("s.json").links[0].delay_ms == 2


def test_the_examples_in_the_manual_work(run):
    manual = (SAMPLES.parents[1] / "docs/formats.md").read_text(encoding="utf-8")
    scenario, plan = map(json.loads, re.findall(r"```json\n(.*?)```", manual, re.DOTALL))
    assert audit(Scenario.from_dict(scenario), Plan.from_dict(plan)) == []
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0], {})
    assert Path("alps.png").is_file()


def test_the_examples_on_the_planners_page_work(run, capsys):
    page = (SAMPLES.parents[1] / "docs/planner.md").read_text(encoding="utf-8")
    shutil.copytree(SAMPLES, "data/samples")
    commands = re.findall(r"^cdnlib ((?:scenario|plan) .*)", page.replace("\\\n", ""), re.MULTILINE)
    [(first, _, _), (second, out, _)] = [run(*command.split()) for command in commands]
    assert (first, second) == (0, 0) and re.findall(r"```text\n(.*?)```", page, re.DOTALL)[0] in out
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], {})
    assert "best upgrade" in capsys.readouterr().out
