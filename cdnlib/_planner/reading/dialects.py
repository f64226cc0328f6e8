"""Word an option for Python, the shell or the upload form."""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

Pairs = Sequence[tuple[str, str]]  # Each role, with the name of its column.


class Dialect(NamedTuple):
    columns: Callable[[Pairs], str]
    setting: Callable[[str, str | bool | None], str]  # Any other keyword of a reader, perhaps with its value.


def typed_pair(role: str, name: str) -> str:
    """ROLE=NAME, as a shell reads it."""
    if not re.fullmatch(r"[\w.+-]*", name):
        name = shlex.quote(name) if re.search(r'[$`"\\!]', name) else f'"{name}"'
    return f"{role}={name}"


def _as_dict(pairs: Pairs) -> str:
    names = {role: [name for other, name in pairs if other == role] for role, _ in pairs}
    columns = {role: found if len(found) > 1 else found[0] for role, found in names.items()}
    return f"columns={json.dumps(columns, ensure_ascii=False)}"


def _as_keyword(name: str, value: str | bool | None) -> str:
    return f"the option {name}" if value is None else f"{name}=True" if value is True else f'{name}="{value}"'


def _as_flag(name: str, value: str | bool | None) -> str:
    return f"--{name.replace('_', '-')}" + (f" {value}" if isinstance(value, str) else "")


PYTHON = Dialect(_as_dict, _as_keyword)
SHELL = Dialect(lambda pairs: " ".join(f"--column {typed_pair(*pair)}" for pair in pairs), _as_flag)
spoken: ContextVar[Dialect] = ContextVar("dialect", default=PYTHON)


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    token = spoken.set(dialect)
    try:
        yield
    finally:
        spoken.reset(token)


def setting(name: str, value: str | bool | None = None) -> str:
    return spoken.get().setting(name, value)
