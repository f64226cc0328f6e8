"""Every way to fill a cache so that nothing more fits. There are few when a cache holds few items."""

import numpy as np

from .problem import Problem

# A packing with just this share of the room too much left still counts as full. A proof needs none to be missed.
ROUNDING = 1e-14
PARTIAL_PER_FULL = 4  # Listing gives up when it holds this many partial packings for each full one allowed,
MAX_CELLS = 10_000_000  # or when its table of packings by items is this large.


def full_packings(problem: Problem, limit: int) -> dict[int, np.ndarray | None]:
    """For each site, a row of booleans for each packing; None where there are more than `limit`."""
    wanted = np.flatnonzero(problem.demand.any(axis=0))
    rooms = {
        v: float(problem.storage[v]) for v in problem.pinned + problem.free if v not in problem.pinned_caches
    }
    by_room = {room: _enumerate(problem.size, wanted, room, limit) for room in set(rooms.values())}
    pinned = {v: held[None] for v, held in problem.pinned_caches.items()}
    return {**{v: by_room[room] for v, room in rooms.items()}, **pinned}


def _enumerate(size: np.ndarray, wanted: np.ndarray, room: float, limit: int) -> np.ndarray | None:
    order = wanted[np.argsort(-size[wanted], kind="stable")]
    still_to_come = size[order][::-1].cumsum()[::-1] - size[order]
    packings, left = np.zeros((1, len(size)), dtype=bool), np.array([room])
    if size[wanted].sum() <= room:
        packings[:, wanted] = True
        return packings
    for y, later in zip(order, still_to_come, strict=True):
        # Items come largest first. One may be left out only if the smaller ones can take its place.
        takes, skips = size[y] <= left, left - later < size[y] + ROUNDING * room
        taken = packings[takes]
        taken[:, y] = True
        packings, left = np.vstack([taken, packings[skips]]), np.r_[left[takes] - size[y], left[skips]]
        if len(packings) > PARTIAL_PER_FULL * limit or packings.size > MAX_CELLS:
            return None
    smallest_left_out = np.where(packings[:, wanted], np.inf, size[wanted]).min(axis=1)
    full = packings[left < smallest_left_out + ROUNDING * room]
    return full if 0 < len(full) <= limit else None
