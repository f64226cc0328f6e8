"""Pictures. Each function returns a matplotlib Figure, which Jupyter shows."""

from ._anycast import anycast
from ._curves import popularity, tradeoff
from ._network import network
from ._panels import networks

__all__ = ["anycast", "network", "networks", "popularity", "tradeoff"]
