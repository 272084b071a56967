"""The exact solution of the LP, by HiGHS. The edges of a dense graph come in by column generation."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from baselines.bounds.lp.feasibility import excess_may_pay
from baselines.bounds.lp.first_order import approximate_lp
from baselines.bounds.lp.packing import GrowingProgram, maximize
from baselines.bounds.lp.solution import LPSolution, certify, vertex_limits
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.instance import per_instance
from stochmatch_env.runtime.compiled import kernel

if TYPE_CHECKING:
    from scipy.sparse import csc_array

DENSE_DEGREE = 24  # a graph is dense past this mean degree,
LEAST_PRICED_EDGES = 5000  # if it also has this many edges
WARM_STEPS = 200  # of the first-order method, whose y picks the first edges
FIRST_PRICED_IN = 7  # edges that come in at each vertex, at first
PRICED_IN = 4  # and after each solve
LEAST_ROUGH_Y = 1e-9  # less counts as unused
LEAST_SURPLUS = 1e-10  # as a share of the largest gain; an edge with less stays out


@per_instance
def solve_exactly(instance: Instance) -> LPSolution:
    kept = np.flatnonzero(instance.useful)
    edges, prob = instance.edges[kept], instance.prob[kept]
    capacity = vertex_limits(instance).T.ravel()
    matrix, can_bind = _rows_that_can_bind(edges, prob, capacity)
    program = (instance.weight[kept] * prob, matrix, capacity[can_bind], np.ones(len(kept)))

    y, price = np.zeros(instance.num_edges), np.zeros(len(capacity))
    is_dense = len(kept) > max(DENSE_DEGREE * np.count_nonzero(instance.degree) / 2, LEAST_PRICED_EDGES)
    excess = _excess_columns(instance, can_bind)
    if is_dense:
        rough_y, _ = approximate_lp(instance, WARM_STEPS)
        y[kept], price[can_bind] = _price_edges_in(edges, rough_y[kept], excess, *program)
    else:
        y[kept], price[can_bind] = _maximize_with(excess, *program)
    return certify(instance, y, price.reshape(2, -1).T)


class _Excess(NamedTuple):
    """A variable for each vertex that may be overbooked, which buys matches past its capacity."""

    gain: Floats
    matrix: "csc_array"


def _excess_columns(instance: Instance, can_bind: Bools) -> _Excess | None:
    """None if no excess can pay."""
    from scipy.sparse import csc_array

    vertices = np.flatnonzero(excess_may_pay(instance) & can_bind[: instance.num_vertices])
    if not len(vertices):
        return None
    rows, count = (np.cumsum(can_bind) - 1)[vertices], len(vertices)
    matrix = csc_array((-np.ones(count), rows, np.arange(count + 1)), (can_bind.sum(), count))
    return _Excess(-instance.overbooking[vertices], matrix)


def _maximize_with(
    excess: _Excess | None, gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats
) -> tuple[Floats, Floats]:
    from scipy import sparse

    if excess is None:
        return maximize(gain, matrix, capacity, ceiling)
    extended, unlimited = sparse.hstack([matrix, excess.matrix], "csc"), np.full(len(excess.gain), np.inf)
    x, price = maximize(np.append(gain, excess.gain), extended, capacity, np.append(ceiling, unlimited))
    return x[: len(gain)], price


def _rows_that_can_bind(edges: Ints, prob: Floats, capacity: Floats) -> tuple["csc_array", Bools]:
    """The constraint matrix without the rows that even y = 1 would meet, and which rows it keeps.

    The rows for the vertices' matches come first, and then those for their probes.
    """
    from scipy.sparse import csc_array

    num_vertices, ones = len(capacity) // 2, np.ones(len(edges))
    rows = np.hstack([edges, edges + num_vertices])  # the four rows of each edge's column
    entries = np.column_stack([prob, prob, ones, ones])
    can_bind = np.bincount(rows.ravel(), entries.ravel(), len(capacity)) > capacity
    used = can_bind[rows]
    starts = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
    row_number: Ints = np.cumsum(can_bind) - 1
    return csc_array((entries[used], row_number[rows[used]], starts), (can_bind.sum(), len(edges))), can_bind


def _price_edges_in(
    edges: Ints,
    rough_y: Floats,
    excess: _Excess | None,
    gain: Floats,
    matrix: "csc_array",
    capacity: Floats,
    ceiling: Floats,
) -> tuple[Floats, Floats]:
    """Solve a dense graph's LP, which uses few of its edges.

    Solve over those that a rough solution uses most, add each vertex's best at the prices found, and repeat.
    """
    price: Floats = np.zeros(len(capacity))
    y, is_in = np.zeros(len(gain)), np.zeros(len(gain), np.bool_)
    program, columns = GrowingProgram(capacity, gain.max()), np.zeros(0, np.int64)
    if excess is not None:
        program.add(*excess, np.inf)
    shuffled = np.random.default_rng(0).permutation(len(gain))  # or equal edges would all go to the same few vertices
    merit, most = rough_y, FIRST_PRICED_IN
    is_wanted = rough_y >= min(rough_y.max(), LEAST_ROUGH_Y)
    while is_wanted.any():
        wanted = shuffled[is_wanted[shuffled]]
        ranked = wanted[np.argsort(-merit[wanted], kind="stable")]
        added = _best_at_each_vertex(edges, ranked, int(edges.max()) + 1, most)
        is_in[added] = True
        columns = np.append(columns, added)
        x, price = program.add_and_solve(gain[added], matrix[:, added], ceiling[added])
        y[columns] = x[len(x) - len(columns) :]  # any excess comes first
        merit, most = gain - matrix.T @ price, PRICED_IN
        is_wanted = (merit > LEAST_SURPLUS * gain.max()) & ~is_in
    return y, price


@kernel
def _best_at_each_vertex(edges: Ints, ranked: Ints, num_vertices: int, most: int) -> Ints:
    """Take each edge in turn if one of its ends has fewer than `most` so far. It overwrites `ranked`."""
    seen, count = np.zeros(num_vertices, np.int64), 0
    for edge in ranked:
        u, v = edges[edge, 0], edges[edge, 1]
        if min(seen[u], seen[v]) < most:
            ranked[count] = edge
            count += 1
            seen[u] += 1
            seen[v] += 1
    return ranked[:count]
