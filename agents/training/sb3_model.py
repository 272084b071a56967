"""The policy `sb3`: any Stable-Baselines3 or sb3-contrib model that was trained on StochMatch-v0."""

import os
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.save_util import load_from_zip_file

from agents.checkpoint import CheckpointError
from agents.learned import Learned
from agents.training.sb3_policy import GraphPolicy
from stochmatch_env import Instance, NotApplicableError, Policy
from stochmatch_env.episode import Observation, Room, observation_boxes


def sb3_policy(model: Any) -> Policy:
    """`model` is a model, or the path of its zip file. SB3's files hold pickles: open only your own."""
    network = _load(model) if isinstance(model, str | os.PathLike) else model.policy
    return Learned(network.checkpoint()) if isinstance(network, GraphPolicy) else FixedSizeModel(network)


class FixedSizeModel(Policy):
    """Takes the model's favourite legal action. A smaller instance is padded, and a larger one refused."""

    def __init__(self, network: Any) -> None:
        boxes = getattr(network.observation_space, "spaces", {})
        if boxes.keys() != observation_boxes(Room(1, 2)).keys():
            raise CheckpointError("the model was not trained on the plain observations of StochMatch-v0")
        self._network, self._room = network, Room(boxes["weight"].shape[0], boxes["patience"].shape[0])
        network.set_training_mode(False)

    def prepare(self, instance: Instance) -> None:
        if instance.num_edges > self._room.edges or instance.num_vertices > self._room.vertices:
            raise NotApplicableError(
                f"the model has room for {self._room.edges} edges and {self._room.vertices} vertices"
            )

    def act(self, obs: Observation) -> int:
        padded = {key: np.zeros(box.shape, box.dtype) for key, box in self._network.observation_space.spaces.items()}
        for key, array in padded.items():
            count = self.instance.num_vertices if key == "patience" else self.instance.num_edges
            array[:count] = obs[key][:count]
        padded["action_mask"][-1] = 1
        with torch.no_grad():
            liking = self._liking(self._network.obs_to_tensor(padded)[0]).cpu().numpy().ravel()
        action = int(np.where(padded["action_mask"], liking, -np.inf).argmax())
        return action if action < self._room.edges else len(obs["action_mask"]) - 1

    def _liking(self, obs: Any) -> Any:
        if hasattr(self._network, "q_net"):
            return self._network.q_net(obs)
        if hasattr(self._network, "quantile_net"):
            return self._network.quantile_net(obs).mean(dim=1)
        if hasattr(self._network, "lstm_actor"):
            raise NotApplicableError("recurrent models are not supported; wrap yours as a module:Class policy")
        return self._network.get_distribution(obs).distribution.logits


def _load(path: str | os.PathLike[str]) -> Any:
    try:
        data, parameters, _ = load_from_zip_file(os.fspath(path), device="cpu")
        assert data is not None
        spaces = data["observation_space"], data["action_space"]
        network = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
        network.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling can raise anything
        raise CheckpointError(f"{path}: cannot load this Stable-Baselines3 model: {error}") from None
    return network
