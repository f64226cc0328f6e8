"""A notebook's parameters: those that its first cell sets, and those that a command line gives."""

import ast
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from IPython.core.inputtransformer2 import TransformerManager

from .. import paper
from .._core.errors import ScenarioError, located, number, quoted, unknown, whole
from .changed_parameters import recorded_defaults, same
from .running import notebook_paths

MAX_SEEDS = 10_000
NOT_SETTINGS = ("out", "recompute")  # They say where results go and come from, and change none of them.


def read_notebook(path: Path) -> nbformat.NotebookNode:
    try:
        return nbformat.read(path, 4)
    except (OSError, ValueError, nbformat.ValidationError) as error:
        cause = error.__cause__ or error
        raise ScenarioError(f"{path.name} cannot be read as a notebook: {cause}") from None


def declared(path: Path) -> dict[str, Any]:
    """The values in a notebook's parameters cell. One that is not written out counts as its text."""
    cells = [cell for cell in read_notebook(path).cells if "parameters" in cell.metadata.get("tags", ())]
    if not cells:
        raise ScenarioError(
            f'{path.name} has no parameters cell. Give its first code cell the tag "parameters".'
        )
    source = TransformerManager().transform_cell("\n".join(cell.source for cell in cells))
    try:
        lines = ast.parse(source).body
    except SyntaxError as error:
        raise ScenarioError(f"{path.name}, line {error.lineno} of the parameters cell: {error.msg}") from None
    values: dict[str, Any] = {}
    for line in lines:
        value = _value(ast.unparse(line.value if isinstance(line, ast.Assign) else line))
        values |= dict.fromkeys(_assigned_in(line), value)
    return values


def _assigned_in(line: ast.stmt) -> list[str]:
    names = [part for part in ast.walk(line) if isinstance(part, ast.Name)]
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def settings(path: Path) -> dict[str, Any]:
    """The declared parameters that decide the results."""
    return {name: value for name, value in declared(path).items() if name not in NOT_SETTINGS}


def changed_in_the_cell(path: Path) -> dict[str, Any]:
    """The settings that a reader has changed in the notebook itself, and saved."""
    defaults = recorded_defaults(read_notebook(path).metadata)
    now = settings(path)
    return {name: now.get(name) for name, default in defaults.items() if not same(now.get(name), default)}


def checked_parameters(typed: Mapping[str, str], notebooks: Sequence[Path]) -> dict[str, Any]:
    """Values from text. papermill itself would only warn of a misspelt name, and run the defaults."""
    if "out" in typed:
        raise ScenarioError("out is not set with -p: use --out")
    defaults: dict[str, Any] = {}
    # One command may go to every notebook, so a name is known if any has it. The chosen ones count first.
    for path in [*notebooks, *notebook_paths()] if typed else []:
        with suppress(ScenarioError):  # A broken notebook is reported when it is run.
            defaults = declared(path) | defaults
    values = {}
    for name, words in typed.items():
        if name not in defaults:
            raise unknown("notebook parameter", name, [known for known in defaults if known != "out"])
        with located("notebook parameter"):
            values[name] = _checked(name, words, defaults[name])
    return values


def _checked(name: str, words: str, default: Any) -> Any:
    if name == "seeds":
        return whole(name, _value(words), 1, MAX_SEEDS)
    if isinstance(default, str):
        return words
    value = _value(words)
    if isinstance(default, bool | list | dict):
        if not isinstance(value, type(default)):
            raise ScenarioError(f"{name} must be written like {default!r}, not {quoted(words)}")
    elif default is not None and name in paper.parameters().index:
        paper.cost239(**{name: value})
    elif default is not None:
        number(name, value)
    return value


def _value(words: str) -> Any:
    """What the words stand for in Python, or else the words themselves."""
    try:
        return ast.literal_eval(words)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return words
