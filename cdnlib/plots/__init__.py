"""Pictures. Each function returns a matplotlib Figure, which Jupyter shows.

`NAMES` has the plain name by which they call each method, for use in tables too.
"""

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
