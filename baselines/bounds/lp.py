"""The LP relaxation. Its value bounds every policy from above (Lemma 1, after Bansal et al.).

Maximise the sum of weight·prob·y, where y is the chance of probing an edge, so that at each vertex
the sum of prob·y is at most the capacity, and the sum of y is at most the patience and the capacity x the deadline.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from baselines.bounds.first_order import approximate
from baselines.bounds.packing import GrowingProgram, maximize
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
FIRST_PRICED_IN, WARM_STEPS = 7, 200  # and that many at first, by their y after so many first-order steps
MAX_STEPS = 20_000  # of the first-order method, which takes 300 or so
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
def _solve_roughly(instance: Instance) -> LPSolution:
    if instance.num_vertices > MAX_SIMPLEX_VERTICES and instance.useful.any():
        solution = _certified(instance, *_approximate(instance, MAX_STEPS))
        if solution.gap <= MAX_GAP:
            return solution
    return _solve_exactly(instance)


def _approximate(instance: Instance, most_steps: int) -> tuple[Floats, Floats]:
    kept, y = instance.useful, np.zeros(instance.num_edges)
    prob = instance.prob[kept]
    # A limit that cannot bind may as well be finite, and one of 0 has no useful edge.
    limit = np.minimum(_limits(instance), instance.degree[:, np.newaxis] + 1)
    limit[limit == 0] = 1
    y[kept], price = approximate(
        instance.edges[kept], instance.weight[kept] * prob, prob, limit, 0.99 * MAX_GAP, most_steps
    )
    return y, np.where(limit == _limits(instance), price, 0)


@per_instance
def _solve_exactly(instance: Instance) -> LPSolution:
    from scipy.sparse import csc_array

    count = instance.num_vertices
    kept = np.flatnonzero(instance.useful)
    edges, prob, ones = instance.edges[kept], instance.prob[kept], np.ones(len(kept))

    rows = np.hstack([edges, edges + count]).ravel()
    entries = np.column_stack([prob, prob, ones, ones]).ravel()
    capacity = _limits(instance).T.ravel()
    can_bind = np.bincount(rows, entries, 2 * count) > capacity
    used = can_bind[rows]
    starts = np.concatenate([[0], np.cumsum(used)[3::4]])
    row_number: Ints = np.cumsum(can_bind) - 1
    matrix = csc_array((entries[used], row_number[rows[used]], starts), (can_bind.sum(), len(kept)))

    program = (instance.weight[kept] * prob, matrix, capacity[can_bind], ones)
    y, price = np.zeros(instance.num_edges), np.zeros(2 * count)
    if len(kept) > max(DENSE_DEGREE * np.count_nonzero(instance.degree) / 2, LEAST_PRICED_EDGES):
        y[kept], price[can_bind] = _price_edges_in(edges, _approximate(instance, WARM_STEPS)[0][kept], *program)
    else:
        y[kept], price[can_bind] = maximize(*program)
    return _certified(instance, y, price.reshape(2, -1).T)


def _limits(instance: Instance) -> Floats:
    return np.column_stack([instance.capacity, instance.probe_limit])


def _certified(instance: Instance, rough_y: Floats, price: Floats) -> LPSolution:
    """Any y can be shrunk to fit, and by weak duality any prices of 0 or more prove a bound."""
    y, (match_price, probe_price) = _shrink_to_fit(instance, rough_y), price.T.copy()
    gain = instance.weight * instance.prob * instance.useful
    at_ends = price.take(instance.edges[:, 0], axis=0) + price.take(instance.edges[:, 1], axis=0)
    surplus = gain - instance.prob * at_ends[:, 0] - at_ends[:, 1]
    bound = _limits(instance)[price > 0] @ price[price > 0] + np.maximum(surplus, 0).sum()
    for array in (y, match_price, probe_price):
        array.setflags(write=False)
    primal_value = float(gain @ y)
    return LPSolution(max(float(bound), primal_value), primal_value, y, match_price, probe_price)


def _price_edges_in(
    edges: Ints, rough_y: Floats, gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats
) -> tuple[Floats, Floats]:
    """A dense graph's LP uses few edges. Solve over those that a rough solution uses most, add each vertex's best at
    the prices found, and repeat."""
    price: Floats = np.zeros(len(capacity))
    y, is_in = np.zeros(len(gain)), np.zeros(len(gain), np.bool_)
    program, columns = GrowingProgram(capacity, gain.max()), np.zeros(0, np.int64)
    shuffled = np.random.default_rng(0).permutation(len(gain))  # or equal edges would all go to the same few vertices
    merit, is_wanted, most = rough_y, rough_y >= min(rough_y.max(), 1e-9), FIRST_PRICED_IN
    while len(wanted := shuffled[is_wanted[shuffled]]):
        ranked = wanted[np.argsort(-merit[wanted], kind="stable")]
        added = _best_at_each_vertex(edges, ranked, int(edges.max()) + 1, most)
        is_in[added], columns = True, np.append(columns, added)
        y[columns], price = program.add_and_solve(gain[added], matrix[:, added], ceiling[added])
        merit, most = gain - matrix.T @ price, PRICED_IN
        is_wanted = (merit > 1e-10 * gain.max()) & ~is_in
    return y, price


@kernel
def _best_at_each_vertex(edges: Ints, ranked: Ints, num_vertices: int, most: int) -> Ints:
    seen, count = np.zeros(num_vertices, np.int64), 0
    for edge in ranked:
        u, v = edges[edge, 0], edges[edge, 1]
        if min(seen[u], seen[v]) < most:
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
    factor = np.minimum(factor, np.divide(instance.capacity, load, out=np.ones(count), where=load > instance.capacity))
    factor = np.minimum(*factor[edges].T)
    return np.where(factor < 1, np.floor(y * factor * (1 - 1e-15) * GRID) / GRID, y)
