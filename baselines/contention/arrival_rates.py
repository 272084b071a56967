"""The exact chance that a waiting vertex takes an edge that comes up, when its neighbours arrive at random times.

Edge f comes up with chance y at a uniform time x, independently of the vertex's other edges, and passes a coin of
chance a(x) = scale·exp(-decay·x). The vertex can still take an edge at time x if the others that have passed by then
are fewer than its patience, and all failed. The edge's rate is the integral of a(x) times that chance.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats

NODES = 32  # of Gauss-Legendre quadrature; the integrands are smooth, so the error is that of rounding
MAX_CELLS = 2**22  # of one working array

_nodes, _weights = np.polynomial.legendre.leggauss(NODES)
TIMES, TIME_WEIGHTS = (_nodes + 1) / 2, _weights / 2


class Coins(NamedTuple):
    """For each edge, a(x) = scale·exp(-decay·x)."""

    scale: Floats
    decay: Floats


def star_rates(y: Floats, prob: Floats, coins: Coins, patience: float) -> Floats:
    """For each edge of one waiting vertex, the chance that it is probed, over its y."""
    from scipy.special import exprel

    exponent = -np.outer(coins.decay, TIMES)
    passed = (y * coins.scale)[:, np.newaxis] * TIMES * exprel(exponent)
    failed = passed * (1 - prob[:, np.newaxis])
    # Where the others cannot use up the patience, a failure is as harmless as an edge that never came.
    if patience >= len(y):
        harmless, limit = 1 - passed + failed, 1
    else:
        harmless, limit = 1 - passed, int(patience)
    parts = np.array_split(np.arange(NODES), min(math.ceil(len(y) * limit * NODES / MAX_CELLS), NODES))
    can_take = np.hstack([_without_each(harmless[:, part], failed[:, part], limit) for part in parts])
    return np.asarray(coins.scale * (np.exp(exponent) * can_take @ TIME_WEIGHTS))


def _without_each(harmless: Floats, failed: Floats, limit: int) -> Floats:
    """For each edge and time: the chance that fewer than `limit` of the others failed, and the rest were harmless."""

    def failures_before(harmless: Floats, failed: Floats) -> Floats:
        chance = np.zeros((len(harmless), limit, harmless.shape[1]))
        chance[0, 0] = 1
        for edge in range(len(harmless) - 1):
            chance[edge + 1] = chance[edge] * harmless[edge]
            chance[edge + 1, 1:] += chance[edge, :-1] * failed[edge]
        return chance

    before, after = failures_before(harmless, failed), failures_before(harmless[::-1], failed[::-1])[::-1]
    return np.asarray((before * after.cumsum(axis=1)[:, ::-1]).sum(axis=1))
