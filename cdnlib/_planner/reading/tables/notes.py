"""The account that ends a reading: what was understood, the defaults in one sentence, and the doubts last.

By default, logging makes each part of it a line on standard error.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

log = logging.getLogger("cdnlib.read_scenario")


@dataclass
class _Account:
    understood: list[str] = field(default_factory=list)
    defaults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


_current: ContextVar[_Account | None] = ContextVar("account", default=None)


@contextmanager
def account() -> Iterator[None]:
    """Gather the notes made inside, and log them at the end. After an error, only the doubts are logged."""
    if _current.get():
        yield
        return
    token = _current.set(notes := _Account())
    try:
        yield
        for line in notes.understood:
            log.warning("%s", line)
        if notes.defaults:
            log.warning("By default, %s.", series(notes.defaults))
    finally:
        _current.reset(token)
        for line in dict.fromkeys(notes.doubts):
            log.warning("Check %s", line)


@contextmanager
def unrecorded() -> Iterator[None]:
    """Drop the notes made inside, as those of a trial reading."""
    token = _current.set(_Account())
    try:
        yield
    finally:
        _current.reset(token)


def series(parts: Sequence[str], joint: str = "and") -> str:
    """Parts of a sentence, as a person lists them."""
    if len(parts) < 2:
        return "".join(parts)
    comma = "," if any(" and " in part or " or " in part for part in parts) else ""
    return f"{', '.join(parts[:-1])}{comma} {joint} {parts[-1]}"


def understood(line: str) -> None:
    if notes := _current.get():
        notes.understood.append(line)


def default(choice: str) -> None:
    if notes := _current.get():
        notes.defaults.append(choice)


def doubt(place: object, message: str) -> None:
    """Something that was assumed, mended or left out, and that the user may want otherwise."""
    message += "" if message.endswith(".") else "."
    if notes := _current.get():
        notes.doubts.append(f"{place}: {message}")
    else:
        log.warning("Check %s: %s", place, message)
