"""What the network sees: the free edges, each with a row of inputs at each of its two ends.

No input depends on how vertices are numbered, or on the unit of the weights. The factors, roots and caps bring
each input to a size of about 1. Checkpoints depend on these inputs: a change needs a new checkpoint version, with the
old inputs kept for the old one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.architecture import CYCLE_INPUTS, PLAIN_INPUTS, SPLIT_INPUTS, STAR_INPUTS
from agents.network.cycles import write_cycle_inputs
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import tight_kernel

PLAIN_TOTALS, STAR_TOTALS = 4, 3  # the rows of scratch, by vertex, that the plain and the star inputs need


class Graph(NamedTuple):
    """One state. Its vertices are numbered from 0 without gaps."""

    ends: Ints  # (edges, 2)
    inputs: Floats  # (edges, 2, inputs)
    num_vertices: int
    scale: float  # the weight that the inputs count as 1


class GraphBatch(NamedTuple):
    """Many states as one graph."""

    ends: Ints
    inputs: Floats
    edge_state: Ints  # the state that each edge belongs to
    vertex_state: Ints
    scale: Floats

    @classmethod
    def of(cls, graphs: Sequence[Graph]) -> "GraphBatch":
        ends, inputs, vertex_counts, scales = zip(*graphs, strict=True)
        states = np.arange(len(graphs))
        edge_state, first_vertex = np.repeat(states, list(map(len, ends))), np.cumsum([0, *vertex_counts])
        shifted = np.concatenate(ends) + first_vertex[edge_state, np.newaxis]
        vertex_state = np.repeat(states, vertex_counts)
        return cls(shifted, np.concatenate(inputs), edge_state, vertex_state, np.array(scales, np.float32))


def probe_graph(
    edges: Ints, weight: Floats, prob: Floats, left: Ints, split_features: Floats | None = None, cycles: bool = False
) -> Graph:
    """Build the network's inputs for one state, given the edges to show. `split_features` comes from a `SplitView`."""
    count, most_vertices = len(edges), min(len(left), 2 * len(edges))
    width = PLAIN_INPUTS
    if split_features is not None:
        width += SPLIT_INPUTS
    if cycles:
        width += STAR_INPUTS + CYCLE_INPUTS
    ends, inputs = np.empty((count, 2), np.int64), np.empty((count, 2, width), np.float32)
    number, totals = np.zeros(len(left), np.int64), np.zeros((PLAIN_TOTALS + STAR_TOTALS, most_vertices))
    num_vertices, scale = write_plain_inputs(edges, weight, prob, left, ends, number, totals, inputs)
    if split_features is not None:
        _write_split_inputs(weight, prob, split_features, scale, inputs)
        if cycles:
            use = np.empty(count)
            _write_star_inputs(ends, weight, prob, split_features, scale, totals[PLAIN_TOTALS:], use, inputs)
            write_cycle_inputs(ends, num_vertices, use, prob, inputs)
    return Graph(ends, inputs, num_vertices, scale)


@tight_kernel
def write_plain_inputs(
    edges: Ints, weight: Floats, prob: Floats, left: Ints, ends: Ints, number: Ints, totals: Floats, inputs: Floats
) -> tuple[int, float]:
    """Write the plain inputs, and into `ends` the edges with their vertices numbered afresh from 0.

    Returns the number of vertices and the scale, which is the mean over the vertices of their best weight x prob.
    `number` and `totals` are scratch, and must hold zeros. `number` gets each vertex's new number plus 1.
    """
    degree, load, top_weight, top_gain = totals[0], totals[1], totals[2], totals[3]
    count = 0
    for edge in range(len(edges)):
        for end in range(2):
            if not number[edges[edge, end]]:
                count += 1
                number[edges[edge, end]] = count
            vertex = ends[edge, end] = number[edges[edge, end]] - 1
            degree[vertex] += 1
            load[vertex] += prob[edge]
            top_weight[vertex] = max(top_weight[vertex], weight[edge])
            top_gain[vertex] = max(top_gain[vertex], weight[edge] * prob[edge])
    scale = 0.0
    for vertex in range(count):
        scale += top_gain[vertex] / count
    scale = scale or 1.0

    for edge in range(len(edges)):
        gain = weight[edge] * prob[edge]
        log_weight, log_gain = min(np.log1p(weight[edge] / scale), 3.0), np.log1p(gain / scale)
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
    return count, scale


@tight_kernel
def _write_split_inputs(weight: Floats, prob: Floats, split_features: Floats, scale: float, inputs: Floats) -> None:
    for edge in range(len(weight)):
        gain = min(weight[edge] * prob[edge] / scale, 5.0)
        for end in range(2):
            share, chance, regret, missed = split_features[edge, end]
            row = inputs[edge, end, PLAIN_INPUTS:]
            row[0] = 4 * share - 2
            row[1] = min(np.log1p(share * weight[edge] / scale), 3.0)
            row[2] = 2 * chance - 1
            row[3] = 2 * chance * prob[edge]
            row[4] = 3 * np.sqrt(min(regret, 1.0))
            row[5] = 3 * np.sqrt(min(regret * gain, 1.0))
            row[6] = 3 * np.sqrt(missed)
            row[7] = 3 * missed * gain


@tight_kernel
def _write_star_inputs(
    ends: Ints,
    weight: Floats,
    prob: Floats,
    split_features: Floats,
    scale: float,
    totals: Floats,
    use: Floats,
    inputs: Floats,
) -> None:
    """Write what each star's plan adds up to, and into `use` the mean of the two chances that an edge is probed."""
    value, matches, probes = totals[0], totals[1], totals[2]
    for edge in range(len(weight)):
        for end in range(2):
            vertex, share, chance = ends[edge, end], split_features[edge, end, 0], split_features[edge, end, 1]
            value[vertex] += chance * prob[edge] * share * weight[edge] / scale
            matches[vertex] += chance * prob[edge]
            probes[vertex] += chance
        use[edge] = min((split_features[edge, 0, 1] + split_features[edge, 1, 1]) / 2, 1.0)
    for edge in range(len(weight)):
        for end in range(2):
            vertex, row = ends[edge, end], inputs[edge, end, PLAIN_INPUTS + SPLIT_INPUTS :]
            own, worth = split_features[edge, end, 0] * weight[edge] / scale, value[vertex] + 1e-12
            row[0] = 2 * min(np.log1p(np.float32(worth)), 3.0)
            row[1] = 4 * matches[vertex] - 2
            row[2] = 2 * probes[vertex] * inputs[edge, end, 6] - 1  # plain input 6 is 1 over the probes left
            row[3] = 2 * (own - worth) / (own + worth)
            row[4] = 2 * worth / (worth + weight[edge] / scale)
            row[5] = 4 * np.sqrt(use[edge] * (1 - use[edge]))


@tight_kernel
def bounded(value: float) -> float:
    """Squash a value to between -2 and 2. From -1 to 1 it is unchanged."""
    return value if abs(value) <= 1 else float(np.sign(value) * (2 - 1 / abs(value)))
