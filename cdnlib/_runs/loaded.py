"""Remember each module that solves as it was when it had just been imported, to tell later what has changed.

Only `code.py` uses this. It says which modules those are.
"""

import builtins
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from .sources import PLAIN, file_of, own_file, wrapped_by

Contents = dict[str, Any]  # What something holds, by name.
_ITEMS = ""  # The name under which a container's items are listed.
_ABSENT = object()
_HAS_COUNTERS = "cdnlib._solvers.progress"  # Its classes change with every solve, and decide no plan.


class Replacement(NamedTuple):
    module: ModuleType
    name: str  # Such as "USED_UP" or "Residual.serve".
    value: Any  # What stands there now.
    kept_by: str = ""  # If it has been undone: a module that was imported meanwhile, and may hold it still.


class _Holder(NamedTuple):
    """Something that can be changed in place: a module, a class, a function, a container or an object."""

    part: Any
    module: ModuleType
    name: str
    read: Callable[[], Contents]
    at_import: Contents


SOURCES: dict[Path, bytes] = {}  # The text of each file, as it was imported.
_holders: list[_Holder] = []
_visited: dict[int, Any] = {}  # The values are kept, so that nothing else gets their ids.
_known_modules: set[str] = set()
_own_modules: dict[Path, ModuleType] = {}
_kept: dict[tuple[ModuleType, str], Replacement] = {}  # What stood replaced during some import.


def remember_imports(is_wanted: Callable[[str], bool]) -> None:
    """Remember the wanted modules that are loaded, and from now on each as the last step of its import.

    Any later would be too late: a reader can import a module and change it in the same line.
    A module that is imported while something is replaced may copy that, so the replacement counts from then on.
    """

    class Loader(SourceFileLoader):
        def exec_module(self, module: ModuleType) -> None:
            super().exec_module(module)
            for change in _changes():
                _kept.setdefault((change.module, change.name), change._replace(kept_by=module.__name__))
            remember(module)

    class Finder:
        def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
            spec = PathFinder.find_spec(name, path, target) if is_wanted(name) else None
            if spec and isinstance(spec.loader, SourceFileLoader):
                spec.loader = Loader(name, spec.loader.path)
            return spec

    for name in filter(is_wanted, sys.modules.copy()):
        remember(sys.modules[name])
    sys.meta_path.insert(0, Finder())


def remember(module: ModuleType) -> None:
    """Note a module's text and all that it holds. Only the first time counts, so a reload is a change."""
    if id(module) in _visited or not (file := file_of(module)):
        return
    _visited[id(module)] = module
    _note_source(file)
    _note_new_modules()
    _watch(module, module, "")


def _note_source(file: Path) -> None:
    with suppress(OSError):
        SOURCES.setdefault(file, file.read_bytes())


def own_modules() -> dict[Path, ModuleType]:
    """The loaded modules that are the reader's or cdnlib's, by their files."""
    _note_new_modules()
    return _own_modules


def _note_new_modules() -> None:
    """Any of the reader's files that are loaded by now may turn out to be a helper, also one inside cdnlib."""
    for name in sys.modules.copy().keys() - _known_modules:
        _known_modules.add(name)
        module = sys.modules.get(name)
        may_help = name.startswith("cdnlib.") or own_file(module)
        if may_help and module and (file := file_of(module)):
            _note_source(file)
            _own_modules[file] = module


def _watch(part: Any, module: ModuleType, name: str) -> None:
    """Note what `part` holds now, and watch each of those values too. `name` is its name in `module`."""
    for wrapped in wrapped_by(part):
        _watch_if_it_belongs(wrapped, module, name)
    read = _contents_reader(part, module)
    if read is None:
        return
    at_import = read()
    _holders.append(_Holder(part, module, name, read, at_import))
    for key, value in at_import.items():
        if _is_code(key, value):
            values = value if key == _ITEMS else [value]
            for inner in values:
                _watch_if_it_belongs(inner, module, _joined(name, key, part))


def _watch_if_it_belongs(part: Any, module: ModuleType, name: str) -> None:
    """Watch a value that was found in `module`, unless it cannot change or is watched from elsewhere."""
    if isinstance(part, PLAIN):
        return
    home = part if inspect.ismodule(part) else sys.modules.get(_module_name(part))
    if home and own_file(home):
        remember(home)  # It comes from a helper of the reader's, which is watched as a whole.
    if inspect.ismodule(part) or id(part) in _visited:
        return
    is_definition = inspect.isfunction(part) or inspect.isclass(part)
    if is_definition and _is_cdnlibs(part) and home is not module:
        return  # The module that defines it watches it.
    _visited[id(part)] = part
    _watch(part, module, name)


def _module_name(part: Any) -> str:
    return str(getattr(part, "__module__", ""))


def _is_cdnlibs(part: Any) -> bool:
    return _module_name(part).startswith("cdnlib.")


def _contents_reader(part: Any, module: ModuleType) -> Callable[[], Contents] | None:
    """A function that copies what `part` holds whenever it is called. None if that is a library's business."""
    is_from_here = _module_name(part) == module.__name__
    if inspect.isfunction(part):
        return partial(_in_function, part, with_closure=is_from_here)
    if isinstance(part, CellType):
        return partial(_in_cell, part)
    if isinstance(part, Mapping):
        return lambda: {_ITEMS: [*part, *part.values()]}
    if isinstance(part, list | tuple | set | frozenset):
        return lambda: {_ITEMS: [*part]}
    if type(part).__name__ == "ndarray":
        return lambda: {_ITEMS: [part.tobytes()]}
    is_our_object = _is_cdnlibs(part) and not callable(part)
    attributes_count = part is module or is_from_here or is_our_object or isinstance(part, SimpleNamespace)
    return vars(part).copy if attributes_count and hasattr(part, "__dict__") else None


def _in_function(function: FunctionType, with_closure: bool) -> Contents:
    return {
        **vars(function),
        "code": function.__code__,
        "defaults": function.__defaults__,
        "keywords": function.__kwdefaults__,
        "closure": function.__closure__ if with_closure else None,
    }


def _in_cell(cell: CellType) -> Contents:
    try:
        return {_ITEMS: [cell.cell_contents]}
    except ValueError:  # It has not been set.
        return {}


def _is_code(name: str, value: Any) -> bool:
    """Of Python's own names only the methods count, and not such notes as `__file__` or `__slotnames__`."""
    return not name.startswith("__") or (callable(value) and not name.startswith("__annotate"))


def _joined(name: str, key: str, holder: Any) -> str:
    """A change inside a function or a container goes by the name of the whole."""
    return name if inspect.isfunction(holder) else ".".join(filter(None, [name, key]))


def replacements() -> list[Replacement]:
    """All that is no longer as it was imported, and then what was put back but may live on in another module."""
    changes = list(_changes())
    standing = {(change.module, change.name) for change in changes}
    return changes + [change for place, change in _kept.items() if place not in standing]


def _changes() -> Iterator[Replacement]:
    for holder in _holders:
        now = holder.read()
        if _equal(now, holder.at_import):
            continue
        for key in holder.at_import | now:
            before, value = holder.at_import.get(key, _ABSENT), now.get(key, _ABSENT)
            # A module gains its submodules as they load. A new name matters only if it hides one of Python's.
            is_unused = before is _ABSENT and holder.part is holder.module and not hasattr(builtins, key)
            counts = _is_code(key, before) or _is_code(key, value)
            name = _joined(holder.name, key, holder.part)
            is_counter = holder.module.__name__ == _HAS_COUNTERS and "." in name
            if counts and not (is_unused or is_counter or _equal([before], [value])):
                yield Replacement(holder.module, name, value)


def _equal(first: Contents | list[Any], second: Contents | list[Any]) -> bool:
    try:
        return first == second
    except (ValueError, TypeError):  # An array or a table has taken the place of something else.
        return False


def clear_memos() -> None:
    """Empty the modules' `lru_cache`s, which may hold what was computed while something was replaced."""
    for part in _visited.copy().values():
        if hasattr(type(part), "cache_clear"):
            part.cache_clear()
