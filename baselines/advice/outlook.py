"""What is still to come by following the advice, and a bound on it, for a fixed amount of work.

The work follows from the size and never from a clock, so that the same probes give the same figures.
"""

import functools
from collections.abc import Callable

import numpy as np

from baselines.bounds.star import quick_star_bound, star_bound
from baselines.estimation.control_variate import payoffs_under, steadied_returns
from baselines.estimation.estimate import Estimate
from baselines.policies.ranking import RankingPolicy, disjoint_edges
from stochmatch_env import Instance
from stochmatch_env.episode import Episode
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.compiled import Bools, Floats
from stochmatch_env.simulation.evaluation import runs_compiled, simulate, step_episodes

BOUND_WORK = 2_000_000  # edges times steps of the descent
STEPPED_EDGES, STEPPED_WORK = 100, 600  # up to here the policy is played as it is
SIMULATED_WORK, MOST_EPISODES = 12_000, 40  # edges times episodes
STEADY_EDGES = 20_000  # past this, episodes differ by less than the coarse play costs
COMPILED_SPEED = 10  # a policy that fixes its order gets this many times the episodes
MAX_BATCHED_EDGES, MAX_OTHER_EDGES, STAND_IN = 100_000, 2000, "greedy-expected"
SHARE_PER_RANKING, LEAST_PER_RANKING = 0.12, 2  # of the vertices in play, so many edges are probed


def outlook(policy: PolicyLike, rest: Instance, progress: Callable[[float], object]) -> tuple[Estimate, float]:
    """The estimate and the bound. The work is fixed only for a policy that needs no stand-in."""
    count = rest.num_edges
    if count <= STEPPED_EDGES and not runs_compiled(policy):
        returns = steadied_returns(policy, rest, int(np.clip(STEPPED_WORK // count, 5, 40)))
        return Estimate.of(returns), star_bound(rest).value  # which the returns have just computed
    bound, done = quick_star_bound(rest, BOUND_WORK), 0.0
    episodes = affordable_episodes(count, SIMULATED_WORK, MOST_EPISODES)
    episodes *= COMPILED_SPEED if runs_compiled(policy) else 1

    def advance(finished: float) -> None:
        nonlocal done
        progress(min((done := done + finished) / episodes, 1))

    payoffs = payoffs_under(rest, bound.split)
    if isinstance(policy, RankingPolicy):
        play = functools.partial(_play_in_batches, payoffs=payoffs, advance=advance)
        result = step_episodes(policy, rest, play, episodes, 0, lambda _: None)
    else:
        result = simulate(policy, rest, payoffs, episodes, 0, advance)
    progress(1)
    return Estimate.of(result.returns), bound.value


def needs_stand_in(policy: PolicyLike, num_edges: int, plays_in_batches: bool) -> bool:
    """Whether it is too slow to simulate on so many edges, so that the estimate is that of `STAND_IN`."""
    return not runs_compiled(policy) and num_edges > (MAX_BATCHED_EDGES if plays_in_batches else MAX_OTHER_EDGES)


def affordable_episodes(num_edges: int, work: int, most: int) -> int:
    return int(np.clip(work // num_edges, 2 if num_edges > STEADY_EDGES else 4, most))


def _play_in_batches(
    policy: PolicyLike,
    episode: Episode,
    active: Bools,
    rng: np.random.Generator,
    payoffs: Floats,
    advance: Callable[[float], object],
) -> float:
    """Each ranking serves for many edges that share no vertex. That earns a little less than ranking after each."""
    assert isinstance(policy, RankingPolicy)
    instance, total, free = episode.instance, 0.0, np.count_nonzero(episode.mask)
    policy.reset(instance, rng)
    while episode.any_free:
        ranked = np.asarray(policy.rank(episode.observe()), np.int64)
        if not len(ranked := ranked[episode.mask[ranked] != 0]):
            break
        in_play = np.count_nonzero(np.bincount(instance.edges[ranked].ravel()))
        wanted = max(int(SHARE_PER_RANKING * in_play), LEAST_PER_RANKING)
        probed = disjoint_edges(instance, ranked[: 2 * wanted], wanted)
        episode.probe_all(probed, active)
        total += payoffs[probed, active[probed].astype(np.int64)].sum()
        before, free = free, np.count_nonzero(episode.mask)
        advance(float(before - free) / instance.num_edges)
    return float(total)
