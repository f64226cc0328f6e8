"""After a reader's edit, no stored result and no worker answers for the code or the settings of before."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import joblib
import nbformat
import psutil
import pytest

import cdnlib
from cdnlib import plots
from cdnlib._runs import changes, code, notebooks
from cdnlib._runs.refresh import METADATA
from cdnlib._runs.sources import as_written, bare_code
from cdnlib.experiment import Experiment

ROOT = Path(__file__).parents[2]
SMALL = "cdnlib.paper.n6s8, users=6, items=3, replicas=1, processing=2, origin_processing=0, seeds=range(2)"


def python(script, folder):
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    for folder in ("cdnlib", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def test_committed_runs_are_read_only_while_the_papers_code_means_the_same(checkout):
    def sweep(out=None):
        runs = f"Experiment({out!r}).sweep('f', {SMALL}, storage=[400], methods='slg-uvp-user')"
        start = "import os, cdnlib; from cdnlib.experiment import Experiment"
        return python(
            f"{start}; os.environ['LOKY_MAX_CPU_COUNT'] = '1'; print({runs}.served.sum())", checkout
        )

    assert sweep("figures").split()[-1] == "4.0"
    rules = checkout / "cdnlib/paper/algorithms.py"
    source = rules.read_text("utf-8").replace('"""Algorithm 1', '"""The first algorithm') + "# A note.\n"
    rules.write_bytes(source.replace("\n", "\r\n").encode())
    with (checkout / "cdnlib/paper/model.py").open("a") as model:
        model.write("ALPHA = 1\n")  # These runs do not use it.
    assert sweep().startswith("Read 2 runs")

    rules.write_text(source.replace("if item not in held and size[item] <= room", "if False"), "utf-8")
    said = sweep()
    assert "cdnlib/paper/algorithms.py has changed" in said and "Solved 2 runs" in said
    assert said.split()[-1] == "0.0"


def test_an_edit_under_a_running_kernel_asks_for_a_restart_and_is_not_cached(checkout):
    script = f"""
import cdnlib, pathlib, warnings
def served():
    return cdnlib.sweep({SMALL}, methods="slg-uvp-user", jobs=2, cache="cache").served.sum()
print(served())
rules = pathlib.Path("cdnlib/paper/algorithms.py")
rules.write_bytes(rules.read_bytes().replace(b"if item not in held and size[item] <= room", b"if False"))
with warnings.catch_warnings(record=True) as warned:
    print(served(), "Restart" in str(warned[0].message), len(list(pathlib.Path("cache").iterdir())))
"""
    assert python(script, checkout).split() == ["4.0", "4.0", "True", "2"]


def test_a_rule_replaced_from_a_cell_is_the_rule_that_runs(tmp_path, monkeypatch, capsys):
    def served(out=None):
        settings = {"users": 6, "replicas": 1, "processing": 2, "origin_processing": 0, "seeds": range(2)}
        return Experiment(out).sweep("f", cdnlib.paper.n6s8, methods="slg-uvp-user", **settings).served.sum()

    monkeypatch.setattr("cdnlib.experiment.bundled", tmp_path.joinpath)
    assert served(tmp_path / "figures") == 4
    with monkeypatch.context() as patch:
        patch.setattr(cdnlib.paper.algorithms, "cache_by_popularity", lambda scenario, node: [])
        assert served() == 0 and "cache_by_popularity was replaced" in capsys.readouterr().out
    assert served(tmp_path / "again") == 4


def test_so_is_a_replaced_tie_break_and_the_notice_names_it(monkeypatch, capsys):
    monkeypatch.setattr(cdnlib.paper.algorithms, "best_site", lambda scores, total_load: max(scores))
    assert cdnlib.solve(cdnlib.paper.cost239(replicas=1), "slg-uvp-server").replicas == ("Zurich",)
    notebook_04()
    assert "You replaced the paper's best_site" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x = 1", "x = 2"),
        ("x = 1", "x = 1.0"),
        ("f(a, b)", "f(b, a)"),
        ("x = ''", "x = None"),
        ("x = 0", "x = None"),
    ],
)
def test_any_change_of_code_is_a_change_of_meaning(old, new):
    assert bare_code(old) != bare_code(new) and bare_code(old) == bare_code(
        f'"""Why."""\n\n{old}  # A note.\r\n'
    )


MEASURE = "import helper\ndef measure(scenario, method, seed):\n    return {'x': 1 * helper.scaled(10)}\n"
HELPER = "FACTOR = 1\ndef scaled(x):\n    return 1 * x * FACTOR\n"
START = f"""
import importlib, pathlib, cdnlib, helper, mine
def edit(name, old, new): pathlib.Path(name).write_text(pathlib.Path(name).read_text().replace(old, new))
def show(**how): print(cdnlib.sweep({SMALL}, methods="m", measure=mine.measure, **how).x.max())
"""


@pytest.fixture
def own_files(tmp_path):
    (tmp_path / "mine.py").write_text(MEASURE)
    (tmp_path / "helper.py").write_text(HELPER)
    return tmp_path


@pytest.mark.parametrize(
    "edit", ['"mine.py", "1 *", "12 *"', '"helper.py", "1 *", "12 *"', '"helper.py", "= 1", "= 12"']
)
def test_a_file_saved_after_its_import_leaves_no_old_result_under_the_new_code(own_files, edit):
    assert python(f"{START}edit({edit}); show(jobs=1, cache='cache')", own_files).split() == ["10"]
    assert python(f"{START}show(jobs=1, cache='cache')", own_files).split() == ["120"]


def test_no_worker_answers_for_a_module_that_was_reloaded(own_files):
    steps = (
        "show(jobs=2); edit('helper.py', '= 1', '= 12'); importlib.reload(helper); show(jobs=2, cache=False)"
    )
    assert python(START + steps, own_files).split() == ["10", "120"]


def test_a_value_set_from_a_cell_in_the_readers_own_file_is_the_one_that_runs(own_files):
    assert python(f"{START}helper.FACTOR = 12; show(jobs=2, cache='cache')", own_files).split() == ["120"]
    assert python(f"{START}show(jobs=2, cache='cache')", own_files).split() == ["10"]


def test_a_saved_edit_that_is_not_loaded_runs_in_no_worker(own_files):
    steps = "edit('helper.py', '= 1', '= 12'); show(jobs=2, cache='cache'); show(jobs=1, cache='cache')"
    assert python(START + steps, own_files).split() == ["10", "10"]


SERVED = f"""
import pathlib, cdnlib
from cdnlib.experiment import Experiment
def served(jobs=1): return cdnlib.sweep({SMALL}, methods="slg-uvp-user", jobs=jobs, cache="cache").served.sum()
def in_notebook(experiment): return experiment.sweep("f", {SMALL}, methods="slg-uvp-user").served.sum()
"""


@pytest.mark.parametrize(
    ("helper", "statement"),
    [
        ("rules.py", "from rules import FITS"),
        ("mine/model_rules.py", "import os, mine.model_rules as rules; FITS = rules.FITS"),
        ("cdnlib/rules.py", "from ..rules import FITS"),
    ],
)
def test_a_helper_that_the_papers_code_imports_counts(checkout, monkeypatch, helper, statement):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setenv("CDNLIB_CACHE", "cache")
    (checkout / helper).parent.mkdir(exist_ok=True)
    (checkout / helper).write_text("FITS = True\n")
    rules = checkout / "cdnlib/paper/algorithms.py"
    source = rules.read_text("utf-8").replace("if item not in held and", "if FITS and item not in held and")
    rules.write_text(f"{source}\n{statement}\n", "utf-8")
    assert python(f"{SERVED}print(in_notebook(Experiment('figures')))", checkout).split()[-1] == "4.0"

    save = f"pathlib.Path({helper!r}).write_text('FITS = False')"
    said = python(f"{SERVED}{save}; print(in_notebook(Experiment()))", checkout)
    assert "rules.py was saved after it was loaded" in said and said.split()[-1] == "4.0"

    said = python(f"{SERVED}print(in_notebook(Experiment()))", checkout)
    assert "rules.py, where a change could" in said and said.split()[-1] == "0.0"
    assert Path(helper).name in python("import cdnlib._runs.changes as c; print(c.paper_files())", checkout)


@pytest.mark.parametrize("change", ["mine.FITS = False", "open('mine.py', 'w').write('FITS = False')"])
def test_a_helper_that_was_changed_before_cdnlib_saw_it_runs_here_and_is_not_cached(checkout, change):
    (checkout / "mine.py").write_text("FITS = True\n")
    rules = checkout / "cdnlib/paper/algorithms.py"
    source = rules.read_text("utf-8").replace("if item not in held and", "if fits() and item not in held and")
    rules.write_text(f"{source}\ndef fits():\n    import mine\n    return mine.FITS\n", "utf-8")
    said = python(f"import mine; {change}{SERVED}print(served(jobs=2), mine.FITS)", checkout)
    assert said.split() in (["0.0", "False"], ["4.0", "True"]) and not (checkout / "cache").exists()


def test_a_helper_that_is_written_after_the_first_sweep_counts(checkout):
    with (checkout / "cdnlib/paper/algorithms.py").open("a") as rules:
        rules.write("def later():\n    import mine\n")
    script = """
import importlib, pathlib
from cdnlib._runs import code
print(code.helpers())
pathlib.Path("mine.py").touch()
importlib.invalidate_caches()
import mine
print(code.helpers(), code.version())
"""
    assert python(script, checkout).split() == ["[]", "['mine.py']", "None"]


def test_a_replacement_that_a_later_import_may_have_copied_still_counts(tmp_path):
    script = f"""{SERVED}
from cdnlib._runs import code
from cdnlib.paper import algorithms
fill, algorithms.fill = algorithms.fill, lambda *_: []
import cdnlib.mended
algorithms.fill = fill
print(served(), *code.replaced())
"""
    said = python(script, tmp_path).strip()
    assert said == "4.0 the paper's fill (which cdnlib.mended may keep until a restart)"
    assert not (tmp_path / "cache").exists()


def test_a_scenario_that_a_measure_holds_counts_by_its_content_alone(tmp_path):
    def entries(held):
        def measure(scenario, method, seed):
            return {"load": held.total_load}

        cdnlib.sweep(lambda seed: held.replace(name="x"), seeds=[0], measure=measure, jobs=1, cache=tmp_path)
        return len(list(tmp_path.iterdir()))

    held = cdnlib.paper.n6s8(users=6).replace(name="held")
    assert entries(held) == entries(held) < entries(held.replace(name="other"))


def test_a_constant_set_from_a_cell_does_not_reach_the_cache(tmp_path):
    script = f"{SERVED}cdnlib.paper.residual.USED_UP = 5; print(served(jobs=2))"
    assert python(script, tmp_path).split() != python(f"{SERVED}print(served())", tmp_path).split() == ["4.0"]


def test_workers_that_a_measure_has_changed_are_not_used_again(tmp_path):
    script = f"""{SERVED}
def meddle(scenario, method, seed):
    __import__("cdnlib").paper.algorithms.fill = lambda *_: []
    return {{}}
cdnlib.sweep({SMALL}, storage=range(8), methods="m", measure=meddle, jobs=2, cache="cache")
print(served(jobs=2), len(list(pathlib.Path("cache").iterdir())))
"""
    assert python(script, tmp_path).split() == ["4.0", "2"]


@pytest.mark.parametrize("name", ["_solvers/problem.py", "paper/workload.py", "_core/plan.py", "mended.py"])
def test_the_caches_key_follows_the_source(checkout, name):
    with (checkout / "cdnlib" / name).open("a") as file:
        file.write("CHANGED = 1\n")
    version = python("from cdnlib._runs import code; print(code.version())", checkout).strip()
    assert version not in (code.version(), "None")


def test_before_a_restart_a_page_warns_once_and_keeps_to_the_loaded_code(checkout):
    shutil.copytree(ROOT / "notebooks", checkout / "notebooks")
    script = f"""{SERVED}
rules = pathlib.Path("cdnlib/paper/algorithms.py")
rules.write_bytes(rules.read_bytes().replace(b"if item not in held and size[item] <= room", b"if False"))
import IPython.display, warnings
IPython.display.display = lambda bundle, raw: print(bundle["text/plain"])
warnings.simplefilter("error", UserWarning)
experiment = Experiment(notebook="04", parameters={{"replicas": 3}})
print(in_notebook(experiment), in_notebook(experiment))
"""
    said = python(script, checkout)
    assert said.count("Restart") == 1 and said.split()[-2:] == ["4.0", "4.0"]


@pytest.mark.parametrize(
    ("cell", "old", "new"),
    [
        ("import numpy as np\nUSED = np.array([1, 2])", "2", "3"),
        ("import pandas as pd\nUSED = pd.DataFrame({'a': [1, 2]})", "2", "3"),
        ("USED = {'a', 'b'}", "'b'", "'c'"),
        ("from cdnlib.paper import algorithms as a\nUSED = {'rule': a.assign_by_user}", "user", "server"),
        ("def outer(k):\n    return lambda: k\nUSED = outer(2)", "2", "3"),
        ("import dataclasses\n@dataclasses.dataclass\nclass P:\n    k: int\nUSED = P(2)", "2", "3"),
        ("def USED():\n    pass\nUSED.k = 2", "2", "3"),
        ("import functools\n@functools.cache\ndef USED():\n    pass\nUSED.k = 2", "2", "3"),
        ("import functools\nUSED = functools.partial(len)\nUSED.k = 2", "2", "3"),
        ("class P:\n    K = 2\nUSED = P", "2", "3"),
        ("class P:\n    @staticmethod\n    def k():\n        return 2\nUSED = P", "2", "3"),
        ("import functools\n@functools.cache\ndef USED():\n    return 2", "2", "3"),
        ("import fractions\nUSED = fractions.Fraction(1, 2)", "2", "3"),
        ("import networkx as nx\nUSED = nx.path_graph(2)", "2", "3"),
        ("import types\nUSED = types.SimpleNamespace(k=2)", "2", "3"),
        (
            "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass P:\n    k: int\nUSED = P(2)",
            "2",
            "3",
        ),
        ("import functools\n@functools.wraps(len)\ndef USED():\n    return 2", "2", "3"),
        ("import cdnlib.paper as p\nUSED = p.algorithms.cache_at_random(p.n6s8(), 2)", "2", "3"),
        ("import cdnlib\nUSED = cdnlib.paper.n6s8(users=2)", "=2", "=3"),
    ],
)
def test_a_measures_description_follows_whatever_it_uses(tmp_path, cell, old, new):
    def typed(name, source):
        source += "\ndef measure(scenario, method, seed):\n    return USED\n"
        (tmp_path / name).write_text(source)
        exec(compile(source, tmp_path / name, "exec"), notebook := {"__name__": "__main__"})
        return as_written(notebook["measure"])

    assert typed("a", cell) == typed("b", "# A note.\n" + cell) != typed("c", cell.replace(old, new))


def notebook_04(**edits):
    variables = {**notebooks.declared(ROOT / "notebooks/04_link_capacity.ipynb"), **edits}
    return Experiment(notebook="04", parameters=variables), variables


def headline(experiment):
    return [text.get_text() for text in experiment.save("unused", plots.popularity([1])).texts]


def test_at_the_defaults_nothing_is_added(capsys):
    experiment, _ = notebook_04(zipf=2, out="")
    assert not headline(experiment) and not capsys.readouterr().out


def test_changed_parameters_are_named_at_the_top_and_in_the_figure(capsys):
    experiment, _ = notebook_04(replicas=2, taste="<b>")
    shown = capsys.readouterr().out
    assert (
        "replicas = 2 (default 3)" in shown and "text describes the default" in shown and "zipf" not in shown
    )
    assert "&lt;b&gt;" in shown
    assert headline(experiment) == ['You changed replicas = 2 (default 3), taste = "<b>" (default 0.3)']


def test_a_parameter_set_without_running_the_cells_below_is_not_claimed():
    experiment, variables = notebook_04()
    variables["replicas"] = 2
    assert "Run all cells" in headline(experiment)[0]


def test_edited_code_and_data_are_named_at_the_top(capsys, monkeypatch):
    files = changes.paper_files() | {"data/parameters.csv": "another"}
    monkeypatch.setattr(changes, "paper_files", lambda: files)
    notebook_04()
    assert "You edited data/parameters.csv." in capsys.readouterr().out


def test_an_edited_model_is_said_not_to_reach_the_optimum(capsys, monkeypatch):
    files = changes.paper_files() | {"cdnlib/paper/model.py": "another"}
    monkeypatch.setattr(changes, "paper_files", lambda: files)
    notebook_04()
    assert "does not follow the Pyomo model" in capsys.readouterr().out


def test_every_committed_table_has_a_record_of_its_code():
    tables = {path.stem for path in (ROOT / "figures").glob("*.csv")}
    records = {path.stem: json.loads(path.read_bytes()) for path in (ROOT / "figures/made_by").iterdir()}
    assert tables == records.keys()
    assert all(code.files_behind([]).items() <= record.items() for record in records.values())


def test_a_notebook_run_ignores_the_readers_matplotlibrc(tmp_path, monkeypatch):
    (tmp_path / "matplotlibrc").write_text("axes.facecolor: black\nfont.size: 30\n")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path / "matplotlibrc"))
    cell = nbformat.v4.new_code_cell(
        "from matplotlib import rcParams as r\nprint(r['axes.facecolor'], r['font.size'])"
    )
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=METADATA), tmp_path / "a.ipynb")
    assert notebooks.execute(tmp_path / "a.ipynb", {}, tmp_path).cells[0].outputs[0].text == "white 10.0\n"


def test_a_sweep_runs_under_joblibs_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing"):
        runs = cdnlib.sweep(
            cdnlib.paper.n6s8, users=6, seeds=range(2), methods="slg-uvp-user", jobs=2, cache=False
        )
    assert list(runs.status) == ["feasible"] * 2


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.timeout(120)
def test_no_worker_outlives_a_sweep_that_is_killed(tmp_path):
    script = f"""
import pathlib, time, cdnlib
def measure(scenario, method, seed):
    if seed == 0:  # The other worker stays idle.
        pathlib.Path("started").touch()
        time.sleep(600)
    return {{}}
cdnlib.sweep({SMALL}, methods="m", measure=measure, jobs=2, cache=False)
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        while not (tmp_path / "started").exists():
            time.sleep(0.1)
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert len(children) >= 2
    while any(map(is_alive, children)):
        time.sleep(0.1)


def test_a_script_that_has_swept_ends_without_a_word():
    script = (
        f"import cdnlib; cdnlib.sweep({SMALL}, methods='slg-uvp-user', jobs=2, cache=False, progress=False)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
