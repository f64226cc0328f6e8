"""Pictures. Each function returns a matplotlib Figure, which Jupyter shows."""

from ._anycast import anycast
from ._curves import popularity, tradeoff
from ._findings import closing_in, effects, parts
from ._network import network
from ._panels import networks

__all__ = ["anycast", "closing_in", "effects", "network", "networks", "parts", "popularity", "tradeoff"]
