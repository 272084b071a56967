import itertools
import math

import numpy as np
import pytest

from baselines.contention import AnyOrderScheme, ProphetInequality
from stochmatch_env import StochMatchError
from tests.reference import outcomes
from tests.support import SIGMAS, rate_tolerance

K4, Z, RUNS = list(itertools.combinations(range(4), 2)), np.array([0.5, 0.3, 0.2, 0.2, 0.3, 0.5]), 100_000
ORDERS = [[0, 1, 2, 3, 4, 5], [0, 1, 5, 4, 3, 2], [3, 1, 5, 0, 2, 4]]


def test_each_edge_is_kept_with_the_constant_by_enumeration():
    scheme = AnyOrderScheme(K4, Z, 0, RUNS)
    for order in ORDERS:
        kept = np.zeros(6)
        for wanted, chance in outcomes(Z * scheme.acceptances(order)):
            matched = set()
            for edge in order:
                if wanted[edge] and matched.isdisjoint(K4[edge]):
                    matched.update(K4[edge])
                    kept[edge] += chance
        assert kept / Z == pytest.approx(0.337, abs=SIGMAS * 0.5 / math.sqrt(RUNS))
        assert (abs(scheme.selection_rates(50_000, order=order) - kept / Z) <= rate_tolerance(0.337, 50_000)).all()


def test_online_it_learns_the_order_as_it_goes():
    scheme, rng, kept, rounds = AnyOrderScheme(K4, Z, 0, RUNS), np.random.default_rng(1), np.zeros(6), 12_000
    for number in range(rounds):
        scheme.reset()
        for edge in ORDERS[3 * number // rounds]:
            kept[edge] += scheme.offer(edge, rng.random() < Z[edge])
        assert len({end for edge in scheme.matching for end in K4[edge]}) == 2 * len(scheme.matching)
    assert (abs(kept / rounds - 0.337 * Z) <= rate_tolerance(0.337 * Z, rounds)).all()


@pytest.mark.parametrize("order", [[0, 2, 1], [1, 0, 2]])
def test_the_gambler_earns_the_constant_in_any_order(order):
    gambler = ProphetInequality([(0, 1), (1, 2), (2, 3)], [{1: 1}, {10: 0.3}, {1: 1}], 0)
    earned = gambler.simulate(10_000, 1, order)
    assert gambler.ex_ante_value == pytest.approx(3 + 2 * 0.7)
    assert earned.value == pytest.approx(0.337 * 4.4, abs=SIGMAS * earned.stderr)


@pytest.mark.parametrize("order", [[0, 1], [0, 0, 1, 2, 3, 4], [1, 2, 3, 4, 5, 6]])
def test_an_order_lists_each_edge_once(order):
    with pytest.raises(StochMatchError, match="each of the 6 edges once"):
        AnyOrderScheme(K4, Z).selection_rates(order=order)
