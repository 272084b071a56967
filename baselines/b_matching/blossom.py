"""The heaviest b-matching of any graph, by rustworkx's blossom algorithm. A call cannot be interrupted."""

import itertools

import numpy as np

from baselines.b_matching.whole_weights import Wholes
from stochmatch_env.array_types import Bools, Floats, Ints

Link = tuple[int, int, int]  # two nodes and a weight


def blossom_matching(edges: Ints, whole: Wholes | Floats) -> Bools:
    """Mark the edges of a heaviest matching, with a limit of 1 everywhere. The weights are whole numbers."""
    first, second = edges.T.tolist()
    mate = _mates(list(zip(first, second, whole.tolist(), strict=True)))
    return np.array([mate.get(u) == v for u, v in zip(first, second, strict=True)])


def renumbered(edges: Ints, limit: Ints) -> tuple[Ints, Ints]:
    """The edges and the limits, without the vertices that have no edge."""
    vertices, ends = np.unique(edges.ravel(), return_inverse=True)
    return ends.reshape(-1, 2), limit[vertices]


def blossom_work(edges: Ints, limit: Ints) -> int:
    """The nodes times the links of the graph that `blossom_b_matching` matches. Its time is about in proportion."""
    degree = np.bincount(edges.ravel(), minlength=len(limit))
    copies = np.where(limit < degree, limit, 1)[edges]
    is_split = copies.min(axis=1) > 1
    nodes = np.minimum(limit, degree).sum() + 2 * is_split.sum()
    links = np.where(is_split, copies.sum(axis=1) + 1, copies.prod(axis=1)).sum()
    return int(nodes) * int(links)


def blossom_b_matching(edges: Ints, whole: Wholes, limit: Ints) -> Bools:
    """Mark the edges of a heaviest b-matching. Each place of a vertex becomes a node, and the nodes are matched."""
    if limit.max() == 1:
        return blossom_matching(edges, whole)
    degree = np.bincount(edges.ravel(), minlength=len(limit))
    new_nodes = itertools.count()
    places = {vertex: list(itertools.islice(new_nodes, limit[vertex])) for vertex in np.flatnonzero(limit < degree)}
    links: list[Link] = []
    witnesses = []  # for each edge, pairs of a node and places: it is chosen if each such node is matched to a place
    for ends, gain in zip(edges.tolist(), whole, strict=True):
        # Where the limit cannot bind, each edge has a place of its own.
        fewer, more = sorted((places.get(vertex) or [next(new_nodes)] for vertex in ends), key=len)
        if len(fewer) == 1:
            needs = [(fewer[0], more)]
        else:
            # Joining the places directly could choose the edge twice. So it becomes two nodes, which earn its weight
            # once by matching each other, and twice by taking a place at each end.
            first, second = next(new_nodes), next(new_nodes)
            links.append((first, second, gain))
            needs = [(first, fewer), (second, more)]
        links += [(node, place, gain) for node, options in needs for place in options]
        witnesses.append(needs)
    mate = _mates(links)
    return np.array([all(mate.get(node) in options for node, options in needs) for needs in witnesses])


def _mates(links: list[Link]) -> dict[int, int]:
    """The partner of each node in a heaviest matching."""
    import rustworkx

    graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(links)
    pairs = rustworkx.max_weight_matching(graph, weight_fn=int)  # it counts in 128 bits
    return dict(pairs) | {v: u for u, v in pairs}
