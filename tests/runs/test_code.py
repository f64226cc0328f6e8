"""Whatever is replaced in the code that solves, it is noticed."""

import importlib
import inspect
import pkgutil
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from types import FunctionType

import pytest
from pytest import MonkeyPatch

import cdnlib
from cdnlib import mended
from cdnlib._runs import code
from cdnlib.paper import algorithms, model

PAPER = [f"cdnlib.paper.{found.name}" for found in pkgutil.iter_modules(cdnlib.paper.__path__)]
RULES = [importlib.import_module(name) for name in (*PAPER, "cdnlib.mended")]
SOME_SOLVERS = ["_core.plan", "_core.scenario", "_core.audit", "_solvers.tuning", "_limits.lifting"]
MODULES = [*RULES, *(importlib.import_module(f"cdnlib.{name}") for name in SOME_SOLVERS)]


def other(value):
    """Something else of the same kind. A function's stand-in has its name and its module."""
    if isinstance(value, int | float):
        return -1 if value == float("inf") else 2 * abs(value) + 1
    if isinstance(value, str | tuple):
        return value * 2 or "other"
    if isinstance(value, FunctionType):
        return FunctionType(other.__code__, value.__globals__, value.__name__)
    return object()


def is_definition(name, value):
    return not name.startswith("__") or inspect.isfunction(value)


def changes(value, module):
    """Each way to change `value` in place, and what it holds, as a function of a MonkeyPatch."""
    is_from_here = getattr(value, "__module__", None) == module.__name__
    if value is module or (inspect.isclass(value) and is_from_here):
        for name, part in vars(value).items():
            if is_definition(name, part):
                yield partial(MonkeyPatch.setattr, target=value, name=name, value=other(part))
                yield from changes(part, module)
    elif isinstance(value, property):
        yield from changes(value.fget, module)
    elif hasattr(value, "__wrapped__") and not inspect.isclass(value.__wrapped__):
        yield from changes(value.__wrapped__, module)
    elif inspect.isfunction(value) and is_from_here:
        new_code = value.__code__.replace(co_consts=(*value.__code__.co_consts, "other"))
        yield partial(MonkeyPatch.setattr, target=value, name="__code__", value=new_code)
        if defaults := value.__defaults__:
            new_defaults = (*defaults[:-1], other(defaults[-1]))
            yield partial(MonkeyPatch.setattr, target=value, name="__defaults__", value=new_defaults)
        yield from changes(value.__kwdefaults__, module)
    elif isinstance(value, dict):
        yield partial(MonkeyPatch.setitem, dic=value, name="added", value=1)
        for key, part in list(value.items()):
            yield partial(MonkeyPatch.setitem, dic=value, name=key, value=other(part))


@contextmanager
def is_noticed():
    """Inside, everything that asks is told of a change. Afterwards all is as before."""
    before = code.version(), code.snapshot()
    assert before[0] and not code.replaced()
    with MonkeyPatch.context() as patch:
        yield patch
        assert code.replaced() and code.version() is None and code.snapshot() != before[1]
    assert (code.version(), code.snapshot()) == before


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_every_function_constant_attribute_and_default_is_watched(module):
    ways = list(changes(module, module))
    assert len(ways) > 10
    rules = code.files_behind([mended.mended, "milp-literal"])
    for change in ways:
        with is_noticed() as patch:
            change(patch)
            assert code.replaced(rules), change


def test_so_is_a_list_a_deleted_name_a_new_method_and_a_hidden_builtin():
    from cdnlib.claims._worlds import OPEN_CHOICES

    before = code.version()
    OPEN_CHOICES["delays"].reverse()
    try:
        assert code.replaced() == ["cdnlib.claims._worlds.OPEN_CHOICES"]
    finally:
        OPEN_CHOICES["delays"].reverse()
    assert code.version() == before
    with is_noticed() as patch:
        patch.delattr(algorithms, "TIE")
    with is_noticed() as patch:
        patch.setattr(algorithms.Residual, "__bool__", lambda self: False, raising=False)
    with is_noticed() as patch:
        patch.setattr(algorithms, "sorted", list, raising=False)
    with is_noticed() as patch:
        patch.setattr(algorithms.fill, "weight", 2, raising=False)


def test_one_replacement_is_told_from_another(monkeypatch):
    snapshots = set()
    for alpha in (0.25, 0.5):
        monkeypatch.setattr(model, "ALPHA", alpha)
        snapshots.add(code.snapshot())
    assert len(snapshots) == 2 and code.replaced() == ["the paper's ALPHA"]


def test_solving_is_no_change():
    before = code.version(), code.snapshot()
    scenario = cdnlib.paper.n6s8(users=4, items=2, replicas=1)
    for method in (*cdnlib.METHODS, mended.mended):
        cdnlib.solve(scenario, method)
    model.solve(model.compact(scenario))
    assert (code.version(), code.snapshot()) == before


def test_a_change_straight_after_a_late_import_is_noticed():
    script = """
import cdnlib
cdnlib.paper.model.ALPHA = 0.25
import cdnlib.mended as mended
mended.mended.__defaults__ = (1,)
from cdnlib._runs import code
print(code.replaced(), code.version())
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said.strip() == """["the paper's ALPHA", 'mended.mended'] None"""


def by_attribute(scenario, seed):
    return cdnlib.paper.model.compact(scenario)


def by_import(scenario, seed):
    from cdnlib.mended import mended

    return mended(scenario)


def by_name(scenario, seed):
    return cdnlib.solve(scenario, "milp-literal")


def by_a_word_alone(scenario, seed, model="the model"):
    return cdnlib.solve(scenario, "milp")


@pytest.mark.parametrize(
    ("method", "files"),
    [
        ("milp", set()),
        ("milp-literal", {"cdnlib/paper/model.py"}),
        (mended.mended, {"cdnlib/mended.py"}),
        (partial(mended.mended, seed=1), {"cdnlib/mended.py"}),
        (by_attribute, {"cdnlib/paper/model.py"}),
        (by_import, {"cdnlib/mended.py"}),
        (by_name, {"cdnlib/paper/model.py"}),
        (by_a_word_alone, set()),
    ],
)
def test_a_table_depends_on_the_files_that_its_methods_use(method, files):
    always = {f"cdnlib/paper/{name}.py" for name in ("algorithms", "networks", "residual", "workload")}
    assert code.files_behind([method]).keys() == always | files
