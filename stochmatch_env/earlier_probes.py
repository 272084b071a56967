"""Which edges were probed in earlier rounds. In the middle of a round, an observation does not say so outright."""

import warnings

import numpy as np

from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.utils.arguments import require


def probed_earlier(ends: Ints, first_left: Ints, left: Ints, slots: Ints, it_matters: bool) -> Bools:
    """For each edge that is neither free nor offered, whether it was probed, or only does not fit in this round.

    The patience that a vertex has spent is the number of its probed edges, and that usually settles it. If it does not,
    one consistent answer is given, with a warning if `it_matters`.

    Args:
        ends: The two ends of each such edge.
        first_left: The patience of each vertex at the start of the episode.
        left: Its patience now, which is 0 once it is full.
        slots: The offers that it can still take in this round.
        it_matters: Whether another round follows.
    """
    spent, is_open = first_left - left, (left[ends] > 0).all(axis=1)
    may_be_probed, fits = (spent[ends] > 0).all(axis=1), (slots[ends] > 0).all(axis=1)
    in_doubt = may_be_probed & is_open & ~fits
    if not (it_matters and in_doubt.any()):
        return np.asarray(may_be_probed)
    from scipy import optimize, sparse  # slow to import, and seldom needed

    edges = np.repeat(np.arange(len(ends)), 2)
    incidence = sparse.csr_array((np.ones(ends.size), (ends.ravel(), edges)), (len(left), len(ends)))
    counts = optimize.LinearConstraint(incidence, np.where(left > 0, spent, 0), spent)

    def solve(costs: Ints) -> Bools:
        found = optimize.milp(costs, constraints=counts, integrality=1, bounds=optimize.Bounds(fits, may_be_probed))
        require(found.success, "the observation is not a state of this instance")
        return np.asarray(found.x > 0.5)

    probed = solve(np.zeros(len(ends), np.int64))
    least_alike = solve(np.where(in_doubt, np.where(probed, 1, -1), 0))
    if (least_alike != probed)[in_doubt].any():
        warnings.warn(
            "in the middle of this round, the observation does not show which edges were probed before, so one "
            "possible past was assumed; give the observation from the start of the round, and repeat the offers",
            stacklevel=5,
        )
    return probed
