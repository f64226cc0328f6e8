"""A place for the nodes that have none: for a map to draw them, and for a reader to measure their links."""

from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np
from scipy.sparse.linalg import splu


def mean_of_neighbours(
    graph: nx.Graph, lost: Sequence[Hashable], known: Sequence[Hashable], points: np.ndarray
) -> np.ndarray:
    """A point for each `lost` node, at the mean of its neighbours'. Each needs a path to a `known` node."""
    nodes = [*lost, *known]
    rows = nx.laplacian_matrix(graph.subgraph(nodes), nodes).astype(float)[: len(lost)]
    return splu(rows[:, : len(lost)].tocsc()).solve(-rows[:, len(lost) :] @ points)
