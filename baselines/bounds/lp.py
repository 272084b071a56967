"""The LP relaxation. Its value bounds every policy from above (Lemma 1, after Bansal et al.).

Maximise the sum of weight·prob·y, where y is the chance of probing an edge, so that at each vertex
the sum of prob·y is at most the capacity, and the sum of y is at most the patience and the capacity x the deadline.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.bounds.packing import GrowingProgram, dual_bound, maximize
from baselines.graph import vertex_sums
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.instance import per_instance
from stochmatch_env.runtime.compiled import Floats, Ints, kernel

if TYPE_CHECKING:
    from scipy.sparse import csc_array

GRID = 2.0**40  # multiples of 1 / GRID add up exactly, in any order
MAX_EXACT_EDGES, MAX_GAP = 50_000, 1e-3
MAX_SIMPLEX_VERTICES = 1000  # with so few rows the simplex method wins, however dense the graph
DENSE_DEGREE, LEAST_PRICED_EDGES, PRICED_IN = 24, 5000, 4  # that many edges come in at each vertex
TOLERANCE = 1e-6  # what a given y may exceed its constraints by, as solvers' answers do


@dataclass(frozen=True, eq=False)
class CertifiedSolution:
    """
    Attributes:
        value: An upper bound on the linear program, and so on every policy.
        y: A feasible point.
        primal_value: What `y` is worth.
    """

    value: float
    primal_value: float
    y: Floats = field(repr=False)

    @property
    def gap(self) -> float:
        """The program's optimum lies within this fraction below `value`."""
        return max(0.0, 1 - self.primal_value / self.value) if self.value else 0.0


@dataclass(frozen=True, eq=False)
class LPSolution(CertifiedSolution):
    """`y` exceeds no constraint, not even by rounding. The prices, the duals of each vertex's two constraints, prove
    `value`."""

    match_price: Floats = field(repr=False)
    probe_price: Floats = field(repr=False)


def solve_lp(instance: Instance, exact: bool = False) -> LPSolution:
    """Solve the LP. The answer is kept with the instance, so later calls are free.

    Past 50,000 edges a first-order method stops at a `gap` of 1e-3 or less, unless `exact` is set.
    """
    return _solve_exactly(instance) if exact or instance.num_edges <= MAX_EXACT_EDGES else _solve_roughly(instance)


def feasible_y(instance: Instance, y: ArrayLike) -> Floats:
    """Check a user's y against the LP's constraints, and remove any excess within the tolerance."""
    y = np.array(y, np.float64)
    if y.shape != (instance.num_edges,):
        raise StochMatchError(f"y needs one number for each of the {instance.num_edges} edges")
    for edge in np.flatnonzero(~((y >= -TOLERANCE) & (y <= 1 + TOLERANCE)))[:1]:
        raise StochMatchError(f"y is {y[edge]:g} on edge {instance.edge_name(edge)}, outside [0, 1]")
    for what, values, limits in (("prob·y", instance.prob * y, instance.capacity), ("y", y, instance.probe_limit)):
        load = vertex_sums(instance.edges, values, instance.num_vertices)
        for vertex in np.flatnonzero(load > limits + TOLERANCE)[:1]:
            raise StochMatchError(
                f"y is not feasible: {what} sums to {load[vertex]:g} at vertex "
                f"{instance.vertex_name(vertex)}, above {limits[vertex]:g}"
            )
    return _shrink_to_fit(instance, y)


@per_instance
def _solve_exactly(instance: Instance) -> LPSolution:
    return _solve(instance)


@per_instance
def _solve_roughly(instance: Instance) -> LPSolution:
    if instance.num_vertices > MAX_SIMPLEX_VERTICES:
        for tolerance in (3e-4, 3e-5, 1e-6):
            solution = _solve(instance, solver="hipdlp", kkt_tolerance=tolerance, dual_feasibility_tolerance=tolerance)
            if solution.gap <= MAX_GAP:
                return solution
    return _solve_exactly(instance)


def _solve(instance: Instance, **options: Any) -> LPSolution:
    from scipy.sparse import csc_array

    count = instance.num_vertices
    gain = instance.weight * instance.prob
    kept = np.flatnonzero(instance.useful)
    edges, prob, ones = instance.edges[kept], instance.prob[kept], np.ones(len(kept))

    rows = np.hstack([edges, edges + count]).ravel()
    entries = np.column_stack([prob, prob, ones, ones]).ravel()
    capacity = np.concatenate([instance.capacity, instance.probe_limit])
    can_bind = np.bincount(rows, entries, 2 * count) > capacity
    used = can_bind[rows]
    starts = np.concatenate([[0], np.cumsum(used)[3::4]])
    row_number: Ints = np.cumsum(can_bind) - 1
    matrix = csc_array((entries[used], row_number[rows[used]], starts), (can_bind.sum(), len(kept)))

    program = (gain[kept], matrix, capacity[can_bind], ones)
    rough_y, price = np.zeros(instance.num_edges), np.zeros(2 * count)
    if not options and len(kept) > max(DENSE_DEGREE * np.count_nonzero(instance.degree) / 2, LEAST_PRICED_EDGES):
        rough_y[kept], price[can_bind] = _price_edges_in(edges, *program)
    else:
        rough_y[kept], price[can_bind] = maximize(*program, **options)
    y = _shrink_to_fit(instance, rough_y)
    y.setflags(write=False)
    price.setflags(write=False)
    primal_value = float(gain @ y)
    value = max(dual_bound(*program, price[can_bind]), primal_value)
    return LPSolution(value, primal_value, y, price[:count], price[count:])


def _price_edges_in(
    edges: Ints, gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats
) -> tuple[Floats, Floats]:
    """A dense graph's LP uses few edges. Solve over a few, add each vertex's best at those prices, and repeat."""
    price: Floats = np.zeros(len(capacity))
    y, is_in = np.zeros(len(gain)), np.zeros(len(gain), np.bool_)
    program, columns = GrowingProgram(capacity, gain.max()), np.zeros(0, np.int64)
    shuffled = np.random.default_rng(0).permutation(len(gain))  # or equal edges would all go to the same few vertices
    while True:
        surplus = gain - matrix.T @ price
        wanted = shuffled[((surplus > 1e-10 * gain.max()) & ~is_in)[shuffled]]
        if not len(wanted):
            return y, price
        added = _best_at_each_vertex(edges, wanted[np.argsort(-surplus[wanted], kind="stable")], int(edges.max()) + 1)
        is_in[added], columns = True, np.append(columns, added)
        y[columns], price = program.add_and_solve(gain[added], matrix[:, added], ceiling[added])


@kernel
def _best_at_each_vertex(edges: Ints, ranked: Ints, num_vertices: int) -> Ints:
    seen, count = np.zeros(num_vertices, np.int64), 0
    for edge in ranked:
        u, v = edges[edge, 0], edges[edge, 1]
        if min(seen[u], seen[v]) < PRICED_IN:
            ranked[count], count = edge, count + 1
            seen[u], seen[v] = seen[u] + 1, seen[v] + 1
    return ranked[:count]


def _shrink_to_fit(instance: Instance, y: Floats) -> Floats:
    edges, count = instance.edges, instance.num_vertices
    y = np.round(np.clip(y, 0, 1) * GRID) / GRID
    probes = vertex_sums(edges, y, count)
    # Another order of summation may round differently, by up to one unit for each further term.
    further_terms = np.maximum(vertex_sums(edges, (instance.prob * y > 0) * 1.0, count) - 1, 0)
    load = vertex_sums(edges, instance.prob * y, count) * (1 + 4 * np.finfo(float).eps * further_terms)
    factor = np.ones(count)
    np.divide(instance.probe_limit, probes, out=factor, where=probes > instance.probe_limit)
    factor = np.minimum(factor, np.divide(instance.capacity, load, out=np.ones(count), where=load > instance.capacity))[
        edges
    ].min(axis=1)
    return np.where(factor < 1, np.floor(y * factor * (1 - 1e-15) * GRID) / GRID, y)
