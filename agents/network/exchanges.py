"""Improve a round along alternating paths: make an offer, take back one that is in its way, and so on.

The search is breadth first and gets a fixed amount of work, so it may miss a gain.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel, tight_kernel

MAX_SWEEPS = 6
WORK_PER_SEARCH, WORK_PER_EDGE, LEAST_WORK = 4000, 150, 100_000  # in edges that are looked at
ROUNDING = 1e-12  # a gain counts if it is more than this share of the scores that it is made of
NONE = -1


class Round(NamedTuple):
    """The offers so far. `first` and `halves` are those of `baselines.graph.adjacency`."""

    edges: Ints
    score: Floats
    first: Ints
    halves: Ints
    slots: Ints  # by vertex: how many more offers fit
    is_offered: Bools


class Paths(NamedTuple):
    """A tree of paths from one start. Each step offers one edge, and takes back another at its far end."""

    parent: Ints  # by step
    offered: Ints
    withdrawn: Ints
    vertex: Ints  # where the step has freed a slot
    gain: Floats  # of the whole path up to here
    size: Floats  # the largest score on that path
    best_gain: Floats  # by vertex: of any path that arrives there with an offer
    search_of: Ints  # by vertex: the search that `best_gain` belongs to


@kernel
def exchange_offers(round_: Round) -> None:
    """Start a search at each free slot and each offer, until none gains or the work is spent."""
    steps, vertices = min(WORK_PER_SEARCH, 4 * len(round_.edges)) + 1, len(round_.slots)
    paths = Paths(
        np.empty(steps, np.int64),
        np.empty(steps, np.int64),
        np.empty(steps, np.int64),
        np.empty(steps, np.int64),
        np.empty(steps),
        np.empty(steps),
        np.empty(vertices),
        np.full(vertices, NONE),
    )
    work_left, search = LEAST_WORK + WORK_PER_EDGE * len(round_.edges), 0
    for _ in range(MAX_SWEEPS):
        has_gained = False
        for vertex in range(vertices):
            # The place before a vertex's first half stands for a start at its free slot.
            for place in range(round_.first[vertex] - 1, round_.first[vertex + 1]):
                withdrawn = NONE if place < round_.first[vertex] else round_.halves[place] >> 1
                may_start = round_.slots[vertex] > 0 if withdrawn == NONE else round_.is_offered[withdrawn]
                if may_start and work_left > 0:
                    is_better, work = _search(round_, paths, search, vertex, withdrawn)
                    has_gained |= is_better
                    work_left -= work
                    search += 1
        if not has_gained:
            return


@tight_kernel
def _search(round_: Round, paths: Paths, search: int, start: int, withdrawn: int) -> tuple[bool, int]:
    """Apply the first path that gains. Returns whether there was one, and the work done.

    A path is followed only while it is ahead after each offer. Any path that gains has such a part.
    """
    edges, score, first, halves, slots, is_offered = round_
    lost = 0.0 if withdrawn == NONE else score[withdrawn]
    freed = NONE if withdrawn == NONE else edges[withdrawn, 0] + edges[withdrawn, 1] - start
    filled = start if withdrawn == NONE else NONE
    _write_step(paths, 0, NONE, NONE, withdrawn, start, -lost, lost)
    step, count, work = 0, 1, 0
    while step < count and work < WORK_PER_SEARCH:
        near = paths.vertex[step]
        work += first[near + 1] - first[near]
        for half in halves[first[near] : first[near + 1]]:
            edge, far = half >> 1, edges[half >> 1, 1 - (half & 1)]
            gain, size = paths.gain[step] + score[edge], max(paths.size[step], score[edge])
            is_beaten = paths.search_of[far] == search and gain <= paths.best_gain[far]
            if is_offered[edge] or gain <= ROUNDING * size or is_beaten or _is_on_path(paths, step, edge):
                continue
            if slots[far] + (far == freed) - (far == filled) > 0:
                _apply(round_, paths, step, edge, NONE)
                return True, work
            paths.search_of[far], paths.best_gain[far] = search, gain
            work += first[far + 1] - first[far]
            for rival_half in halves[first[far] : first[far + 1]]:
                rival = rival_half >> 1
                if not is_offered[rival] or _is_on_path(paths, step, rival):
                    continue
                if gain - score[rival] > ROUNDING * size:
                    _apply(round_, paths, step, edge, rival)
                    return True, work
                if count < len(paths.parent):
                    bereft = edges[rival, 1 - (rival_half & 1)]
                    _write_step(paths, count, step, edge, rival, bereft, gain - score[rival], max(size, score[rival]))
                    count += 1
        step += 1
    return False, work


@inline_kernel
def _write_step(
    paths: Paths, step: int, parent: int, offered: int, withdrawn: int, vertex: int, gain: float, size: float
) -> None:
    paths.parent[step], paths.offered[step], paths.withdrawn[step] = parent, offered, withdrawn
    paths.vertex[step], paths.gain[step], paths.size[step] = vertex, gain, size


@inline_kernel
def _is_on_path(paths: Paths, step: int, edge: int) -> bool:
    """An odd cycle can lead a path back to an edge that it has already changed."""
    while step != NONE and edge != paths.offered[step] and edge != paths.withdrawn[step]:
        step = paths.parent[step]
    return step != NONE


@tight_kernel
def _apply(round_: Round, paths: Paths, step: int, offered: int, withdrawn: int) -> None:
    """The path up to `step`, and one more step."""
    while True:
        for edge in (offered, withdrawn):
            if edge != NONE:
                toggle(round_, edge)
        if step == NONE:
            return
        offered, withdrawn, step = paths.offered[step], paths.withdrawn[step], paths.parent[step]


@inline_kernel
def toggle(round_: Round, edge: int) -> None:
    """Make an offer, or take it back."""
    round_.is_offered[edge] = not round_.is_offered[edge]
    for end in range(2):
        round_.slots[round_.edges[edge, end]] += -1 if round_.is_offered[edge] else 1
