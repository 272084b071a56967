"""StochMatch-v0 as a Stable-Baselines3 `VecEnv`, over the same kernels as the native vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from stochmatch_env.array_types import Bools
from stochmatch_env.env import reset_options
from stochmatch_env.episode import Reward, observation_boxes, pays_expected
from stochmatch_env.generators.source import GeneratorLike, InstanceLike, open_source
from stochmatch_env.simulation.env_view import EnvView
from stochmatch_env.simulation.episode_batch import EpisodeBatch
from stochmatch_env.utils.arguments import accepts_config, require


class StochMatchVecEnv(VecEnv):
    """`StochMatchEnv` describes the game and its arguments."""

    @accepts_config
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
        self.batch = EpisodeBatch(
            open_source(instance, generator, max_edges, max_vertices), num_envs, pays_expected(reward)
        )
        self.render_mode = None
        self._rng = np.random.default_rng()
        self._actions = np.zeros(num_envs, np.int64)
        size = self.batch.padded_size
        single_spaces = spaces.Dict(observation_boxes(size)), spaces.Discrete(size.edges + 1)
        self._views = [EnvView(self.batch, row, *single_spaces) for row in range(num_envs)]
        super().__init__(num_envs, *single_spaces)

    def reset(self) -> VecEnvObs:
        """Applies what `seed` and `set_options` were given. As in `DummyVecEnv`, that holds for this reset only."""
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        require(len(self._options) == self.num_envs, f"give one dictionary of options, or {self.num_envs} of them")
        self.batch.restart(np.arange(self.num_envs), self._rng)
        for row, options in enumerate(map(reset_options, self._options)):
            if options.get("active") is not None:
                self.batch.fix_active(np.array([row]), options["active"])
        self._reset_seeds()
        self._reset_options()
        return self.batch.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        reward, illegal, terminated, truncated = self.batch.step(
            self._actions, np.zeros(self.num_envs, np.bool_), self._rng
        )
        infos: list[dict[str, Any]] = [{"illegal_action": flag} for flag in illegal.tolist()]
        ended = np.flatnonzero(terminated | truncated)
        for row, obs in zip(ended, self.batch.observe_each(ended), strict=True):
            infos[row] |= {"terminal_observation": obs, "TimeLimit.truncated": bool(truncated[row])}
        self.batch.restart(ended, self._rng)
        return self.batch.observe(), reward.astype(np.float32), terminated | truncated, infos

    def action_masks(self) -> Bools:
        return self.batch.state.mask.astype(np.bool_)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        if method_name == "action_masks" and indices is None:  # asked at every step, and one array holds them all
            return self.action_masks()
        return [getattr(self._views[row], method_name)(*args, **kwargs) for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        views = (self._views[row] for row in self._get_indices(indices))
        return [getattr(view if hasattr(view, attr_name) else self, attr_name) for view in views]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for row in self._get_indices(indices):
            setattr(self._views[row], attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False] * len(list(self._get_indices(indices)))

    def close(self) -> None:
        self.batch.close()
