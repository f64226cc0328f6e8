"""The paper's networks, workload, algorithms and model."""

from typing import TYPE_CHECKING

from .._core.lazy import lazy_names
from . import algorithms
from .backbones import backbone
from .networks import KM_PER_MS, cost239, n6s8, parameters
from .workload import zipf_shares

if TYPE_CHECKING:
    from . import model as model
else:
    __getattr__, __dir__ = lazy_names(__name__, model="cdnlib.paper.model:")  # Pyomo is slow to load.

__all__ = ["KM_PER_MS", "algorithms", "backbone", "cost239", "n6s8", "parameters", "zipf_shares"]
