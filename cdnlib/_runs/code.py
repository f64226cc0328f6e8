"""Which code would run? The cache, the committed tables, the notices and the live figures all ask here.

Is the loaded code what is on disk?   `replaced` and `needs_restart` say how it is not.
                                      With `helpers`, nobody can tell.
Is it the code that made a result?    Compare `version` for the cache, `snapshot` for a live figure,
                                      and `files_behind` for a committed table.
"""

import os
import sys
from collections.abc import Callable, Collection, Iterable
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from . import loaded
from .imports import imported_by, on_disk, reached_by
from .sources import (
    PACKAGE,
    as_compiled,
    as_last_defined,
    as_written,
    bare_code,
    digest,
    file_digest,
    file_of,
)

# The code that counts, with every file that it imports. A committed table depends on the rules alone.
RULES = ("paper", "mended")
SOLVERS = ("_core", "_pyomo", "_solvers", "_limits", "claims", "_runs.sweep")
LIBRARIES = ("highspy", "pyomo", "numpy", "scipy")

ALWAYS_USED = (PACKAGE / "paper" / "algorithms.py", PACKAGE / "paper" / "networks.py")
MODEL = PACKAGE / "paper" / "model.py"
_ONLY_OFFER_NAMES = (PACKAGE / "__init__.py", PACKAGE / "paper" / "__init__.py")

Function = Callable[..., Any]


def _files_in(parts: Iterable[str]) -> set[Path]:
    """The Python files of these modules and folders of cdnlib."""
    places = [PACKAGE.joinpath(*part.split(".")) for part in parts]
    modules = [place.with_suffix(".py") for place in places if not place.is_dir()]
    return {*modules, *(file for place in places for file in place.rglob("[!.]*.py"))}


_RULE_FILES = _files_in(RULES)
_SOLVER_FILES = _files_in(SOLVERS)
_WATCHED_FILES = sorted(_RULE_FILES | _SOLVER_FILES)


def watch() -> None:
    """Start to notice changes. `import cdnlib` ends with this."""
    prefixes = tuple(f"cdnlib.{name}." for name in (*RULES, *SOLVERS))
    loaded.remember_imports(lambda name: name == "cdnlib" or f"{name}.".startswith(prefixes))


def replaced(rules: Collection[str] | None = None) -> list[str]:
    """What was replaced in this process, as a cell can do, in words such as "the paper's USED_UP".

    Given the `rules` that some runs depend on, from `files_behind`, the paper's other files are left out.
    """
    names = []
    for module, name, _, kept_by in _replacements():
        file = file_of(module)
        if file and file in _RULE_FILES:
            if rules is not None and _shown(file) not in rules and file not in _ONLY_OFFER_NAMES:
                continue
            words = f"the paper's {name}" if file.parent == MODEL.parent else f"{file.stem}.{name}"
        else:
            words = f"{module.__name__}.{name}"
        names.append(f"{words} (which {kept_by} may keep until a restart)" if kept_by else words)
    return names


def _replacements() -> list[loaded.Replacement]:
    for module in _loaded_helpers():
        loaded.remember(module)  # From now on, a live figure follows what is changed in it.
    return loaded.replacements()


def helpers() -> list[str]:
    """The reader's files that the rules or the solvers import.

    Such a file may have been changed before cdnlib first saw it, so no stored result is trusted to be of its code.
    """
    return [_shown(file) for file in _helper_files()]


def needs_restart() -> str:
    """A warning if a file that counts was saved after this process had loaded it. Otherwise it is empty."""
    for file in _solving_files():
        if _as_loaded(file) != on_disk(file):
            return (
                f"{_shown(file)} was saved after it was loaded, so results may come from the old code."
                " Restart Python, or the notebook's kernel."
            )
    return ""


def version() -> str | None:
    """A digest of all the code that solves, and of the libraries under it.

    None if another process, which loads the code from the disk, might not run the same.
    """
    if needs_restart() or _replacements() or helpers():
        return None
    return digest(_loaded_digests(), _library_versions())


def snapshot(values: Iterable[Any] = ()) -> str:
    """A digest of the code that this process would run: cdnlib's, and that of any function among `values`.

    Two processes have the same snapshot only if they would run the same code.
    """
    changes = [
        # A rule that was reloaded has the name of the old one, so only its id tells them apart.
        (module.__name__, name, as_compiled(value), id(value) if callable(value) else None, kept_by)
        for module, name, value, kept_by in _replacements()
    ]
    functions = [value for value in values if callable(value)]
    process = os.getpid() if helpers() else None
    return digest(_loaded_digests(), changes, as_compiled(functions), as_last_defined(functions), process)


def forget_memos() -> None:
    """Drop what the code that solves has kept in memory, since it may date from before a change."""
    loaded.clear_memos()


def files_behind(methods: Iterable[str | Function]) -> dict[str, str]:
    """The `rule_digests` of the files that runs with these methods and measures use."""
    used = list(ALWAYS_USED)
    for method in methods:
        words = [method] if isinstance(method, str) else as_written(method)
        if any("milp-literal" in word for word in words):  # Unlike `milp`, it solves the Pyomo model.
            used.append(MODEL)
        used += [file for file in reached_by(method) if file in _RULE_FILES]
    return rule_digests(used)


def rule_digests(rules: Iterable[Path]) -> dict[str, str]:
    """For these files and the helpers that they import, a digest that ignores comments and layout."""
    files = _with_imports(rules, _is_rule_or_helper, read=_as_loaded)
    return dict(sorted((_shown(file), digest(bare_code(_as_loaded(file)))[:12]) for file in files))


def other_files(functions: Function | list[Function]) -> list[Path]:
    """The files that these functions use and `version` does not cover: the reader's own, or the planner's."""
    solving = {*_solving_files(), *_ONLY_OFFER_NAMES}
    return _with_imports(reached_by(functions), lambda file: file not in solving, read=on_disk)


def _with_imports(
    files: Iterable[Path], counts: Callable[[Path], bool], read: Callable[[Path], bytes]
) -> list[Path]:
    """These files, those that they import, and so on. A file that does not count is left out, and not read."""
    found, todo = set(), list(files)
    while todo:
        file = todo.pop()
        if file not in found and counts(file):
            found.add(file)
            todo += imported_by(file, read(file))
    return sorted(found)


def _is_rule_or_helper(file: Path) -> bool:
    """Of what a rule imports, all counts as a rule, except the solvers."""
    return file not in _SOLVER_FILES and file not in _ONLY_OFFER_NAMES


def _is_solver_or_helper(file: Path) -> bool:
    """A solver also imports the parts of cdnlib that draw and store results, and those decide nothing."""
    return file in _SOLVER_FILES or _is_outside(file)


def _is_outside(file: Path) -> bool:
    return not file.is_relative_to(PACKAGE)


def _solving_files() -> list[Path]:
    """The rules, the solvers, and the reader's helpers that they import."""
    return [*_WATCHED_FILES, *_helper_files()]


def _helper_files() -> list[Path]:
    """Every run asks, so imports are followed again only when they might lead elsewhere."""
    sources = tuple(map(_as_loaded, _WATCHED_FILES))
    readers = [
        module for module in loaded.own_modules().values() if not module.__name__.startswith("cdnlib.")
    ]
    return _follow_imports(sources, tuple(sys.path), tuple(readers))


@lru_cache(maxsize=1)
def _follow_imports(*until_these_change: object) -> list[Path]:
    from_rules = _with_imports(_RULE_FILES, _is_rule_or_helper, read=_as_loaded)
    from_solvers = _with_imports(_SOLVER_FILES, _is_solver_or_helper, read=_as_loaded)
    return sorted({*from_rules, *from_solvers} - _RULE_FILES - _SOLVER_FILES)


def _loaded_helpers() -> list[ModuleType]:
    modules = loaded.own_modules()
    return [modules[file] for file in _helper_files() if file in modules]


def _as_loaded(file: Path) -> bytes:
    """The text that this process runs. A file that is not loaded yet will come from the disk."""
    return loaded.SOURCES[file] if file in loaded.SOURCES else on_disk(file)


def _loaded_digests() -> list[str]:
    return sorted(file_digest(_as_loaded(file)) for file in _solving_files())


def _shown(file: Path) -> str:
    """A name that is the same on every machine, such as "cdnlib/paper/model.py"."""
    return file.name if _is_outside(file) else file.relative_to(PACKAGE.parent).as_posix()


@cache
def _library_versions() -> list[str]:
    from importlib.metadata import version

    return [version(name) for name in LIBRARIES]
