"""Check a y against the constraints of the LP, and shrink it until it meets them."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.graph import vertex_sums
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Bools, Floats

GRID = 2.0**40  # multiples of 1 / GRID add up exactly, in any order
TOLERANCE = 1e-6  # what a given y may exceed its constraints by, as solvers' answers do
SAFETY = 1 - 1e-15  # covers the rounding of the product that shrinks y


def feasible_y(instance: Instance, y: ArrayLike) -> Floats:
    """Check a user's y against the LP's constraints, and remove any excess within the tolerance."""
    y = np.array(y, np.float64)
    if y.shape != (instance.num_edges,):
        raise StochMatchError(f"y needs one number for each of the {instance.num_edges} edges")
    is_in_range = (y >= -TOLERANCE) & (y <= 1 + TOLERANCE)
    if not is_in_range.all():
        edge = np.flatnonzero(~is_in_range)[0]
        raise StochMatchError(f"y is {y[edge]:g} on edge {instance.edge_name(edge)}, outside [0, 1]")
    for what, values, limits in (("prob·y", instance.prob * y, instance.match_limit), ("y", y, instance.probe_limit)):
        load = vertex_sums(instance.edges, values, instance.num_vertices)
        overloaded = np.flatnonzero(load > limits + TOLERANCE)
        if len(overloaded):
            vertex = overloaded[0]
            raise StochMatchError(
                f"y is not feasible: {what} sums to {load[vertex]:g} at vertex "
                f"{instance.vertex_name(vertex)}, above {limits[vertex]:g}"
            )
    return shrink_to_fit(instance, y)


def excess_may_pay(instance: Instance) -> Bools:
    """For each vertex, whether the LP may want more matches there than places. It does not at too high a cost."""
    return np.asarray(instance.overbooking < instance.weight.max(initial=0))


def shrink_to_fit(instance: Instance, y: Floats) -> Floats:
    """Scale each edge's y down by the excess at its worse end, so that no constraint fails even by rounding."""
    edges, count = instance.edges, instance.num_vertices
    y = np.round(np.clip(y, 0, 1) * GRID) / GRID
    probes = vertex_sums(edges, y, count)
    # Another order of summation may round differently, by up to one unit for each further term.
    further_terms = np.maximum(vertex_sums(edges, (instance.prob * y > 0).astype(float), count) - 1, 0)
    load = vertex_sums(edges, instance.prob * y, count) * (1 + 4 * np.finfo(float).eps * further_terms)
    limit, capacity = instance.probe_limit, np.where(excess_may_pay(instance), np.inf, instance.capacity)
    fits_probes = np.divide(limit, probes, out=np.ones(count), where=probes > limit)
    fits_matches = np.divide(capacity, load, out=np.ones(count), where=load > capacity)
    at_u, at_v = np.minimum(fits_probes, fits_matches)[edges].T
    factor = np.minimum(at_u, at_v)
    return np.where(factor < 1, np.floor(y * factor * SAFETY * GRID) / GRID, y)
