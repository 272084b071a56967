"""What the network sees: the free edges, each described once from each of its ends.

No input depends on how vertices are numbered, or on the unit of the weights.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiled import Floats, Ints, kernel

PLAIN_INPUTS = 14


class GraphBatch(NamedTuple):
    """Many states as one graph of N edges, whose vertices are numbered from 0 without gaps."""

    ends: Ints  # (N, 2)
    inputs: Floats  # (N, 2, inputs)
    action: Ints  # (N,) the action that probes each edge
    edge_state: Ints  # (N,) the state that each edge belongs to
    vertex_state: Ints  # the same for each vertex
    scale: Floats  # for each state, the weight that its inputs count as 1


@kernel
def describe(edges: Ints, weight: Floats, prob: Floats, left: Ints, extra: Floats) -> tuple[Ints, Floats, int, float]:
    """One state, given its free edges. `extra` holds further inputs, with the shape (edges, 2, any).

    Returns the renumbered ends, the inputs, the number of vertices and the scale.
    """
    number = np.full(len(left), -1, np.int64)
    ends = np.empty((len(edges), 2), np.int64)
    degree, load, top_weight, top_gain = np.zeros((4, min(len(left), 2 * len(edges))))
    count = 0
    for edge in range(len(edges)):
        for end in range(2):
            if number[edges[edge, end]] < 0:
                number[edges[edge, end]] = count
                count += 1
            vertex = ends[edge, end] = number[edges[edge, end]]
            degree[vertex] += 1
            load[vertex] += prob[edge]
            top_weight[vertex] = max(top_weight[vertex], weight[edge])
            top_gain[vertex] = max(top_gain[vertex], weight[edge] * prob[edge])
    scale = top_gain.sum() / count if top_gain.any() else 1.0

    inputs = np.empty((len(edges), 2, PLAIN_INPUTS + extra.shape[2]), np.float32)
    for edge in range(len(edges)):
        gain = weight[edge] * prob[edge]
        log_weight, log_gain = min(np.log1p(weight[edge] / scale), 8.0), np.log1p(gain / scale)
        for end in range(2):
            vertex, row = ends[edge, end], inputs[edge, end]
            probes = min(left[edges[edge, end]], degree[vertex])
            row[0] = log_weight
            row[1] = 2 * log_gain
            row[2] = 2 * prob[edge] - 1
            row[3] = np.sqrt(prob[edge])
            row[4] = gain / top_gain[vertex] if gain else 0.0
            row[5] = weight[edge] / top_weight[vertex] if gain else 0.0
            row[6] = 1 / probes
            row[7] = probes == 1
            row[8] = probes == 2
            row[9] = probes == degree[vertex]
            row[10] = probes / degree[vertex]
            row[11] = 1 / degree[vertex]
            row[12] = degree[vertex] / (degree[vertex] + 6)
            row[13] = 2 * load[vertex] / (load[vertex] + 2)
            for index in range(extra.shape[2]):
                row[PLAIN_INPUTS + index] = extra[edge, end, index]
    return ends, inputs, count, scale


@kernel
def describe_observations(
    edge_u: Ints, edge_v: Ints, weight: Floats, prob: Floats, left: Ints, shown: Ints, extra: Floats
) -> GraphBatch:
    """A batch of padded observations. `shown` marks the edges to describe; `extra` is (B, E, 2, any)."""
    edge_state, action = np.nonzero(shown)
    ends = np.empty((len(action), 2), np.int64)
    inputs = np.empty((len(action), 2, PLAIN_INPUTS + extra.shape[3]), np.float32)
    vertex_state = np.empty(2 * len(action), np.int64)
    scale = np.empty(len(shown), np.float32)
    first_edge = first_vertex = 0
    for state in range(len(shown)):
        free = np.flatnonzero(shown[state])
        edges = np.column_stack((edge_u[state][free], edge_v[state][free]))
        own_ends, own_inputs, count, scale[state] = describe(
            edges, weight[state][free], prob[state][free], left[state], extra[state][free]
        )
        ends[first_edge : first_edge + len(free)] = own_ends + first_vertex
        inputs[first_edge : first_edge + len(free)] = own_inputs
        vertex_state[first_vertex : first_vertex + count] = state
        first_edge += len(free)
        first_vertex += count
    return GraphBatch(ends, inputs, action.copy(), edge_state.copy(), vertex_state[:first_vertex], scale)
