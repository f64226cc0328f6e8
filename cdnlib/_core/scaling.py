"""Load in a handy unit, so that the user's own unit leaves no trace in a plan."""

from collections.abc import Iterable
from math import inf

import numpy as np
from numpy.typing import ArrayLike

BITS = 36  # Loads are cut to this precision, so that a change of unit cannot decide a tie.


def typical_load(demand: np.ndarray) -> float:
    """The unit: a node's mean load for an item that it asks for."""
    return float(demand[demand > 0].mean()) if demand.any() else 1.0


def scaled(loads: ArrayLike, unit: float) -> np.ndarray:
    mantissa, exponent = np.frexp(np.divide(loads, unit))
    return np.ldexp(np.round(mantissa * 2.0**BITS), exponent - BITS)


def scaled_limits(limits: Iterable[float | None], unit: float, total_load: float) -> np.ndarray:
    """Infinite where there is no limit, or where all the load would fit."""
    all_load = total_load * (1 - 1e-12)
    return scaled([inf if limit is None or limit >= all_load else limit for limit in limits], unit)
