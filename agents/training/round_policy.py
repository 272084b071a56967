"""The graph network as a policy for Stable-Baselines3's PPO, on `WholeRounds`. It explores by noise on its scores."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.network.features import Graph, GraphBatch
from agents.training.network import GraphNetwork

NOISE = 0.25


class WholeRoundsPolicy(MultiInputActorCriticPolicy):
    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Box,
        lr_schedule: Schedule,
        network: GraphNetwork,
        **arguments: Any,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule, **arguments)
        self.network = network
        self.optimizer = self.optimizer_class(self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs})

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        scores, is_shown, values = self._judge(obs)
        actions = scores if deterministic else scores + NOISE * torch.randn_like(scores) * is_shown
        return actions, values, _log_density(actions, scores)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        scores, _, values = self._judge(obs)
        return values, _log_density(actions, scores), None

    def predict_values(self, obs: Any) -> Tensor:
        return self._judge(obs)[2]

    def _build(self, lr_schedule: Schedule) -> None:
        """Build nothing: the graph network replaces the layers that would be built here."""

    def _judge(self, obs: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """The padded scores, which of them are real, and the values."""
        count, edges = len(obs["sizes"]), obs["ends"].shape[1] // 2
        ends, inputs = (obs[key].cpu().numpy().reshape(count, edges, 2, -1) for key in ("ends", "inputs"))
        graphs = [
            Graph(ends[row, : int(shown), :, 0].astype(np.int64), inputs[row, : int(shown)], int(vertices), scale)
            for row, (shown, vertices, scale) in enumerate(obs["sizes"].tolist())
        ]
        scores, values = self.network(GraphBatch.of(graphs))
        is_shown = torch.arange(edges, device=scores.device) < obs["sizes"][:, :1]
        return scores.new_zeros(is_shown.shape).masked_scatter(is_shown, scores), is_shown, values.unsqueeze(1)


def _log_density(actions: Tensor, scores: Tensor) -> Tensor:
    """Up to a constant, which cancels in PPO's ratio."""
    return -((actions - scores) / NOISE).square().sum(dim=1) / 2
