"""The triangles and squares through each edge. Message passing cannot see them, yet they decide the order of probes."""

import numpy as np

from agents.architecture import CYCLE_INPUTS
from baselines.graph import adjacency
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel

NO_EDGE = -1
MAX_DEGREE = 48  # cycles through a vertex with more edges are left out: each matters little, and counting is slow


@kernel
def write_cycle_inputs(ends: Ints, num_vertices: int, use: Floats, prob: Floats, inputs: Floats) -> None:
    """Write the last `CYCLE_INPUTS` inputs. `use` is how likely each edge is to be probed, and weighs the cycles.

    Half h is one end of edge `h >> 1`, and `h ^ 1` is its other end. Seen from the vertex `start`, a triangle is an
    edge to a neighbour, a far side from there to a third vertex, and a near side from that one back to `start`.
    """
    first, halves = adjacency(ends, num_vertices)
    owner, offset = ends.ravel(), inputs.shape[2] - CYCLE_INPUTS
    edge_to = np.full(num_vertices, NO_EDGE)  # by vertex: its edge to `start`
    two_steps = np.zeros(num_vertices)  # by vertex: the use of all paths of two edges from `start` to it
    inputs[:, :, offset:] = 0

    def around(vertex: int) -> range:
        """The positions of its halves, or none if it has too many."""
        degree = first[vertex + 1] - first[vertex]
        return range(first[vertex], first[vertex + 1] if degree <= MAX_DEGREE else 0)

    for start in range(num_vertices):
        # Mark what lies one and two steps away.
        for position in around(start):
            edge, neighbour = halves[position] >> 1, owner[halves[position] ^ 1]
            edge_to[neighbour] = edge
            for onward in around(neighbour):
                two_steps[owner[halves[onward] ^ 1]] += use[edge] * use[halves[onward] >> 1]

        # Count the cycles through each edge of `start`.
        at_start = 0.0
        for position in around(start):
            edge, neighbour = halves[position] >> 1, owner[halves[position] ^ 1]
            triangles = 0
            near_side = both_sides = matching = squares = 0.0
            for onward in around(neighbour):
                third, far = owner[halves[onward] ^ 1], use[halves[onward] >> 1]
                if third == start:
                    continue
                squares += (two_steps[third] - use[edge] * far) * far
                if edge_to[third] != NO_EDGE:
                    near = use[edge_to[third]]
                    triangles += 1
                    near_side += near
                    both_sides += near * far
                    matching += near * far * prob[edge_to[third]]
            at_start += use[edge] * both_sides
            row = inputs[edge, halves[position] & 1, offset:]
            row[0] = 2 * triangles / (triangles + 1)
            row[1] = min(near_side, 3.0)
            row[2] = 2 * np.sqrt(min(both_sides, 2.0))
            row[3] = 3 * np.sqrt(min(matching, 1.0))
            row[4] = 2 * np.sqrt(min(squares, 2.0)) if squares > 1e-12 else 0.0

        # Give each edge the total of the triangles at `start`, and clear the marks.
        for position in around(start):
            edge, neighbour = halves[position] >> 1, owner[halves[position] ^ 1]
            inputs[edge, halves[position] & 1, offset + 5] = np.sqrt(min(at_start, 4.0))
            edge_to[neighbour] = NO_EDGE
            for onward in around(neighbour):
                two_steps[owner[halves[onward] ^ 1]] = 0
