"""A mean with its standard error."""

from dataclasses import dataclass

from stochmatch_env.runtime.compiled import Floats
from stochmatch_env.simulation.evaluation import standard_error


@dataclass(frozen=True)
class Estimate:
    value: float
    stderr: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        return cls(float(samples.mean()), standard_error(samples))
