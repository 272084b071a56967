"""Stars with several places. The recursion by falling share is no bound for them, so each probe gets a price.

At any price of 0 or more, a star earns at most price x patience, plus the expected sum of the `capacity` largest
positive values of share - price / prob among its edges that exist. docs/rounds.md has the proof.
"""

import numpy as np

from baselines.bounds.star.split import Stars, move_split, solve_stars
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel

BISECTIONS, FEW_EDGES = 24, 15


def descend_with_places(
    stars: Stars, places: Ints, iterations: int, first_step: float, last_step: float, keep: Floats
) -> float:
    """As `split.descend`. A star with one place is still solved exactly."""
    single = stars._replace(stop=np.where(places > 1, stars.first, stars.stop))
    least = np.inf
    for iteration, step in enumerate(np.geomspace(first_step, last_step, iterations + 1)):
        if iteration:
            move_split(stars, step)
        total = solve_stars(single) + _solve_priced_stars(stars, places)
        if total < least:
            least, keep[:] = total, stars.share
    return float(least)


@kernel
def _solve_priced_stars(stars: Stars, places: Ints) -> float:
    total, scratch, order = 0.0, np.empty((6, len(stars.best))), np.empty(len(stars.best), np.int64)
    for vertex in range(len(places)):
        first, stop, patience = stars.first[vertex], stars.stop[vertex], stars.left[vertex]
        if places[vertex] <= 1 or first == stop:
            continue
        count, prob = stop - first, stars.sorted_prob[first:stop]
        share, loss, filled = scratch[0, :count], scratch[1, :count], scratch[2, : min(places[vertex], count)]
        chance, eager, sparing = scratch[3], scratch[4], scratch[5]
        low = high = price = many = few = 0.0
        for index in range(count):
            share[index], sparing[index] = stars.share[stars.sorted_half[first + index]], 0.0
            high = max(high, share[index] * prob[index])
        least = np.inf
        # The bound is convex in the price, and its slope is the patience less the expected number of probes.
        for bisection in range(BISECTIONS + 1):
            for index in range(count):
                loss[index] = price / prob[index] - share[index] if prob[index] > 0 else np.inf
            if count > FEW_EDGES:
                value, probes = _at_price(loss, prob, np.argsort(loss), filled, chance)
            else:
                _rank_few(loss, order)
                value, probes = _at_price(loss, prob, order, filled, chance)
            least = min(least, value + price * patience)
            if probes > patience or not bisection:
                low, many, eager, chance = price, probes, chance, eager
            else:
                high, few, sparing, chance = price, probes, chance, sparing
            if many <= patience:
                break
            price = (low + high) / 2
        mix = (patience - few) / (many - few) if many > patience else 1.0
        for index in range(count):
            stars.chance[stars.sorted_half[first + index]] = mix * eager[index] + (1 - mix) * sparing[index]
        total += least
    return total


@inline_kernel
def _rank_few(loss: Floats, order: Ints) -> None:
    """As `argsort`, whose allocations cost several times more than sorting a small star."""
    for index in range(len(loss)):
        place = index
        while place and loss[order[place - 1]] > loss[index]:
            order[place], place = order[place - 1], place - 1
        order[place] = index


@inline_kernel
def _at_price(loss: Floats, prob: Floats, ranked: Ints, filled: Floats, chance: Floats) -> tuple[float, float]:
    """What the star earns net of the price, and its expected probes. `chance` gets that of probing each edge."""
    for index in range(len(loss)):
        chance[index] = 0.0
    for count in range(len(filled)):  # the chance of each number of matches that leaves a place
        filled[count] = count == 0
    has_place, value, probes = 1.0, 0.0, 0.0
    for index in ranked[: len(loss)]:
        if loss[index] >= 0:
            break
        chance[index], p = has_place, prob[index]
        value, probes = value - has_place * p * loss[index], probes + has_place
        has_place = max(has_place - filled[-1] * p, 0.0)
        for count in range(len(filled) - 1, 0, -1):
            filled[count] += p * (filled[count - 1] - filled[count])
        filled[0] *= 1 - p
    return value, probes
