"""Where each node goes on a map. The same network always gets the same layout."""

from collections.abc import Sequence
from functools import lru_cache

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._core.scenario import Scenario
from ._drawing import Box

MOST_FOR_SPRINGS = 300  # Kamada and Kawai's springs take quadratic time for each step.
MOST_CURVED = 150  # Among more links, straight ones are easier to follow.
BENDS = np.array([0, 0.06, -0.06, 0.12, -0.12, 0.18, -0.18])  # In order of preference.
PIVOTS = 60
MOST_STRETCH = 1.25
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))

Places = tuple[tuple[float | None, float | None], ...]
Edges = tuple[tuple[int, int], ...]


def layout(scenario: Scenario, box: Box, gap: float) -> np.ndarray:
    """A point in `box` for each node, moved apart where two would be closer than `gap`."""
    index = {node.id: n for n, node in enumerate(scenario.nodes)}
    places = tuple((node.lon, node.lat) for node in scenario.nodes)
    edges = tuple((index[link.a], index[link.b]) for link in scenario.links)
    points = _unscaled(places, edges)
    return _moved_apart(_fitted(points, box), box, gap).round(2)


def bends(points: np.ndarray, edges: Sequence[tuple[int, int]], clearance: float) -> np.ndarray:
    """How far each link bends to its right, as a share of its length, so as not to seem to touch a node."""
    chosen = np.zeros(len(edges))
    if len(edges) > MOST_CURVED:
        return chosen
    for link, (a, b) in enumerate(edges):
        others = np.delete(points, [a, b], axis=0)
        spots = points_along(points[a], points[b], BENDS[:, None, None]).reshape(-1, 2)
        distances_by_bend = cdist(spots, others).reshape(len(BENDS), -1)
        gaps = distances_by_bend.min(axis=1, initial=clearance)
        chosen[link] = BENDS[gaps.argmax()]
    return chosen


def points_along(start: np.ndarray, end: np.ndarray, bend: float | np.ndarray, count: int = 31) -> np.ndarray:
    """Points on a parabola, whose middle lies to the right of the straight line by `bend` times its length."""
    along = np.linspace(0, 1, count)[:, None]
    straight = start + along * (end - start)
    aside = bend * 4 * along * (1 - along)
    return straight + aside * right_of(end - start)


def right_of(heading: np.ndarray) -> np.ndarray:
    return heading[::-1] * (1, -1)


@lru_cache(maxsize=32)
def _unscaled(places: Places, edges: Edges) -> np.ndarray:
    """A point for each node: by its coordinates, else amid its neighbours, else by the hops in its piece."""
    graph = nx.empty_graph(len(places))
    graph.add_edges_from(edges)
    points = _projected(np.array(places, dtype=float))
    _, piece = connected_components(nx.to_scipy_sparse_array(graph))
    has_coordinates = ~np.isnan(points[:, 0])
    on_earth = np.isin(piece, piece[has_coordinates])
    groups = [np.flatnonzero(piece == p) for p in np.unique(piece[~on_earth])]
    for group in groups:
        points[group] = _by_hops(graph, group)
    if on_earth.any():
        groups.append(np.flatnonzero(on_earth))
    is_lost = np.isnan(points[:, 0])
    if is_lost.any():
        lost = np.flatnonzero(is_lost).tolist()
        known = np.flatnonzero(~is_lost).tolist()
        points[lost] = _amid_neighbours(graph, lost, known, points[known])
    if len(groups) > 1:
        _shelve(points, groups)
    return points


def _amid_neighbours(graph: nx.Graph, lost: list[int], known: list[int], points: np.ndarray) -> np.ndarray:
    """A point for each `lost` node, at the mean of its neighbours'. Each needs a path to a `known` node."""
    nodes = [*lost, *known]
    rows = nx.laplacian_matrix(graph.subgraph(nodes), nodes).astype(float)[: len(lost)]
    return splu(rows[:, : len(lost)].tocsc()).solve(-rows[:, len(lost) :] @ points)


def _projected(places: np.ndarray) -> np.ndarray:
    """Longitude and latitude on a flat map, cut where it has no nodes, so that the Pacific can stay whole."""
    known = ~np.isnan(places).any(axis=1)
    places[~known] = np.nan
    if known.any():
        around = np.sort(places[known, 0] % 360)
        empty_to_the_west = np.diff(around, prepend=around[-1] - 360)
        west = around[empty_to_the_west.argmax()]
        mean_latitude = np.radians(places[known, 1].mean())
        squeeze = max(0.2, np.cos(mean_latitude))
        places[:, 0] = (places[:, 0] % 360 - west) % 360 * squeeze
    return places


def _by_hops(graph: nx.Graph, group: np.ndarray) -> np.ndarray:
    """Points whose distances resemble the hops between nodes: pivot MDS, then springs if affordable."""
    if len(group) < 3:
        return np.column_stack([np.arange(len(group)), np.zeros(len(group))])
    links = nx.to_scipy_sparse_array(graph, group.tolist())
    links.indices = links.indices.astype(np.int32)
    links.indptr = links.indptr.astype(np.int32)
    pivots = np.unique(np.linspace(0, len(group) - 1, PIVOTS).astype(int))
    squares = shortest_path(links, unweighted=True, indices=pivots).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    # A fixed start, unlike an eigenvector, has no arbitrary sign, and tells symmetric nodes apart.
    start = points = _spiral(len(group))
    for _ in range(30):  # Power iteration, for the two directions along which the nodes spread most.
        points = np.linalg.qr(squares @ (squares.T @ points) + 1e-6 * start).Q
    spread = np.sqrt(np.linalg.norm(squares.T @ points, axis=0))
    points = points * spread + 1e-3 * start
    if len(group) <= MOST_FOR_SPRINGS:
        springs = nx.kamada_kawai_layout(nx.Graph(links), pos=dict(enumerate(points)), weight=None)
        points = np.array(list(springs.values()))
    return points


def _spiral(count: int) -> np.ndarray:
    """Points on the unit circle, of which no two coincide."""
    turns = np.arange(count) * GOLDEN_ANGLE
    return np.column_stack([np.cos(turns), np.sin(turns)])


def _shelve(points: np.ndarray, groups: list[np.ndarray]) -> None:
    """Set the pieces of a network in rows, the largest first, each with room in proportion to its nodes."""
    row_length = 1.35 * np.sqrt(len(points))
    left = top = tallest = 0.0
    for group in sorted(groups, key=len, reverse=True):
        side = np.sqrt(len(group))
        if left + side > row_length:
            left, top, tallest = 0.0, top - tallest, 0.0
        square = Box(left, top - side, left + side, top)
        points[group] = _fitted(points[group], square.shrunk(0.35, 0.35))
        left += side
        tallest = max(tallest, side)


def _fitted(points: np.ndarray, box: Box) -> np.ndarray:
    """Scaled into the middle of `box`. One direction may stretch a little more, to use the room."""
    low, high = points.min(axis=0), points.max(axis=0)
    scales = np.array([box.width, box.height]) / np.maximum(high - low, 1e-9)
    scales = np.minimum(scales, MOST_STRETCH * scales.min())
    middle = (low + high) / 2
    return (points - middle) * scales + box.centre


def _moved_apart(points: np.ndarray, box: Box, gap: float) -> np.ndarray:
    """The points, after those that are closer than `gap` have pushed one another away, within `box`."""
    corners = (box.left, box.bottom), (box.right, box.top)
    _, spot, sharing = np.unique(points.round(1), axis=0, return_inverse=True, return_counts=True)
    crowd = sharing[spot.ravel()]
    # Nodes on one spot start as a sunflower around it.
    reach = np.sqrt((crowd - 1) * (np.arange(len(points)) + 1) / len(points)) * gap / 2
    points = points + _spiral(len(points)) * reach[:, None]
    for _ in range(60):
        points = points.clip(*corners)
        a, b = KDTree(points).query_pairs(0.98 * gap, output_type="ndarray").T
        if not len(a):
            break
        apart = points[a] - points[b] + 1e-3
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        push = np.zeros_like(points)
        step = apart / distance * (gap - distance) / 2
        np.add.at(push, a, step)
        np.add.at(push, b, -step)
        points += push.clip(-gap, gap)
    return points.clip(*corners)
