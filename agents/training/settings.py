"""The settings of a training run. A checkpoint records them."""

from dataclasses import dataclass

from stochmatch_env import StochMatchError

# The default steps and learning rate.
METHODS = {"ppo": (60_000, 1e-3), "imitation": (20_000, 3e-3), "policy-iteration": (5000, 3e-3)}


@dataclass(frozen=True)
class Settings:
    """
    Args:
        method: "ppo", "imitation" or "policy-iteration". In rounds the last two are the same.
        scenarios: Names with parameters, or "mix:LEAST..MOST" for the wide mix within a range of edges, and
            "rounds-mix:LEAST..MOST" for that in rounds; "unusual:..." and "rounds-unusual:..." likewise draw from
            `Unusual`. The default, unless instances are given, is "random".
        steps: The states to learn from. 0 takes the method's default, and so does a learning rate of 0.
        rounds: After each, the agent is validated and the run saved. Imitation also gathers new states.
        epochs: Imitation: in each round, as many states are drawn from all so far as this many times the new ones.
        exact_edges: Imitation: components up to this size are taught by exact Q-values.
        planner_share: The share of larger states that are taught: in imitation by the planner, and in policy
            iteration by rollouts. The rest are skipped.
        validation_episodes: Spread over instances that training never sees, or over the given ones.
        keeps_last: Keep the last agent, not the best by validation. Late in a long run, its noise exceeds the gains.
        width: Of a network that starts from scratch.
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
    keeps_last: bool = False
    width: int = 32

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise StochMatchError(f"the method is {' or '.join(METHODS)}, not {self.method!r}")
        if not 0 <= self.learning_rate <= 1:
            raise StochMatchError(f"the learning rate must lie in [0, 1], not {self.learning_rate}")
        for name, default in zip(("steps", "learning_rate"), METHODS[self.method], strict=True):
            object.__setattr__(self, name, getattr(self, name) or default)


# The stages behind the shipped weights: one for each network, from scratch.
RECIPE: tuple[Settings, ...] = (
    Settings(
        "imitation",
        (
            *("mix:10..16", "mix:12..18", "mix:12..18", "mix:18..40"),
            *("long-shots:vertices=10,edges=18", "long-shots:vertices=8,edges=15", "unweighted:vertices=10,edges=18"),
            "random:vertices=9,edges=16",
        ),
        seed=1,
        steps=360_000,
        learning_rate=4e-3,
        rounds=12,
        epochs=20,
        planner_share=0,
        validation_episodes=300,
        keeps_last=True,
        width=48,
    ),
    Settings(
        "policy-iteration",
        (
            *["rounds-unusual:2..7"] * 6,
            *["rounds-unusual:5..11"] * 4,
            *("rounds-unusual:10..20", "rounds-unusual:20..300"),
            *("rounds-mix:8..14", "rounds-mix:10..16", "rounds-mix:14..40", "rounds-mix:30..100", "rounds-mix:80..400"),
        ),
        seed=1,
        steps=240_000,
        learning_rate=3e-3,
        rounds=12,
        epochs=20,
        validation_episodes=120,
        keeps_last=True,
        width=48,
    ),
)
