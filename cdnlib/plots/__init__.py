"""Pictures. Each function returns a matplotlib Figure, which Jupyter shows.

`NAMES` has the plain name by which they call each method, for use in tables too.
"""

# `_curves` draws sweeps, and `_points` says which of their points may be drawn. `_findings` draws the studies' charts.
# `_network` draws maps: `_layout` places the nodes, `_map_labels` their names, and `_legend` what stands beside them,
# all on a `_drawing`. `_anycast` is Figure 1, and `_style` is what all pictures share.

from ._anycast import anycast
from ._curves import popularity, tradeoff
from ._findings import closing_in, effects, parts, shares
from ._network import network, networks
from ._style import NAMES

__all__ = [
    "NAMES",
    "anycast",
    "closing_in",
    "effects",
    "network",
    "networks",
    "parts",
    "popularity",
    "shares",
    "tradeoff",
]
