"""Today's practice in rounds: a heaviest matching each time. Without overbooking, it is optimal in the last round."""

from baselines.b_matching import heaviest_b_matching
from stochmatch_env import Instance, RoundPolicy
from stochmatch_env.array_types import Ints
from stochmatch_env.rounds_episode import round_slots


def matching_round(instance: Instance) -> Ints:
    """The offers that fit in one round and have the largest total of weight x prob."""
    return heaviest_b_matching(instance.edges, instance.weight * instance.prob, round_slots(instance))


class Matching(RoundPolicy):
    """The policy `matching`: it sends a heaviest b-matching by weight x prob in each round. It takes no arguments."""

    overbooks = False
    is_random = False
    is_meant_for_rounds = True

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> Ints:
        return matching_round(rest)
