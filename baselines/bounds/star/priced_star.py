"""Stars with several places. The recursion by falling share is no bound for them, so each probe gets a price.

At any price of 0 or more, a star earns at most price x patience, plus the expected sum of the `capacity` largest
positive values of share - price / prob among its edges that exist. If it may be overbooked, each further one adds what
it has above the cost. docs/bounds.md has the proof.
"""

import numpy as np

from baselines.bounds.star.split import Stars, move_split, solve_stars
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel, part_kernel

BISECTIONS = 24
FEW_EDGES = 15  # up to here a star is sorted by insertion
SCRATCH_ROWS = 6
MANY_PLACES = 200  # more are filled on average, as in the LP. That is far quicker, and hardly looser.


def descend_with_places(
    stars: Stars, places: Ints, cost: Floats, iterations: int, first_step: float, last_step: float, keep: Floats
) -> float:
    """Do what `split.descend` does, where some stars are priced. The others are still solved exactly."""
    is_priced = (places > 1) | (cost < np.inf)
    single = stars._replace(stop=np.where(is_priced, stars.first, stars.stop))  # empties the priced stars
    least = np.inf
    for iteration, step in enumerate(np.geomspace(first_step, last_step, iterations + 1)):
        if iteration:
            move_split(stars, step)
        total = solve_stars(single) + _solve_priced_stars(stars, is_priced, places, cost)
        if total < least:
            least = total
            keep[:] = stars.share
    return float(least)


@kernel
def _solve_priced_stars(stars: Stars, is_priced: Bools, places: Ints, cost: Floats) -> float:
    """The total bound of the priced stars. Brings their part of `stars.chance` up to date."""
    scratch, order = np.empty((SCRATCH_ROWS, len(stars.best))), np.empty(len(stars.best), np.int64)
    total = 0.0
    for vertex in range(len(places)):
        first, stop = stars.first[vertex], stars.stop[vertex]
        if is_priced[vertex] and first < stop:
            halves, prob = stars.sorted_half[first:stop], stars.sorted_prob[first:stop]
            # Passing all of `stars` would count a reference to each of its arrays, which is measurably slower.
            total += _least_over_prices(
                stars.share,
                stars.chance,
                halves,
                prob,
                stars.left[vertex],
                places[vertex],
                cost[vertex],
                scratch,
                order,
            )
    return total


@part_kernel
def _least_over_prices(
    split: Floats,
    probed: Floats,
    halves: Ints,
    prob: Floats,
    patience: int,
    places: int,
    cost: float,
    scratch: Floats,
    order: Ints,
) -> float:
    """Find one star's least bound by bisection on the price, and write its halves' chances into `probed`.

    The bound is convex in the price, and its slope is the patience less the expected number of probes. So the best
    price lies between a low one, whose *eager* plan probes too often, and a high one, whose *sparing* plan does not.
    """
    count = len(halves)
    share, loss, filled = scratch[0, :count], scratch[1, :count], scratch[2, : min(places, count)]
    chance, eager_chance, sparing_chance = scratch[3], scratch[4], scratch[5]
    low_price = high_price = eager_probes = sparing_probes = 0.0
    for index in range(count):  # the first high price is one at which no probe pays
        share[index] = split[halves[index]]
        sparing_chance[index] = 0.0
        high_price = max(high_price, share[index] * prob[index])

    price, least = 0.0, np.inf
    for bisection in range(BISECTIONS + 1):
        for index in range(count):
            loss[index] = price / prob[index] - share[index] if prob[index] > 0 else np.inf
        if count > FEW_EDGES:
            value, probes = fill_places(loss, prob, np.argsort(loss), cost, filled, chance)
        else:
            _rank_few(loss, order)
            value, probes = fill_places(loss, prob, order, cost, filled, chance)
        least = min(least, value + price * patience)
        # The new plan replaces one of the two. Their buffers swap, which saves a copy.
        if probes > patience or bisection == 0:
            low_price, eager_probes = price, probes
            eager_chance, chance = chance, eager_chance
        else:
            high_price, sparing_probes = price, probes
            sparing_chance, chance = chance, sparing_chance
        if eager_probes <= patience:  # even free probes keep to the patience
            break
        price = (low_price + high_price) / 2

    # Mix the two plans so that they use exactly the patience.
    mix = (patience - sparing_probes) / (eager_probes - sparing_probes) if eager_probes > patience else 1.0
    for index in range(count):
        probed[halves[index]] = mix * eager_chance[index] + (1 - mix) * sparing_chance[index]
    return least


@inline_kernel
def _rank_few(loss: Floats, order: Ints) -> None:
    """Write `argsort(loss)` into `order`. numpy's allocations cost several times more than sorting a small star."""
    for index in range(len(loss)):
        position = index
        while position and loss[order[position - 1]] > loss[index]:
            order[position] = order[position - 1]
            position -= 1
        order[position] = index


@inline_kernel
def fill_places(
    loss: Floats, prob: Floats, ranked: Ints, cost: float, filled: Floats, chance: Floats
) -> tuple[float, float]:
    """Probe the edges whose loss is negative, in the order `ranked`, while a place is left or they pay the `cost`.

    Returns what that earns net of the price, and the expected number of probes. `chance` gets the chance of probing
    each edge. `filled` is scratch, with an entry for each place.
    """
    for index in range(len(loss)):
        chance[index] = 0.0
    if 0 < len(filled) <= MANY_PLACES:
        value, probes = _fill_exactly(loss, prob, ranked, filled, chance)
    else:
        value, probes = _fill_on_average(loss, prob, ranked, len(filled), chance)
    for index in ranked[: len(loss)]:
        if -loss[index] <= cost:
            break
        value -= (1 - chance[index]) * prob[index] * (loss[index] + cost)
        probes += 1 - chance[index]
        chance[index] = 1.0
    return value, probes


@inline_kernel
def _fill_exactly(loss: Floats, prob: Floats, ranked: Ints, filled: Floats, chance: Floats) -> tuple[float, float]:
    for count in range(len(filled)):  # the chance of each number of matches that leaves a place
        filled[count] = 1.0 if count == 0 else 0.0
    has_place, value, probes = 1.0, 0.0, 0.0
    for index in ranked[: len(loss)]:
        if loss[index] >= 0:
            break
        p = prob[index]
        chance[index] = has_place
        value -= has_place * p * loss[index]
        probes += has_place
        has_place = max(has_place - filled[-1] * p, 0.0)
        for count in range(len(filled) - 1, 0, -1):
            filled[count] += p * (filled[count - 1] - filled[count])
        filled[0] *= 1 - p
    return value, probes


@inline_kernel
def _fill_on_average(loss: Floats, prob: Floats, ranked: Ints, places: int, chance: Floats) -> tuple[float, float]:
    """Keep to the places only in expectation."""
    room, value, probes = float(places), 0.0, 0.0
    for index in ranked[: len(loss)]:
        if loss[index] >= 0 or room <= 0:
            break
        chance[index] = min(room / prob[index], 1.0)
        value -= chance[index] * prob[index] * loss[index]
        probes += chance[index]
        room -= prob[index]
    return value, probes
