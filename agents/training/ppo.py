"""Reinforcement learning with MaskablePPO."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import ConvertCallback

from agents.checkpoint import save_checkpoint
from agents.training.sb3_policy import GraphPolicy
from agents.training.settings import Settings
from agents.training.vec_env import StochMatchVecEnv


def train_ppo(settings: Settings, out: Path, show: Callable[[str, float], None]) -> None:
    model = MaskablePPO(
        GraphPolicy,
        StochMatchVecEnv(settings.envs, reward="expected"),
        learning_rate=lambda remaining: settings.learning_rate * remaining,
        n_steps=settings.rollout,
        batch_size=settings.batch_size,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.7,
        seed=settings.seed,
        tensorboard_log=str(out / "tensorboard"),
    )

    def report(*_: object) -> bool:
        show("PPO", model.num_timesteps / settings.steps)
        return True

    model.learn(settings.steps, callback=ConvertCallback(report))
    assert isinstance(model.policy, GraphPolicy)
    save_checkpoint(dataclasses.replace(model.policy.checkpoint(), training=dataclasses.asdict(settings)), out)
