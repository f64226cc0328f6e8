"""Shapes and words, placed in points, to go onto an Axes."""

import textwrap
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike

from ._style import Picture

POINTS_PER_INCH = 72
INK, FAINT, IDLE = "#1f2933", "#5f6b76", "#c2c9d0"
EASY, BUSY, FULL, UNSERVED = "#8fc1e3", "#1f6aa5", "#f28e1c", "#b0123f"
_SQUARE = np.array([(-1.0, -1.0), (1, -1), (1, 1), (-1, 1)])
_DIAMOND = np.array([(0, -1.36), (1.36, 0), (0, 1.36), (-1.36, 0)])


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    def shrunk(self, across: float, up: float) -> "Box":
        across, up = min(across, 0.4 * self.width), min(up, 0.4 * self.height)
        return Box(self.left + across, self.bottom + up, self.right - across, self.top - up)


class Drawing:
    """Shapes are painted in the order given, and words above them."""

    def __init__(self, width_inches: float, height_inches: float) -> None:
        right = round(POINTS_PER_INCH * width_inches, 2)
        top = round(POINTS_PER_INCH * height_inches, 2)
        self.box = Box(0.0, 0.0, right, top)
        self._words: list[tuple[float, float, str, dict[str, Any]]] = []
        self._shapes: list[tuple[Path, str, str, float]] = []

    @property
    def inches(self) -> tuple[float, float]:
        return self.box.width / POINTS_PER_INCH, self.box.height / POINTS_PER_INCH

    def line(self, points: ArrayLike, colour: str, width: float) -> None:
        self._shapes.append((Path(points), "none", colour, width))

    def polygon(self, points: np.ndarray, face: str, edge: str = "none", width: float = 0.0) -> None:
        self._shapes.append((Path(np.vstack([points, points[:1]]), closed=True), face, edge, width))

    def bar(self, box: Box, colour: str) -> None:
        self.polygon(box.centre + _SQUARE * (box.width / 2, box.height / 2), colour)

    def arrow(self, at: np.ndarray, heading: np.ndarray, size: float, colour: str) -> None:
        along = heading / max(float(np.hypot(*heading)), 1e-9) * size
        across = along[::-1] * (0.75, -0.75)
        self.polygon(at + np.array([along, across - along * 0.7, -across - along * 0.7]), colour)

    def server(self, at: ArrayLike, radius: float, is_origin: bool, colour: str) -> None:
        self.polygon(np.add(at, radius * (_SQUARE if is_origin else _DIAMOND)), colour, INK, 0.9)

    def node(self, at: ArrayLike, radius: float, unserved_share: float = 0.0) -> None:
        """A disc, with a slice for the share of its load that is unserved."""
        rim = min(0.8, radius / 3)
        edge, width = (UNSERVED, 1.8 * rim) if unserved_share else (INK, rim)
        self.polygon(np.add(at, radius * _arc(1.0)), "white", edge, width)
        if unserved_share:
            self.polygon(np.add(at, radius * np.vstack([(0, 0), _arc(unserved_share)])), UNSERVED)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        colour: str = INK,
        bold: bool = False,
        align: str = "left",
    ) -> None:
        style = {"size": size, "color": colour, "weight": "bold" if bold else "normal", "ha": align}
        self._words.append((x, y - 0.36 * size, text, style))

    def onto(self, axes: Axes) -> None:
        if self._shapes:
            paths, faces, edges, widths = zip(*self._shapes, strict=True)
            shapes = PathCollection(paths, facecolors=faces, edgecolors=edges, linewidths=widths, snap=False)
            shapes.set(joinstyle="round", capstyle="round", clip_on=False)
            axes.add_collection(shapes, autolim=False)
        for x, y, text, style in self._words:
            axes.text(x, y, text, parse_math=False, usetex=False, **style)
        axes.set(xlim=(0, self.box.right), ylim=(0, self.box.top), aspect="equal")
        axes.set_axis_off()

    def figure(self) -> Figure:
        figure = Picture(figsize=self.inches, facecolor="white")
        self.onto(figure.add_axes((0, 0, 1, 1)))
        return figure


def colour_of(share: float) -> str:
    """The colour of a server or link that is in use."""
    return FULL if share >= 1 else BUSY if share > 0.5 + 1e-9 else EASY


def _arc(share: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi * share, 25)
    return np.column_stack([np.sin(angles), np.cos(angles)])


@lru_cache(maxsize=4096)
def _letter_width(letter: str, bold: bool) -> float:
    font = FontProperties(size=100, weight="bold" if bold else "normal")
    measured = text_to_path.get_text_width_height_descent
    between, without = (measured(words, font, False)[0] for words in (f"|{letter}|", "||"))
    return (between - without) / 100


def width_of(words: str, size: float, bold: bool = False) -> float:
    """With a little to spare, since hinting widens small type."""
    return 1.04 * size * sum(_letter_width(letter, bold) for letter in words)


def clipped(words: str, room: float, size: float, bold: bool = False) -> str:
    """On one line, and cut to fit `room`."""
    shown = "".join(letter if letter.isprintable() else " " for letter in words[:200])
    if width_of(shown, size, bold) <= room:
        return shown
    while shown and width_of(shown + "…", size, bold) > room:
        shown = shown[:-1]
    return shown + "…"


def wrapped(words: str, room: float, size: float, bold: bool = False) -> list[str]:
    """In as few lines as fit `room`."""
    for letters in range(min(len(words), 200), 1, -1):
        lines = textwrap.wrap(words, letters)
        if all(width_of(line, size, bold) <= room for line in lines):
            return lines
    return [words]
