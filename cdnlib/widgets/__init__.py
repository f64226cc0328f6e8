"""Things to move. Each function returns a widget, to be the last expression of a notebook's cell.

Where there is no kernel, as on GitHub, the cell shows the widget's first picture.
"""

from ._concepts import anycast, zipf
from ._explorer import explorer
from ._placing import place_servers
from ._steps import assignment_steps, slg_steps
from ._upload import upload

__all__ = ["anycast", "assignment_steps", "explorer", "place_servers", "slg_steps", "upload", "zipf"]
