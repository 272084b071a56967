"""The graph network as a policy for sb3-contrib's MaskablePPO."""

from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.architecture import Architecture
from agents.checkpoint import Checkpoint
from agents.features import describe_observations
from agents.training.network import GraphNetwork

NEVER = -1e8


class GraphPolicy(MaskableMultiInputActorCriticPolicy):
    """Use as `MaskablePPO(GraphPolicy, gym.make("StochMatch-v0"))`.

    It reads the mask from the observation, so it is legal even where `predict` is given no mask.
    No weight is negative, so stopping early never pays: it stops only when no edge is free.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        architecture: Architecture | None = None,
        **arguments: Any,
    ) -> None:
        self.architecture = architecture or Architecture()
        super().__init__(observation_space, action_space, lr_schedule, **arguments)

    def checkpoint(self) -> Checkpoint:
        """For `save_checkpoint`, or for `make_policy("learned", checkpoint=...)`."""
        return Checkpoint(self.architecture, self.network.export())

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judge(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._judge(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: np.ndarray | None = None) -> MaskableDistribution:
        return self._judge(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._judge(obs, None)[1]

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = GraphNetwork(self.architecture)
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"architecture": self.architecture}

    def _judge(self, obs: dict[str, Tensor], action_masks: Any) -> tuple[MaskableDistribution, Tensor]:
        def column(key: str, dtype: type) -> np.ndarray:
            return obs[key].cpu().numpy().astype(dtype)

        shown = column("action_mask", np.int8)[:, :-1].copy()
        batch = describe_observations(
            column("edge_u", np.int32),
            column("edge_v", np.int32),
            column("weight", np.float64),
            column("prob", np.float64),
            column("patience", np.int32),
            shown,
            np.zeros((*shown.shape, 2, 0), np.float32),
        )
        scores, values = self.network(batch)
        logits = scores.new_full(obs["action_mask"].shape, NEVER)
        logits[batch.edge_state, batch.action] = scores
        logits[np.flatnonzero(~shown.any(axis=1)), -1] = 0
        distribution = self.action_dist.proba_distribution(logits)
        if action_masks is not None:
            distribution.apply_masking(action_masks)
        return distribution, values.unsqueeze(1)
