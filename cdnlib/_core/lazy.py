"""Public names whose code is loaded only when it is first used."""

import sys
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def lazy_names(module: str, **homes: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of `module`. A home is "its.module:name", or "its.module:" for a module."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return resolve_name(homes[name])

    return find, lambda: sorted({*vars(sys.modules[module]), *homes})
