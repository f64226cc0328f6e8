"""The paper's networks, workload, algorithms and model."""

from typing import TYPE_CHECKING

from .._core.lazy import lazy_names
from . import algorithms
from .networks import KM_PER_MS, cost239, n6s8, parameters
from .workload import zipf_shares

if TYPE_CHECKING:
    from .._planner.reading.networks.backbone import backbone
    from . import model as model
else:
    # The model waits because Pyomo is slow to load, and `backbone` because it reads any network.
    __getattr__, __dir__ = lazy_names(
        __name__, model="cdnlib.paper.model:", backbone="cdnlib._planner.reading.networks.backbone:backbone"
    )

__all__ = ["KM_PER_MS", "algorithms", "backbone", "cost239", "n6s8", "parameters", "zipf_shares"]
