"""Observations in the shapes that other trainers look for."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from stochmatch_env.episode import Observation
from stochmatch_env.utils.arguments import require


class MaskedObservation(gymnasium.ObservationWrapper[Any, Any, Observation], gymnasium.utils.RecordConstructorArgs):
    """Turns each observation into a dictionary of two float32 vectors: all but the mask, flattened, and the mask.

    Args:
        env: A single environment of StochMatch, with its dictionary observations.
        keys: The names of the two vectors. The default is Tianshou's; RLlib's are `("observations", "action_mask")`.
    """

    def __init__(self, env: gymnasium.Env[Observation, Any], keys: tuple[str, str] = ("obs", "mask")) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, keys=keys)
        gymnasium.ObservationWrapper.__init__(self, env)
        require(isinstance(keys, tuple | list) and len(set(keys)) == len(keys) == 2, "keys must be two different names")
        boxes = dict(getattr(env.observation_space, "spaces", {}))
        require(
            "action_mask" in boxes, "MaskedObservation needs the dictionary observations of a StochMatch environment"
        )
        mask = spaces.Box(0, 1, boxes.pop("action_mask").shape, np.float32)
        low = np.concatenate([box.low for box in boxes.values()], dtype=np.float32)
        high = np.concatenate([box.high for box in boxes.values()], dtype=np.float32)
        self._keys, self._parts = keys, list(boxes)
        self.observation_space = spaces.Dict(dict(zip(keys, (spaces.Box(low, high), mask), strict=True)))

    def observation(self, observation: Observation) -> Observation:
        flat = np.concatenate([observation[part] for part in self._parts], dtype=np.float32)
        return dict(zip(self._keys, (flat, observation["action_mask"].astype(np.float32)), strict=True))
