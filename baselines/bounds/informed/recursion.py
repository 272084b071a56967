"""Every star's recursion on a block of draws at once, and its subgradient.

The recursion takes the same steps whatever was drawn, so each number is a row with one column for each draw, and
the loops over a row run on vector instructions.
"""

from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.model import FAILED, Model
from baselines.bounds.informed.terms import MAX_FACTORS
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import compiler, part_kernel
from stochmatch_env.runtime.draws import subkey, uniform

DRAWS = 64

# With full fast-math, freshly compiled and cached code round differently, and the same seed gives two bounds.
KEEPS_ROUNDING = {"nnan", "ninf", "nsz"}
row_kernel = compiler(_nrt=False, fastmath=KEEPS_ROUNDING, forceinline=True)
block_kernel = compiler(_nrt=False, fastmath=KEEPS_ROUNDING)


class Scratch(NamedTuple):
    z: Floats  # by factor
    totals: Floats  # the sum of the stars' values
    share: Floats  # by row of the table
    flow: Floats  # the value's slope in each row's entries
    has_flow: Ints
    value: Floats  # by state and probes left
    gain: Floats  # by half of the star: prob x its plain share
    miss: Floats  # 1 - prob
    fallbacks: Ints
    subsets: Ints
    products: Floats  # by draw


def make_scratch(model: Model) -> Scratch:
    rows = int((model.states * model.tracked).max(initial=0))
    degree = int(np.diff(model.first_half).max(initial=0))
    return Scratch(
        z=np.ones((1 + len(model.factor_prob), DRAWS), np.float32),
        totals=np.zeros(DRAWS),
        share=np.zeros((rows, DRAWS), np.float32),
        flow=np.zeros((rows, DRAWS), np.float32),
        has_flow=np.zeros(rows, np.int8),
        value=np.zeros((int((model.states * model.patience).max(initial=0)) + 1, DRAWS), np.float32),
        gain=np.zeros(degree, np.float32),
        miss=np.zeros(degree, np.float32),
        fallbacks=np.zeros(degree, np.int64),
        subsets=np.zeros(int(model.states.max(initial=0)), np.int64),
        products=np.zeros(DRAWS, np.float32),
    )


@block_kernel
def draw_block(model: Model, key: int, block: int, z: Floats) -> None:
    block_key = subkey(key, block)
    for factor in range(len(model.factor_prob)):
        prob = model.factor_prob[factor]
        for draw in range(DRAWS):
            z[1 + factor, draw] = (uniform(block_key, factor * DRAWS + draw) < prob) - prob


@block_kernel
def solve_block(model: Model, coefficients: Floats, scratch: Scratch, slope: Floats) -> None:
    """From `scratch.z` to `scratch.totals`. Their sum's slope in each coefficient is added to `slope`, unless empty."""
    totals = scratch.totals
    totals[:] = 0
    for star in range(len(model.tracked)):
        fallbacks = _fill_shares(model, coefficients, star, scratch)
        _recurse(model, star, fallbacks, scratch)
        start = model.patience[star] - 1
        for draw in range(DRAWS):
            totals[draw] += scratch.value[start, draw]
        if len(slope):
            _add_slope(model, star, fallbacks, scratch, slope)


@part_kernel
def _fill_shares(model: Model, coefficients: Floats, star: int, scratch: Scratch) -> int:
    """Fills the table with prob x share. Returns how many untracked edges can be the best one in some state."""
    share, z, gain, miss = scratch.share, scratch.z, scratch.gain, scratch.miss
    halves, tracked = model.halves[model.first_half[star] : model.first_half[star + 1]], model.tracked[star]
    after = model.after[model.first_state[star] : model.first_state[star] + model.states[star]]
    for index, half in enumerate(halves):
        edge = half >> 1
        fraction = 1 - coefficients[edge] if half & 1 else coefficients[edge]
        gain[index], miss[index] = model.prob[edge] * model.weight[edge] * fraction, 1 - model.prob[edge]
    for row in range(len(after) * tracked):
        plain = gain[row] if row < tracked else np.float32(0)
        for draw in range(DRAWS):
            share[row, draw] = plain
    for entry in range(model.first_entry[star], model.first_entry[star + 1]):
        row, size = model.entry_row[entry], model.entry_scale[entry] * coefficients[model.entry_coefficient[entry]]
        a, b, c = model.entry_factors[entry, 0], model.entry_factors[entry, 1], model.entry_factors[entry, 2]
        for draw in range(DRAWS):
            share[row, draw] += size * z[a, draw] * z[b, draw] * z[c, draw]
    # So far a state holds the terms whose own edges are exactly its failures. Add those of its subsets.
    for failed in range(tracked):
        for state in range(len(after)):
            larger = after[state, failed]
            if larger >= 0:
                for edge in range(tracked):
                    if after[larger, edge] != FAILED:
                        _add_row(share[larger * tracked + edge], share[state * tracked + edge])

    # An edge with less gain than another, and a lower share too, is never the better one.
    best, count = tracked, 0
    for index in range(tracked, len(halves)):
        best = index if gain[index] > gain[best] else best
    for index in range(tracked, len(halves)):
        if index == best or gain[index] * (1 - miss[best]) > gain[best] * (1 - miss[index]):
            scratch.fallbacks[count] = index
            count += gain[index] > 0
    return count


@row_kernel
def _add_row(target: Floats, source: Floats) -> None:
    for draw in range(DRAWS):
        target[draw] += source[draw]


@row_kernel
def _sum_row(row: Floats) -> float:
    """In eight lanes, which is a fixed order that vector instructions can follow. It overwrites the first eight."""
    for start in range(8, DRAWS, 8):
        for lane in range(8):
            row[lane] += row[start + lane]
    return ((row[0] + row[4]) + (row[2] + row[6])) + ((row[1] + row[5]) + (row[3] + row[7]))  # type: ignore[no-any-return]


@part_kernel
def _recurse(model: Model, star: int, fallbacks: int, scratch: Scratch) -> None:
    """Row `state * patience + left - 1` of `value` gets the star's value in that state with `left` probes."""
    share, value, gain, miss = scratch.share, scratch.value, scratch.gain, scratch.miss
    tracked, patience, first = model.tracked[star], model.patience[star], model.first_state[star]
    floor = np.float32(0)
    for index in scratch.fallbacks[:fallbacks]:
        floor = max(floor, gain[index])
    for state in range(model.states[star] - 1, -1, -1):
        most = patience - model.failures[first + state]
        for left in range(1 if fallbacks else most, most + 1):
            best = value[state * patience + left - 1]
            for draw in range(DRAWS):
                best[draw] = floor
            for edge in range(tracked):
                following, now = model.after[first + state, edge], share[state * tracked + edge]
                if following == FAILED:
                    continue
                if left == 1:
                    for draw in range(DRAWS):
                        best[draw] = max(best[draw], now[draw])
                else:
                    later, chance = value[following * patience + left - 2], miss[edge]
                    for draw in range(DRAWS):
                        best[draw] = max(best[draw], now[draw] + chance * later[draw])
            for index in scratch.fallbacks[: fallbacks if left > 1 else 0]:
                later, plain, chance = value[state * patience + left - 2], gain[index], miss[index]
                for draw in range(DRAWS):
                    best[draw] = max(best[draw], plain + chance * later[draw])


@part_kernel
def _add_slope(model: Model, star: int, fallbacks: int, scratch: Scratch, slope: Floats) -> None:
    """Follow each draw's best sequence of probes. A share counts with the chance of reaching its edge."""
    share, value, flow, has_flow, subsets = (
        scratch.share,
        scratch.value,
        scratch.flow,
        scratch.has_flow,
        scratch.subsets,
    )
    tracked, patience, first = model.tracked[star], model.patience[star], model.first_state[star]
    has_flow[: model.states[star] * tracked] = 0
    for draw in range(DRAWS):
        state, reach, count = 0, np.float32(1), 1
        subsets[0] = 0
        for left in range(patience, 0, -1):
            choice, best = -1, np.float32(0)
            for edge in range(tracked):
                following = model.after[first + state, edge]
                if following != FAILED:
                    worth = share[state * tracked + edge, draw]
                    if left > 1:
                        worth += scratch.miss[edge] * value[following * patience + left - 2, draw]
                    if worth > best:
                        choice, best = edge, worth
            later = value[state * patience + left - 2, draw] if left > 1 else np.float32(0)
            for index in scratch.fallbacks[:fallbacks]:
                if scratch.gain[index] + scratch.miss[index] * later > best:
                    choice, best = index, scratch.gain[index] + scratch.miss[index] * later
            if choice < 0:
                break
            half = model.halves[model.first_half[star] + choice]
            slope[half >> 1] += (-reach if half & 1 else reach) * model.prob[half >> 1] * model.weight[half >> 1]
            if choice < tracked:
                for index in range(count):
                    row = subsets[index] * tracked + choice
                    if not has_flow[row]:
                        has_flow[row] = 1
                        for other in range(DRAWS):
                            flow[row, other] = 0
                    flow[row, draw] = reach
                    if left > 1 and model.failures[first + subsets[index]] < MAX_FACTORS:
                        subsets[count] = model.after[first + subsets[index], choice]
                        count += 1
                state = model.after[first + state, choice]
            reach *= scratch.miss[choice]
    for entry in range(model.first_entry[star], model.first_entry[star + 1]):
        row = model.entry_row[entry]
        if has_flow[row]:
            a, b, c = model.entry_factors[entry, 0], model.entry_factors[entry, 1], model.entry_factors[entry, 2]
            for draw in range(DRAWS):
                scratch.products[draw] = flow[row, draw] * scratch.z[a, draw] * scratch.z[b, draw] * scratch.z[c, draw]
            slope[model.entry_coefficient[entry]] += model.entry_scale[entry] * _sum_row(scratch.products)
