"""The policy `learned`: a graph network scores the free edges, and the best one is probed.

The network alone chooses. There is no exact solver and no rollout at play time.
"""

import functools
import os
from pathlib import Path

import numpy as np

from agents.network.checkpoint import Checkpoint, check_tensors, load_checkpoint
from agents.network.features import Graph, describe
from agents.network.inference import score_edges
from agents.network.split_view import SplitView
from baselines.policies.ranking import RankingPolicy
from stochmatch_env import Instance
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.runtime.compiled import Floats, Ints

PRETRAINED = Path(__file__).with_name("pretrained")


@functools.cache
def shipped_checkpoint() -> Checkpoint:
    return load_checkpoint(PRETRAINED)


class Learned(RankingPolicy):
    """Plays the shipped weights, or a checkpoint from `stochmatch train`, on an instance of any size."""

    plays_in_parallel = True  # it draws no coins, and `reset` replaces all that an episode changes

    def __init__(self, checkpoint: Checkpoint | str | os.PathLike[str] | None = None) -> None:
        given = checkpoint or shipped_checkpoint()
        self.checkpoint = given if isinstance(given, Checkpoint) else load_checkpoint(given)
        check_tensors(self.checkpoint, shapes := self.checkpoint.architecture.shapes())
        self._tensors = tuple(np.ascontiguousarray(self.checkpoint.tensors[name]) for name in shapes)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        instance.require_no_rounds("the learned agent plays neither; use planner")
        super().reset(instance, rng)
        self.view = SplitView(instance) if self.checkpoint.architecture.sees_split else None

    def perceive(self, obs: Observation) -> tuple[Ints, Graph]:
        """The edges that the network is shown, and its inputs."""
        mask, left = read_state(self.instance, obs)
        instance = self.view.instance if self.view else self.instance
        shown, split_features = self.view.look(mask, left) if self.view else (np.flatnonzero(mask[:-1]), None)
        return shown, describe(
            instance.edges.take(shown, axis=0), instance.weight[shown], instance.prob[shown], left, split_features
        )

    def score(self, graph: Graph) -> Floats:
        return score_edges(graph.ends, graph.inputs, graph.num_vertices, self._tensors)

    def rank(self, obs: Observation) -> Ints:
        shown, graph = self.perceive(obs)
        return shown[(-self.score(graph)).argsort(kind="stable")] if len(shown) else shown
