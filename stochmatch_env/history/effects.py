"""What each attribute does to the probabilities."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.history.design import MISSING, Attribute, Design, first_estimate
from stochmatch_env.history.fit import Posterior, predict

MOST_ROWS = 10_000
LOW_AND_HIGH = (0.1, 0.9)  # the quantiles of a number that are compared


class Effect(NamedTuple):
    """The mean probability of the past pairs, if all had one value of an attribute, and if all had another."""

    attribute: str
    kind: str
    values: tuple[str, str]
    probs: tuple[float, float]


def effect_of(attribute: Attribute, design: Design, posterior: Posterior, past: int) -> Effect | None:
    """Compare a low and a high number, or a category's worst and best level. None if no past pair has a value."""
    rows = np.arange(0, past, past // MOST_ROWS + 1)
    is_own = (np.array(design.sources) == attribute.name)[design.block] & (design.block > design.last_id_block)
    matrix, values = design.matrix[rows], attribute.values[rows]
    own_part = matrix @ (posterior.mean * is_own) + first_estimate(attribute)[rows]
    known = np.flatnonzero(values != MISSING if attribute.kind == "category" else ~np.isnan(values))
    if not len(known):
        return None
    low, high = _compared(attribute, known, values, own_part)

    def mean_prob(row: int) -> float:
        offset = design.offset[rows] - own_part + own_part[row]
        return float(predict(matrix, offset, posterior.mean, posterior.variance).mean())

    def spelled(row: int) -> str:
        return attribute.levels[int(values[row])] if attribute.kind == "category" else f"{values[row]:.6g}"

    return Effect(attribute.name, attribute.kind, (spelled(low), spelled(high)), (mean_prob(low), mean_prob(high)))


def _compared(attribute: Attribute, known: Ints, values: Floats | Ints, own_part: Floats) -> tuple[int, int]:
    """Two of the `known` rows."""
    if attribute.kind == "category":
        return int(known[own_part[known].argmin()]), int(known[own_part[known].argmax()])
    rising = known[np.argsort(values[known], kind="stable")]
    low, high = (int(rising[int(quantile * len(rising))]) for quantile in LOW_AND_HIGH)
    return (low, high) if values[low] < values[high] else (int(rising[0]), int(rising[-1]))
