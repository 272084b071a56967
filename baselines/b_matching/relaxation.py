"""The LP of a b-matching in a graph with odd cycles, solved exactly and rounded.

Give each vertex a left and a right copy, and each edge a copy in either direction. That graph is bipartite, and half
of its heaviest b-matching solves the LP. So each edge is taken wholly, by half or not at all.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from baselines.b_matching.network_simplex import heaviest_flow
from baselines.b_matching.whole_weights import Wholes, to_wholes
from stochmatch_env.array_types import Bools, Ints

OUTSIDE = -1  # an extra vertex
NO_EDGE = -1


class Relaxation(NamedTuple):
    """The LP's solution after rounding, and its prices.

    Attributes:
        chosen: The rounded solution, which keeps to the limits.
        price: The dual of each vertex, doubled to make it whole. None if the steps ran out.
    """

    chosen: Bools
    price: Wholes | None


def relax(edges: Ints, words: Ints, limit: Ints, max_steps: int) -> Relaxation:
    count = len(limit)
    copies = np.concatenate([edges, edges[:, ::-1]]) + np.array([0, count])
    flow = heaviest_flow(copies, np.concatenate([words, words]), np.concatenate([limit, limit]), max_steps)
    potential = to_wholes(flow.potential)
    price = np.maximum(potential[:count], 0) + np.maximum(-potential[count:], 0)
    forward, backward = flow.chosen.reshape(2, -1)
    chosen = forward & backward
    halves = np.flatnonzero(forward != backward)
    chosen[halves[_every_other_edge(edges[halves], price)]] = True
    return Relaxation(chosen, price if flow.is_heaviest else None)


def _every_other_edge(edges: Ints, price: Wholes) -> list[int]:
    """Round the edges that are taken by half: take every other one along an Euler tour of each component.

    An odd tour leaves a place empty at its start, so each starts at its cheapest vertex.
    """
    exits = defaultdict(list)
    for edge, (u, v) in enumerate(edges.tolist()):
        exits[u].append((v, edge))
        exits[v].append((u, edge))
    starts = sorted(exits, key=price.__getitem__)
    # A vertex with an odd number of halves can take one more. Joined to OUTSIDE, its degree is even.
    odd = [vertex for vertex in starts if len(exits[vertex]) % 2]
    for extra, vertex in enumerate(odd, len(edges)):
        exits[vertex].append((OUTSIDE, extra))
        exits[OUTSIDE].append((vertex, extra))

    taken: list[int] = []
    walked: set[int] = set()
    for start in (OUTSIDE, *starts):
        taken += _euler_tour(exits, start, walked)[1::2]
    return [edge for edge in taken if 0 <= edge < len(edges)]  # without the edges to OUTSIDE


def _euler_tour(exits: dict[int, list[tuple[int, int]]], start: int, walked: set[int]) -> list[int]:
    """The edges of a closed tour from `start`, and then NO_EDGE. It uses up `exits`, and adds to `walked`."""
    tour, stack = [], [(start, NO_EDGE)]
    while stack:
        vertex, arrived_by = stack[-1]
        if not exits[vertex]:
            tour.append(arrived_by)
            stack.pop()
            continue
        neighbour, edge = exits[vertex].pop()
        if edge not in walked:
            walked.add(edge)
            stack.append((neighbour, edge))
    return tour
