"""Imports point one way, and each large library has a few owners."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import cdnlib

PACKAGE = Path(cdnlib.__file__).parent
STEPS = [
    {"_core"},
    {"_pyomo"},
    {"paper"},
    {"_solvers"},
    {"_bottlenecks", "_sweeps", "_notebooks"},
    {"plots", "widgets", "experiment", "inside", "claims", "mended"},
    {"_planner"},
    {"whatif", "_cli", "__main__"},
]
STEP = {name: step for step, names in enumerate(STEPS) for name in names}
OWNERS = {
    "pyomo": {"_pyomo", "paper", "_solvers"},
    "highspy": {"_core", "_pyomo", "_solvers"},
    "topohub": {"paper", "_planner"},
    "openpyxl": {"_planner"},
    "joblib": {"_sweeps"},
    "papermill": {"_notebooks"},
    "matplotlib": {"plots", "widgets"},
    "ipywidgets": {"widgets", "_planner"},
    "anywidget": {"widgets"},
}
LAZY = {
    "cdnlib": ["read_log", "read_periods", "read_scenario", "whatif"],
    "cdnlib.paper": ["model"],
    "cdnlib.widgets": ["upload"],
}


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
    step = {module: STEP[top(module)] if "." in module else STEP["_sweeps"] for module in MODULES}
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
