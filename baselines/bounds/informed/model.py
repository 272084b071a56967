"""The stars and the terms, laid out as flat arrays for the compiled recursion.

A star *tracks* some of its edges: its state is the set of those that have failed. Row `state * tracked + edge` of
its table holds that edge's share in that state. Its other edges have fixed shares, and it may probe each of them
again and again. That can only raise its value, and saves remembering them.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.terms import MAX_FACTORS, NO_FACTOR, Terms
from baselines.bounds.informed.tracking import MAX_TRACKED, Tracking
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints

FAILED, LAST_PROBE = -2, -1  # in `after`, in place of a state


class Model(NamedTuple):
    """Its coefficients are a(e) for each edge, and then λ for each term. Plain stars are not in it."""

    weight: Floats  # by edge, as a share of the heaviest
    prob: Floats
    factor_edge: Ints  # the edge behind each row of Z but the first, which is all ones
    factor_prob: Floats
    first_half: Ints  # by star, and one more: it owns halves[first_half[star]:first_half[star + 1]], tracked first
    halves: Ints
    tracked: Ints  # by star
    patience: Ints
    first_state: Ints  # by star: where its states begin in the next two arrays, the empty set first, by rising size
    states: Ints
    failures: Ints  # by state
    after: Ints  # by state and tracked edge: the state after that fails, counted from first_state
    first_entry: Ints  # by star, and one more
    entry_row: Ints  # by entry: this row of the table gets scale x coefficient x the product of these rows of Z
    entry_scale: Floats
    entry_coefficient: Ints
    entry_factors: Ints


def build_model(instance: Instance, tracking: Tracking, terms: Terms) -> Model:
    owner, vertices = instance.edges.ravel(), np.flatnonzero(~tracking.is_plain)
    star_of = np.cumsum(~tracking.is_plain) - 1
    halves = np.flatnonzero(np.repeat(instance.useful, 2) & ~tracking.is_plain[owner])
    halves = halves[np.lexsort((~tracking.is_tracked[halves], owner[halves]))]
    first_half = np.searchsorted(star_of[owner[halves]], np.arange(len(vertices) + 1))
    place = np.zeros(len(owner), np.int64)  # of each half within its star
    place[halves] = np.arange(len(halves)) - first_half[star_of[owner[halves]]]
    tracked, patience = (
        np.bincount(owner[tracking.is_tracked], minlength=len(star_of))[vertices],
        tracking.patience[vertices],
    )

    # Stars of one shape share their states.
    shapes, shape_of = np.unique(np.column_stack([tracked, patience]), axis=0, return_inverse=True)
    tables = [_transitions(*shape) for shape in shapes.tolist()]
    sizes, after = np.array(list(map(len, tables))), np.concatenate(tables)
    first_state, states = (np.cumsum(sizes) - sizes)[shape_of.ravel()], sizes[shape_of.ravel()]

    # Each term has an entry at both ends of its edge. There, the star's own edges choose the state and the scale.
    term, end = np.divmod(np.arange(2 * len(terms.edge)), 2)
    edge, factors, weight = terms.edge[term], terms.factors[term], instance.weight / instance.weight.max()
    vertex = instance.edges[edge, end]
    star, state, scale = star_of[vertex], np.zeros(len(term), np.int64), (1 - 2 * end) * (weight * instance.prob)[edge]
    factor_edge = np.unique(terms.factors[terms.factors != NO_FACTOR])
    rows_of_z = np.where(factors == NO_FACTOR, 0, np.searchsorted(factor_edge, factors) + 1)
    for column in range(MAX_FACTORS):
        factor = factors[:, column]
        own, side = np.nonzero((instance.edges[factor] == vertex[:, np.newaxis]) & (factor != NO_FACTOR)[:, np.newaxis])
        following = after[first_state[star[own]] + state[own], place[2 * factor[own] + side]]
        state[own] = np.where(state[own] < 0, LAST_PROBE, following)
        scale[own] *= -instance.prob[factor[own]]
        rows_of_z[own, column] = 0
    row = state * tracked[star] + place[2 * edge + end]
    entries = np.flatnonzero(state >= 0)  # the others need more failures than the star survives
    entries = entries[np.lexsort((row[entries], star[entries]))]

    integers = {
        "factor_edge": factor_edge,
        "first_half": first_half,
        "halves": halves,
        "tracked": tracked,
        "patience": patience,
        "first_state": first_state,
        "states": states,
        "failures": (after == FAILED).sum(axis=1),
        "after": after,
        "first_entry": np.searchsorted(star[entries], np.arange(len(vertices) + 1)),
        "entry_row": row[entries],
        "entry_coefficient": instance.num_edges + term[entries],
        "entry_factors": rows_of_z[entries],
    }
    return Model(
        weight=weight.astype(np.float32),
        prob=instance.prob.astype(np.float32),
        factor_prob=instance.prob[factor_edge],
        entry_scale=scale[entries].astype(np.float32),
        **{name: np.ascontiguousarray(array, np.int32) for name, array in integers.items()},
    )


@functools.cache
def _transitions(tracked: int, patience: int) -> Ints:
    sizes = range(min(patience, tracked + 1))
    sets = [frozenset(edges) for size in sizes for edges in itertools.combinations(range(tracked), size)]
    number = {failed: state for state, failed in enumerate(sets)}
    after = np.full((len(sets), MAX_TRACKED), LAST_PROBE)
    for state, failed in enumerate(sets):
        after[state, :tracked] = [
            FAILED if edge in failed else number.get(failed | {edge}, LAST_PROBE) for edge in range(tracked)
        ]
    return after
