"""The star split as an input: how each end of each free edge sees it, and which edges are worth showing.

Every step treats all vertices alike and the weights are first brought to one scale, so renumbering or
rescaling changes nothing. That rules out the LP's prices as a start: a degenerate LP has many.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.architecture import Architecture
from baselines.bounds.star.bound import COLD_STEP
from baselines.bounds.star.probe_cost import probe_cost
from baselines.bounds.star.split import Stars, copy_stars, descend, live_edges, restrict, starting_stars, step_scale
from baselines.bounds.star.statistics import star_statistics
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.instance import per_instance
from stochmatch_env.runtime.compiled import tight_kernel

FEATURES_PER_END = 4
ITERATIONS, FIRST_STEP, LAST_STEP = 12, 0.1, 0.025  # the descent that improves the split at each look
SAMPLES = 4  # the statistics of the stars are means over this many points of a further descent
FULL_EFFORT_EDGES = 16_000  # a larger graph gets fewer iterations and samples
SHOW_ALL_EDGES = 64  # a graph with no more edges is shown whole
# Otherwise an edge is shown if its ends probe it this often together, or if its regret ranks this well.
LEAST_CHANCE = 0.01
BEST_AT_ONE_END, GOOD_AT_BOTH_ENDS = 2, 6


class SplitFeatures(NamedTuple):
    """The edges to show, and how each of their ends sees them.

    `values` has the shape (edges, 2, 4): each end's share of the weight, its chance of probing the edge, and, as
    multiples of weight x prob, its regret at probing it first and its loss without it.
    """

    edges: Ints
    values: Floats


@per_instance
def in_standard_units(instance: Instance) -> Instance:
    """Rescale so that the heaviest edge weighs 1. Rounding to float32 erases the last bits, in which units differ."""
    weight = (instance.weight / (instance.weight.max(initial=0) or 1)).astype(np.float32)
    return Instance.unchecked(instance.edges, weight.astype(np.float64), instance.prob, instance.patience)


class SplitView:
    """Follows one episode. `bound` is the star bound at the last `look`, in standard units."""

    def __init__(self, instance: Instance, architecture: Architecture) -> None:
        self.instance = in_standard_units(instance)
        first_stars = _first_stars if architecture.sees_cycles else _first_stars_of_version_1
        self._stars = copy_stars(first_stars(instance))
        self.bound, self._is_up_to_date = math.nan, False

    def look(self, mask: Ints, left: Ints) -> SplitFeatures:
        """Bring the split up to date with this state, and return what the network is shown of it."""
        stars = self._stars
        if not self._is_up_to_date:
            restrict(stars, mask, left)
            self.bound = _optimize(stars)
        self._is_up_to_date = False
        live, scale = live_edges(stars), step_scale(stars)
        values, shown = np.empty((len(live), 2, FEATURES_PER_END), np.float32), np.ones(len(live), np.bool_)
        seen = star_statistics(stars, _scaled(SAMPLES, len(live)), LAST_STEP * scale)
        _tabulate(live, stars.weight, self.instance.prob, stars.share, seen.chance, seen.regret, seen.missed, values)
        if len(live) <= SHOW_ALL_EDGES:
            return SplitFeatures(live.copy(), values)
        _choose_shown(stars, self.instance.edges, live, seen.chance, seen.regret, shown)
        return SplitFeatures(live[shown], values[shown])

    def follow(self, mask: Ints, left: Ints, edge: int, exists: bool) -> float:
        """Return what a probe costs the bound, in expectation. That also does the next `look`'s work on its outcome."""
        cost, failed, matched = probe_cost(self.instance, self._stars, self.bound, mask, left, edge, _optimize)
        self._stars, self.bound = matched if exists else failed
        self._is_up_to_date = True
        return cost


def _scaled(count: int, num_edges: int) -> int:
    return math.ceil(count * min(1, FULL_EFFORT_EDGES / max(num_edges, 1)))


def _optimize(stars: Stars) -> float:
    scale = step_scale(stars)
    return descend(stars, _scaled(ITERATIONS, stars.live_count.item()), FIRST_STEP * scale, LAST_STEP * scale)


@per_instance
def _first_stars(instance: Instance) -> Stars:
    return _descend_from_halves(instance)


@per_instance
def _first_stars_of_version_1(instance: Instance) -> Stars:
    """Descend with the constants of version 1, whose checkpoints must keep the inputs that they were trained on."""
    return _descend_from_halves(instance, slope_memory=0.9, slope_floor=0.05)


def _descend_from_halves(instance: Instance, **constants: Any) -> Stars:
    standard = in_standard_units(instance)
    stars = starting_stars(standard, np.repeat(standard.weight / 2, 2))._replace(**constants)
    iterations = min(40 + instance.num_edges // 2, 600, 20 + 10_000_000 // max(instance.num_edges, 1))
    descend(stars, iterations, COLD_STEP, LAST_STEP * step_scale(stars))
    return stars


@tight_kernel
def _tabulate(
    live: Ints, weight: Floats, prob: Floats, share: Floats, chance: Floats, regret: Floats, missed: Floats, out: Floats
) -> None:
    for index, edge in enumerate(live):
        gain = weight[edge] * prob[edge]
        for end in range(2):
            half = 2 * edge + end
            out[index, end, 0] = share[half] / weight[edge]
            out[index, end, 1] = chance[half]
            out[index, end, 2] = min(max(regret[half] / gain, 0.0), 4.0)
            out[index, end, 3] = min(max(missed[half] / gain, 0.0), 1.0)


@tight_kernel
def _choose_shown(stars: Stars, edges: Ints, live: Ints, chance: Floats, regret: Floats, shown: Bools) -> None:
    """Show an edge that a star plans to probe, or whose regret ranks well among its neighbours."""
    for index, edge in enumerate(live):
        if chance[2 * edge] + chance[2 * edge + 1] > LEAST_CHANCE:
            continue
        own = regret[2 * edge] + regret[2 * edge + 1]
        best, worst = GOOD_AT_BOTH_ENDS, 0  # its better and its worse rank, of those at its two ends
        for end in range(2):
            vertex, better = edges[edge, end], 0
            for position in range(stars.first[vertex], stars.stop[vertex]):
                better += regret[stars.sorted_half[position]] + regret[stars.sorted_half[position] ^ 1] < own
                if better == GOOD_AT_BOTH_ENDS:
                    break
            best, worst = min(best, better), max(worst, better)
        shown[index] = best < BEST_AT_ONE_END or worst < GOOD_AT_BOTH_ENDS
