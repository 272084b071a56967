"""The probabilities of an instance's pairs, from past outcomes, and how far they can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.history.calibration import CalibrationRow, calibrate
from stochmatch_env.history.design import Attribute, build_design
from stochmatch_env.history.effects import Effect, effect_of
from stochmatch_env.history.fit import LEAST_PROB, Posterior, fit, predict, prior
from stochmatch_env.utils.arguments import as_booleans, require
from stochmatch_env.utils.statistics import standard_error

FOLDS, ENOUGH_HELD_OUT = 5, 20_000  # folds are held out in turn, until so many outcomes have been
LEAST_OUTCOMES = 30  # fewer cannot show that a model beats one rate


class _HeldOut(NamedTuple):
    """Some outcomes, and their probabilities by fits that did not see them."""

    is_yes: Bools
    by_model: Floats
    by_one_rate: Floats
    last_fit: Posterior

    @property
    def favours_model(self) -> bool:
        gain = _log_losses(self.by_one_rate, self.is_yes) - _log_losses(self.by_model, self.is_yes)
        return len(gain) >= LEAST_OUTCOMES and bool(gain.mean() > standard_error(gain))


class HistoryModel:
    """A model that was fitted to past outcomes, for the pairs of one instance.

    `read_instance` gives one as `notes.history`, if the option `history` is given. `Process` takes it.

    Args:
        ends: The two ids of each pair, numbered from 0 within each side. First the past pairs, then the instance's.
        is_yes: The outcome of each past pair.
        side_names: The names of the two sides, or one name if both ends are of one set.
        attributes: What else is known of all those pairs.

    Attributes:
        prob: The probability of each edge of the instance. None is 0 or 1.
        log_loss: The model's mean log loss on past outcomes that were held out from its fit. Lower is better.
        log_loss_of_one_rate: The same for one rate for all pairs.
        is_better: Whether the model beat that rate by more than a standard error, on at least 30 outcomes.
        is_one_rate: Whether `prob` is that rate. It is unless the model is better, or corrects stated probabilities.
        calibration: For the held-out outcomes, a dict for all and then for each group of similar probabilities, with
            `least_prob`, `most_prob`, `pairs`, `mean_prob` and `matched`.
        is_yes: The outcome of each past pair.
    """

    def __init__(self, ends: Ints, is_yes: Bools, side_names: Sequence[str], attributes: Sequence[Attribute]) -> None:
        self.is_yes, self._attributes, past = is_yes, attributes, np.arange(len(is_yes))
        self._design = build_design(ends, side_names, attributes, len(past))
        self._today = np.arange(len(past), len(ends))
        held_out = self._hold_out(past, is_yes)
        self.log_loss = float(_log_losses(held_out.by_model, held_out.is_yes).mean())
        self.log_loss_of_one_rate = float(_log_losses(held_out.by_one_rate, held_out.is_yes).mean())
        self.is_better = held_out.favours_model
        self.is_one_rate = not (self.is_better or any(each.kind == "probability" for each in attributes))
        self._posterior = fit(self._design, past, is_yes, held_out.last_fit)
        self.prob = self._one_rate_for_today(is_yes) if self.is_one_rate else self._for_today(self._posterior)
        self.calibration: list[CalibrationRow] = calibrate(held_out.by_model, held_out.is_yes)

    def effects(self) -> list[Effect]:
        """Say what each attribute does to the probabilities.

        Returns:
            For each attribute that past pairs have: its name as `attribute`, its `kind`, two of its `values`, and as
            `probs` the mean probability of the past pairs if all had that value. For a number the values are a low and
            a high one, and for a category its worst and its best level.
        """
        found = (effect_of(each, self._design, self._posterior, len(self.is_yes)) for each in self._attributes)
        return [effect for effect in found if effect]

    def with_outcomes(self, edges: ArrayLike, matched: ArrayLike) -> Floats:
        """Fit again, with some of the instance's own outcomes added to the past ones.

        Args:
            edges: The edges that have an outcome.
            matched: Whether each of those was a yes.

        Returns:
            The probability of each edge. The model itself does not change.
        """
        own = np.asarray(edges, np.int64)
        require(
            own.ndim == 1 and ((own >= 0) & (own < len(self._today))).all(), "edges are numbers of the instance's edges"
        )
        if not len(own):
            return self.prob
        rows = np.concatenate([np.arange(len(self.is_yes)), self._today[own]])
        is_yes = np.concatenate(
            [self.is_yes, as_booleans("matched", matched, [own.shape], "True or False for each edge")]
        )
        if self.is_one_rate and not self._hold_out(rows, is_yes).favours_model:
            return self._one_rate_for_today(is_yes)
        return self._for_today(fit(self._design, rows, is_yes, self._posterior))

    def _one_rate_for_today(self, is_yes: Bools) -> Floats:
        return np.full(len(self._today), _one_rate(is_yes))

    def _for_today(self, posterior: Posterior) -> Floats:
        design = self._design
        return predict(design.matrix[self._today], design.offset[self._today], posterior.mean, posterior.variance)

    def _hold_out(self, rows: Ints, is_yes: Bools) -> _HeldOut:
        """Cross-validate. Each fit starts afresh, so that nothing of the outcomes that it predicts has reached it."""
        rng, design, parts = np.random.default_rng(0), self._design, []
        new_share = self._shares_of_new_ids(rows)
        for fold in np.array_split(rng.permutation(len(rows)), min(FOLDS, len(rows))):
            is_kept = np.ones(len(rows), np.bool_)
            is_kept[fold] = False
            posterior = fit(design, rows[is_kept], is_yes[is_kept], prior(design))
            # As many ids are treated as new as there are among today's pairs, or the score would flatter the model.
            is_new = rng.random(len(design.block)) < new_share[design.block]
            mean = np.where(is_new, 0, posterior.mean)
            variance = np.where(is_new, posterior.spread[design.block] ** 2, posterior.variance)
            by_model = predict(design.matrix[rows[fold]], design.offset[rows[fold]], mean, variance)
            parts.append((is_yes[fold], by_model, np.full(len(fold), _one_rate(is_yes[is_kept]))))
            if len(parts) * len(fold) >= ENOUGH_HELD_OUT:
                break
        outcomes, by_model, by_one_rate = map(np.concatenate, zip(*parts, strict=True))
        return _HeldOut(outcomes, by_model, by_one_rate, posterior)

    def _shares_of_new_ids(self, rows: Ints) -> Floats:
        """By block: the share of the ends of today's pairs that have no outcome in these rows. 0 for attributes."""
        design = self._design
        in_rows, today = (
            np.bincount(design.matrix[own].indices, minlength=len(design.block)) for own in (rows, self._today)
        )
        share = np.bincount(design.block, today * (in_rows == 0)) / np.maximum(np.bincount(design.block, today), 1)
        share[design.last_id_block + 1 :] = 0
        return share


def _one_rate(is_yes: Bools) -> float:
    """The share of yes, with half an outcome of each kind added, so that it is never 0 or 1."""
    return float(np.clip((is_yes.sum() + 0.5) / (len(is_yes) + 1), LEAST_PROB, 1 - LEAST_PROB))


def _log_losses(prob: Floats, is_yes: Bools) -> Floats:
    return np.asarray(-np.log(np.where(is_yes, prob, 1 - prob)))
