"""`solve_lp`: choose between the exact method and the first-order one."""

import numpy as np

from baselines.bounds.lp.first_order import MAX_GAP, approximate_lp
from baselines.bounds.lp.simplex import solve_exactly
from baselines.bounds.lp.solution import LPSolution, certify
from stochmatch_env import Instance
from stochmatch_env.instance import per_instance

MAX_EXACT_EDGES = 50_000
MAX_SIMPLEX_VERTICES = 1000  # with so few rows the simplex method wins, however dense the graph
MAX_STEPS = 20_000  # of the first-order method, which takes 300 or so
QUICK_EDGES, QUICK_STEPS = 2000, 300


def solve_lp(instance: Instance, exact: bool = False) -> LPSolution:
    """Solve the LP relaxation, whose value bounds what any policy earns.

    The answer is kept with the instance, so later calls are free.

    Args:
        instance: The instance whose LP is solved.
        exact: Whether to solve it exactly at any size. Otherwise, past 50,000 edges, a first-order method stops at a
            `gap` of 1e-3 or less.

    Returns:
        The bound, a feasible y, and the prices that prove the bound.
    """
    return solve_exactly(instance) if exact or instance.num_edges <= MAX_EXACT_EDGES else _solve_roughly(instance)


@per_instance
def quick_lp(instance: Instance) -> LPSolution:
    """A solution to take prices from. On a large instance its gap may be wide, above all where overbooking is cheap."""
    if instance.num_edges <= QUICK_EDGES or not instance.useful.any():
        return solve_exactly(instance)
    y, price = approximate_lp(instance, QUICK_STEPS)
    lacks_place = (instance.capacity == 0) & (instance.overbooking < np.inf)
    price[lacks_place, 0] = instance.overbooking[lacks_place]
    return certify(instance, y, price)


@per_instance
def _solve_roughly(instance: Instance) -> LPSolution:
    if instance.num_vertices > MAX_SIMPLEX_VERTICES and instance.useful.any():
        solution = certify(instance, *approximate_lp(instance, MAX_STEPS))
        if solution.gap <= MAX_GAP:
            return solution
    return solve_exactly(instance)
