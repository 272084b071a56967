"""The forecast for single probes, and a bound on it."""

import math
from collections.abc import Callable

import numpy as np

from baselines.advice.forecast import DEFAULT_POLICY, Forecast, TooSlowError
from baselines.bounds.best import hard_component_sizes
from baselines.bounds.exact import useful_edges
from baselines.bounds.star import quick_star_bound, star_bound
from baselines.estimation.control_variate import payoffs_under, steadied_returns
from baselines.estimation.estimate import Estimate, margin
from baselines.policies.ranking import RankingPolicy, disjoint_edges
from baselines.policies.rounds import Matching, matching_round
from stochmatch_env import Instance, make_policy
from stochmatch_env.episode import Episode, Observation
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.compiled import Floats, Ints
from stochmatch_env.simulation.evaluation import active_edges, runs_compiled, simulate, standard_error

BOUND_WORK = 2_000_000  # edges times steps of the descent
STEPPED_EDGES, STEPPED_WORK = 100, 800  # up to here the policy is played as it is
ENDGAME_EDGES = 26  # the exact solver's quick budget mostly reaches components of this size
SIMULATED_WORK, MOST_EPISODES = 12_000, 40  # edges times episodes
STEADY_EDGES = 20_000  # past this, episodes differ by less than the coarse play costs
MAX_BATCHED_EDGES, MAX_OTHER_EDGES = 100_000, 2000
SHARE_PER_RANKING, LEAST_PER_RANKING = 0.12, 2  # of the vertices in play, so many edges are probed
COARSENESS = 0.01  # on generated instances, this cost from 0 to 0.6% of the value


def free_part(instance: Instance, obs: Observation) -> tuple[Ints, Instance]:
    """The free edges that can bring anything, and the instance that they make up."""
    free, left = useful_edges(instance, obs), obs["patience"].astype(np.float64)
    return free, Instance.unchecked(instance.edges[free], instance.weight[free], instance.prob[free], left)


def forecast_probes(rest: Instance) -> "SmallForecast | LargeForecast":
    return SmallForecast(rest) if rest.num_edges <= STEPPED_EDGES else LargeForecast(rest)


class SmallForecast(Forecast):
    """The policy is played probe by probe, with the star bound as a control variate.

    Solving each episode's end exactly would take seconds. `learned` plays it, and loses about 0.1% there.
    """

    def __init__(self, rest: Instance) -> None:
        super().__init__(rest.num_edges)
        self._rest, self.bound = rest, star_bound(rest).value
        self._finisher = make_policy(DEFAULT_POLICY)

    def affordable_episodes(self, policy: PolicyLike) -> int:
        return min(STEPPED_WORK // self._rest.num_edges, MOST_EPISODES)

    def play(self, policy: PolicyLike, number: int) -> float:
        return float(steadied_returns(_WithEndgame(policy, self._finisher), self._rest, 1, seed=number)[0])


class _WithEndgame:
    """Plays a policy, and hands over about where the advice turns exact."""

    def __init__(self, policy: PolicyLike, finisher: PolicyLike) -> None:
        self._policy, self._finisher = policy, finisher

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance, self._rng, self._player = instance, rng, self._policy
        self._policy.reset(instance, rng)

    def act(self, obs: Observation) -> int:
        if self._player is not self._finisher:
            free = self._instance.edges[useful_edges(self._instance, obs)]
            if hard_component_sizes(free, self._instance.num_vertices).max(initial=0) <= ENDGAME_EDGES:
                self._player = self._finisher
                self._finisher.reset(self._instance, self._rng)
        return self._player.act(obs)


class LargeForecast(Forecast):
    """The real advice is worked out anew after each probe, and ends exactly. Here one ranking is used for many probes,
    and to the end. So the estimate is raised by half of what that can cost, and its error covers the other half."""

    coarseness = COARSENESS

    def __init__(self, rest: Instance) -> None:
        super().__init__(rest.num_edges)
        bound = quick_star_bound(rest, BOUND_WORK)
        self._rest, self.bound, self._payoffs = rest, bound.value, payoffs_under(rest, bound.split)

    def affordable_episodes(self, policy: PolicyLike) -> int:
        count, is_batched = self._rest.num_edges, isinstance(policy, RankingPolicy) or type(policy) is Matching
        if not runs_compiled(policy) and count > (MAX_BATCHED_EDGES if is_batched else MAX_OTHER_EDGES):
            raise TooSlowError
        return int(np.clip(SIMULATED_WORK // count, 2 if count > STEADY_EDGES else 4, MOST_EPISODES))

    def play(self, policy: PolicyLike, number: int) -> float:
        self.affordable_episodes(policy)
        if isinstance(policy, RankingPolicy):
            policy.reset(self._rest, np.random.default_rng(number))
            return _play_in_batches(self._rest, lambda episode: _best_few(policy, episode), number, self._payoffs)
        if type(policy) is Matching:
            return _play_in_batches(self._rest, _heaviest_matching, number, self._payoffs)
        return simulate(policy, self._rest, self._payoffs, 1, seed=number).mean

    def estimate(self, policy: PolicyLike, progress: Callable[[float], object]) -> Estimate:
        returns = self.returns(policy, self.affordable_episodes(policy), progress)
        coarse = float(returns.mean())
        most_lost = float(np.clip(self.bound - coarse, 0, COARSENESS * coarse))
        # For the two episodes of a very large graph, Student's factor would be 12.7, on noise that hardly matters.
        noise = min(margin(returns), 4 * standard_error(returns))
        return Estimate(coarse + most_lost / 2, math.hypot(noise, most_lost / 2) / 2)


def _play_in_batches(rest: Instance, next_batch: Callable[[Episode], Ints], seed: int, payoffs: Floats) -> float:
    episode, active, total = Episode(rest), active_edges(rest, seed, 0), 0.0
    while episode.any_free and len(probed := next_batch(episode)):
        episode.probe_all(probed, active)
        total += payoffs[probed, active[probed].astype(np.int64)].sum()
    return float(total)


def _best_few(policy: RankingPolicy, episode: Episode) -> Ints:
    """Edges from the top of one ranking that share no vertex."""
    instance, ranked = episode.instance, np.asarray(policy.rank(episode.observe()), np.int64)
    ranked = ranked[episode.mask[ranked] != 0]
    in_play = np.count_nonzero(np.bincount(instance.edges[ranked].ravel()))
    wanted = max(int(SHARE_PER_RANKING * in_play), LEAST_PER_RANKING)
    return disjoint_edges(instance, ranked[: 2 * wanted], wanted)


def _heaviest_matching(episode: Episode) -> Ints:
    free, rest = free_part(episode.instance, episode.observe())
    return free[matching_round(rest)]
