"""Which code would run? The cache, the committed tables, the notices and the live figures all ask here.

Is the loaded code what is on disk?   `replaced` and `needs_restart` say how it is not.
Is it the code that made a result?    Compare `version` for the cache, `snapshot` for a live figure,
                                      and `files_behind` for a committed table.
"""

import sys
from collections.abc import Callable, Collection, Iterable
from functools import cache
from pathlib import Path
from time import time
from typing import Any

from . import loaded
from .imports import imported_by, on_disk, reached_by
from .sources import PACKAGE, digest, file_digest, file_of, meaning, recipe, redefined, running

# The code that counts, with every file that it imports. A committed table depends on the rules alone.
RULES = ("paper", "mended")
SOLVERS = ("_core", "_pyomo", "_solvers", "_limits", "claims", "_runs.sweep")
LIBRARIES = ("highspy", "pyomo", "numpy", "scipy")

ALWAYS_USED = (PACKAGE / "paper" / "algorithms.py", PACKAGE / "paper" / "networks.py")
MODEL = PACKAGE / "paper" / "model.py"
_ONLY_OFFER_NAMES = (PACKAGE / "__init__.py", PACKAGE / "paper" / "__init__.py")
_HAS_COUNTERS = "cdnlib._solvers.progress"  # Its classes change with every solve, and decide no plan.
_IMPORTED_AT = time()

Function = Callable[..., Any]


def watch() -> None:
    """Start to notice changes. `import cdnlib` ends with this."""
    prefixes = tuple(f"cdnlib.{name}." for name in (*RULES, *SOLVERS))
    loaded.remember_imports(lambda name: name == "cdnlib" or f"{name}.".startswith(prefixes))


def replaced(rules: Collection[str] | None = None) -> list[str]:
    """What was replaced in this process, as a cell can do, in words such as "the paper's USED_UP".

    Given the `rules` that some runs depend on, from `files_behind`, the paper's other files are left out.
    """
    names = []
    for module, name, _ in _replacements():
        file = file_of(module)
        if not file or file not in _files_in(RULES):
            names.append(f"{module.__name__}.{name}")
        elif rules is None or _shown(file) in rules or file in _ONLY_OFFER_NAMES:
            names.append(f"the paper's {name}" if file.parent == MODEL.parent else f"{file.stem}.{name}")
    return names


def _replacements() -> list[loaded.Replacement]:
    for module in _helpers(len(sys.modules)):
        loaded.remember(module)
    found = loaded.replacements()
    return [each for each in found if each.module.__name__ != _HAS_COUNTERS or "." not in each.name]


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
    """A digest of all the code that solves, and of the libraries under it. None if it is not what is on disk."""
    if needs_restart() or _replacements():
        return None
    return digest(_loaded_digests(), _library_versions())


def snapshot(values: Iterable[Any] = ()) -> str:
    """A digest of the code that this process would run: cdnlib's, and that of any function among `values`.

    Two processes that would run the same code have the same snapshot.
    """
    changes = [
        # A rule that was reloaded has the name of the old one, so only its id tells them apart.
        (module.__name__, name, running(value), id(value) if callable(value) else None)
        for module, name, value in _replacements()
    ]
    functions = [value for value in values if callable(value)]
    return digest(_loaded_digests(), changes, running(functions), redefined(functions))


def forget_memos() -> None:
    """Drop what the code that solves has kept in memory, since it may date from before a change."""
    loaded.clear_memos()


def files_behind(methods: Iterable[str | Function]) -> dict[str, str]:
    """A digest of the meaning of each of the rules' files that runs with these methods and measures use."""
    used = list(ALWAYS_USED)
    for method in methods:
        words = [method] if isinstance(method, str) else recipe(method)
        if any("milp-literal" in word for word in words):  # Unlike `milp`, it solves the Pyomo model.
            used.append(MODEL)
        used += [file for file in reached_by(method) if file in _files_in(RULES)]
    return meanings(used)


def meanings(rules: Iterable[Path]) -> dict[str, str]:
    """For these files and the helpers that they import, a digest that ignores comments and layout."""
    files = [file for file in _with_imports(rules, _is_rule_or_helper) if _is_rule_or_helper(file)]
    return dict(sorted((_shown(file), digest(meaning(_as_loaded(file)))[:12]) for file in files))


def other_files(functions: Function | list[Function]) -> list[Path]:
    """The files that these functions use and `version` does not cover: the reader's own, or the planner's."""
    solving = {*_solving_files(), *_ONLY_OFFER_NAMES}
    files = _with_imports(reached_by(functions), lambda file: file not in solving)
    return [file for file in files if file not in solving]


def was_saved_lately(files: Iterable[Path]) -> bool:
    """Whether one of these files was saved after cdnlib had been imported."""
    return any(file.stat().st_mtime > _IMPORTED_AT for file in files if file.exists())


def _is_rule_or_helper(file: Path) -> bool:
    """Whether a file that a rule imports counts for a committed table."""
    return file not in _files_in(SOLVERS) and file not in _ONLY_OFFER_NAMES


@cache
def _files_in(parts: tuple[str, ...]) -> frozenset[Path]:
    """The Python files of these modules and folders of cdnlib."""
    places = [PACKAGE.joinpath(*part.split(".")) for part in parts]
    modules = [place.with_suffix(".py") for place in places if not place.is_dir()]
    return frozenset([*modules, *(file for place in places for file in place.rglob("[!.]*.py"))])


def _solving_files() -> list[Path]:
    """The rules, the solvers, and the reader's helpers that they import."""
    ours = _in_order(RULES + SOLVERS)
    return _solving_files_of(tuple(map(_as_loaded, ours)), tuple(sys.path))


@cache
def _in_order(parts: tuple[str, ...]) -> list[Path]:
    return sorted(_files_in(parts))


@cache
def _solving_files_of(sources: tuple[bytes, ...], search_path: tuple[str, ...]) -> list[Path]:
    """Every run asks, so imports are followed again only when one of these arguments has changed."""
    rules = _with_imports(_files_in(RULES), _is_rule_or_helper)
    solvers = _with_imports(_files_in(SOLVERS), _is_solver_or_outside)
    return sorted({*rules, *filter(_is_solver_or_outside, solvers)})


def _is_solver_or_outside(file: Path) -> bool:
    """A solver also imports the parts of cdnlib that draw and store results, and those decide nothing."""
    return file in _files_in(SOLVERS) or _is_outside(file)


def _is_outside(file: Path) -> bool:
    return not file.is_relative_to(PACKAGE)


def _with_imports(files: Iterable[Path], is_followed: Callable[[Path], bool]) -> list[Path]:
    """These files, what those of them that are followed import, and so on."""
    found, todo = set(), list(files)
    while todo:
        file = todo.pop()
        if file not in found and is_followed(file):
            todo += imported_by(file, _as_loaded(file))
        found.add(file)
    return sorted(found)


@cache
def _helpers(modules_loaded: int) -> list[Any]:
    """The reader's modules that the code that solves imports. The answer holds until more modules load."""
    helpers = set(_solving_files()) - _files_in(RULES + SOLVERS) - set(_ONLY_OFFER_NAMES)
    modules = sys.modules.copy().values() if helpers else []
    return [module for module in modules if file_of(module) in helpers]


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
