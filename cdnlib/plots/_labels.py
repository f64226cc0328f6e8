"""Labels that never cover one another or a node, and keep off the links where they can."""

import numpy as np
from scipy.spatial.distance import cdist

from ._drawing import Box

# Beside a node, in order of preference: above, below, right, left, then the corners and between.
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 20, 160, 340, 200, 65, 115, 295, 245])
_SIDES = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Labels:
    """Remembers what is taken. A label with no free place is left out, so important ones go first."""

    def __init__(self, box: Box, nodes: np.ndarray, radii: np.ndarray, links: np.ndarray) -> None:
        self._box, self._links = box, links.reshape(-1, 2)
        self._nodes = nodes
        self._centres, self._halves = nodes, np.column_stack([radii, radii]) * 0.72

    def beside(self, at: np.ndarray, radius: float, width: float, height: float) -> np.ndarray | None:
        half = np.array([width, height]) / 2
        reach = _SIDES * (radius + 2) + (1.6 * _SIDES).clip(-1, 1) * half
        others = self._nodes[(self._nodes != at).any(axis=1)]
        # Close to another node, a name could be taken for that node's.
        close = (abs((at + reach)[:, None] - others) < half + 14).all(axis=2).sum(axis=1)
        return self._best(at + reach, half, self._links, 8 * close)

    def along(self, curve: np.ndarray, width: float, height: float) -> np.ndarray | None:
        """On a link, near its middle, but away from crossings, where it could belong to either link."""
        inner = np.arange(len(curve) // 6, len(curve) - len(curve) // 6)
        spots = curve[inner[np.argsort(abs(inner - len(curve) // 2), kind="stable")]]
        others = self._links[cdist(self._links, curve).min(axis=1) > 0]
        return self._best(spots, np.array([width, height]) / 2, others, np.zeros(len(spots)))

    def _best(
        self, spots: np.ndarray, half: np.ndarray, links: np.ndarray, cost: np.ndarray
    ) -> np.ndarray | None:
        box = self._box
        low, high = (box.left, box.bottom), (box.right, box.top)
        inside = ((spots - half >= low) & (spots + half <= high)).all(axis=1)
        covers = (abs(spots[:, None] - self._centres) < half + self._halves).all(axis=2).any(axis=1)
        spots, cost = spots[inside & ~covers], cost[inside & ~covers]
        if not len(spots):
            return None
        near = links[(abs(links - spots[0]) < np.ptp(spots, axis=0) + half + 2).all(axis=1)]
        crossed = (abs(spots[:, None] - near) < half + 2).all(axis=2).sum(axis=1)
        best = spots[(cost + crossed).argmin()]
        self._centres, self._halves = np.vstack([self._centres, best]), np.vstack([self._halves, half + 0.5])
        return best
