"""The project as people install it. The slow tests run with --install."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import pandas as pd
import pytest
import yaml
from browser.driver import LAB_SETTINGS, Shown, new_browser, new_page, running
from moving_sliders import write_with_moves
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
README = (ROOT / "README.md").read_text(encoding="utf-8")
NEEDED = {wanted.name: wanted.specifier for wanted in map(Requirement, PROJECT["dependencies"])}
FLOORS = {name: rule.version for name, rules in NEEDED.items() for rule in rules if rule.operator == ">="}
COLAB = dict(re.findall(r"^(\w+)==(.*)", (ROOT / "tests/colab.txt").read_text(), re.MULTILINE))
RUN_ALL = (
    "import sys, pathlib, cdnlib._notebooks.running as n; n.execute(pathlib.Path(sys.argv[1]), dict(seeds=1))"
)


def printed(heading):
    """The commands for Linux under a heading of docs/install.md."""
    section = (ROOT / "docs/install.md").read_text(encoding="utf-8").split(f"\n## {heading}\n")[1]
    [block] = re.findall(r"```sh\n(.*?)```", section.split("\n## ")[0], re.DOTALL)
    return block.splitlines()


def test_the_conda_environment_agrees_with_pyproject():
    *from_conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["lab"]]
    expected = [f"python={PROJECT['requires-python'].removeprefix('>=')}", "pip", "--editable .", *needed]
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


def test_colabs_versions_are_admitted():
    assert FLOORS.keys() == NEEDED.keys()
    assert NEEDED.keys() - COLAB.keys() == {"papermill", "topohub"}  # Colab has neither.
    assert [name for name in NEEDED.keys() & COLAB.keys() if COLAB[name] not in NEEDED[name]] == []
    # So that the test of the lowest versions is also the test of Colab's.
    for name in ("anywidget", "highspy", "ipykernel", "ipywidgets", "jupyter_client", "pyomo"):
        assert FLOORS[name] == COLAB[name]


def test_make_builds_the_site_by_the_printed_command():
    assert f"\t$(BIN)/{printed('Build the site')[-1]}\n" in (ROOT / "Makefile").read_text()


def test_the_workflow_installs_as_printed_and_names_tests_that_exist():
    workflow = yaml.safe_load((ROOT / ".github/workflows/systems.yml").read_text())
    scripts = {step.get("name"): step.get("run") for step in workflow["jobs"]["install-and-test"]["steps"]}
    install, _ = printed("Open the notebooks")
    manual = (ROOT / "docs/install.md").read_text(encoding="utf-8")
    on_windows = re.search(r"```bat\n(.*?)```", manual, re.DOTALL)[1].splitlines()
    batch = re.sub(r"(?m)^call | \|\| exit 1$", "", scripts["Install on Windows"])
    assert batch.splitlines()[:3] == [*on_windows, install]
    assert scripts["Install on Linux or macOS"].splitlines()[:3] == [*printed("Make an environment"), install]
    tests = re.findall(r"tests/\S+", scripts[None])
    assert tests and all((ROOT / name).exists() for name in tests)


def test_the_citation_is_of_this_version_and_of_the_readmes_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])
    assert citation["references"][0]["doi"] in README


class Terminal:
    """A newcomer's shell in a new clone, with the virtual environment made and activated as printed."""

    def __init__(self, home):
        self.home, self.folder = home, home / "a reader's clone"
        subprocess.run(["git", "clone", "--quiet", ROOT, self.folder], check=True)
        # A user's own kernel of the usual name must not be the one that runs.
        decoy = {"argv": ["false"], "display_name": "decoy", "language": "python"}
        self.configure("kernels/python3/kernel.json", decoy)
        folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
        self.env = {**os.environ, **dict.fromkeys(folders, str(home))}
        self.env["PIP_COMPILE"] = "false"  # This only saves time.
        create, self.activate = printed("Make an environment")
        subprocess.run(["bash", "-c", create], cwd=self.folder, check=True)

    def configure(self, name, settings):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        (self.home / name).write_text(json.dumps(settings))

    def start(self, *commands, **options):
        script = "\n".join([self.activate, *commands])
        return subprocess.Popen(
            ["bash", "-ec", script], cwd=self.folder, env=self.env, stdin=subprocess.DEVNULL, **options
        )

    def run(self, *commands):
        process = self.start(*commands, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        output, errors = process.communicate()
        if process.returncode:  # Only the ends, since pip alone prints enough to bury the cause.
            pytest.fail(f"{commands} ended with {process.returncode}:\n{output[-500:]}\n{errors[-6000:]}")
        return output

    def names(self, pattern):
        return {path.name for path in self.folder.glob(pattern)}


@pytest.fixture
def terminal(tmp_path, pytestconfig):
    if not pytestconfig.getoption("--install"):
        pytest.skip("takes minutes: .ci/run passes --install")
    return Terminal(tmp_path)


@contextmanager
def jupyterlab(terminal, command):
    """Run a command that opens JupyterLab, and yield its address. Settings keep it on loopback and offline."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex(16)
    settings = {
        "ServerApp": {"ip": "127.0.0.1", "port": port, "port_retries": 0, "allow_root": True},
        "IdentityProvider": {"token": token},
        "LabApp": {
            "open_browser": False,
            "expose_app_in_browser": True,
            "news_url": None,
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
            "extension_manager": "readonly",
        },
    }
    terminal.configure("jupyter_server_config.json", settings)
    for plugin, values in LAB_SETTINGS.items():
        terminal.configure(f"lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings", values)
    server = terminal.start(f"exec {command}")
    try:
        while not terminal.home.joinpath(f"jpserver-{server.pid}.json").exists():
            assert server.poll() is None, f"{command} has ended"
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/lab?token={token}"
    finally:
        server.terminate()
        server.wait()


def check_the_figures(terminal):
    terminal.run(*printed("Make the figures"))
    # With one seed, notebook 11 also writes tables for the worlds that notebook 07 has then left out.
    assert terminal.names("build/figures/*.*") >= {path.name for path in ROOT.glob("figures/*.*")}
    compare_the_papers_tables(terminal)


def compare_the_papers_tables(terminal):
    tables = list(terminal.folder.glob("build/figures/fig[4-7]*.csv"))
    assert tables
    for table in tables:
        made, committed = pd.read_csv(table), pd.read_csv(ROOT / "figures" / table.name)
        columns = ["unserved_ratio", "mean_latency_ms"]
        expected = committed[committed.seed == 0][columns].to_numpy()
        assert made[columns].to_numpy() == pytest.approx(expected, rel=1e-4, abs=2e-5), table.name


def check_the_planner(terminal):
    terminal.run(
        "cdnlib scenario cost239 --replicas 2 --link-capacity 7 --storage 1000 --out build/s.json",
        "cdnlib plan build/s.json --time-limit 10 --advice --map build/map.png --report build/plan.html",
    )
    assert "<script" in (terminal.folder / "build/plan.html").read_text(encoding="utf-8")


def test_the_printed_commands_lead_to_jupyterlab_the_figures_and_the_site(terminal):
    """With the newest libraries. The site is left at $CDNLIB_SITE, for the tests in a browser."""
    install, open_lab = printed("Open the notebooks")
    terminal.run(install)
    with jupyterlab(terminal, open_lab) as address, new_browser() as browser:
        page = new_page(browser)
        page.goto(address)
        page.wait_for_function("() => window.jupyterapp")
        page.evaluate("() => jupyterapp.restored.then(() => null)")
        with running(page, "notebooks/00_start_here.ipynb"):
            Shown(page).wait()
    for command in set(re.findall(r"^python -m jupyter .*", README, re.MULTILINE)) - {open_lab}:
        with jupyterlab(terminal, command) as address, urlopen(address) as response:
            assert b"JupyterLab" in response.read()
    source = terminal.run("cd ..; python -c 'import cdnlib; print(cdnlib.__file__)'").strip()
    assert Path(source) == terminal.folder / "cdnlib/__init__.py"

    check_the_figures(terminal)
    check_the_planner(terminal)
    terminal.run(*printed("Build the site"))
    assert terminal.names("build/site/*.html") >= {"index.html"}
    assert terminal.run("git status --porcelain") == ""
    if kept := os.environ.get("CDNLIB_SITE"):
        shutil.copytree(terminal.folder / "build/site", kept, dirs_exist_ok=True)


def test_beside_colabs_stack_and_the_lowest_versions_nothing_is_replaced_and_the_notebooks_run(terminal):
    present = {**COLAB, **{name: FLOORS[name] for name in FLOORS.keys() & COLAB.keys()}}
    terminal.run(f"python -m pip install {' '.join(map('=='.join, present.items()))}")
    before = terminal.run("python -m pip freeze").splitlines()
    install, copy = printed("Add cdnlib to an environment that you have")
    terminal.run(install, "python -m pip check")
    assert set(before) - set(terminal.run("python -m pip freeze").splitlines()) == set()
    terminal.run(f"python -m pip install {' '.join(f'{name}=={FLOORS[name]}' for name in FLOORS)}")

    for folder in ("cdnlib", "data", "figures", "notebooks"):  # The installed copy must be enough.
        shutil.rmtree(terminal.folder / folder)
    terminal.run(copy)
    assert terminal.names("my-notebooks/*") == {path.name for path in ROOT.glob("notebooks/*.ipynb")}
    for path in sorted(terminal.folder.glob("my-notebooks/0[0-6]_*.ipynb")):
        write_with_moves(path, path, package_in=terminal.folder / ".venv")
        terminal.run(f"python -c '{RUN_ALL}' my-notebooks/{path.name}")
    [make_figures] = printed("Make the figures")
    # The planner, logs and Pyomo. Notebooks 07, 08 and 11 would add minutes, and are left to the test above.
    terminal.run(*(f"{make_figures} --only {number}" for number in ("04", "09", "10", "12")))
    compare_the_papers_tables(terminal)
    check_the_planner(terminal)
