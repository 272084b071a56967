"""What the stars of the star bound make of each edge. The planner ranks by it, and the network sees it."""

from typing import NamedTuple

import numpy as np

from baselines.bounds.star.single_star import values_without
from baselines.bounds.star.split import Stars, move_split, solve_stars
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.compiled import part_kernel, tight_kernel

STEPS_PER_SAMPLE = 3


class StarStatistics(NamedTuple):
    """How each star sees each of its edges, by half."""

    chance: Floats  # how likely it is to probe it
    regret: Floats  # what it loses by probing it first
    missed: Floats  # what it loses without it


def star_statistics(stars: Stars, samples: int, step: float) -> StarStatistics:
    """Average the statistics over further steps of the descent.

    At a best split the stars are torn between several plans, and one step shows only one of them.
    """
    size = len(stars.share)
    chance, regret, missed = np.zeros((3, size))
    _add_up_statistics(stars, samples, step, chance, regret, missed)
    return StarStatistics(chance, regret, missed)


@tight_kernel
def _add_up_statistics(stars: Stars, samples: int, step: float, chance: Floats, regret: Floats, missed: Floats) -> None:
    portion = 1 / samples
    for iteration in range(1, samples * STEPS_PER_SAMPLE + 1):
        move_split(stars, step)
        solve_stars(stars)
        for edge in stars.live[: stars.live_count[0]]:
            for half in (2 * edge, 2 * edge + 1):
                chance[half] += stars.chance[half] * (portion / STEPS_PER_SAMPLE)
        if iteration % STEPS_PER_SAMPLE == 0:
            _add_regrets(stars, regret, missed, portion)


@part_kernel
def _add_regrets(stars: Stars, regret: Floats, missed: Floats, portion: float) -> None:
    for vertex in range(len(stars.left)):
        first, stop, left = stars.first[vertex], stars.stop[vertex], stars.left[vertex]
        shares, probs = stars.sorted_share[first:stop], stars.sorted_prob[first:stop]
        halves, needs = stars.sorted_half[first:stop], stars.needs[first:stop]
        without = stars.sorted_scratch[first:stop]
        value = values_without(shares, probs, left, stars.best, needs, without)
        for index in range(stop - first):
            missed[halves[index]] += portion * (value - without[index])
        if left < stop - first:
            values_without(shares, probs, left - 1, stars.best, needs, without)
        for index in range(stop - first):
            probed_first = probs[index] * shares[index] + (1 - probs[index]) * without[index]
            regret[halves[index]] += portion * (value - probed_first)


def values_after_failure(stars: Stars) -> Floats:
    """What each half's star is still worth if that half is probed first and fails."""
    values = np.zeros(len(stars.share))
    solve_stars(stars)
    _fill_values_after_failure(stars, values)
    return values


@tight_kernel
def _fill_values_after_failure(stars: Stars, values: Floats) -> None:
    for vertex in range(len(stars.left)):
        first, stop, left = stars.first[vertex], stars.stop[vertex], stars.left[vertex]
        shares, probs = stars.sorted_share[first:stop], stars.sorted_prob[first:stop]
        without = stars.sorted_scratch[first:stop]
        if 0 < left < stop - first:  # a patience that covers every edge still does so after a failure
            left -= 1
        values_without(shares, probs, left, stars.best, stars.needs[first:stop], without)
        for index in range(stop - first):
            values[stars.sorted_half[first + index]] = without[index]
