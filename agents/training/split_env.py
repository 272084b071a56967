"""Adds the star split to observations, and pays a reward with far less noise."""

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.architecture import Architecture
from agents.network.split_view import FEATURES_PER_END, SplitView
from agents.training.vec_env import StochMatchVecEnv
from stochmatch_env.episode import Observation


class WithSplit(VecEnvWrapper):
    """Adds `split_features` and `shown`, which hold what a `SplitView` sees, and gives `weight` in its standard units.

    A probe's reward is minus what it costs the star bound in expectation. An episode's rewards add up to its
    return less the first bound, on average, so the best policy is the same.
    """

    def __init__(self, venv: StochMatchVecEnv, architecture: Architecture | None = None) -> None:
        self._architecture = architecture or Architecture(sees_split=True)
        assert isinstance(venv.observation_space, spaces.Dict)
        self._batch = venv.batch
        edges = venv.batch.padded_size.edges
        self._views: dict[int, SplitView] = {}
        self._rewards = np.zeros(venv.num_envs, np.float32)
        added = {
            "split_features": spaces.Box(0, 4, (edges * 2 * FEATURES_PER_END,)),
            "shown": spaces.MultiBinary(edges),
        }
        super().__init__(venv, spaces.Dict({**venv.observation_space.spaces, **added}))

    def reset(self) -> VecEnvObs:
        return self._extend(self.venv.reset(), np.ones(self.num_envs, np.bool_))

    def step_async(self, actions: np.ndarray) -> None:
        state = self._batch.state
        for row, action in enumerate(self._batch.checked_actions(actions).tolist()):
            view, mask = self._views[row], state.mask[row]
            if action == len(mask) - 1:
                self._rewards[row] = -view.bound
            else:
                self._rewards[row] = -view.cost_of(mask, state.left[row], action) if mask[action] else 0
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        obs, _, ended, infos = self.venv.step_wait()
        for info in infos:
            info.pop("terminal_observation", None)  # it lacks the split
        return self._extend(obs, ended), self._rewards.copy(), ended, infos

    def _extend(self, obs: VecEnvObs, restarted: np.ndarray) -> Observation:
        assert isinstance(obs, dict)
        weight, shown = np.zeros_like(obs["weight"]), np.zeros(obs["weight"].shape, np.int8)
        split_features = np.zeros((*shown.shape, 2, FEATURES_PER_END), np.float32)
        for row in range(self.num_envs):
            if restarted[row]:
                self._views[row] = SplitView(self._batch.instance(row), self._architecture)
            view = self._views[row]
            edges, values = view.look(obs["action_mask"][row], obs["patience"][row])
            split_features[row, edges] = values
            shown[row, edges] = 1
            weight[row, : view.instance.num_edges] = view.instance.weight
        return obs | {"weight": weight, "shown": shown, "split_features": split_features.reshape(self.num_envs, -1)}
