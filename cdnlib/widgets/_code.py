"""A snapshot of the code that a process has loaded, so that no figure mixes the answers of two versions."""

import inspect
import sys
from collections.abc import Iterable
from typing import Any

from .._runs.sources import description, is_own, used_by

Snapshot = dict[str, dict[str, Any]]  # For each module, what each of its names stands for.
SOLVING = ("cdnlib._core", "cdnlib.paper", "cdnlib._solvers", "cdnlib._limits", "cdnlib.mended")


def snapshot(values: Iterable[Any]) -> Snapshot:
    """The code that solves, in memory and not on disk: cdnlib's, and that of any function among `values`."""
    modules = {name: vars(module) for name, module in sys.modules.copy().items() if name.startswith(SOLVING)}
    modules.pop("cdnlib._solvers.progress", None)  # Its counters change with every solve.
    code = {name: _contents(names, name) for name, names in modules.items()}
    # A reader may also have put a notebook's function in place of one of ours.
    ours = (value for name in sorted(modules) for value in modules[name].values())
    patches = [value for value in ours if inspect.isfunction(value) and value.__module__ == "__main__"]
    own = (part for function in [*filter(callable, values), *patches] for part in used_by(function))
    return {**code, "own": {"method": [_own_content(part) for part in own]}}


def differ(first: Snapshot, second: Snapshot) -> bool:
    """A module or a name that only one of them has is no difference, since modules load when first used."""
    pairs = ((first[module], second[module]) for module in first.keys() & second.keys())
    return any(a[name] != b[name] for a, b in pairs for name in a.keys() & b.keys())


def _contents(names: Any, module: str) -> dict[str, Any]:
    """Of Python's own names, such as `__file__`, only the methods count."""
    return {k: _content(v, module) for k, v in names.items() if k[:2] != "__" or inspect.isfunction(v)}


def _content(value: Any, module: str) -> Any:
    value = getattr(value, "__wrapped__", value) if callable(value) else getattr(value, "fget", value)
    if inspect.isfunction(value):
        return value.__code__, _content(value.__defaults__, ""), _content(value.__kwdefaults__, "")
    if inspect.isclass(value) and value.__module__ == module:
        return _contents(vars(value), "")
    if isinstance(value, tuple | list | dict):
        return [_content(part, "") for part in (value.items() if isinstance(value, dict) else value)]
    return repr(value) if isinstance(value, str | int | float) else None


def _own_content(part: Any) -> Any:
    if not (inspect.isfunction(part) and is_own(part)):
        return description(part)
    latest = inspect.unwrap(part.__globals__.get(part.__name__, part))  # A cell may have defined it again.
    return part.__code__, getattr(latest, "__code__", None)
