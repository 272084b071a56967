"""The random probe list of each vertex, which brings up each of its edges with the star LP's chance y.

A vertex walks its list up to the first edge that exists. Half h is end `h % 2` of edge `h // 2`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from baselines.bounds.star_lp.patient_star import Swap, random_order
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel
from stochmatch_env.runtime.draws import uniform

Mixture = Sequence[tuple[float, Ints]]  # each list's chance, and its halves


class ProbeLists(NamedTuple):
    """The lists of all vertices as flat arrays. A vertex draws one of its lists, and then tosses for each swap."""

    first_list: Ints  # by vertex, and one more
    list_chance: Floats
    first_entry: Ints  # by list, and one more
    entry_half: Ints
    first_swap: Ints  # by vertex, and one more
    swap_bounds: Ints  # by swap: first, middle and stop, as in `Swap`
    swap_chance: Floats
    thinning: Floats  # by half: y over the chance that the walk reaches it


def probe_lists(instance: Instance, y: Floats, mixtures: Mapping[int, Mixture]) -> ProbeLists:
    """Lay out the lists that bring each edge up with chance y. A vertex without a mixture is taken to be patient."""
    owner, half_y, half_prob = instance.edges.ravel(), np.repeat(y, 2), np.repeat(instance.prob, 2)
    halves = np.flatnonzero(half_y)
    halves = halves[np.lexsort((-half_y[halves], owner[halves]))]
    vertices, starts = np.unique(owner[halves], return_index=True)
    lists: list[tuple[float, Ints]] = []
    swaps: list[Swap] = []
    reached = np.zeros(len(owner))
    list_counts, swap_counts = np.zeros((2, instance.num_vertices + 1), np.int64)
    for vertex, own in zip(vertices.tolist(), np.split(halves, starts)[1:], strict=True):
        if vertex in mixtures:
            mixture, own_swaps = mixtures[vertex], list[Swap]()
            for chance, entries in mixture:
                reached[entries] += chance * np.cumprod(np.append(1, 1 - half_prob[entries[:-1]]))
        else:
            mixture = [(1.0, own)]
            own_swaps, reached[own] = random_order(half_y[own], half_prob[own])
        lists += mixture
        swaps += own_swaps
        list_counts[vertex + 1], swap_counts[vertex + 1] = len(mixture), len(own_swaps)
    return ProbeLists(
        first_list=np.cumsum(list_counts),
        list_chance=np.array([chance for chance, _ in lists], np.float64),
        first_entry=np.cumsum([0, *(len(entries) for _, entries in lists)]),
        entry_half=np.concatenate([halves[:0], *(entries for _, entries in lists)]),
        first_swap=np.cumsum(swap_counts),
        swap_bounds=np.array([(swap.first, swap.middle, swap.stop) for swap in swaps], np.int64).reshape(-1, 3),
        swap_chance=np.array([swap.chance for swap in swaps], np.float64),
        thinning=np.divide(half_y, reached, out=np.zeros(len(owner)), where=reached > 0),
    )


@inline_kernel
def draw_list(lists: ProbeLists, vertex: int, key: int, halves: Ints) -> int:
    """Write one list of the vertex into `halves`. Returns its length."""
    rest, length = uniform(key, 0), 0
    for number in range(lists.first_list[vertex], lists.first_list[vertex + 1]):
        rest -= lists.list_chance[number]
        if rest < 0:
            length = lists.first_entry[number + 1] - lists.first_entry[number]
            for position in range(length):
                halves[position] = lists.entry_half[lists.first_entry[number] + position]
            break
    for swap in range(lists.first_swap[vertex], lists.first_swap[vertex + 1]):
        if uniform(key, swap + 1) < lists.swap_chance[swap]:
            first, middle, stop = lists.swap_bounds[swap, 0], lists.swap_bounds[swap, 1], lists.swap_bounds[swap, 2]
            # Three reversals exchange the two parts without a buffer.
            _reverse(halves, first, middle)
            _reverse(halves, middle, stop)
            _reverse(halves, first, stop)
    return length


@inline_kernel
def _reverse(items: Ints, first: int, stop: int) -> None:
    for step in range((stop - first) // 2):
        items[first + step], items[stop - 1 - step] = items[stop - 1 - step], items[first + step]
