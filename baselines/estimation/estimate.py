"""A mean with its standard error."""

import math
from dataclasses import dataclass

import numpy as np

from stochmatch_env.array_types import Floats
from stochmatch_env.utils.statistics import standard_error


@dataclass(frozen=True)
class Estimate:
    """A mean that was found by sampling.

    Attributes:
        value: The mean of the samples.
        stderr: The standard error of that mean.
    """

    value: float
    stderr: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """Summarize independent samples.

        Args:
            samples: The samples, as a flat array.

        Returns:
            Their mean and its standard error.
        """
        return cls(float(samples.mean()), standard_error(samples))


def margin(samples: Floats) -> float:
    """Half the width of a 95% interval for the mean: Student's, widened for skewness by Johnson's first-order term.

    Where a few samples lie far out on one side, Student's interval alone misses more often than it says.
    """
    from scipy.special import stdtrit

    count, error = len(samples), standard_error(samples)
    if not 0 < error < math.inf:
        return error
    quantile = float(stdtrit(count - 1, 0.975))
    skewness = float(np.mean(((samples - samples.mean()) / (error * math.sqrt(count))) ** 3))
    return (quantile + abs(skewness) * (2 * quantile**2 + 1) / (6 * math.sqrt(count))) * error
