"""The probabilities of an instance's pairs, from past outcomes, and how far they can be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.history.calibration import CalibrationRow, calibrate
from stochmatch_env.history.design import Attribute, build_design
from stochmatch_env.history.effects import Effect, effect_of
from stochmatch_env.history.fit import Posterior, fit, predict
from stochmatch_env.history.validation import hold_out, one_rate
from stochmatch_env.utils.arguments import as_booleans, require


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
        held_out = hold_out(self._design, past, is_yes, self._today)
        self.log_loss, self.log_loss_of_one_rate = (float(losses.mean()) for losses in held_out.log_losses)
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
        if self.is_one_rate and not hold_out(self._design, rows, is_yes, self._today).favours_model:
            return self._one_rate_for_today(is_yes)
        return self._for_today(fit(self._design, rows, is_yes, self._posterior))

    def _one_rate_for_today(self, is_yes: Bools) -> Floats:
        return np.full(len(self._today), one_rate(is_yes))

    def _for_today(self, posterior: Posterior) -> Floats:
        design = self._design
        return predict(design.matrix[self._today], design.offset[self._today], posterior.mean, posterior.variance)
