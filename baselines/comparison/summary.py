"""Policies over many instances, as shares of each instance's bound."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from baselines.comparison.results import InstanceResult
from baselines.comparison.statistics import ROUNDING
from baselines.estimation.estimate import margin
from stochmatch_env.array_types import Floats

Interval = Callable[[Floats], tuple[float, float]]


@dataclass(frozen=True)
class Summary:
    """A policy on a group of instances. The intervals are 95% intervals over the instances.

    `difference` is from the best policy, paired by instance. Only a policy that played them all has one.
    """

    group: str
    policy: str
    instances: int
    mean: float
    low: float
    high: float
    worst: float
    worst_instance: str
    difference: float | None
    standing: str | None
    difference_low: float | None = None
    difference_high: float | None = None


def summarize_shares(
    group: str, policies: Sequence[str], instances: Sequence[str], shares: Floats, interval: Interval
) -> list[Summary]:
    """`shares` has a row for each policy, with NaN where it does not apply."""
    best, summaries = np.nan_to_num(shares.mean(axis=1), nan=-1).argmax(), []
    for row, policy in enumerate(policies):
        if not len(played := shares[row][~np.isnan(shares[row])]):
            continue
        difference = standing = difference_low = difference_high = None
        if len(played) == len(instances):
            difference = float((played - shares[best]).mean())
            difference_low, difference_high = interval(played - shares[best])
            standing = "best" if row == best else "tie" if difference_high >= -ROUNDING else "behind"
        low, high = interval(played)
        summaries.append(
            Summary(
                group=group,
                policy=policy,
                instances=len(played),
                mean=float(played.mean()),
                low=low,
                high=high,
                worst=float(played.min()),
                worst_instance=instances[int(np.nanargmin(shares[row]))],
                difference=difference,
                standing=standing,
                difference_low=difference_low,
                difference_high=difference_high,
            )
        )
    return summaries


def summarize_results(results: Sequence[InstanceResult]) -> list[Summary]:
    """Best first, over the instances with something to gain. Empty unless there are several."""
    scored = [result for result in results if result.bound > 0]
    if len(scored) < 2:
        return []
    policies = list(dict.fromkeys(row.name for result in scored for row in result.policies))
    means = [{row.name: row.mean for row in result.policies} for result in scored]
    shares = np.array([[mean.get(policy) for mean in means] for policy in policies], float)
    shares = np.minimum(shares / [result.bound for result in scored], 1)
    summaries = summarize_shares("all", policies, [result.name for result in scored], shares, _student_interval)
    summaries = [dataclasses.replace(row, low=max(row.low, 0.0)) for row in summaries]
    return sorted(summaries, key=lambda row: (row.standing != "best", row.standing is None, -row.mean))


def _student_interval(values: Floats) -> tuple[float, float]:
    """A bootstrap would be far too narrow for a handful of instances. No share or difference passes 1."""
    mean, half_width = float(values.mean()), margin(values)
    return max(mean - half_width, -1.0), min(mean + half_width, 1.0)
