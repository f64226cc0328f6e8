"""Describe code and the values that it uses, so that a stored result can tell when they have been edited."""

import ast
import dis
import hashlib
import inspect
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from types import CodeType, FunctionType, ModuleType
from typing import Any

PLAIN = str | bytes | int | float | range | None
PACKAGE = Path(__file__).resolve().parents[1]
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_CONTAINERS = Mapping | list | tuple | set | frozenset


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


@cache
def file_digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()


@cache
def bare_code(source: str | bytes) -> str:
    """Python code without its comments, docstrings and layout. It reads the same in every version of Python."""
    try:
        return _spelt(ast.parse(source))
    except (SyntaxError, ValueError):
        return repr(source)


def _spelt(part: Any) -> str:
    """A syntax tree as text. Empty fields are left out, since new versions of Python add some."""
    if isinstance(part, list):
        return " ".join(filter(None, map(_spelt, part)))
    if not isinstance(part, ast.AST):
        return ascii(part)
    if isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant):  # A docstring.
        return ""
    fields = (f"{name}={_spelt(value)}" for name, value in ast.iter_fields(part) if value not in (None, []))
    return f"{type(part).__name__}({' '.join(sorted(fields))})"


def file_of(module: ModuleType | None) -> Path | None:
    return Path(name).resolve() if (name := _file_name(module)) else None


def own_file(module: ModuleType | None) -> Path | None:
    """The file of a module that the reader wrote. None for a library, for cdnlib and for a notebook."""
    return file_of(module) if is_own_path(_file_name(module)) else None


def _file_name(module: ModuleType | None) -> str:
    """Empty if it has no file. Asking for the attribute would make a lazy module load."""
    names = object.__getattribute__(module, "__dict__") if inspect.ismodule(module) else {}
    return names.get("__file__") or ""


@cache
def is_own_path(path: str) -> bool:
    """Whether a file or folder is the reader's: not part of Python, of an installed library or of cdnlib."""
    is_installed = {"site-packages", "dist-packages"} & set(path.split(os.sep))
    if is_installed or path.startswith(_STANDARD_LIBRARY) or not os.path.exists(path):
        return False
    return not Path(path).resolve().is_relative_to(PACKAGE)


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
        part = todo.pop()
        if isinstance(part, PLAIN):
            yield part
        elif id(part) not in seen:
            seen[id(part)] = part  # Kept, so that no other value gets its id.
            yield part
            todo += [*_parts(part), *_attributes(part)][::-1]


def _parts(value: Any) -> list[Any]:
    """What a value holds or calls directly."""
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        own_type = [type(value)] if is_own(type(value)) else []
        items = value if isinstance(value, list | tuple) else sorted(value, key=repr)
        return [*own_type, *items]
    if inspect.isfunction(value) and not hasattr(value, "__wrapped__"):
        return _read_by(value) if is_own(value) else _closure(value)
    if inspect.isclass(value):
        return [*value.__bases__, *_members(value)] if is_own(value) else []
    if is_own(type(value)):
        slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
        return [type(value), getattr(value, "__dict__", None), *slots]
    if inspect.isfunction(value) and _is_own_wrapper(value):
        return [*wrapped_by(value), *_read_by(value), value.__code__]
    return wrapped_by(value)


def _attributes(value: Any) -> list[dict[str, Any]]:
    """What the reader has stored on a function, as in `measure.weight = 2`, if anything."""
    if not (isinstance(value, partial) or (inspect.isroutine(value) and is_own(value))):
        return []
    stored = {
        name: part
        for name, part in getattr(value, "__dict__", {}).items()
        if not name.startswith("__") and name != "cache_parameters"  # functools stores these.
    }
    return [stored] if stored else []


def _is_own_wrapper(function: FunctionType) -> bool:
    """Whether the reader wrote the decorator too. Its wrapper goes by the name of the function that it wraps."""
    module = function.__globals__.get("__name__", "")
    return module not in sys.modules or is_own(sys.modules[module])


def wrapped_by(value: Any) -> list[Any]:
    """What stands behind a partial, a bound method, a property or a decorated function."""
    if isinstance(value, partial):
        return [value.func, *value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.ismodule(value) or inspect.isclass(value):
        return []
    inner = [getattr(value, name, None) for name in ("__wrapped__", "fget", "func")]
    return [part for part in inner if inspect.isroutine(part) or isinstance(part, type | partial)]


def _members(kind: type) -> list[Any]:
    """A class's constants and methods, without those that Python writes, as it does for a dataclass."""
    members = sorted(pair for pair in vars(kind).items() if not pair[0].startswith("__annotate"))
    return [part for name, part in members if not name.startswith("__") or _was_typed(part)]


def _was_typed(part: Any) -> bool:
    """Whether the reader wrote this method. Python compiles its own from a string."""
    if not (inspect.isfunction(part) and is_own(part)):
        return False
    return bool(inspect.unwrap(part).__code__.co_filename != "<string>")


def _read_by(function: FunctionType) -> list[Any]:
    """A function's defaults, closure and globals, and what it takes from the reader's other modules."""
    steps = _instructions(function.__code__)
    global_names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
    values = [function.__globals__[name] for name in global_names if name in function.__globals__]
    values += _closure(function)
    for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
        with suppress(ImportError, ValueError):
            values.append(import_module(name))
    attributes = sorted(attributes_in(function))
    for value in values:  # The list grows, since a module may hold further modules.
        if inspect.ismodule(value) and own_file(value):
            found = [vars(value)[name] for name in attributes if name in vars(value)]
            values += [part for part in found if not any(part is known for known in values)]
    return [function.__defaults__, function.__kwdefaults__, *values]


def _closure(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It has not been set.
            values.append(cell.cell_contents)
    return values


def attributes_in(function: FunctionType) -> set[str]:
    """The names that a function's code takes from objects and modules, as `b` in `a.b` or `from a import b`."""
    taking = ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
    return {step.argval for step in _instructions(function.__code__) if step.opname in taking}


@cache
def _instructions(code: CodeType) -> list[dis.Instruction]:
    """The steps of some code, with those of its comprehensions and inner functions."""
    steps = []
    for step in dis.get_instructions(code):
        steps += _instructions(step.argval) if isinstance(step.argval, CodeType) else [step]
    return steps


def as_written(function: Any) -> list[str]:
    """A function and all that it uses, described from their source, in words that are the same on every machine."""
    if isinstance(function, partial) and not is_own(function.func):
        arguments = [*function.args, *function.keywords.values()]
        if all(isinstance(argument, PLAIN) for argument in arguments):
            return [*as_written(function.func), repr(function.args), repr(function.keywords)]
    if inspect.isfunction(function) and not is_own(function) and not function.__closure__:
        return [function.__qualname__]
    return [_description(part) for part in used_by(function)]


def as_compiled(value: Any) -> list[str]:
    """Like `as_written`, but from the code in memory, which a file no longer shows once it has been edited."""
    words = []
    for part in used_by(value):
        if inspect.isfunction(part) and is_own(part):
            words.append(_compiled(part.__code__))
        else:
            words.append(_compiled(part) if isinstance(part, CodeType) else _description(part))
    return words


def as_last_defined(value: Any) -> list[str]:
    """The code that now goes by the names of the reader's functions in `value`, as after a cell is run again."""
    words = []
    for part in used_by(value):
        if inspect.isfunction(part) and is_own(part):
            function = inspect.unwrap(part)
            latest = inspect.unwrap(part.__globals__.get(part.__name__, part))
            if inspect.isfunction(latest) and latest.__qualname__ == function.__qualname__:
                function = latest
            words.append(_compiled(getattr(function, "__code__", part.__code__)))
    return words


def _description(part: Any) -> str:
    """One of the values that `used_by` yields, without the parts that it yields next."""
    if isinstance(part, PLAIN):
        return repr(part)
    if isinstance(part, CodeType):
        return _source(part) or _compiled(part)
    if inspect.isfunction(part) and is_own(part):
        return _source(part) or _compiled(part.__code__)
    if inspect.ismodule(part):
        return part.__name__
    if callable(part) and (name := getattr(part, "__qualname__", getattr(part, "__name__", ""))):
        # A library may move its functions between its modules.
        return f"{_home(part)}.{name}" if _home(part).startswith("cdnlib") else name
    for way in ("to_csv", "to_dict", "tolist"):  # Tables, scenarios, plans and arrays.
        if hasattr(type(part), way):
            return repr(getattr(part, way)())
    if isinstance(part, _CONTAINERS) or inspect.isdatadescriptor(part) or _parts(part):
        return type(part).__name__
    return _pickled(part)


def _pickled(part: Any) -> str:
    """A digest of a library's object, such as a graph or a date. One like a lock has only its type to show."""
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(part)).hexdigest()
    except Exception:
        return type(part).__name__


def _source(function: FunctionType | CodeType) -> str:
    try:
        return bare_code(dedent(inspect.getsource(function)))
    except OSError:
        return ""


@cache
def _compiled(code: CodeType) -> str:
    """A function's variables and steps, without their line numbers."""
    steps = []
    for step in _instructions(code):
        is_set = isinstance(step.argval, frozenset)  # Its order varies between processes.
        steps.append((step.opname, sorted(map(repr, step.argval)) if is_set else step.argval))
    return repr((code.co_varnames, steps))
