"""The shape of a graph: adjacency, components and sides."""

import numpy as np

from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import kernel


def vertex_sums(edges: Ints, values: Floats, num_vertices: int) -> Floats:
    """For each vertex, the sum of `values` over its edges."""
    return np.bincount(edges.ravel(), np.repeat(values, 2), num_vertices).astype(np.float64)


def heaviest_at(instance: Instance) -> Floats:
    """For each vertex, the weight of its heaviest useful edge, or 0."""
    heaviest, useful = np.zeros(instance.num_vertices), instance.useful
    np.maximum.at(heaviest, instance.edges[useful], instance.weight[useful, np.newaxis])
    return heaviest


def usable_degree(instance: Instance) -> Ints:
    """Degrees without the edges that a patience of 0 rules out."""
    usable = instance.usable
    if usable.all():
        return instance.degree
    return np.bincount(instance.edges[usable].ravel(), minlength=instance.num_vertices)


@kernel
def adjacency(edges: Ints, num_vertices: int) -> tuple[Ints, Ints]:
    """List the halves at each vertex. Half h is end `h % 2` of edge `h // 2`.

    Returns `first` and `halves`, such that vertex v owns `halves[first[v]:first[v + 1]]`.
    """
    first = np.zeros(num_vertices + 1, np.int64)
    for half in range(2 * len(edges)):
        first[edges[half >> 1, half & 1] + 1] += 1
    first = np.cumsum(first)
    filled = first[:-1].copy()
    halves = np.empty(2 * len(edges), np.int64)
    for half in range(2 * len(edges)):
        vertex = edges[half >> 1, half & 1]
        halves[filled[vertex]] = half
        filled[vertex] += 1
    return first, halves


@kernel
def components(edges: Ints, num_vertices: int) -> tuple[Ints, Ints]:
    """For each vertex: its component, named by its lowest vertex, and its side if that is bipartite."""
    first, halves = adjacency(edges, num_vertices)
    component = np.full(num_vertices, -1, np.int64)
    side = np.zeros(num_vertices, np.int64)
    stack = np.empty(num_vertices, np.int64)
    for root in range(num_vertices):
        if component[root] >= 0:
            continue
        component[root] = root
        stack[0] = root
        height = 1
        while height:
            height -= 1
            vertex = stack[height]
            for half in halves[first[vertex] : first[vertex + 1]]:
                other = edges[half >> 1, 1 - (half & 1)]
                if component[other] < 0:
                    component[other], side[other] = root, 1 - side[vertex]
                    stack[height] = other
                    height += 1
    return component, side


def closes_odd_cycle(edges: Ints, side: Ints) -> Bools:
    """Mark the edges within one side. With `side` from `components`, there are none just if the graph is bipartite."""
    return np.asarray(side[edges[:, 0]] == side[edges[:, 1]])


def why_not_bipartite(instance: Instance) -> str | None:
    """A message that names an edge on an odd cycle, or None if the usable edges form a bipartite graph."""
    usable = np.flatnonzero(instance.usable)
    edges = instance.edges[usable]
    _, side = components(edges, instance.num_vertices)
    on_odd_cycle = usable[closes_odd_cycle(edges, side)]
    if len(on_odd_cycle):
        return f"the graph is not bipartite: {instance.edge_name(on_odd_cycle[0])} lies on an odd cycle"
    return None


def binding_patience(instance: Instance) -> Floats:
    """The patience of each vertex where it is below the degree. Elsewhere it never binds, and counts as unlimited."""
    return np.where(instance.patience < usable_degree(instance), instance.patience, np.inf)


def with_patience(instance: Instance, vertex: int) -> str:
    """State a vertex's patience for a message, as in: worker 'Ann' has patience 2."""
    side = "vertex" if instance.side is None else instance.side_names[instance.side[vertex]]
    noun = f"{side} vertex" if side in ("left", "right") else side
    patience = instance.patience[vertex]
    amount = "unlimited patience" if np.isinf(patience) else f"patience {patience:.0f}"
    return f"{noun} {instance.labels[vertex]!r} has {amount}"
