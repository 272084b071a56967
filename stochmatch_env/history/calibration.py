"""Whether things happened as often as their probabilities said."""

from typing import TypedDict

import numpy as np

from stochmatch_env.array_types import Bools, Floats

GROUPS = 5
UNLIKELY = 0.005  # for too few matches, and for too many
FAR = 0.1  # as a share of the matches or of the refusals that were expected, whichever are fewer


class CalibrationRow(TypedDict):
    """A group of pairs with similar probs. The first row holds all pairs."""

    least_prob: float
    most_prob: float
    pairs: int
    mean_prob: float
    matched: float


def calibrate(prob: Floats, is_yes: Bools) -> list[CalibrationRow]:
    """All pairs, and then groups of about equal size by rising prob. Equal probs stay together."""
    if not len(prob):
        return []
    group = np.searchsorted(np.quantile(prob, np.linspace(0, 1, GROUPS + 1)[1:-1]), prob)
    groups = [np.ones(len(prob), np.bool_)]
    if group.min() < group.max():
        groups += [group == number for number in np.unique(group)]
    return [
        CalibrationRow(
            least_prob=float(prob[own].min()),
            most_prob=float(prob[own].max()),
            pairs=int(own.sum()),
            mean_prob=float(prob[own].mean()),
            matched=float(is_yes[own].mean()),
        )
        for own in groups
    ]


def is_far_from_promised(prob: Floats, matches: int) -> bool:
    """Whether so many matches are both unlikely under these probs, and far enough from their sum to matter."""
    count, expected = len(prob), float(prob.sum())
    if abs(matches - expected) < max(FAR * min(expected, count - expected), 1):
        return False
    from scipy.special import bdtr, bdtrc

    # Unequal probs have thinner tails than their mean has (Hoeffding, 1956), so this errs towards silence.
    rate = expected / count
    return bool((bdtr(matches, count, rate) if matches < expected else bdtrc(matches - 1, count, rate)) < UNLIKELY)
