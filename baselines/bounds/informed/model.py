"""The stars and the terms, laid out as flat arrays for the compiled recursion.

A star *tracks* some of its edges: its state is the set of those that have failed. Row
`(state * rounds + round) * tracked + edge` of its table holds that edge's share in that state and round. Its other
edges have shares that depend on no outcome, and it may probe each of them again and again. That can only raise its
value, and saves remembering them.

Without rounds the table has a single round, in which a star makes all its probes.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.start import Start
from baselines.bounds.informed.terms import MAX_FACTORS, NO_FACTOR, Terms
from baselines.bounds.informed.tracking import MAX_TRACKED, Tracking
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints

# What `Model.after` holds where no state follows: the edge has failed before, or its failure uses up the patience.
FAILED, LAST_PROBE = -2, -1
ONES = 0  # the row of Z that stands in for a missing factor
UNREACHABLE = -1  # the row of an entry that needs more failures than its star survives, or has had time for


class Model(NamedTuple):
    """All that the recursion reads. Plain stars are not in it.

    Its coefficients are a(e) for each edge and round, and then λ for each term. An *entry* is a term as one of its two
    stars sees it: it adds scale x coefficient x the product of three rows of Z to one row of that star's table.
    """

    rounds: int
    rounds_per_probe: int  # 1 in rounds, and otherwise 0
    time: Ints  # by round, and one more: how many probes there is time for from then on
    weight: Floats  # by edge, as a share of the heaviest
    prob: Floats
    factor_edge: Ints  # the edge behind each row of Z but the first, which is all ones
    factor_prob: Floats
    first_half: Ints  # by star, and one more: it owns halves[first_half[star]:first_half[star + 1]], tracked first
    halves: Ints
    tracked: Ints  # by star: how many edges it tracks
    patience: Ints
    first_state: Ints  # by star: where its states begin in `failures` and `after`, the empty set first, by rising size
    states: Ints  # by star: how many it has
    failures: Ints  # by state: how many edges have failed
    after: Ints  # by state and tracked edge: the state after that fails, counted from first_state
    first_entry: Ints  # by star, and one more
    entry_row: Ints  # by entry: its row of the table
    entry_scale: Floats
    entry_coefficient: Ints
    entry_factors: Ints  # its rows of Z


class _Stars(NamedTuple):
    """The stars that are not plain. Fields without a comment are those of `Model`."""

    star_of: Ints  # by vertex
    position: Ints  # by half: its index within its star
    first_half: Ints
    halves: Ints
    tracked: Ints
    patience: Ints


class _States(NamedTuple):
    first: Ints  # by star
    number: Ints  # by star: how many it has
    after: Ints


class _Entries(NamedTuple):
    star: Ints
    row: Ints
    scale: Floats
    term: Ints
    rows_of_z: Ints


def build_model(start: Start, tracking: Tracking, terms: Terms) -> Model:
    instance, rounds = start.instance, start.chance.shape[1]
    weight = instance.weight / instance.weight.max()
    factor_edge = np.unique(terms.factors[terms.factors != NO_FACTOR])
    stars = _lay_out_stars(instance, tracking)
    states = _list_states(stars)
    entries = _reachable_in_order(_entries_at_both_ends(instance, weight, terms, factor_edge, stars, states, rounds))
    return Model(
        rounds=rounds,
        rounds_per_probe=int(instance.has_rounds),
        time=np.arange(rounds, -1, -1) if instance.has_rounds else np.array([instance.num_edges, 0]),
        weight=weight.astype(np.float32),
        prob=instance.prob.astype(np.float32),
        factor_edge=_int32(factor_edge),
        factor_prob=instance.prob[factor_edge],
        first_half=_int32(stars.first_half),
        halves=_int32(stars.halves),
        tracked=_int32(stars.tracked),
        patience=_int32(stars.patience),
        first_state=_int32(states.first),
        states=_int32(states.number),
        failures=_int32((states.after == FAILED).sum(axis=1)),
        after=_int32(states.after),
        first_entry=_int32(np.searchsorted(entries.star, np.arange(len(stars.tracked) + 1))),
        entry_row=_int32(entries.row),
        entry_scale=entries.scale.astype(np.float32),
        entry_coefficient=_int32(instance.num_edges * rounds + entries.term),
        entry_factors=_int32(entries.rows_of_z),
    )


def _lay_out_stars(instance: Instance, tracking: Tracking) -> _Stars:
    """Number the stars, and list the useful halves of each, the tracked ones first."""
    owner, has_star = instance.edges.ravel(), ~tracking.is_plain
    vertices = np.flatnonzero(has_star)
    star_of = np.cumsum(has_star) - 1
    halves = np.flatnonzero(np.repeat(instance.useful, 2) & has_star[owner])
    halves = halves[np.lexsort((~tracking.is_tracked[halves], owner[halves]))]
    star = star_of[owner[halves]]
    first_half = np.searchsorted(star, np.arange(len(vertices) + 1))
    position = np.zeros(len(owner), np.int64)
    position[halves] = np.arange(len(halves)) - first_half[star]
    tracked = np.bincount(owner[tracking.is_tracked], minlength=instance.num_vertices)[vertices]
    return _Stars(star_of, position, first_half, halves, tracked, tracking.patience[vertices])


def _list_states(stars: _Stars) -> _States:
    """Stars with the same patience and the same number of tracked edges share one table of states."""
    shapes, shape_of = np.unique(np.column_stack([stars.tracked, stars.patience]), axis=0, return_inverse=True)
    shape_of = shape_of.ravel()
    tables = [_transitions(tracked, patience) for tracked, patience in shapes.tolist()]
    sizes = np.array([len(table) for table in tables])
    starts = np.cumsum(sizes) - sizes
    return _States(starts[shape_of], sizes[shape_of], np.concatenate(tables))


def _entries_at_both_ends(
    instance: Instance, weight: Floats, terms: Terms, factor_edge: Ints, stars: _Stars, states: _States, rounds: int
) -> _Entries:
    """Make two entries of each term, one for each end of its edge.

    A star does not see the outcomes of its own edges in advance. So a factor that is one of them counts only once it
    has failed: it selects the state, and its Z, which is then -prob, goes into the scale.
    """
    term, end = np.divmod(np.arange(2 * len(terms.edge)), 2)
    edge, factors = terms.edge[term], terms.factors[term]
    vertex = instance.edges[edge, end]
    star = stars.star_of[vertex]
    sign = np.where(end == 0, 1, -1)  # what the first end gets, the second loses
    scale = sign * (weight * instance.prob)[edge]
    state, failures = np.zeros((2, len(term)), np.int64)
    rows_of_z = np.where(factors == NO_FACTOR, ONES, np.searchsorted(factor_edge, factors) + 1)
    for column in range(MAX_FACTORS):
        factor = factors[:, column]
        ends_here = (instance.edges[factor] == vertex[:, np.newaxis]) & (factor != NO_FACTOR)[:, np.newaxis]
        own, factor_end = np.nonzero(ends_here)
        failed = stars.position[2 * factor[own] + factor_end]
        following = states.after[states.first[star[own]] + state[own], failed]
        state[own] = np.where(state[own] < 0, LAST_PROBE, following)
        scale[own] *= -instance.prob[factor[own]]
        rows_of_z[own, column] = ONES
        failures[own] += 1
    row = (state * rounds + terms.round[term]) * stars.tracked[star] + stars.position[2 * edge + end]
    is_too_early = instance.has_rounds & (failures > terms.round[term])
    return _Entries(star, np.where((state < 0) | is_too_early, UNREACHABLE, row), scale, term, rows_of_z)


def _reachable_in_order(entries: _Entries) -> _Entries:
    """Drop the entries that no star reaches, and sort the others by star and row."""
    kept = np.flatnonzero(entries.row != UNREACHABLE)
    kept = kept[np.lexsort((entries.row[kept], entries.star[kept]))]
    return _Entries._make(column[kept] for column in entries)


def _int32(array: Ints) -> Ints:
    return np.ascontiguousarray(array, np.int32)


@functools.cache
def _transitions(tracked: int, patience: int) -> Ints:
    """The rows of `Model.after` for a star of this shape."""
    sizes = range(min(patience, tracked + 1))
    sets = [frozenset(edges) for size in sizes for edges in itertools.combinations(range(tracked), size)]
    number = {failed: state for state, failed in enumerate(sets)}
    after = np.full((len(sets), MAX_TRACKED), LAST_PROBE)
    for state, failed in enumerate(sets):
        after[state, :tracked] = [
            FAILED if edge in failed else number.get(failed | {edge}, LAST_PROBE) for edge in range(tracked)
        ]
    return after
