"""Every way to fill a cache so that nothing more fits. There are few when a cache holds few items."""

import numpy as np

FULL_PACKING = 1e-14  # Slack in the test that a packing is full, so that none is missed.


class Packings:
    """Limits on the listing. With too many packings, a relaxation caches fractions of items."""

    most = 1_000  # For one site.
    most_in_a_model = 20_000
    partial_per_full = 4  # Listing stops at this many partial packings for each full one allowed.
    most_cells = 10_000_000  # It also stops when its table of packings by items is this large.


def full_packings(size: np.ndarray, wanted: np.ndarray, room: float) -> np.ndarray | None:
    """A row of booleans for each packing of the items `wanted`. None if there are too many to list."""
    packings = np.zeros((1, len(size)), dtype=bool)
    if size[wanted].sum() <= room:
        packings[:, wanted] = True
        return packings
    order = wanted[np.argsort(-size[wanted], kind="stable")]
    still_to_come = size[order][::-1].cumsum()[::-1] - size[order]
    left = np.array([room])
    for y, later in zip(order, still_to_come, strict=True):
        takes = size[y] <= left
        # Items come largest first. One may be left out only if the smaller ones can take its place.
        skips = left - later < size[y] + FULL_PACKING * room
        taken = packings[takes]
        taken[:, y] = True
        packings = np.vstack([taken, packings[skips]])
        left = np.concatenate([left[takes] - size[y], left[skips]])
        if len(packings) > Packings.partial_per_full * Packings.most or packings.size > Packings.most_cells:
            return None
    smallest_left_out = np.where(packings[:, wanted], np.inf, size[wanted]).min(axis=1)
    full = packings[left < smallest_left_out + FULL_PACKING * room]
    return full if 0 < len(full) <= Packings.most else None
