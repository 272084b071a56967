"""From the offers made so far to advice: the next round, and what is still to come."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.advice.next_probe import Candidate
from baselines.bounds.best import best_bound, quick_optimum
from baselines.bounds.exact import best_round
from baselines.estimation.estimate import Estimate
from stochmatch_env import Instance, evaluate
from stochmatch_env.policy import PolicyLike
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.runtime.compiled import Ints
from stochmatch_env.utils.arguments import require

SIMULATED_EDGES, EPISODES = 20_000, (4, 50)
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
        bound: No policy can expect more, once the open offers are made.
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
    while (edge := int(player.act(episode.observe()))) != rest.num_edges:
        require(0 <= edge < rest.num_edges and bool(episode.mask[edge]), f"the policy chose the illegal action {edge}")
        episode.offer(edge)
    return np.flatnonzero(episode.offered)


def describe(
    instance: Instance, offers: Sequence[Offer], policy: PolicyLike | None, fallback: PolicyLike
) -> RoundAdvice:
    """The two policies are those of `choose_round`."""

    def candidates(matched: bool | None) -> list[Candidate]:
        edges = (offer.edge for offer in offers if offer.matched is matched)
        return [Candidate(*instance.edge_labels(e), instance.weight.item(e), instance.prob.item(e)) for e in edges]

    waiting, matches = candidates(None), candidates(True)
    from_open = sum(pair.weight * pair.prob for pair in waiting)
    bound = from_open + best_bound(after_offers(instance, offers, hold_open=False), effort=0).value
    if waiting:
        bound = min(bound, best_bound(_before_open_offers(instance, offers), effort=0).value)
    later = (None if policy else _optimum_of_later_rounds(instance, offers)) or _value_of_later_rounds(
        instance, offers, policy or fallback
    )
    return RoundAdvice(
        round=max((offer.round for offer in offers), default=0),
        deadline=instance.deadline,
        open=waiting,
        expected=min(from_open + later.value, bound),
        stderr=later.stderr,
        bound=bound,
        probes=len(offers),
        matches=matches,
        matched_weight=sum(pair.weight for pair in matches) + 0.0,
    )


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


def _value_of_later_rounds(instance: Instance, offers: Sequence[Offer], policy: PolicyLike) -> Estimate:
    """Each draw settles the open offers, and plays one episode from there."""
    if not after_offers(instance, offers, hold_open=False).useful.any():
        return Estimate(0.0, 0.0)
    rng, returns = np.random.default_rng(0), []
    for seed in range(int(np.clip(SIMULATED_EDGES // instance.num_edges, *EPISODES))):
        drawn = [
            o._replace(matched=bool(rng.random() < instance.prob[o.edge])) if o.matched is None else o for o in offers
        ]
        rest = after_offers(instance, drawn, hold_open=False)
        returns.append(evaluate(policy, rest, 1, seed, reward="expected").mean if rest.useful.any() else 0.0)
    return Estimate.of(np.array(returns))
