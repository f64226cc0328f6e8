"""The paper and nothing else: its networks, its workload, its model and its algorithms."""

from collections.abc import Callable

from .._core.scenario import Scenario
from . import algorithms
from .networks import KM_PER_MS, cost239, n6s8, parameters
from .workload import zipf_shares

__all__ = ["KM_PER_MS", "algorithms", "backbone", "cost239", "n6s8", "parameters", "zipf_shares"]

backbone: Callable[..., Scenario]  # It needs the readers, which build on this package, so `cdnlib` sets it.
