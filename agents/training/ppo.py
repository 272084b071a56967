"""Reinforcement learning with PPO: sb3-contrib's masked form for single probes, and Stable-Baselines3's for rounds."""

import math
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.training.round_env import WholeRounds
from agents.training.round_policy import WholeRoundsPolicy
from agents.training.run import Run
from agents.training.sb3_policy import GraphPolicy
from agents.training.split_env import WithSplit
from agents.training.vec_env import StochMatchVecEnv
from stochmatch_env.rounds_env import StochMatchRoundsEnv

ROLLOUT = 32  # steps of each environment between two updates
MINIBATCHES = 8
MAX_ENVS = 64
OBSERVED_EDGES = 30_000  # over all environments; fewer of them run on large graphs


def reinforce(run: Run) -> None:
    """Run the iterations that are left, with PPO."""
    settings = run.settings
    edges, vertices = run.curriculum.padded_size
    steps_per_iteration = math.ceil(settings.steps / settings.iterations)
    num_envs = int(np.clip(min(OBSERVED_EDGES // edges, steps_per_iteration // ROLLOUT), 1, MAX_ENVS))
    options: dict[str, Any] = {
        "learning_rate": lambda _: settings.learning_rate * (1 - run.iteration / settings.iterations),
        "n_steps": ROLLOUT,
        "batch_size": num_envs * ROLLOUT // MINIBATCHES,
        "n_epochs": 2,
        "gamma": 1.0,
        "gae_lambda": 0.6,
        "policy_kwargs": {"network": run.network},
        "device": run.network.device,
    }
    source: dict[str, Any] = {"generator": run.curriculum, "max_edges": edges, "max_vertices": vertices}
    model: PPO | MaskablePPO
    if run.curriculum.in_rounds:
        envs = DummyVecEnv([lambda: WholeRounds(StochMatchRoundsEnv(**source), run.network.architecture)] * num_envs)
        model = PPO(WholeRoundsPolicy, envs, vf_coef=0.5, **options)
    else:
        with_split = WithSplit(StochMatchVecEnv(num_envs, **source), run.network.architecture)
        model = MaskablePPO(GraphPolicy, with_split, vf_coef=5.0, **options)
    run.adopt(model.policy.optimizer)
    model.set_logger(configure(str(run.out / "tensorboard" / "ppo"), ["tensorboard"]))

    # Only acting calls the policy as a whole, and a step of the environments follows it.
    model.policy.register_forward_hook(lambda *_: run.stopwatch.switch("environment"))
    for iteration in range(run.iteration, settings.iterations):
        # Each iteration starts from its own seed and fresh episodes, so a resumed run equals an unbroken one.
        model.set_random_seed(int(np.random.default_rng([settings.seed, iteration]).integers(2**31)))
        model.set_env(model.env, force_reset=True)  # type: ignore[arg-type]
        model.num_timesteps = iteration * steps_per_iteration
        model.learn(steps_per_iteration, _Reporter(run, steps_per_iteration), reset_num_timesteps=False)
        run.finish_iteration(model.num_timesteps - iteration * steps_per_iteration)
    model.logger.close()


class _Reporter(BaseCallback):
    def __init__(self, run: Run, steps_per_iteration: int) -> None:
        super().__init__()
        self._run, self._steps_per_iteration = run, steps_per_iteration

    def _on_rollout_start(self) -> None:
        self._run.stopwatch.switch("acting")

    def _on_step(self) -> bool:
        self._run.stopwatch.switch("acting")
        self._run.show("PPO", min(1, self.num_timesteps / self._steps_per_iteration - self._run.iteration))
        return True

    def _on_rollout_end(self) -> None:
        self._run.stopwatch.switch("updating")
