"""Which edges each star tracks, and which stars are too large to track any."""

import functools
import math
from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.start import Start
from stochmatch_env.array_types import Bools, Floats, Ints

LEAST_CHANCE = 0.01  # of being probed; a rarer edge is tracked only where all are
MAX_TRACKED = 24
MAX_STEPS, FEW_STEPS = 6000, 1200  # of one star's recursion
MAX_UNTRACKED_SHARE = 0.3  # of a star's probes


class Tracking(NamedTuple):
    """What each star remembers. Half h is end `h % 2` of edge `h // 2`."""

    chance: Floats  # by edge: how likely the stars of the `Start` are to probe it
    is_tracked: Bools  # by half
    is_plain: Bools  # by vertex: its star keeps the shares of the `Start`
    patience: Ints  # by vertex, at most its degree
    steps: int  # of all recursions together


def choose_tracking(start: Start) -> Tracking:
    instance, rounds = start.instance, start.chance.shape[1]
    chance, owner = start.chance.sum(axis=1), instance.edges.ravel()
    halves = np.flatnonzero(np.repeat(instance.useful, 2))
    halves = halves[np.lexsort((-chance[halves >> 1], owner[halves]))]
    degree = np.bincount(owner[halves], minlength=instance.num_vertices)
    patience = np.minimum(instance.probe_limit, degree).astype(np.int64)
    is_tracked = np.zeros(len(owner), np.bool_)
    is_plain = (degree == 0) | ~start.may_track
    steps = 0
    for vertex, own in enumerate(np.split(halves, np.cumsum(degree)[:-1])):
        if is_plain[vertex]:
            continue
        chances = chance[own >> 1]
        count = _tracked_count(len(own), int(np.count_nonzero(chances > LEAST_CHANCE)), patience.item(vertex))
        cost = _steps(len(own), count, patience.item(vertex))
        misses_too_much = chances[count:].sum() > MAX_UNTRACKED_SHARE * chances.sum() + LEAST_CHANCE
        if cost > MAX_STEPS or misses_too_much:
            is_plain[vertex] = True
        else:
            is_tracked[own[:count]] = True
            spare_rounds = max(rounds - patience.item(vertex), 0)  # a state recurs in each of them
            steps += cost * (1 + spare_rounds)
    return Tracking(chance, is_tracked, is_plain, patience, steps)


@functools.cache
def _tracked_count(degree: int, likely: int, patience: int) -> int:
    """How many edges a star tracks: all if that is cheap, and otherwise as many of the likely ones as it affords."""
    if degree <= MAX_TRACKED and _steps(degree, degree, patience) <= FEW_STEPS:
        return degree
    fitting = (
        count for count in range(min(likely, MAX_TRACKED), 0, -1) if _steps(degree, count, patience) <= MAX_STEPS
    )
    return next(fitting, 0)


@functools.cache
def _steps(degree: int, tracked: int, patience: int) -> int:
    """The steps of one star's recursion.

    Untracked edges use up probes without changing the state, so with them each state has several values.
    """
    return degree + sum(
        math.comb(tracked, failures) * (tracked + 1) * (patience - failures if tracked < degree else 1)
        for failures in range(min(patience, tracked + 1))
    )
