"""Rollouts for PPO. They need no torch, so another process can play them while the network is updated.

The rewards are shaped. A probe's is minus what it costs the star bound in expectation, and a round's is minus what it
costs the fluid plan's value. Those costs telescope, so the best policy is the same, and there is far less noise.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.learned import Learned
from agents.network.checkpoint import Checkpoint
from agents.network.features import Graph
from agents.network.inference import Scorer
from agents.network.round_view import RoundState, view_round
from agents.network.split_view import SplitView
from agents.training.curriculum import Curriculum
from agents.training.round_values import round_value
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Floats
from stochmatch_env.episode import Episode
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.runtime.draws import KEY_LIMIT

NOISE = 0.25  # on the scores of a round, for exploration
SAMPLES = 4  # the outcomes of a round that its reward is averaged over
MAX_IDLE_DRAWS = 1000  # so many instances in a row may offer no choice
STRETCH = 64  # steps, of an episode that could fill a whole rollout


class Step(NamedTuple):
    """A state, what the agent did there, and its reward.

    The action is the position of the probed edge in the graph, or for a round the noise on each edge's score. The
    graph's scale is in the units of the reward.
    """

    graph: Graph
    action: int | Floats
    reward: float


class Stretch(NamedTuple):
    """Successive steps of one episode. `next_graph` is the state after them, or None if the episode has ended."""

    steps: list[Step]
    next_graph: Graph | None


def play(agent: Checkpoint, curriculum: Curriculum, seed: tuple[int, ...], count: int) -> list[Stretch]:
    """Play new episodes, until they have `count` steps in all."""
    rng, stretches, idle_draws = np.random.default_rng(seed), list[Stretch](), 0
    learned, scorer, left = Learned(agent), Scorer(agent), count
    while left:
        instance = curriculum(rng)
        is_long = instance.num_edges > count and not curriculum.in_rounds
        episode = (
            play_rounds(scorer, instance, rng) if curriculum.in_rounds else play_probes(learned, instance, rng, is_long)
        )
        steps = list(itertools.islice(episode, min(left, STRETCH) if is_long else left))
        following = next(episode, None)
        idle_draws = 0 if steps else idle_draws + 1
        if idle_draws == MAX_IDLE_DRAWS:
            raise StochMatchError("too few of these instances have a choice to make before their last round")
        if steps:
            stretches.append(Stretch(steps, following.graph if following else None))
            left -= len(steps)
    return stretches


def play_probes(
    agent: Learned, instance: Instance, rng: np.random.Generator, joins_late: bool = False
) -> Iterator[Step]:
    """One episode of single probes. If it `joins_late`, a greedy rule first plays a random part of it."""
    episode, active = Episode(instance), rng.random(instance.num_edges) < instance.prob
    agent.reset(instance, rng)
    view = agent.view or SplitView(instance, agent.checkpoint.architecture)
    if joins_late:  # most matches come early in that order, hence the square
        by_gain = np.argsort(-instance.weight * instance.prob)
        episode.probe_all(by_gain[: int(rng.random() ** 2 * len(by_gain))], active)
    while episode.any_free and instance.useful.any():
        shown, graph = agent.perceive(episode.observe())
        if not len(shown):
            return
        choice = int((agent.score(graph) + rng.gumbel(size=len(shown))).argmax())  # a draw from their softmax
        edge = shown.item(choice)
        if not agent.checkpoint.architecture.sees_split:  # then the view serves only the reward, in units of its own
            view.look(episode.mask, episode.left)
            graph = graph._replace(scale=graph.scale / instance.weight.max())
        yield Step(graph, choice, -view.follow(episode.mask, episode.left, edge, active[edge]))
        episode.probe(edge, active[edge])


def play_rounds(scorer: Scorer, instance: Instance, rng: np.random.Generator, noise: float = NOISE) -> Iterator[Step]:
    """One episode, with a step for each round. The last needs no scores, so it counts towards the round before it."""
    episode, active = RoundsEpisode(instance), rng.random(instance.num_edges) < instance.prob
    sees_queues, unit = scorer.architecture.sees_queues, 0.0

    def planned_value(state: RoundState, key: int) -> float:
        return view_round(state, sees_queues).value

    while episode.any_free:
        rest = remaining_instance(instance, episode.observe())
        useful = np.flatnonzero(rest.useful)
        if rest.deadline == 1 or not len(useful):
            return
        state = RoundState.of(rest)
        view = view_round(state, sees_queues)
        unit = unit or view.graph.scale  # that of the first round
        shifts = noise * rng.standard_normal(len(view.shown), np.float32)
        offers = view.offers(scorer(view.graph) + shifts)
        gain = round_value(state, view, offers, SAMPLES, int(rng.integers(KEY_LIMIT)), planned_value) - view.value
        yield Step(view.graph._replace(scale=view.graph.scale / unit), shifts, gain / unit)
        edges = useful[view.shown[offers]]
        episode.offer_all(edges)
        episode.send(edges[active[edges]].tolist())
