"""What a widget shows for one position of its controls."""

from collections.abc import Sequence
from typing import NamedTuple

from .._core.plan import Plan
from .._core.scenario import Scenario
from ..plots._style import Look


class Map(NamedTuple):
    title: str
    scenario: Scenario
    plan: Plan | None  # None while it is being solved.
    labelled: bool = False  # Whether each link has its delay and load written on it.


class Line(NamedTuple):
    look: Look
    x: Sequence[float]
    y: Sequence[float]  # A NaN leaves a gap.


class Chart(NamedTuple):
    x: str
    y: str
    lines: Sequence[Line]
    rule: float | None = None  # The present position on the x axis.
    marks: Sequence[tuple[Look, float]] = ()  # Points on the rule.
    span: Sequence[float] = ()  # Heights that the y axis must reach, so that it can keep still.
    log: bool = False  # Of the x axis.


class Frame(NamedTuple):
    maps: Sequence[Map] = ()
    table: Sequence[Sequence[str]] = ()  # The first row and the first column are headings.
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    columns: int = 0  # How many charts belong side by side, if that matters.
    waiting: str = ""
    error: str = ""
