"""From the offers made so far to advice: the next round, and what is still to come."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from baselines.advice.check import EXACT, Adviser, Verdict, check
from baselines.advice.forecast import STAND_IN, TooSlowError
from baselines.advice.next_probe import Candidate
from baselines.advice.probe_forecast import BOUND_WORK
from baselines.advice.round_forecast import LEAST_EPISODES, Offer, Position, RoundForecast, after_offers
from baselines.bounds.best import quick_optimum
from baselines.bounds.exact.solve import best_round
from baselines.bounds.star.bound import quick_star_bound
from baselines.estimation.estimate import Estimate, margin
from baselines.policies.pacing import may_play_exactly
from stochmatch_env import Instance, make_policy
from stochmatch_env.array_types import Ints
from stochmatch_env.runtime.threads import thread_map

ENUMERATED_OFFERS = 6
FROM_THE_LOG = "log"
NO_OFFERS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class RoundAdvice:
    """
    Attributes:
        round: The number of the latest round that has been advised, or 0.
        open: The offers that have no outcome yet.
        expected, stderr: The weight still to come, open offers included, if each round waits for all answers.
        bound: No policy can expect more, once the open offers are made.
        stand_in, adviser, better_rule, better_by: As in `Advice`.
        chosen_by: Who chose the latest round, as in `Advice`; or "log" if it is not the one that would be advised now.
    """

    round: int
    deadline: int | None
    open: list[Candidate]
    expected: float
    stderr: float
    bound: float
    probes: int
    matches: list[Candidate]
    matched_weight: float
    stand_in: str | None = None
    chosen_by: str | None = None
    adviser: str | None = None
    better_rule: str | None = None
    better_by: float | None = None


class Choice(NamedTuple):
    """A round, and how it came to be chosen. `optimum` is the position's value if the round is exact."""

    offers: Ints
    verdict: Verdict
    forecast: RoundForecast
    optimum: float | None = None


class RoundChooser:
    """With `ends_exactly`, rounds are optimal where that is quick. Elsewhere they are the checked adviser's."""

    def __init__(self, instance: Instance, adviser: Adviser, ends_exactly: bool) -> None:
        self._instance, self._adviser, self._ends_exactly = instance, adviser, ends_exactly
        self._last: tuple[frozenset[Offer], Choice] | None = None

    def choose(self, earlier: Sequence[Offer]) -> Choice:
        """The round after these offers, of which the open ones hold their places."""
        if self._last is None or self._last[0] != frozenset(earlier):
            self._last = frozenset(earlier), self._choose(after_offers(self._instance, earlier, hold_open=True))
        return self._last[1]

    def describe(
        self, offers: Sequence[Offer], early: Callable[[RoundAdvice], object], progress: Callable[[float], object]
    ) -> RoundAdvice:
        """`early` and `progress` are those of `Advisor.advise`."""
        advice = _facts(self._instance, offers, self._adviser.name)
        if not advice.open:
            early(advice)
            return replace(advice, expected=0.0, stderr=0.0, bound=_bound(self._instance, offers))
        earlier = [offer for offer in offers if offer.round < advice.round]
        choice, latest = self.choose(earlier), {offer.edge for offer in offers if offer.round == advice.round}
        verdict, is_as_advised = choice.verdict, latest == set(choice.offers.tolist())
        chooser = verdict.name if choice.optimum is None else EXACT
        advice = replace(
            advice,
            chosen_by=chooser if is_as_advised else FROM_THE_LOG,
            better_rule=verdict.better_rule,
            better_by=verdict.better_by,
        )
        early(advice)
        is_fresh = is_as_advised and {offer.edge for offer in offers if offer.matched is None} == latest
        estimate, stand_in = self._still_to_come(offers, choice, is_fresh, progress)
        progress(1)
        bound = _bound(self._instance, offers)
        return replace(
            advice, expected=min(estimate.value, bound), stderr=estimate.stderr, bound=bound, stand_in=stand_in
        )

    def _choose(self, position: Position) -> Choice:
        rest, unchecked = position.rest, Verdict(self._adviser.name, self._adviser.policy)
        forecast = RoundForecast(self._instance, position, NO_OFFERS, self._ends_exactly)
        if not rest.useful.any():
            return Choice(NO_OFFERS, unchecked, forecast, 0.0)
        may_be_exact = self._ends_exactly and may_play_exactly(rest, position.rounds_played)
        if may_be_exact and (optimum := quick_optimum(rest)) is not None:
            return Choice(np.sort(best_round(rest)[1]), unchecked, forecast, optimum)
        verdict = check(self._adviser, forecast)
        return Choice(forecast.first_round(verdict.policy), verdict, forecast)

    def _still_to_come(
        self, offers: Sequence[Offer], choice: Choice, is_fresh: bool, progress: Callable[[float], object]
    ) -> tuple[Estimate, str | None]:
        """And the stand-in, if any. A fresh round is as it was chosen, and has no answer yet."""
        instance, forecast, from_open = self._instance, choice.forecast, 0.0
        if is_fresh and choice.optimum is not None:
            return Estimate(choice.optimum, 0.0), None
        waiting = np.array([offer.edge for offer in offers if offer.matched is None])
        start, open_gain = after_offers(instance, offers, hold_open=False), _gain(instance, waiting)
        if not start.rest.useful.any():
            return Estimate(open_gain, 0.0), None
        if self._ends_exactly and (optimum := _optimum_of_later_rounds(instance, start, waiting)) is not None:
            return Estimate(open_gain + optimum, 0.0), None
        if not is_fresh:
            forecast, from_open = RoundForecast(instance, start, waiting, self._ends_exactly), open_gain
        try:
            later = forecast.estimate(choice.verdict.policy, progress)
        except TooSlowError:
            forecast, stand_in = RoundForecast(instance, start, waiting, False), make_policy(STAND_IN)
            returns = np.array([forecast.play_stand_in(stand_in, number) for number in range(LEAST_EPISODES)])
            return Estimate(open_gain + float(returns.mean()), margin(returns) / 2), STAND_IN
        return Estimate(from_open + later.value, later.stderr), None


def _facts(instance: Instance, offers: Sequence[Offer], adviser: str) -> RoundAdvice:
    def candidates(matched: bool | None) -> list[Candidate]:
        edges = (offer.edge for offer in offers if offer.matched is matched)
        return [Candidate(*instance.edge_labels(e), instance.weight.item(e), instance.prob.item(e)) for e in edges]

    matches = candidates(True)
    return RoundAdvice(
        round=max((offer.round for offer in offers), default=0),
        deadline=instance.deadline,
        open=candidates(None),
        expected=math.nan,
        stderr=math.nan,
        bound=math.nan,
        probes=len(offers),
        matches=matches,
        matched_weight=sum(pair.weight for pair in matches) + 0.0,
        adviser=adviser,
    )


def _gain(instance: Instance, edges: Ints) -> float:
    return float(instance.weight[edges] @ instance.prob[edges])


def _bound(instance: Instance, offers: Sequence[Offer]) -> float:
    rest = after_offers(instance, offers, hold_open=False).rest
    waiting = np.array([offer.edge for offer in offers if offer.matched is None], np.int64)
    if not len(waiting):
        return _quick_bound(rest)
    after_open, before_open = thread_map(_quick_bound, [rest, _before_open_offers(instance, offers)])
    return min(_gain(instance, waiting) + after_open, before_open)


def _quick_bound(rest: Instance) -> float:
    optimum = quick_optimum(rest)
    return quick_star_bound(rest, BOUND_WORK).value if optimum is None else optimum


def _before_open_offers(instance: Instance, offers: Sequence[Offer]) -> Instance:
    """As if they were still to be chosen, from the earliest round that has one."""
    rounds_over = min(offer.round for offer in offers if offer.matched is None) - 1
    answered = [offer._replace(round=0) for offer in offers if offer.matched is not None]
    return after_offers(instance, answered, hold_open=False).after(NO_OFFERS, NO_OFFERS, rounds_over).rest


def _optimum_of_later_rounds(instance: Instance, start: Position, waiting: Ints) -> float | None:
    """Over all outcomes of the open offers. None where that is not quick."""
    if len(waiting) > ENUMERATED_OFFERS or not may_play_exactly(start.rest, start.rounds_played):
        return None
    total, prob = 0.0, instance.prob[waiting]
    for outcomes in itertools.product((False, True), repeat=len(waiting)):
        if (optimum := quick_optimum(start.after(NO_OFFERS, waiting[list(outcomes)], 0).rest)) is None:
            return None
        total += float(np.where(outcomes, prob, 1 - prob).prod()) * optimum
    return total
