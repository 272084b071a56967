"""A claim, a measurement, and the verdict."""

from dataclasses import dataclass
from typing import Literal

SIGMAS = 4.0
FINITE_SIZE = 0.003  # a tight case reaches its constant only in the limit

Relation = Literal["at least", "tight", "about", "below"]


@dataclass(frozen=True)
class Check:
    """`error` is a standard error, or the error bound of a numerical integral.

    "at least" holds from the constant up. "tight" also fails well above it. "about" holds on both sides.
    "below" states a counterexample, and holds only if the value is clearly less.
    """

    claim: str
    case: str
    relation: Relation
    constant: float
    value: float
    error: float

    @property
    def holds(self) -> bool:
        noise = SIGMAS * self.error + 1e-9
        if self.relation == "below":
            return self.value < self.constant - noise
        low = self.constant - noise - (FINITE_SIZE if self.relation == "about" else 0)
        return self.value >= low and (self.relation == "at least" or self.value <= self.constant + noise + FINITE_SIZE)
