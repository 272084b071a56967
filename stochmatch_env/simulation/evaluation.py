"""`evaluate`: the expected reward of any policy, by simulation on common random numbers."""

import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.array_types import Floats
from stochmatch_env.episode import Episode, Reward, pays_expected
from stochmatch_env.instance import Instance
from stochmatch_env.policy import FixedOrderPolicy, PolicyLike
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.runtime.draws import draw_active
from stochmatch_env.simulation.fixed_orders import play_compiled, runs_compiled
from stochmatch_env.simulation.random_streams import policy_rng
from stochmatch_env.simulation.result import Evaluation, Progress
from stochmatch_env.simulation.stepping import play_episode, play_rounds, risks_met, step_episodes
from stochmatch_env.utils.arguments import require_count


def evaluate(
    policy: PolicyLike,
    instance: Instance,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    reward: Reward = "realized",
    progress: Progress | None = None,
) -> Evaluation:
    """Estimate a policy's expected reward by simulation. Under one seed, all policies meet the same existing edges.

    Args:
        policy: Any object with `reset` and `act`.
        instance: What it plays. With a capacity, a deadline or overbooking, it is played in rounds.
        episodes: How many episodes to play.
        seed: Decides which edges exist in each episode, and the policy's own coins.
        reward: "realized" pays the weight of each match. "expected" pays weight x prob for each probe, which has the
            same mean and often less noise. The cost of overbooking comes off, and is likewise the real one or its mean.
        progress: Is called with the number of episodes that have just finished.

    Returns:
        The reward of each episode, with their mean and its standard error, and how often each edge was probed.

    Raises:
        NotApplicableError: If the policy cannot play this instance.
    """
    payoffs = _payoff_table(instance.weight, instance.prob, pays_expected(reward))
    return simulate(policy, instance, payoffs, episodes, seed, progress, charge=reward)


def simulate(
    policy: PolicyLike,
    instance: Instance,
    payoffs: Floats,
    episodes: int,
    seed: int,
    progress: Progress | None = None,
    charge: Reward = "expected",
) -> Evaluation:
    """Simulate a policy whose probe of edge e pays `payoffs[e, 0]` if it fails and `payoffs[e, 1]` if it succeeds.

    `charge` says which cost of overbooking comes off: the real one, or each round's mean.
    """
    require_count("episodes", episodes)
    require_count("seed", seed, 0)
    progress = progress or (lambda _: None)
    if isinstance(policy, FixedOrderPolicy) and runs_compiled(policy):
        return play_compiled(policy, instance, payoffs, episodes, seed, policy_rng(seed), progress)

    def play(policy: PolicyLike, episode: Episode, key: int, rng: np.random.Generator) -> float:
        active, probed = draw_active(key, instance.prob), list[int]()
        play_episode(policy, episode, active, rng, probed.append)
        return sum(payoffs.item(edge, int(active[edge])) for edge in probed if episode.status[edge] != dynamics.OFFERED)

    def play_overbooked(policy: PolicyLike, episode: Episode, key: int, rng: np.random.Generator) -> float:
        active = draw_active(key, instance.prob)
        rounds = play_rounds(policy, episode, active, rng)
        earned = sum(payoffs[offers, active[offers].astype(int)].sum() for offers in rounds)
        if charge == "realized":
            return float(earned - episode.overbooking_cost)
        return float(earned - sum(risk.cost for risk in risks_met(instance, rounds, active)))

    return step_episodes(
        policy, instance, play_overbooked if instance.has_overbooking else play, episodes, seed, progress
    )


@kernel
def _payoff_table(weight: Floats, prob: Floats, pay_expected: bool) -> Floats:
    payoffs = np.empty((len(weight), 2))
    for edge in range(len(weight)):
        for outcome in range(2):
            payoffs[edge, outcome] = dynamics.payoff(weight[edge], prob[edge], outcome == 1, pay_expected)
    return payoffs
