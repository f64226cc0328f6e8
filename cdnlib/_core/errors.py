"""The one error that bad input raises, and the checks that word it."""

import difflib
import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

LARGEST_NUMBER = 1e30


class ScenarioError(ValueError):
    """Bad input. The message names the file, the place and the cause."""

    __module__ = "cdnlib"


class NoPlan(ScenarioError):
    """A reader's model has no plan: it is infeasible, unbounded or relaxed, or its time ran out."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any complaint raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{place}: {error}") from None


def quoted(value: object) -> str:
    """A value as a message shows it: on one line, and short."""
    value = value.item() if isinstance(value, np.generic) else value
    try:
        shown = json.dumps(value, ensure_ascii=False, default=str)
    except (TypeError, ValueError):
        shown = type(value).__name__
    return shown if len(shown) <= 80 else shown[:77] + "..."


def unknown(kind: str, name: object, known: Collection[str]) -> ScenarioError:
    """The complaint about a name that is not among `known`, with the closest match."""
    folded = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(str(name)[:200].casefold(), folded, n=1)
    hint = f" Did you mean {quoted(folded[close[0]])}?" if close else ""
    if not close and 0 < len(known) <= 20:
        hint = f" Choose from: {', '.join(known)}."
    return ScenarioError(f"no {kind} is called {quoted(name)}.{hint}")


def number(field: str, value: Any, low: float = 0.0, high: float = LARGEST_NUMBER) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ScenarioError(f"{field} must be a number, not {quoted(value)}")
    amount: Any = value
    if not low <= amount <= high:
        limit = f"at least {low:g}" if amount < low else f"at most {high:g}"
        raise ScenarioError(f"{field} must be {limit}, not {quoted(value)}")
    return float(value) + 0.0  # Adding zero turns -0.0 into 0.0.


def whole(field: str, value: Any, low: int = 0, high: float = LARGEST_NUMBER) -> int:
    if not number(field, value, low, high).is_integer():
        raise ScenarioError(f"{field} must be a whole number, not {value}")
    return int(value)


def checked_seed(value: Any, field: str = "seed") -> int:
    return whole(field, value, high=2**32 - 1)


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ScenarioError(f"{field} must be true or false, not {quoted(value)}")
    return bool(value)


def text(field: str, value: Any, may_be_empty: bool = False) -> str:
    if not isinstance(value, str):
        raise ScenarioError(f"{field} must be text, not {quoted(value)}")
    if not value and not may_be_empty:
        raise ScenarioError(f"{field} must not be empty")
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise ScenarioError(f"{field} {ascii(value)} holds half of a Unicode character")
    return str(value)


def at_most(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise ScenarioError(f"{count:,} {what} is over the limit of {limit:,}")
