"""The paper's workload: items of random size, and users whose requests follow Zipf's law."""

from collections.abc import Sequence

import numpy as np

from .._core.errors import at_most, checked_seed, number, unknown, whole
from .._core.scenario import LIMITS, MAX_REQUESTS, Item, User

_STREAMS = ("network", "homes", "sizes", "rankings", "caching", "search")
_ITEM_ORDERS = {"given": 0, "popular-first": -1, "popular-last": 1}


def random_stream(seed: int, purpose: str) -> np.random.RandomState:
    """One stream for each purpose, so that more users leave the sizes alone. numpy keeps this kind frozen."""
    return np.random.RandomState([checked_seed(seed), _STREAMS.index(purpose)])


def zipf_shares(items: int, exponent: float) -> np.ndarray:
    """The share of requests that goes to each rank, from the most popular down."""
    count, power = whole("items", items, 1, 10**7), number("zipf", exponent, high=100)
    weights = np.arange(1.0, count + 1) ** -power
    return weights / weights.sum()


def random_homes(
    nodes: Sequence[str], users: int, seed: int, weights: Sequence[float] | None = None
) -> list[str]:
    """The node of each user, drawn evenly or in proportion to `weights`."""
    odds = None if weights is None else np.divide(weights, sum(weights))
    count = whole("users", users, high=LIMITS["users"])
    return [nodes[n] for n in random_stream(seed, "homes").choice(len(nodes), count, p=odds)]


def workload(
    homes: Sequence[str],
    seed: int,
    *,
    items: int,
    smallest_item: int,
    largest_item: int,
    zipf: float,
    taste: float,
    item_order: str,
) -> tuple[list[Item], list[User]]:
    """A catalogue, and a user with one unit of load at each of `homes`."""
    count, taste = whole("items", items, 1, LIMITS["items"]), number("taste", taste, high=1)
    at_most(MAX_REQUESTS, count * len(homes), "pairs of a user and an item")
    if item_order not in _ITEM_ORDERS:
        raise unknown("item_order", item_order, _ITEM_ORDERS)
    smallest = whole("smallest_item", smallest_item, high=1e9)
    largest = whole("largest_item", largest_item, smallest, 1e9)
    sizes = random_stream(seed, "sizes").randint(smallest, largest + 1, count, dtype=np.int64).tolist()

    whims = random_stream(seed, "rankings").random_sample((len(homes), count))
    ranks = ((1 - taste) * np.arange(count) / count + taste * whims).argsort(kind="stable").argsort()
    # Twelve decimals hide the last bit of a power, which differs between processors.
    shares = zipf_shares(count, zipf).round(12)
    loads = shares[ranks]

    order = np.argsort(_ITEM_ORDERS[item_order] * loads.sum(axis=0).round(9), kind="stable").tolist()
    ids = [f"c{y}" for y in order]
    catalogue = [Item(name, sizes[y]) for name, y in zip(ids, order, strict=True)]
    rows = (dict(zip(ids, row[order].tolist(), strict=True)) for row in loads)
    return catalogue, [
        User(f"u{u}", home, row) for u, (home, row) in enumerate(zip(homes, rows, strict=True))
    ]
