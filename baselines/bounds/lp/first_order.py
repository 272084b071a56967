"""The LP on a large graph, by the primal-dual hybrid gradient method with reflected Halpern steps and restarts.

It holds about 40 bytes for each edge, where a general solver holds 600. Each restart scales the steps by the sizes
that y and the prices have reached, so that weights of any spread converge alike.
"""

from typing import Any, Protocol

import numpy as np

from baselines.bounds.lp.solution import vertex_limits
from baselines.bounds.lp.tiled_matrix import TiledMatrix
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.compiled import tight_kernel

MAX_GAP = 1e-3
AIMED_GAP = 0.99 * MAX_GAP  # the steps run in float32, and the certificate in float64
# These took the fewest steps on 13 generated graphs: sparse, dense and skewed.
FIRST_STEPS, GROWTH = 20, 1.15  # between restarts
LEAST_Y, LEAST_PRICE = 0.3, 0.1  # in choosing steps, as shares of a typical size
TINY = 1e-15  # keeps the steps finite in float32


class Matrix(Protocol):
    """The constraint matrix of a packing LP. `TiledMatrix` explains the methods."""

    order: Any

    def load(self, y: Floats, out: Floats | None = None) -> Floats: ...

    def cost(self, price: Floats, out: Floats | None = None) -> Floats: ...

    def larger_end(self, values: Floats) -> Floats: ...


def approximate_lp(instance: Instance, most_steps: int) -> tuple[Floats, Floats]:
    """Find y and prices within `MAX_GAP`, unless the steps run out first. The instance needs a useful edge."""
    kept, y = instance.useful, np.zeros(instance.num_edges)
    prob = instance.prob[kept]
    # A limit that cannot bind may as well be finite, and one of 0 has no useful edge.
    limit = np.minimum(vertex_limits(instance), instance.degree[:, np.newaxis] + 1)
    limit[limit == 0] = 1
    matrix = TiledMatrix(instance.edges[kept], prob, len(limit))
    y[kept], price = approximate(matrix, instance.weight[kept] * prob, limit, AIMED_GAP, most_steps)
    return y, np.where(limit == vertex_limits(instance), price, 0)


def approximate(matrix: Matrix, gain: Floats, limit: Floats, gap: float, most_steps: int) -> tuple[Floats, Floats]:
    """Step until y and the prices prove this gap, once y is shrunk to fit, and return both.

    Gains and limits are above 0 and finite. `limit` and the prices have the shape of `matrix.load`.
    """
    unit = gain.max()
    gain = (gain / unit).astype(np.float32)[matrix.order]
    y, price = np.zeros_like(gain), np.zeros(limit.shape, np.float32)
    least_y, least_price = _least_sizes(matrix, gain, limit)
    cost, reflected, load = np.zeros_like(y), np.zeros_like(y), np.zeros(limit.shape)
    steps, done = float(FIRST_STEPS), 0
    while done < most_steps:
        # Pock and Chambolle's diagonal steps, which converge for any positive sizes.
        y_size, price_size = y + least_y, price + least_price
        price_step = (price_size / np.maximum(matrix.load(y_size), TINY)).astype(np.float32)
        y_step = np.divide(y_size, matrix.cost(price_size), out=y_size)
        first_y, first_price = y.copy(), price.copy()
        for step in range(1, int(steps) + 1):
            pull = 0.0 if step == int(steps) else 1 / (step + 1)  # a plain last step ends within the bounds
            _move_y(y, first_y, y_step, pull, gain, matrix.cost(price, cost), reflected)
            matrix.load(reflected, load)
            _move_prices(price.ravel(), first_price.ravel(), price_step.ravel(), pull, limit.ravel(), load.ravel())
        done += int(steps)
        steps *= GROWTH
        if _gap(matrix, gain, limit, y, price) <= gap:
            break
    in_given_order = np.empty(len(y), np.float32)
    in_given_order[matrix.order] = y
    return in_given_order, price.astype(np.float64) * unit


def _least_sizes(matrix: Matrix, gain: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """Floors under the sizes of y and of the prices, which scale the steps.

    They come from the y that is the same on all edges of a vertex, and the prices that would charge their whole gain.
    """
    full_load = np.maximum(matrix.load(np.ones_like(gain)), limit)
    crowding = matrix.larger_end(_row_max(full_load / limit))
    return LEAST_Y / crowding, (LEAST_PRICE * matrix.load(gain)[:, -1:] / full_load + TINY).astype(np.float32)


def _gap(matrix: Matrix, gain: Floats, limit: Floats, y: Floats, price: Floats) -> float:
    """The relative gap between the bound that the prices prove and the value of y, once that is shrunk to fit."""
    excess = matrix.larger_end(np.maximum(_row_max(matrix.load(y) / limit), 1))
    bound = (limit * price).sum() + np.maximum(gain - matrix.cost(price), 0).sum()
    return float(1 - (gain * y / excess).sum() / bound)


def _row_max(table: Floats) -> Floats:
    """For one or two columns, this is several times quicker than `max(axis=1)`."""
    return np.maximum(table[:, 0], table[:, -1])


@tight_kernel
def _move_y(y: Floats, first: Floats, step: Floats, pull: float, gain: Floats, cost: Floats, reflected: Floats) -> None:
    """Take one step in y, write its reflection into `reflected`, and clear `cost` for the next step.

    With a `pull`, y goes to the reflected point and then that far back towards `first`: Halpern's step.
    """
    for edge in range(len(y)):
        now = y[edge]
        moved = min(max(now + step[edge] * (gain[edge] - cost[edge]), np.float32(0)), np.float32(1))
        beyond = moved + moved - now
        y[edge] = beyond + np.float32(pull) * (first[edge] - beyond) if pull else moved
        reflected[edge] = beyond
        cost[edge] = 0


@tight_kernel
def _move_prices(price: Floats, first: Floats, step: Floats, pull: float, limit: Floats, load: Floats) -> None:
    """Take the same kind of step in the prices, and clear `load` for the next step."""
    for row in range(len(price)):
        moved = max(price[row] + step[row] * (load[row] - limit[row]), 0.0)
        beyond = 2 * moved - price[row]
        price[row] = beyond + pull * (first[row] - beyond) if pull else moved
        load[row] = 0
