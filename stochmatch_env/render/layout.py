"""Where to draw each vertex."""

import networkx
import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.instance import Instance, per_instance

MAX_ON_A_CIRCLE = 48


@per_instance
def positions(instance: Instance) -> Floats:
    """A point for each vertex, about the origin: two columns if it is bipartite, else a circle or a spring layout."""
    count, graph = instance.num_vertices, networkx.empty_graph(instance.num_vertices)
    graph.add_edges_from(instance.edges.tolist())
    if instance.side is not None:
        return _columns(instance, instance.side)
    if instance.num_edges and networkx.is_bipartite(graph):
        colour = networkx.bipartite.color(graph)
        return _columns(instance, np.array([1 - colour[vertex] for vertex in range(count)]))
    if count <= MAX_ON_A_CIRCLE:
        angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
        return np.column_stack([np.sin(angle), np.cos(angle)])
    return np.asarray(np.array(list(networkx.spring_layout(graph, seed=0).values())) * [1.4, 1.1])


def edge_curves(instance: Instance) -> Floats:
    """Points along each edge. On a circle, edges bow inwards, or short ones would run through a neighbour."""
    points = positions(instance)
    start, end = points[instance.edges.T, np.newaxis]
    bow = 0.6 if np.allclose(np.hypot(*points.T), 1) else 1
    along = np.linspace(0, 1, 16)[:, np.newaxis]
    return np.asarray((1 - along) ** 2 * start + along * (1 - along) * bow * (start + end) + along**2 * end)


def _columns(instance: Instance, side: Ints) -> Floats:
    """The right column follows the mean height of its neighbours, which avoids many crossings."""
    points = np.column_stack([1.6 * side - 0.8, np.zeros(len(side))])
    for column in (0, 1):
        own = np.flatnonzero(side == column)
        if column:
            pull = np.bincount(instance.edges.ravel(), points[instance.edges[:, ::-1].ravel(), 1], len(side))
            own = own[np.argsort(-pull[own] / np.maximum(instance.degree[own], 1), kind="stable")]
        points[own, 1] = 1.05 - 2.15 * (np.arange(len(own)) + 0.5) / max(len(own), 1)
    return points
