"""From the state of a process to advice: what to try, and what is still to come."""

from dataclasses import dataclass

import numpy as np

from baselines.bounds.best import best_bound
from baselines.bounds.exact import solve_exact, useful_edges
from baselines.estimation.control_variate import steadied_returns
from baselines.estimation.estimate import Estimate
from baselines.policies.greedy import GreedyExpected
from baselines.policies.ranking import RankingPolicy
from stochmatch_env import Instance, dynamics, evaluate
from stochmatch_env.episode import Episode
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.compiled import Ints

CONTROL_VARIATE_EDGES, SIMULATED_EDGES = 600, 50_000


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
        expected, stderr: The weight still to come by following the advice. Past 50,000 free pairs it is that of
            the greedy policy, which is quick to simulate.
        bound: No policy can expect more.
        is_optimal: The advice is exactly optimal, and `expected` has no error.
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


def give_advice(episode: Episode, policy: PolicyLike, runners_up: int) -> Advice:
    instance = episode.instance
    free = useful_edges(instance, episode.observe())
    rest = Instance(instance.edges[free], instance.weight[free], instance.prob[free], episode.left)
    bound = best_bound(rest, effort=0)  # someone is waiting, and the informed bound takes seconds
    if is_optimal := bound.kind == "optimum":
        regret = np.round(1 - solve_exact(rest).q_values()[:-1] / (bound.value or 1), 12)
        ranked, estimate = np.lexsort((-rest.weight * rest.prob, regret)), Estimate(bound.value, 0.0)
    else:
        ranked, estimate = _rank(policy, rest, runners_up + 1), _still_to_come(policy, rest)

    def candidates(edges: Ints) -> list[Candidate]:
        return [Candidate(*instance.edge_labels(e), instance.weight.item(e), instance.prob.item(e)) for e in edges]

    best = candidates(free[ranked[: runners_up + 1]])
    return Advice(
        next=best[0] if best else None,
        runners_up=best[1:],
        expected=min(estimate.value, bound.value),
        stderr=estimate.stderr,
        bound=bound.value,
        is_optimal=is_optimal,
        probes=int(np.count_nonzero(episode.status != dynamics.UNPROBED)),
        matches=candidates(np.flatnonzero(episode.status == dynamics.MATCHED)),
        matched_weight=episode.matched_weight,
    )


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


def _still_to_come(policy: PolicyLike, rest: Instance) -> Estimate:
    """About a second of simulation for all but the largest graphs."""
    if rest.num_edges <= CONTROL_VARIATE_EDGES:
        return Estimate.of(steadied_returns(policy, rest, int(np.clip(2000 // rest.num_edges, 5, 40))))
    return Estimate.of(evaluate(policy if rest.num_edges <= SIMULATED_EDGES else GreedyExpected(), rest, 5).returns)
