"""The precision of a mean."""

import math

from stochmatch_env.array_types import Floats


def standard_error(samples: Floats) -> float:
    """The standard error of the mean. It is infinite for one sample, which says nothing about the spread."""
    return float(samples.std(ddof=1) / math.sqrt(len(samples))) if len(samples) > 1 else math.inf
