"""Live figures on pages with no kernel: a widget with all its answers stored."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ._controls import Control
from ._encoding import Data, encoded
from ._frame import Frame
from ._live import STYLE, script


def assets() -> str:
    """The styles and the script, which a page needs once for all its figures."""
    return f'<style>\n{STYLE}</style>\n<script type="module">\n{script("page.js")}</script>'


def stored_figure(
    controls: Mapping[str, Control], frames: Iterable[tuple[Sequence[Any], Frame]], footnote: str = ""
) -> str:
    """A figure as HTML, for view/page.js to draw. `frames` has each position of the controls, with its frame."""
    pool = _Pool()
    data = {
        "controls": [control.described() for control in controls.values()],
        "start": [control.index for control in controls.values()],
        "frames": {_as_json(position): pool.packed(encoded(frame)) for position, frame in frames},
        "pool": pool.entries,
        "footnote": footnote,
    }
    text = _as_json(data).replace("<", "\\u003c")  # So that no name can end the script.
    return (
        f'<div class="cdn-stored"><script type="application/json">{text}</script>'
        "<noscript>This figure needs JavaScript.</noscript></div>"
    )


def _as_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


class _Pool:
    """Frames have most of their parts in common, so each text, list and record is stored once."""

    def __init__(self) -> None:
        self.entries: list[Any] = []
        self._places: dict[str, str] = {}
        self._seen: dict[int, tuple[Data, str]] = {}  # Holding a record keeps its id from being reused.

    def packed(self, value: Any) -> Any:
        """A number stays as it is. Anything else is replaced by its index in `entries`, as a string."""
        if isinstance(value, dict):
            if id(value) not in self._seen:
                keys_then_values = [list(value), *value.values()]
                record = {"o": [self.packed(part) for part in keys_then_values]}
                self._seen[id(value)] = value, self._place(record)
            _, place = self._seen[id(value)]
            return place
        if isinstance(value, list | tuple):
            return self._place([self.packed(part) for part in value])
        return self._place(value) if isinstance(value, str) else value

    def _place(self, entry: Any) -> str:
        """The index of an entry, as a string. It is added if it is new."""
        key = repr(entry)
        if key not in self._places:
            self._places[key] = str(len(self.entries))
            self.entries.append(entry)
        return self._places[key]
