"""The policy `sb3`: any Stable-Baselines3 or sb3-contrib model that was trained on StochMatch-v0 or in rounds."""

import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.learned import Learned
from agents.network.checkpoint import CheckpointError
from agents.training.sb3_inputs import find_inputs
from agents.training.sb3_policy import GraphPolicy
from stochmatch_env import Instance, NotApplicableError, Policy, RoundPolicy
from stochmatch_env.episode import Observation, PaddedSize, padded_observation, read_state
from stochmatch_env.policy import stop_action
from stochmatch_env.rounds_episode import RoundsEpisode, shown_costs


def sb3_policy(model: Any, vec_normalize: Any = None) -> Policy:
    """Turn a Stable-Baselines3 or sb3-contrib model into a policy. Its files hold pickles, so open only your own.

    Args:
        model: A model, or the path of its zip file.
        vec_normalize: The `VecNormalize` that it was trained under, or the path that its `save` wrote.

    Returns:
        A policy that takes the model's favourite legal action. With a `GraphPolicy` it plays instances of any size.

    Raises:
        CheckpointError: If the model cannot be loaded, or its observations are not those of `StochMatch-v0` or
            `StochMatchRounds-v0`, plain or under `FlattenObservation` or `MaskedObservation`.
    """
    is_file = isinstance(model, str | os.PathLike)
    if not (is_file or hasattr(model, "policy")):
        raise CheckpointError(f"model must be a Stable-Baselines3 model or its path, not a {type(model).__name__}")
    network, attributes = _load(model) if is_file else (model.policy, vars(model))
    statistics = attributes.get("_vec_normalize_env") if vec_normalize is None else _load_statistics(vec_normalize)
    if statistics is None and _saw_normalized_observations(attributes):
        raise CheckpointError(
            f"{model if is_file else 'the model'}: it was trained under VecNormalize, and would play badly on raw "
            "observations; give the file of VecNormalize.save with --vec-normalize, or as vec_normalize="
        )
    if not isinstance(network, GraphPolicy):
        return FixedSizeModel(network, statistics)
    if statistics is not None and statistics.norm_obs:
        raise CheckpointError("a GraphPolicy reads raw observations; train it under VecNormalize(norm_obs=False)")
    return Learned(network.checkpoint())


class FixedSizeModel(RoundPolicy):
    """Takes the model's favourite legal action. A smaller instance is padded, and a larger one refused.

    A model for rounds also plays single probes: it puts a round together, whose edges are then probed in turn.
    """

    def __init__(self, network: Any, statistics: VecNormalize | None = None) -> None:
        self._inputs = find_inputs(network.observation_space, network.action_space)
        if statistics is not None and _shapes(statistics.observation_space) != _shapes(network.observation_space):
            raise CheckpointError("the VecNormalize statistics are of other observations than the model's")
        self._network, self._statistics = network, statistics
        network.set_training_mode(False)

    def prepare(self, instance: Instance) -> None:
        size = self._inputs.size
        if not self._inputs.in_rounds:
            instance.require_no_rounds("the model was trained on neither; train one on StochMatchRounds-v0")
        if not self._inputs.sees_overbooking:
            instance.require_no_overbooking("the model was trained without it")
        if instance.num_edges > size.edges or instance.num_vertices > size.vertices:
            raise NotApplicableError(f"the model takes at most {size.edges} edges and {size.vertices} vertices")

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._rounds_chosen = 0

    def act(self, obs: Observation) -> int:
        read_state(self.instance, obs, self._inputs.in_rounds)
        return super().act(obs) if self._inputs.in_rounds and "offered" not in obs else self._favourite(obs)

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> list[int]:
        episode = RoundsEpisode(self.instance)
        left = rest.patience.astype(np.int32)
        state = {"patience": left, "capacity": np.minimum(left, 1), "action_mask": np.append(rest.prob > 0, True)}
        episode.restore(episode.observe() | state | {"rounds_left": episode.rounds_left - self._rounds_chosen})
        self._rounds_chosen += 1
        while (edge := self._favourite(episode.observe())) < rest.num_edges:
            episode.offer(edge)
        return np.flatnonzero(episode.offered).tolist()

    def _favourite(self, obs: Observation) -> int:
        used = PaddedSize(self.instance.num_edges, self.instance.num_vertices)
        obs = {key: array for key, array in obs.items() if key != "overbooking"}
        if self._inputs.sees_overbooking:
            obs["overbooking"] = shown_costs(self.instance.overbooking, used.vertices)
        padded = padded_observation(obs, used, self._inputs.size)
        seen = self._inputs.convert(padded)
        if self._statistics is not None:
            seen = self._statistics.normalize_obs(seen)
        with torch.no_grad():
            liking = self._liking(self._network.obs_to_tensor(seen)[0]).cpu().numpy().ravel()
        action = int(np.where(padded["action_mask"], liking, -np.inf).argmax())
        return action if action < used.edges else stop_action(obs)

    def _liking(self, obs: Any) -> Any:
        if hasattr(self._network, "q_net"):
            return self._network.q_net(obs)
        if hasattr(self._network, "quantile_net"):
            return self._network.quantile_net(obs).mean(dim=1)
        if hasattr(self._network, "lstm_actor"):
            raise NotApplicableError("recurrent models are not supported; wrap yours as a module:Class policy")
        return self._network.get_distribution(obs).distribution.logits


def _shapes(space: Any) -> dict[str, tuple[int, ...]]:
    return {key: box.shape for key, box in getattr(space, "spaces", {"flat": space}).items()}


def _saw_normalized_observations(attributes: dict[str, Any]) -> bool:
    """Whether a model was trained on normalised observations, which its file does not say outright.

    A saved model holds no statistics. But only under VecNormalize does it keep a raw observation beside the last one
    that it saw, and that one shows whether more than the rewards were normalised.
    """
    raw, seen = attributes.get("_last_original_obs"), attributes.get("_last_obs")
    if isinstance(raw, np.ndarray) and isinstance(seen, np.ndarray):
        return bool((seen < 0).any())
    if not isinstance(raw, dict):
        return False
    if not isinstance(seen, dict) or any(seen[key].dtype != raw[key].dtype or (seen[key] < 0).any() for key in raw):
        return True
    # On a fixed instance, normalised weights and probs are tiny but positive.
    is_same = {key: np.array_equal(seen[key], raw[key]) for key in raw}
    return bool(is_same.get("edge_u") and is_same.get("edge_v") and not (is_same.get("weight") and is_same.get("prob")))


def _load_statistics(given: Any) -> VecNormalize:
    statistics = given
    if isinstance(given, str | os.PathLike):
        try:
            statistics = pickle.loads(Path(given).read_bytes())
        except Exception as error:  # unpickling can raise anything
            raise CheckpointError(f"{given}: cannot load these VecNormalize statistics: {error}") from None
    if not isinstance(statistics, VecNormalize):
        raise CheckpointError(f"{given}: this is not a VecNormalize, or the file that its save method writes")
    return statistics


def _load(path: str | os.PathLike[str]) -> tuple[Any, dict[str, Any]]:
    """The network, and the attributes of the model around it."""
    try:
        data, parameters, _ = load_from_zip_file(os.fspath(path), device="cpu")
        assert data is not None
        spaces = data["observation_space"], data["action_space"]
        network = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
        network.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling can raise anything
        raise CheckpointError(f"{path}: cannot load this Stable-Baselines3 model: {error}") from None
    return network, data
