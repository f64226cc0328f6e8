"""What all pictures share: a look for each method, figures that display themselves, and literal text."""

import io
import textwrap
from collections.abc import Mapping
from colorsys import hsv_to_rgb
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from .._core.errors import ScenarioError, number, quoted
from .._core.files import replacing

Looks = Mapping[Any, tuple[str, str]]


class Look(NamedTuple):
    label: str
    color: str
    marker: str
    size: float
    dashes: Any


# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers are hollow and differ in size,
# and lines differ in their dashes, so that equal curves show through one another, also in grey.
LOOKS = {
    "milp": Look("The optimum", "#000000", "o", 10.0, "-"),
    "slg-uvp-server": Look("The paper's heuristic", "#D55E00", "s", 5.5, (0, (5, 2))),
    "slg-uvp-user": Look("Popular caches, by user", "#E69F00", "+", 8.5, (0, (1.5, 1.5))),
    "slg-random-server": Look("Random caches, by server", "#0072B2", "^", 7.0, (0, (6, 2, 1.5, 2))),
    "slg-random-user": Look("Random caches, by user", "#56B4E9", "x", 6.0, (0, (3, 3))),
    "milp-literal": Look("The model as printed", "#CC79A7", "v", 6.0, (0, (8, 3))),
    "refined": Look("Refined search", "#009E73", "D", 4.5, (0, (3, 1.5))),
    # It often lies on the optimum's curve, so its marker is the largest, and its line has wide gaps.
    "edited_model": Look("Your edited model", "#9933FF", "d", 13.0, (0, (3, 2))),
}
NAMES = {method: look.label for method, look in LOOKS.items()}
PAPER_LEGEND = {
    "milp": "MILP",
    "slg-uvp-server": "SLG_UVP_SerBased",
    "slg-uvp-user": "SLG_UVP_UserBased",
    "slg-random-server": "SLG_Random_SerBased",
    "slg-random-user": "SLG_Random_UserBased",
}
UNPROVEN = {"milp": "The MILP's best so far"}  # "The optimum" takes a proof.
_DASHES = {"-": "-", "--": (0, (4, 2)), "-.": (0, (6, 2, 1, 2)), ":": (0, (1, 2))}
_OWN_COLOURS = ("#AA3377", "#332288", "#999933", "#117733", "#8C510A", "#777777")
_OWN_MARKERS = "*phP<>Xd"
_OWN_LOOKS: dict[str, Look] = {}
_GOLDEN_RATIO = 1.618034
AXIS_LABELS = {
    "unserved_ratio": "Unserved load (% of all load)",
    "mean_latency_ms": "Mean latency (ms)",
    "latency_per_served_ms": "Latency per unit served (ms)",
    "served": "Load served (units)",
    "servers": "Servers, including the origin",
    "replicas": "Replica servers",
    "link_capacity": "Link capacity (units of load)",
    "processing": "Replica processing (units of load)",
    "origin_processing": "Origin processing (units of load)",
    "storage": "Replica storage (units of size)",
    "zipf": "Zipf exponent",
    "taste": "Taste (0: one ranking, 1: independent)",
}
SCREEN_DPI, PRINT_DPI = 100, 200
NARROW_WIDTH = 6.0  # In inches. The parts of a narrower figure stand above one another.


class Picture(Figure):
    """A figure that Jupyter can show without pyplot, whose global state would keep every figure alive."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """As matplotlib's, but without its Type 3 fonts, which publishers refuse."""
        # PdfPages embeds its fonts only when it is closed, so its setting must not change in between.
        pages = type(fname).__name__ == "PdfPages"
        with matplotlib.rc_context({} if pages else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        return png(self)

    def __repr__(self) -> str:
        return f"<Figure of {len(self.axes)} panels>" if len(self.axes) != 1 else "<Figure>"


def look(method: str) -> Look:
    """A user's own method gets the next free look when it is first drawn, and keeps it."""
    if method in LOOKS:
        return LOOKS[method]
    if method not in _OWN_LOOKS:
        count = len(_OWN_LOOKS)
        beyond = to_hex(hsv_to_rgb(count * _GOLDEN_RATIO % 1, 0.8, 0.6))  # Hues that never repeat.
        colour = _OWN_COLOURS[count] if count < len(_OWN_COLOURS) else beyond
        marker = _OWN_MARKERS[count % len(_OWN_MARKERS)]
        _OWN_LOOKS[method] = Look(method, colour, marker, 8.0, "-")
    return _OWN_LOOKS[method]


def name_of(method: str, proven: bool = True) -> str:
    """What a reader calls a method's plans."""
    if not proven and method in UNPROVEN:
        return UNPROVEN[method]
    return NAMES.get(method, method)


def chosen_look(name: Any, looks: Looks | None) -> Look:
    """The look of a curve, for which a notebook may have chosen a colour, a marker and a line."""
    usual = look(str(name))
    if not looks or name not in looks:
        return usual
    colour, style = looks[name]
    marker, line = style[:1], style[1:]
    if not is_color_like(colour) or marker not in MarkerStyle.markers or line not in _DASHES:
        raise ScenarioError(f'looks: write ("#0072B2", "^--") or the like, not {quoted(looks[name])}')
    return usual._replace(color=to_hex(colour), marker=marker, size=6.0, dashes=_DASHES[line])


def checked_width(width: float) -> float:
    """In inches. A narrower figure would need text that is too small to print."""
    if number("width", width, high=100) < 3:
        raise ScenarioError(f"width is in inches, and must be at least 3, not {quoted(width)}")
    return float(width)


def scale_of(metric: str) -> int:
    """A share is drawn in percent."""
    return 100 if metric.endswith(("_ratio", "_share")) else 1


def literal(text: object) -> str:
    """Text that matplotlib draws as typed: a pair of dollar signs would start mathematics."""
    return str(text).replace("$", r"\$")


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)


def with_headline(figure: Figure, words: str) -> Figure:
    """The figure, made taller for a note above its panels."""
    lines = textwrap.wrap(words, int(12 * figure.get_figwidth()))
    height = figure.get_figheight()
    figure.set_figheight(height + 0.1 + 0.17 * len(lines))
    kept = height / figure.get_figheight()
    if engine := figure.get_layout_engine():
        engine.set(rect=(0, 0, 1, kept))  # type: ignore[call-arg]
    else:
        for axes in figure.axes:
            left, bottom, across, up = axes.get_position(original=True).bounds
            axes.set_position((left, bottom * kept, across, up * kept))
    # A legend above the panels stays at the top edge, so the note goes below it.
    to_shares = figure.transFigure.inverted()
    boxes = [legend.get_window_extent().transformed(to_shares) for legend in figure.legends]
    top = min((box.y0 for box in boxes if box.y0 > 0.5), default=1)
    middle = top - (1 - kept) / 2
    figure.text(0.5, middle, literal("\n".join(lines)), ha="center", va="center", color="#b0123f")
    return figure


def png(figure: Figure, dpi: float = SCREEN_DPI) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    return picture.getvalue()


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write a PNG and a PDF, with no date or version in them, so that equal figures are equal files."""
    with replacing(folder / f"{name}.png") as draft:
        draft.write_bytes(png(figure, PRINT_DPI))
    # A notebook may pass a plain Figure, which would get Type 3 fonts.
    with replacing(folder / f"{name}.pdf") as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, metadata={"CreationDate": None, "Creator": None, "Producer": None})
