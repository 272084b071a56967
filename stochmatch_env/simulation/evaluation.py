"""`evaluate`: the expected reward of any policy, by simulation on common random numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.episode import Episode, Reward, checked_action, pays_expected
from stochmatch_env.instance import Instance
from stochmatch_env.policy import FixedOrderPolicy, PolicyLike, checked_orders
from stochmatch_env.runtime.compiled import Bools, Floats, Ints, kernel
from stochmatch_env.runtime.draws import draw_active, seed_key, subkey
from stochmatch_env.runtime.threads import core_count, thread_map
from stochmatch_env.utils.arguments import require_count

ORDER_CELLS = 2**18  # orders are drawn in blocks that stay in the processor's cache

Progress = Callable[[int], object]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The reward of each episode, and the share of episodes in which each edge was probed."""

    returns: Floats
    probe_rate: Floats = field(repr=False)

    @property
    def episodes(self) -> int:
        return len(self.returns)

    @property
    def mean(self) -> float:
        return float(self.returns.mean())

    @property
    def stderr(self) -> float:
        return standard_error(self.returns)

    def __repr__(self) -> str:
        return f"Evaluation(mean={self.mean:.6g}, stderr={self.stderr:.2g}, episodes={self.episodes})"


def standard_error(samples: Floats) -> float:
    """Of the mean. One sample says nothing about the spread, so its error is infinite."""
    return float(samples.std(ddof=1) / math.sqrt(len(samples))) if len(samples) > 1 else math.inf


def active_edges(instance: Instance, seed: int, episode: int) -> Bools:
    """Which edges exist in an episode of `evaluate`. No policy has any influence on it."""
    return draw_active(subkey(seed_key(seed), episode), instance.prob)


def evaluate(
    policy: PolicyLike,
    instance: Instance,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    reward: Reward = "realized",
    progress: Progress | None = None,
) -> Evaluation:
    """Play `episodes` episodes. Under one seed, all policies meet the same existing edges.

    `reward="expected"` pays weight x prob for each probe: the same mean, often with less noise.
    `progress` is called with the number of episodes that have just finished.
    """
    require_count("episodes", episodes)
    require_count("seed", seed, 0)
    progress = progress or (lambda _: None)
    rng, pay_expected = policy_rng(seed), pays_expected(reward)
    if isinstance(policy, FixedOrderPolicy) and _keeps_to_its_order(policy):
        return _play_compiled(policy, instance, episodes, seed, rng, pay_expected, progress)
    returns, probe_counts = np.zeros(episodes), np.zeros(instance.num_edges)
    for number in range(episodes):
        episode, active = Episode(instance), active_edges(instance, seed, number)
        returns[number] = play_episode(policy, episode, active, rng, pay_expected)
        probe_counts += episode.status != dynamics.UNPROBED
        progress(1)
    return Evaluation(returns, probe_counts / episodes)


def policy_rng(seed: int) -> np.random.Generator:
    """The stream of a policy's own coins. It is apart from the draws of the edges."""
    return np.random.default_rng([seed, 1])


def play_episode(
    policy: PolicyLike,
    episode: Episode,
    active: Bools,
    rng: np.random.Generator,
    pay_expected: bool = False,
    before_probe: Callable[[int], object] | None = None,
) -> float:
    """Play a new episode in which exactly the `active` edges exist, as StochMatch-v0 would. Returns its reward.

    `before_probe` is told each edge that is about to be probed.
    """
    policy.reset(episode.instance, rng)
    total, ended = 0.0, False
    while not ended:
        action = checked_action(policy.act(episode.observe()), len(episode.mask))
        if before_probe and action < len(episode.status) and episode.mask[action]:
            before_probe(action)
        reward, _, terminated, truncated = episode.take(action, active, pay_expected)
        total, ended = total + reward, terminated or truncated
    return total


def _keeps_to_its_order(policy: FixedOrderPolicy) -> bool:
    return type(policy).act is FixedOrderPolicy.act and type(policy).reset is FixedOrderPolicy.reset


def _play_compiled(
    policy: FixedOrderPolicy,
    instance: Instance,
    episodes: int,
    seed: int,
    rng: np.random.Generator,
    pay_expected: bool,
    progress: Progress,
) -> Evaluation:
    policy.use(instance)
    policy_keys, run_key = policy.draw_keys(rng, episodes), seed_key(seed)
    first_left, returns = Episode(instance).left, np.empty(episodes)
    block = max(1, ORDER_CELLS // max(1, instance.num_edges))

    def play_blocks(firsts: range) -> Ints:
        probe_counts = np.zeros(instance.num_edges, np.int64)
        for first in firsts:
            rows = slice(first, first + block)
            _play_orders(
                edges=instance.edges,
                weight=instance.weight,
                prob=instance.prob,
                first_left=first_left,
                pay_expected=pay_expected,
                orders=checked_orders(policy, policy_keys[rows]),
                run_key=run_key,
                first_episode=first,
                returns=returns[rows],
                probe_counts=probe_counts,
            )
            progress(len(returns[rows]))
        return probe_counts

    blocks = range(0, episodes, block)
    threads = min(core_count(), len(blocks))
    counts = thread_map(play_blocks, [blocks[thread::threads] for thread in range(threads)])
    return Evaluation(returns, np.sum(counts, axis=0) / episodes)


@kernel
def _play_orders(
    edges: Ints,
    weight: Floats,
    prob: Floats,
    first_left: Ints,
    pay_expected: bool,
    orders: Ints,
    run_key: int,
    first_episode: int,
    returns: Floats,
    probe_counts: Ints,
) -> None:
    status, left = np.empty(len(edges), np.int8), np.empty_like(first_left)
    for row in range(len(returns)):
        status[:] = dynamics.UNPROBED
        for vertex in range(len(left)):
            left[vertex] = first_left[vertex]
        order, key = orders[min(row, len(orders) - 1)], subkey(run_key, first_episode + row)
        returns[row] = dynamics.play_order(edges, weight, prob, status, left, order, key, pay_expected, probe_counts)
