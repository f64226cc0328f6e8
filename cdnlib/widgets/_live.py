"""The one mechanism behind every widget: controls in, frames out, and the last position wins."""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as ui

from .._core.errors import ScenarioError
from .._core.plan import Plan
from .._core.wording import MATH_OFF, as_html
from ._answers import Answers, Job
from ._apart import Abandoned
from ._frame import DPI, Frame, as_still, as_text, encoded, words_of

SETTLE_S = 0.25  # A slow job starts only once the controls have rested this long.

Settings = dict[str, Any]
# A view is called again whenever an answer that it lacked has arrived.
View = Callable[[Settings, Answers], Frame]

_DRAWING = threading.Lock()  # matplotlib is not made for several threads at once.
_STYLE = """<style>
.cdn-row { display: flex; flex-flow: row wrap; gap: 2px 14px; align-items: flex-start; overflow: visible }
.cdn-stale { opacity: .3; transition: opacity 0s .2s }
.cdn-frame img { min-width: 0; height: auto; margin: 0 }
.cdn-pictures { display: flex; align-items: flex-start } .cdn-pictures img { flex: 1 1 0 }
.cdn-side { flex: 1 1 255px; max-width: 800px } .cdn-side > * { flex: 1 1 255px }
.cdn-side img { max-width: 300px }
.cdn-words .widget-html-content { line-height: 1.35; font-size: 13px; overflow-wrap: anywhere }
.cdn-words table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
.cdn-words th, .cdn-words td { padding: 2px 0 2px 6px; text-align: right; border-bottom: 1px solid #8884 }
.cdn-words th { font-weight: normal; font-size: 12px; overflow-wrap: normal }
.cdn-words th:first-child { text-align: left; padding-left: 0 }
.cdn-words td { font-weight: 600; white-space: nowrap; width: 66px }
.cdn-words p { margin: 6px 0 0 }
.cdn-caption { flex: 1 1 100%; opacity: .7 }
.cdn-caption .widget-html-content { font-size: 11px; line-height: 1.3 !important }
.cdn-waiting { font-style: italic } .cdn-error { color: #d32f2f; font-weight: 600 }
</style>"""


class Live(ui.VBox):
    """Shows `view` of the controls' values. Those in `more` are one click away.

    The first frame is made here, in full, so a headless run starts no thread or process and sees any error.
    """

    def __init__(
        self, view: View, controls: Mapping[str, Any], more: Mapping[str, Any] | None = None
    ) -> None:
        self.controls = {**controls, **(more or {})}
        self._view, self._known = view, dict[Job, Plan]()
        self._showing, self._moved = threading.Lock(), threading.Event()
        self._pictures = ui.Box(_dom_classes=["cdn-pictures"])
        self._images = [ui.Image(), ui.Image()]
        self._words = ui.HTML(_dom_classes=["cdn-words", *MATH_OFF.split()])
        self._footer = ui.HTML(_dom_classes=["cdn-caption", *MATH_OFF.split()])
        self._inset = ui.Image()
        side = ui.Box([self._words, self._inset], _dom_classes=["cdn-row", "cdn-side"])
        self._body = ui.Box([self._pictures, side, self._footer], _dom_classes=["cdn-row", "cdn-frame"])
        folded = [ui.Accordion([_row(more.values())], titles=["More settings"])] if more else []
        style = ui.HTML(_STYLE, layout={"display": "none"})
        super().__init__([style, _row(controls.values()), *folded, self._body])

        settings, caption = self._position()
        with _DRAWING:
            self._show(view(settings, Answers(self._known, patient=True)), caption, self._moved)
        for control in self.controls.values():
            control.observe(self._on_move, "value")

    def _position(self) -> tuple[Settings, str]:
        settings = {name: control.value for name, control in self.controls.items()}
        return settings, ", ".join(f"{c.description}: {c.label}" for c in self.controls.values())

    def _on_move(self, _: object) -> None:
        """Returns at once, so that the kernel is free for the next move."""
        with self._showing:
            self._moved.set()
            self._moved = threading.Event()
            self._body.add_class("cdn-stale")
            self._thread = threading.Thread(
                target=self._follow, args=(*self._position(), self._moved), daemon=True
            )
            self._thread.start()

    def _follow(self, settings: Settings, caption: str, moved: threading.Event) -> None:
        def check() -> None:
            if moved.is_set():
                raise Abandoned

        frame = Frame()
        try:
            while True:
                with _DRAWING:
                    check()
                    frame = self._view(settings, answers := Answers(self._known))
                self._show(frame, caption, moved)
                if not answers.missing or moved.wait(SETTLE_S):
                    return
                answers.fetch_next(check)
        except Abandoned:
            pass
        except Exception as error:
            kind = "" if isinstance(error, ScenarioError) else f"{type(error).__name__}: "
            self._show(frame, caption, moved, f"Could not solve: {kind}{error}")

    def _show(self, frame: Frame, caption: str, moved: threading.Event, error: str = "") -> None:
        files, inset = [encoded(p) for p in frame.pictures], encoded(frame.inset) if frame.inset else b""
        width = sum(picture.width for picture in frame.pictures) * 100 // DPI
        with self._showing:
            if moved.is_set():
                return
            self.frame, self._caption = frame, caption
            for image, file in zip(self._images, files, strict=False):
                image.value = file
            self._pictures.children = self._images[: len(files)]
            self._pictures.layout.flex = f"9 1 {min(width, 520 * len(files))}px"
            self._pictures.layout.max_width = f"{width * 1.1:.0f}px"
            self._inset.value, self._inset.layout.display = inset, None if inset else "none"
            self._words.value, self._footer.value = words_of(frame, error), as_html(caption)
            self._words.layout.min_height = "205px" if inset else None  # So that the inset stays put.
            self._body.remove_class("cdn-stale")

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The widget for a live notebook, a picture for a reader without a kernel, and text for nbval."""
        still = as_still(self.frame, self._caption)
        shown = {"text/plain": as_text(self.frame, self._caption), "image/png": encoded(still, effort=9)}
        return {**super()._repr_mimebundle_(**options), **shown}, {
            "image/png": {"width": still.width * 100 // DPI}
        }


def _row(controls: Iterable[ui.Widget]) -> ui.Box:
    return ui.Box(list(controls), _dom_classes=["cdn-row"])


def slider(
    description: str, values: Iterable[Any], value: Any, label: Callable[[Any], str] | None = None
) -> Any:
    """A slider over `values`, and over `value` too, so that a setting is never rounded or cut off."""
    options = list(values)
    if value not in options:
        options = sorted([*options, value], key=lambda option: (option is None, option))
    return ui.SelectionSlider(
        description=description,
        options=[((label or _number)(option), option) for option in options],
        index=options.index(value),
        style={"description_width": "initial"},
        layout={"width": "350px"},
    )


def menu(description: str, options: Mapping[str, Any], value: Any) -> Any:
    return ui.Dropdown(
        description=description,
        options=list(options.items()),
        index=list(options.values()).index(value),
        style={"description_width": "initial"},
        layout={"width": "auto"},
    )


def _number(value: float | None) -> str:
    return "no limit" if value is None else f"{value:.10g}"
