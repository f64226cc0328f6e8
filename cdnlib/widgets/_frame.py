"""What a widget shows for one position of its controls: as HTML, as plain text and as one still picture."""

import io
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.transforms import Affine2D
from PIL import Image, ImageDraw, ImageFont

from .._core.wording import as_html
from ..plots._drawing import FAINT, IDLE, INK, Drawing

DPI = 125
_ANCHORS = {"left": "ls", "center": "ms", "right": "rs"}
_MARGIN, _LINE, _SIDE = 12, 23, 430  # Of the still picture, in pixels.


class Frame(NamedTuple):
    pictures: Sequence[Image.Image] = ()
    table: Sequence[Sequence[str]] = ()  # The first row and the first column are headings.
    notes: Sequence[str] = ()
    inset: Image.Image | None = None
    waiting_for: str = ""


def rendered(figure: Figure) -> Image.Image:
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return pixels(canvas.get_renderer())


def painted(drawing: Drawing) -> Image.Image:
    """Like `rendered(drawing.figure())`, but several times as fast, since Pillow sets the text."""
    scale = DPI / 72
    renderer = RendererAgg(round(drawing.box.width * scale), round(drawing.box.height * scale), DPI)
    shapes = drawing.shapes()
    shapes.set(figure=Figure(dpi=DPI), transform=Affine2D().scale(scale))
    shapes.draw(renderer)
    picture = pixels(renderer)
    pen = ImageDraw.Draw(picture)
    for x, y, text, size, colour, bold, align in drawing.words:
        at = round(x * scale), round(picture.height - y * scale)
        pen.text(at, text, colour, _font(size * scale, bold), anchor=_ANCHORS[align])
    return picture


@cache
def _font(size: float, bold: bool = False) -> ImageFont.FreeTypeFont:
    file = findfont(FontProperties(weight="bold" if bold else "normal"))
    return ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)


def pixels(renderer: RendererAgg) -> Image.Image:
    drawn = Image.fromarray(np.asarray(renderer.buffer_rgba()))
    picture = Image.new("RGB", drawn.size, "white")
    picture.paste(drawn, mask=drawn)
    return picture


def encoded(picture: Image.Image, effort: int = 1) -> bytes:
    file = io.BytesIO()
    picture.save(file, "png", compress_level=effort)
    return file.getvalue()


def words_of(frame: Frame, error: str = "") -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        rest = "".join(f"<{tag}>{as_html(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{as_html(cells[0])}</th>{rest}</tr>"

    rows = "".join(row(cells, "td" if count else "th") for count, cells in enumerate(frame.table))
    waiting = f"{frame.waiting_for} …" if frame.waiting_for and not error else ""
    lines = [("error", error), *(("note", note) for note in frame.notes), ("waiting", waiting)]
    prose = "".join(f'<p class="cdn-{kind}">{as_html(words)}</p>' for kind, words in lines if words)
    return f"<table>{rows}</table>{prose}"


def as_text(frame: Frame, caption: str) -> str:
    """The numbers only. The notes may describe any one of several equally good plans."""
    return "\n".join([caption, *(" | ".join(row) for row in frame.table)])


def as_still(frame: Frame, caption: str) -> Image.Image:
    """The pictures, with the numbers and notes beside them, in few colours so that a notebook stays small."""
    left = sum(picture.width for picture in frame.pictures) + _MARGIN
    page = Image.new("RGB", (left + _SIDE + _MARGIN, 4000), "white")
    pen = ImageDraw.Draw(page)
    font = _font(15)
    for count, picture in enumerate(frame.pictures):
        page.paste(picture, (count * picture.width, 0))
    y = _MARGIN
    for row in frame.table:
        cells = [textwrap.fill(cell, 10 if len(row) > 3 else 13, max_lines=3) for cell in row[1:]]
        pen.text((left, y), textwrap.fill(row[0], 24, max_lines=1), FAINT, font)
        for count, cell in enumerate(reversed(cells)):
            right = left + _SIDE - count * (85 if len(row) > 3 else 120)
            pen.text((right, y), cell, INK, font, anchor="ra", align="right")
        y += _LINE + 18 * max(cell.count("\n") for cell in cells)
        pen.line((left, y - 3, left + _SIDE, y - 3), IDLE)
    for note in frame.notes:
        lines = textwrap.wrap(note, 52, max_lines=12)
        pen.text((left, y + 8), "\n".join(lines), INK, font)
        y += 8 + 18 * len(lines)
    if frame.inset:
        page.paste(frame.inset, (left, y + _MARGIN))
        y += _MARGIN + frame.inset.height
    y = max([y, *(picture.height for picture in frame.pictures)]) + _MARGIN
    footer = textwrap.wrap(
        f"A still picture: run the notebook to move the sliders. {caption}", page.width // 9
    )
    pen.text((_MARGIN, y), "\n".join(footer), FAINT, font)
    page = page.crop((0, 0, page.width, y + 18 * len(footer) + _MARGIN))
    return page.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
