"""`StochMatchRounds-v0`, single and as a native vector environment."""

from typing import Any, cast

from gymnasium import spaces

from stochmatch_env.env import StochMatchEnv
from stochmatch_env.instance import Instance
from stochmatch_env.rounds_episode import RoundsEpisode, rounds_boxes
from stochmatch_env.simulation.rounds_batch import RoundsBatch
from stochmatch_env.vector_env import StochMatchVectorEnv


class StochMatchRoundsEnv(StochMatchEnv):
    """Send offers in rounds, before a deadline, to vertices that may have several places.

    Build it with `gym.make("StochMatchRounds-v0")`. Its arguments, its start and its info are those of `StochMatchEnv`.

    Description:
        A round is a set of edges that are probed together. At a vertex it holds no more of them than the places
        left, nor than the patience left. Every probe costs patience, even one that succeeds.
        A vertex with a finite overbooking cost is limited by its patience alone, and stays open when it is full.

    Actions:
        `Discrete(E + 1)`. Action e adds edge e to this round. The last action sends the round, and is always legal.
        An edge that does not fit in this round is illegal: it changes nothing and pays 0.

    Observations:
        - All those of `StochMatch-v0`. Here `patience` changes when a round is sent, and is 0 once a vertex is closed.
        - `offered`: int8 (E,), 1 for each edge of this round.
        - `capacity`: int32 (V,), places left.
        - `rounds_left`: int32 (1,), this one included. With no deadline it starts at the number of edges plus 1.
        - `overbooking`: float32 (V,), only if the instances have it. The cost of a match past a vertex's capacity, or
          -1 where that is not allowed.

    Rewards:
        On sending a round, the weight of its edges that exist, less the cost of each match past a capacity.
        Otherwise 0. With `reward="expected"`, both are replaced by their means.

    End:
        Terminated after the last round, when no edge is free, or when an empty round is sent.
        Truncated after E + 1 illegal actions.
    """

    _episode_class = RoundsEpisode

    def _spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        return spaces.Dict(rounds_boxes(self.room, self._source.has_overbooking)), spaces.Discrete(self.room.edges + 1)

    def _show_overbooking(self) -> None:
        """Give the observations that key from now on, whether or not the instances have costs."""
        self._source.has_overbooking = True
        self.observation_space = cast(spaces.Space[Any], self._spaces()[0])

    def _new_episode(self, instance: Instance) -> RoundsEpisode:
        episode = RoundsEpisode(instance, self.room)
        episode.shows_overbooking = self._source.has_overbooking
        return episode


class StochMatchRoundsVectorEnv(StochMatchVectorEnv):
    """Many episodes in rounds, stepped together: what `gym.make_vec("StochMatchRounds-v0", num_envs)` returns.

    `StochMatchRoundsEnv` explains the game, and `StochMatchVectorEnv` the arguments.
    """

    _batch_class = RoundsBatch
