"""The usual way to overbook: send offers until the expected acceptances fill the places."""

import numpy as np

from baselines.policies.overbooking.exchanges import without_losing_offers
from stochmatch_env import Instance, RoundPolicy
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.rounds_episode import allowed_slots
from stochmatch_env.runtime.compiled import kernel

ROUNDING = 1e-9  # ten offers at 0.1 fill one place


def rule_of_thumb_round(rest: Instance) -> Ints:
    """Go down the edges by falling weight x prob, and then leave out the offers that are expected to lose."""
    useful = np.flatnonzero(rest.useful)
    order = useful[np.argsort(-(rest.weight * rest.prob)[useful], kind="stable")]
    offers = _until_filled(rest.edges, rest.prob, allowed_slots(rest), rest.capacity.copy(), order)
    return without_losing_offers(rest, offers) if rest.has_overbooking else offers


class RuleOfThumb(RoundPolicy):
    """The policy `rule-of-thumb`: it offers until the expected acceptances fill the places. It takes no arguments.

    A vertex that may not be overbooked gets no more offers than it has places.
    """

    is_random = False
    is_meant_for_rounds = True
    is_meant_for_overbooking = True

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> Ints:
        return rule_of_thumb_round(rest)


@kernel
def _until_filled(edges: Ints, prob: Floats, slots: Ints, unfilled: Floats, order: Ints) -> Ints:
    """It overwrites `slots`, `unfilled` and `order`."""
    count = 0
    for edge in order:
        u, v = edges[edge, 0], edges[edge, 1]
        if min(slots[u], slots[v]) > 0 and min(unfilled[u], unfilled[v]) > ROUNDING:
            for vertex in (u, v):
                slots[vertex] -= 1
                unfilled[vertex] -= prob[edge]
            order[count] = edge
            count += 1
    return order[:count]
