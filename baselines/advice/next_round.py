"""From the offers made so far to advice: the next round, and what is still to come."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from baselines.advice.next_probe import Candidate
from baselines.advice.outlook import BOUND_WORK, STAND_IN, affordable_episodes, needs_stand_in
from baselines.bounds.best import quick_optimum
from baselines.bounds.exact import best_round
from baselines.bounds.star import quick_star_bound
from baselines.estimation.estimate import Estimate
from baselines.policies.rounds import add_round, chooses_whole_rounds
from stochmatch_env import Instance, evaluate, make_policy
from stochmatch_env.policy import PolicyLike
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.runtime.compiled import Ints
from stochmatch_env.runtime.threads import thread_map
from stochmatch_env.simulation.evaluation import active_edges, runs_compiled

SIMULATED_WORK, MOST_EPISODES = 20_000, 50  # edges times episodes
ROUND_WORK, LEAST_ROUNDS = 200_000, 5  # edges times episodes times rounds
ENUMERATED_OFFERS = 6


class Offer(NamedTuple):
    """`matched` is None while it is open."""

    edge: int
    round: int
    matched: bool | None


@dataclass(frozen=True)
class RoundAdvice:
    """
    Attributes:
        round: The number of the latest round that has been advised, or 0.
        open: The offers that have no outcome yet.
        expected, stderr: The weight still to come, open offers included, if each round waits for all answers.
            On a large graph it is simulated more coarsely, which errs on the low side.
        bound: No policy can expect more, once the open offers are made.
        stand_in: As in `Advice`.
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


def after_offers(instance: Instance, offers: Sequence[Offer], hold_open: bool) -> Instance:
    """What is left for later rounds. Open offers have cost their patience, and with `hold_open` also their places."""
    made, taken = (
        [offer.edge for offer in offers],
        [o.edge for o in offers if o.matched or (hold_open and o.matched is None)],
    )
    patience, capacity = (
        np.maximum(limit - np.bincount(instance.edges[edges].ravel(), minlength=instance.num_vertices), 0)
        for limit, edges in ((instance.patience, made), (instance.capacity, taken))
    )
    rounds_left = instance.deadline and instance.deadline - max((offer.round for offer in offers), default=0)
    prob = instance.prob * (rounds_left is None or rounds_left > 0)
    prob[made] = 0
    deadline = None if rounds_left is None else max(rounds_left, 1)
    return instance.replace(prob=prob, patience=patience, capacity=capacity, deadline=deadline)


def choose_round(rest: Instance, policy: PolicyLike | None, fallback: PolicyLike) -> Ints:
    """By `policy`. Without one, exactly where that is quick, and otherwise by `fallback`."""
    if policy is None and quick_optimum(rest) is not None:
        return np.sort(best_round(rest)[1])
    player, episode = policy or fallback, RoundsEpisode(rest)
    episode.mask[:-1] &= rest.useful
    player.reset(rest, np.random.default_rng(0))
    add_round(player, episode)
    return np.flatnonzero(episode.offered)


def describe(
    instance: Instance,
    offers: Sequence[Offer],
    policy: PolicyLike | None,
    fallback: PolicyLike,
    early: Callable[[RoundAdvice], object],
    progress: Callable[[float], object],
) -> RoundAdvice:
    """The two policies are those of `choose_round`. `early` and `progress` are those of `Advisor.advise`."""

    def candidates(matched: bool | None) -> list[Candidate]:
        edges = (offer.edge for offer in offers if offer.matched is matched)
        return [Candidate(*instance.edge_labels(e), instance.weight.item(e), instance.prob.item(e)) for e in edges]

    waiting, matches = candidates(None), candidates(True)
    advice = RoundAdvice(
        round=max((offer.round for offer in offers), default=0),
        deadline=instance.deadline,
        open=waiting,
        expected=math.nan,
        stderr=math.nan,
        bound=math.nan,
        probes=len(offers),
        matches=matches,
        matched_weight=sum(pair.weight for pair in matches) + 0.0,
    )
    early(advice)
    from_open = sum(pair.weight * pair.prob for pair in waiting)
    rest = after_offers(instance, offers, hold_open=False)
    after_open, *before_open = thread_map(
        _quick_bound, [rest, _before_open_offers(instance, offers)] if waiting else [rest]
    )
    bound, player = min([from_open + after_open, *before_open]), policy or fallback
    later: Estimate | None = None
    if not rest.useful.any():
        later = Estimate(0.0, 0.0)
    elif policy is None:
        later = _optimum_of_later_rounds(instance, offers)
    if later is None:
        if needs_stand_in(player, instance.num_edges, chooses_whole_rounds(player)):
            advice, player = replace(advice, stand_in=STAND_IN), make_policy(STAND_IN)
        later = _value_of_later_rounds(instance, offers, player, progress)
    return replace(advice, expected=min(from_open + later.value, bound), stderr=later.stderr, bound=bound)


def _quick_bound(rest: Instance) -> float:
    optimum = quick_optimum(rest)
    return quick_star_bound(rest, BOUND_WORK).value if optimum is None else optimum


def _before_open_offers(instance: Instance, offers: Sequence[Offer]) -> Instance:
    """As if they were still to be chosen, from the earliest round that has one."""
    rounds_over = min(offer.round for offer in offers if offer.matched is None) - 1
    answered = [offer._replace(round=0) for offer in offers if offer.matched is not None]
    rest = after_offers(instance, answered, hold_open=False)
    return rest.replace(deadline=instance.deadline and instance.deadline - rounds_over)


def _optimum_of_later_rounds(instance: Instance, offers: Sequence[Offer]) -> Estimate | None:
    """Over all outcomes of the open offers. None where that is not quick."""
    waiting, answered = [o for o in offers if o.matched is None], [o for o in offers if o.matched is not None]
    if len(waiting) > ENUMERATED_OFFERS:
        return None
    total, prob = 0.0, instance.prob[[offer.edge for offer in waiting]]
    for outcomes in itertools.product((False, True), repeat=len(waiting)):
        settled = [offer._replace(matched=matched) for offer, matched in zip(waiting, outcomes, strict=True)]
        if (optimum := quick_optimum(after_offers(instance, answered + settled, hold_open=False))) is None:
            return None
        total += float(np.where(outcomes, prob, 1 - prob).prod()) * optimum
    return Estimate(total, 0.0)


def _value_of_later_rounds(
    instance: Instance, offers: Sequence[Offer], policy: PolicyLike, progress: Callable[[float], object]
) -> Estimate:
    """Each draw settles the open offers, and plays one episode from there.

    With no deadline near, a policy may take a round for each offer. A large graph is then played to an earlier one.
    """
    rng = np.random.default_rng(0)
    returns = np.zeros(affordable_episodes(instance.num_edges, SIMULATED_WORK, MOST_EPISODES))
    most_rounds = max(ROUND_WORK // (instance.num_edges * len(returns)), LEAST_ROUNDS)
    for seed in range(len(returns)):
        drawn = [
            o._replace(matched=bool(rng.random() < instance.prob[o.edge])) if o.matched is None else o for o in offers
        ]
        if (rest := after_offers(instance, drawn, hold_open=False)).useful.any():
            if (rest.deadline or rest.useful.sum()) > most_rounds and not runs_compiled(policy):
                rest = rest.replace(deadline=most_rounds)
            returns[seed] = _play_on(policy, rest, seed)
        progress((seed + 1) / len(returns))
    return Estimate.of(returns)


def _play_on(policy: PolicyLike, rest: Instance, seed: int) -> float:
    """As one episode of `evaluate` with expected rewards, but a round at a time where the policy allows it."""
    if not (chooses_whole_rounds(policy) and rest.has_rounds):
        return evaluate(policy, rest, 1, seed, reward="expected").mean
    episode, active, total = RoundsEpisode(rest), active_edges(rest, seed, 0), 0.0
    policy.reset(rest, np.random.default_rng(0))
    while episode.any_free:
        add_round(policy, episode)
        total += episode.take(rest.num_edges, active, pay_expected=True)[0]
    return total
