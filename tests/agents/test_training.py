import numpy as np

from agents.training.ppo import train_ppo
from agents.training.settings import Settings
from stochmatch_env import evaluate, make_policy
from tests.support import SIGMAS, generated


def test_learning_beats_random_play(tmp_path):
    train_ppo(Settings(steps=6000, envs=32), tmp_path, lambda *_: None)
    policies = make_policy("learned", checkpoint=tmp_path), make_policy("random")
    gains = [np.subtract(*(evaluate(p, generated(seed=s), 20).mean for p in policies)) for s in range(10)]
    assert np.mean(gains) > SIGMAS * np.std(gains, ddof=1) / np.sqrt(len(gains))
