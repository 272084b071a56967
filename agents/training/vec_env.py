"""StochMatch-v0 as a Stable-Baselines3 `VecEnv`, over the same kernels as the native vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from stochmatch_env.compiled import Bools
from stochmatch_env.episode import Reward, observation_boxes, pays_expected
from stochmatch_env.fleet import Fleet
from stochmatch_env.generators.source import GeneratorLike, InstanceLike, open_source


class StochMatchVecEnv(VecEnv):
    """`StochMatchEnv` describes the game and its arguments."""

    def __init__(
        self,
        num_envs: int,
        instance: InstanceLike | None = None,
        generator: GeneratorLike | None = None,
        *,
        reward: Reward = "realized",
        max_edges: int | None = None,
        max_vertices: int | None = None,
    ) -> None:
        self.fleet = Fleet(open_source(instance, generator, max_edges, max_vertices), num_envs, pays_expected(reward))
        self.render_mode = None
        self._rng = np.random.default_rng()
        self._actions = np.zeros(num_envs, np.int64)
        super().__init__(
            num_envs, spaces.Dict(observation_boxes(self.fleet.room)), spaces.Discrete(self.fleet.room.edges + 1)
        )

    def reset(self) -> VecEnvObs:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        self._reset_seeds()
        self.fleet.restart(np.arange(self.num_envs), self._rng)
        return self.fleet.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        reward, illegal, terminated, truncated = self.fleet.step(self._actions, np.zeros(self.num_envs, np.bool_))
        infos: list[dict[str, Any]] = [{"illegal_action": flag} for flag in illegal.tolist()]
        ended = np.flatnonzero(terminated | truncated)
        for row, obs in zip(ended, self.fleet.observe_each(ended), strict=True):
            infos[row] |= {"terminal_observation": obs, "TimeLimit.truncated": bool(truncated[row])}
        self.fleet.restart(ended, self._rng)
        return self.fleet.observe(), reward.astype(np.float32), terminated | truncated, infos

    def action_masks(self) -> Bools:
        return self.fleet.state.mask.astype(np.bool_)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        """Only `action_masks`. One array holds all rows, so no environment is visited."""
        if method_name != "action_masks":
            raise AttributeError(f"the batched environments have no method {method_name!r}")
        return self.action_masks() if indices is None else self.action_masks()[list(self._get_indices(indices))]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False] * len(list(self._get_indices(indices)))

    def close(self) -> None:
        """There is nothing to release."""
