"""What the answers so far say about the probabilities: a new fit of the history, and a warning if they are far off."""

import copy
import math

import numpy as np

from baselines.advice.record import Record
from stochmatch_env import Instance
from stochmatch_env.files.formats.log_rows import Outcome
from stochmatch_env.history import HistoryModel
from stochmatch_env.history.calibration import is_far_from_promised
from stochmatch_env.utils.arguments import require

ANSWERS = (Outcome.YES, Outcome.NO, Outcome.EXPIRED)
FAR_OFF = "The answers so far are far from what was expected"


class Probabilities:
    """The probabilities of one process. Without a `model` they are always the instance's own."""

    def __init__(self, instance: Instance, model: HistoryModel | None) -> None:
        is_its_own = model is None or np.array_equal(model.prob, instance.prob)
        require(is_its_own, "history must be the model that gave this instance its probabilities")
        self._instance, self._model = instance, model
        self._last: tuple[dict[int, bool], Instance] = {}, instance

    def refitted(self, record: Record, before_round: float = math.inf) -> Record:
        """The record with the probabilities that follow from the answers to the earlier rounds."""
        if self._model is None:
            return record
        if (answers := _answers(record, before_round)) != self._last[0]:
            prob = self._model.with_outcomes(list(answers), list(answers.values()))
            self._last = answers, self._instance.replace(prob=prob)
        updated = copy.copy(record)
        updated.instance = self._last[1]
        return updated

    def warnings(self, record: Record) -> list[str]:
        """The answers are held against the probabilities from before any of them."""
        answers = _answers(record, math.inf)
        promised, matches = self._instance.prob[list(answers)], sum(answers.values())
        if not is_far_from_promised(promised, matches):
            return []
        source, remedy = "the probabilities", "Check them, since the advice and its estimate rest on them."
        if self._model:
            source, remedy = "the history", "The model takes them in, but the past may be a poor guide here."
        return [
            f"{FAR_OFF}: {matches:,} of {len(answers):,} said yes, "
            f"where {source} promised {promised.sum():,.1f}. {remedy}"
        ]


def _answers(record: Record, before_round: float) -> dict[int, bool]:
    """Whether each answered offer was accepted, by rising edge. An offer that expired counts as refused."""
    answered = (
        (pair.edge, pair.offer.outcome is Outcome.YES)
        for pair in record.pairs
        if pair.edge is not None and pair.offer and pair.offer.outcome in ANSWERS and pair.round < before_round
    )
    return dict(sorted(answered))
