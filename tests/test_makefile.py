"""What `make figures` reruns and where it writes, with a stand-in for Python that logs its calls."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

STAND_IN = """#!/bin/sh
name=$(basename "$3" .ipynb); echo "$name" >> calls
mkdir -p "$5/notebooks"; touch "$5/$3"; echo "${7#--parent}" > "$5/$name.png"
mkdir "$5/made_by"; touch "$5/made_by/$name.json"
"""
INPUTS = ["notebooks/00_a.ipynb", "notebooks/01_b.ipynb", "cdnlib/code.py", "data/links.csv"]


@pytest.fixture
def make(tmp_path, monkeypatch):
    if not shutil.which("make"):
        pytest.skip("make is not installed")
    shutil.copy(Path(__file__).parents[1] / "Makefile", tmp_path)
    monkeypatch.chdir(tmp_path)
    installed = [".venv/bin/python", ".venv/bin/pip", ".venv/has-base"]
    for path in map(Path, [*INPUTS, "pyproject.toml", ".ci/constraints.txt", *installed]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(STAND_IN)
        path.chmod(0o755)
        os.utime(path, (1, 1))

    def run(*arguments, target="figures", **env):
        Path("calls").write_text("")
        subprocess.run(["make", target, *arguments], check=True, env={"PATH": os.environ["PATH"], **env})
        for stamp in Path("build").glob("*/*/done"):  # Older than any edit, however coarse the clock.
            os.utime(stamp, (2, 2))
        return sorted(Path("calls").read_text().split())

    assert run() == ["00_a", "01_b"]
    return run


@pytest.mark.parametrize("changed", INPUTS[1:])
def test_only_what_changed_runs_again(make, changed):
    assert make() == []
    Path(changed).touch()
    assert make() == (["01_b"] if changed.endswith(".ipynb") else ["00_a", "01_b"])


def test_deleted_figures_come_back(make):
    shutil.rmtree("figures")
    make()
    assert sorted(os.listdir("figures")) == ["00_a.png", "01_b.png", "made_by"]
    assert sorted(os.listdir("figures/made_by")) == ["00_a.json", "01_b.json"]


def test_a_notebook_that_fails_stops_make_and_is_run_again(make):
    Path(".venv/bin/python").write_text("#!/bin/sh\nexit 2\n")
    with pytest.raises(subprocess.CalledProcessError):
        make("SEEDS=2")
    Path(".venv/bin/python").write_text(STAND_IN)
    assert make("SEEDS=2") == ["00_a", "01_b"]


def test_a_changed_parameter_leaves_the_committed_figures_alone(make):
    assert make("SEEDS=2", "ONLY=01") == ["01_b"]
    assert [path.read_text() for path in Path("build").glob("*/figures/*.png")] == ["seeds=2\n"]
    assert Path("figures/01_b.png").read_text() == "\n"
    assert make() == []


def test_make_paper_runs_only_the_papers_notebooks_and_takes_the_same_options(make):
    Path("notebooks/07_ours.ipynb").touch()
    assert make("SEEDS=2", target="paper") == ["00_a", "01_b"]
    assert make("SEEDS=3", "ONLY=01", target="paper") == ["01_b"]
    assert make("SEEDS=2") == ["07_ours"]
    with pytest.raises(subprocess.CalledProcessError):
        make("ONLY=07", target="paper")


def test_notebook_11_waits_for_the_optima_of_07_unless_it_is_made_alone(make):
    for name in ("07_does_it_hold", "11_mend_the_paper"):
        Path(f"notebooks/{name}.ipynb").touch()
    slow_07 = STAND_IN.replace("; echo", '; [ "$name" != 07_does_it_hold ] || sleep 0.5; echo')
    Path(".venv/bin/python").write_text(slow_07)
    assert make("SEEDS=2", "ONLY=11") == ["11_mend_the_paper"]
    make()
    assert Path("calls").read_text().split() == ["07_does_it_hold", "11_mend_the_paper"]


def test_a_conda_environment_is_used_if_it_has_cdnlib(make, tmp_path):
    conda = tmp_path / "conda"
    (conda / "bin").mkdir(parents=True)
    (conda / "bin/python").write_text(STAND_IN.replace('echo "$name"', "echo conda"))
    (conda / "bin/python").chmod(0o755)
    assert make("SEEDS=2", CONDA_PREFIX=str(conda)) == ["00_a", "01_b"]
    (conda / "lib/python3.14/site-packages/cdnlib-0.1.0.dist-info").mkdir(parents=True)
    shutil.rmtree(".venv")
    assert make("SEEDS=3", CONDA_PREFIX=str(conda)) == ["conda", "conda"]
    assert not Path(".venv").exists()
