"""The forecast for single probes, and a bound on it."""

import math
from collections.abc import Callable

import numpy as np

from baselines.advice.forecast import DEFAULT_POLICY, Forecast, require_quick
from baselines.bounds.best import QUICK_EDGES, TRIVIAL_EDGES, hard_component_sizes, quick_optimum
from baselines.bounds.exact.search import TooLargeError
from baselines.bounds.exact.solve import solve_exact, useful_edges
from baselines.bounds.rounds.bound import quick_relaxation, quickly_priced
from baselines.bounds.star.bound import quick_star_bound, star_bound
from baselines.estimation.control_variate import payoffs_under
from baselines.estimation.estimate import Estimate, margin
from baselines.estimation.valuation import steadied_returns
from baselines.overbooking import without_idle_costs
from baselines.policies.greedy import Greedy
from baselines.policies.ranking import RankingPolicy
from baselines.policies.rounds import Matching, matching_round
from stochmatch_env import FixedOrderPolicy, Instance, dynamics, make_policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Episode, Observation
from stochmatch_env.policy import PolicyLike, action_of, as_seen_by, stop_action
from stochmatch_env.remainder import remaining_instance, subinstance
from stochmatch_env.round_policy import disjoint_edges
from stochmatch_env.simulation.evaluation import simulate
from stochmatch_env.simulation.fixed_orders import runs_compiled
from stochmatch_env.simulation.random_streams import active_edges
from stochmatch_env.utils.statistics import standard_error

BOUND_WORK = 2_000_000  # edges times steps of the descent
STEPPED_EDGES, STEPPED_WORK = 100, 800  # up to here the policy is played as it is
ENDGAME_EDGES = 26  # the exact solver's quick budget mostly reaches components of this size
EASY_STATES = 4000
SIMULATED_WORK, MOST_EPISODES = 12_000, 40  # edges times episodes
STEADY_EDGES = 20_000  # past this, episodes differ by less than the coarse play costs
SHARE_PER_RANKING, LEAST_PER_RANKING = 0.12, 2  # of the vertices in play, so many edges are probed
EDGES_SQUARED_PER_PROBE = 100_000  # for a fixed order: the probes between two looks for the endgame
COARSENESS = 0.01  # on generated instances, this cost from 0 to 0.6% of the value


def free_part(instance: Instance, obs: Observation) -> tuple[Ints, Instance]:
    """The free edges that can bring anything, and the instance that they make up."""
    free = useful_edges(instance, obs)
    return free, subinstance(remaining_instance(instance, obs), free)


def quick_bound(rest: Instance) -> float:
    """The optimum where that is quick, and otherwise the lower of a star bound and a round bound."""
    if (optimum := quick_optimum(rest)) is not None:
        return optimum
    star, rest = quick_star_bound(rest, BOUND_WORK).value, without_idle_costs(rest)
    if rest.has_overbooking:
        income, priced = quickly_priced(rest)
        return min(star, income + quick_bound(priced))
    relaxed = quick_relaxation(rest)
    return star if relaxed is None else min(star, relaxed.value)


def forecast_probes(rest: Instance, ends_exactly: bool) -> "SmallForecast | LargeForecast":
    """The forecast that suits this size. With `ends_exactly`, the advice turns exact once little is left."""
    return (SmallForecast if rest.num_edges <= STEPPED_EDGES else LargeForecast)(rest, ends_exactly)


class SmallForecast(Forecast):
    """The policy is played probe by probe, with the star bound as a control variate.

    Solving each episode's end exactly would take seconds. `learned` plays it, and loses about 0.1% there.
    """

    def __init__(self, rest: Instance, ends_exactly: bool) -> None:
        super().__init__(rest)
        self._rest, self.bound = rest, star_bound(rest).value
        self._finisher = make_policy(DEFAULT_POLICY) if ends_exactly else None

    def affordable_episodes(self, policy: PolicyLike) -> int:
        return min(STEPPED_WORK // self._rest.num_edges, MOST_EPISODES)

    def play(self, policy: PolicyLike, number: int) -> float:
        # A ranking and a fixed score go on as they would start anew, and then need not prepare for each probe.
        is_steady = isinstance(policy, RankingPolicy | Greedy)
        player = policy if is_steady else _AskedAfresh(policy)
        if self._finisher:
            player = _WithEndgame(player, self._finisher)
        return float(steadied_returns(player, self._rest, 1, seed=number)[0])


class _AskedAfresh:
    """Plays a policy as the advice does: for each probe it starts anew on what is left, and its first action counts."""

    def __init__(self, policy: PolicyLike) -> None:
        self._policy = policy

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance = instance

    def act(self, obs: Observation) -> int:
        free, rest = free_part(self._instance, obs)
        self._policy.reset(rest, np.random.default_rng(0))
        edge = int(action_of(self._policy, Episode(rest).observe()))
        return int(free[edge]) if 0 <= edge < len(free) else stop_action(obs)


class _WithEndgame:
    """Plays a policy, and hands over to `finisher` about where the advice turns exact."""

    def __init__(self, policy: PolicyLike, finisher: PolicyLike) -> None:
        self._policy, self._finisher = policy, finisher

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance, self._rng, self._player = instance, rng, self._policy
        self._policy.reset(instance, rng)

    def act(self, obs: Observation) -> int:
        if self._player is not self._finisher and _is_endgame(self._instance, obs):
            self._player = self._finisher
            self._finisher.reset(self._instance, self._rng)
        return action_of(self._player, obs)


def _is_endgame(start: Instance, obs: Observation) -> bool:
    """Whether `quick_optimum` is likely to solve this later state. Trying it in each episode would take seconds."""
    _, rest = free_part(start, obs)
    sizes = hard_component_sizes(rest.edges, rest.num_vertices)
    if rest.num_edges == start.num_edges or sizes.max(initial=0) > QUICK_EDGES:  # it has not solved the start
        return False
    # The components share one budget, and two more edges take about twice the states.
    if sizes.max(initial=0) <= ENDGAME_EDGES - 2 * math.log2(max(int((sizes > TRIVIAL_EDGES).sum()), 1)):
        return True
    try:  # low patience or few cycles make larger ones easy
        solve_exact(rest, EASY_STATES)
    except TooLargeError:
        return False
    return True


class LargeForecast(Forecast):
    """One ranking is used for many probes, while the real advice is worked out anew after each.

    So the estimate is raised by half of what that can cost, and its error covers the other half.
    """

    coarseness = COARSENESS

    def __init__(self, rest: Instance, ends_exactly: bool) -> None:
        super().__init__(rest)
        self._ends_exactly = ends_exactly
        bound = quick_star_bound(rest, BOUND_WORK)
        self._rest, self.bound, self._payoffs = rest, bound.value, payoffs_under(rest, bound.split)

    def affordable_episodes(self, policy: PolicyLike) -> int:
        count = self._rest.num_edges
        if not runs_compiled(policy):
            require_quick(count, _names_many_edges(policy))
        return int(np.clip(SIMULATED_WORK // count, 2 if count > STEADY_EDGES else 4, MOST_EPISODES))

    def play(self, policy: PolicyLike, number: int) -> float:
        self.affordable_episodes(policy)
        rest, rng = self._rest, np.random.default_rng(number)
        finisher = make_policy(DEFAULT_POLICY) if self._ends_exactly else policy
        if not _names_many_edges(policy):
            return simulate(_WithEndgame(policy, finisher), rest, self._payoffs, 1, seed=number).mean
        episode, active = Episode(rest), active_edges(rest, number, 0)
        policy.reset(rest, rng)
        while episode.any_free:
            if policy is not finisher and _is_endgame(rest, episode.observe()):
                policy = finisher
                policy.reset(rest, rng)
            if not len(batch := _next_batch(policy, episode)):
                break
            episode.probe_all(batch, active)
        probed = np.flatnonzero(episode.status != dynamics.UNPROBED)
        return float(self._payoffs[probed, active[probed].astype(np.int64)].sum())

    def estimate(self, policy: PolicyLike, progress: Callable[[float], object]) -> Estimate:
        returns = self.returns(policy, self.affordable_episodes(policy), progress)
        coarse = float(returns.mean())
        most_lost = float(np.clip(self.bound - coarse, 0, COARSENESS * coarse))
        # For the two episodes of a very large graph, Student's factor would be 12.7, on noise that hardly matters.
        noise = min(margin(returns), 4 * standard_error(returns))
        return Estimate(coarse + most_lost / 2, math.hypot(noise, most_lost / 2) / 2)


def _names_many_edges(policy: PolicyLike) -> bool:
    """Whether `_next_batch` can ask it for many edges at once."""
    return isinstance(policy, RankingPolicy) or type(policy) is Matching or runs_compiled(policy)


def _next_batch(policy: PolicyLike, episode: Episode) -> Ints:
    """The next edges to probe, each if it is still free at its turn."""
    instance = episode.instance
    if isinstance(policy, RankingPolicy):
        ranked = np.asarray(policy.rank(as_seen_by(policy, episode.observe())), np.int64)
        ranked = ranked[episode.mask[ranked] != 0]
        in_play = np.count_nonzero(np.bincount(instance.edges[ranked].ravel()))
        wanted = max(int(SHARE_PER_RANKING * in_play), LEAST_PER_RANKING)
        return disjoint_edges(instance, ranked[: 2 * wanted], wanted)
    if isinstance(policy, FixedOrderPolicy):
        order = policy.drawn_order()
        still_free: Ints = order[episode.mask[order] != 0]
        return still_free[: math.ceil(instance.num_edges**2 / EDGES_SQUARED_PER_PROBE)]
    free, rest = free_part(instance, episode.observe())
    return free[matching_round(rest)]
