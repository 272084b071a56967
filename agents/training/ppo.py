"""Reinforcement learning with sb3-contrib's MaskablePPO."""

import math

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import configure

from agents.training.run import Run
from agents.training.sb3_policy import GraphPolicy
from agents.training.split_env import WithSplit
from agents.training.vec_env import StochMatchVecEnv

ROLLOUT, MINIBATCHES = 32, 8
OBSERVED_EDGES = 30_000  # over all environments; fewer of them run on large graphs


def reinforce(run: Run) -> None:
    settings, (edges, vertices) = run.settings, run.curriculum.padded_size
    per_round = math.ceil(settings.steps / settings.rounds)
    num_envs = int(np.clip(min(OBSERVED_EDGES // edges, per_round // ROLLOUT), 1, 64))
    envs = StochMatchVecEnv(num_envs, generator=run.curriculum, max_edges=edges, max_vertices=vertices)
    model = MaskablePPO(
        GraphPolicy,
        WithSplit(envs),
        learning_rate=lambda _: settings.learning_rate * (1 - run.round / settings.rounds),
        n_steps=ROLLOUT,
        batch_size=num_envs * ROLLOUT // MINIBATCHES,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.6,
        vf_coef=5.0,
        policy_kwargs={"network": run.network},
        device=run.network.device,
    )
    run.adopt(model.policy.optimizer)
    model.set_logger(configure(str(run.out / "tensorboard" / "ppo"), ["tensorboard"]))

    def report(*_: object) -> bool:
        run.show("PPO", min(1, model.num_timesteps / per_round - run.round))
        return True

    for number in range(run.round, settings.rounds):
        # Each round starts from its own seed and fresh episodes, so a resumed run equals an unbroken one.
        model.set_random_seed(int(np.random.default_rng([settings.seed, number]).integers(2**31)))
        model.set_env(model.env, force_reset=True)  # type: ignore[arg-type]
        model.num_timesteps = number * per_round
        model.learn(per_round, ConvertCallback(report), reset_num_timesteps=False)
        run.finish_round()
    model.logger.close()
