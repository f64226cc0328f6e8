"""A world is one way to fill the gaps in the paper's text. Its number determines every choice in it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._core.errors import whole
from .._core.scenario import Scenario
from ..paper import cost239

Network = Callable[..., Scenario]

MOST_WORLDS = 100_000
OPEN_CHOICES: dict[str, Sequence[Any]] = {
    "zipf": [n / 100 for n in range(60, 201)],  # Up to 2, the only exponent that the paper names.
    "taste": [n / 100 for n in range(101)],  # From one ranking for all users to one for each.
    "item_order": ["given", "popular-first", "popular-last"],
    "origin": [node.id for node in cost239().nodes],
    "delays": ["distance", "random"],  # Light in fibre, or 1 to 6 ms at random as on n6s8.
    "delay_scale": [0.5, 1.0, 2.0, 4.0],  # Multiplies every link's delay.
}
ONLY_ON_COST239 = ("origin", "delays")  # Table 1 says who lives at n6s8's origin, and its delays are random.


def worlds(count: int) -> pd.DataFrame:
    """What each of the first `count` worlds has drawn. A world is the same whatever the count."""
    numbers = pd.RangeIndex(whole("count", count, 1, MOST_WORLDS), name="world")
    return pd.DataFrame([choices_in(number, cost239) for number in numbers], index=numbers)


def in_world(seed: int, network: Network = cost239, **settings: Any) -> Scenario:
    """`cost239` or `n6s8` in the world with this number, which is also its seed. `settings` are the network's."""
    drawn = choices_in(seed, network)
    has_random_delays = drawn.pop("delays", None) == "random"
    scale = drawn.pop("delay_scale")
    scenario = network(seed, **drawn | settings)
    delays = [link.delay_ms for link in scenario.links]
    if has_random_delays:
        delays = np.random.RandomState(seed).randint(1, 7, len(delays)).tolist()
    links = zip(scenario.links, delays, strict=True)
    return scenario.replace(links=[replace(link, delay_ms=ms * scale) for link, ms in links])


def choices_in(number: int, network: Network) -> dict[str, Any]:
    """A world's value for each open choice that this network has."""
    number = whole("a world's number", number, high=MOST_WORLDS - 1)
    fractions = _sobol(number.bit_length())[number]
    choices = zip(OPEN_CHOICES.items(), fractions, strict=True)
    drawn = {name: values[int(fraction * len(values))] for (name, values), fraction in choices}
    if network is cost239:
        return drawn
    return {name: value for name, value in drawn.items() if name not in ONLY_ON_COST239}


@cache
def _sobol(bits: int) -> np.ndarray:
    """A scrambled Sobol sequence covers the choices more evenly than independent draws would."""
    return qmc.Sobol(len(OPEN_CHOICES), rng=np.random.default_rng(0)).random_base2(bits)
