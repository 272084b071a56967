"""`evaluate`: the expected reward of any policy, by simulation on common random numbers."""

import copy
import functools
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.episode import Episode, Reward, checked_action, pays_expected
from stochmatch_env.instance import Instance
from stochmatch_env.policy import FixedOrderPolicy, PolicyLike, checked_orders
from stochmatch_env.rounds_episode import RoundsEpisode, start_episode
from stochmatch_env.runtime.compiled import Bools, Floats, Ints, kernel
from stochmatch_env.runtime.draws import draw_active, seed_key, subkey
from stochmatch_env.runtime.helpers import Helpers
from stochmatch_env.runtime.threads import core_count, thread_map
from stochmatch_env.utils.arguments import require_count

ORDER_CELLS = 2**18  # orders are drawn in blocks that stay in the processor's cache
PARALLEL_EDGES = 150  # below this a decision is mostly Python, and threads only wait for each other
MAX_BLOCK = 10  # episodes in one message to a helper

Progress = Callable[[int], object]
Play = Callable[[PolicyLike, Episode, Bools, np.random.Generator], float]
Player = Callable[[range], tuple[list[float], Floats]]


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
    payoffs = _payoff_table(instance.weight, instance.prob, pays_expected(reward))
    return simulate(policy, instance, payoffs, episodes, seed, progress)


def simulate(
    policy: PolicyLike, instance: Instance, payoffs: Floats, episodes: int, seed: int, progress: Progress | None = None
) -> Evaluation:
    """As `evaluate`, where a probe of edge e pays `payoffs[e, 0]` if it fails and `payoffs[e, 1]` if it succeeds."""
    require_count("episodes", episodes)
    require_count("seed", seed, 0)
    progress = progress or (lambda _: None)
    if isinstance(policy, FixedOrderPolicy) and runs_compiled(policy):
        return _play_compiled(policy, instance, payoffs, episodes, seed, policy_rng(seed), progress)

    def play(policy: PolicyLike, episode: Episode, active: Bools, rng: np.random.Generator) -> float:
        probed: list[int] = []
        play_episode(policy, episode, active, rng, probed.append)
        return sum(payoffs.item(edge, int(active[edge])) for edge in probed if episode.status[edge] != dynamics.OFFERED)

    return step_episodes(policy, instance, play, episodes, seed, progress)


def step_episodes(
    policy: PolicyLike,
    instance: Instance,
    play: Play,
    episodes: int,
    seed: int,
    progress: Progress,
    helpers: Helpers | None = None,
) -> Evaluation:
    """`play(policy, episode, active, rng)` plays one new episode, and returns its score. `helpers` get a pickle."""
    returns, rng, block = np.zeros(episodes), policy_rng(seed), 1

    def player_of(policy: PolicyLike) -> Player:
        return functools.partial(_play_numbered, policy, instance, play, seed, rng)

    players = [player_of(policy)]
    # The flag is not inherited: a subclass may keep state from one episode to the next.
    if vars(type(policy)).get("plays_in_parallel") and (helpers or instance.num_edges >= PARALLEL_EDGES):
        policy.reset(instance, rng)
        if helpers:
            players += [helpers.remote(players[0])] * helpers.size
            block = min(max(episodes // (25 * len(players)), 1), MAX_BLOCK)
        else:
            players += [player_of(copy.copy(policy)) for _ in range(min(core_count(), episodes) - 1)]
    firsts, is_stopped = iter(range(0, episodes, block)), threading.Event()

    def play_some(player: Player) -> Floats:
        probe_counts = np.zeros(instance.num_edges)
        try:
            if helpers and player is not players[0]:
                helpers.wait_until_ready(unless=is_stopped)
            while not is_stopped.is_set() and (first := next(firsts, None)) is not None:
                numbers = range(episodes)[first : first + block]
                returns[first : first + block], probes = player(numbers)
                probe_counts += probes
                progress(len(numbers))
        finally:
            is_stopped.set()  # after an error or Ctrl-C, the other threads must not play on
        return probe_counts

    return Evaluation(returns, np.sum(thread_map(play_some, players), axis=0) / max(episodes, 1))


def _play_numbered(
    policy: PolicyLike, instance: Instance, play: Play, seed: int, rng: np.random.Generator, numbers: range
) -> tuple[list[float], Floats]:
    """The score of each of these episodes, and how often each edge was probed."""
    scores, probe_counts = [], np.zeros(instance.num_edges)
    for number in numbers:
        episode = start_episode(instance)
        scores.append(play(policy, episode, active_edges(instance, seed, number), rng))
        probe_counts += (episode.status == dynamics.FAILED) | (episode.status == dynamics.MATCHED)
    return scores, probe_counts


def policy_rng(seed: int) -> np.random.Generator:
    """The stream of a policy's own coins. It is apart from the draws of the edges."""
    return np.random.default_rng([seed, 1])


def play_episode(
    policy: PolicyLike, episode: Episode, active: Bools, rng: np.random.Generator, before_probe: Callable[[int], object]
) -> None:
    """Play a new episode in which exactly the `active` edges exist, as its environment would.

    `before_probe` is told each edge that is about to be probed.
    """
    policy.reset(episode.instance, rng)
    ended = False
    while not ended:
        action = checked_action(policy.act(episode.observe()), len(episode.mask))
        if action < len(episode.status) and episode.mask[action]:
            before_probe(action)
        _, _, terminated, truncated = episode.take(action, active, pay_expected=False)
        ended = terminated or truncated


def runs_compiled(policy: PolicyLike) -> bool:
    """Whether it is a `FixedOrderPolicy` that keeps to its order."""
    methods = (getattr(type(policy), name, None) is getattr(FixedOrderPolicy, name) for name in ("act", "reset"))
    return all(methods)


def _play_compiled(
    policy: FixedOrderPolicy,
    instance: Instance,
    payoffs: Floats,
    episodes: int,
    seed: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Evaluation:
    policy.use(instance)
    policy_keys, run_key = policy.draw_keys(rng, episodes), seed_key(seed)
    start, returns = start_episode(instance), np.empty(episodes)
    places, rounds = (start.places, start.rounds_left.item()) if isinstance(start, RoundsEpisode) else (start.left, 0)
    block = max(1, ORDER_CELLS // max(1, instance.num_edges))

    def play_blocks(firsts: range) -> Ints:
        probe_counts = np.zeros(instance.num_edges, np.int64)
        for first in firsts:
            rows = slice(first, first + block)
            orders, skips = checked_orders(policy, policy_keys[rows])
            _play_orders(
                edges=instance.edges,
                prob=instance.prob,
                payoffs=payoffs,
                first_left=start.left,
                first_places=places,
                rounds=rounds,
                orders=orders,
                skips=skips,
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
def _payoff_table(weight: Floats, prob: Floats, pay_expected: bool) -> Floats:
    payoffs = np.empty((len(weight), 2))
    for edge in range(len(weight)):
        for outcome in range(2):
            payoffs[edge, outcome] = dynamics.payoff(weight[edge], prob[edge], outcome == 1, pay_expected)
    return payoffs


@kernel
def _play_orders(
    edges: Ints,
    prob: Floats,
    payoffs: Floats,
    first_left: Ints,
    first_places: Ints,
    rounds: int,  # 0 for one probe at a time
    orders: Ints,
    skips: Ints,
    run_key: int,
    first_episode: int,
    returns: Floats,
    probe_counts: Ints,
) -> None:
    status, left = np.empty(len(edges), np.int8), np.empty_like(first_left)
    places, slots = np.empty_like(left), np.empty_like(left)
    for row in range(len(returns)):
        status[:] = dynamics.UNPROBED
        for vertex in range(len(left)):
            left[vertex] = first_left[vertex]
        own = min(row, len(orders) - 1)
        order, key = orders[own], subkey(run_key, first_episode + row)
        if rounds:
            for vertex in range(len(left)):
                places[vertex] = first_places[vertex]
            returns[row] = dynamics.play_order_in_rounds(
                edges, prob, payoffs, status, left, places, slots, rounds, order, key, probe_counts
            )
        else:
            returns[row] = dynamics.play_order(edges, prob, payoffs, status, left, order, skips[own], key, probe_counts)
