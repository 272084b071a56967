"""The native vector twin of `StochMatch-v0`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from stochmatch_env.compiled import Bools, Floats
from stochmatch_env.env import Info, OnIllegal, raises_on_illegal
from stochmatch_env.episode import Observation, Reward, observation_boxes, pays_expected
from stochmatch_env.errors import StochMatchError
from stochmatch_env.fleet import Fleet
from stochmatch_env.generators.source import GeneratorLike, InstanceLike, open_source
from stochmatch_env.instance import Instance


class StochMatchVectorEnv(VectorEnv[Observation, Any, Any]):
    """What `gym.make_vec("StochMatch-v0", num_envs)` returns. `StochMatchEnv` describes the game and its arguments.

    `autoreset_mode` is any of Gymnasium's three, with the meaning that it has in `SyncVectorEnv`. The default
    is next-step: the step after an episode's last ignores its action, pays 0, and shows the new episode.
    All environments draw from one random stream, so one seed fixes them all.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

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
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise StochMatchError("to render many environments, give vectorization_mode='sync'")
        source = open_source(instance, generator, max_edges, max_vertices)
        self._fleet = Fleet(source, num_envs, pays_expected(reward), raises_on_illegal(on_illegal))
        self.num_envs, self.autoreset_mode = num_envs, AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = spaces.Dict(observation_boxes(source.room))
        self.single_action_space = spaces.Discrete(source.room.edges + 1)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, np.bool_)
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """`options` may hold `reset_mask`, and `active`: E booleans, or a row of them for each environment."""
        if isinstance(seed, Sequence):
            self.np_random = np.random.default_rng(seed)
        else:
            super().reset(seed=seed)
        options, state = options or {}, self._fleet.state
        chosen = np.array(options.get("reset_mask", np.ones(self.num_envs)), np.bool_)
        if chosen.shape != (self.num_envs,) or not (self._started or chosen.all()):
            raise StochMatchError(f"'reset_mask' needs {self.num_envs} booleans, and a full reset before it")
        self._fleet.restart(np.flatnonzero(chosen), self.np_random)
        if options.get("active") is not None:
            if np.shape(options["active"]) not in (state.active.shape, state.active.shape[1:]):
                raise StochMatchError(f"'active' needs the shape {state.active.shape}, or one row of it")
            state.active[chosen] = np.broadcast_to(options["active"], state.active.shape)[chosen]
        self._ended[chosen], self._started = False, True
        return self._fleet.observe(), {"action_mask": state.mask * chosen[:, np.newaxis], "_action_mask": chosen}

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, Info]:
        fleet, mode = self._fleet, self.autoreset_mode
        if not self._started or (mode is AutoresetMode.DISABLED and self._ended.any()):
            raise gymnasium.error.ResetNeeded("call reset() first")
        reward, illegal, terminated, truncated = fleet.step(actions, self._ended)
        info: Info = {}
        if mode is AutoresetMode.SAME_STEP:
            restarting = terminated | truncated
            if restarting.any():
                info = self._final_info(restarting, illegal)
            illegal = illegal & ~restarting
        else:
            restarting, self._ended = self._ended, terminated | truncated
        fleet.restart(restarting.nonzero()[0], self.np_random)
        obs = fleet.observe()
        info |= {"action_mask": obs["action_mask"], "_action_mask": restarting | True}
        info |= {"illegal_action": illegal, "_illegal_action": ~restarting}
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        return self._fleet.state.mask.astype(np.bool_)

    def instance(self, index: int) -> Instance:
        """What one of the environments is playing."""
        return self._fleet.instance(index)

    def _final_info(self, ended: Bools, illegal: Bools) -> Info:
        final_obs = np.full(self.num_envs, None)
        final_obs[ended] = self._fleet.observe_each(np.flatnonzero(ended))
        final_info = {
            "action_mask": self._fleet.state.mask * ended[:, np.newaxis],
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
