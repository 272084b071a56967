"""Which outcomes each edge's share may depend on.

An outcome matters to an edge through a chain of contended edges between them. So grow connected groups of edges
around each edge, keep those whose edges are likeliest to be probed together, and make a term of each subset.
"""

import itertools
from typing import NamedTuple

import numpy as np

from baselines.bounds.informed.tracking import LEAST_CHANCE, Tracking
from baselines.graph import adjacency
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints

MAX_FACTORS, MAX_GROUP = 3, 4
NO_FACTOR = -1
DECAY = 0.3  # for each further edge of a group
RAREST = 0.005  # a rarer outcome could hide from the draws that value the bound
FACTOR_DECAY = 0.8  # for each factor of a term
# Candidates repeat, so this many times more than are wanted are kept until the repeats are removed.
SPARE_GROUPS, SPARE_ROWS = 6, 8


class Terms(NamedTuple):
    """The terms, sorted by falling `score`, which is a guess at how much each matters."""

    edge: Ints  # whose share it is part of
    factors: Ints  # (terms, MAX_FACTORS) edges, filled with NO_FACTOR
    score: Floats
    round: Ints  # in which it counts, from 0


def choose_terms(instance: Instance, tracking: Tracking, most: int) -> Terms:
    # A term's own edge and its factors must be tracked by every star that has to tell their state.
    kept = np.flatnonzero(tracking.is_tracked.reshape(-1, 2).all(axis=1))
    edges, chance, prob = instance.edges[kept], tracking.chance[kept] + LEAST_CHANCE, instance.prob[kept]
    spread = np.where(np.minimum(prob, 1 - prob) < RAREST, 0, 2 * np.sqrt(prob * (1 - prob)))
    groups, group_score = np.arange(len(kept))[:, np.newaxis], np.sqrt(chance)
    found, scores = [], []
    for size in range(1, MAX_GROUP + 1):
        groups, group_score = _grow(groups, group_score, edges, DECAY * np.sqrt(chance), most)
        for count in range(1, min(size, MAX_FACTORS) + 1):
            for columns in itertools.combinations(range(1, size + 1), count):
                factors = groups[:, columns]
                padding = np.full((len(groups), MAX_FACTORS - count), NO_FACTOR)
                found.append(np.column_stack([groups[:, 0], factors, padding]))
                scores.append(group_score * (FACTOR_DECAY * spread[factors]).prod(axis=1))
    terms, score = _best_distinct(np.concatenate(found), np.concatenate(scores), most)
    factors = np.where(terms[:, 1:] == NO_FACTOR, NO_FACTOR, kept[terms[:, 1:]])
    return Terms(kept[terms[:, 0]], factors, score, np.zeros(len(score), np.int64))


def spread_over_rounds(terms: Terms, chance: Floats, most: int) -> Terms:
    """Give a term a coefficient for each round in which its edge is likely, by `Start.chance`.

    The first round gets none, since its offers depend on no outcome.
    """
    likelihood = (chance[:, 1:] + LEAST_CHANCE) / (chance.sum(axis=1, keepdims=True) + LEAST_CHANCE)
    score = (terms.score[:, np.newaxis] * np.sqrt(likelihood[terms.edge])).ravel()
    best = _best(score, most)
    term, later_round = np.divmod(best, max(likelihood.shape[1], 1))
    return Terms(terms.edge[term], terms.factors[term], score[best], later_round + 1)


def _grow(groups: Ints, score: Floats, edges: Ints, factor: Floats, most: int) -> tuple[Ints, Floats]:
    """Add one touching edge to each group, in every way. A group is its own edge, then the others in rising order."""
    first, halves = adjacency(edges, int(edges.max(initial=-1)) + 1)
    ends = edges[groups].reshape(len(groups), 2 * groups.shape[1])
    degree = np.diff(first)[ends.ravel()]
    # Each end of a group brings one candidate for each of its halves.
    parent = np.repeat(np.arange(ends.size) // ends.shape[1], degree)
    first_candidate = np.cumsum(degree) - degree
    added = halves[np.arange(len(parent)) + np.repeat(first[ends.ravel()] - first_candidate, degree)] >> 1
    is_new = (groups[parent] != added[:, np.newaxis]).all(axis=1)
    grown_score = np.where(is_new, score[parent] * factor[added], 0)
    best = _best(grown_score, SPARE_GROUPS * most)
    others = np.sort(np.column_stack([groups[parent[best], 1:], added[best]]), axis=1)
    return _best_distinct(np.column_stack([groups[parent[best], 0], others]), grown_score[best], most)


def _best(score: Floats, most: int) -> Ints:
    """The indices of the highest positive scores, highest first."""
    floor = np.partition(score, -most)[-most] if len(score) > most else 0
    chosen = np.flatnonzero((score >= floor) & (score > 0))
    return chosen[np.argsort(-score[chosen], kind="stable")][:most]


def _best_distinct(rows: Ints, score: Floats, most: int) -> tuple[Ints, Floats]:
    """The distinct rows with the highest scores, and those scores."""
    order = _best(score, SPARE_ROWS * most)
    as_bytes = np.ascontiguousarray(rows[order], np.int32).view(f"V{4 * rows.shape[1]}").ravel()
    first = order[np.sort(np.unique(as_bytes, return_index=True)[1])[:most]]
    return rows[first], score[first]
