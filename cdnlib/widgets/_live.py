"""The mechanism behind every widget: the browser asks for a position, and the kernel sends its frame.

While answers are missing, the browser asks again. So no thread of ours ever updates the widget.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
import traitlets

from ._answers import Answers, failure_of
from ._controls import Control
from ._encoding import encoded
from ._frame import Frame
from ._front_ends import Bundle, output_for
from ._still import as_png, as_text

Settings = dict[str, Any]
Position = list[Any]  # The index of each control.
# A view is called again whenever an answer that it lacked has arrived.
View = Callable[[Settings, Answers], Frame]

_VIEW = Path(__file__).with_name("view")
_IMPORT = re.compile(r'^import [^;]* from "\./(\S+)";\n', re.MULTILINE)
STYLE = (_VIEW / "view.css").read_text(encoding="utf-8")
_STILL_HINT = "This is a still picture. To move its controls, choose Run → Run All Cells."


def script(entry: str) -> str:
    """A module of view/ joined with its imports, since neither a widget nor a page on disk can fetch files."""
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        source = (_VIEW / name).read_text(encoding="utf-8")
        for needed in _IMPORT.findall(source):
            add(needed)
        sources.setdefault(name, _IMPORT.sub("", source))

    add(entry)
    return "\n".join(sources.values())


class Channel(ipywidgets.Widget):
    """Carries the questions and the frames. It has no view.

    The figure's own widget cannot: if a busy browser takes over 2 s to load its script, anywidget
    still draws it, but drops all that the kernel ever sends to it.
    """

    shown = traitlets.Dict().tag(sync=True)


class Live(anywidget.AnyWidget):
    """Shows `view` of the controls' values. The controls in `more` are folded.

    The first frame is solved here, so a headless run starts no thread or process.
    """

    _esm, _css = script("kernel.js"), STYLE
    channel_id = traitlets.Unicode().tag(sync=True)
    _ipython_display_ = None  # Else ipywidgets 7 would show the widget without its picture and its text.

    def __init__(
        self, view: View, controls: Mapping[str, Control], more: Mapping[str, Control] | None = None
    ) -> None:
        self.view = view
        self.controls = {**controls, **(more or {})}
        self._folded = set(more or ())
        self._answers = Answers()
        self._moving = False  # Whether it is the browser that sets the controls.
        self.frame = self._new_frame()
        self._answers.patient = False
        self.channel = Channel(shown=self._data(self._position))
        super().__init__(channel_id=self.channel.model_id)
        self.channel.on_msg(self._on_question)
        for control in self.controls.values():
            control.observe(self._on_value, "value")

    @property
    def settings(self) -> Settings:
        return {name: control.value for name, control in self.controls.items()}

    @property
    def _position(self) -> Position:
        return [control.index for control in self.controls.values()]

    def _new_frame(self) -> Frame:
        frame = self.view(self.settings, self._answers)
        return frame._replace(waiting=self._answers.waiting_for())

    def _data(self, asked: Position) -> dict[str, Any]:
        """All that the browser needs to draw the present frame, as the answer to the position `asked`."""
        controls = [control.described(name in self._folded) for name, control in self.controls.items()]
        frame = encoded(self.frame)
        return {"asked": asked, "position": self._position, "controls": controls, "frame": frame}

    def _on_value(self, _: object) -> None:
        if not self._moving:
            self._answers.leave_position()
            self._show(self._position)

    def _on_question(self, _: object, question: dict[str, Any], buffers: object) -> None:
        try:
            self.ask(question["position"])
        finally:
            self.channel.send({"view": question["view"]})

    def ask(self, position: Position) -> None:
        """Show the frame for a new position. For the same one, go on with the slow work that it lacks."""
        if position != self._position:
            self._move(position)
        elif self._answers.collect():
            self._show(position)
            self._answers.start_in_background()

    def _move(self, position: Position) -> None:
        self._moving = True
        for control, index in zip(self.controls.values(), position, strict=True):
            if index != control.index:
                control.value = control.at(index)
        self._moving = False
        self._answers.leave_position()
        self._show(position)

    def _show(self, asked: Position) -> None:
        self._answers.pending.clear()
        try:
            self.frame = self._new_frame()
        except Exception as error:  # If it were raised, it would appear only in Jupyter's log.
            self._answers.pending.clear()
            self.frame = Frame(error=f"Could not solve: {failure_of(error).reason}")
        self._answers.cancel_unwanted()
        self.channel.shown = self._data(asked)

    def _repr_mimebundle_(self, **options: Any) -> tuple[Bundle, dict[str, Any]]:
        """The widget for a live notebook, a picture for a reader without a kernel, and text for nbval."""
        data, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        caption = ", ".join(map(str, self.controls.values()))
        data["text/plain"] = as_text(self.frame, caption)
        return output_for(data, _STILL_HINT, as_png(self.frame, caption)), metadata
