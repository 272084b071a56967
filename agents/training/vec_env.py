"""StochMatch-v0 and StochMatchRounds-v0 as a Stable-Baselines3 `VecEnv`, over the native kernels."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from stochmatch_env.array_types import Bools
from stochmatch_env.env import reset_options
from stochmatch_env.episode import Reward, pays_expected
from stochmatch_env.generators.source import GeneratorLike, InstanceLike, open_source
from stochmatch_env.simulation.env_view import EnvView
from stochmatch_env.simulation.episode_batch import EpisodeBatch
from stochmatch_env.simulation.rounds_batch import RoundsBatch
from stochmatch_env.utils.arguments import accepts_config, require


class StochMatchVecEnv(VecEnv):
    """Many episodes as a Stable-Baselines3 `VecEnv`, stepped together in compiled code.

    `StochMatchEnv` and `StochMatchRoundsEnv` explain the games. An episode that ends restarts in the same step, and its
    last observation is in `info["terminal_observation"]`. All environments draw from one random stream, which the first
    one's seed fixes.

    Args:
        num_envs: The number of environments.
        instance: An `Instance`, or the path of a file, to play in every episode.
        generator: A scenario's name, or a `callable(rng) -> Instance`. The default is "random".
        reward: "realized" pays the weight of each match, and "expected" pays weight x prob for every probe.
        max_edges: E, the number of edges to pad to. By default it comes from the instance or the generator.
        max_vertices: V, the number of vertices to pad to, with the same default.
        in_rounds: Whether to play `StochMatchRounds-v0`. By default it does so if the instances have a capacity, a
            deadline or overbooking. Give it beside a function of your own, if you also give both sizes.
    """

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
        in_rounds: bool | None = None,
    ) -> None:
        source = open_source(instance, generator, max_edges, max_vertices, in_rounds)
        batch_class = RoundsBatch if source.plays_rounds else EpisodeBatch
        self.batch = batch_class(source, num_envs, pays_expected(reward))
        self.render_mode = None
        self._rng = np.random.default_rng()
        self._actions = np.zeros(num_envs, np.int64)
        single_spaces = spaces.Dict(self.batch.boxes()), spaces.Discrete(source.padded_size.edges + 1)
        self._views = [EnvView(self.batch, row, *single_spaces) for row in range(num_envs)]
        super().__init__(num_envs, *single_spaces)

    def reset(self) -> VecEnvObs:
        """Start a new episode in every environment.

        What `seed` and `set_options` were given applies to this reset only, as in `DummyVecEnv`.

        Returns:
            The observations, with a row for each environment.
        """
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        require(len(self._options) == self.num_envs, f"give one dictionary of options, or {self.num_envs} of them")
        given = list(map(reset_options, self._options))
        self.batch.restart(np.arange(self.num_envs), self._rng, [options.get("instance") for options in given])
        for row, options in enumerate(given):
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
        """Show the legal actions of all environments, under the name that sb3-contrib looks for.

        Returns:
            Booleans of the shape (num_envs, E + 1), True for each legal action.
        """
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
