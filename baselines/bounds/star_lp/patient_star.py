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
    """With this chance, the entries middle:stop of a list go before the entries first:middle."""

    first: int
    middle: int
    stop: int
    chance: float


class _Block(NamedTuple):
    """Neighbouring entries of a list that act as one edge."""

    first: int
    y: float
    prob: float  # the chance that one of its edges exists


def overloads(halves: Ints, owner: Ints, prob: Floats, y: Floats) -> tuple[Ints, Floats]:
    """Check y at the vertices of `halves`.

    Returns the halves of each vertex's most overloaded set, and for every half the factor by which y is too large.
    """
    halves = halves[y[halves] > 0]
    halves = halves[np.lexsort((-y[halves], owner[halves]))]
    in_worst_set, factor = np.zeros(len(halves), np.bool_), np.ones(len(owner))
    _find_overloads(halves, owner, prob, y, in_worst_set, factor)
    return halves[in_worst_set], factor


@tight_kernel
def _find_overloads(halves: Ints, owner: Ints, prob: Floats, y: Floats, in_worst_set: Bools, factor: Floats) -> None:
    first = stop = 0
    while first < len(halves):
        matched = one_exists = 0.0
        worst, worst_stop = 1.0, first
        while stop < len(halves) and owner[halves[stop]] == owner[halves[first]]:
            half = halves[stop]
            matched += prob[half >> 1] * y[half]
            one_exists += (1 - one_exists) * prob[half >> 1]
            stop += 1
            if matched > worst * one_exists:
                worst, worst_stop = matched / one_exists, stop
        for index in range(first, stop):
            in_worst_set[index] = index < worst_stop and worst > 1 + TOLERANCE
            factor[halves[index]] = worst
        first = stop


def random_order(y: Floats, prob: Floats) -> tuple[list[Swap], Floats]:
    """Find swaps that turn the given order, by falling y, into a random one that reaches each edge with chance y.

    Neighbouring blocks merge while the second would be reached too rarely behind the first. A merged block acts as one
    edge, and the chance of its swap divides its matches between its two parts.

    Returns the swaps, and the chance of reaching each edge, which is y or more.
    """
    blocks: list[_Block] = []
    swaps, reached = [], np.ones(len(y))
    for position, (own_y, own_prob) in enumerate(zip(y.tolist(), prob.tolist(), strict=True)):
        block, stop = _Block(position, own_y, own_prob), position + 1
        while blocks and block.y > blocks[-1].y * (1 - blocks[-1].prob):
            ahead = blocks.pop()
            joint_prob = ahead.prob + (1 - ahead.prob) * block.prob
            joint_y = (ahead.y * ahead.prob + block.y * block.prob) / joint_prob
            chance = min(max((1 - ahead.y / joint_y) / block.prob, 0.0), 1.0)
            swaps.append(Swap(ahead.first, block.first, stop, chance))
            reached[ahead.first : block.first] *= 1 - chance * block.prob
            reached[block.first : stop] *= 1 - (1 - chance) * ahead.prob
            block = _Block(ahead.first, joint_y, joint_prob)
        blocks.append(block)
    for ahead, behind in itertools.pairwise(blocks):
        reached[behind.first :] *= 1 - ahead.prob
    return swaps, reached
