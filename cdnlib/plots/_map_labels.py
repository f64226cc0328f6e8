"""Labels that never cover one another or a node, and keep off the links where they can."""

import numpy as np
from scipy.spatial.distance import cdist

from ._drawing import Box

# Beside a node, in order of preference: above, below, right, left, then the corners and between.
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 20, 160, 340, 200, 65, 115, 295, 245])
_SIDES = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class LabelPlaces:
    """Remembers what is taken. A label with no free place is left out, so important ones go first."""

    def __init__(self, box: Box, nodes: np.ndarray, radii: np.ndarray, links: np.ndarray) -> None:
        self._box = box
        self._links = links.reshape(-1, 2)  # Points along all links.
        self._nodes = nodes
        # The rectangles that are taken: the middle of each, and half its width and height.
        self._centres = nodes
        self._halves = np.column_stack([radii, radii]) * 0.72

    def beside(self, at: np.ndarray, radius: float, width: float, height: float) -> np.ndarray | None:
        """Take a place for the name of the node `at`. Returns its middle, or None if none is free."""
        half = np.array([width, height]) / 2
        past_the_node = _SIDES * (radius + 2)
        to_the_middle = (1.6 * _SIDES).clip(-1, 1) * half
        spots = at + (past_the_node + to_the_middle)
        others = self._nodes[(self._nodes != at).any(axis=1)]
        # Close to another node, a name could be taken for that node's.
        nodes_close_by = _within(spots, others, half + 14).sum(axis=1)
        return self._best(spots, half, self._links, 8 * nodes_close_by)

    def along(self, curve: np.ndarray, width: float, height: float) -> np.ndarray | None:
        """As `beside`, on a link: near its middle, but away from crossings, where it could belong to either link."""
        margin, middle = len(curve) // 6, len(curve) // 2
        middle_first = sorted(range(margin, len(curve) - margin), key=lambda point: abs(point - middle))
        spots = curve[middle_first]
        is_elsewhere = cdist(self._links, curve).min(axis=1) > 0
        half = np.array([width, height]) / 2
        return self._best(spots, half, self._links[is_elsewhere], np.zeros(len(spots)))

    def _best(
        self, spots: np.ndarray, half: np.ndarray, links: np.ndarray, cost: np.ndarray
    ) -> np.ndarray | None:
        """Take the free spot of least cost, to which each point of `links` under the label adds 1."""
        low = self._box.left, self._box.bottom
        high = self._box.right, self._box.top
        is_inside = ((spots - half >= low) & (spots + half <= high)).all(axis=1)
        is_taken = _within(spots, self._centres, half + self._halves).any(axis=1)
        is_free = is_inside & ~is_taken
        if not is_free.any():
            return None
        spots, cost = spots[is_free], cost[is_free]
        reach_of_all = np.ptp(spots, axis=0) + half + 2
        [is_near] = _within(spots[:1], links, reach_of_all)
        crossed = _within(spots, links[is_near], half + 2).sum(axis=1)
        best = spots[(cost + crossed).argmin()]
        self._centres = np.vstack([self._centres, best])
        self._halves = np.vstack([self._halves, half + 0.5])
        return best


def _within(spots: np.ndarray, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each spot and each point, whether they are closer than `reach`, both across and up."""
    return (abs(spots[:, None] - points) < reach).all(axis=2)
