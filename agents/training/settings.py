"""The settings of a training run. A checkpoint records them."""

from dataclasses import dataclass

from stochmatch_env import StochMatchError

# The default steps and learning rate.
METHODS = {"ppo": (60_000, 1e-3), "imitation": (20_000, 3e-3), "policy-iteration": (5000, 3e-3)}


@dataclass(frozen=True)
class Settings:
    """What a training run learns from, how, and for how long.

    A run is a series of iterations. After each, the agent is validated and the run is saved.

    Args:
        method: "ppo" is reinforcement learning. "imitation" learns from exact values in small states and from the
            planner in larger ones, and "policy-iteration" from exact values and from the agent's own rollouts. For
            instances in rounds, the last two are the same.
        scenarios: The scenarios to draw instances from, each with any parameters. "mix:LEAST..MOST" is a wide mix of
            them within a range of edges, and "unusual:LEAST..MOST" draws from `Unusual`; "rounds-mix:..." and
            "rounds-unusual:..." are the same in rounds. The default, unless instances are given, is "random".
        seed: Decides the first weights, the instances and all other draws.
        steps: How many states to learn from in all. 0 takes the method's default: 60,000 for PPO, 20,000 for imitation
            and 5,000 for policy iteration.
        learning_rate: The largest learning rate; it falls linearly over the run. 0 takes the method's default: 0.001
            for PPO, and otherwise 0.003.
        rounds: The number of iterations, which `iterations` also gives. It is not about rounds of offers. In imitation
            and policy iteration, each one gathers new states.
        epochs: In imitation and policy iteration, each iteration trains on this many times as many states as it has
            gathered, drawn from all so far.
        exact_edges: For single probes, a state is taught by exact Q-values if none of its components has more edges.
        planner_share: For single probes, the share of the larger states that are taught: in imitation by the planner,
            and in policy iteration by rollouts. The rest are skipped.
        validation_episodes: The size of each validation. The episodes are spread over instances that training never
            sees, or over the given ones.
        keeps_last: Whether to keep the last agent, and not the best by validation. Late in a long run, the noise of
            validation exceeds the gains.
        width: The number of units in each layer of a network that starts from scratch.

    Raises:
        StochMatchError: If the method is unknown, or the learning rate is outside [0, 1].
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

    @property
    def iterations(self) -> int:
        """The number of training iterations. Checkpoints store it as `rounds`."""
        return self.rounds

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise StochMatchError(f"the method is {' or '.join(METHODS)}, not {self.method!r}")
        if not 0 <= self.learning_rate <= 1:
            raise StochMatchError(f"the learning rate must lie in [0, 1], not {self.learning_rate}")
        default_steps, default_rate = METHODS[self.method]
        object.__setattr__(self, "steps", self.steps or default_steps)  # the dataclass is frozen
        object.__setattr__(self, "learning_rate", self.learning_rate or default_rate)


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
"""The settings behind the shipped weights: a run from scratch for single probes, and one for rounds."""
