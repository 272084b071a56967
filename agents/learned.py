"""The policy `learned`: a graph network scores every free edge, and the best one is probed."""

import os

import numpy as np

from agents.checkpoint import Checkpoint, load_checkpoint
from agents.features import describe
from agents.inference import score_edges
from stochmatch_env import Policy
from stochmatch_env.episode import Observation
from stochmatch_env.policy import stop_action


class Learned(Policy):
    """Plays a checkpoint from `stochmatch train`, on an instance of any size."""

    def __init__(self, checkpoint: Checkpoint | str | os.PathLike[str]) -> None:
        self.checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else load_checkpoint(checkpoint)
        self._tensors = tuple(self.checkpoint.tensors[name] for name in self.checkpoint.architecture.shapes())

    def act(self, obs: Observation) -> int:
        free, instance = np.flatnonzero(obs["action_mask"][:-1]), self.instance
        if not len(free):
            return stop_action(obs)
        extra = np.zeros((len(free), 2, 0), np.float32)
        ends, inputs, count, _ = describe(
            instance.edges[free], instance.weight[free], instance.prob[free], obs["patience"], extra
        )
        return int(free[score_edges(ends, inputs, count, self._tensors).argmax()])
