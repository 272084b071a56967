"""What the network sees: the free edges, each described once from each of its ends.

No input depends on how vertices are numbered, or on the unit of the weights. Checkpoints depend on these
inputs: a change needs a new checkpoint version, with the old inputs kept for the old one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.architecture import CYCLE_INPUTS, PLAIN_INPUTS, SPLIT_INPUTS, STAR_INPUTS
from agents.network.cycles import describe_cycles
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import tight_kernel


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
    """One state, given the edges to show. `split_features` comes from a `SplitView`."""
    count, most_vertices = len(edges), min(len(left), 2 * len(edges))
    width = PLAIN_INPUTS + SPLIT_INPUTS * (split_features is not None) + (STAR_INPUTS + CYCLE_INPUTS) * cycles
    ends, number = np.empty((count, 2), np.int64), np.zeros(len(left), np.int64)
    inputs, totals = np.empty((count, 2, width), np.float32), np.zeros((7, most_vertices))
    num_vertices, scale = describe_edges(edges, weight, prob, left, ends, number, totals, inputs)
    if split_features is not None:
        _describe_split(weight, prob, split_features, scale, inputs)
    if split_features is not None and cycles:
        use = np.empty(count)
        _describe_stars(ends, weight, prob, split_features, scale, totals[4:], use, inputs)
        describe_cycles(ends, num_vertices, use, prob, inputs)
    return Graph(ends, inputs, num_vertices, scale)


@tight_kernel
def describe_edges(
    edges: Ints, weight: Floats, prob: Floats, left: Ints, ends: Ints, number: Ints, totals: Floats, inputs: Floats
) -> tuple[int, float]:
    """Write `ends` and the first inputs. `number` and `totals` are zeros to work in."""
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
def _describe_split(weight: Floats, prob: Floats, split_features: Floats, scale: float, inputs: Floats) -> None:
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
def _describe_stars(
    ends: Ints,
    weight: Floats,
    prob: Floats,
    split_features: Floats,
    scale: float,
    totals: Floats,
    use: Floats,
    inputs: Floats,
) -> None:
    """What each star's plan adds up to. Also writes `use`: the mean of the two chances that an edge is probed."""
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
            row[2] = 2 * probes[vertex] * inputs[edge, end, 6] - 1
            row[3] = 2 * (own - worth) / (own + worth)
            row[4] = 2 * worth / (worth + weight[edge] / scale)
            row[5] = 4 * np.sqrt(use[edge] * (1 - use[edge]))


@tight_kernel
def bounded(value: float) -> float:
    """Itself from -1 to 1, and never beyond 2."""
    return value if abs(value) <= 1 else float(np.sign(value) * (2 - 1 / abs(value)))
