"""Distances on the globe, and a place for the nodes that have none."""

from math import asin, cos, radians, sin, sqrt

import networkx as nx
import numpy as np

from ...._core.neighbours import mean_of_neighbours

Position = tuple[float, float]  # Latitude and longitude, in degrees.
EARTH_RADIUS_KM = 6371.0


def on_globe(position: Position) -> bool:
    return abs(position[0]) <= 90 and abs(position[1]) <= 360


def great_circle_km(one: Position, other: Position) -> float:
    lat, lon, other_lat, other_lon = map(radians, (*one, *other))
    haversine = sin((other_lat - lat) / 2) ** 2 + cos(lat) * cos(other_lat) * sin((other_lon - lon) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * asin(min(1.0, sqrt(haversine)))


def among_neighbours(graph: nx.Graph, known: dict[str, Position]) -> dict[str, Position]:
    """Put each other node at the mean of its neighbours, if any node in its piece has a known place."""
    anchored = set().union(*nx.bfs_layers(graph, list(known)))
    lost = [name for name in graph if name in anchored and name not in known]
    if not lost:
        return {}
    # The mean is taken in space, not in degrees, so that it is right across the date line.
    means = mean_of_neighbours(graph, lost, list(known), _in_space(list(known.values())))
    return dict(zip(lost, _in_degrees(means), strict=True))


def _in_space(positions: list[Position]) -> np.ndarray:
    """A row of x, y and z for each position, on a globe of radius 1."""
    lat, lon = np.radians(positions).T
    from_axis = np.cos(lat)
    return np.column_stack([from_axis * np.cos(lon), from_axis * np.sin(lon), np.sin(lat)])


def _in_degrees(points: np.ndarray) -> list[Position]:
    x, y, z = points.T
    lat = np.degrees(np.arctan2(z, np.hypot(x, y))).round(6)
    lon = np.degrees(np.arctan2(y, x)).round(6)
    return list(zip(lat.tolist(), lon.tolist(), strict=True))
