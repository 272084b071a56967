"""What a vertex can do if its patience never binds.

It can probe its edges with the chances y if and only if no set of them is then matched more often than one of them
exists. Only the sets of largest y need checking (Border's theorem).
"""

import itertools
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import tight_kernel

TOLERANCE = 1e-8


class Swap(NamedTuple):
    """With this chance, the places middle:stop of a list go before the places first:middle."""

    first: int
    middle: int
    stop: int
    chance: float


def overloads(halves: Ints, owner: Ints, prob: Floats, y: Floats) -> tuple[Ints, Floats]:
    """For the vertices of `halves`: their most overloaded sets, and by half the factor that y is too large by."""
    halves = halves[y[halves] > 0]
    halves = halves[np.lexsort((-y[halves], owner[halves]))]
    in_worst_set, factor = np.zeros(len(halves), np.bool_), np.ones(len(owner))
    _find_overloads(halves, owner, prob, y, in_worst_set, factor)
    return halves[in_worst_set], factor


@tight_kernel
def _find_overloads(halves: Ints, owner: Ints, prob: Floats, y: Floats, in_worst_set: Bools, factor: Floats) -> None:
    first = stop = 0
    while first < len(halves):
        matched, one_exists, worst, worst_stop = 0.0, 0.0, 1.0, first
        while stop < len(halves) and owner[halves[stop]] == owner[halves[first]]:
            half = halves[stop]
            matched, one_exists = matched + prob[half >> 1] * y[half], one_exists + (1 - one_exists) * prob[half >> 1]
            stop += 1
            if matched > worst * one_exists:
                worst, worst_stop = matched / one_exists, stop
        for index in range(first, stop):
            in_worst_set[index], factor[halves[index]] = index < worst_stop and worst > 1 + TOLERANCE, worst
        first = stop


def random_order(y: Floats, prob: Floats) -> tuple[list[Swap], Floats]:
    """Swaps that turn the order by falling y, as given, into a random one that reaches each edge with chance y or
    more. Also returns those chances.

    Neighbouring blocks merge while the second would be reached too rarely behind the first. A merged block acts as one
    edge, and the chance of its swap divides its matches between its two parts.
    """
    blocks: list[tuple[int, float, float]] = []  # first place, y, and the chance that one of its edges exists
    swaps, reached = [], np.ones(len(y))
    for place, (own_y, own_prob) in enumerate(zip(y.tolist(), prob.tolist(), strict=True)):
        middle, stop = place, place + 1
        while blocks and own_y > blocks[-1][1] * (1 - blocks[-1][2]):
            first, ahead_y, ahead_prob = blocks.pop()
            joint_prob = ahead_prob + (1 - ahead_prob) * own_prob
            joint_y = (ahead_y * ahead_prob + own_y * own_prob) / joint_prob
            chance = min(max((1 - ahead_y / joint_y) / own_prob, 0.0), 1.0)
            swaps.append(Swap(first, middle, stop, chance))
            reached[first:middle] *= 1 - chance * own_prob
            reached[middle:stop] *= 1 - (1 - chance) * ahead_prob
            middle, own_y, own_prob = first, joint_y, joint_prob
        blocks.append((middle, own_y, own_prob))
    for (_, _, ahead_prob), (first, _, _) in itertools.pairwise(blocks):
        reached[first:] *= 1 - ahead_prob
    return swaps, reached
