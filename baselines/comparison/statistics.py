"""From the policies' values to rows: intervals, shares and paired differences."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from baselines.comparison.results import PolicyResult
from baselines.estimation.policy_value import PolicyValue

ROUNDING = 1e-9


def score(row: PolicyResult, value: PolicyValue, lp: float, bound: float) -> PolicyResult:
    """Fill a row's numbers from its policy's value.

    `at_least` holds at 97.5% even where `bound` is itself a 97.5% limit: the two errors are independent, and the sum
    of their margins is more than the margin of their sum.
    """
    low = value.mean - value.margin
    return dataclasses.replace(
        row,
        episodes=len(value.samples),
        mean=value.mean,
        stderr=value.stderr,
        low=low,
        high=value.mean + value.margin,
        share_of_lp=value.mean / lp if lp else 1.0,
        at_least=min(max(low / bound, 0.0), 1.0) if bound else 1.0,
        method=value.method,
    )


def best_first(rows: Sequence[PolicyResult], bound: float) -> list[int]:
    """The indices of the rows that have numbers, from best to worst. Of equal ones the surer comes first."""
    keys = {}
    for index, row in enumerate(rows):
        if row.mean is not None and row.high is not None:
            share = min(row.mean / bound, 1) if bound else 0  # what a mean has above the bound is noise
            keys[index] = -round(share / ROUNDING), row.high - row.mean
    return sorted(keys, key=keys.__getitem__)


def add_standings(rows: Sequence[PolicyResult], values: dict[int, PolicyValue], bound: float) -> list[PolicyResult]:
    """Set each row that has a value against the best."""
    ranked, order = list(rows), best_first(rows, bound)
    for index in order:
        value, best = values[index], values[order[0]]
        difference = value.mean - best.mean
        if value is best:
            half_width, standing = 0.0, "best"
        else:
            half_width = _difference_margin(value, best)
            standing = "tie" if difference + half_width >= -ROUNDING * bound else "behind"
        ranked[index] = dataclasses.replace(
            rows[index], difference=difference, difference_margin=half_width, standing=standing
        )
    return ranked


def _difference_margin(first: PolicyValue, second: PolicyValue) -> float:
    """The episodes that both played met the same edges, so their errors partly cancel."""
    shared = min(len(first.samples), len(second.samples))
    variance = first.margin**2 + second.margin**2
    if shared > 1 and first.stderr and second.stderr:
        from scipy.special import stdtrit

        covariance = np.cov(first.samples[:shared], second.samples[:shared])[0, 1]
        of_means = covariance * shared / (len(first.samples) * len(second.samples))
        variance -= 2 * float(stdtrit(shared - 1, 0.975)) ** 2 * min(of_means, first.stderr * second.stderr)
    return math.sqrt(max(variance, 0.0))
