"""The sizes of a network, and the tensors that they call for.

Stable-Baselines3 pickles an `Architecture` into its zip files by this path, so the class cannot move.
"""

from dataclasses import dataclass

PLAIN_INPUTS, SPLIT_INPUTS = 14, 8  # for each end of an edge; `network.features` defines them


@dataclass(frozen=True)
class Architecture:
    """A network that `sees_split` also gets the star split as an input, and is shown fewer edges of large graphs."""

    width: int = 32
    rounds: int = 4
    sees_split: bool = False

    @property
    def inputs(self) -> int:
        return PLAIN_INPUTS + SPLIT_INPUTS * self.sees_split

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
