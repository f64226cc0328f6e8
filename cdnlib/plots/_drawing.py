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
        """The box less a margin on each side. At least a fifth of its width and height is left."""
        across = min(across, 0.4 * self.width)
        up = min(up, 0.4 * self.height)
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
        outline = Path(np.vstack([points, points[:1]]), closed=True)
        self._shapes.append((outline, face, edge, width))

    def bar(self, box: Box, colour: str) -> None:
        self.polygon(box.centre + _SQUARE * (box.width / 2, box.height / 2), colour)

    def arrow(self, at: np.ndarray, heading: np.ndarray, size: float, colour: str) -> None:
        along = heading / max(float(np.hypot(*heading)), 1e-9) * size
        across = along[::-1] * (0.75, -0.75)
        behind = along * 0.7
        self.polygon(at + np.array([along, across - behind, -across - behind]), colour)

    def server(self, at: ArrayLike, radius: float, is_origin: bool, colour: str) -> None:
        shape = _SQUARE if is_origin else _DIAMOND
        self.polygon(np.add(at, radius * shape), colour, INK, 0.9)

    def node(self, at: ArrayLike, radius: float, unserved_share: float = 0.0) -> None:
        """A disc, with a slice for the share of its load that is unserved."""
        rim = min(0.8, radius / 3)
        edge, width = (UNSERVED, 1.8 * rim) if unserved_share else (INK, rim)
        self.polygon(np.add(at, radius * _arc(1.0)), "white", edge, width)
        if unserved_share:
            wedge = np.vstack([(0, 0), _arc(unserved_share)])
            self.polygon(np.add(at, radius * wedge), UNSERVED)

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
        baseline = y - 0.36 * size  # So that `y` is the middle of the letters.
        self._words.append((x, baseline, text, style))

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
    if share >= 1:
        return FULL
    return BUSY if share > 0.5 + 1e-9 else EASY


def _arc(share: float) -> np.ndarray:
    """Points along this share of the unit circle, clockwise from its top."""
    angles = np.linspace(0, 2 * np.pi * share, 25)
    return np.column_stack([np.sin(angles), np.cos(angles)])


@lru_cache(maxsize=4096)
def _letter_width(letter: str, bold: bool) -> float:
    """At a size of one point. It is measured between two bars, so that a space has a width too."""
    font = FontProperties(size=100, weight="bold" if bold else "normal")
    between, _, _ = text_to_path.get_text_width_height_descent(f"|{letter}|", font, False)
    without, _, _ = text_to_path.get_text_width_height_descent("||", font, False)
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
