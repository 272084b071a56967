"""From the state of a process to advice: what to try, and what is still to come."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from baselines.advice.outlook import STAND_IN, needs_stand_in, outlook
from baselines.bounds.best import quick_optimum
from baselines.bounds.exact import solve_exact, useful_edges
from baselines.estimation.estimate import Estimate
from baselines.policies.ranking import RankingPolicy
from stochmatch_env import Instance, dynamics, make_policy
from stochmatch_env.episode import Episode
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.compiled import Ints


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
        expected, stderr: The weight still to come by following the advice. On a large graph it is simulated
            more coarsely, which errs on the low side.
        bound: No policy can expect more.
        is_optimal: The advice is exactly optimal, and `expected` has no error.
        stand_in: The policy whose `expected` this is, where the one that advises is too slow to simulate.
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


def give_advice(
    episode: Episode,
    policy: PolicyLike,
    runners_up: int,
    early: Callable[[Advice], object],
    progress: Callable[[float], object],
) -> Advice:
    """`early` and `progress` are those of `Advisor.advise`."""
    instance = episode.instance
    free = useful_edges(instance, episode.observe())
    rest = Instance.unchecked(
        instance.edges[free], instance.weight[free], instance.prob[free], episode.left.astype(float)
    )
    if (optimum := quick_optimum(rest)) is None:
        ranked = _rank(policy, rest, runners_up + 1)
    else:
        regret = np.round(1 - solve_exact(rest).q_values()[:-1] / (optimum or 1), 12)
        ranked = np.lexsort((-rest.weight * rest.prob, regret))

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
    )
    early(advice)
    if optimum is None and needs_stand_in(policy, rest.num_edges, isinstance(policy, RankingPolicy)):
        advice, policy = replace(advice, stand_in=STAND_IN), make_policy(STAND_IN)
    estimate, bound = outlook(policy, rest, progress) if optimum is None else (Estimate(optimum, 0.0), optimum)
    return replace(advice, expected=min(estimate.value, bound), stderr=estimate.stderr, bound=bound)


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
