import json
import os
import re
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import nbformat
import pytest
from exercises import solutions
from jupyter_client.provisioning import local_provisioner
from nbconvert import PythonExporter
from nbformat.v4 import new_code_cell, new_notebook

from cdnlib import paper
from cdnlib._notebooks import parameters, running
from cdnlib._notebooks.refresh import METADATA, refresh

NOTEBOOKS = running.notebook_paths()
PARAMETERS = {"tags": ["parameters"]}
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def prose(path):
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")


@each_notebook
def test_a_committed_notebook_is_small_executed_and_without_widget_state(path):
    text = path.read_text(encoding="utf-8")
    assert path.stat().st_size < 1_000_000
    assert not re.search(r'vnd\.jupyter\.widget|"stderr"|"papermill": |"output_type": "error"', text)
    assert sys.prefix not in text and f"{path.parents[1]}/" not in text
    assert all(cell.get("execution_count", True) for cell in nbformat.read(path, 4).cells)


@each_notebook
def test_parameters(path):
    declared = parameters.declared(path)
    code = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(
        sum(name in source for source in code) > 1 for name in parameters.settings(path)
    )  # Each is used.
    assert ("recompute" in declared) == bool(re.search(r"Read \d+ runs from", path.read_text("utf-8")))
    if path.name < "07":
        settings = dict(paper.parameters().value)
        assert all(declared[name] == float(settings[name]) for name in declared if name in settings)


@each_notebook
def test_jupyter_folds_only_plumbing(path):
    for cell in nbformat.read(path, 4).cells:
        tags = set(cell.metadata.get("tags", ()))
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == ("plumbing" in tags)
        if "plumbing" in tags:
            assert "hide-input" in tags and "parameters" not in tags
            assert not re.search(
                r"\b(sweep|study|solve_worlds|experiment\.save|plots\.[a-z_]+|widgets\.\w+)\(", cell.source
            )


@each_notebook
def test_a_notebook_knows_the_parameters_that_its_text_describes(path):
    notebook = nbformat.read(path, 4)
    assert notebook.metadata["cdnlib"] == {"parameters": json.loads(json.dumps(parameters.settings(path)))}
    first, second, *_ = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "parameters" in first.metadata.tags
    assert f'notebook="{path.name[:2]}", parameters=globals())' in second.source


@each_notebook
def test_pictures_are_described(path):
    for cell in nbformat.read(path, 4).cells:
        for output in cell.get("outputs", ()):
            if "image/png" in output.get("data", {}):
                assert len(output.metadata["image/png"]["alt"].split()) > 5


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_exercises_have_solutions_with_code(path):
    found = solutions(*nbformat.read(path, 4).cells)
    assert 2 <= len(found) <= 4 and all(found)


@each_notebook
def test_links_lead_to_the_neighbours_and_nowhere_dead(path):
    targets = {link.split("#")[0] for link in re.findall(r"\]\((?!https?:|#)([^)\s]+)\)", prose(path))}
    assert [target for target in targets if not (path.parent / target).exists()] == []
    place = NOTEBOOKS.index(path)
    neighbours = NOTEBOOKS[place - 1 : place + 2] if place else NOTEBOOKS  # The first is the index.
    assert {other.name for other in neighbours if other != path} <= targets


def test_refreshing_uses_our_kernel_and_is_repeatable(tmp_path, monkeypatch):
    decoy = tmp_path / "kernels/python3/kernel.json"
    decoy.parent.mkdir(parents=True)
    decoy.write_text(json.dumps({"argv": ["false"], "display_name": "decoy", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    source = (
        "import sys, ipywidgets\nprint(sys.prefix)\nprint('bar', file=sys.stderr)\nipywidgets.IntSlider()"
    )
    path = tmp_path / "one.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source, metadata=PARAMETERS)]), path)
    refresh(path)
    first = path.read_bytes(), path.stat().st_mtime_ns
    refresh(path)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == first
    printed, slider = nbformat.read(path, 4).cells[0].outputs
    assert (printed.text, list(slider.data)) == (sys.prefix + "\n", ["text/plain"])


def test_a_refreshed_notebook_exports_to_a_script_that_runs(tmp_path):
    path = tmp_path / "one.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell("print(6 * 7)", metadata=PARAMETERS)]), path)
    refresh(path)
    subprocess.run([sys.executable, "-m", "nbconvert", "--to", "script", path], check=True)
    assert subprocess.check_output([sys.executable, tmp_path / "one.py"], text=True) == "42\n"


@each_notebook
def test_a_notebooks_script_needs_no_name_that_only_jupyter_defines(path):
    script, _ = PythonExporter().from_filename(str(path))
    undefined = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    check = subprocess.run(undefined, input=script, capture_output=True, encoding="utf-8")
    assert check.returncode == 0, check.stdout


def one_cell(folder, source):
    nbformat.write(new_notebook(cells=[new_code_cell(source)], metadata=METADATA), folder / "a.ipynb")
    return folder / "a.ipynb"


@pytest.mark.skipif(os.name != "posix", reason="Windows has no socket files")
def test_a_kernel_starts_though_another_takes_the_port_that_was_free(tmp_path, monkeypatch):
    launch = local_provisioner.launch_kernel

    def launch_after_another(command, **options):
        connection = json.loads(Path(command[command.index("-f") + 1]).read_text())
        if connection["transport"] == "tcp":
            taken.enter_context(socket.create_server((connection["ip"], connection["shell_port"])))
        return launch(command, **options)

    monkeypatch.setattr(local_provisioner, "launch_kernel", launch_after_another)
    with ExitStack() as taken:
        assert running.execute(one_cell(tmp_path, "print(1)"), {}).cells[0].outputs[0].text == "1\n"


def test_a_kernel_starts_where_the_temporary_folder_has_a_long_name(tmp_path, monkeypatch):
    (folder := tmp_path / ("é" * 60)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert running.execute(one_cell(tmp_path, "print(1)"), {}).cells[0].outputs[0].text == "1\n"
    assert list(folder.iterdir()) == []


def test_a_run_waits_for_output_that_a_busy_machine_sends_late(tmp_path):
    """papermill alone gives up 4 s after the cell has ended."""
    delay = "kernel = get_ipython().kernel\nsend = kernel._publish_status\n"
    delay += "def late(*a, **k):\n    kernel._publish_status = send\n    time.sleep(5)\n    send(*a, **k)\n"
    source = f"import time\n{delay}kernel._publish_status = late\nprint(1)"
    assert running.execute(one_cell(tmp_path, source), {}).cells[0].outputs[0].text == "1\n"


def test_a_notebook_run_ignores_the_readers_matplotlibrc(tmp_path, monkeypatch):
    (tmp_path / "matplotlibrc").write_text("axes.facecolor: black\nfont.size: 30\n")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path / "matplotlibrc"))
    path = one_cell(
        tmp_path, "from matplotlib import rcParams as r\nprint(r['axes.facecolor'], r['font.size'])"
    )
    assert running.execute(path, {}, tmp_path).cells[0].outputs[0].text == "white 10.0\n"


@each_notebook
def test_a_notebook_imports_no_private_name(path):
    code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    assert re.findall(r"^\s*(?:from|import) .*[ .]_\w.*|cdnlib\._\w+", code, re.MULTILINE) == []
