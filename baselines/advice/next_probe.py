"""Choose the next single probe, and estimate what is still to come."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.advice.advice import EXACT, Advice
from baselines.advice.check import Adviser, Verdict, check
from baselines.advice.forecast import STAND_IN, TooSlowError
from baselines.advice.position import History
from baselines.advice.probe_forecast import LargeForecast, SmallForecast, forecast_probes, quick_bound
from baselines.bounds.best import quick_optimum
from baselines.bounds.exact.rounds import regrets
from baselines.bounds.exact.solve import MAX_STATES, first_probe_values, split_into_components
from baselines.estimation.estimate import Estimate
from baselines.policies.ranking import RankingPolicy
from stochmatch_env import Instance, make_policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Episode
from stochmatch_env.policy import PolicyLike, action_of, as_seen_by
from stochmatch_env.remainder import remainder, subinstance


class _Choice(NamedTuple):
    """Who chooses after one history. There is an `optimum` if the advice is exact, and else a `forecast`."""

    history: History
    free: Ints  # the edges that can still be probed, and can bring anything
    rest: Instance  # those edges alone
    verdict: Verdict
    optimum: float | None
    forecast: SmallForecast | LargeForecast | None


class ProbeChooser:
    """With `ends_exactly`, the probe is optimal where that is quick. Elsewhere it is the checked adviser's."""

    def __init__(self, adviser: Adviser, ends_exactly: bool) -> None:
        self._adviser, self._ends_exactly = adviser, ends_exactly
        self._last: _Choice | None = None

    def choose(self, history: History, count: int) -> Ints:
        """Up to `count` edges to probe next, best first. Open offers hold their places."""
        choice = self._choice_after(history)
        ranked = (
            _rank_exactly(choice.rest) if choice.forecast is None else _rank(choice.verdict.policy, choice.rest, count)
        )
        return np.asarray(choice.free[ranked[:count]])

    def assess(
        self, advice: Advice, history: History, early: Callable[[Advice], object], progress: Callable[[float], object]
    ) -> Advice:
        """Add who chose, tell `early`, and then add the estimate. The arguments are those of `Process.next_step`."""
        choice, waiting = self._choice_after(history), history.open_edges
        chooser = EXACT if choice.forecast is None else choice.verdict.name
        advice = replace(
            advice,
            is_optimal=choice.forecast is None and not len(waiting),
            chosen_by=chooser if advice.next else None,
            better_rule=choice.verdict.better_rule,
            better_by=choice.verdict.better_by,
        )
        early(advice)
        estimate, bound, stand_in = _still_to_come(choice, progress)
        from_open = history.gain_of_open_offers()
        if len(waiting):  # the estimate lets them hold their places to the end, and the bound lets them all fail
            bound = quick_bound(_left_to_probe(history, hold_open=False)[1])
        expected = from_open + estimate.value
        return replace(advice, expected=expected, stderr=estimate.stderr, bound=from_open + bound, stand_in=stand_in)

    def _choice_after(self, history: History) -> _Choice:
        if self._last is None or not self._last.history.is_same(history):
            free, rest = _left_to_probe(history, hold_open=True)
            optimum = quick_optimum(rest) if self._ends_exactly or not len(free) else None
            forecast = forecast_probes(rest, self._ends_exactly) if optimum is None else None
            verdict = check(self._adviser, forecast) if forecast else Verdict(self._adviser.name, self._adviser.policy)
            self._last = _Choice(history, free, rest, verdict, optimum, forecast)
        return self._last


def _left_to_probe(history: History, hold_open: bool) -> tuple[Ints, Instance]:
    """The edges that can still bring anything, and the instance without rounds that they make up."""
    rest = history.position(hold_open).rest
    free = np.flatnonzero(rest.useful)
    patience = np.where(rest.capacity > 0, rest.patience, 0)
    return free, subinstance(remainder(rest, rest.useful, patience), free)


def _still_to_come(choice: _Choice, progress: Callable[[float], object]) -> tuple[Estimate, float, str | None]:
    """The estimate, the bound, and the name of the policy that stood in for the chooser, if one did."""
    if choice.forecast is None:
        return Estimate(choice.optimum or 0.0, 0.0), choice.optimum or 0.0, None
    try:
        estimate, stand_in = choice.forecast.estimate(choice.verdict.policy, progress), None
    except TooSlowError:
        estimate, stand_in = choice.forecast.estimate(make_policy(STAND_IN), progress), STAND_IN
    progress(1)
    return estimate, choice.forecast.bound, stand_in


def _rank_exactly(rest: Instance) -> Ints:
    """Rank the edges by their regret, and then by their gain.

    Each component is valued alone, so that a heavy one does not blur the others.
    """
    regret, left = np.zeros(rest.num_edges), Episode(rest).left
    for component in split_into_components(rest, np.arange(rest.num_edges)):
        regret[component] = regrets(first_probe_values(rest, component, left, MAX_STATES), rest, component)
    return np.lexsort((-rest.weight * rest.prob, regret))


def _rank(policy: PolicyLike, rest: Instance, count: int) -> Ints:
    obs = Episode(rest).observe()
    policy.reset(rest, np.random.default_rng(0))
    if isinstance(policy, RankingPolicy):
        return policy.rank(as_seen_by(policy, obs))
    ranked: list[int] = []
    while len(ranked) < count:
        edge = action_of(policy, obs)
        if not (0 <= edge < rest.num_edges and obs["action_mask"][edge]):
            break
        ranked.append(edge)
        obs["action_mask"][edge] = 0  # a runner-up is what it would choose without the better ones
    return np.array(ranked, np.int64)
