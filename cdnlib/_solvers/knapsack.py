"""Knapsack problems: what to put in a cache, given what each item gains there."""

import numpy as np

CORE = 20  # Items around the last that fits, of which every subset is tried: 2 × 1,024 sums.
TINY = 1e-100  # Stands in for a size of 0 when dividing.


def fill(size: np.ndarray, room: float, ranking: np.ndarray) -> np.ndarray:
    """Go down the whole ranking, and take each item that still fits."""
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
    order = useful[np.argsort(-density(gain[useful], size[useful]), kind="stable")]
    fitting = int(size[order].cumsum().searchsorted(room, side="right"))
    if fitting < len(order):
        first = max(0, fitting - CORE // 2)
        core = order[first : first + CORE]
        left = max(0.0, room - size[order[:first]].sum())
        taken = _best_subset(gain[core], size[core], left)
        order[first : first + CORE] = np.concatenate([core[taken], core[~taken]])
    return fill(size, room, order)


def _best_subset(gain: np.ndarray, size: np.ndarray, room: float) -> np.ndarray:
    """Meet in the middle: pair each subset of one half with the best of the other half that still fits."""

    def subsets(half: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = len(gain[half])
        members = _MEMBERS[: 2**count, :count]
        return members, np.einsum("ky,y->k", members, gain[half]), np.einsum("ky,y->k", members, size[half])

    middle = len(gain) // 2
    a, a_gain, a_size = subsets(slice(middle))
    b, b_gain, b_size = subsets(slice(middle, None))
    order = np.argsort(b_size, kind="stable")
    fitting = b_size[order].searchsorted(room - a_size, side="right")
    total = np.where(fitting > 0, a_gain + np.maximum.accumulate(b_gain[order])[fitting - 1], -np.inf)
    first = total.argmax()
    second = order[b_gain[order[: fitting[first]]].argmax()]
    return np.concatenate([a[first], b[second]]) > 0


# Row k has the bits of k.
_MEMBERS = (np.arange(2 ** (CORE // 2))[:, None] >> np.arange(CORE // 2) & 1).astype(float)


def fractional_caches(gain: np.ndarray, size: np.ndarray, room: np.ndarray, fits: np.ndarray) -> np.ndarray:
    """Solve a fractional knapsack for each row, over the items that `fits` allows. It bounds the 0-1 knapsack."""
    worth = density(gain, size)
    worth *= fits
    # Only as many items as can fit, and one more, need sorting.
    count = min(len(size), int(np.sort(size).cumsum().searchsorted(room.max(), side="right")) + 2)
    top = np.argpartition(worth, -count, axis=1)[:, -count:]
    rows = np.arange(len(gain))[:, None]
    top = top[rows, np.argsort(-worth[rows, top], axis=1)]
    ranked, sizes = worth[rows, top], size[top]
    threshold = (ranked * (sizes.cumsum(axis=1) > room[:, None])).max(axis=1, keepdims=True)
    # Items that tie share what is left, so the order in which they were sorted does not matter.
    left = np.maximum(room - (sizes * (ranked > threshold)).sum(axis=1), 0)
    row, tied = np.divmod(np.flatnonzero((worth == threshold) & fits), len(size))
    wanted = np.bincount(row, size[tied], len(room))
    shares = (worth > threshold).astype(float)
    shares[row, tied] = np.divide(left, wanted, out=np.ones(len(room)), where=wanted > left)[row]
    return shares


def density(gain: np.ndarray, size: np.ndarray) -> np.ndarray:
    return gain / np.maximum(size, TINY)


def cheapest_shares(price: np.ndarray, load: np.ndarray, amount: float) -> np.ndarray:
    """The share of each load that makes up `amount` at the least price."""
    order = np.argsort(price, kind="stable")
    shares = np.empty(len(load))
    ahead = np.concatenate([[0.0], load[order].cumsum()[:-1]])
    shares[order] = np.clip((amount - ahead) / load[order], 0, 1)
    return shares
