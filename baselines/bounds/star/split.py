"""Split each weight between the two ends of its edge, so that the stars' total value is least.

The total is convex in the split. Its slope along an edge is the difference between the chances with which
the two stars probe it. The descent scales that slope for each edge by its recent size and adds momentum.

Arrays named for halves have an entry for each end of each edge: half h is end `h % 2` of edge `h // 2`.
"""

from typing import NamedTuple

import numpy as np

from baselines.bounds.star.single_star import NO_EDGE, probe_chances, solve_star
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.runtime.compiled import tight_kernel

# These and the steps in bound.py gave the least gap to the star LP on generated instances, from cold and warm starts.
MOMENTUM, SLOPE_MEMORY, SLOPE_FLOOR = 0.8, 0.8, 0.2
SPARSE_DEGREE, LEAST_STEP_SCALE = 4, 0.15
AT_REST = 1e-3  # an edge with no slope and less velocity than this is not moved
NO_SPLIT = np.empty(0)


class Stars(NamedTuple):
    """The star of each vertex under a split, kept up to date through an episode."""

    weight: Floats  # by edge
    velocity: Floats  # a running mean of the scaled slope
    slope_size: Floats  # a running mean of the squared slope
    live: Ints  # the first `live_count[0]` entries are the edges still in play
    live_count: Ints
    share: Floats  # by half: the split
    chance: Floats  # by half: how likely its star is to probe it
    first: Ints  # by vertex: its positions in the sorted arrays are first:stop
    stop: Ints
    left: Ints  # its probes left
    sorted_half: Ints  # by position, in order of falling share at each vertex
    sorted_share: Floats
    sorted_prob: Floats
    sorted_scratch: Floats
    needs: Ints  # this and `best` are the working arrays of `solve_star`
    best: Floats
    slope_memory: float = SLOPE_MEMORY
    slope_floor: float = SLOPE_FLOOR


def make_stars(edges: Ints, weight: Floats, prob: Floats, left: Ints, share: Floats) -> Stars:
    count, owner = len(edges), edges.ravel()
    sorted_half = np.lexsort((-share, owner))
    degree = np.bincount(owner, minlength=len(left))
    stop = np.cumsum(degree)
    return Stars(
        weight=weight.copy(),
        velocity=np.zeros(count),
        slope_size=np.zeros(count),
        live=np.arange(count),
        live_count=np.full(1, count),
        share=share.copy(),
        chance=np.zeros(2 * count),
        first=stop - degree,
        stop=stop,
        left=left.astype(np.int64),
        sorted_half=sorted_half,
        sorted_share=share[sorted_half],
        sorted_prob=prob[sorted_half >> 1],
        sorted_scratch=np.zeros(2 * count),
        needs=np.zeros(2 * count, np.int64),
        best=np.zeros(degree.max(initial=0) + 1),
    )


def starting_stars(instance: Instance, split: Floats) -> Stars:
    """The stars at the start of an episode, without the edges that can bring nothing."""
    start = Episode(instance)
    stars = make_stars(instance.edges, instance.weight, instance.prob, start.left, split.ravel())
    restrict(stars, instance.useful.astype(np.int8), start.left)
    return stars


def copy_stars(stars: Stars) -> Stars:
    *arrays, slope_memory, slope_floor = stars
    return Stars._make([*map(np.ndarray.copy, arrays), slope_memory, slope_floor])


def live_edges(stars: Stars) -> Ints:
    return stars.live[: stars.live_count[0]]


def step_scale(stars: Stars) -> float:
    """A factor for the steps between probes, which is below 1 in a dense graph.

    There a probe moves the best split less, and noise costs more, because each star picks the luckiest of many edges.
    """
    return _step_scale(stars.live_count.item(), stars.first, stars.stop)


@tight_kernel
def _step_scale(num_edges: int, first: Ints, stop: Ints) -> float:
    num_vertices = 0
    for vertex in range(len(first)):
        num_vertices += stop[vertex] > first[vertex]
    mean_degree = 2 * num_edges / max(num_vertices, 1)
    return max(SPARSE_DEGREE / max(mean_degree, SPARSE_DEGREE), LEAST_STEP_SCALE)


@tight_kernel
def restrict(stars: Stars, mask: Ints, left: Ints) -> None:
    """Move to a later state of the episode, in which only the edges of `mask` are free."""
    # Each entry is copied, and kept only if it is free: a branch on that would be hard to predict.
    for vertex in range(len(stars.left)):
        stars.left[vertex] = left[vertex]
        kept = stars.first[vertex]
        for position in range(kept, stars.stop[vertex]):
            stars.sorted_half[kept], stars.sorted_prob[kept] = stars.sorted_half[position], stars.sorted_prob[position]
            kept += mask[stars.sorted_half[position] >> 1] != 0
        stars.stop[vertex] = kept
    kept = 0
    for index in range(stars.live_count[0]):
        stars.live[kept] = stars.live[index]
        kept += mask[stars.live[index]] != 0
    stars.live_count[0] = kept


@tight_kernel
def solve_stars(stars: Stars) -> float:
    """The bound under the current split. Brings the sorted arrays and `chance` up to date."""
    halves, shares, probs, chances = stars.sorted_half, stars.sorted_share, stars.sorted_prob, stars.sorted_scratch
    total = 0.0
    for vertex in range(len(stars.left)):
        first, stop, left = stars.first[vertex], stars.stop[vertex], stars.left[vertex]
        if first == stop:
            continue
        for position in range(first, stop):  # an insertion sort, since a step changes the order little
            half, prob = halves[position], probs[position]
            share = stars.share[half]
            target = position
            while target > first and shares[target - 1] < share:
                halves[target], shares[target], probs[target] = (
                    halves[target - 1],
                    shares[target - 1],
                    probs[target - 1],
                )
                target -= 1
            halves[target], shares[target], probs[target] = half, share, prob
        total += solve_star(shares[first:stop], probs[first:stop], left, NO_EDGE, stars.best, stars.needs[first:stop])
        probe_chances(probs[first:stop], left, stars.needs[first:stop], chances[first:stop])
        for position in range(first, stop):
            stars.chance[halves[position]] = chances[position]
    return total


@tight_kernel
def move_split(stars: Stars, step: float) -> None:
    """Move weight towards the end that wants each edge less. `step` is a fraction of the weight."""
    for edge in stars.live[: stars.live_count[0]]:
        slope = stars.chance[2 * edge] - stars.chance[2 * edge + 1]
        if slope == 0 and abs(stars.velocity[edge]) < AT_REST:  # in a dense graph most edges are at rest
            continue
        stars.slope_size[edge] += (1 - stars.slope_memory) * (slope * slope - stars.slope_size[edge])
        slope /= np.sqrt(stars.slope_size[edge]) + stars.slope_floor
        stars.velocity[edge] += (1 - MOMENTUM) * (slope - stars.velocity[edge])
        weight = stars.weight[edge]
        shift = step * weight * stars.velocity[edge]
        # Both ends are treated alike to the last bit, so the direction of an edge never matters.
        stars.share[2 * edge] = min(max(stars.share[2 * edge] - shift, 0.0), weight)
        stars.share[2 * edge + 1] = min(max(stars.share[2 * edge + 1] + shift, 0.0), weight)


def descend(stars: Stars, iterations: int, first_step: float, last_step: float, keep: Floats = NO_SPLIT) -> float:
    """Improve the split, in steps that shrink geometrically from `first_step` to `last_step`.

    Returns the least bound on the way, and leaves its split in `keep` if that is given.
    """
    return _descend(stars, iterations, first_step, (last_step / first_step) ** (1 / max(iterations, 1)), keep)


@tight_kernel
def _descend(stars: Stars, iterations: int, step: float, decay: float, keep: Floats) -> float:
    least = np.inf
    for iteration in range(iterations + 1):
        if iteration:
            step *= decay
            move_split(stars, step)
        total = solve_stars(stars)
        if total < least:
            least = total
            for half in range(len(keep)):
                keep[half] = stars.share[half]
    return least
