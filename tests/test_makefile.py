"""What `make figures` reruns and where it writes, with a stand-in for Python that logs its calls."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

# It is called as `python -m cdnlib figures --only NOTEBOOK -p NAME VALUE`.
STAND_IN = """#!/bin/sh
name=$(basename "$5" .ipynb); echo "$name" >> calls
out=${6:+build/other/}figures; mkdir -p $out/notebooks
for file in $out/$name.png $out/notebooks/$5; do echo "$7 $8" > $file; echo $file; done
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
        for made in [*Path("build").glob("*/*.txt"), *Path("figures").rglob("*.*")]:
            os.utime(made, (2, 2))  # Older than any edit, however coarse the clock.
        return sorted(Path("calls").read_text().split())

    assert run() == ["00_a", "01_b"]
    return run


@pytest.mark.parametrize("changed", INPUTS[1:])
def test_only_what_changed_runs_again(make, changed):
    assert make() == []
    Path(changed).touch()
    assert make() == (["01_b"] if changed.endswith(".ipynb") else ["00_a", "01_b"])


def test_a_notebook_that_fails_stops_make_and_is_run_again(make):
    Path(".venv/bin/python").write_text("#!/bin/sh\nexit 2\n")
    Path("cdnlib/code.py").touch()
    with pytest.raises(subprocess.CalledProcessError):
        make()
    Path(".venv/bin/python").write_text(STAND_IN)
    assert make() == ["00_a", "01_b"]


def test_make_paper_runs_only_the_papers_notebooks_and_takes_the_same_options(make):
    Path("notebooks/07_ours.ipynb").touch()
    assert make("SEEDS=2", target="paper") == ["00_a", "01_b"]
    assert make("SEEDS=3", "ONLY=01", target="paper") == ["01_b"]
    assert make() == ["07_ours"]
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


@pytest.mark.parametrize("harm", [Path.unlink, Path.touch])
def test_a_figure_that_was_deleted_or_changed_is_made_again(make, harm):
    harm(Path("figures/01_b.png"))
    assert make() == ["01_b"]


def test_the_copy_that_jupyterlab_keeps_of_a_file_is_no_change(make):
    Path("cdnlib/.ipynb_checkpoints").mkdir()
    Path("cdnlib/.ipynb_checkpoints/code-checkpoint.py").touch()
    assert make() == []


def test_with_a_parameter_which_may_name_a_file_a_notebook_always_runs(make):
    for _ in range(2):
        assert make("PARAMS=demand_file=a=b.csv", "ONLY=01") == ["01_b"]
    assert Path("build/other/figures/01_b.png").read_text() == "demand_file a=b.csv\n"
    assert make() == []


def test_an_edit_during_a_run_leaves_the_notebook_out_of_date(make):
    Path(".venv/bin/python").write_text(f"{STAND_IN}sleep 0.1; touch notebooks/01_b.ipynb\n")
    Path("figures/01_b.png").unlink()
    subprocess.run(["make", "figures"], check=True, env={"PATH": os.environ["PATH"]})
    assert make() == ["01_b"]


def test_a_readers_file_may_have_any_name(make):
    Path("data/my demand (1).csv").touch()
    assert make() == []
