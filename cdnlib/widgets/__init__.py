"""Things to move. Each function returns a widget, to be the last expression of a notebook's cell.

Where there is no kernel, as on GitHub, the cell shows the widget's first picture. docs/live.md has the rest.
"""

from typing import TYPE_CHECKING

from .._core.lazy import lazy_names
from ._curves import curves
from ._explorer import explorer
from ._place_servers import place_servers
from ._steps import assignment_steps, slg_steps
from ._zipf_and_anycast import anycast, zipf

if TYPE_CHECKING:
    from .._planner.upload import upload
else:
    __getattr__, __dir__ = lazy_names(__name__, upload="cdnlib._planner.upload:upload")

__all__ = [
    "anycast",
    "assignment_steps",
    "curves",
    "explorer",
    "place_servers",
    "slg_steps",
    "upload",
    "zipf",
]
