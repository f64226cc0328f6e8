"""Knapsack problems: what to put in a cache, given what each item gains there."""

from typing import NamedTuple

import numpy as np

CORE = 20  # Items around the last that fits, of which every subset is tried: 2 × 1,024 sums.
TINY = 1e-100  # Stands in for a size of 0 when dividing.

# Row k has the bits of k, so that the rows are all the subsets of half a core.
_NUMBERS = np.arange(2 ** (CORE // 2))
_MEMBERS = (_NUMBERS[:, None] >> np.arange(CORE // 2) & 1).astype(float)


class _Subsets(NamedTuple):
    """Every subset of a few items: its row of `members`, its total gain and its total size."""

    members: np.ndarray
    gain: np.ndarray
    size: np.ndarray


def fill(size: np.ndarray, room: float, ranking: np.ndarray) -> np.ndarray:
    """Go down the whole ranking, and take each item that still fits. Returns a mask of the items taken."""
    held = np.zeros(len(size), dtype=bool)
    while len(ranking := ranking[size[ranking] <= room]):
        used = size[ranking].cumsum()
        count = used.searchsorted(room, side="right")
        held[ranking[:count]] = True
        room = room - used[count - 1]
        ranking = ranking[count:]
    return held


def best_cache(gain: np.ndarray, size: np.ndarray, room: float) -> np.ndarray:
    """Take items greedily by gain per size, but solve the core, around the last item that fits, exactly."""
    useful = np.flatnonzero((gain > 0) & (size <= room))
    worth = density(gain[useful], size[useful])
    order = useful[np.argsort(-worth, kind="stable")]
    fitting = _how_many_fit(size[order], room)
    if fitting < len(order):
        first = max(0, fitting - CORE // 2)
        core = order[first : first + CORE]
        left = max(0.0, room - size[order[:first]].sum())
        taken = _best_subset(gain[core], size[core], left)
        order[first : first + CORE] = np.concatenate([core[taken], core[~taken]])
    return fill(size, room, order)


def _how_many_fit(size: np.ndarray, room: float) -> int:
    """How many items fit if they are taken in order, and none is skipped."""
    return int(size.cumsum().searchsorted(room, side="right"))


def _subsets(gain: np.ndarray, size: np.ndarray) -> _Subsets:
    count = len(gain)
    members = _MEMBERS[: 2**count, :count]
    total_gain = np.einsum("ky,y->k", members, gain)
    total_size = np.einsum("ky,y->k", members, size)
    return _Subsets(members, total_gain, total_size)


def _best_subset(gain: np.ndarray, size: np.ndarray, room: float) -> np.ndarray:
    """A mask of the items that gain the most within the room.

    It meets in the middle: each subset of one half is paired with the best of the other half that still fits.
    """
    middle = len(gain) // 2
    a = _subsets(gain[:middle], size[:middle])
    b = _subsets(gain[middle:], size[middle:])
    by_size = np.argsort(b.size, kind="stable")
    best_up_to = np.maximum.accumulate(b.gain[by_size])
    partners = b.size[by_size].searchsorted(room - a.size, side="right")  # How many fit beside each of `a`.
    total = np.where(partners > 0, a.gain + best_up_to[partners - 1], -np.inf)
    best_a = total.argmax()
    its_partners = by_size[: partners[best_a]]
    best_b = its_partners[b.gain[its_partners].argmax()]
    return np.concatenate([a.members[best_a], b.members[best_b]]) > 0


def fractional_caches(gain: np.ndarray, size: np.ndarray, room: np.ndarray, fits: np.ndarray) -> np.ndarray:
    """Solve a fractional knapsack for each row, over the items that `fits` allows. It bounds the 0-1 knapsack.

    Returns the share of each item that each row takes.
    """
    worth = density(gain, size)
    worth *= fits
    # Only as many items as can fit, and one more, need sorting.
    most_that_fit = _how_many_fit(np.sort(size), room.max())
    count = min(len(size), most_that_fit + 2)
    top = np.argpartition(worth, -count, axis=1)[:, -count:]
    rows = np.arange(len(gain))[:, None]
    top = top[rows, np.argsort(-worth[rows, top], axis=1)]
    ranked, sizes = worth[rows, top], size[top]

    # Items that are worth more than the first that does not fit are taken whole.
    overflows = sizes.cumsum(axis=1) > room[:, None]
    threshold = (ranked * overflows).max(axis=1, keepdims=True)
    shares = (worth > threshold).astype(float)
    used = (sizes * (ranked > threshold)).sum(axis=1)
    left = np.maximum(room - used, 0)

    # Items that tie share what is left, so the order in which they were sorted does not matter.
    is_tied = (worth == threshold) & fits
    row, tied = np.divmod(np.flatnonzero(is_tied), len(size))
    wanted = np.bincount(row, size[tied], len(room))
    share_of_tied = np.divide(left, wanted, out=np.ones(len(room)), where=wanted > left)
    shares[row, tied] = share_of_tied[row]
    return shares


def density(gain: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The gain for each unit of size."""
    return gain / np.maximum(size, TINY)


def cheapest_shares(price: np.ndarray, load: np.ndarray, amount: float) -> np.ndarray:
    """The share of each load that makes up `amount` at the least price."""
    order = np.argsort(price, kind="stable")
    shares = np.empty(len(load))
    ahead = np.concatenate([[0.0], load[order].cumsum()[:-1]])
    shares[order] = np.clip((amount - ahead) / load[order], 0, 1)
    return shares
