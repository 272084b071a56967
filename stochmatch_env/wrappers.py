"""Observations in the shapes that other trainers look for."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium import spaces

from stochmatch_env.array_types import Bools
from stochmatch_env.dynamics import MAX_PATIENCE
from stochmatch_env.env import StochMatchEnv
from stochmatch_env.episode import Observation, checked_action
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import MAX_WEIGHT, Instance
from stochmatch_env.rounds_episode import NOT_OVERBOOKABLE
from stochmatch_env.utils.arguments import require

# The features of a graph's nodes and edges, each with its upper limit. The later ones exist only in rounds.
NODE_FEATURES = {
    "patience": MAX_PATIENCE,
    "capacity": MAX_PATIENCE,
    "rounds_left": MAX_PATIENCE,
    "overbooking": MAX_WEIGHT,
}
EDGE_FEATURES = {"weight": MAX_WEIGHT, "prob": 1, "action_mask": 1, "offered": 1}


class GraphObservation(gymnasium.ObservationWrapper[Any, Any, Observation], gymnasium.utils.RecordConstructorArgs):
    """Turns each observation into a `gymnasium.spaces.GraphInstance` without padding, in which edge i is action i.

    A node has its patience left, and in rounds also its places, the rounds left and any overbooking cost. An edge has
    its weight, its prob and whether it is free, and in rounds also whether it is offered. `edge_links` lists each edge
    once. The action after the last edge stops or sends the round, as the last one of the action space still does.

    Args:
        env: `StochMatch-v0` or `StochMatchRounds-v0`, with its dictionary observations.
    """

    def __init__(self, env: gymnasium.Env[Observation, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        game, keys = env.unwrapped, getattr(env.observation_space, "spaces", {})
        if not (isinstance(game, StochMatchEnv) and "edge_u" in keys):
            raise StochMatchError("GraphObservation needs the observations of StochMatch-v0 or StochMatchRounds-v0")
        self._game = game

        def box(features: dict[str, Any]) -> spaces.Box:
            shown = [key for key in features if key in keys]
            least = [NOT_OVERBOOKABLE if key == "overbooking" else 0 for key in shown]
            return spaces.Box(np.array(least, np.float32), np.array([features[key] for key in shown], np.float32))

        self.observation_space = spaces.Graph(box(NODE_FEATURES), box(EDGE_FEATURES))

    @staticmethod
    def of(instance: Instance, obs: Observation) -> spaces.GraphInstance:
        """Make the graph of one observation. A policy that learned under this wrapper calls it in `act`.

        Args:
            instance: What is being played.
            obs: The dictionary that the environment or `compare` gives.

        Returns:
            What the wrapper would show.
        """

        def table(features: dict[str, Any], rows: int) -> np.ndarray:
            columns = [np.broadcast_to(obs[key][:rows], rows) for key in features if key in obs]
            return np.stack(columns, axis=1, dtype=np.float32)

        nodes, edges = table(NODE_FEATURES, instance.num_vertices), table(EDGE_FEATURES, instance.num_edges)
        return spaces.GraphInstance(nodes, edges, instance.edges.astype(np.int64))

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        return self.of(self._game.instance, observation)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[spaces.GraphInstance, dict[str, Any]]:
        graph, info = super().reset(seed=seed, options=options)
        return graph, info | {"action_mask": self.action_masks().astype(np.int8)}

    def step(self, action: Any) -> tuple[spaces.GraphInstance, SupportsFloat, bool, bool, dict[str, Any]]:
        last = self._game.room.edges
        is_after_last_edge = checked_action(action, last + 1) == self._game.instance.num_edges
        graph, reward, terminated, truncated, info = super().step(last if is_after_last_edge else action)
        return graph, reward, terminated, truncated, info | {"action_mask": self.action_masks().astype(np.int8)}

    def action_masks(self) -> Bools:
        """Show the legal actions.

        Returns:
            A boolean for each action of the padded space. The one after the last edge is always True.
        """
        mask = self._game.action_masks()
        mask[self._game.instance.num_edges] = True
        return mask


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
