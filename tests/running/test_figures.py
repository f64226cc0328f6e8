"""`cdnlib figures` writes where it says, and keeps figures of other parameters away from the committed ones."""

from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from cdnlib import ScenarioError
from cdnlib._notebooks import figures, running
from cdnlib._notebooks.figures import make_figures
from cdnlib._notebooks.refresh import METADATA

SAVES = """
from cdnlib import plots
from cdnlib.experiment import Experiment
experiment = Experiment(out)
experiment.save("fig", plots.popularity([zipf]))
"""


def write(name, parameters='zipf = 2.0\nout = ""', tags=("parameters",)):
    cells = [new_code_cell(parameters, metadata={"tags": list(tags)}), new_code_cell(SAVES)]
    path = Path("notebooks", name)
    nbformat.write(
        new_notebook(cells=cells, metadata=METADATA | {"cdnlib": {"parameters": {"zipf": 2}}}), path
    )
    return path


@pytest.fixture
def clone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "bundled", tmp_path.joinpath)
    Path("notebooks").mkdir()


@pytest.fixture
def ran(clone, monkeypatch):
    """The parameters with which notebooks were started, by a stand-in for their kernels."""
    calls = []
    monkeypatch.setattr(figures, "execute", lambda _, given, **__: calls.append(given) or new_notebook())
    return calls


def test_it_lists_just_the_files_that_it_made_in_a_folder_of_any_name(clone, capsys):
    folder = Path("{old} 100% [new] $HOME it's")
    folder.mkdir()
    (folder / "older.png").touch()
    make_figures([write("00_a.ipynb")], {}, folder)
    listed = [Path(line) for line in capsys.readouterr().out.splitlines()]
    assert listed == [folder / "fig.png", folder / "fig.pdf", folder / "notebooks/00_a.ipynb"]
    assert all(path.stat().st_size for path in listed)


@pytest.mark.parametrize(
    ("cell", "typed", "out", "top"),
    [
        ("zipf = 2", {}, None, "figures"),
        ("%matplotlib inline\nzipf = 2\nrecompute = True", {}, None, "figures"),
        ("zipf = 2", {"zipf": "1.2"}, None, "build"),
        ("zipf = 2\nrecompute = False", {"recompute": "True"}, None, "figures"),
        ("zipf = 1.2", {}, None, "build"),
        ("zipf = 2 / 3", {}, None, "build"),
        ("zipf = 2\nzipf /= 2", {}, None, "build"),
        ("zipf = 2", {"zipf": "1.2"}, Path("figures"), "figures"),
    ],
)
def test_other_parameters_go_elsewhere_unless_told(ran, tmp_path, cell, typed, out, top):
    make_figures([write("00_a.ipynb", f'{cell}\nout = ""')], typed, out)
    assert Path(ran[0]["out"]).relative_to(tmp_path).parts[0] == top


@pytest.mark.parametrize("copy", ["00_a__2027.ipynb", "00_a-Copy1.ipynb", "00 (copy).ipynb"])
def test_a_copy_with_the_same_number_is_named(ran, copy):
    with pytest.raises(ScenarioError, match="share a number") as refusal:
        make_figures([write("00_a.ipynb"), write(copy)], {})
    assert copy in str(refusal.value) and not ran


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tags": ()}, "00_a.ipynb has no parameters cell"),
        ({"parameters": "zipf = 2"}, "00_a.ipynb could save no figure"),
        ({"parameters": "zipf = 2\nout = ("}, "00_a.ipynb, line 2 of the parameters cell"),
    ],
)
def test_a_notebook_that_could_make_no_figure_is_refused(ran, change, message):
    with pytest.raises(ScenarioError, match=message):
        make_figures([write("00_a.ipynb", **change)], {})


def test_a_broken_notebook_stops_only_itself(ran):
    broken = Path("notebooks/12_b.ipynb")
    broken.write_text("<<<<<<< HEAD\n{}")
    make_figures([write("00_a.ipynb")], {"zipf": "1"})
    assert ran[0]["zipf"] == 1
    with pytest.raises(ScenarioError, match="12_b.ipynb cannot be read as a notebook.*line 1"):
        make_figures([broken], {})


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("sedes", "2", 'Did you mean "seeds"'),
        ("seeds", "0", "at least 1"),
        ("seeds", "1.5", "whole"),
        ("seeds", "two", "must be a number"),
        ("zipf", "nan", "zipf"),
        ("zipf", "1,2", "zipf"),
        ("taste", "2", "at most 1"),
        ("replicas", "-1", "replicas"),
        ("out", "there", "--out"),
    ],
)
def test_a_bad_parameter_stops_everything(tmp_path, name, value, message):
    with pytest.raises(ScenarioError, match=message):
        make_figures(running.notebook_paths("00"), {name: value}, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_cell_that_fails_is_shown_without_our_own_frames(clone):
    with pytest.raises(ScenarioError, match=r"(?s)00_a.ipynb stopped at a cell.*1 / 0.*ZeroDivisionError"):
        make_figures([write("00_a.ipynb", 'zipf = 2\nout = ""\n1 / 0')], {})
