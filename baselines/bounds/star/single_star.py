"""The optimal policy on one star: probe a best subset of its edges, by falling worth.

Every function here takes the star's edges sorted by falling `worth`.
"""

from typing import cast

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel

NO_EDGE = cast(int, np.int64(-1))  # numba would compile a second version for a literal
ROUNDING = 1e-9  # a smaller relative loss may be a tie


@inline_kernel
def solve_star(worth: Floats, prob: Floats, patience: int, skip: int, best: Floats, needs: Ints) -> float:
    """The star's value without the edge `skip` (or `NO_EDGE`). `best` is scratch, longer than the star.

    With i edges passed and k probes left, f(i, k) = max(f(i + 1, k), p·a + (1 - p)·f(i + 1, k - 1)).
    The best subsets are nested in k (Chade and Smith, "Simultaneous Search"), so one number describes
    an edge: it is worth probing when at least `needs[i]` probes are left.
    """
    if patience >= len(worth):
        value = 0.0
        for index in range(len(worth) - 1, -1, -1):
            needs[index] = 1 if worth[index] > 0 and index != skip else patience + 1
            if needs[index] == 1:
                value += prob[index] * (worth[index] - value)
        return value
    best[: patience + 1] = 0.0
    for index in range(len(worth) - 1, -1, -1):
        needs[index] = patience + 1
        if worth[index] <= 0 or index == skip:
            continue
        for probes in range(patience, 0, -1):
            value = prob[index] * worth[index] + (1 - prob[index]) * best[probes - 1]
            if value > best[probes]:
                best[probes] = value
                needs[index] = probes
            elif value < best[probes] * (1 - ROUNDING):  # a clear loss, and so one with fewer probes too
                break
    return float(best[patience])


@inline_kernel
def probe_chances(prob: Floats, patience: int, needs: Ints, chance: Floats) -> None:
    """How likely the plan from `solve_star` is to probe each edge."""
    reach = 1.0
    for index in range(len(prob)):
        chance[index] = 0.0
        if patience >= needs[index]:
            chance[index] = reach
            reach *= 1 - prob[index]
            patience -= 1


@inline_kernel
def values_without(worth: Floats, prob: Floats, patience: int, best: Floats, needs: Ints, without: Floats) -> float:
    """Write the star's value without each edge into `without`. Returns its value with all of them."""
    value = solve_star(worth, prob, patience, NO_EDGE, best, needs)
    if patience >= len(worth):
        # Every edge of positive worth is probed. So join what those behind an edge bring to what those ahead do.
        rest = 0.0
        for index in range(len(worth) - 1, -1, -1):
            without[index] = rest
            rest += prob[index] * (max(worth[index], 0.0) - rest)
        earned, reach = 0.0, 1.0
        for index in range(len(worth)):
            without[index] = earned + reach * without[index]
            earned += reach * prob[index] * max(worth[index], 0.0)
            reach *= 1 - prob[index]
        return value
    probe_chances(prob, patience, needs, without)  # `without` holds each chance until it is replaced
    for index in range(len(worth)):  # only an edge of the plan is missed
        without[index] = solve_star(worth, prob, patience, index, best, needs) if without[index] else value
    return value
