"""The paper and nothing else: its networks, its workload, its model and its algorithms."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from .._core.scenario import Scenario
from . import algorithms
from .networks import KM_PER_MS, cost239, n6s8, parameters
from .workload import zipf_shares

__all__ = ["KM_PER_MS", "algorithms", "backbone", "cost239", "n6s8", "parameters", "zipf_shares"]

backbone: Callable[..., Scenario]  # It needs the readers, which build on this package, so `cdnlib` sets it.


def __getattr__(name: str) -> ModuleType:
    """`paper.model` loads Pyomo, which is slow, so it waits until it is asked for."""
    if name != "model":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(".model", __name__)
