"""The mechanism behind every widget: the browser asks for a position, and the kernel sends its frame.

While answers are missing, the browser asks again. So no thread of ours ever updates the widget.
"""

import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from .._core.errors import ScenarioError
from .._core.tracebacks import described, own_frames, with_traceback
from .._runs.code import needs_restart
from ._answers import Answers
from ._background import Stopped
from ._controls import Control
from ._encoding import encoded
from ._frame import Frame
from ._front_ends import Bundle, output_for
from ._still import as_png, as_text

Settings = dict[str, Any]
Position = list[Any]  # The index of each control.
# A view is called again whenever an answer that it lacked has arrived.
View = Callable[[Settings, Answers], Frame]

# Frames that take longer are not computed in advance, since the next move would have to wait for them.
LOOK_AHEAD_S = 0.3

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


class Live(anywidget.AnyWidget):
    """Shows `view` of the controls' values. The controls in `more` are folded.

    The first frame is solved here, so a headless run starts no thread or process and sees any error.
    """

    _esm, _css = script("kernel.js"), STYLE
    shown = traitlets.Dict().tag(sync=True)
    _ipython_display_ = None  # Else ipywidgets 7 would show the widget without its picture and its text.

    def __init__(
        self, view: View, controls: Mapping[str, Control], more: Mapping[str, Control] | None = None
    ) -> None:
        self.view = view
        self.controls = {**controls, **(more or {})}
        self._folded = set(more or ())
        self._answers = Answers()
        self._moving = False  # Whether it is the browser that sets the controls.
        self._likely: list[Settings] = []  # Where the reader will probably go next.
        self.frame = self._new_frame()
        options = [value for control in self.controls.values() for value in control.values]
        self._answers.go_live(options)
        super().__init__(shown=self._data(self._position))
        self.on_msg(self._on_question)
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
        if frame.maps and (edited := needs_restart()):
            frame = frame._replace(warning=f"{edited} {frame.warning}".strip())
        return frame._replace(waiting=self._answers.waiting_for())

    def _data(self, asked: Position) -> dict[str, Any]:
        """All that the browser needs to draw the present frame, as the answer to the position `asked`."""
        controls = [control.described(name in self._folded) for name, control in self.controls.items()]
        frame = encoded(self.frame)
        return {"asked": asked, "position": self._position, "controls": controls, "frame": frame}

    def _on_value(self, _: object) -> None:
        if not self._moving:
            self._show(self._position)

    def _on_question(self, _: object, question: dict[str, Any], buffers: object) -> None:
        try:
            self.ask(question["position"])
        finally:
            self.send({"view": question["view"]})

    def ask(self, position: Position) -> None:
        """Show the frame for a new position. For the same one, go on with the slow work that it lacks."""
        if position != self._position:
            self._move(position)
            return
        try:
            if self._answers.collect():
                self._show(position)
                self._answers.start()
        except Exception as error:
            maps_are_final = all(each.plan and not each.provisional for each in self.frame.maps)
            self._fail(self.frame if maps_are_final else Frame(), error)
            self.shown = self._data(position)
        self._look_ahead()

    def _move(self, position: Position) -> None:
        began = time.process_time()
        self._moving = True
        for (name, control), index in zip(self.controls.items(), position, strict=True):
            if index != control.index:
                control.value = control.at(index)
                self._likely = [{name: value} for value in control.beside(index)]
        self._moving = False
        self._show(position)
        if time.process_time() - began > LOOK_AHEAD_S:
            self._likely = []

    def _look_ahead(self) -> None:
        """While the reader looks, solve the heuristic one step to each side, where they will probably go next."""
        while self._likely:
            with suppress(Exception):  # The error shows if they do go there.
                self.view(self.settings | self._likely.pop(0), self._answers.ahead())

    def _show(self, asked: Position) -> None:
        try:
            self._answers.missing.clear()
            self._answers.check_code()
            self.frame = self._new_frame()
        except Exception as error:
            self._fail(Frame(), error)
        self._answers.cancel_unwanted()
        self.shown = self._data(asked)

    def _fail(self, frame: Frame, error: Exception) -> None:
        """Show an error in the figure. If it were raised, it would appear only in Jupyter's log."""
        if isinstance(error, Stopped):
            message = with_traceback(*error.args)
        elif isinstance(error, ScenarioError):
            message = str(error)
        else:
            message = with_traceback(described(error), own_frames(error))
        self._answers.missing.clear()
        self.frame = frame._replace(waiting="", error=f"Could not solve: {message}")

    def _repr_mimebundle_(self, **options: Any) -> tuple[Bundle, dict[str, Any]]:
        """The widget for a live notebook, a picture for a reader without a kernel, and text for nbval."""
        data, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        caption = ", ".join(map(str, self.controls.values()))
        data["text/plain"] = as_text(self.frame, caption)
        return output_for(data, _STILL_HINT, as_png(self.frame, caption)), metadata
