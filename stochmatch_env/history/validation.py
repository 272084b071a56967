"""Cross-validation that asks of the model what today's pairs will ask of it.

A person or a category that is new today has no outcomes. So as large a share of the past ones is held out whole, and
the rest by pair: a pair's other rows would give its outcome away.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.history.design import Design
from stochmatch_env.history.fit import LEAST_PROB, Posterior, fit, predict, prior
from stochmatch_env.utils.statistics import standard_error

FOLDS, MOST_SPLITS = 5, 5  # where both ends are new, one split scores only a fifth of the outcomes
ENOUGH_HELD_OUT, ENOUGH_SHARE = 20_000, 0.6
LEAST_OUTCOMES = 30  # fewer cannot show that a model beats one rate
LEAST_LIKE_TODAY = 200
NO_FOLD = -1


class HeldOut(NamedTuple):
    """Some outcomes, and their probabilities by fits that did not see them. `last_fit` is one of those."""

    is_yes: Bools
    by_model: Floats
    by_one_rate: Floats
    last_fit: Posterior

    @property
    def log_losses(self) -> tuple[Floats, Floats]:
        """Of each outcome, under the model and under one rate."""
        return _log_losses(self.by_model, self.is_yes), _log_losses(self.by_one_rate, self.is_yes)

    @property
    def favours_model(self) -> bool:
        of_model, of_rate = self.log_losses
        gain = of_rate - of_model
        # Where whole groups are held out, the rate of the others can be poor. So the best single rate is beaten too.
        least_of_rate = _log_losses(one_rate(self.is_yes), self.is_yes).mean()
        is_clear = len(gain) >= LEAST_OUTCOMES and gain.mean() > standard_error(gain)
        return bool(is_clear and of_model.mean() < least_of_rate)


def _log_losses(prob: Floats | float, is_yes: Bools) -> Floats:
    return np.asarray(-np.log(np.where(is_yes, prob, 1 - prob)))


def one_rate(is_yes: Bools) -> float:
    """The share of yes, with half an outcome of each kind added, so that it is never 0 or 1."""
    return float(np.clip((is_yes.sum() + 0.5) / (len(is_yes) + 1), LEAST_PROB, 1 - LEAST_PROB))


def hold_out(design: Design, rows: Ints, is_yes: Bools, today: Ints) -> HeldOut:
    """Score the outcomes of `rows`. Each fit starts afresh, so that nothing of what it predicts has reached it."""
    columns = design.columns[rows]
    by_model, by_one_rate = np.full((2, len(rows)), np.nan)
    is_like_today, posterior = np.zeros(len(rows), np.bool_), prior(design)
    for is_fitted, is_held_out, is_new in _folds(design, columns, design.columns[today]):
        scored = np.flatnonzero(is_held_out & np.isnan(by_model))
        if not len(scored):
            continue
        posterior = fit(design, rows[is_fitted], is_yes[is_fitted], prior(design))
        own = rows[scored]
        by_model[scored] = predict(design.matrix[own], design.offset[own], posterior.mean, posterior.variance)
        by_one_rate[scored] = one_rate(is_yes[is_fitted])
        has_past = np.bincount(columns[is_fitted].ravel(), minlength=len(is_new)) > 0
        is_like_today[scored] = (has_past | is_new)[columns[scored]].all(axis=1)
        if np.count_nonzero(~np.isnan(by_model)) >= ENOUGH_HELD_OUT:
            break
    # An id that is to have a past may have lost its only outcome to the fold. Such rows would undersell the model.
    kept = is_like_today if is_like_today.sum() >= LEAST_LIKE_TODAY else ~np.isnan(by_model)
    return HeldOut(is_yes[kept], by_model[kept], by_one_rate[kept], posterior)


def _folds(design: Design, columns: Ints, today: Ints) -> Iterator[tuple[Bools, Bools, Bools]]:
    """For each fold: the rows to fit, the rows to score, and the columns that play the part of new ones."""
    rng, new_share, pair = np.random.default_rng(0), _share_of_new(design, columns, today), _pairs(design, columns)
    is_scored = np.zeros(len(columns), np.bool_)
    for _ in range(MOST_SPLITS):
        is_new = rng.random(len(design.block)) < new_share[design.block]
        of_entry = np.where(is_new, rng.permutation(len(is_new)) % FOLDS, NO_FOLD).astype(np.int8)[columns]
        has_new = (of_entry != NO_FOLD).any(axis=1)
        of_pair = np.where(has_new, NO_FOLD, (rng.permutation(pair.max() + 1) % FOLDS)[pair])
        for fold in range(FOLDS):
            touches = (of_entry == fold).any(axis=1) | (of_pair == fold)
            lies_within = touches & ((of_entry == fold) | (of_entry == NO_FOLD)).all(axis=1)
            is_scored |= lies_within
            yield ~touches, lies_within, is_new
        if is_scored.mean() >= ENOUGH_SHARE:
            return
    if not is_scored.any():  # a handful of rows, each with new ends in two folds
        yield np.zeros(len(columns), np.bool_), ~is_scored, is_new


def _share_of_new(design: Design, columns: Ints, today: Ints) -> Floats:
    """By block: how often today's pairs have a column that no past row has."""
    in_past, in_today = (np.bincount(own.ravel(), minlength=len(design.block)) for own in (columns, today))
    share = np.bincount(design.block, in_today * (in_past == 0)) / np.maximum(np.bincount(design.block, in_today), 1)
    has_several = np.bincount(design.block, in_past > 0) > 1  # holding out the only one would leave nothing to fit
    return np.asarray(share * has_several)


def _pairs(design: Design, columns: Ints) -> Ints:
    """A number for each row's pair. In a list of candidates for one job a repeat is all there is to learn from."""
    first, second = columns[:, 1:3].astype(np.int64).T
    if (second == second[0]).all():
        return np.arange(len(columns))
    return np.unique(first * len(design.block) + second, return_inverse=True)[1]
