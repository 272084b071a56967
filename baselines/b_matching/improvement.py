"""Making a b-matching heavier where the whole graph is too large to solve, by solving a part of it exactly."""

import numpy as np

from baselines.b_matching.blossom import blossom_b_matching, blossom_work, renumbered
from baselines.b_matching.greedy import places_left
from baselines.b_matching.two_sided import heaviest_between
from baselines.b_matching.whole_weights import Wholes
from baselines.graph import closes_odd_cycle, components
from stochmatch_env.array_types import Bools, Ints

PIECE_EDGES, MOST_PIECES = 1000, 100
MAX_PIECE_WORK = 3_000_000  # in the units of `blossom_work`


def improve_between(edges: Ints, words: Ints, limit: Ints, chosen: Bools, order: Ints) -> Bools:
    """A set at least as heavy as `chosen`, in any graph.

    It draws two sides that part the ends of the edges early in `order`, and chooses anew among the edges between them.
    """
    from scipy.sparse import coo_matrix, csgraph

    ranks = coo_matrix((np.arange(1, len(order) + 1), tuple(edges[order].T)), (len(limit), len(limit)))
    forest = np.column_stack(csgraph.minimum_spanning_tree(ranks).nonzero()).astype(np.int64)
    _, side = components(forest, len(limit))
    is_within = closes_odd_cycle(edges, side)
    better = chosen & is_within
    left = places_left(edges, limit, better)
    between = np.flatnonzero(~is_within & (left[edges] > 0).all(axis=1))
    if len(between):
        better[between] = heaviest_between(edges[between], words[between], left, side)
    return better


def improve_in_pieces(edges: Ints, whole: Wholes, limit: Ints, chosen: Bools) -> Bools:
    """A set at least as heavy as `chosen`. It chooses anew within each piece of edges that lie close together."""
    from scipy.sparse import csgraph, csr_matrix

    graph = csr_matrix((np.ones(len(edges)), tuple(edges.T)), (len(limit), len(limit)))
    position = np.argsort(csgraph.reverse_cuthill_mckee(graph))
    order = np.argsort(position[edges].max(axis=1), kind="stable")
    better = chosen.copy()
    for start in range(0, min(len(edges), MOST_PIECES * PIECE_EDGES), PIECE_EDGES):
        piece = order[start : start + PIECE_EDGES]
        others = better.copy()
        others[piece] = False
        left = places_left(edges, limit, others)
        piece = piece[(left[edges[piece]] > 0).all(axis=1)]
        ends, places = renumbered(edges[piece], left)
        if len(piece) and blossom_work(ends, places) <= MAX_PIECE_WORK:
            better[piece] = blossom_b_matching(ends, whole[piece], places)
    return better
