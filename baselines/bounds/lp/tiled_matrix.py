"""The LP's constraint matrix, laid out so that a product takes the same time for each edge however large the graph.

Vertices form blocks that fit the cache, and edges are sorted into tiles by the blocks of their two ends. A product
handles one end at a time, block by block, so it jumps about only within a block.
"""

from functools import partial

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import tight_kernel
from stochmatch_env.runtime.threads import core_count, thread_map

BLOCK_BITS = 15
EDGES_PER_THREAD = 400_000  # fewer do not pay for its start
KEY_BITS = 16  # numpy sorts such keys in linear time
FIRST_EDGE, STOP, FIRST_VERTEX = range(3)  # the columns of a span: one tile's edges, and the block of one of their ends


class TiledMatrix:
    """The matrix A, with its products by a vector.

    Arrays by edge are float32, and follow `order`. Arrays by vertex have a column for each of the vertex's two
    constraints: on the sum of prob·y, and on the sum of y.
    """

    def __init__(self, edges: Ints, prob: Floats, num_vertices: int) -> None:
        blocks = (num_vertices >> BLOCK_BITS) + 1
        tile = (edges[:, 0] >> BLOCK_BITS) * blocks + (edges[:, 1] >> BLOCK_BITS)
        # Within a tile they go by diagonals, or sums at one vertex would follow each other and wait.
        diagonals = max(2**KEY_BITS // blocks**2, 1)
        key = tile * diagonals + (edges[:, 0] + edges[:, 1]) % diagonals
        self.order = np.argsort(key.astype(np.min_scalar_type(blocks**2 * diagonals - 1)), kind="stable")
        self._num_vertices = num_vertices
        self._prob = prob.astype(np.float32)[self.order]
        sizes = np.bincount(tile)
        tiles = np.flatnonzero(sizes)
        stops = np.cumsum(sizes[tiles])
        threads = min(core_count(), len(edges) // EDGES_PER_THREAD + 1)
        self._ends: list[tuple[list[Ints], np.ndarray]] = []
        for end, block in enumerate(np.divmod(tiles, blocks)):
            within_block = (edges[:, end] & ((1 << BLOCK_BITS) - 1)).astype(np.uint16)[self.order]
            spans = np.column_stack([stops - sizes[tiles], stops, block << BLOCK_BITS])
            self._ends.append((_share_out(spans[np.argsort(block, kind="stable")], threads), within_block))

    def load(self, y: Floats, out: Floats | None = None) -> Floats:
        """Compute the product A·y: each vertex's sum of prob·y, and its sum of y.

        The sums are added to `out` if that is given. They are float64, since a vertex may sum a million small terms.
        """
        out = np.zeros((self._num_vertices, 2)) if out is None else out
        for shares, vertex in self._ends:
            thread_map(partial(_add_load, vertex, self._prob, y, out), shares)
        return out

    def cost(self, price: Floats, out: Floats | None = None) -> Floats:
        """Compute the product Aᵀ·price: what a probe of each edge costs at the prices of its two ends.

        The costs are added to `out` if that is given. Prices and costs are float32.
        """
        out = np.zeros_like(self._prob) if out is None else out
        for shares, vertex in self._ends:
            thread_map(partial(_add_cost, vertex, self._prob, price, out), shares)
        return out

    def larger_end(self, values: Floats) -> Floats:
        """For each edge, the larger of its ends' values, which are 0 or more."""
        ends, price = np.zeros((2, len(self._prob)), np.float32), np.zeros((len(values), 2), np.float32)
        price[:, 1] = values  # as the price of a probe, a value reaches each edge unscaled
        for (shares, vertex), out in zip(self._ends, ends, strict=True):
            thread_map(partial(_add_cost, vertex, self._prob, price, out), shares)
        return np.asarray(np.maximum(ends[0], ends[1], out=ends[0]))


def _share_out(spans: Ints, threads: int) -> list[Ints]:
    """Divide the spans among the threads. Each thread gets whole blocks, so that its sums repeat to the last bit."""
    edges_so_far = np.cumsum(spans[:, STOP] - spans[:, FIRST_EDGE])
    middle = np.searchsorted(edges_so_far, edges_so_far[-1] * np.arange(1, threads) / threads)
    return np.split(spans, np.searchsorted(spans[:, FIRST_VERTEX], spans[middle, FIRST_VERTEX]))


@tight_kernel
def _add_load(vertex: Ints, prob: Floats, y: Floats, load: Floats, spans: Ints) -> None:
    for tile in range(len(spans)):
        block = load[spans[tile, FIRST_VERTEX] :]
        for edge in range(np.uint64(spans[tile, FIRST_EDGE]), np.uint64(spans[tile, STOP])):
            own, probes = vertex[edge], y[edge]
            block[own, 0] += prob[edge] * probes
            block[own, 1] += probes


@tight_kernel
def _add_cost(vertex: Ints, prob: Floats, price: Floats, cost: Floats, spans: Ints) -> None:
    for tile in range(len(spans)):
        block = price[spans[tile, FIRST_VERTEX] :]
        for edge in range(np.uint64(spans[tile, FIRST_EDGE]), np.uint64(spans[tile, STOP])):
            cost[edge] += prob[edge] * block[vertex[edge], 0] + block[vertex[edge], 1]
