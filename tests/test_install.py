"""The project as people install it. The slow tests run with --install."""

import json
import os
import subprocess
import tomllib
import venv
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_agrees_with_pyproject():
    *from_conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["lab"]]
    expected = [f"python{PROJECT['requires-python']}", "pip", "--editable .", *needed]
    expected += ["nbval>=0.11", "pytest", "pytest-timeout"]
    from_conda = [line.replace("matplotlib-base", "matplotlib") for line in from_conda]
    assert sorted(from_conda + from_pip["pip"]) == sorted(expected)


def test_every_dependency_is_pinned_without_an_address():
    pins = [Requirement(line) for line in (ROOT / ".ci/constraints.txt").read_text().splitlines()]
    assert all(pin.url is None and str(pin.specifier).startswith("==") for pin in pins)
    for line in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        wanted = Requirement(line)
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert versions and all(version in wanted.specifier for version in versions), line


@pytest.mark.parametrize(("source", "versions"), [("wheel", "lowest"), ("git", "newest")])
def test_a_plain_install_makes_every_figure_and_a_plan(source, versions, tmp_path, pytestconfig):
    if not pytestconfig.getoption("--install"):
        pytest.skip("takes minutes: .ci/run passes --install")
    # A user's own kernel of the usual name must not be the one that runs.
    decoy = tmp_path / "jupyter/kernels/python3/kernel.json"
    decoy.parent.mkdir(parents=True)
    decoy.write_text(json.dumps({"argv": ["false"], "display_name": "decoy", "language": "python"}))
    env = {**os.environ, "JUPYTER_PATH": str(tmp_path / "jupyter"), "CDNLIB_CACHE": str(tmp_path / "cache")}

    def run(*command):
        subprocess.run(command, cwd=tmp_path, env=env, check=True)

    venv.create(tmp_path / "env", with_pip=True)
    pip, cdnlib = tmp_path / "env/bin/pip", tmp_path / "env/bin/cdnlib"
    if source == "wheel":
        run(pip, "wheel", "--quiet", "--no-deps", ROOT)
    floors = [line.split(",")[0].replace(">=", "==") for line in PROJECT["dependencies"]]
    assert all("==" in line for line in floors)
    project = next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}")
    run(pip, "install", "--quiet", project, *(floors if versions == "lowest" else []))
    run(
        cdnlib,
        "scenario",
        "cost239",
        "--replicas",
        "2",
        "--link-capacity",
        "7",
        "--storage",
        "1000",
        "--out",
        "s.json",
    )
    run(
        cdnlib,
        "plan",
        "s.json",
        "--time-limit",
        "10",
        "--advice",
        "--map",
        "map.png",
        "--report",
        "plan.html",
    )
    assert "<script" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    run(cdnlib, "figures", "--out", "figures", "-p", "seeds", "1")
    run(cdnlib, "notebooks", "notebooks")
    for pattern in ("figures/*.*", "notebooks/*.ipynb"):
        made, committed = ({path.name for path in folder.glob(pattern)} for folder in (tmp_path, ROOT))
        assert made == committed
