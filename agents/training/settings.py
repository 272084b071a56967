"""The settings of a training run. A checkpoint records them."""

from dataclasses import dataclass

from stochmatch_env import StochMatchError

METHODS = {"ppo": (60_000, 1e-3), "imitation": (20_000, 3e-3)}  # the default steps and learning rate


@dataclass(frozen=True)
class Settings:
    """
    Args:
        method: "ppo" or "imitation".
        scenarios: Names with parameters, or "mix:LEAST..MOST" for the wide mix within a range of edges.
            The default, unless instances are given, is "random".
        steps: The states to learn from. 0 takes the method's default, and so does a learning rate of 0.
        rounds: After each, the agent is validated and the run saved. Imitation also gathers new states.
        epochs: Imitation: in each round, as many states are drawn from all so far as this many times the new ones.
        exact_edges: Imitation: components up to this size are taught by exact Q-values.
        planner_share: Imitation: the share of larger states that the planner teaches. The rest are skipped.
        validation_episodes: Spread over instances that training never sees, or over the given ones.
    """

    method: str = "ppo"
    scenarios: tuple[str, ...] = ()
    seed: int = 0
    steps: int = 0
    learning_rate: float = 0.0
    rounds: int = 10
    epochs: int = 8
    exact_edges: int = 18
    planner_share: float = 1.0
    validation_episodes: int = 120

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise StochMatchError(f"the method is {' or '.join(METHODS)}, not {self.method!r}")
        if not 0 <= self.learning_rate <= 1:
            raise StochMatchError(f"the learning rate must lie in [0, 1], not {self.learning_rate}")
        for name, default in zip(("steps", "learning_rate"), METHODS[self.method], strict=True):
            object.__setattr__(self, name, getattr(self, name) or default)


# The stages behind the shipped weights. Each starts from the best agent of the one before.
RECIPE: tuple[Settings, ...] = (
    Settings(
        "imitation",
        ("mix:10..20", "mix:14..20", "mix:20..60"),
        1,
        150_000,
        epochs=24,
        exact_edges=20,
        planner_share=0,
        validation_episodes=600,
    ),
)
