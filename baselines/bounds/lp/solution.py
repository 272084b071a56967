"""A solution of the LP, with the prices that prove its value."""

from dataclasses import dataclass, field

import numpy as np

from baselines.bounds.lp.feasibility import excess_may_pay, shrink_to_fit
from baselines.graph import vertex_sums
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats


@dataclass(frozen=True, eq=False)
class CertifiedSolution:
    """A feasible point of a linear program, with a proven bound on the optimum.

    Attributes:
        value: An upper bound on the linear program, and so on every policy.
        primal_value: What `y` is worth: the sum of weight x prob x y.
        y: The chance of probing each edge.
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
    """The result of `solve_lp`.

    Attributes:
        value: An upper bound on the linear program, and so on every policy.
        primal_value: What `y` is worth: the sum of weight x prob x y, less the overbooking cost of any excess.
        y: The chance of probing each edge. It exceeds no constraint, not even by rounding.
        match_price: For each vertex, the dual of its constraint on the sum of prob x y.
        probe_price: For each vertex, the dual of its constraint on the sum of y. The two prices prove `value`.
    """

    match_price: Floats = field(repr=False)
    probe_price: Floats = field(repr=False)


def vertex_limits(instance: Instance) -> Floats:
    """A row for each vertex: its limit on the sum of prob·y, and its limit on the sum of y."""
    return np.column_stack([instance.capacity, instance.probe_limit])


def certify(instance: Instance, rough_y: Floats, price: Floats) -> LPSolution:
    """Turn a rough y and rough prices, laid out like `vertex_limits`, into a proven solution.

    Any y can be shrunk to fit, and by weak duality any prices of 0 or more prove a bound. A place is never
    worth more than its overbooking cost.
    """
    if instance.has_overbooking:
        price = np.column_stack([np.minimum(price[:, 0], instance.overbooking), price[:, 1]])
    y = shrink_to_fit(instance, rough_y)
    match_price, probe_price = price.T.copy()
    gain = instance.weight * instance.prob * instance.useful
    at_ends = price.take(instance.edges[:, 0], axis=0) + price.take(instance.edges[:, 1], axis=0)
    surplus = gain - instance.prob * at_ends[:, 0] - at_ends[:, 1]
    bound = vertex_limits(instance)[price > 0] @ price[price > 0] + np.maximum(surplus, 0).sum()
    for array in (y, match_price, probe_price):
        array.setflags(write=False)
    primal_value = float(gain @ y)
    if (is_charged := excess_may_pay(instance)).any():
        excess = vertex_sums(instance.edges, instance.prob * y, instance.num_vertices) - instance.capacity
        primal_value -= float(np.maximum(excess[is_charged], 0) @ instance.overbooking[is_charged])
    return LPSolution(max(float(bound), primal_value), primal_value, y, match_price, probe_price)
