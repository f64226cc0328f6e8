"""Imports point one way, and what was released keeps its name, its arguments and its defaults."""

import ast
import importlib
import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import cdnlib
from cdnlib import inside

PACKAGE = Path(cdnlib.__file__).parent
STEPS = [
    {"_core"},
    {"_pyomo"},
    {"paper"},
    {"_solvers"},
    {"_limits", "_runs"},
    {"plots", "widgets", "experiment", "inside", "claims", "mended"},
    {"_planner"},
    {"whatif", "_cli", "__main__"},
]
STEP = {name: step for step, names in enumerate(STEPS) for name in names}
OWNERS = {
    "pyomo": {"_pyomo", "paper", "_solvers"},
    "highspy": {"_pyomo", "_solvers"},
    "topohub": {"_planner"},
    "openpyxl": {"_planner"},
    "joblib": {"_runs"},
    "papermill": {"_runs"},
    "matplotlib": {"plots", "widgets"},
    "ipywidgets": {"widgets", "_planner"},
    "anywidget": {"widgets"},
}
LAZY = {
    "cdnlib": ["read_log", "read_periods", "read_scenario", "whatif"],
    "cdnlib.paper": ["backbone", "model"],
    "cdnlib.widgets": ["upload"],
}
RELEASED = json.loads((Path(__file__).parent / "released.json").read_text())


def module_of(path):
    return ".".join(("cdnlib", *path.relative_to(PACKAGE).with_suffix("").parts)).removesuffix(".__init__")


MODULES = {module_of(path): path for path in PACKAGE.rglob("*.py")}


def imports(module):
    """Every module that this one imports when it runs, inside functions too."""
    path = MODULES[module]
    tree, package = ast.parse(path.read_text("utf-8")), module_of(path.with_name("__init__.py"))
    tree.body = [line for line in tree.body if not ast.unparse(line).startswith("if TYPE_CHECKING")]
    for line in ast.walk(tree):
        if isinstance(line, ast.Import):
            yield from (alias.name for alias in line.names)
        elif isinstance(line, ast.ImportFrom):
            base = importlib.util.resolve_name("." * line.level + (line.module or ""), package)
            yield from (f"{base}.{a.name}" if f"{base}.{a.name}" in MODULES else base for a in line.names)


EDGES = sorted({(module, target) for module in MODULES for target in imports(module)})
INNER = [(a, b) for a, b in EDGES if b in MODULES and a != b]


def top(module):
    return module.split(".")[1]


def test_no_modules_and_no_packages_import_each_other():
    assert list(nx.simple_cycles(nx.DiGraph(INNER), 8)) == []
    siblings = nx.DiGraph()  # An import counts between the two folders or files at which the paths part.
    for a, b in INNER:
        a, b = a.split("."), b.split(".")
        if parted := [depth for depth in range(min(len(a), len(b))) if a[depth] != b[depth]]:
            siblings.add_edge(".".join(a[: parted[0] + 1]), ".".join(b[: parted[0] + 1]))
    assert siblings.has_edge("cdnlib._solvers", "cdnlib._core")
    assert siblings.has_edge("cdnlib._solvers.refined", "cdnlib._solvers.exact")
    assert list(nx.simple_cycles(siblings)) == []


def test_a_package_imports_from_no_later_step():
    step = {module: STEP[top(module)] if "." in module else STEP["_runs"] for module in MODULES}
    assert [(a, b) for a, b in INNER if step[b] > step[a]] == []


def test_each_library_is_imported_only_by_its_owners():
    owners = {(a, b): OWNERS.get(b.split(".")[0]) for a, b in EDGES}
    assert [(a, b) for (a, b), allowed in owners.items() if allowed and top(a) not in allowed] == []


def test_importing_cdnlib_loads_none_of_those_libraries():
    script = (
        f"import sys, cdnlib; print(sorted(sys.modules.keys() & {set(OWNERS)})); cdnlib.paper.model.build"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_importing_cdnlib_leaves_the_planner_unloaded():
    script = "import sys, cdnlib; print(*(name for name in sys.modules if name.startswith('cdnlib')))"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not [name for name in loaded if "_planner" in name]


@pytest.mark.parametrize("module", LAZY)
def test_editors_and_mypy_see_the_lazy_names(module):
    tree = ast.parse(MODULES[module].read_text("utf-8"))
    [guard] = [line for line in tree.body if ast.unparse(line).startswith("if TYPE_CHECKING")]
    assert sorted(alias.name for line in guard.body for alias in line.names) == LAZY[module]
    package = importlib.import_module(module)
    assert all(name in dir(package) and getattr(package, name) for name in LAZY[module])
    assert not hasattr(package, "no_such_name")


def test_each_folder_says_what_is_in_it():
    for path in PACKAGE.rglob("*.py"):
        assert ast.get_docstring(ast.parse(path.with_name("__init__.py").read_text("utf-8")))


def arguments(function):
    """A signature as released.json records it. A default is recorded as text, and a function by its name."""
    parameters = inspect.signature(function).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "positional": [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD],
        "keywords": [p.name for p in parameters if p.kind == p.KEYWORD_ONLY],
        "any": [stars[p.kind] for p in parameters if p.kind in stars],
        "defaults": {
            p.name: getattr(p.default, "__name__", repr(p.default))
            for p in parameters
            if p.default is not p.empty
        },
    }


def broken_promises(released, now):
    """Why a call that suited the released arguments could fail now, or mean something else."""
    old, new = ({*each["positional"], *each["keywords"], *each["any"]} for each in (released, now))
    faults = [f"{name} is gone" for name in sorted(old - new)]
    faults += [f"{name} is new and required" for name in sorted(new - old - {*now["defaults"], *now["any"]})]
    if now["positional"][: len(released["positional"])] != released["positional"]:
        faults.append("the positions have changed")
    for name, default in released["defaults"].items():
        if name in new and now["defaults"].get(name) != default:
            faults.append(f"the default of {name} was {default}")
    return faults


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_keeps_its_arguments_and_their_defaults(name):
    found = pkgutil.resolve_name(name)
    if released := RELEASED["names"][name]:
        assert broken_promises(released, arguments(found)) == []


def test_a_released_setting_of_the_papers_networks_keeps_its_default():
    defaults = cdnlib.paper.networks.with_defaults({})
    assert {name: repr(defaults[name]) for name in RELEASED["settings"]} == RELEASED["settings"]


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        (lambda a, b=1, d=0, *, c=None, e=0, **more: 0, []),
        (lambda a, b=2, *, c=None, **more: 0, ["the default of b was 1"]),
        (lambda a, b=1, *, c, **more: 0, ["the default of c was None"]),
        (lambda a, b=1, *, c=None, d, **more: 0, ["d is new and required"]),
        (lambda a, *, b=1, c=None, **more: 0, ["the positions have changed"]),
        (lambda a, b=1: 0, ["** is gone", "c is gone"]),
    ],
)
def test_a_broken_promise_is_seen(now, faults):
    assert broken_promises(arguments(lambda a, b=1, *, c=None, **more: 0), arguments(now)) == faults


@pytest.mark.parametrize(
    "name",
    [
        "assign_by_server",
        "assign_by_user",
        "best_site",
        "cache_at_random",
        "cache_by_popularity",
        "fill",
        "grow_server_list",
        "tighten",
    ],
)
def test_the_source_that_released_notebooks_show_is_still_there(name):
    assert inside.source(name).startswith("def ")
