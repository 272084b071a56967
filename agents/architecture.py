"""The sizes of a network, and the tensors that they call for.

Stable-Baselines3 pickles an `Architecture` into its zip files by this path, so the class cannot move.
"""

from dataclasses import dataclass

from stochmatch_env.utils.arguments import require

# How many inputs of each kind the network gets at each end of an edge, and the file of `network` that writes them.
PLAIN_INPUTS = 14  # features.py
SPLIT_INPUTS = 8  # features.py
STAR_INPUTS = 6  # features.py
CYCLE_INPUTS = 6  # cycles.py
ROUND_INPUTS = 20  # round_view.py
QUEUE_INPUTS = 14  # queues.py
OFFER_INPUTS = 9  # offers_in_turn.py


@dataclass(frozen=True)
class Architecture:
    """The size of a graph network, and which inputs it gets.

    Args:
        width: The number of units in each layer.
        rounds: The number of message-passing layers, which `layers` also gives. It is not about rounds of offers.
        sees_split: Whether it also gets the star split: how the star bound divides each edge's weight between its two
            ends. Such a network is shown only the promising edges of a large graph.
        sees_cycles: Whether it also gets each star's totals and the short cycles through each edge. This needs
            `sees_split`.
        plays_rounds: Whether it scores edges for a whole round of offers, and not for the next probe. It then has
            inputs of its own, and cannot see the split.
        sees_queues: Whether it looks ahead to any deadline, and gets each edge's turn among the edges of its two ends.
            This needs `plays_rounds`.
        offers_in_turn: Whether it puts a round together one offer at a time, from the plain observations of
            `StochMatchRounds-v0`, as `GraphPolicy` does. This needs `plays_rounds`, and rules out `sees_queues`.
    """

    width: int = 32
    rounds: int = 4
    sees_split: bool = False
    sees_cycles: bool = False
    plays_rounds: bool = False
    sees_queues: bool = False
    offers_in_turn: bool = False

    def __post_init__(self) -> None:
        require(self.sees_split or not self.sees_cycles, "sees_cycles needs sees_split")
        require(not (self.plays_rounds and self.sees_split), "a network that plays rounds does not see the split")
        require(self.plays_rounds or not self.sees_queues, "sees_queues needs plays_rounds")
        fits = self.plays_rounds and not self.sees_queues
        require(fits or not self.offers_in_turn, "offers_in_turn needs plays_rounds, without sees_queues")

    @property
    def layers(self) -> int:
        """The number of message-passing layers. Checkpoints store it as `rounds`."""
        return self.rounds

    @property
    def inputs(self) -> int:
        """The number of inputs at each end of an edge."""
        count = PLAIN_INPUTS
        if self.sees_split:
            count += SPLIT_INPUTS
        if self.sees_cycles:
            count += STAR_INPUTS + CYCLE_INPUTS
        if self.offers_in_turn:
            count += OFFER_INPUTS
        elif self.plays_rounds:
            count += ROUND_INPUTS + CYCLE_INPUTS
        if self.sees_queues:
            count += QUEUE_INPUTS
        return count

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """List the tensors that score edges.

        Returns:
            The shape of each by its name, in the order in which the forward pass takes them.
        """
        width, layers = self.width, self.layers
        return {
            "embed": (self.inputs, width),
            "embed_bias": (width,),
            "from_vertex": (layers, 2 * width, width),
            "vertex_bias": (layers, width),
            "from_half": (layers, width, width),
            "to_half": (layers, width, width),
            "to_edge": (layers, width, width),
            "head": (width, width),
            "head_bias": (width,),
            "score": (width, 1),
        }

    def critic_shapes(self) -> dict[str, tuple[int, ...]]:
        """List the tensors that estimate a state's value, which only training uses.

        Returns:
            The shape of each by its name.
        """
        return {
            "critic": (2 * self.width, self.width),
            "critic_bias": (self.width,),
            "value": (self.width, 1),
        }
