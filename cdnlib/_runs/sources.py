"""Describe code and the values that it uses, so that a stored result can tell when they have been edited."""

import ast
import dis
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from types import CodeType, FunctionType, ModuleType
from typing import Any

_PLAIN = str | bytes | int | float | range | None
_LIBRARIES = (Path(__file__).resolve().parents[1], Path(sysconfig.get_path("stdlib")).resolve())


@cache
def meaning(source: str | bytes) -> str:
    """Python code without its comments, docstrings and layout. It reads the same in every version of Python."""
    try:
        return _spelt(ast.parse(source))
    except (SyntaxError, ValueError):
        return repr(source)


def _spelt(part: Any) -> str:
    if isinstance(part, list):
        return " ".join(filter(None, map(_spelt, part)))
    if not isinstance(part, ast.AST):
        return ascii(part)
    if isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant):
        return ""
    fields = (f"{name}={_spelt(value)}" for name, value in ast.iter_fields(part) if value not in (None, []))
    return f"{type(part).__name__}({' '.join(sorted(fields))})"


def own_file(module: ModuleType | None) -> Path | None:
    """The file of a module that the reader wrote. None for a library, for cdnlib and for a notebook."""
    if not (file := getattr(module, "__file__", None)):
        return None
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts) or set(_LIBRARIES) & set(path.parents)
    return None if installed or not path.is_file() else path


def is_own(part: Any) -> bool:
    """Whether a function, class or module was written by the reader, in a notebook or in a file."""
    name = _home(part)
    return name == "__main__" or name not in sys.modules or own_file(sys.modules[name]) is not None


def _home(part: Any) -> str:
    return part.__name__ if inspect.ismodule(part) else getattr(part, "__module__", None) or "builtins"


def used_by(value: Any) -> Iterator[Any]:
    """The value, and all that it holds or calls, through the reader's own code and up to the libraries."""
    todo, seen = [value], {}
    while todo:
        if isinstance(part := todo.pop(), _PLAIN):
            yield part
        elif id(part) not in seen:
            seen[id(part)] = part  # Kept, so that no other value gets its id.
            yield part
            todo += _parts(part)[::-1]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, partial):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        own_type = [type(value)] if is_own(type(value)) else []
        return [*own_type, *(value if isinstance(value, list | tuple) else sorted(value, key=repr))]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value) and not hasattr(value, "__wrapped__"):
        return _read_by(value) if is_own(value) else []
    if inspect.isclass(value):
        return [*value.__bases__, *_members(value)] if is_own(value) else []
    if is_own(type(value)):
        return [type(value), getattr(value, "__dict__", None)]
    return [getattr(value, name) for name in ("__wrapped__", "fget", "func") if name in dir(value)]


def _members(kind: type) -> list[Any]:
    """A class's constants and methods, without those that Python writes, as it does for a dataclass."""
    members = sorted(pair for pair in vars(kind).items() if not pair[0].startswith("__annotate"))
    special = [(name, part) for name, part in members if name.startswith("__")]
    typed = {name for name, part in special if inspect.isfunction(part) and is_own(part) and _source(part)}
    return [part for name, part in members if not name.startswith("__") or name in typed]


def _read_by(function: FunctionType) -> list[Any]:
    """A function's defaults, closure and globals, and what it takes from the reader's other modules."""
    steps = list(instructions(function.__code__))
    names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            values.append(cell.cell_contents)
    for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
        with suppress(ImportError, ValueError):
            values.append(import_module(name))
    attributes = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    for value in values:  # The list grows, since a module may hold further modules.
        if inspect.ismodule(value) and own_file(value):
            found = [vars(value)[name] for name in attributes if name in vars(value)]
            values += [part for part in found if not any(part is known for known in values)]
    return [function.__defaults__, function.__kwdefaults__, *values]


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of its comprehensions and inner functions too."""
    for step in dis.get_instructions(code):
        yield from instructions(step.argval) if isinstance(step.argval, CodeType) else [step]


def _source(function: FunctionType) -> str:
    try:
        return meaning(dedent(inspect.getsource(function)))
    except OSError:
        return ""


def recipe(measure: Any) -> list[str]:
    """What a function computes, in words that stay the same from one machine to the next."""
    if isinstance(measure, partial) and not is_own(measure.func):
        return [*recipe(measure.func), repr(measure.args), repr(measure.keywords)]
    if inspect.isfunction(measure) and not is_own(measure):
        return [measure.__qualname__]
    return [description(part) for part in used_by(measure)]


def description(part: Any) -> str:
    if isinstance(part, _PLAIN):
        return repr(part)
    if inspect.isfunction(part) and is_own(part):
        return _source(part) or as_running(part)
    if inspect.ismodule(part):
        return part.__name__
    if callable(part) and (name := getattr(part, "__qualname__", getattr(part, "__name__", ""))):
        # A library may move its functions between its modules.
        return f"{_home(part)}.{name}" if _home(part).startswith("cdnlib") else name
    for way in ("to_csv", "to_dict", "tolist"):  # Tables, scenarios, plans and arrays.
        if hasattr(type(part), way):
            return repr(getattr(part, way)())
    return type(part).__name__


def as_running(function: FunctionType) -> str:
    """The code that a function really runs, which its file no longer shows once it has been edited."""
    steps = [(step.opname, step.argval) for step in instructions(function.__code__)]
    return repr([(name, sorted(map(repr, v)) if isinstance(v, frozenset) else v) for name, v in steps])
