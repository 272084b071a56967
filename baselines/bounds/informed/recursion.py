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

DRAWS = 64  # in a block
LANES = 8  # of the vector instructions that sum a row
STOP = -1  # the choice of a star that gains nothing by any probe

# With full fast-math, freshly compiled and cached code round differently, and the same seed gives two bounds.
KEEPS_ROUNDING = {"nnan", "ninf", "nsz"}
row_kernel = compiler(_nrt=False, fastmath=KEEPS_ROUNDING, forceinline=True)
block_kernel = compiler(_nrt=False, fastmath=KEEPS_ROUNDING)


class Scratch(NamedTuple):
    """The working arrays of one thread. Only `z` and `totals` outlast the star that is being solved."""

    z: Floats  # by factor: its outcome less its prob
    totals: Floats  # the sum of the stars' values
    share: Floats  # the star's table
    flow: Floats  # by row of the table: the slope of the star's value in what an entry adds to that row
    has_flow: Ints  # whether that row of `flow` is in use; the others hold stale numbers
    value: Floats  # by state and probes left
    gain: Floats  # by half of the star: prob x its plain share
    miss: Floats  # 1 - prob
    fallbacks: Ints  # the untracked halves that can be the best probe in some state
    subsets: Ints  # the states whose failures are among those of the current state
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
    """Draw the outcomes of one block into `z`."""
    block_key = subkey(key, block)
    for factor in range(len(model.factor_prob)):
        prob = model.factor_prob[factor]
        for draw in range(DRAWS):
            z[1 + factor, draw] = (uniform(block_key, factor * DRAWS + draw) < prob) - prob


@block_kernel
def solve_block(model: Model, coefficients: Floats, scratch: Scratch, slope: Floats) -> None:
    """Solve every star under the draws in `scratch.z`, and leave each draw's total value in `scratch.totals`.

    Unless `slope` is empty, add to it the slope of the sum of the totals in each coefficient.
    """
    totals = scratch.totals
    totals[:] = 0
    for star in range(len(model.tracked)):
        _fill_shares(model, coefficients, star, scratch)
        num_fallbacks = _list_fallbacks(model, star, scratch)
        _recurse(model, star, num_fallbacks, scratch)
        start = model.patience[star] - 1  # the row for no failures and all probes left
        for draw in range(DRAWS):
            totals[draw] += scratch.value[start, draw]
        if len(slope):
            _follow_best_probes(model, star, num_fallbacks, scratch, slope)
            _add_slopes_of_terms(model, star, scratch, slope)


@part_kernel
def _fill_shares(model: Model, coefficients: Floats, star: int, scratch: Scratch) -> None:
    """Fill `gain` and `miss`, and then the star's table with prob x share."""
    share, z, gain, miss = scratch.share, scratch.z, scratch.gain, scratch.miss
    halves, tracked = model.halves[model.first_half[star] : model.first_half[star + 1]], model.tracked[star]
    after = model.after[model.first_state[star] : model.first_state[star] + model.states[star]]
    for index, half in enumerate(halves):
        edge = half >> 1
        fraction = 1 - coefficients[edge] if half & 1 else coefficients[edge]
        gain[index] = model.prob[edge] * model.weight[edge] * fraction
        miss[index] = 1 - model.prob[edge]
    # The plain shares go into the first state, which has no failures, and each entry into its own row.
    for row in range(len(after) * tracked):
        plain = gain[row] if row < tracked else np.float32(0)
        for draw in range(DRAWS):
            share[row, draw] = plain
    for entry in range(model.first_entry[star], model.first_entry[star + 1]):
        row = model.entry_row[entry]
        size = model.entry_scale[entry] * coefficients[model.entry_coefficient[entry]]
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


@part_kernel
def _list_fallbacks(model: Model, star: int, scratch: Scratch) -> int:
    """Fill `scratch.fallbacks`, and return their number.

    An edge with less gain than another, and a lower share too, is never the better one.
    """
    gain, miss = scratch.gain, scratch.miss
    tracked, degree = model.tracked[star], model.first_half[star + 1] - model.first_half[star]
    best, count = tracked, 0
    for index in range(tracked, degree):
        if gain[index] > gain[best]:
            best = index
    for index in range(tracked, degree):
        has_higher_share = gain[index] * (1 - miss[best]) > gain[best] * (1 - miss[index])
        if gain[index] > 0 and (index == best or has_higher_share):
            scratch.fallbacks[count] = index
            count += 1
    return count


@row_kernel
def _add_row(target: Floats, source: Floats) -> None:
    for draw in range(DRAWS):
        target[draw] += source[draw]


@row_kernel
def _sum_row(row: Floats) -> float:
    """Sum a row lane by lane, a fixed order that vector instructions can follow. It overwrites the first lanes."""
    for start in range(LANES, DRAWS, LANES):
        for lane in range(LANES):
            row[lane] += row[start + lane]
    return ((row[0] + row[4]) + (row[2] + row[6])) + ((row[1] + row[5]) + (row[3] + row[7]))  # type: ignore[no-any-return]


@part_kernel
def _recurse(model: Model, star: int, num_fallbacks: int, scratch: Scratch) -> None:
    """Row `state * patience + left - 1` of `value` gets the star's value in that state with `left` probes."""
    share, value, gain, miss = scratch.share, scratch.value, scratch.gain, scratch.miss
    tracked, patience, first = model.tracked[star], model.patience[star], model.first_state[star]
    floor = np.float32(0)
    for index in scratch.fallbacks[:num_fallbacks]:
        floor = max(floor, gain[index])
    for state in range(model.states[star] - 1, -1, -1):
        most = patience - model.failures[first + state]
        fewest = 1 if num_fallbacks else most  # only a fallback uses up a probe without changing the state
        for left in range(fewest, most + 1):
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
            if left == 1:  # `floor` has already counted the fallbacks
                continue
            for index in scratch.fallbacks[:num_fallbacks]:
                later, plain, chance = value[state * patience + left - 2], gain[index], miss[index]
                for draw in range(DRAWS):
                    best[draw] = max(best[draw], plain + chance * later[draw])


@part_kernel
def _follow_best_probes(model: Model, star: int, num_fallbacks: int, scratch: Scratch, slope: Floats) -> None:
    """Follow each draw's best sequence of probes. A share counts in the value with the chance of reaching its edge.

    That gives the slope in each a(e) at once. For the terms, the chances are kept in `scratch.flow`.
    """
    tracked, first, subsets = model.tracked[star], model.first_state[star], scratch.subsets
    scratch.has_flow[: model.states[star] * tracked] = 0
    for draw in range(DRAWS):
        state, reach = 0, np.float32(1)
        subsets[0] = state
        num_subsets = 1
        for left in range(model.patience[star], 0, -1):
            choice = _best_probe(model, star, num_fallbacks, scratch, state, left, draw)
            if choice == STOP:
                break
            half = model.halves[model.first_half[star] + choice]
            signed_reach = -reach if half & 1 else reach  # the second end's share falls as a(e) rises
            slope[half >> 1] += signed_reach * model.prob[half >> 1] * model.weight[half >> 1]
            if choice < tracked:
                # A state is the set of tracked edges that have failed, and the share of `choice` is a sum of terms, one
                # for each subset of it. `subsets` lists those. Each gets this probe's chance as its slope. If the probe
                # fails, each subset is listed again with `choice` added, unless that is too large to hold a term.
                for index in range(num_subsets):
                    subset = subsets[index]
                    _set_flow(scratch, subset * tracked + choice, draw, reach)
                    if left > 1 and model.failures[first + subset] < MAX_FACTORS:
                        subsets[num_subsets] = model.after[first + subset, choice]
                        num_subsets += 1
                state = model.after[first + state, choice]
            reach *= scratch.miss[choice]


@part_kernel
def _best_probe(model: Model, star: int, num_fallbacks: int, scratch: Scratch, state: int, left: int, draw: int) -> int:
    """The half of the star that gave `_recurse` its maximum in this state, or STOP."""
    tracked, patience = model.tracked[star], model.patience[star]
    choice, best = STOP, np.float32(0)
    for edge in range(tracked):
        following = model.after[model.first_state[star] + state, edge]
        if following != FAILED:
            worth = scratch.share[state * tracked + edge, draw]
            if left > 1:
                worth += scratch.miss[edge] * scratch.value[following * patience + left - 2, draw]
            if worth > best:
                choice, best = edge, worth
    later = scratch.value[state * patience + left - 2, draw] if left > 1 else np.float32(0)
    for index in scratch.fallbacks[:num_fallbacks]:
        worth = scratch.gain[index] + scratch.miss[index] * later
        if worth > best:
            choice, best = index, worth
    return choice


@part_kernel
def _set_flow(scratch: Scratch, row: int, draw: int, reach: np.float32) -> None:
    """Few rows get any flow, so each is cleared only when it is first used."""
    if not scratch.has_flow[row]:
        scratch.has_flow[row] = 1
        for other in range(DRAWS):
            scratch.flow[row, other] = 0
    scratch.flow[row, draw] = reach


@part_kernel
def _add_slopes_of_terms(model: Model, star: int, scratch: Scratch, slope: Floats) -> None:
    """An entry's slope is the flow of its row times its own factors, summed over the draws."""
    flow, has_flow = scratch.flow, scratch.has_flow
    for entry in range(model.first_entry[star], model.first_entry[star + 1]):
        row = model.entry_row[entry]
        if has_flow[row]:
            a, b, c = model.entry_factors[entry, 0], model.entry_factors[entry, 1], model.entry_factors[entry, 2]
            for draw in range(DRAWS):
                scratch.products[draw] = flow[row, draw] * scratch.z[a, draw] * scratch.z[b, draw] * scratch.z[c, draw]
            slope[model.entry_coefficient[entry]] += model.entry_scale[entry] * _sum_row(scratch.products)
