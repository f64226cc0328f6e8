"""What a widget shows for one position of its controls."""

from collections.abc import Sequence
from typing import NamedTuple

from .._core.plan import Plan
from .._core.scenario import Scenario
from ..plots._style import Look
from ._answers import Failure


class Highlight(NamedTuple):
    """What one step of an algorithm is about: the nodes that ask, and the paths that serve them."""

    nodes: tuple[str, ...]
    paths: tuple[tuple[str, ...], ...] = ()


class Map(NamedTuple):
    title: str
    scenario: Scenario
    plan: Plan | None  # None while it is being solved, or if there is none.
    labelled: bool = False  # Whether each link has its delay and load written on it.
    highlight: Highlight | None = None
    provisional: bool = False  # Whether it shows the heuristic's plan until a slower method has answered.
    failure: Failure | None = None  # Why the method has no plan. It is shown in place of the map.


class Line(NamedTuple):
    look: Look
    x: Sequence[float]
    y: Sequence[float]  # A NaN leaves a gap.


class Chart(NamedTuple):
    x: str
    y: str
    lines: Sequence[Line]
    rule: float | None = None  # The slider's position, drawn as a vertical line.
    marks: Sequence[tuple[Look, float]] = ()  # Points on that line.
    span: Sequence[float] = ()  # Values that the y axis must cover, so that it does not jump.
    log: bool = False  # Whether the x axis is logarithmic.
    faded: bool = False  # Whether the lines belong to other settings than the controls show.


class Listing(NamedTuple):
    """An algorithm's pseudocode, with the lines that are running."""

    lines: Sequence[tuple[int, str]]  # Each line has its indentation and its text.
    running: Sequence[int]
    last_step: int


class Attempt(NamedTuple):
    """A plan that the reader has made. The browser remembers the one of least `cost`."""

    cost: tuple[float, float]
    words: str
    held: Sequence[tuple[int, Sequence[int]]]  # Each site and its items, as indices.


class Frame(NamedTuple):
    maps: Sequence[Map] = ()
    table: Sequence[Sequence[str]] = ()  # The first row and the first column are headings.
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    caption: str = ""  # What the charts show.
    columns: int = 0  # How many charts belong side by side, if that matters.
    headline: str = ""  # A sentence above the picture.
    listing: Listing | None = None
    attempt: Attempt | None = None
    brief: bool = False  # For a first look: the maps and the table, and no list of servers.
    waiting: str = ""  # What is still being solved.
    error: str = ""  # Shown under the controls, for a picture that could not be made.
