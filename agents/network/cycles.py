"""The triangles and squares through each edge. Message passing cannot see them, yet they decide the order of probes."""

import numpy as np

from agents.architecture import CYCLE_INPUTS
from baselines.graph import adjacency
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel

MAX_DEGREE = 48  # cycles through a vertex with more edges are left out: each matters little, and counting is slow


@kernel
def describe_cycles(ends: Ints, num_vertices: int, use: Floats, prob: Floats, inputs: Floats) -> None:
    """Write the last inputs. `use` is how likely each edge is to be probed, and weighs the cycles."""
    first, halves = adjacency(ends, num_vertices)
    owner, offset = ends.ravel(), inputs.shape[2] - CYCLE_INPUTS
    edge_to, two_steps = np.full(num_vertices, -1), np.zeros(num_vertices)
    inputs[:, :, offset:] = 0

    def around(vertex: int) -> range:
        return range(first[vertex], first[vertex + 1] if first[vertex + 1] - first[vertex] <= MAX_DEGREE else 0)

    for start in range(num_vertices):
        for place in around(start):
            neighbour = owner[halves[place] ^ 1]
            edge_to[neighbour] = halves[place] >> 1
            for onward in around(neighbour):
                two_steps[owner[halves[onward] ^ 1]] += use[halves[place] >> 1] * use[halves[onward] >> 1]
        at_start = 0.0
        for place in around(start):
            edge, triangles, near_side, both_sides, matching, squares = halves[place] >> 1, 0, 0.0, 0.0, 0.0, 0.0
            for onward in around(owner[halves[place] ^ 1]):
                third, far = owner[halves[onward] ^ 1], use[halves[onward] >> 1]
                if third == start:
                    continue
                squares += (two_steps[third] - use[edge] * far) * far
                if edge_to[third] >= 0:
                    near = use[edge_to[third]]
                    triangles, near_side, both_sides = triangles + 1, near_side + near, both_sides + near * far
                    matching += near * far * prob[edge_to[third]]
            row, at_start = inputs[edge, halves[place] & 1, offset:], at_start + use[edge] * both_sides
            row[0], row[1] = 2 * triangles / (triangles + 1), min(near_side, 3.0)
            row[2], row[3] = 2 * np.sqrt(min(both_sides, 2.0)), 3 * np.sqrt(min(matching, 1.0))
            row[4] = 2 * np.sqrt(min(squares, 2.0)) if squares > 1e-12 else 0.0
        for place in around(start):
            inputs[halves[place] >> 1, halves[place] & 1, offset + 5] = np.sqrt(min(at_start, 4.0))
            edge_to[owner[halves[place] ^ 1]] = -1
            for onward in around(owner[halves[place] ^ 1]):
                two_steps[owner[halves[onward] ^ 1]] = 0
