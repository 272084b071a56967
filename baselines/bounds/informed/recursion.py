"""Every star's recursion on a block of draws at once, and its subgradient.

The recursion takes the same steps whatever was drawn, so each number is a row with one column for each draw, and
the loops over a row run on vector instructions.

In rounds a star may also pause. And it must choose its first round before it sees any outcome, so that choice is made
once for many draws.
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
PAUSE = -1  # the choice to make no probe. Without rounds, the star then stops.

# With full fast-math, freshly compiled and cached code round differently, and the same seed gives two bounds.
KEEPS_ROUNDING = {"nnan", "ninf", "nsz"}
row_kernel = compiler(_nrt=False, fastmath=KEEPS_ROUNDING, forceinline=True)
block_kernel = compiler(_nrt=False, fastmath=KEEPS_ROUNDING)


class Scratch(NamedTuple):
    """The working arrays of one thread. Only the first three outlast the star that is being solved."""

    z: Floats  # by factor: its outcome less its prob
    totals: Floats  # without rounds: the sum of the stars' values
    opening: Floats  # in rounds: by half and then by star, the sum over the draws of what beginning so is worth
    share: Floats  # the star's table
    flow: Floats  # by row of the table: the slope of the star's value in what an entry adds to that row
    has_flow: Ints  # whether that row of `flow` is in use; the others hold stale numbers
    value: Floats  # by state, round and probes left
    gain: Floats  # by round and half of the star: prob x its plain share
    miss: Floats  # by half of the star: 1 - prob
    fallbacks: Ints  # by round: the untracked halves that can be the best probe in some state
    num_fallbacks: Ints  # by round
    subsets: Ints  # the states whose failures are among those of the current state
    products: Floats  # by draw


def make_scratch(model: Model) -> Scratch:
    rows = int((model.states * model.tracked).max(initial=0)) * model.rounds
    degree = int(np.diff(model.first_half).max(initial=0))
    return Scratch(
        z=np.ones((1 + len(model.factor_prob), DRAWS), np.float32),
        totals=np.zeros(DRAWS),
        opening=np.zeros(len(model.halves) + len(model.tracked)),
        share=np.zeros((rows, DRAWS), np.float32),
        flow=np.zeros((rows, DRAWS), np.float32),
        has_flow=np.zeros(rows, np.int8),
        value=np.zeros((int((model.states * model.patience).max(initial=0)) * model.rounds + 1, DRAWS), np.float32),
        gain=np.zeros((model.rounds, degree), np.float32),
        miss=np.zeros(degree, np.float32),
        fallbacks=np.zeros((model.rounds, degree), np.int64),
        num_fallbacks=np.zeros(model.rounds, np.int64),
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
    """Solve every star under the draws in `scratch.z`.

    Without rounds, each draw's total value is left in `scratch.totals`. In rounds, the values are added to
    `scratch.opening`. Unless `slope` is empty, add to it the slope of the sum over the draws in each coefficient.
    """
    totals = scratch.totals
    totals[:] = 0
    for star in range(len(model.tracked)):
        _fill_shares(model, coefficients, star, scratch)
        for now in range(model.rounds):
            scratch.num_fallbacks[now] = _list_fallbacks(model, star, now, scratch)
        _recurse(model, star, scratch)
        opening = PAUSE
        if model.rounds_per_probe:
            opening = _choose_opening(model, star, scratch)
        else:
            start = model.patience[star] - 1  # the row for no failures and all probes left
            for draw in range(DRAWS):
                totals[draw] += scratch.value[start, draw]
        if len(slope):
            _follow_best_probes(model, star, opening, scratch, slope)
            _add_slopes_of_terms(model, star, scratch, slope)


def opening_value(model: Model, scratch: Scratch) -> float:
    """In rounds: the stars' total value over all draws so far, if each begins in the way that is best for them."""
    after_probe, after_pause = np.split(scratch.opening, [len(model.halves)])
    return float(np.maximum(np.maximum.reduceat(after_probe, model.first_half[:-1]), after_pause).sum())


@part_kernel
def _fill_shares(model: Model, coefficients: Floats, star: int, scratch: Scratch) -> None:
    """Fill `gain` and `miss`, and then the star's table with prob x share."""
    share, z, gain, miss, rounds = scratch.share, scratch.z, scratch.gain, scratch.miss, model.rounds
    halves, tracked = model.halves[model.first_half[star] : model.first_half[star + 1]], model.tracked[star]
    first = model.first_state[star]
    after = model.after[first : first + model.states[star]]
    for index, half in enumerate(halves):
        edge = half >> 1
        miss[index] = 1 - model.prob[edge]
        for now in range(rounds):
            fraction = coefficients[edge * rounds + now]
            gain[now, index] = model.prob[edge] * model.weight[edge] * (1 - fraction if half & 1 else fraction)
    # The plain shares go into the first state, which has no failures, and each entry into its own row.
    for state in range(len(after)):
        for now in range(model.failures[first + state] * model.rounds_per_probe, rounds):
            for edge in range(tracked):
                plain = np.float32(0) if state else gain[now, edge]
                for draw in range(DRAWS):
                    share[(state * rounds + now) * tracked + edge, draw] = plain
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
            if larger < 0:
                continue
            for now in range(model.failures[first + larger] * model.rounds_per_probe, rounds):
                target, source = (larger * rounds + now) * tracked, (state * rounds + now) * tracked
                for edge in range(tracked):
                    if after[larger, edge] != FAILED:
                        _add_row(share[target + edge], share[source + edge])


@part_kernel
def _list_fallbacks(model: Model, star: int, now: int, scratch: Scratch) -> int:
    """Fill `scratch.fallbacks` for this round, and return their number.

    An edge with less gain than another, and a lower share too, is never the better one. In rounds the test is a higher
    prob in place of the lower share, since a later round may be worth more than any share of this one.
    """
    gain, miss = scratch.gain[now], scratch.miss
    tracked, degree = model.tracked[star], model.first_half[star + 1] - model.first_half[star]
    best, count = tracked, 0
    for index in range(tracked, degree):
        if gain[index] > gain[best]:
            best = index
    for index in range(tracked, degree):
        has_higher_share = gain[index] * (1 - miss[best]) > gain[best] * (1 - miss[index])
        may_be_better = miss[index] > miss[best] if model.rounds_per_probe else has_higher_share
        if gain[index] > 0 and (index == best or may_be_better):
            scratch.fallbacks[now, count] = index
            count += 1
    return count


@row_kernel
def _value_row(shape: tuple[int, int], state: int, now: int, left: int) -> int:
    """The row of `Scratch.value` for a state, a round and 1 or more probes. `shape` is the rounds and the patience."""
    rounds, patience = shape
    return int((state * rounds + now) * patience + left - 1)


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
def _recurse(model: Model, star: int, scratch: Scratch) -> None:
    """Fill `scratch.value` wherever the star can get to, except in the first round of several."""
    patience, first, per_probe = model.patience[star], model.first_state[star], model.rounds_per_probe
    has_fallbacks = model.first_half[star + 1] - model.first_half[star] > model.tracked[star]
    for state in range(model.states[star] - 1, -1, -1):
        failures = model.failures[first + state]
        for now in range(model.rounds - 1, max(failures, 1) * per_probe - 1, -1):
            most = min(patience - failures, model.time[now])
            fewest = min(max(patience - now, 1), most) if per_probe else 1
            # Only a fallback uses up a probe without changing the state.
            for left in range(fewest if has_fallbacks else most, most + 1):
                _fill_value(model, star, scratch, state, now, left)


@part_kernel
def _fill_value(model: Model, star: int, scratch: Scratch, state: int, now: int, left: int) -> None:
    value, gain, miss, tracked = scratch.value, scratch.gain[now], scratch.miss, model.tracked[star]
    shape = model.rounds, int(model.patience[star])
    best, next_round = value[_value_row(shape, state, now, left)], now + model.rounds_per_probe
    fallbacks, floor = scratch.fallbacks[now, : scratch.num_fallbacks[now]], np.float32(0)
    for index in fallbacks:
        floor = max(floor, gain[index])
    for draw in range(DRAWS):
        best[draw] = floor
    if now < model.rounds - 1:
        later = value[_value_row(shape, state, next_round, min(left, model.time[next_round]))]
        for draw in range(DRAWS):
            best[draw] = max(best[draw], later[draw])
    for edge in range(tracked):
        following = model.after[model.first_state[star] + state, edge]
        if following == FAILED:
            continue
        share = scratch.share[(state * model.rounds + now) * tracked + edge]
        if left == 1:
            for draw in range(DRAWS):
                best[draw] = max(best[draw], share[draw])
        else:
            later, chance = value[_value_row(shape, following, next_round, left - 1)], miss[edge]
            for draw in range(DRAWS):
                best[draw] = max(best[draw], share[draw] + chance * later[draw])
    if left > 1:  # otherwise `floor` has counted the fallbacks
        for index in fallbacks:
            later, plain, chance = value[_value_row(shape, state, next_round, left - 1)], gain[index], miss[index]
            for draw in range(DRAWS):
                best[draw] = max(best[draw], plain + chance * later[draw])


@part_kernel
def _choose_opening(model: Model, star: int, scratch: Scratch) -> int:
    """Add to `scratch.opening` what each first round is worth. Returns the best so far: a half, or PAUSE."""
    patience, first_half, pause = int(model.patience[star]), model.first_half[star], len(model.halves) + star
    choice, best = PAUSE, -1.0  # a pause is worth 0 or more
    for index in range(PAUSE, model.first_half[star + 1] - first_half):
        state = model.after[model.first_state[star], index] if PAUSE < index < model.tracked[star] else 0
        left, worth = min(patience if index == PAUSE else patience - 1, model.time[1]), 0.0
        if left:
            later = scratch.value[_value_row((model.rounds, patience), state, 1, left)]
            for draw in range(DRAWS):
                scratch.products[draw] = later[draw]
            worth = _sum_row(scratch.products)
        if index != PAUSE:
            worth = DRAWS * scratch.gain[0, index] + scratch.miss[index] * worth
        entry = pause if index == PAUSE else first_half + index
        scratch.opening[entry] += worth
        if scratch.opening[entry] > best:
            choice, best = index, scratch.opening[entry]
    return choice


@part_kernel
def _follow_best_probes(model: Model, star: int, opening: int, scratch: Scratch, slope: Floats) -> None:
    """Follow each draw's best sequence of probes. A share counts in the value with the chance of reaching its edge.

    That gives the slope in each a(e) at once. For the terms, the chances are kept in `scratch.flow`.
    """
    tracked, first, subsets, rounds = model.tracked[star], model.first_state[star], scratch.subsets, model.rounds
    scratch.has_flow[: model.states[star] * rounds * tracked] = 0
    for draw in range(DRAWS):
        state, reach, left = 0, np.float32(1), int(model.patience[star])
        subsets[0] = state
        num_subsets = 1
        for turn in range(rounds if model.rounds_per_probe else left):
            now = turn * model.rounds_per_probe
            left = min(left, model.time[now])
            is_opening = model.rounds_per_probe and not now
            choice = opening if is_opening else _best_probe(model, star, scratch, state, now, left, draw)
            if choice == PAUSE:
                continue
            half = model.halves[model.first_half[star] + choice]
            signed_reach = -reach if half & 1 else reach  # the second end's share falls as a(e) rises
            slope[(half >> 1) * rounds + now] += signed_reach * model.prob[half >> 1] * model.weight[half >> 1]
            if choice < tracked:
                # A state is the set of tracked edges that have failed, and the share of `choice` is a sum of terms, one
                # for each subset of it. `subsets` lists those. Each gets this probe's chance as its slope. If the probe
                # fails, each subset is listed again with `choice` added, unless that is too large to hold a term.
                for index in range(num_subsets):
                    subset = subsets[index]
                    _set_flow(scratch, (subset * rounds + now) * tracked + choice, draw, reach)
                    if left > 1 and model.failures[first + subset] < MAX_FACTORS:
                        subsets[num_subsets] = model.after[first + subset, choice]
                        num_subsets += 1
                state = model.after[first + state, choice]
            reach *= scratch.miss[choice]
            left -= 1
            if not left:
                break


@part_kernel
def _best_probe(model: Model, star: int, scratch: Scratch, state: int, now: int, left: int, draw: int) -> int:
    """The half of the star that gave `_fill_value` its maximum, or PAUSE."""
    tracked, value, next_round = model.tracked[star], scratch.value, now + model.rounds_per_probe
    shape, choice, best = (model.rounds, int(model.patience[star])), PAUSE, np.float32(0)
    if now < model.rounds - 1:
        best = value[_value_row(shape, state, next_round, min(left, model.time[next_round])), draw]
    for edge in range(tracked):
        following = model.after[model.first_state[star] + state, edge]
        if following != FAILED:
            worth = scratch.share[(state * model.rounds + now) * tracked + edge, draw]
            if left > 1:
                worth += scratch.miss[edge] * value[_value_row(shape, following, next_round, left - 1), draw]
            if worth > best:
                choice, best = edge, worth
    for index in scratch.fallbacks[now, : scratch.num_fallbacks[now]]:
        worth = scratch.gain[now, index]
        if left > 1:
            worth += scratch.miss[index] * value[_value_row(shape, state, next_round, left - 1), draw]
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
