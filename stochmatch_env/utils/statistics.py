"""The precision of a mean."""

import math

import numpy as np

from stochmatch_env.array_types import Floats


def standard_error(samples: Floats) -> float:
    """The standard error of the mean. It is infinite for one sample, which says nothing about the spread."""
    if len(samples) < 2:
        return math.inf
    _, exponent = math.frexp(float(np.abs(samples).max()))  # in this unit, the squares of tiny samples do not vanish
    return math.ldexp(float(np.ldexp(samples, -exponent).std(ddof=1)), exponent) / math.sqrt(len(samples))
