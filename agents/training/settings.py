"""The settings of a training run. A checkpoint records them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """
    Args:
        steps: Probes to learn from.
        envs, rollout: Environments played at once, and the steps that each takes between updates.
    """

    seed: int = 0
    steps: int = 150_000
    learning_rate: float = 2e-3
    batch_size: int = 256
    envs: int = 128
    rollout: int = 16
