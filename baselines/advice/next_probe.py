"""From the state of a process to advice: what to try, and what is still to come."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from baselines.advice.check import EXACT, Adviser, Verdict, check
from baselines.advice.forecast import STAND_IN, TooSlowError
from baselines.advice.probe_forecast import forecast_probes, free_part
from baselines.bounds.best import quick_optimum
from baselines.bounds.exact.rounds import regrets
from baselines.bounds.exact.solve import MAX_STATES, first_probe_values, split_into_components
from baselines.policies.ranking import RankingPolicy
from stochmatch_env import Instance, dynamics, make_policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Episode
from stochmatch_env.policy import PolicyLike


@dataclass(frozen=True)
class Candidate:
    u: str
    v: str
    weight: float
    prob: float


@dataclass(frozen=True)
class Advice:
    """
    Attributes:
        next: The pair to try, or None if nothing is left to gain.
        expected, stderr: The weight still to come by following the advice. Twice `stderr` is half a 95% interval.
        bound: No policy can expect more.
        is_optimal: The advice is exactly optimal, and `expected` has no error.
        stand_in: The policy whose `expected` this is, where the one that advises is too slow to simulate or check.
        chosen_by: Who chose the pairs: "optimal", the adviser, or a simple rule. None if there is no pair.
        adviser: The policy that is asked where the optimum is out of reach.
        better_rule, better_by: A simple rule that clearly earns more here than the adviser, and by how much weight.
    """

    next: Candidate | None
    runners_up: list[Candidate]
    expected: float
    stderr: float
    bound: float
    is_optimal: bool
    probes: int
    matches: list[Candidate]
    matched_weight: float
    stand_in: str | None = None
    chosen_by: str | None = None
    adviser: str | None = None
    better_rule: str | None = None
    better_by: float | None = None


def give_advice(
    episode: Episode,
    adviser: Adviser,
    runners_up: int,
    early: Callable[[Advice], object],
    progress: Callable[[float], object],
) -> Advice:
    """`early` and `progress` are those of `Advisor.advise`."""
    instance = episode.instance
    free, rest = free_part(instance, episode.observe())
    if (optimum := quick_optimum(rest)) is None:
        forecast = forecast_probes(rest)
        verdict = check(adviser, forecast)
        chosen_by, ranked = verdict.name, _rank(verdict.policy, rest, runners_up + 1)
    else:
        chosen_by, verdict, ranked = EXACT, Verdict(adviser.name, adviser.policy), _rank_exactly(rest)

    def candidates(edges: Ints) -> list[Candidate]:
        return [Candidate(*instance.edge_labels(e), instance.weight.item(e), instance.prob.item(e)) for e in edges]

    best = candidates(free[ranked[: runners_up + 1]])
    advice = Advice(
        next=best[0] if best else None,
        runners_up=best[1:],
        expected=math.nan,
        stderr=math.nan,
        bound=math.nan,
        is_optimal=optimum is not None,
        probes=int(np.count_nonzero(episode.status != dynamics.UNPROBED)),
        matches=candidates(np.flatnonzero(episode.status == dynamics.MATCHED)),
        matched_weight=episode.matched_weight,
        chosen_by=chosen_by if best else None,
        adviser=adviser.name,
        better_rule=verdict.better_rule,
        better_by=verdict.better_by,
    )
    early(advice)
    if optimum is not None:
        return replace(advice, expected=optimum, stderr=0.0, bound=optimum)
    try:
        estimate = forecast.estimate(verdict.policy, progress)
    except TooSlowError:
        advice, estimate = replace(advice, stand_in=STAND_IN), forecast.estimate(make_policy(STAND_IN), progress)
    progress(1)
    return replace(advice, expected=min(estimate.value, forecast.bound), stderr=estimate.stderr, bound=forecast.bound)


def _rank_exactly(rest: Instance) -> Ints:
    """By regret, and then by gain. Each component is valued alone, so a heavy one does not blur the others."""
    regret, left = np.zeros(rest.num_edges), Episode(rest).left
    for component in split_into_components(rest, np.arange(rest.num_edges)):
        regret[component] = regrets(first_probe_values(rest, component, left, MAX_STATES), rest, component)
    return np.lexsort((-rest.weight * rest.prob, regret))


def _rank(policy: PolicyLike, rest: Instance, count: int) -> Ints:
    obs = Episode(rest).observe()
    policy.reset(rest, np.random.default_rng(0))
    if isinstance(policy, RankingPolicy):
        return policy.rank(obs)
    ranked: list[int] = []
    while len(ranked) < count:
        edge = policy.act(obs)
        if not (0 <= edge < rest.num_edges and obs["action_mask"][edge]):
            break
        ranked.append(edge)
        obs["action_mask"][edge] = 0  # a runner-up is what it would choose without the better ones
    return np.array(ranked, np.int64)
