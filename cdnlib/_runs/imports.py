"""Find the files of cdnlib and of the reader that some code uses, without running it."""

import ast
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .sources import PACKAGE, PLAIN, attributes_in, file_of, is_own, is_own_path, own_file, used_by


def on_disk(file: Path) -> bytes:
    """A file's text, which is empty if the file is gone."""
    try:
        status = file.stat()
        return _read(file, status.st_mtime_ns, status.st_size)
    except OSError:
        return b""


@cache
def _read(file: Path, saved_at: int, size: int) -> bytes:
    """Every run asks for every file, so each is read again only once its time or size has changed."""
    return file.read_bytes()


def imported_by(file: Path, source: bytes) -> list[Path]:
    """The files that an import statement anywhere in `source`, the text of `file`, may load."""
    found: list[Path] = []
    for level, dotted in _imported_names(source):
        names = dotted.split(".")
        folders = file.parents[level - 1 : level] if level else _folders_with(names[0])
        for folder in folders:
            found += _files_along(folder, names)
    return found


@cache
def _imported_names(source: bytes) -> list[tuple[int, str]]:
    """Each name that is imported, after the number of its leading dots: `from ..a import b` gives (2, "a.b")."""
    try:
        statements = list(_statements(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    names = []
    for statement in statements:
        if isinstance(statement, ast.Import):
            names += [(0, alias.name) for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            start = f"{statement.module}." if statement.module else ""
            names += [(statement.level, start + alias.name) for alias in statement.names]
    return names


def _statements(block: ast.AST) -> Iterator[ast.AST]:
    """Those in inner blocks too, but not those that only a type checker reads."""
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        if field == "body" and isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING":
            continue
        for statement in getattr(block, field, ()):
            yield statement
            yield from _statements(statement)


def _folders_with(name: str) -> list[Path]:
    """The folders from which a top-level module is imported. There are none for a library."""
    if name == "cdnlib":
        return [PACKAGE.parent]
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or [spec.origin or ""]
    return [Path(place).resolve().parent for place in places if is_own_path(place)]


def _files_along(folder: Path, names: list[str]) -> Iterator[Path]:
    """The packages and the module that `import a.b.c` runs. The last names may be no files at all."""
    for name in names:
        folder = folder / name
        yield from _module_file(folder)


def _module_file(place: Path) -> list[Path]:
    """The file of the package or module at `place`, if there is one."""
    files = place / "__init__.py", place.with_name(f"{place.name}.py")
    return [file.resolve() for file in files if file.is_file()][:1]


def reached_by(value: Any) -> list[Path]:
    """The files of the functions and modules that a value uses, as in `cdnlib.paper.model.solve`."""
    files: list[Path] = []
    attributes: set[str] = set()
    for part in used_by(value):
        if isinstance(part, PLAIN):
            continue
        if inspect.isfunction(part) and is_own(part):
            attributes |= attributes_in(part)
        module = part if inspect.ismodule(part) else sys.modules.get(str(getattr(part, "__module__", "")))
        file = file_of(module)
        if file and (own_file(module) or file.is_relative_to(PACKAGE)):
            files.append(file)
    files = list(dict.fromkeys(files))
    for file in files:  # The list grows, since a package may hold further packages.
        if file.name == "__init__.py":
            inside = [found for name in sorted(attributes) for found in _module_file(file.parent / name)]
            files += [found for found in inside if found not in files]
    return files
