"""A claim, a measurement, and the verdict."""

from dataclasses import dataclass
from typing import Literal

SIGMAS = 4.0
ROUNDING = 1e-9
FINITE_SIZE = 0.003  # a tight case reaches its constant only in the limit

Relation = Literal["at least", "tight", "about", "below"]


@dataclass(frozen=True)
class Check:
    """One claim, measured on one case.

    Attributes:
        claim: What is claimed.
        case: The instance or search that tests it.
        relation: How the value must relate to the constant, up to four times the error. "at least" holds from the
            constant up. "tight" also fails well above it. "about" holds near it, on both sides. "below" states a
            counterexample, and holds only if the value is clearly less.
        constant: The published constant.
        value: What was measured.
        error: The standard error of the value, or the error bound of a numerical integral.
    """

    claim: str
    case: str
    relation: Relation
    constant: float
    value: float
    error: float

    @property
    def holds(self) -> bool:
        """Whether the measurement agrees with the claim."""
        noise = SIGMAS * self.error + ROUNDING
        low, high = self.constant - noise, self.constant + noise + FINITE_SIZE
        if self.relation == "below":
            return self.value < low
        if self.relation == "at least":
            return self.value >= low
        if self.relation == "about":
            low -= FINITE_SIZE
        return low <= self.value <= high
