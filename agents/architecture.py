"""The sizes of a network, and the tensors that they call for.

Stable-Baselines3 pickles an `Architecture` into its zip files by this path, so the class cannot move.
"""

from dataclasses import dataclass

from stochmatch_env.utils.arguments import require

# For each end of an edge. The files of `network` define them.
PLAIN_INPUTS, SPLIT_INPUTS, STAR_INPUTS, CYCLE_INPUTS, ROUND_INPUTS, QUEUE_INPUTS = 14, 8, 6, 6, 20, 14


@dataclass(frozen=True)
class Architecture:
    """
    Args:
        rounds: Of message passing.
        sees_split: It also gets the star split as an input, and is shown fewer edges of large graphs.
        sees_cycles: With the split, it gets each star's totals and the short cycles through each edge.
        plays_rounds: It scores edges for a whole round, from inputs of its own, and not for the next probe.
        sees_queues: In rounds, it looks ahead to any deadline, and gets each edge's turn among those of its two ends.
    """

    width: int = 32
    rounds: int = 4
    sees_split: bool = False
    sees_cycles: bool = False
    plays_rounds: bool = False
    sees_queues: bool = False

    def __post_init__(self) -> None:
        require(self.sees_split or not self.sees_cycles, "sees_cycles needs sees_split")
        require(not (self.plays_rounds and self.sees_split), "a network that plays rounds does not see the split")
        require(self.plays_rounds or not self.sees_queues, "sees_queues needs plays_rounds")

    @property
    def inputs(self) -> int:
        if self.plays_rounds:
            return PLAIN_INPUTS + ROUND_INPUTS + CYCLE_INPUTS + (QUEUE_INPUTS if self.sees_queues else 0)
        return PLAIN_INPUTS + SPLIT_INPUTS * self.sees_split + (STAR_INPUTS + CYCLE_INPUTS) * self.sees_cycles

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The tensors that score edges, in the order in which `inference` takes them."""
        width, rounds = self.width, self.rounds
        return {
            "embed": (self.inputs, width),
            "embed_bias": (width,),
            "from_vertex": (rounds, 2 * width, width),
            "vertex_bias": (rounds, width),
            "from_half": (rounds, width, width),
            "to_half": (rounds, width, width),
            "to_edge": (rounds, width, width),
            "head": (width, width),
            "head_bias": (width,),
            "score": (width, 1),
        }

    def critic_shapes(self) -> dict[str, tuple[int, ...]]:
        """The tensors that only training uses."""
        return {
            "critic": (2 * self.width, self.width),
            "critic_bias": (self.width,),
            "value": (self.width, 1),
        }
