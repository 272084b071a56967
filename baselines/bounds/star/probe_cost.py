"""What a probe costs the star bound: the bound before it, less its reward and the bound after it, in expectation.

Over an episode the costs telescope. Their expected sum is the first bound less the policy's value.
"""

from collections.abc import Callable
from typing import NamedTuple

from baselines.bounds.star.split import Stars, copy_stars, restrict
from stochmatch_env import Instance
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import state_after


class Branch(NamedTuple):
    """The state after one outcome."""

    stars: Stars
    bound: float


class ProbeCost(NamedTuple):
    cost: float
    failed: Branch
    matched: Branch


def probe_cost(
    instance: Instance,
    stars: Stars,
    bound: float,
    mask: Ints,
    left: Ints,
    edge: int,
    optimize: Callable[[Stars], float],
) -> ProbeCost:
    """Work out what probing `edge` costs the bound, and the stars after each outcome.

    `stars`, `bound`, `mask` and `left` are the state before the probe. `optimize` adapts the split of the stars that
    it is given, and returns their bound.
    """

    def branch(exists: bool) -> Branch:
        after = copy_stars(stars)
        restrict(after, *state_after(instance, mask, left, edge, exists))
        return Branch(after, optimize(after))

    failed, matched = branch(False), branch(True)
    weight, prob = instance.weight.item(edge), instance.prob.item(edge)
    return ProbeCost(bound - (prob * (weight + matched.bound) + (1 - prob) * failed.bound), failed, matched)
