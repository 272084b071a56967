"""Weights as whole numbers of 100 bits.

Beside a weight of 1e12, a float keeps four digits of a weight of 1. Whole numbers keep them all, and need no tolerance.
A kernel holds such a number in two words, as high * 2**LOW_BITS + low.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stochmatch_env.array_types import Floats, Ints

BITS, LOW_BITS = 100, 60
LOW_MASK = 2**LOW_BITS - 1
EXACT_SPREAD = 2.0 ** (BITS - 53)  # 1.4e14: a weight within this factor of the largest loses none of its 53 bits
HIGH, LOW = range(2)

Wholes = NDArray[np.object_]  # of Python's integers


def scaled(weight: Floats) -> Floats:
    """Scale positive weights by one power of 2, and round them to whole numbers of 1 or more."""
    _, exponent = math.frexp(weight.max())
    return np.asarray(np.maximum(np.rint(np.ldexp(weight, BITS - exponent)), 1))


def to_words(weight: Floats) -> Ints:
    """A row (high, low) for each scaled weight."""
    words = np.empty((len(weight), 2), np.int64)
    words[:, HIGH], words[:, LOW] = np.divmod(scaled(weight), 2.0**LOW_BITS)
    return words


def to_wholes(words: Ints) -> Wholes:
    """The number that each row of words stands for."""
    return np.asarray(words[:, HIGH].astype(object) * 2**LOW_BITS + words[:, LOW].astype(object))
