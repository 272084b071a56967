"""One very heavy pair must not hide the others from an exact solver, nor push a bound below the optimum."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines.bounds.exact.solve import best_round
from stochmatch_env import Instance
from tests.support import instances, instances_in_rounds

ROUNDING = 2e-15  # of the whole value


def subsets(items):
    return (part for size in range(len(items) + 1) for part in itertools.combinations(items, size))


def first_round_values(instance):
    """The value of each first round, in exact fractions. Without a deadline, rounds are worth as much as probes."""
    weight, prob = (list(map(Fraction, values.tolist())) for values in (instance.weight, instance.prob))

    def load(edges):
        return np.bincount(instance.edges[list(edges)].ravel(), minlength=instance.num_vertices)

    @functools.cache
    def values(probed, matched, rounds):
        slots, result = np.minimum(instance.patience - load(probed), instance.capacity - load(matched)), {(): 0}
        for sent in subsets([edge for edge in range(instance.num_edges) if edge not in probed]):
            if rounds and sent and (load(sent) <= slots).all():
                result[sent] = 0
                for exist in subsets(sent):
                    chance = math.prod(prob[edge] if edge in exist else 1 - prob[edge] for edge in sent)
                    later = max(values(probed | set(sent), matched | set(exist), rounds - 1).values())
                    result[sent] += chance * (sum(weight[edge] for edge in exist) + later)
        return result

    return values(frozenset(), frozenset(), instance.deadline or instance.num_edges)


@given(st.one_of(instances(5), instances_in_rounds(5)), st.sampled_from([1e7, 1e12, 1e30]), st.integers(0, 4))
def test_the_optimum_and_the_bounds_are_right_up_to_rounding(instance, heavy, edge):
    instance = instance.replace(weight=np.where(np.arange(instance.num_edges) == edge, heavy, instance.weight))
    values = first_round_values(instance)
    optimum = max(values.values())
    rounding = ROUNDING * optimum
    assert abs(Fraction(baselines.solve_exact(instance).value) - optimum) <= rounding
    assert optimum - values[tuple(sorted(best_round(instance)[1].tolist()))] <= rounding
    assert baselines.solve_lp(instance).value >= optimum - rounding
    assert baselines.star_bound(instance).value >= optimum - rounding


def test_a_worse_round_does_not_tie_beside_a_heavy_pair():
    edges = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]
    instance = Instance(edges, weight=[1e12, 1, 1, 2.5, 1], prob=1, patience=1, deadline=2)
    assert sorted(best_round(instance)[1]) == [0, 3]


@pytest.mark.parametrize("deadline", [1, 2])
@pytest.mark.parametrize("heavy", [1e7, 1e12])
def test_the_light_pairs_are_offered_too(heavy, deadline):
    edges = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6)]
    instance = Instance(edges, weight=[4, 2, 4, 3, 1, heavy], prob=1, deadline=deadline)
    value, offers = best_round(instance)
    assert (value, sorted(offers)) == (heavy + 8, [0, 2, 5])
