"""Play episodes of any policy, one action at a time."""

import copy
import functools
import threading
from collections.abc import Callable, Iterator

import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import Episode, checked_action
from stochmatch_env.instance import Instance
from stochmatch_env.overbooking import Risk, round_risk
from stochmatch_env.policy import Policy, PolicyLike, action_of
from stochmatch_env.remainder import after_offers
from stochmatch_env.rounds_episode import RoundsEpisode, start_episode
from stochmatch_env.runtime.spare_workers import SpareWorkers
from stochmatch_env.runtime.threads import core_count, thread_map
from stochmatch_env.simulation.random_streams import episode_key, policy_rng
from stochmatch_env.simulation.result import Evaluation, Progress

PARALLEL_EDGES = 150  # below this a decision is mostly Python, and threads only wait for each other
MAX_BLOCK = 10  # episodes in one message to a spare worker
BLOCKS_PER_PLAYER = 25  # so that all finish at about the same time

Play = Callable[[PolicyLike, Episode, int, np.random.Generator], float]
Player = Callable[[range], tuple[list[float], Floats]]


def plays_in_parallel(policy: PolicyLike) -> bool:
    """Whether its class declares that ability. A wrapper that forwards attributes does not gain it from its policy."""
    return isinstance(policy, Policy) and type(policy).plays_in_parallel


def step_episodes(
    policy: PolicyLike,
    instance: Instance,
    play: Play,
    episodes: int,
    seed: int,
    progress: Progress,
    spare_workers: SpareWorkers | None = None,
) -> Evaluation:
    """Play the episodes, on several threads or processes if the policy allows it.

    `play(policy, episode, key, rng)` plays one new episode on the edges that `draw_active` draws from that key, and
    returns its score. For `spare_workers`, it and the policy must be picklable.
    """
    returns, rng = np.zeros(episodes), policy_rng(seed)

    def player_of(policy: PolicyLike) -> Player:
        return functools.partial(_play_numbered, policy, instance, play, seed, rng)

    players, block = [player_of(policy)], 1
    if plays_in_parallel(policy) and (spare_workers or instance.num_edges >= PARALLEL_EDGES):
        policy.reset(instance, rng)  # so that the copies share what it prepares
        if spare_workers:
            players += [spare_workers.remote(players[0])] * spare_workers.size
            block = min(max(episodes // (BLOCKS_PER_PLAYER * len(players)), 1), MAX_BLOCK)
        else:
            players += [player_of(copy.copy(policy)) for _ in range(min(core_count(), episodes) - 1)]
    block_starts, is_stopped = iter(range(0, episodes, block)), threading.Event()

    def play_blocks(player: Player) -> Floats:
        """Take the next block that no other thread has taken, until none is left."""
        probe_counts = np.zeros(instance.num_edges)
        try:
            if spare_workers and player is not players[0]:
                spare_workers.wait_until_ready(unless=is_stopped)
            while not is_stopped.is_set():
                first = next(block_starts, None)
                if first is None:
                    break
                numbers = range(first, min(first + block, episodes))
                returns[first : first + block], probes = player(numbers)
                probe_counts += probes
                progress(len(numbers))
        finally:
            is_stopped.set()  # after an error or Ctrl-C, the other threads must not play on
        return probe_counts

    return Evaluation(returns, np.sum(thread_map(play_blocks, players), axis=0) / max(episodes, 1))


def _play_numbered(
    policy: PolicyLike, instance: Instance, play: Play, seed: int, rng: np.random.Generator, numbers: range
) -> tuple[list[float], Floats]:
    """The score of each of these episodes, and how often each edge was probed."""
    scores, probe_counts = [], np.zeros(instance.num_edges)
    for number in numbers:
        episode = start_episode(instance)
        scores.append(play(policy, episode, episode_key(seed, number), rng))
        probe_counts += (episode.status == dynamics.FAILED) | (episode.status == dynamics.MATCHED)
    return scores, probe_counts


def play_episode(
    policy: PolicyLike, episode: Episode, active: Bools, rng: np.random.Generator, before_probe: Callable[[int], object]
) -> None:
    """Play a new episode in which exactly the `active` edges exist, as its environment would.

    `before_probe` is told each edge that is about to be probed.
    """
    policy.reset(episode.instance, rng)
    ended = False
    while not ended:
        action = checked_action(action_of(policy, episode.observe()), len(episode.mask))
        if action < len(episode.status) and episode.mask[action]:
            before_probe(action)
        _, _, terminated, truncated = episode.take(action, active, pay_expected=False)
        ended = terminated or truncated


def play_rounds(policy: PolicyLike, episode: Episode, active: Bools, rng: np.random.Generator) -> list[Ints]:
    """Do what `play_episode` does, in rounds. Returns the offers of each round that was sent."""
    assert isinstance(episode, RoundsEpisode)
    rounds = dict[int, list[int]]()
    play_episode(
        policy, episode, active, rng, lambda edge: rounds.setdefault(episode.rounds_left.item(), []).append(edge)
    )
    # The last may have been cut short before it was sent.
    return [np.array(offers) for offers in rounds.values() if episode.status[offers[0]] != dynamics.OFFERED]


def risks_met(instance: Instance, rounds: list[Ints], active: Bools) -> Iterator[Risk]:
    """The risk of each of these rounds, given the answers to those before it."""
    rest = instance
    for offers in rounds:
        yield round_risk(rest, offers)
        rest = after_offers(rest, offers, offers[active[offers]], 0)
