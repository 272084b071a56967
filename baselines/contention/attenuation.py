"""Attenuation functions (Definition 4): the factor a(z) by which an edge's probe chance is cut."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochmatch_env import StochMatchError
from stochmatch_env.array_types import Floats

Attenuation = Callable[[Any], Any]

BEST_ALPHA = 0.5
ROUNDING = 1e-12  # by this much a factor may exceed 1
GRID_POINTS, START_TOLERANCE, CURVATURE_TOLERANCE = 1001, 1e-9, 1e-7  # of `is_effective`

# The proven shares of y with which each edge is probed.
WITH_PATIENCE = (13 - 41 * math.exp(-4)) / 32  # the integral of (1 + x)² exp(-4x) over [0, 1]
WITHOUT_PATIENCE = (1 - math.exp(-2)) / 2
ONE_MINUS_1_OVER_E = 1 - 1 / math.e
UNATTENUATED = 0.31
VERTEX_ARRIVAL = (19 - 67 * math.exp(-3)) / 27  # the integral of exp(-x)·Pr[Poisson(2x) < 3] over [0, 1]


def exponential(z: Floats, alpha: float = BEST_ALPHA) -> Floats:
    return np.asarray(np.exp(-alpha * z))


def linear(z: Floats, alpha: float = BEST_ALPHA) -> Floats:
    return 1 - alpha * z


def star(z: Floats) -> Floats:
    """(1 - 1/e)(1 - z) / (1 - exp(z - 1)), with its limit at z = 1."""
    from scipy.special import exprel

    return np.asarray(np.minimum(ONE_MINUS_1_OVER_E / exprel(z - 1.0), 1.0))


def choose(attenuation: str | Attenuation, alpha: float = BEST_ALPHA) -> Attenuation:
    """The function with this name, or the user's own."""
    if callable(attenuation) or attenuation == "star":
        if alpha != BEST_ALPHA:
            raise StochMatchError("alpha belongs to the exponential and linear functions only")
        return attenuation if callable(attenuation) else star
    if attenuation == "exponential" and 0 <= alpha < math.inf:
        return functools.partial(exponential, alpha=alpha)
    if attenuation == "linear" and 0 <= alpha <= 1:
        return functools.partial(linear, alpha=alpha)
    if attenuation in ("exponential", "linear"):
        raise StochMatchError(f"with alpha = {alpha:g} the {attenuation} function is not a probability")
    raise StochMatchError(f"attenuation is 'exponential', 'linear', 'star' or a function, not {attenuation!r}")


def apply(attenuation: Attenuation, z: Floats) -> Floats:
    """a(z) for each z. The function may take arrays, or one number at a time."""
    try:
        factor = np.broadcast_to(np.asarray(attenuation(z.copy()), np.float64), z.shape)
    except (TypeError, ValueError):
        factor = np.array([attenuation(value) for value in z.tolist()], np.float64)
    is_probability = (factor >= 0) & (factor <= 1 + ROUNDING)
    if not is_probability.all():
        index = np.flatnonzero(~is_probability)[0]
        raise StochMatchError(f"the attenuation gives {factor[index]:g} at z = {z[index]:g}, outside [0, 1]")
    return np.minimum(factor, 1.0)


@dataclass(frozen=True)
class Effectiveness:
    """True if the function is effective. Otherwise `reason` names the condition that fails, and where."""

    reason: str | None = None

    def __bool__(self) -> bool:
        return self.reason is None


def is_effective(attenuation: str | Attenuation, alpha: float = BEST_ALPHA) -> Effectiveness:
    """Check on a grid whether an attenuation function is effective, by the paper's Definition 3.

    It is if a(0) = 1, and ln(1 - x·z·a(z)) is convex in z for each x in (0, 1). A grid can refute that, not prove it.
    And the guarantees need more: that a(z) does not cut large z too much.

    Args:
        attenuation: "exponential", "linear", "star", or your own function of z.
        alpha: The slope of the exponential and linear functions.

    Returns:
        A verdict that is true if the function passes. Otherwise its `reason` names the condition that fails, and where.
    """
    function, z = choose(attenuation, alpha), np.linspace(0, 1, GRID_POINTS)
    try:
        factor = apply(function, z)
    except StochMatchError as error:
        return Effectiveness(str(error))
    if abs(factor[0] - 1) > START_TOLERANCE:
        return Effectiveness(f"a(0) is {factor[0]:g}, not 1")
    for x in z[1:-1]:
        curvature = np.diff(np.log1p(-x * z * factor), 2) / z[1] ** 2
        if curvature.min() < -CURVATURE_TOLERANCE:
            return Effectiveness(f"ln(1 - x·z·a(z)) is not convex at x = {x:.3f}, z = {z[curvature.argmin() + 1]:.3f}")
    return Effectiveness()
