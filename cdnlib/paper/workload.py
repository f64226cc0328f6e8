"""The paper's workload: items of random size, and users whose requests follow Zipf's law."""

from collections.abc import Sequence

import numpy as np

from .._core.errors import at_most, checked_seed, number, unknown, whole
from .._core.scenario import LIMITS, MAX_REQUESTS, Item, User

_STREAMS = ("network", "homes", "sizes", "rankings", "caching", "search")
# What an item's load is multiplied by, to sort.
_ITEM_ORDERS = {"given": 0, "popular-first": -1, "popular-last": 1}


def random_stream(seed: int, purpose: str) -> np.random.RandomState:
    """One stream for each purpose, so that more users leave the sizes alone. numpy keeps this kind frozen."""
    return np.random.RandomState([checked_seed(seed), _STREAMS.index(purpose)])


def zipf_shares(items: int, exponent: float) -> np.ndarray:
    """The share of requests that goes to each rank, from the most popular down."""
    count = whole("items", items, 1, 10**7)
    power = number("zipf", exponent, high=100)
    ranks = np.arange(1.0, count + 1)
    weights = ranks**-power
    return weights / weights.sum()


def random_homes(
    nodes: Sequence[str], users: int, seed: int, weights: Sequence[float] | None = None
) -> list[str]:
    """The node of each user, drawn evenly or in proportion to `weights`."""
    odds = None if weights is None else np.divide(weights, sum(weights))
    count = whole("users", users, high=LIMITS["users"])
    drawn = random_stream(seed, "homes").choice(len(nodes), count, p=odds)
    return [nodes[n] for n in drawn]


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
    count = whole("items", items, 1, LIMITS["items"])
    taste = number("taste", taste, high=1)
    at_most(MAX_REQUESTS, count * len(homes), "pairs of a user and an item")
    if item_order not in _ITEM_ORDERS:
        raise unknown("item_order", item_order, _ITEM_ORDERS)
    sizes = _random_sizes(count, smallest_item, largest_item, seed)

    # Twelve decimals hide the last bit of a power, which differs between processors.
    shares = zipf_shares(count, zipf).round(12)
    ranks = _random_ranks(len(homes), count, taste, seed)
    loads = shares[ranks]  # A row for each user, and a column for each item.

    order = _catalogue_order(loads, item_order)
    catalogue = [Item(f"c{y}", sizes[y]) for y in order]
    ids = [item.id for item in catalogue]
    users = []
    for u, home in enumerate(homes):
        row = loads[u][order].tolist()
        load = dict(zip(ids, row, strict=True))
        users.append(User(f"u{u}", home, load))
    return catalogue, users


def _random_sizes(items: int, smallest_item: int, largest_item: int, seed: int) -> list[int]:
    smallest = whole("smallest_item", smallest_item, high=1e9)
    largest = whole("largest_item", largest_item, smallest, 1e9)
    random = random_stream(seed, "sizes")
    return random.randint(smallest, largest + 1, items, dtype=np.int64).tolist()


def _random_ranks(users: int, items: int, taste: float, seed: int) -> np.ndarray:
    """The rank that each user gives each item, where 0 is the favourite.

    A user ranks by a blend of the items' common order and a whim of their own. `taste` is the whim's weight.
    """
    common = (1 - taste) * np.arange(items) / items
    whims = taste * random_stream(seed, "rankings").random_sample((users, items))
    favourites_first = np.argsort(common + whims, kind="stable")
    return favourites_first.argsort()


def _catalogue_order(loads: np.ndarray, item_order: str) -> list[int]:
    """The items' numbers in the order of the catalogue, which is the order in which Algorithm 3 serves them."""
    item_loads = loads.sum(axis=0).round(9)
    return np.argsort(_ITEM_ORDERS[item_order] * item_loads, kind="stable").tolist()
