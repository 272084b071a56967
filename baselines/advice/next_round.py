"""Choose the next round of offers, and estimate what is still to come."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.advice.advice import EXACT, FROM_THE_LOG, Advice
from baselines.advice.check import Adviser, Verdict, check
from baselines.advice.forecast import STAND_IN, TooSlowError
from baselines.advice.position import History, Position
from baselines.advice.probe_forecast import quick_bound
from baselines.advice.round_forecast import LEAST_EPISODES, RoundForecast
from baselines.bounds.best import quick_optimum
from baselines.bounds.exact.solve import best_round
from baselines.bounds.informed.bound import InformedBound, informed_bound
from baselines.estimation.estimate import Estimate, margin
from baselines.policies.overbooking.exchanges import without_losing_offers
from baselines.policies.pacing import may_play_exactly
from stochmatch_env import Instance, make_policy
from stochmatch_env.array_types import Ints
from stochmatch_env.remainder import NO_OFFERS, count_at_ends
from stochmatch_env.rounds_episode import allowed_slots
from stochmatch_env.runtime.threads import thread_map

ENUMERATED_OFFERS = 6  # up to so many open offers, the later rounds are solved for each of their outcomes
INFORMED_EDGES, INFORMED_EFFORT = 1000, 0.1  # the informed bound then takes 1 to 3 seconds
WORTH_TELLING = 0.001  # other offers must leave room for this share more, to be mentioned
CLOSE_ENOUGH = 0.01  # it is not tried if the estimate is within this share of a proven bound


class Choice(NamedTuple):
    """A round, and how it came to be chosen. `optimum` is the position's value if the round is exact."""

    offers: Ints
    verdict: Verdict
    forecast: RoundForecast
    optimum: float | None = None


class RoundChooser:
    """With `ends_exactly`, rounds are optimal where that is quick. Elsewhere they are the checked adviser's."""

    def __init__(self, adviser: Adviser, ends_exactly: bool) -> None:
        self._adviser, self._ends_exactly = adviser, ends_exactly
        self._last: tuple[History, Choice] | None = None

    def choose(self, history: History) -> Choice:
        """The next round. Open offers hold their places, or with overbooking compete for them."""
        if self._last is None or not self._last[0].is_same(history):
            self._last = history, self._choose(history)
        return self._last[1]

    def assess(
        self, advice: Advice, history: History, early: Callable[[Advice], object], progress: Callable[[float], object]
    ) -> Advice:
        """Add who chose the latest round of `history`, tell `early`, and then add the estimate."""
        if not advice.open:
            early(advice)
            bound, _ = _bounds(history)
            return replace(advice, expected=0.0, stderr=0.0, bound=bound, is_optimal=bound == 0)
        choice = self.choose(history.before_latest_round())
        latest = {offer.edge for offer in history.offers if offer.round == history.rounds_sent}
        is_as_advised = latest == set(choice.offers.tolist())
        is_fresh = is_as_advised and set(history.open_edges.tolist()) == latest
        chooser = choice.verdict.name if choice.optimum is None else EXACT
        advice = replace(
            advice,
            is_optimal=is_fresh and choice.optimum is not None and len(advice.open) == len(latest),
            chosen_by=chooser if is_as_advised else FROM_THE_LOG,
            better_rule=choice.verdict.better_rule,
            better_by=choice.verdict.better_by,
        )
        early(advice)
        estimate, stand_in = self._still_to_come(history, choice, is_fresh, progress)
        bound, before = _bounds(history)
        advice = replace(advice, expected=estimate.value, stderr=estimate.stderr, bound=bound, stand_in=stand_in)
        if before is not None and before > (1 + WORTH_TELLING) * advice.bound and set(advice.new) == set(advice.open):
            advice = replace(advice, bound_with_other_offers=before)
        if advice.expected < (1 - CLOSE_ENOUGH) * advice.bound:
            informed = _informed_bound(history)
            if informed and informed.value < advice.bound:
                advice = replace(advice, bound=informed.value, is_bound_proven=not informed.stderr)
        progress(1)
        return advice

    def _choose(self, history: History) -> Choice:
        shares_places = (history.start.overbooking[history.start.edges[history.open_edges]] < np.inf).any()
        if shares_places and getattr(self._adviser.policy, "overbooks", True):
            choice = self._choose_at(history, history.position_for_overbooking(), is_exact_state=False)
            offers = without_losing_offers(history.awaiting_answers(), choice.offers, sent=history.open_edges)
            return choice._replace(offers=offers)
        return self._choose_at(history, history.position(hold_open=True), is_exact_state=True)

    def _choose_at(self, history: History, position: Position, is_exact_state: bool) -> Choice:
        unchecked = Verdict(self._adviser.name, self._adviser.policy)
        rest, forecast = position.rest, RoundForecast(history.start, position, NO_OFFERS, self._ends_exactly)
        if not rest.useful.any():
            return Choice(NO_OFFERS, unchecked, forecast, 0.0)
        may_be_exact = is_exact_state and self._ends_exactly and may_play_exactly(rest, position.rounds_played)
        if may_be_exact and (optimum := quick_optimum(rest)) is not None:
            return Choice(np.sort(best_round(rest)[1]), unchecked, forecast, optimum)
        verdict = check(self._adviser, forecast)
        return Choice(forecast.first_round(verdict.policy), verdict, forecast)

    def _still_to_come(
        self, history: History, choice: Choice, is_fresh: bool, progress: Callable[[float], object]
    ) -> tuple[Estimate, str | None]:
        """The estimate, and the name of the policy that stood in for the chooser, if one did.

        A round `is_fresh` if it is as it was chosen, and only its offers are open. The episodes that checked the
        adviser then give the estimate too.
        """
        if is_fresh and choice.optimum is not None:
            return Estimate(choice.optimum, 0.0), None
        instance, waiting = history.start, history.open_edges
        start, from_open = history.position(hold_open=False), history.gain_of_open_offers()
        if not start.rest.useful.any():
            return Estimate(from_open, 0.0), None
        if self._ends_exactly and (optimum := _optimum_of_later_rounds(instance, start, waiting)) is not None:
            return Estimate(from_open + optimum, 0.0), None
        try:
            if is_fresh:
                return choice.forecast.estimate(choice.verdict.policy, progress), None
            forecast = RoundForecast(instance, start, waiting, self._ends_exactly)
            later = forecast.estimate(choice.verdict.policy, progress)
        except TooSlowError:
            forecast, stand_in = RoundForecast(instance, start, waiting, False), make_policy(STAND_IN)
            returns = np.array([forecast.play_stand_in(stand_in, number) for number in range(LEAST_EPISODES)])
            return Estimate(from_open + float(returns.mean()), margin(returns) / 2), STAND_IN
        return Estimate(from_open + later.value, later.stderr), None


def _bounds(history: History) -> tuple[float, float | None]:
    """A bound with the open offers made, and one from before them, if they keep to the rules.

    The first is what they bring plus a bound on the rest as if they all failed, or the second if that is lower.
    """
    rest, before = history.position(hold_open=False).rest, _before_open_offers(history)
    from_open = history.gain_of_open_offers()
    if before is None:
        return from_open + quick_bound(rest), None
    after_open, before_open = thread_map(quick_bound, [rest, before])
    return min(from_open + after_open, before_open), before_open


def _informed_bound(history: History) -> InformedBound | None:
    """The informed bound from before the open offers, or None where it is slow, does not hold or cannot gain."""
    if (before := _before_open_offers(history)) is None:
        return None
    useful = before.edges[before.useful]
    may_gain = len(useful) <= INFORMED_EDGES and (before.places[useful] == 1).all(axis=1).any()
    return informed_bound(before, effort=INFORMED_EFFORT) if may_gain else None


def _before_open_offers(history: History) -> Instance | None:
    """What was left before them. None if there are none, or they break the rules and so may beat any legal policy."""
    if not len(history.open_edges):
        return None
    before = history.before_open_offers().position(False).rest
    return before if _is_legal_round(before, history.open_edges) else None


def _is_legal_round(rest: Instance, edges: Ints) -> bool:
    return bool(rest.useful[edges].all() and (count_at_ends(rest, edges) <= allowed_slots(rest)).all())


def _optimum_of_later_rounds(instance: Instance, start: Position, waiting: Ints) -> float | None:
    """The mean optimum over all outcomes of the open offers, or None where that is not quick."""
    if len(waiting) > ENUMERATED_OFFERS or not may_play_exactly(start.rest, start.rounds_played):
        return None
    total, prob = 0.0, instance.prob[waiting]
    for outcomes in itertools.product((False, True), repeat=len(waiting)):
        accepted = np.array(outcomes, np.bool_)
        if (optimum := quick_optimum(start.after(NO_OFFERS, waiting[accepted], 0).rest)) is None:
            return None
        total += float(np.where(accepted, prob, 1 - prob).prod()) * optimum
    return total
