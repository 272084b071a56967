"""The network's forward pass without torch. `agents.training.network` explains the layers."""

import numpy as np

from agents.network.checkpoint import Checkpoint, check_tensors
from agents.network.features import Graph
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import compiler

vector_kernel = compiler(fastmath=True)

BLOCK_CELLS = 2**18  # BLAS multiplies blocks of this size on the calling thread


class Scorer:
    """Calling it gives one score for each edge of a graph."""

    def __init__(self, network: Checkpoint) -> None:
        self.architecture = network.architecture
        shapes = network.architecture.shapes()
        check_tensors(network, shapes)
        self._tensors = tuple(np.ascontiguousarray(network.tensors[name]) for name in shapes)

    def __call__(self, graph: Graph) -> Floats:
        return score_edges(graph.ends, graph.inputs, graph.num_vertices, self._tensors)


@vector_kernel
def score_edges(ends: Ints, inputs: Floats, num_vertices: int, tensors: tuple[Floats, ...]) -> Floats:
    """One score for each edge. `tensors` follows `Architecture.shapes`."""
    embed, embed_bias, from_vertex, vertex_bias, from_half, to_half, to_edge, head, head_bias, score = tensors
    owner = ends.ravel()
    state = _multiply(inputs.reshape(len(owner), -1), embed)
    _activate(state, embed_bias)
    for layer in range(len(from_half)):
        message = _multiply(_pool(state, owner, num_vertices), from_vertex[layer])
        hidden = _multiply(state, from_half[layer])
        for half in range(len(owner)):
            vertex = owner[half]
            for unit in range(state.shape[1]):
                hidden[half, unit] += message[vertex, unit]
        _activate(hidden, vertex_bias[layer])
        own, shared = _multiply(hidden, to_half[layer]), _multiply(_join_halves(hidden), to_edge[layer])
        for half in range(len(owner)):
            for unit in range(state.shape[1]):
                state[half, unit] += own[half, unit] + shared[half >> 1, unit]
    hidden = _multiply(_join_halves(state), head)
    _activate(hidden, head_bias)
    return _multiply(hidden, score).ravel()


@vector_kernel
def _multiply(rows: Floats, matrix: Floats) -> Floats:
    product = np.empty((len(rows), matrix.shape[1]), np.float32)
    block = max(1, BLOCK_CELLS // matrix.size)
    for first in range(0, len(rows), block):
        np.dot(rows[first : first + block], matrix, product[first : first + block])
    return product


@vector_kernel
def _activate(rows: Floats, bias: Floats) -> None:
    """Add the bias and apply ReLU, overwriting `rows`."""
    for row in range(len(rows)):
        for unit in range(len(bias)):
            rows[row, unit] = max(rows[row, unit] + bias[unit], np.float32(0))


@vector_kernel
def _join_halves(halves: Floats) -> Floats:
    joined = np.empty((len(halves) // 2, halves.shape[1]), np.float32)
    for edge in range(len(joined)):
        for unit in range(halves.shape[1]):
            joined[edge, unit] = halves[2 * edge, unit] + halves[2 * edge + 1, unit]
    return joined


@vector_kernel
def _pool(state: Floats, owner: Ints, num_vertices: int) -> Floats:
    """Pool the halves of each vertex. A row holds their mean, and then their maximum or 0 if that is larger."""
    width = state.shape[1]
    pooled = np.zeros((num_vertices, 2 * width), np.float32)
    degree = np.zeros(num_vertices, np.float32)
    for vertex in owner:
        degree[vertex] += 1
    for half in range(len(owner)):
        mean, most = pooled[owner[half], :width], pooled[owner[half], width:]
        share = np.float32(1) / degree[owner[half]]
        for unit in range(width):
            mean[unit] += share * state[half, unit]
        for unit in range(width):
            most[unit] = max(most[unit], state[half, unit])
    return pooled
