"""Lower the round bound, which is convex in its variables, by subgradient steps like those of the star bound."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.bounds.rounds.relaxation import Relaxation, search_for, solve
from baselines.bounds.star.split import MOMENTUM, SLOPE_FLOOR, SLOPE_MEMORY
from baselines.graph import vertex_sums
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.compiled import inline_kernel, tight_kernel

PRICE_STEP, SHARE_STEP = 0.1, 0.3  # against the steps of the split
TINY = 1e-30  # keeps the running means out of the denormal numbers, on which processors crawl


class _Memory(NamedTuple):
    """For each variable, the running means of its squared slope and of its scaled slope."""

    split: Floats
    price: Floats
    share: Floats


def descend(relaxation: Relaxation, steps: Floats) -> float:
    """Take steps of these lengths. Returns the least bound on the way, at which `relaxation` is left."""
    variables = (relaxation.split, relaxation.price, relaxation.share)
    least, best = math.inf, list(variables)
    for total in _bounds_on_the_way(relaxation, steps):
        if total < least:
            least, best = total, [variable.copy() for variable in variables]
    for variable, at_best in zip(variables, best, strict=True):
        variable[:] = at_best
    return solve(relaxation, search_for(relaxation))


def mean_chances(relaxation: Relaxation, steps: Floats) -> Floats:
    """How likely each edge is to be offered in each round, on average over further steps, which are taken on a copy.

    At a best split the stars are torn between several plans, and one step shows only one of them.
    """
    shaken, total = Relaxation._make(map(np.copy, relaxation)), np.zeros_like(relaxation.chance)
    for _ in _bounds_on_the_way(shaken, steps):
        total += shaken.chance
    return np.asarray(total[0::2] + total[1::2]) / (2 * (len(steps) + 1))


def _bounds_on_the_way(relaxation: Relaxation, steps: Floats) -> Iterator[float]:
    search, load = search_for(relaxation), np.zeros(relaxation.price.shape[1])
    typical_gain = vertex_sums(relaxation.edges, relaxation.gain, len(relaxation.price)) / np.diff(relaxation.first)
    memory = _Memory(*(np.zeros((each.size, 2)) for each in (relaxation.split, relaxation.price, relaxation.share)))
    yield solve(relaxation, search)
    for step in steps:
        _move_split(relaxation, memory, step)
        _move_priced(relaxation, memory, typical_gain, load, step)
        yield solve(relaxation, search)


@tight_kernel
def _move_split(relaxation: Relaxation, memory: _Memory, step: float) -> None:
    """Between two searched ends, move each offer's pay towards the one that wants it less."""
    split, chance, rounds = relaxation.split, relaxation.chance, relaxation.split.shape[1]
    for edge in range(len(split)):
        if relaxation.is_searched[relaxation.edges[edge, 0]] and relaxation.is_searched[relaxation.edges[edge, 1]]:
            for now in range(rounds):
                slope = chance[2 * edge, now] - chance[2 * edge + 1, now]
                moved = split[edge, now] - step * _velocity(memory.split, edge * rounds + now, slope)
                split[edge, now] = min(max(moved, 0.0), 1.0)


@tight_kernel
def _move_priced(relaxation: Relaxation, memory: _Memory, typical_gain: Floats, load: Floats, step: float) -> None:
    """At a priced vertex, raise each price and share where more is asked for than there is, and otherwise lower it."""
    price, share, rounds = relaxation.price, relaxation.share, relaxation.split.shape[1]
    for vertex in range(len(price)):
        if relaxation.is_searched[vertex]:
            continue
        for column in range(rounds + 1):
            load[column] = 0.0
        for half in relaxation.halves[relaxation.first[vertex] : relaxation.first[vertex + 1]]:
            prob, asked = relaxation.prob[half >> 1], 0.0
            for now in range(rounds):
                load[now] += relaxation.chance[half, now] + prob * asked
                asked += relaxation.chance[half, now]
            load[rounds] += asked
            velocity = _velocity(memory.share, half, relaxation.star_chance[half] - asked)
            share[half] = max(share[half] - step * SHARE_STEP * velocity * relaxation.gain[half >> 1] / prob, 0.0)
        for column in range(rounds + 1):
            limit = relaxation.places[vertex] if column < rounds else relaxation.probes[vertex]
            velocity = _velocity(memory.price, vertex * (rounds + 1) + column, 1 - load[column] / limit)
            price[vertex, column] = max(
                price[vertex, column] - step * PRICE_STEP * typical_gain[vertex] * velocity, 0.0
            )


@inline_kernel
def _velocity(memory: Floats, variable: int, slope: float) -> float:
    """Scale a slope by its recent size, and add momentum."""
    memory[variable, 0] += (1 - SLOPE_MEMORY) * (slope * slope + TINY - memory[variable, 0])
    scaled = slope / (math.sqrt(memory[variable, 0]) + SLOPE_FLOOR)
    memory[variable, 1] += (1 - MOMENTUM) * (scaled + TINY - memory[variable, 1])
    return float(memory[variable, 1])
