"""The native vector twin of `StochMatch-v0`."""

import functools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from stochmatch_env.array_types import Bools, Floats
from stochmatch_env.env import Info, OnIllegal, raises_on_illegal, reset_options
from stochmatch_env.episode import Observation, Reward, pays_expected
from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.source import GeneratorLike, InstanceLike, as_instance, open_source
from stochmatch_env.instance import Instance
from stochmatch_env.simulation.env_view import EnvView
from stochmatch_env.simulation.episode_batch import EpisodeBatch
from stochmatch_env.spec import HasStorableSpec
from stochmatch_env.utils.arguments import accepts_config, as_booleans, require, require_choice, require_count

SHARED_ATTRIBUTES = ("spec", "metadata", "np_random", "np_random_seed")


class StochMatchVectorEnv(HasStorableSpec, VectorEnv[Observation, Any, Any]):
    """Many episodes, stepped together in compiled code: what `gym.make_vec("StochMatch-v0", num_envs)` returns.

    `StochMatchEnv` explains the game. Each array of an observation has a row for each environment. All environments
    draw from one random stream, so one seed fixes them all.

    Args:
        num_envs: The number of environments.
        instance: An `Instance`, or the path of a file, to play in every episode.
        generator: A scenario's name, or a `callable(rng) -> Instance`. The default is "random".
        reward: "realized" pays the weight of each match, and "expected" pays weight x prob for every probe.
        on_illegal: With "ignore", an illegal action changes nothing and pays 0. "raise" makes it an error.
        max_edges: E, the number of edges to pad to. By default it comes from the instance or the generator.
        max_vertices: V, the number of vertices to pad to, with the same default.
        max_episode_steps: Truncate an episode after this many steps, as `TimeLimit` does.
        autoreset_mode: Any of Gymnasium's three, with the meaning that it has in `SyncVectorEnv`. The default is
            next-step: the step after an episode's last ignores its action, pays 0, and shows the new episode.
        render_mode: It must be None. To render, give `vectorization_mode="sync"` to `gym.make_vec`.
        copy: If False, observations and `info["action_mask"]` are read-only views that the next step or reset
            overwrites.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _batch_class: type[EpisodeBatch] = EpisodeBatch

    @accepts_config
    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceLike | None = None,
        generator: GeneratorLike | None = None,
        *,
        reward: Reward = "realized",
        on_illegal: OnIllegal = "ignore",
        max_edges: int | None = None,
        max_vertices: int | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        copy: bool = True,
    ) -> None:
        if render_mode is not None:
            raise StochMatchError("to render many environments, give vectorization_mode='sync'")
        require_choice(
            "autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), [mode.value for mode in AutoresetMode]
        )
        require(isinstance(copy, bool | np.bool_), f"copy must be True or False, not {copy!r}")
        source = open_source(instance, generator, max_edges, max_vertices, self._batch_class.plays_rounds)
        time_limit = None if max_episode_steps == -1 else max_episode_steps  # as in gym.make
        self._batch = self._batch_class(
            source, num_envs, pays_expected(reward), raises_on_illegal(on_illegal), time_limit
        )
        self.num_envs = num_envs
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.copy = copy
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = spaces.Dict(self._batch.boxes())
        self.single_action_space = spaces.Discrete(source.padded_size.edges + 1)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, np.bool_)
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start new episodes, in all environments or in some.

        Args:
            seed: One seed for all, or a list with one for each environment. In a list, `None` lets that environment
                start from the stream as it stands.
            options: `reset_mask` chooses the environments to reset, with a boolean for each. `active` fixes which edges
                exist: E booleans, or a row of them for each environment. `instance` is played in this
                episode in place of a draw: one for all, or a list with one or None for each environment.

        Returns:
            The observations of all environments, and an info for those that were reset.
        """
        given, count = reset_options(options, "reset_mask"), self.num_envs
        chosen = as_booleans("reset_mask", given.get("reset_mask", np.ones(count)), [(count,)], f"{count} booleans")
        require(self._started or chosen.all(), "'reset_mask' needs a full reset before it")
        instances = given.get("instance")
        if not isinstance(instances, list | tuple):
            instances = [] if instances is None else [as_instance(instances)] * count
        require(len(instances) in (0, count), f"give one instance, or one for each of the {count} environments")
        if isinstance(seed, Sequence | np.ndarray):
            self._restart_with_seeds(chosen, seed, instances)
        else:
            super().reset(seed=seed)
            self._batch.restart(np.flatnonzero(chosen), self.np_random, instances)
        if given.get("active") is not None:
            self._batch.fix_active(np.flatnonzero(chosen), given["active"])
        self._ended[chosen] = False
        self._started = True
        info = {"action_mask": self._batch.state.mask * chosen[:, np.newaxis], "_action_mask": chosen}
        info |= {"illegal_action": np.zeros(count, np.bool_), "_illegal_action": chosen.copy()}
        return self._batch.observe(self.copy), info

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, Info]:
        batch, mode = self._batch, self.autoreset_mode
        if mode is AutoresetMode.DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded("call reset() first")
        reward, illegal, terminated, truncated = batch.step(actions, self._ended, self.np_random)
        info: Info = {}
        if mode is AutoresetMode.SAME_STEP:
            restarting = terminated | truncated
            if restarting.any():
                info = self._final_info(restarting, illegal)
            illegal = illegal & ~restarting
        else:
            restarting = self._ended  # the episodes that ended at the step before
            self._ended = terminated | truncated
        batch.restart(restarting.nonzero()[0], self.np_random)
        obs = batch.observe(self.copy)
        mask = obs["action_mask"].copy() if self.copy else obs["action_mask"]
        info |= {"action_mask": mask, "_action_mask": np.ones(self.num_envs, np.bool_)}
        info |= {"illegal_action": illegal, "_illegal_action": np.ones(self.num_envs, np.bool_)}
        return obs, reward, terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_batch"):  # Gymnasium 1.1 also closes one whose arguments were refused
            self._batch.close()

    def action_masks(self) -> Bools:
        """Show the legal actions of all environments.

        Returns:
            Booleans of the shape (num_envs, E + 1), True for each legal action.
        """
        return self._batch.state.mask.astype(np.bool_)

    def instance(self, index: int) -> Instance:
        """Show what one of the environments is playing.

        Args:
            index: The number of the environment.

        Returns:
            Its current instance. A generated one has no labels here, and has the padding as vertices of patience 0.
        """
        return self._batch.instance(index)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each environment, or read an attribute. Only those that change nothing are available.

        Args:
            name: The method or attribute, such as "action_masks", "instance" or "episode".
            *args: The method's positional arguments.
            **kwargs: Its keyword arguments.

        Returns:
            The result for each environment.
        """
        values = (getattr(self if name in SHARED_ATTRIBUTES else view, name) for view in self._views)
        return tuple(value(*args, **kwargs) if callable(value) else value for value in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each environment.

        Args:
            name: The attribute, such as "instance", or one that `set_attr` has attached.

        Returns:
            Its value for each environment.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Attach a value of your own to each environment.

        Args:
            name: The attribute to set.
            values: One value for all, or a list or tuple with one for each environment.
        """
        require(name not in SHARED_ATTRIBUTES, f"all environments share {name!r}; set it on the vector environment")
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        require(len(each) == self.num_envs, f"give one value, or one for each of the {self.num_envs} environments")
        for view, value in zip(self._views, each, strict=True):
            setattr(view, name, value)

    @functools.cached_property
    def _views(self) -> list[EnvView]:
        return [
            EnvView(self._batch, row, self.single_observation_space, self.single_action_space)
            for row in range(self.num_envs)
        ]

    def _restart_with_seeds(
        self, chosen: Bools, seeds: Sequence[int | None] | np.ndarray, instances: Sequence[InstanceLike | None]
    ) -> None:
        """Rows without a seed restart from the old stream. Then all the seeds together start a new one for the rest."""
        count = self.num_envs
        require(
            len(seeds) == count, f"a list of seeds needs one for each of the {count} environments, not {len(seeds)}"
        )
        numbers = [seed for seed in seeds if seed is not None]
        for number in numbers:
            require_count("a seed", number, 0)
        seeded = chosen & [seed is not None for seed in seeds]
        unseeded = chosen & ~seeded
        if unseeded.any():
            self._batch.restart(np.flatnonzero(unseeded), self.np_random, instances)
        if numbers:
            self.np_random = np.random.default_rng(numbers)
        self._batch.restart(np.flatnonzero(seeded), self.np_random, instances)

    def _final_info(self, ended: Bools, illegal: Bools) -> Info:
        final_obs = np.full(self.num_envs, None)
        final_obs[ended] = self._batch.observe_each(np.flatnonzero(ended))
        final_info = {
            "action_mask": self._batch.state.mask * ended[:, np.newaxis],
            "_action_mask": ended.copy(),
            "illegal_action": illegal & ended,
            "_illegal_action": ended.copy(),
        }
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": final_info,
            "_final_info": ended.copy(),
        }
