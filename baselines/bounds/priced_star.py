"""Stars with several places. The recursion by falling share is no bound for them, so each probe gets a price.

At any price of 0 or more, a star earns at most price x patience, plus the expected sum of the `capacity` largest
positive values of share - price / prob among its edges that exist. docs/rounds.md has the proof.
"""

import numpy as np

from baselines.bounds.split import Stars, move_split, solve_stars
from stochmatch_env.runtime.compiled import Floats, Ints, kernel

BISECTIONS = 24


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
    total = 0.0
    for vertex in range(len(places)):
        first, stop, patience = stars.first[vertex], stars.stop[vertex], stars.left[vertex]
        if places[vertex] <= 1 or first == stop:
            continue
        share, prob = np.empty(stop - first), stars.slot_prob[first:stop]
        low = high = 0.0
        for index in range(stop - first):
            share[index] = stars.share[stars.slot_half[first + index]]
            high = max(high, share[index] * prob[index])
        least, eager, many = _at_price(share, prob, places[vertex], 0.0)
        sparing, few = 0 * eager, 0.0
        # The bound is convex in the price, and its slope is the patience less the expected number of probes.
        for _ in range(BISECTIONS if many > patience else 0):
            price = (low + high) / 2
            value, chance, probes = _at_price(share, prob, places[vertex], price)
            least = min(least, value + price * patience)
            if probes > patience:
                low, eager, many = price, chance, probes
            else:
                high, sparing, few = price, chance, probes
        mix = (patience - few) / (many - few) if many > patience else 1.0
        for index in range(stop - first):
            stars.chance[stars.slot_half[first + index]] = mix * eager[index] + (1 - mix) * sparing[index]
        total += least
    return total


@kernel
def _at_price(share: Floats, prob: Floats, places: int, price: float) -> tuple[float, Floats, float]:
    """What the star earns net of the price, the chance that it probes each edge, and their sum."""
    loss, chance = np.empty(len(share)), np.zeros(len(share))
    for index in range(len(share)):
        loss[index] = price / prob[index] - share[index] if prob[index] > 0 else np.inf
    filled = np.zeros(min(places, len(share)))  # the chance of each number of matches that leaves a place
    filled[0], has_place, value, probes = 1.0, 1.0, 0.0, 0.0
    for index in np.argsort(loss):
        if loss[index] >= 0:
            break
        chance[index], p = has_place, prob[index]
        value, probes = value - has_place * p * loss[index], probes + has_place
        has_place = max(has_place - filled[-1] * p, 0.0)
        for count in range(len(filled) - 1, 0, -1):
            filled[count] += p * (filled[count - 1] - filled[count])
        filled[0] *= 1 - p
    return value, chance, probes
